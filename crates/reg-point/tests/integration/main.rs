//! Point registration. One program holds these tests, so that generic code is compiled once.

mod closed_form;
mod hard_inputs;
mod proof;
mod tracks;

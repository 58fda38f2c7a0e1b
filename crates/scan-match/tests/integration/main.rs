//! Scans. One program holds these tests, so that generic code is compiled once.

mod alignment;
mod buildings;
mod merging;
mod parts;

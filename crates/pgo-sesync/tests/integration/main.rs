//! Pose graphs. One program holds these tests, so that generic code is compiled once.

mod as_written;
mod false_steps;
mod folds;
mod hard_inputs;
mod online;
mod robustness;
mod world;

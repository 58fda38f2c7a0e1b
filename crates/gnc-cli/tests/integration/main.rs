//! The command. One program holds these tests, so that generic code is compiled once.

mod align;
mod common;
mod manual;
mod mesh_and_shape;
mod pgo;
mod register;
mod released_api;
mod released_command;
mod tables;
mod tracks;

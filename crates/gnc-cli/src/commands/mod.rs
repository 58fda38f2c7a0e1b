//! One module for each subcommand. Each turns its arguments into a job of `gnc_perception`.

pub mod align;
pub mod calibrate;
pub mod merge;
pub mod pgo;
pub mod pnp;
pub mod register;
pub mod register_mesh;
pub mod shape;

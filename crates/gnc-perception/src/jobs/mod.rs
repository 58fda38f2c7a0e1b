//! One module for each job.

pub(crate) mod align;
pub(crate) mod calibrate;
mod clock;
mod lists;
pub(crate) mod merge;
mod panels;
pub(crate) mod pgo;
pub(crate) mod pnp;
pub(crate) mod register;
pub(crate) mod register_mesh;
pub(crate) mod shape;

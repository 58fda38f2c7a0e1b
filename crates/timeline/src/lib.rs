//! Lookups in the times of a trajectory, and the offset between the clocks of two.
//!
//! The crate serves this workspace, and is not part of the stable API.
#![allow(missing_docs)]

mod misfit;
mod offset;
mod times;
mod track;

pub use offset::{Offset, find_offset};
pub use times::{Place, Timeline};
pub use track::Track;

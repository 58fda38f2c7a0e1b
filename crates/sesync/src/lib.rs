//! The certified weighted least-squares solve of a pose graph: SE-Sync (Rosen, Carlone, Bandeira
//! and Leonard, IJRR 2019).
//!
//! [`solve`] minimises `Σ κ‖Rⱼ − RᵢR̃‖² + τ‖tⱼ − tᵢ − Rᵢt̃‖²` over the [`Link`]s that it is given, and
//! proves a lower bound. [`Newton`] only descends. Nothing here knows about outliers. The crate
//! serves this workspace, and is not part of the stable API but for what `pgo-sesync` re-exports.
#![allow(missing_docs)]

pub mod anisotropic;
pub mod anisotropy;
pub mod bridges;
mod chordal;
mod dual;
pub mod graph;
mod isotropic;
mod lbfgs;
mod lifted;
pub mod link;
mod newton;
pub mod pose;
mod role;
mod solve;
pub mod term;
#[cfg(test)]
mod testing;

pub use chordal::chordal_start;
pub use link::Link;
pub use newton::{Effort, Newton};
pub use pose::Pose;
pub use role::Role;
pub use solve::{Proof, Solution, solve};

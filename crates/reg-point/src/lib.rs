//! Outlier-robust registration of matched points, in 2D and 3D.
//!
//! The crate minimises `Σ ρ(‖s·R·aᵢ + t − bᵢ‖)` over a [`Transform`] from the source points `aᵢ`
//! to the target points `bᵢ`. The weighted solve is the closed form of Horn and Umeyama, and
//! [`Motion`] says which of `s`, `R` and `t` are free. `auto` finds its starts among matches
//! that keep their distances to one another.
//!
//! ```
//! use reg_point::{Options, PointRegistration, Status};
//!
//! let source = [[0., 0., 0.], [1., 0., 0.], [0., 2., 0.], [0., 0., 3.], [1., 1., 1.], [2., 1., 0.]];
//! let mut target = source.map(|[x, y, z]| [-y + 5.0, x, z]);
//! target[4] = [40.0, -7.0, 2.0];
//!
//! let mut problem = PointRegistration::new(&source, &target)?;
//! let report = reg_point::solve(&mut problem, &Options::new(0.01))?;
//! assert_eq!(report.status, Status::Ok);
//! assert_eq!(report.inliers, [0, 1, 2, 3, 5]);
//! assert!((report.estimate.translation.x - 5.0).abs() < 1e-9);
//! # Ok::<(), reg_point::Error>(())
//! ```

mod certificate;
mod covariance;
mod drift;
mod horn;
mod mirror;
mod motion;
mod problem;
pub mod proof;
mod registration;
mod search;
mod track;
mod verdict;

pub use gnc::{
    self, Certificate, Error, LossKind, Options, Problem, Report, Result, Solver, Start, Status,
    Strategy, Termination, noise_bound_from_sigma, solve,
};
#[doc(inline)]
pub use gnc_kernels::transform::{Helmert, Transform};
pub use motion::Motion;
pub use nalgebra;
pub use registration::PointRegistration;

//! Outlier-robust alignment of a 3D shape to its landmarks in an image, with no initial guess.
//!
//! The crate minimises `Σ ρ(‖zᵢ − s·Π·R·Bᵢ − t‖)` over a weak-perspective [`Transform`], where `Π`
//! drops the depth. The weighted problem is a quartic in the quaternion `√s·q`, whose minimum is
//! proved by writing the cost as a sum of squares (SOS). `auto` finds its starts from triples of
//! matches.
//!
//! ```
//! use shape_sos::{Options, ShapeAlignment, Status};
//!
//! let model = [[0., 0., 0.], [4., 0., 0.], [0., 2., 0.], [0., 0., 1.], [4., 2., 1.], [1., 2., 3.], [3., 1., 2.]];
//! let mut pixels = model.map(|[x, _, z]| [50.0 * x + 320.0, 50.0 * z + 240.0]);
//! pixels[2] = [17.0, 400.0];
//!
//! let report = shape_sos::solve(&mut ShapeAlignment::new(&model, &pixels)?, &Options::new(1.0))?;
//! assert_eq!((report.status, report.inliers), (Status::Ok, vec![0, 1, 3, 4, 5, 6]));
//! assert!((report.estimate.scale - 50.0).abs() < 1e-6);
//! # Ok::<(), shape_sos::Error>(())
//! ```

mod alignment;
mod certificate;
mod problem;
mod quartic;
mod search;
mod transform;
mod verdict;

pub use alignment::ShapeAlignment;
pub use gnc::{
    self, Certificate, Error, LossKind, Options, Problem, Report, Result, Solver, Start, Status,
    Strategy, Termination, noise_bound_from_sigma, solve,
};
pub use nalgebra;
pub use transform::Transform;

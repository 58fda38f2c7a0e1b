//! Outlier-robust registration of points to the points, lines and planes of a model, with no
//! initial guess.
//!
//! The crate minimises `Σ ρ(d(Pᵢ, R·xᵢ + t))` over a [`Transform`], where `d` is the distance to
//! the [`Primitive`] of each [`Match`]. The weighted solve is proved optimal by the Lagrangian dual
//! of Briales and Gonzalez-Jimenez (CVPR 2017). `auto` finds its starts from pairs of point
//! matches, or from minimal samples where those are lacking.
//!
//! ```
//! use reg_mesh::{Match, MeshRegistration, Options, Primitive, Status};
//!
//! // The model is the measured frame, raised by 2.
//! let matches = [
//!     Match::new([0., 0., 0.], Primitive::Point([0., 0., 2.])),
//!     Match::new([3., 0., 0.], Primitive::Point([3., 0., 2.])),
//!     Match::new([1., 4., 0.], Primitive::Line { through: [1., 4., 9.], along: [0., 0., 1.] }),
//!     Match::new([2., 1., 3.], Primitive::Plane { through: [0., 0., 5.], normal: [0., 0., 1.] }),
//!     Match::new([1., 1., 1.], Primitive::Point([1., 1., 3.])),
//!     Match::new([5., 5., 5.], Primitive::Point([-7., 0., 1.])),
//! ];
//! let report = reg_mesh::solve(&mut MeshRegistration::new(&matches)?, &Options::new(0.01))?;
//! assert_eq!((report.status, report.inliers), (Status::Ok, vec![0, 1, 2, 3, 4]));
//! assert!((report.estimate.translation.z - 2.0).abs() < 1e-9);
//! # Ok::<(), reg_mesh::Error>(())
//! ```

mod primitive;
mod problem;
mod registration;
mod rows;
mod search;
mod transform;
mod verdict;

pub use gnc::{
    self, Certificate, Error, LossKind, Options, Problem, Report, Result, Solver, Start, Status,
    Strategy, Termination, noise_bound_from_sigma, solve,
};
pub use nalgebra;
pub use primitive::{Match, Primitive};
pub use registration::MeshRegistration;
pub use transform::Transform;

//! Outlier-robust pose of a calibrated camera from matches of pixels to 3D points (PnP), with no
//! initial guess.
//!
//! The crate minimises `Σ ρ(rᵢ)` over a [`Transform`], where `rᵢ` is the distance in pixels from a
//! match's pixel to where the [`Camera`] sees `R·xᵢ + t`. The weighted solve is global for the
//! distances from the points to the rays of their pixels, and then descends on the pixels. `auto`
//! finds its starts from triples of matches.
//!
//! ```
//! use reg_camera::{Camera, CameraRegistration, Options, Status};
//!
//! let model = [[0., 0., 0.], [2., 0., 0.], [0., 1., 0.], [0., 0., 1.], [2., 1., 1.], [1., 2., 3.], [-1., 1., 2.]];
//! let mut pixels = model.map(|[x, y, z]| [320.0 + 500.0 * x / (z + 6.0), 240.0 + 500.0 * y / (z + 6.0)]);
//! pixels[2] = [17.0, 400.0];
//!
//! let camera = Camera::pinhole([500.0; 2], [320.0, 240.0]);
//! let report = reg_camera::solve(&mut CameraRegistration::new(&model, &pixels, &camera)?, &Options::new(1.0))?;
//! assert_eq!((report.status, report.inliers), (Status::Ok, vec![0, 1, 3, 4, 5, 6]));
//! assert!((report.estimate.translation.z - 6.0).abs() < 1e-6);
//! # Ok::<(), reg_camera::Error>(())
//! ```

mod camera;
mod problem;
mod rays;
mod registration;
mod reprojection;
mod search;
mod transform;
mod verdict;

pub use camera::Camera;
pub use gnc::{
    self, Certificate, Error, LossKind, Options, Problem, Report, Result, Solver, Start, Status,
    Strategy, Termination, noise_bound_from_sigma, solve,
};
pub use nalgebra;
pub use registration::CameraRegistration;
pub use transform::Transform;

//! Outlier-robust hand-eye calibration, with no initial guess and no noise bound.
//!
//! Two sensors on one rigid body each give their [`Pose`] in a world of their own. Between two
//! stations they make the motions `A` and `B`, and `A·X = X·B` holds for the [`Transform`] `X` from
//! the second sensor to the first. The crate minimises `Σ ρ(rᵢ)` over such motions. The weighted solve
//! is global (Giamou, Ma, Peretroukhin and Kelly, RA-L 2019), and `auto` finds its starts from pairs
//! of motions.
//!
//! ```
//! use hand_eye::nalgebra::{Isometry3, Vector3};
//! use hand_eye::{HandEye, Options, Pose, Status};
//!
//! let mount = Isometry3::new(Vector3::new(0.1, 0.0, 0.05), Vector3::z() * 1.5);
//! let station = |k: f64| {
//!     Isometry3::new(Vector3::new(k.cos(), 0.1 * k, 0.5), Vector3::new(k.sin(), (2.0 * k).cos(), 0.2 * k))
//! };
//! let hand: Vec<Pose> = (0..8).map(|k| station(k.into()).into()).collect();
//! let mut camera: Vec<Pose> = (0..8).map(|k| (station(k.into()) * mount).into()).collect();
//! camera[3] = camera[6];
//!
//! let mut problem = HandEye::new(&hand, &camera)?;
//! let report = hand_eye::solve(&mut problem, &Options::default())?;
//! assert_eq!((report.status, problem.rejected_stations(&report)), (Status::Ok, vec![3]));
//! assert!((report.estimate.translation.x - 0.1).abs() < 1e-6);
//! # Ok::<(), hand_eye::Error>(())
//! ```

mod balance;
mod cost;
mod covariance;
mod hand_eye;
mod motions;
mod pose;
mod problem;
mod search;
mod stations;
mod verdict;

pub use gnc::{
    self, Certificate, Error, LossKind, Options, Problem, Report, Result, Solver, Start, Status,
    Strategy, Termination, noise_bound_from_sigma, solve,
};
pub use hand_eye::HandEye;
pub use nalgebra;
pub use pose::{Pose, Transform};

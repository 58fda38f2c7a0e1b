//! Poses from measurements of which most may be wrong, with no initial guess.
//!
//! Each function does the whole job of one `gnc` command. It reads its [`Input`], solves, writes the
//! files that were asked for, and returns an [`Outcome`] that has the command's JSON, summary and
//! picture. The crates that do the work are re-exported, for programs that need a part alone.
//!
//! ```
//! use gnc_perception::gnc_io::PointMatches;
//! use gnc_perception::{Input, RegisterJob, Settings, register};
//!
//! let source = vec![[0., 0., 0.], [1., 0., 0.], [0., 2., 0.], [0., 0., 3.], [1., 1., 1.], [2., 1., 0.]];
//! let mut target: Vec<_> = source.iter().map(|&[x, y, z]| [5.0 - y, x, z]).collect();
//! target[4] = [40.0, -7.0, 2.0];
//!
//! let job = RegisterJob::from_matches(Input::Values(PointMatches::Spatial(source, target)));
//! let outcome = register(job, &Settings::with_noise_bound(0.01))?;
//! assert!(outcome.is_ok());
//! assert_eq!(outcome.inliers, [0, 1, 2, 3, 5]);
//! println!("{}", outcome.summary());
//! # Ok::<(), gnc_perception::Error>(())
//! ```

#[cfg(doctest)]
#[doc = include_str!("../../../docs/rust.md")]
struct Manual;

mod certified;
mod error;
mod input;
mod jobs;
mod outcome;
mod pose;
mod settings;
mod summary;
mod threads;

pub use certified::CertifiedCost;
pub use error::{Error, Result};
pub use input::Input;
pub use jobs::align::{AlignJob, AlignedScans, align};
pub use jobs::calibrate::{CalibrateJob, Calibration, calibrate};
pub use jobs::merge::{MergeJob, MergedScans, PlacedScan, merge};
pub use jobs::pgo::{
    GraphJob, GraphPose, GraphUpdate, Landmark, OptimisedGraph, RejectedEdge, pgo,
};
pub use jobs::pnp::{CameraJob, LocatedCamera, pnp};
pub use jobs::register::{Proof, RegisterJob, Registration, register};
pub use jobs::register_mesh::{MeshJob, register_mesh};
pub use jobs::shape::{AlignedShape, ShapeJob, shape};
pub use outcome::Outcome;
pub use pose::Pose;
pub use settings::{Observer, Settings, Stage};
#[doc(hidden)]
pub use threads::thread_pool;
pub use {
    gnc, gnc_io, hand_eye, nalgebra, pgo_sesync, reg_camera, reg_mesh, reg_point, scan_match,
    shape_sos,
};

//! Aligns two raw scans, with no matches and no initial guess.
//!
//! Both scans are thinned on a voxel grid and described by FPFH features (Rusu, Blodow and Beetz,
//! ICRA 2009). Nearest features become matches, and [`reg_point`] finds several poses that many of
//! them agree on. Dominant planes propose more. Each is refined by a robust point-to-plane fit, and
//! scored by where the surfaces coincide and where one lies in the other's free space. Either scan
//! can be a mesh: see [`align_shapes`]. For many scans, see [`merge()`].
//!
//! ```
//! use scan_match::{Settings, Status};
//!
//! let height = |x: f64, y: f64| 0.3 * (x * x).sin() * (1.3 * y).cos() + 0.2 * (x + y * y).sin();
//! let grid = (0..40_000).map(|k| (f64::from(k % 200) / 60.0, f64::from(k / 200) / 60.0));
//! let source: Vec<_> = grid.map(|(x, y)| [x, y, height(x, y)]).collect();
//! let target: Vec<_> = source.iter().map(|&[x, y, z]| [z + 7.0, x, y]).collect();
//!
//! let alignment = scan_match::align(&source, &target, &Settings::default())?;
//! assert_eq!(alignment.report.status, Status::Ok);
//! assert!((alignment.transform.translation.x - 7.0).abs() < 0.01);
//! # Ok::<(), scan_match::Error>(())
//! ```

mod align;
mod candidates;
mod contact;
mod covariance;
mod features;
mod free_space;
mod freedom;
mod grid;
mod inspect;
mod matching;
mod merge;
mod mesh;
mod motion;
mod nearest;
mod planes;
mod point_pairs;
mod prepare;
mod refine;
mod search;
mod shape;
mod verdict;
mod viewpoint;
mod voxels;

pub use align::{Alignment, Settings, align, align_shapes, align_with_observer};
pub use gnc::{
    self, Certificate, Error, LossKind, Options, Report, Result, Status, Strategy, Termination,
};
pub use inspect::Deviation;
pub use merge::{MergeSettings, Merged, merge};
pub use nalgebra;
pub use reg_point::Transform;
pub use shape::Shape;

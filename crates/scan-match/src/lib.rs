//! Aligns two raw scans, with no matches and no initial guess.
//!
//! Both scans are thinned on a voxel grid and described by FPFH features (Rusu, Blodow and Beetz,
//! ICRA 2009). Mutually nearest features become matches, [`reg_point`] finds the pose that the most
//! of them agree on, and a robust point-to-plane fit refines it. The verdict needs both the matches
//! and the surfaces to agree.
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
mod features;
mod grid;
mod matching;
mod refine;
mod voxels;

pub use align::{Alignment, Settings, align, align_with_observer};
pub use gnc::{
    self, Certificate, Error, LossKind, Options, Report, Result, Status, Strategy, Termination,
};
pub use nalgebra;
pub use reg_point::Transform;

//! Graduated non-convexity (GNC): outlier-robust estimation with no initial guess.
//!
//! The crate minimises `Σ ρ(rᵢ(x))` by alternating a weighted least-squares solve with a
//! closed-form weight update, while a control parameter μ turns a convex surrogate into `ρ`
//! (Yang, Antonante, Tzoumas and Carlone, RA-L 2020).
//!
//! | Term | Where |
//! |---|---|
//! | the residuals `rᵢ` and the weighted solve | [`Problem`] |
//! | `ρ`, its surrogates and the schedule of μ | [`loss`] |
//! | the noise bound `c̄` and other settings | [`Options`] |
//! | the answer, and whether to trust it | [`Report`] |
//!
//! ```
//! struct Mean(Vec<f64>);
//!
//! impl gnc::Problem for Mean {
//!     type Estimate = f64;
//!
//!     fn measurement_count(&self) -> usize {
//!         self.0.len()
//!     }
//!     fn solve_weighted(&mut self, weights: &[f64], _: Option<&f64>) -> gnc::Result<f64> {
//!         let sum: f64 = self.0.iter().zip(weights).map(|(x, w)| w * x).sum();
//!         Ok(sum / weights.iter().sum::<f64>())
//!     }
//!     fn squared_residuals(&self, mean: &f64, out: &mut [f64]) {
//!         out.iter_mut().zip(&self.0).for_each(|(r, x)| *r = (x - mean).powi(2));
//!     }
//! }
//!
//! let mut readings = Mean(vec![0.9, 1.0, 55.0, 1.1, -30.0]);
//! let report = gnc::solve(&mut readings, &gnc::Options::new(0.5))?;
//! assert_eq!(report.inliers, [0, 1, 3]);
//! assert!((report.estimate - 1.0).abs() < 1e-12);
//! # Ok::<(), gnc::Error>(())
//! ```

mod bound;
mod certificate;
mod error;
mod graduate;
#[doc(hidden)]
pub mod input;
pub mod loss;
mod objective;
mod options;
mod problem;
mod ranking;
mod report;
mod search;
mod solver;
mod start;
#[doc(hidden)]
pub mod targets;
mod verdict;

pub use certificate::Certificate;
pub use error::{Error, Result};
#[doc(hidden)]
pub use objective::check_bound;
pub use options::{LossKind, Options, Strategy, noise_bound_from_sigma};
pub use problem::{Fit, Problem};
pub use report::{Progress, Report, Status, Step, Termination};
pub use search::{Conclusion, Search};
pub use solver::{Solver, solve};
pub use start::Start;

//! Outlier-robust pose graph optimisation, in 2D and 3D, with no initial guess.
//!
//! The crate minimises `Σ ρ(rᵢⱼ)` over [`Poses`], where each [`Edge`] contributes
//! `rᵢⱼ² = κ‖Rⱼ − RᵢR̃ᵢⱼ‖² + τ‖tⱼ − tᵢ − Rᵢt̃ᵢⱼ‖²`. The weighted solve is SE-Sync (Rosen, Carlone,
//! Bandeira and Leonard, IJRR 2019). Edges between neighbours in the order of ids are odometry,
//! unless their [`Role`] says otherwise. `auto` rejects those only on overwhelming evidence; a list
//! in [`Options::trusted`] replaces that trust, and is never rejected. With no noise bound, `auto`
//! estimates the scale of the noise. Priors such as GPS fixes, and sightings of landmarks, are edges
//! too: see [`Edge::position_prior`] and [`Edge::sighting`].
//!
//! ```
//! use pgo_sesync::{Edge, Options, Pose, PoseGraph, Status};
//!
//! // Once round a unit square, with one true closure and one false.
//! let corner = Pose::planar(1.0, 0.0, std::f64::consts::FRAC_PI_2);
//! let mut edges: Vec<_> = (0..4).map(|id| Edge::new(id, (id + 1) % 4, corner, 1e3, 1e3)).collect();
//! edges.push(Edge::new(0, 2, Pose::planar(-3.0, 4.0, 0.0), 1e3, 1e3));
//!
//! let report = pgo_sesync::solve(&mut PoseGraph::new(&edges)?, &Options::default())?;
//! assert_eq!((report.status, report.inliers), (Status::Ok, vec![0, 1, 2, 3]));
//! assert!(report.estimate.get(2).is_some_and(|pose| (pose.translation.y - 1.0).abs() < 1e-9));
//! # Ok::<(), pgo_sesync::Error>(())
//! ```

mod auto;
mod degeneracy;
mod edge;
mod free_motion;
mod layout;
mod odometry;
mod online;
mod pose_graph;
mod poses;
mod problem;
mod search;
mod verdict;
mod warnings;

pub use edge::Edge;
pub use gnc::{
    self, Certificate, Error, LossKind, Options, Problem, Report, Result, Solver, Start, Status,
    Strategy, Termination, noise_bound_from_sigma, solve,
};
pub use nalgebra;
pub use online::{OnlineGraph, OnlineSettings, Update};
pub use pose_graph::PoseGraph;
pub use poses::Poses;
pub use sesync::{Pose, Role};

/// Development builds reuse the generic code that a dependency has compiled. Naming both solvers
/// here spares each test and program about a minute.
#[cfg(all(debug_assertions, not(test)))]
#[used]
static COMPILED_ONCE: (Solve<2>, Solve<3>) = (solve, solve);
#[cfg(all(debug_assertions, not(test)))]
type Solve<const D: usize> = fn(&mut PoseGraph<D>, &Options) -> Result<Report<Poses<D>>>;

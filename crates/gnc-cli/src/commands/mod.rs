//! One module for each subcommand.

pub mod register;

use gnc::{Options, Problem, Report};
use gnc_plot::{Panel, scenes};

fn residual_panel<P: Problem>(
    problem: &P,
    report: &Report<P::Estimate>,
    options: &Options,
) -> Panel {
    let mut squared = vec![0.0; problem.measurement_count()];
    problem.squared_residuals(&report.estimate, &mut squared);
    scenes::residuals(
        &squared,
        &report.inliers,
        options.noise_bound.filter(|_| options.bounds.is_none()),
    )
}

/// A 2D or 3D point in 3D.
fn spatial(point: &[f64]) -> [f64; 3] {
    std::array::from_fn(|axis| point.get(axis).copied().unwrap_or(0.0))
}

//! One module for each subcommand.

pub mod align;
pub mod pgo;
pub mod register;
pub mod register_mesh;
pub mod shape;

use std::path::Path;

use gnc::{Options, Problem, Report};
use gnc_plot::{Panel, scenes};

use crate::failure::Failure;

/// For outputs that hold less than the input does.
fn refuse_overwriting(output: &Path, inputs: &[&Path]) -> Result<(), Failure> {
    let destination = output.canonicalize().ok();
    if destination.is_some() && inputs.iter().any(|input| input.canonicalize().ok() == destination)
    {
        return Err(Failure::Usage(format!(
            "{} is an input; write to another file",
            output.display()
        )));
    }
    Ok(())
}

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

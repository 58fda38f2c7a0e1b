//! Our implementations of the methods that the paper compares with. Only experiments use them.

pub mod adapt;
mod clique;
pub mod local_graph;
pub mod pcm;
pub mod ransac;
pub mod teaser;
pub mod zhou;

use gnc::Problem;

/// An estimate, and the iterations that it took.
pub type Found<Estimate> = gnc::Result<(Estimate, usize)>;

fn squared_residuals<P: Problem>(problem: &P, estimate: &P::Estimate) -> Vec<f64> {
    let mut residuals = vec![0.0; problem.measurement_count()];
    problem.squared_residuals(estimate, &mut residuals);
    residuals
}

fn indicator(count: usize, members: impl IntoIterator<Item = usize>) -> Vec<f64> {
    let mut weights = vec![0.0; count];
    members.into_iter().for_each(|index| weights[index] = 1.0);
    weights
}

//! Whether the closures are written the wrong way round, which is a common slip in a front end.

use sesync::Role;

use super::cycles::{Cycle, Cycles};
use super::noise::Noise;
use super::track::quantile;

/// Between so many cycles are compared.
const FEWEST_CYCLES: usize = 8;
const MOST_CYCLES: usize = 100;
/// The cost that this share of the cycles stays under is compared, since most may have a false link.
const CLOSING_SHARE: f64 = 0.3;
/// Inverting must lower that cost by this factor, or by five standard deviations.
const LEAST_IMPROVEMENT: f64 = 25.0;

/// Whether the cycles of closures close far better when each closure is inverted. A cost under
/// 1 with the `finest` noise is rounding error.
pub(super) fn is_likely<const D: usize>(
    finder: &Cycles<'_, D>,
    cycles: &[Cycle],
    finest: &Noise,
) -> bool {
    let of_closures = cycles.iter().filter(|cycle| cycle.role == Role::Closure);
    let sample: Vec<&Cycle> = of_closures.step_by(1 + cycles.len() / MOST_CYCLES).collect();
    let as_written = quantile(sample.iter().map(|cycle| cycle.cost(finest)), CLOSING_SHARE);
    let inverted =
        quantile(sample.iter().map(|cycle| finder.inverted(cycle).cost(finest)), CLOSING_SHARE);
    let improves =
        |(as_written, inverted): (f64, f64)| as_written > (LEAST_IMPROVEMENT * inverted).max(1.0);
    sample.len() >= FEWEST_CYCLES && as_written.zip(inverted).is_some_and(improves)
}

//! Measurements in the order of time, whose errors are shared with their neighbours.

use nalgebra::SVector;

/// A long series is first averaged into this many blocks.
const MOST_BLOCKS: usize = 512;

/// How many successive values of a series with mean zero are worth one independent value. That is
/// its integrated autocorrelation, summed up to the first lag with none (Geyer, 1992).
pub fn correlation_length<const D: usize>(series: &[SVector<f64, D>]) -> f64 {
    let total: f64 = series.iter().map(SVector::norm_squared).sum();
    if total <= 0.0 {
        return 1.0;
    }
    let blocks = series.chunks(series.len().div_ceil(MOST_BLOCKS));
    let sums: Vec<SVector<f64, D>> = blocks.map(|block| block.iter().sum()).collect();
    let product = |lag: usize| sums.iter().zip(&sums[lag..]).map(|(a, b)| a.dot(b)).sum::<f64>();
    let lagged: f64 = (1..sums.len()).map(product).take_while(|&sum| sum > 0.0).sum();
    ((product(0) + 2.0 * lagged) / total).max(1.0)
}

#[cfg(test)]
mod tests {
    use nalgebra::Vector3;

    use super::*;
    use crate::draws::Draws;

    /// With `x ← ρ·x + noise`, the length is `(1 + ρ) / (1 − ρ)`.
    #[test]
    fn the_length_is_that_of_an_autoregressive_series() {
        for (memory, length) in [(0.0, 1.0), (0.6, 4.0), (0.98, 99.0)] {
            let (mut draws, mut value) = (Draws::new(1), Vector3::zeros());
            let next = |_| {
                value = value * memory + Vector3::from_fn(|_, _| draws.noise());
                value
            };
            let ratio = correlation_length(&(0..40_000).map(next).collect::<Vec<_>>()) / length;
            assert!((0.8..1.3).contains(&ratio), "{memory}: {ratio}");
        }
    }
}

//! The pull of some closures on the graph, judged against the pull that noise would give them.

use gnc_kernels::simd::{LANES, accumulate, product, total, vectorized};
use nalgebra::{SMatrix, SVector};

pub(super) const SAMPLES: usize = 48;

/// One number under each sample of noise.
pub(super) type Samples = [f64; SAMPLES];

/// The test of one closure, or of a group against a common offset.
pub(crate) struct Test {
    /// The cost with them, less the cost without.
    pub rise: f64,
    /// Half the log-determinant of what the other edges predict for them, over their own noise.
    pub softness: f64,
    /// Whether nothing else in the graph bears on them.
    pub is_bridge: bool,
}

/// What some links put on their later ends.
pub(super) struct Wrench<const F: usize> {
    pub value: SVector<f64, F>,
    pub samples: [Samples; F],
    /// Its covariance if the graph were rigid.
    pub rigid: SMatrix<f64, F, F>,
}

impl<const F: usize> Wrench<F> {
    fn covariance(&self) -> SMatrix<f64, F, F> {
        let mut covariance = SMatrix::zeros();
        vectorized(
            #[inline(always)]
            || {
                for row in 0..F {
                    for column in 0..row + 1 {
                        let entry = mean_product(&self.samples[row], &self.samples[column]);
                        (covariance[(row, column)], covariance[(column, row)]) = (entry, entry);
                    }
                }
            },
        );
        covariance
    }

    pub fn test(&self, is_kept: bool) -> Option<Test> {
        let covariance = self.covariance();
        let factor = (covariance + self.rigid * 1e-12).cholesky()?;
        let rigid_factor = self.rigid.cholesky()?;
        let ratio =
            |axis: usize| factor.l_dirty()[(axis, axis)] / rigid_factor.l_dirty()[(axis, axis)];
        let log_ratio = (0..F).map(ratio).product::<f64>().ln();
        // The inverse of a sample covariance is too large by a known factor.
        let bias = (SAMPLES - F - 1) as f64 / SAMPLES as f64;
        let is_slack = || log_ratio < -9.0 && rigid_factor.solve(&covariance).trace() < 1e-9;
        Some(Test {
            rise: bias * self.value.dot(&factor.solve(&self.value)),
            softness: if is_kept { -log_ratio } else { log_ratio }.max(0.0),
            is_bridge: is_kept && is_slack(),
        })
    }

    pub fn signature(&self) -> Signature {
        let factor = (self.covariance() + self.rigid * 1e-12).cholesky();
        let whiten =
            factor.and_then(|factor| factor.l().solve_lower_triangular(&SMatrix::identity()));
        let mut whitened = [[0.0; SAMPLES]; F];
        add_mapped(&mut whitened, &whiten.unwrap_or_else(SMatrix::identity), &self.samples);
        Signature(whitened.to_vec())
    }
}

pub(crate) struct Signature(Vec<Samples>);

impl Signature {
    /// Whether changing one set of links would change the test of the other.
    pub fn interferes(&self, other: &Self) -> bool {
        let overlap = vectorized(
            #[inline(always)]
            || {
                let mut sum = 0.0;
                for ours in &self.0 {
                    for theirs in &other.0 {
                        sum += mean_product(ours, theirs).powi(2);
                    }
                }
                sum
            },
        );
        let axes = self.0.len() as f64;
        overlap > axes * axes / SAMPLES as f64 + 0.3 + 0.05 * axes
    }
}

#[inline(always)]
pub(super) fn add_scaled(sum: &mut Samples, term: &Samples, factor: f64) {
    let (mut total, term) = (*sum, *term);
    for sample in 0..SAMPLES {
        total[sample] += factor * term[sample];
    }
    *sum = total;
}

/// `sum += map·terms`, for a lower triangular `map`.
pub(super) fn add_mapped<const F: usize>(
    sum: &mut [Samples; F],
    map: &SMatrix<f64, F, F>,
    terms: &[Samples; F],
) {
    vectorized(
        #[inline(always)]
        || {
            for row in 0..F {
                for column in 0..row + 1 {
                    add_scaled(&mut sum[row], &terms[column], map[(row, column)]);
                }
            }
        },
    );
}

#[inline(always)]
fn mean_product(a: &Samples, b: &Samples) -> f64 {
    let mut sums = [0.0; LANES];
    for (&a, &b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
        accumulate(&mut sums, product(a, b));
    }
    total(sums) / SAMPLES as f64
}

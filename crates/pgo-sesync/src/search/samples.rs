//! Residuals beside samples of the residuals that noise alone would leave.

use gnc_kernels::simd::{LANES, accumulate, product, total, vectorized};
use nalgebra::{SMatrix, SVector};
use sesync::Link;

use super::spread::Spread;
use super::tails::Tails;

pub(super) const SAMPLES: usize = 32;

/// A link with less leverage than this for each dimension cannot move the map.
const FIRM_LEVERAGE: f64 = 0.75;

/// One number under each sample of noise.
pub(super) type Samples = [f64; SAMPLES];

/// The test of one link, or of a cluster against a common offset.
#[derive(Clone, Copy)]
pub(super) struct Test {
    /// The optimal cost with them, less that without.
    pub rise: f64,
    /// The logarithm of the volume that the other links allow them, over that of their own noise.
    /// Where it is large, they decide the shape of the map.
    pub leverage: f64,
    /// The logarithm of the volume of their own noise.
    pub log_noise: f64,
    /// If they are kept: the squared angle and distance by which they miss a map made without them.
    pub misses: [f64; 2],
}

impl Test {
    /// Whether the other links hold the place of these about as well as they do.
    pub fn is_firm<const D: usize>(&self) -> bool {
        self.leverage < FIRM_LEVERAGE * D as f64
    }

    /// The logarithm of the density of a link as a true one, over that as a random one.
    pub fn log_ratio<const D: usize>(
        &self,
        link: &Link<D>,
        tails: Tails,
        spread: &Spread<D>,
    ) -> f64 {
        let log_density = tails.log_density(self.rise, link.freedom().iter().sum());
        log_density - self.leverage - self.log_noise - spread.log_density(link.freedom())
    }
}

/// The weighted residual of some links, summed as a force and a torque on their later ends.
pub(super) struct Residual<const F: usize> {
    pub value: SVector<f64, F>,
    pub samples: [Samples; F],
    /// Its covariance if the poses could not move, which is the information of a common offset.
    pub information: SMatrix<f64, F, F>,
}

impl<const F: usize> Residual<F> {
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

    /// The covariance and the information, with ones for the axes that are not measured.
    fn padded(&self) -> [SMatrix<f64, F, F>; 2] {
        let padding =
            SMatrix::from_diagonal(&self.information.diagonal().map(|x| f64::from(x == 0.0)));
        [self.covariance() + self.information * 1e-11 + padding, self.information + padding]
    }

    pub fn test(&self, is_kept: bool) -> Option<Test> {
        let [covariance, information] = self.padded();
        let factor = covariance.cholesky()?;
        let own = information.cholesky()?;
        let [spread, own_spread] = [&factor, &own]
            .map(|factor| libm::log((0..F).map(|k| factor.l_dirty()[(k, k)]).product()));
        // The inverse of a sample covariance is too large by a known factor.
        let freedom = self.information.diagonal().iter().filter(|&&entry| entry > 0.0).count();
        let bias = (SAMPLES - freedom - 1) as f64 / SAMPLES as f64;
        // In a plane the last of three numbers is the angle, and in space the last three of six.
        let shifts = if F == 3 { 2 } else { 3 };
        let offset = factor.solve(&self.value) * bias;
        Some(Test {
            rise: self.value.dot(&offset),
            misses: [offset.rows(shifts, F - shifts), offset.rows(0, shifts)]
                .map(|part| part.norm_squared()),
            leverage: if is_kept { own_spread - spread } else { spread - own_spread }.max(0.0),
            log_noise: -own_spread,
        })
    }

    pub fn standardised(&self) -> Standardised {
        let factor = self.padded()[0].cholesky();
        let whiten =
            factor.and_then(|factor| factor.l().solve_lower_triangular(&SMatrix::identity()));
        let mut whitened = [[0.0; SAMPLES]; F];
        add_mapped(&mut whitened, &whiten.unwrap_or_else(SMatrix::identity), &self.samples);
        Standardised(whitened.to_vec())
    }
}

/// Samples with unit covariance.
pub(super) struct Standardised(Vec<Samples>);

impl Standardised {
    /// Whether changing one set of links would change the test of the other.
    pub fn is_correlated_with(&self, other: &Self) -> bool {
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

/// `map·terms`.
#[cold]
pub(super) fn mapped<const F: usize>(
    map: &SMatrix<f64, F, F>,
    terms: &[Samples; F],
) -> [Samples; F] {
    let mut sum = [[0.0; SAMPLES]; F];
    (0..F * F).for_each(|at| add_scaled(&mut sum[at / F], &terms[at % F], map[(at / F, at % F)]));
    sum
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
pub(super) fn mean_product(a: &Samples, b: &Samples) -> f64 {
    let mut sums = [0.0; LANES];
    for (&a, &b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
        accumulate(&mut sums, product(a, b));
    }
    total(sums) / SAMPLES as f64
}

//! The odds that a fit to matches is real and not chance.
//!
//! The odds are a Bayes factor. Under chance, a match's target is drawn like
//! any other row's. Under a real fit, a share of the residuals is Gaussian
//! instead. The likelihood ratio of the two is then charged for the freedom to choose the
//! estimate: the share of all estimates that would fit as well.
//!
//! Logarithms come from `libm`, so that the odds are the same on every platform.

use std::f64::consts::{LN_2, PI};

use gnc::Fit;
use gnc_kernels::median;
use gnc_kernels::points::{Columns, affine_residuals};
use gnc_kernels::simd::{LANES, Lanes, total, vectorized};
use nalgebra::{SMatrix, SVector};
use rustc_hash::FxHashSet;

/// Relative squared residuals are counted in bins that halve, from 1 down.
const BINS: usize = 40;
/// Log-odds that settle the question.
const OVERWHELMING: f64 = 60.0;
/// The range of a parameter, in radii. It is set so that chance passes in under 1% of simulations.
const RANGE: f64 = 2.0;
/// Wrong matches are counted within the bound and its doublings, this many radii in one pass.
const RADII: usize = 6;
/// Enough passes to reach 10¹⁴ bounds, beyond which residuals have no digits.
const MOST_PASSES: usize = 8;
/// The power of the radius that the chance of a fit grows with, for residuals of 1 to 3 dimensions.
/// Points tend to lie on surfaces or curves, so it is less than that of a volume.
const GROWTH: [f64; 3] = [1.0, 1.75, 2.1];
/// The squared radius, in variances, within which noise smooths such surfaces into a volume.
const SMOOTHED: f64 = 32.0;
/// More distinct inliers than this are not counted.
const MOST_DISTINCT: usize = 512;

/// The measurements of one kind.
pub struct Group {
    count: usize,
    dimensions: usize,
    /// The probability that a wrong match is within the bound.
    chance: f64,
    histogram: [u32; BINS],
}

impl Group {
    /// `residuals` are the relative squared residuals of at least the inliers among `count`
    /// measurements of `dimensions` each.
    pub fn new(
        count: usize,
        dimensions: usize,
        chance: f64,
        residuals: impl Iterator<Item = f64>,
    ) -> Self {
        let mut histogram = [0; BINS];
        for r2 in residuals.filter(|&r2| r2 <= 1.0) {
            let halvings = 1022usize.saturating_sub((r2.to_bits() >> 52) as usize);
            histogram[halvings.min(BINS - 1)] += 1;
        }
        Self { count, dimensions, chance, histogram }
    }

    /// How many of the rejected measurements would fit another estimate by chance.
    pub fn expected_by_chance(&self) -> f64 {
        (self.count as f64 - f64::from(self.inliers())) * self.chance
    }

    fn inliers(&self) -> u32 {
        self.histogram.iter().sum()
    }

    /// The log-likelihood ratio if `share` of the measurements have this relative variance.
    fn log_ratio(&self, share: f64, variance: f64) -> f64 {
        let width = (2.0 * PI * variance).sqrt();
        let ball = [2.0 / width, PI / width.powi(2), 4.0 * PI / 3.0 / width.powi(3)];
        // Chance is taken at the scale of the noise, so a looser bound adds no evidence.
        let thinness = self.dimensions as f64 - GROWTH[self.dimensions - 1];
        let crowding = libm::pow((SMOOTHED * variance).min(1.0), -0.5 * thinness);
        let peak = ball[self.dimensions - 1] / (self.chance * crowding);
        let mut sum = (self.count as f64 - f64::from(self.inliers())) * libm::log(1.0 - share);
        let mut r2 = 0.72;
        for &members in &self.histogram {
            if members > 0 {
                let ratio = 1.0 - share + share * peak * libm::exp(-0.5 * r2 / variance);
                sum += f64::from(members) * libm::log(ratio);
            }
            r2 *= 0.5;
        }
        sum
    }
}

/// Estimates how often a wrong match lands within the bound at the places where the inliers are.
///
/// `mismatched(inlier, out)` writes the squared residuals of one end of that match against the
/// other end of all `count` matches, its own included.
pub fn chance_of_fit<E>(
    fit: &Fit<E>,
    inliers: &[usize],
    dimensions: usize,
    mut mismatched: impl FnMut(usize, &mut [f64]),
) -> f64 {
    const ENOUGH_HITS: f64 = 8.0;
    let count = fit.weights.len();
    if inliers.is_empty() || count < 2 {
        return 0.1;
    }
    let mut residuals = vec![f64::INFINITY; count.next_multiple_of(LANES)];
    let probes = (100_000 / count).clamp(4, 12).min(inliers.len());
    let pairs = (probes * (count - 1)) as f64;
    let mut within_bound = None;
    // Hits too rare to count at the bound are counted as far out as it takes, and scaled back.
    for first in (0..MOST_PASSES).map(|pass| pass * RADII) {
        let mut hits = [[0.0; LANES]; RADII];
        for probe in 0..probes {
            let inlier = inliers[probe * inliers.len() / probes];
            mismatched(inlier, &mut residuals[..count]);
            residuals[inlier] = f64::INFINITY;
            count_hits(
                residuals.as_chunks().0,
                fit.noise_bound * 2f64.powi(first as i32),
                &mut hits,
            );
        }
        let hits = hits.map(total);
        let within_bound = *within_bound.get_or_insert(hits[0]);
        if let Some(at) = hits.iter().position(|&hits| hits >= ENOUGH_HITS.min(pairs / 4.0)) {
            let shrink = libm::exp(-GROWTH[dimensions - 1] * LN_2 * (first + at) as f64);
            return ((hits[at] + 1.0) / (pairs + 1.0) * shrink).max(within_bound / pairs);
        }
    }
    (within_bound.unwrap_or(0.0) + 1.0) / (pairs + 1.0)
}

fn count_hits(residuals: &[Lanes], bound: f64, hits: &mut [Lanes; RADII]) {
    *hits = vectorized(
        #[inline(always)]
        || {
            let mut hits = *hits;
            for r2 in residuals {
                for doublings in 0..RADII {
                    let limit = (bound * f64::from(1 << doublings)).powi(2);
                    for lane in 0..LANES {
                        hits[doublings][lane] += f64::from(r2[lane] <= limit);
                    }
                }
            }
            hits
        },
    );
}

/// [`chance_of_fit`] for residuals that are distances to these targets, which span `dimensions`.
pub fn chance_among_targets<E, const D: usize>(
    fit: &Fit<E>,
    targets: &Columns<D>,
    dimensions: usize,
) -> f64 {
    let nothing = Columns::<0>::from_fn(targets.count(), |_| []);
    chance_of_fit(fit, &fit.inliers, dimensions, |inlier, out| {
        affine_residuals(
            (&SMatrix::zeros(), &targets.point(inlier)),
            (&nothing, 0),
            (targets, 0),
            out,
        );
    })
}

/// How many wrong matches could fit by luck, if `expected` fit any one estimate and a free motion
/// offers `tries` different estimates.
pub fn lucky_inliers(expected: f64, tries: f64) -> usize {
    if expected <= 0.0 {
        return 0;
    }
    // The Poisson probability of each count, past the mode.
    let log_probability = |count: f64| count * expected.ln() - expected - libm::lgamma(count + 1.0);
    let is_likely = |count: &usize| log_probability(*count as f64) + tries.ln() > 0.01f64.ln();
    (expected as usize + 1..).take_while(is_likely).last().unwrap_or(expected as usize)
}

/// How the inliers lie, and how free the estimate was.
pub struct Layout {
    /// The number of parameters of the estimate.
    pub freedom: usize,
    /// How many of them are translations.
    pub shifts: usize,
    pub places: Places,
}

/// The log-odds of a fit against chance.
pub fn evidence<E>(fit: &Fit<E>, groups: &[Group], layout: &Layout) -> f64 {
    let inliers = fit.inliers.len() as f64;
    let count = fit.weights.len() as f64;
    let equations: f64 = groups.iter().map(|g| f64::from(g.inliers()) * g.dimensions as f64).sum();
    let freedom = layout.freedom as f64;
    // Matches that repeat one another are one observation.
    let independence = layout.places.distinct as f64 / inliers;
    let redundancy = equations * independence - freedom;
    if redundancy.is_nan() || redundancy < 0.5 {
        return -OVERWHELMING;
    }
    let radius = (layout.places.radius / fit.noise_bound).max(1e-12);
    let shifts = layout.shifts as f64;
    let scene_radius = radius.max(layout.places.scene_radius / fit.noise_bound);
    let expected: f64 = groups.iter().map(|g| g.count as f64 * g.chance).sum();
    let excess = (inliers - expected) / (count - expected).max(1e-9);
    let share = if inliers == count { 0.99 } else { excess.clamp(1.0 / count, 0.99) };
    let mut best = -OVERWHELMING;
    let mut variance: f64 = 0.25;
    for _ in 0..BINS - 4 {
        let ratio: f64 = groups.iter().map(|group| group.log_ratio(share, variance)).sum();
        let precision = (2.0 * PI * variance / (share * count * independence)).sqrt();
        let share_of = |range: f64| libm::log((precision / (RANGE * range)).min(1.0));
        let choice = (freedom - shifts) * share_of(radius) + shifts * share_of(scene_radius);
        let odds = ratio * independence + choice;
        if odds < best - 10.0 && best > -OVERWHELMING {
            break;
        }
        best = best.max(odds);
        variance *= 0.5;
    }
    // With nothing rejected there was no subset to pick, and a tight fit speaks for itself.
    let spread = (mean_inlier_residual(fit) * equations / redundancy).sqrt();
    if inliers == count && spread < 0.1 * radius {
        return best.max(OVERWHELMING);
    }
    best
}

/// The mean relative squared residual of the inliers.
fn mean_inlier_residual<E>(fit: &Fit<E>) -> f64 {
    let sum: f64 = fit.inliers.iter().map(|&index| fit.relative_residuals[index]).sum();
    sum / fit.inliers.len().max(1) as f64
}

/// Where the inliers are among the places of all matches.
pub struct Places {
    /// The inliers that are further apart than the noise, counted by the grid cells that they occupy.
    pub distinct: usize,
    /// The root-mean-square distance of the inliers from their centroid.
    pub radius: f64,
    /// The median distance of all matches from that centroid.
    pub scene_radius: f64,
}

pub fn places<E, const D: usize>(fit: &Fit<E>, place: impl Fn(usize) -> SVector<f64, D>) -> Places {
    let count = fit.inliers.len().max(1) as f64;
    let centre = fit.inliers.iter().map(|&index| place(index)).sum::<SVector<f64, D>>() / count;
    let offsets = || fit.inliers.iter().map(|&index| place(index) - centre);
    let radius = (offsets().map(|offset| offset.norm_squared()).sum::<f64>() / count).sqrt();
    let cell = fit.noise_bound * (2.0 * mean_inlier_residual(fit).sqrt()).clamp(1e-6, 1.0);
    let most = fit.inliers.len().min(MOST_DISTINCT);
    let mut cells = FxHashSet::with_capacity_and_hasher(most, Default::default());
    for offset in offsets() {
        // Rounds to the nearest cell; a rare collision of hashes only lowers the count by one.
        let number = |x: &f64| (x / cell + 0.5f64.copysign(*x)) as i64 as u64;
        let key = offset
            .iter()
            .map(number)
            .fold(0, |key: u64, n| (key ^ n).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(29));
        cells.insert(key);
        if cells.len() == MOST_DISTINCT {
            break;
        }
    }
    const SAMPLE: usize = 15;
    let mut sample: [f64; SAMPLE] =
        std::array::from_fn(|at| (place(at * fit.weights.len() / SAMPLE) - centre).norm_squared());
    Places { distinct: cells.len(), radius, scene_radius: median(&mut sample).sqrt() }
}

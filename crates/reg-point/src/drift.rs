//! Matches along a trajectory, whose errors are drift and not independent noise.
//!
//! Drift is continuous, and a run of wrong fixes begins and ends with a jump. So the rows between two
//! jumps are right or wrong together. A bound that fits only a part of them is too tight.

use consensus::serial::correlation_length;
use gnc::{Fit, Options, Solver, Start, Strategy};
use gnc_kernels::median;
use nalgebra::SVector;

use crate::track::{Drift, FEWEST_ROWS, size};
use crate::{PointRegistration, Transform};

/// The rows that stand for a long track, and the share of the usual budget for their search.
const SAMPLE: usize = 256;
const EFFORT: f64 = 0.02;
/// A track stands still while it stays within this share of its size.
const STILL: f64 = 0.005;
/// A residual jumps if it changes by this many times its median change.
const JUMP: f64 = 5.0;
/// The bound, in medians of the residuals. A random walk stays within that of its mean.
const MEDIANS: f64 = 3.5;
const MOST_REFITS: usize = 12;
/// A fit to a minority of the rows takes the place of that to all if its bound is under this share.
const FAR_TIGHTER: f64 = 0.33;
/// The share of a track from its first inlier to its last, below which the fit is to one stretch.
const WHOLE: f64 = 0.6;
/// The chords of a track that its shape is judged on, and how many times longer than their misfits
/// they must be. Between unrelated tracks the two are about equal.
const CHORDS: usize = 16;
const LEAST_AGREEMENT: f64 = 3.0;

/// Each vector of parameters absorbs so many correlation lengths of the errors: one from their
/// variance, and two from their length. At least a tenth is taken to be left.
const ABSORBED: f64 = 3.0;
const LEAST_LEFT: f64 = 0.1;

/// Rows from all along a track. A stop gives only one, however long it is.
fn sampled_rows<const D: usize>(track: &PointRegistration<D>) -> Vec<usize> {
    // Stops shorten most chords, and gross errors lengthen those of one side.
    let [source, target] =
        [&track.source, &track.target].map(|points| (points, size(points, 0.85)));
    let (points, size) = if source.1 <= target.1 { source } else { target };
    let least = (STILL * size).powi(2);
    let mut moving = vec![0];
    for row in 1..points.count() {
        if (points.point(row) - points.point(moving[moving.len() - 1])).norm_squared() > least {
            moving.push(row);
        }
    }
    let count = moving.len().min(SAMPLE);
    (0..count).map(|at| moving[at * moving.len() / count]).collect()
}

/// A track, and the problem on a sample of its rows.
struct Sampled<'a, const D: usize> {
    track: &'a PointRegistration<D>,
    rows: Vec<usize>,
    problem: PointRegistration<D>,
}

impl<const D: usize> Sampled<'_, D> {
    fn distances(&self, estimate: &Transform<D>) -> Vec<f64> {
        self.rows.iter().map(|&row| self.track.squared_residual(estimate, row).sqrt()).collect()
    }

    /// How much the residual changes from each sampled row to the next row of the track.
    fn changes(&self, estimate: &Transform<D>) -> Vec<f64> {
        let change = |&row: &usize| {
            let row = row.max(1);
            (self.track.offset(estimate, row) - self.track.offset(estimate, row - 1)).norm()
        };
        self.rows.iter().map(change).collect()
    }

    /// The distances of the sampled rows that no jump parts from an inlier.
    fn continuous_with_inliers(&self, Drift { estimate, bound }: &Drift<D>) -> Vec<f64> {
        let offsets: Vec<_> =
            self.rows.iter().map(|&row| self.track.offset(estimate, row)).collect();
        let change = |pair: &[SVector<f64, D>]| (pair[1] - pair[0]).norm();
        let jump = JUMP * median(&mut offsets.windows(2).map(change).collect::<Vec<_>>());
        let stretches = offsets.chunk_by(|a, b| (a - b).norm() <= jump);
        let touched = stretches.filter(|stretch| stretch.iter().any(|miss| miss.norm() <= *bound));
        touched.flatten().map(SVector::norm).collect()
    }

    /// Fits the bound to some of the distances, and the estimate to the bound, until they settle.
    fn settle(
        &mut self,
        mut fit: Drift<D>,
        chosen: impl Fn(&Self, &Drift<D>) -> Vec<f64>,
    ) -> Option<Drift<D>> {
        for _ in 0..MOST_REFITS {
            let mut distances = Some(chosen(self, &fit)).filter(|some| !some.is_empty())?;
            let before = fit.bound;
            let bound = MEDIANS * median(&mut distances);
            let options = Options::new(bound).with_strategy(Strategy::Plain);
            let solver =
                Solver::new(&options).as_step(EFFORT).start(Start::Near(fit.estimate, 2.0));
            fit = Drift { estimate: solver.solve(&mut self.problem).ok()?.estimate, bound };
            if (bound / before - 1.0).abs() < 0.02 {
                break;
            }
        }
        Some(fit)
    }

    fn inliers(&self, fit: &Drift<D>) -> Vec<usize> {
        let is_within =
            |&row: &usize| self.track.squared_residual(&fit.estimate, row) <= fit.bound.powi(2);
        self.rows.iter().copied().filter(is_within).collect()
    }
}

/// `None` if the errors of successive rows are about independent.
pub(crate) fn find<const D: usize>(track: &PointRegistration<D>) -> Option<Drift<D>> {
    let rows = Some(sampled_rows(track)).filter(|rows| rows.len() >= FEWEST_ROWS / 2)?;
    let mut sample = Sampled { track, problem: track.unordered_subset(&rows), rows };
    let report =
        Solver::new(&Options::default()).as_step(EFFORT).solve(&mut sample.problem).ok()?;
    let first = Drift { estimate: report.estimate, bound: report.noise_bound? };
    let mut continuous =
        Some(sample.continuous_with_inliers(&first)).filter(|some| !some.is_empty())?;
    // Independent errors change by √2 times their size. Less is a correlation above one half.
    if median(&mut sample.changes(&first.estimate)) >= median(&mut continuous) {
        return None;
    }
    let of_all = sample.settle(first, |sample, fit| sample.distances(&fit.estimate))?;
    let of_continuous = sample.settle(first, Sampled::continuous_with_inliers);
    let is_better = |fit: &Drift<D>| {
        fit.bound < FAR_TIGHTER * of_all.bound
            && spans_track(&sample.inliers(fit), track.source.count())
    };
    Some(of_continuous.filter(is_better).unwrap_or(of_all))
}

fn spans_track(inliers: &[usize], count: usize) -> bool {
    let span = inliers.first().zip(inliers.last()).map_or(0, |(first, last)| last - first + 1);
    span as f64 >= WHOLE * count as f64
}

/// How many times longer the chords between the inliers are than their misfits.
fn agreement<const D: usize>(track: &PointRegistration<D>, fit: &Fit<Transform<D>>) -> f64 {
    let lag = fit.inliers.len().div_ceil(CHORDS);
    let mut lengths = 0.0;
    let mut misfits = 0.0;
    for (&from, &to) in fit.inliers.iter().zip(&fit.inliers[lag..]).step_by(lag.div_ceil(CHORDS)) {
        lengths += (track.target.point(to) - track.target.point(from)).norm_squared();
        misfits +=
            (track.offset(&fit.estimate, to) - track.offset(&fit.estimate, from)).norm_squared();
    }
    (lengths / misfits.max(f64::MIN_POSITIVE)).sqrt()
}

/// Why a fit to a track with drift should not be trusted.
pub(crate) fn doubt<const D: usize>(
    track: &PointRegistration<D>,
    drift: &Drift<D>,
    fit: &Fit<Transform<D>>,
) -> Option<String> {
    let inliers = fit.inliers.len();
    let count = fit.weights.len();
    let is_within =
        |&row: &usize| track.squared_residual(&drift.estimate, row) <= drift.bound.powi(2);
    if fit.noise_bound < drift.bound && 2 * inliers < (0..count).filter(is_within).count() {
        return Some(format!(
            "the errors along this track are drift, and the noise bound keeps only {inliers} of its \
             {count} rows; a bound of {:.3e} covers the drift",
            drift.bound
        ));
    }
    if !spans_track(&fit.inliers, count) {
        return Some(
            "only one stretch of the track fits; if the rest has jumped, register each part alone"
                .into(),
        );
    }
    (agreement(track, fit) < LEAST_AGREEMENT).then(|| {
        "the two tracks differ in shape, even under the best pose: check that they are of the same \
         journey, in the same unit, and on the same clock"
            .into()
    })
}

/// How many successive inliers are worth one independent match.
pub(crate) fn dependence<const D: usize>(
    track: &PointRegistration<D>,
    fit: &Fit<Transform<D>>,
) -> f64 {
    if !track.is_track {
        return 1.0;
    }
    let pull = |&row: &usize| track.offset(&fit.estimate, row) * fit.weights[row];
    let length = correlation_length(&fit.inliers.iter().map(pull).collect::<Vec<_>>());
    // The fit absorbs the slowest errors, so the residuals show fewer of them than there are.
    let absorbed = ABSORBED * track.motion.freedom(D) as f64 / D as f64;
    let left = |length: f64| (1.0 - absorbed * length / fit.inliers.len() as f64).max(LEAST_LEFT);
    length * left(1.0) / left(length)
}

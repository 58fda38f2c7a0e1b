//! The one way to choose a noise bound when none is given.
//!
//! A short search runs at each rung of a ladder of bounds, small ones first, until a fit beats
//! chance. The residuals of that fit then show the noise (see [`mixture`]). Last, tighter bounds are
//! tried, in case the inliers are a precise set and a few blunders.

mod mixture;
mod residuals;

use self::residuals::{FEW_INLIERS, Residuals};
use crate::objective::BOUND_RANGE;
use crate::ranking::{Candidate, Ranking};
use crate::verdict::beats_chance;
use crate::{Problem, Result, Search, Start};

/// Bounds as shares of the scene's radius. A search tolerates a factor of two or three either way,
/// and a much looser bound too while outliers are few.
const LADDER: [f64; 6] = [0.05, 0.1, 0.015, 0.2, 0.004, 0.0005];
/// The share of its budget that the search has at each rung, before one rung gets all of it.
const EFFORT: f64 = 0.04;
/// A search with that effort draws enough samples to meet any fit to this share of the measurements.
const HARD_TO_MISS: f64 = 1.0 / 6.0;
const FULL_RUNG: f64 = 0.07;
/// The log-odds that it takes to make up for trying so many bounds.
const DISCOUNT: f64 = 2.5;
/// Exact data gets this share of the scene's radius as its bound.
const FINEST: f64 = 1e-8;
/// The ratio of one tighter bound to the last.
const TIGHTENING: f64 = 0.65;
/// The log-odds that it takes to call some of many inliers blunders. Among few, any odds do, since
/// a blunder that is kept spoils the fit and a true one that is lost hardly does.
const DECISIVE: f64 = 3.0;
const MOST_SETTLING_STEPS: usize = 8;
/// The smallest share of the inliers that is looked for as a precise set among blunders.
const SMALLEST_PART: f64 = 1.0 / 12.0;

/// An estimate with its residuals, and the bound that goes with them.
struct Level<Estimate> {
    estimate: Estimate,
    residuals: Residuals,
    bound: f64,
}

/// The first fit of the ladder that beat chance.
struct Rung<Estimate> {
    estimate: Estimate,
    bound: f64,
    /// Whether some of its inliers share a target.
    shares_targets: bool,
    /// How many targets its inliers have, if the search met no rival to it.
    unrivalled_support: Option<usize>,
}

/// An estimate that fits within the estimated bound.
pub(crate) struct Found<Estimate> {
    pub estimate: Estimate,
    /// Whether a search at that bound would only repeat the one that found it.
    pub is_searched: bool,
}

/// Sets the bound of the search, and gives an estimate that fits within it. If no bound convinces,
/// the search is left with its last attempt, to be refused.
pub(crate) fn estimate<P: Problem>(
    problem: &mut P,
    search: &mut Search<'_, P::Estimate>,
) -> Result<Option<Found<P::Estimate>>> {
    let start = match problem.extent() {
        Some(extent) => {
            let rungs = LADDER.map(|share| (share, EFFORT)).into_iter().chain([(FULL_RUNG, 1.0)]);
            climb(problem, search, extent, rungs)?.map(|found| (found, extent))
        }
        None => {
            let estimate = problem.solve_weighted(&vec![1.0; problem.measurement_count()], None)?;
            let residuals = Residuals::of(problem, &estimate, &[]);
            let bound = residuals.largest().max(1e-40);
            let typical = residuals.median();
            let start = Rung { estimate, bound, shares_targets: false, unrivalled_support: None };
            Some((start, 1e-3 * typical))
        }
    };
    let Some((start, extent)) = start else { return Ok(None) };
    let unrivalled_support = start.unrivalled_support;
    let level = fit_bound(problem, search, start, extent)?;
    restart(search, level.bound);
    // A large set that met no rival at the rung meets none now, unless it has lost a part.
    let kept = level.residuals.count_within(level.bound);
    let is_whole = |found: usize| kept as f64 > (1.0 - SMALLEST_PART) * found as f64;
    let is_large = kept as f64 > HARD_TO_MISS * problem.measurement_count() as f64;
    let is_searched = is_large && unrivalled_support.is_some_and(is_whole);
    Ok(Some(Found { estimate: level.estimate, is_searched }))
}

fn fit_bound<P: Problem>(
    problem: &mut P,
    search: &mut Search<'_, P::Estimate>,
    start: Rung<P::Estimate>,
    extent: f64,
) -> Result<Level<P::Estimate>> {
    let sharing = (0..if start.shares_targets { problem.measurement_count() } else { 0 }).collect();
    let mut fitter = Fitter { problem, search, floor: (FINEST * extent).max(1e-40), sharing };
    let start = fitter.level(start.estimate, start.bound);
    fitter.tightest(start)
}

/// After a given bound has failed: a warning that names another one, if one works.
pub(crate) fn suggestion<P: Problem>(
    problem: &mut P,
    search: &mut Search<'_, P::Estimate>,
) -> Result<Option<String>> {
    let (Some(extent), given) = (problem.extent(), search.runner.objective.bound) else {
        return Ok(None);
    };
    let is_other = |bound: f64| (bound / given).ln().abs() > 0.4;
    let rungs = LADDER.into_iter().filter(|share| is_other(share * extent));
    let Some(start) = climb(problem, search, extent, rungs.map(|share| (share, EFFORT)))? else {
        return Ok(None);
    };
    let level = fit_bound(problem, search, start, extent)?;
    Ok(is_other(level.bound).then(|| {
        format!(
            "with a noise bound of {:.2e}, {} measurements agree beyond chance: give that bound, or \
             none to have it estimated",
            level.bound,
            level.residuals.count_within(level.bound)
        )
    }))
}

fn restart<E>(search: &mut Search<'_, E>, bound: f64) {
    search.runner.objective.bound = bound.clamp(*BOUND_RANGE.start(), *BOUND_RANGE.end());
    search.ranking = Ranking::new();
}

/// The first fit that beats chance. Each rung is a share of `extent` and an effort.
fn climb<P: Problem>(
    problem: &mut P,
    search: &mut Search<'_, P::Estimate>,
    extent: f64,
    rungs: impl Iterator<Item = (f64, f64)>,
) -> Result<Option<Rung<P::Estimate>>> {
    let allowed = search.effort;
    search.discount = DISCOUNT;
    for (share, effort) in rungs {
        restart(search, share * extent);
        search.effort = allowed * effort;
        problem.search(search)?;
        search.effort = allowed;
        let bound = search.runner.objective.bound;
        let rivals = search.ranking.rivals();
        // The runners-up of a brief search do not show what chance can do.
        let is_real = |best: &&Candidate<_>| {
            if effort < 1.0 { best.is_convincing() } else { beats_chance(best, &rivals, bound) }
        };
        if let Some(Candidate { fit, tally, .. }) = search.ranking.best.as_ref().filter(is_real) {
            return Ok(Some(Rung {
                estimate: fit.estimate.clone(),
                bound,
                shares_targets: tally.support < fit.inliers.len(),
                unrivalled_support: rivals.is_empty().then_some(tally.support),
            }));
        }
        if search.runner.cancelled {
            break;
        }
    }
    Ok(None)
}

struct Fitter<'a, 'b, P: Problem> {
    problem: &'a mut P,
    search: &'a mut Search<'b, P::Estimate>,
    floor: f64,
    /// The rows that may share a target.
    sharing: Vec<usize>,
}

impl<P: Problem> Fitter<'_, '_, P> {
    fn level(&self, estimate: P::Estimate, bound: f64) -> Level<P::Estimate> {
        Level { residuals: Residuals::of(self.problem, &estimate, &self.sharing), estimate, bound }
    }

    /// One iteration of the loop at a new bound.
    fn step(&mut self, from: &P::Estimate, bound: f64, reach: f64) -> Result<Level<P::Estimate>> {
        restart(self.search, bound);
        let runner = &mut self.search.runner;
        let allowed = std::mem::replace(&mut runner.max_iterations, 1);
        let fit = runner.run(self.problem, Start::Near(from.clone(), reach));
        runner.max_iterations = allowed;
        Ok(self.level(fit?.estimate, bound))
    }

    /// Fits the bound and the estimate in turn, until the inliers stay the same.
    fn settle(&mut self, mut level: Level<P::Estimate>) -> Result<Level<P::Estimate>> {
        let mut solved_on = level.residuals.count_within(level.bound);
        for _ in 0..MOST_SETTLING_STEPS {
            let bound = level.residuals.fitted_bound(level.bound).max(self.floor);
            let count = level.residuals.count_within(bound);
            if 100 * solved_on.abs_diff(count) > count {
                level = self.step(&level.estimate, bound, 1.1)?;
                solved_on = level.residuals.count_within(bound);
            } else if (bound / std::mem::replace(&mut level.bound, bound)).ln().abs() < 0.1 {
                break;
            }
        }
        Ok(level)
    }

    fn tightest(&mut self, start: Level<P::Estimate>) -> Result<Level<P::Estimate>> {
        let mut level = self.settle(start)?;
        if level.residuals.share_not_gaussian(level.bound) < SMALLEST_PART {
            return Ok(level);
        }
        let mut estimate = level.estimate.clone();
        let mut bound = level.bound;
        while bound * TIGHTENING > self.floor && !self.search.runner.cancelled {
            let probe = self.step(&estimate, bound * TIGHTENING, 2.0)?;
            estimate = probe.estimate.clone();
            bound = probe.bound;
            let count = probe.residuals.count_within(bound);
            if !probe.residuals.has_redundancy(bound)
                || (count as f64) < SMALLEST_PART * level.residuals.count_within(level.bound) as f64
            {
                break;
            }
            if probe.residuals.has_gap_at(bound) {
                let tighter = self.settle(probe)?;
                if tighter.residuals.odds_as_precise_part(
                    tighter.bound,
                    &level.residuals,
                    level.bound,
                ) > DECISIVE
                {
                    estimate = tighter.estimate.clone();
                    bound = tighter.bound.min(bound);
                    level = tighter;
                }
            }
        }
        self.without_blunders(level)
    }

    /// Among few inliers a blunder drags the fit so far that a true one can look worse. So the one
    /// whose removal lowers the cost most is removed, again and again (Baarda's data snooping).
    fn without_blunders(&mut self, mut level: Level<P::Estimate>) -> Result<Level<P::Estimate>> {
        if level.residuals.count_within(level.bound) > FEW_INLIERS {
            return Ok(level);
        }
        let mut weights = level.residuals.indicator(level.bound);
        let mut kept: Vec<usize> = (0..weights.len()).filter(|&at| weights[at] > 0.0).collect();
        let fewest = kept.len() / 2 + 1;
        let trusted = self.search.runner.objective.trusted.clone();
        while kept.len() > fewest {
            let mut best: Option<(f64, usize, P::Estimate, Residuals)> = None;
            for &index in kept.iter().filter(|index| !trusted.contains(index)) {
                weights[index] = 0.0;
                if let Ok(estimate) = self.problem.solve_weighted(&weights, Some(&level.estimate)) {
                    let residuals = Residuals::of(self.problem, &estimate, &self.sharing);
                    let cost = residuals.weighted(&weights).sum();
                    if best.as_ref().is_none_or(|best| cost < best.0) {
                        best = Some((cost, index, estimate, residuals));
                    }
                }
                weights[index] = 1.0;
            }
            let Some((_, removed, estimate, residuals)) = best else { break };
            weights[removed] = 0.0;
            kept.retain(|&index| index != removed);
            let largest = residuals.weighted(&weights).fold(0.0, f64::max).sqrt();
            let bound = residuals.fitted_bound(1.001 * largest).max(self.floor);
            if residuals.odds_as_precise_part(bound, &level.residuals, level.bound) > 0.0 {
                level = Level { estimate, residuals, bound };
            }
        }
        Ok(level)
    }
}

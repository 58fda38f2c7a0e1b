//! The `auto` strategy: starts from matches that keep their distances to one another.
//!
//! Pivots are drawn at random. After `t` of them have found nothing, the share of inliers is
//! probably below `1/t`, and that share sets how large a sample the next trials look at. So the
//! work depends on the share of inliers, and hardly on the number of matches.

mod consistency;
mod pool;
mod trial;

use consensus::draws::Draws;
use gnc::{Problem, Result, Search, Start, targets};
use rayon::prelude::*;

use self::pool::Pool;
use self::trial::{Pivot, Seed, Trial, Workspace};
use crate::{Motion, PointRegistration, Transform};

/// The log-odds against a fit as good as the best having had no pivot among its inliers.
const PIVOTS_TO_MISS: f64 = 8.0;
const INLIERS_IN_POOL: f64 = 80.0;
/// The share of the inliers supposed to be in the pool that a seed needs while their number is a
/// guess, and once a fit has shown it. A rival with fewer would not be followed.
const LEAST_OF_GUESSED: f64 = 0.35;
const LEAST_OF_FOUND: f64 = 0.55;
/// The work, in words of rows, after which a pass gives up: about half a second.
const BUDGET: usize = 100_000_000;
/// A batch with less work than this is not worth waking threads for.
const PARALLEL_WORK: usize = 100_000;
/// How far, in noise bounds, the inliers of a seed can be from it.
const REACH: f64 = 1.6;

pub(crate) fn run<const D: usize>(
    problem: &mut PointRegistration<D>,
    search: &mut Search<'_, Transform<D>>,
) -> Result<()> {
    if consensus::runs::run_if_clean(problem, search)? {
        return Ok(());
    }
    let all_bounds = (0..problem.measurement_count()).map(|index| search.bound(index));
    let is_uniform = all_bounds.clone().all(|bound| bound == search.bound(0));
    let bounds: &[f64] =
        &all_bounds.take(if is_uniform { 1 } else { usize::MAX }).collect::<Vec<_>>();
    // Half the worst-case tolerance keeps nearly every pair of inliers and half as many others.
    // The full one is for noise that sits at the bound.
    for slack in [0.55, 1.0] {
        let is_complete = Pass::new(problem, bounds, slack).run(problem, search)?;
        if search.is_convincing() || search.is_cancelled() {
            return Ok(());
        }
        if !is_complete || search.effort() < 1.0 {
            break;
        }
    }
    if search.effort() < 1.0 && search.best().is_some() {
        return Ok(());
    }
    search.run(problem, Start::LeastSquares)
}

struct Pass<'a, const D: usize> {
    pool: Pool<D>,
    /// One bound for each match, or one for all.
    bounds: &'a [f64],
    /// Matches that are inliers of a fit already found; they need not be pivots again.
    explained: Vec<bool>,
    needs_pairs: bool,
    draws: Draws,
    workspace: Workspace,
    trials: usize,
    work: usize,
    work_per_trial: usize,
}

impl<'a, const D: usize> Pass<'a, D> {
    fn new(problem: &PointRegistration<D>, bounds: &'a [f64], slack: f64) -> Self {
        let needs_pairs = problem.motion == Motion::Similarity;
        Self {
            // A scale taken from one pair is itself noisy.
            pool: Pool::new(problem, bounds[0], if needs_pairs { 1.4 * slack } else { slack }),
            bounds,
            explained: vec![false; problem.measurement_count()],
            needs_pairs,
            draws: Draws::new(1),
            workspace: Workspace::default(),
            trials: 0,
            work: 0,
            work_per_trial: 0,
        }
    }

    /// Returns whether it ended within its budget.
    fn run(
        &mut self,
        problem: &mut PointRegistration<D>,
        search: &mut Search<'_, Transform<D>>,
    ) -> Result<bool> {
        let budget = (BUDGET as f64 * search.effort()) as usize;
        let count = problem.measurement_count();
        let most_trials = if self.needs_pairs { count.saturating_mul(count) } else { count };
        let mut pivots = Vec::new();
        while self.work < budget && !search.is_cancelled() {
            let found =
                if search.is_convincing() { search.support() as f64 / count as f64 } else { 0.0 };
            let needed = self.trials_needed(found, count).min(most_trials);
            if self.trials >= needed {
                break;
            }
            let unseen = 2.0 / (self.trials + 2) as f64;
            let share = found.max(if self.needs_pairs { unseen.sqrt() } else { unseen });
            let left = needed - self.trials;
            let batch = if found > 0.0 { left } else { 1 + self.trials / 8 }.min(256).min(left);
            self.pool.grow(problem, search, (INLIERS_IN_POOL / share) as usize);
            self.draw_pivots(batch, &mut pivots);
            let least_share = (LEAST_OF_GUESSED * share).max(LEAST_OF_FOUND * found);
            for seed in self.try_pivots(problem, &pivots, share, least_share) {
                self.follow(problem, search, &seed)?;
            }
        }
        Ok(self.work < budget)
    }

    /// The trials after which a fit to this share of the matches would hardly have been missed.
    fn trials_needed(&self, share: f64, count: usize) -> usize {
        if self.needs_pairs {
            return (2.0 * PIVOTS_TO_MISS / (share * share)).ceil() as usize;
        }
        // No match is a pivot twice, so t of n pivots miss k inliers with the chance (1 − t/n)^k.
        let tried = -libm::expm1(-PIVOTS_TO_MISS / (share * count as f64));
        (tried * count as f64).ceil() as usize
    }

    fn draw_pivots(&mut self, batch: usize, pivots: &mut Vec<Pivot>) {
        let pool = &self.pool.matches;
        let serials = self.trials..self.trials + batch;
        self.trials += batch;
        let pivot = |serial: usize| Pivot {
            first: pool.get(serial % pool.count()),
            second: self.needs_pairs.then(|| pool.get(self.draws.below(pool.count()))),
            serial,
        };
        pivots.clear();
        pivots.reserve(batch);
        pivots
            .extend(serials.map(pivot).filter(|pivot| !self.explained[pivot.first.index as usize]));
    }

    /// Trials of one batch do not see each other's results, so threads change nothing.
    fn try_pivots(
        &mut self,
        problem: &PointRegistration<D>,
        pivots: &[Pivot],
        share: f64,
        least_share: f64,
    ) -> Vec<Seed<D>> {
        let pool = &self.pool.matches;
        let expected = share * pool.count() as f64;
        let fewest = ((least_share * pool.count() as f64) as usize).max(3);
        let trial = Trial { problem, pool, bounds: self.bounds, expected, fewest };
        let mut seeds = Vec::new();
        let mut work = 0;
        let mut keep = |(seed, spent): (Option<Seed<D>>, usize)| {
            seeds.extend(seed);
            work += spent;
        };
        if pivots.len() * self.work_per_trial >= PARALLEL_WORK {
            let trials =
                pivots.par_iter().map_init(Workspace::default, |space, p| trial.run(p, space));
            trials.collect::<Vec<_>>().into_iter().for_each(keep);
        } else {
            pivots.iter().for_each(|pivot| keep(trial.run(pivot, &mut self.workspace)));
        }
        self.work += work + 1;
        self.work_per_trial = work / pivots.len().max(1);
        seeds
    }

    /// Runs the loop from a seed that could beat or rival the best fit.
    fn follow(
        &mut self,
        problem: &mut PointRegistration<D>,
        search: &mut Search<'_, Transform<D>>,
        seed: &Seed<D>,
    ) -> Result<()> {
        if !self.is_promising(problem, search, seed) {
            return Ok(());
        }
        search.run(problem, Start::Near(seed.transform, REACH))?;
        self.work += 10_000 + 20 * self.explained.len();
        let found = search.best().filter(|_| search.is_convincing()).map(|best| &best.inliers[..]);
        let indices = seed.support.iter().map(|&index| index as usize);
        indices
            .chain(found.unwrap_or_default().iter().copied())
            .for_each(|i| self.explained[i] = true);
        Ok(())
    }

    fn is_promising(
        &self,
        problem: &PointRegistration<D>,
        search: &Search<'_, Transform<D>>,
        seed: &Seed<D>,
    ) -> bool {
        let Some(best) = search.best() else { return true };
        let pool = &self.pool.matches;
        let fits_best = |index: &usize| best.relative_residuals[*index] <= 1.0;
        let count_targets = |rows: &[usize]| targets::count(rows, |at| problem.target(at)) as f64;
        let rows: Vec<usize> = seed.support.iter().map(|&index| index as usize).collect();
        let support = count_targets(&rows);
        let to_beat = search.support() as f64 * pool.count() as f64 / self.explained.len() as f64;
        let is_new = 2 * rows.iter().copied().filter(fits_best).count() < rows.len();
        let best_in_pool = || {
            let all = (0..pool.count()).map(|at| pool.get(at).index as usize);
            count_targets(&all.filter(fits_best).collect::<Vec<_>>())
        };
        match (search.is_convincing(), is_new) {
            (true, true) => support >= 0.7 * to_beat,
            // A real fit need not outnumber one that chance can explain.
            (false, true) => support > to_beat.min(self.chance_support(search.effort())),
            (_, false) => support > to_beat && support > best_in_pool(),
        }
    }

    /// The support that a seed needs while nothing convinces. It rises as work is spent in vain.
    fn chance_support(&self, effort: f64) -> f64 {
        3.0 + 40.0 * self.work as f64 / (BUDGET as f64 * effort)
    }
}

//! The `auto` strategy. Starts come from three sources, the cheapest first:
//!
//! 1. pairs of point matches that keep their distance, with a sweep over the angle that is left;
//! 2. random rotations, from which the loop narrows in on the pose, which serves planes best;
//! 3. minimal samples of any kinds of match.

mod pool;
mod seeds;

use consensus::draws::Draws;
use consensus::runs::{Local, run_globally, run_if_clean};
use consensus::sampling::{Plan, Sampler, is_explained, sample_and_score};
use consensus::shortlist::Shortlist;
use gnc::{Result, Search, Start};
use gnc_kernels::rotation::degrees_between;

use self::pool::Pool;
use crate::{MeshRegistration, Transform};
use small_sdp::rigid::Quadratic;

/// A fit as good as the best would have had this many pairs among its inliers.
const PAIRS_TO_MISS: f64 = 8.0;
/// Without pairs, the search ends when this many starts have led to the best fit.
const CONFIRMATIONS: usize = 3;
const RUNNERS_UP: usize = 40;
const MOST_ROUNDS: usize = 40;
const ROTATIONS_IN_ROUND: usize = 8;
const SAMPLES_IN_ROUND: usize = 600;
/// How far, in noise bounds, the inliers of a seed can be from it.
const REACH: f64 = 2.0;

type Running<'a> = Search<'a, Transform>;

pub(crate) fn run(problem: &mut MeshRegistration, search: &mut Running<'_>) -> Result<()> {
    if run_if_clean(problem, search)? {
        return Ok(());
    }
    let mut draws = Draws::new(0);
    let pool = Pool::new(problem, search, &mut draws);
    let mut starts = Starts { problem, pool, draws, followed: Vec::new(), confirmations: 0 };
    if !starts.try_pairs(search)? {
        for round in 0..(MOST_ROUNDS as f64 * search.effort()).ceil() as usize {
            let is_confirmed = search.is_convincing() && starts.confirmations >= CONFIRMATIONS;
            if is_confirmed || search.is_cancelled() {
                break;
            }
            starts.try_rotations(search)?;
            starts.try_samples(search, SAMPLES_IN_ROUND.min(50 << round.min(8)))?;
        }
    }
    run_globally(problem, search)
}

struct Starts<'a> {
    problem: &'a mut MeshRegistration,
    pool: Pool,
    draws: Draws,
    /// The starts that the loop has run from, with their scores.
    followed: Vec<(f64, Transform)>,
    confirmations: usize,
}

impl Starts<'_> {
    /// Returns whether the pairs settle the matter.
    fn try_pairs(&mut self, search: &mut Running<'_>) -> Result<bool> {
        let points = self.pool.rows().iter().take_while(|row| row.dimensions == 3).count();
        let untried: Vec<_> =
            (0..points).flat_map(|second| (0..second).map(move |first| (first, second))).collect();
        let plan = Plan {
            first_batch: 24,
            most_samples: untried.len(),
            hits: PAIRS_TO_MISS,
            followed: |batch| 2 + batch / 24,
        };
        sample_and_score(
            &mut Samples { starts: self, pairs: Some((points, untried)) },
            search,
            plan,
        )
    }

    fn try_samples(&mut self, search: &mut Running<'_>, count: usize) -> Result<()> {
        let followed = |batch| 2 + batch / 100;
        let plan = Plan { first_batch: count, most_samples: count, hits: 1.0, followed };
        sample_and_score(&mut Samples { starts: self, pairs: None }, search, plan).map(drop)
    }

    fn try_rotations(&mut self, search: &mut Running<'_>) -> Result<()> {
        let all = Quadratic::new(self.pool.rows().iter().map(|&row| (row, 1.0)));
        for _ in 0..ROTATIONS_IN_ROUND {
            let rotation = seeds::random_rotation(&mut self.draws);
            let typical = (all.of_rotation.cost(&rotation) * all.of_rotation.cost_unit
                / self.pool.rows().len() as f64)
                .sqrt();
            self.follow(search, Transform::best_for(&all, rotation), (0.5 * typical).max(REACH))?;
        }
        Ok(())
    }

    /// Polishes a seed on the pool. If it could then beat or rival the best, runs the loop from it
    /// on all the matches.
    fn follow(&mut self, search: &mut Running<'_>, seed: Transform, reach: f64) -> Result<()> {
        let start = self.pool.polish(seed, reach)?;
        let score = self.pool.score(&start, 1.0);
        let is_near = |other: &Transform| degrees_between(&other.rotation, &start.rotation) < 3.0;
        let bar = self.followed.iter().fold(0.0, |bar, (score, _)| score.max(bar));
        let is_known = self
            .followed
            .iter()
            .any(|(other_score, other)| is_near(other) && score <= *other_score * 1.001);
        let was_best = search.best().is_some_and(|best| is_near(&best.estimate));
        // While nothing convinces, the verdict needs to see how well the runners-up do.
        let is_among_best =
            || self.followed.iter().filter(|(other, _)| *other > score).count() < RUNNERS_UP;
        if !is_known && if search.is_convincing() { score >= 0.8 * bar } else { is_among_best() } {
            search.run(&mut Local::judged(self.problem), Start::Near(start, 1.4))?;
            self.followed.push((score, start));
        }
        if search.best().is_some_and(|best| is_near(&best.estimate)) {
            self.confirmations = if was_best { self.confirmations + 1 } else { 1 };
        }
        Ok(())
    }
}

/// Pairs of point matches, or else minimal samples of any kinds.
struct Samples<'a, 'b> {
    starts: &'a mut Starts<'b>,
    /// The number of point matches in the pool, and their pairs that are still untried.
    pairs: Option<(usize, Vec<(usize, usize)>)>,
}

impl Sampler<Transform> for Samples<'_, '_> {
    type Seed = Transform;

    fn draw(&mut self, search: &Running<'_>, shortlist: &mut Shortlist<Transform>) {
        let Starts { pool, draws, .. } = self.starts;
        let rows = pool.rows();
        let seed = match &mut self.pairs {
            Some((_, untried)) => {
                let (first, second) = untried.swap_remove(draws.below(untried.len()));
                let is_new =
                    [first, second].iter().any(|&at| !is_explained(search, pool.indices[at]));
                is_new.then(|| seeds::from_point_pair(rows, &rows[first], &rows[second])).flatten()
            }
            None => seeds::from_sample(rows, draws),
        };
        if let Some(seed) = seed {
            shortlist.offer(pool.score(&seed, REACH), seed);
        }
    }

    fn follow(&mut self, search: &mut Running<'_>, _: f64, seed: Transform) -> Result<()> {
        self.starts.follow(search, seed, REACH)
    }

    /// A minimal sample has several poses, and finds one at random; so no rate is claimed for it.
    fn hit_rate(&self, search: &Running<'_>) -> f64 {
        self.pairs.as_ref().map_or(0.0, |&(points, _)| {
            let indices = self.starts.pool.indices[..points].iter();
            let right = indices.filter(|&&index| is_explained(search, index)).count();
            let pairs = |count: usize| (count * count.saturating_sub(1)) as f64;
            pairs(right) / pairs(points).max(1.0)
        })
    }
}

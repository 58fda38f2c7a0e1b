//! The `auto` strategy. Starts come from three sources, the cheapest first:
//!
//! 1. pairs of point matches that keep their distance, with a sweep over the angle that is left;
//! 2. random rotations, from which the loop narrows in on the pose, which serves planes best;
//! 3. minimal samples of any kinds of match.

mod pool;
mod seeds;

use gnc::support::rotation::degrees_between;
use gnc::support::sampling::Draws;
use gnc::support::shortlist::Shortlist;
use gnc::{Result, Search, Start};

use self::pool::Pool;
use crate::quadratic::Quadratic;
use crate::{MeshRegistration, Transform};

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

pub(crate) fn run(
    problem: &mut MeshRegistration,
    search: &mut Search<'_, Transform>,
) -> Result<()> {
    if gnc::support::run_if_clean(problem, search)? {
        return Ok(());
    }
    let mut draws = Draws::new(0);
    let pool = Pool::new(problem, search, &mut draws);
    problem.minimiser.descends_only = true;
    let outcome =
        Hunt { problem, search, pool, draws, followed: Vec::new(), confirmations: 0 }.run();
    problem.minimiser.descends_only = false;
    outcome?;
    gnc::support::run_globally(problem, search)
}

struct Hunt<'a, 'b> {
    problem: &'a mut MeshRegistration,
    search: &'a mut Search<'b, Transform>,
    pool: Pool,
    draws: Draws,
    /// The starts that the loop has run from, with their scores.
    followed: Vec<(f64, Transform)>,
    confirmations: usize,
}

impl Hunt<'_, '_> {
    fn run(&mut self) -> Result<()> {
        if self.try_pairs()? {
            return Ok(());
        }
        for round in 0..MOST_ROUNDS {
            if (self.search.is_convincing() && self.confirmations >= CONFIRMATIONS)
                || self.search.is_cancelled()
            {
                break;
            }
            self.try_rotations()?;
            self.try_samples(SAMPLES_IN_ROUND.min(50 << round.min(8)))?;
        }
        Ok(())
    }

    /// Returns whether the pairs settle the matter.
    fn try_pairs(&mut self) -> Result<bool> {
        let points = self.pool.rows().iter().take_while(|row| row.dimensions == 3).count();
        let mut pairs: Vec<_> =
            (0..points).flat_map(|second| (0..second).map(move |first| (first, second))).collect();
        let mut tried = 0;
        while tried < pairs.len() && !self.search.is_cancelled() {
            let end = pairs.len().min(tried + 24 + tried / 2);
            self.draws.shuffle_prefix(&mut pairs, tried, end);
            let mut shortlist = Shortlist::new(2 + (end - tried) / 24);
            for &(first, second) in &pairs[tried..end] {
                let rows = self.pool.rows();
                let is_new = !(self.is_explained(first) && self.is_explained(second));
                if let Some(seed) = is_new
                    .then(|| seeds::from_point_pair(rows, &rows[first], &rows[second]))
                    .flatten()
                {
                    shortlist.offer(self.pool.score(&seed, REACH), seed);
                }
            }
            self.polish_all(shortlist)?;
            tried = end;
            let right = (0..points).filter(|&at| self.is_explained(at)).count() as f64;
            if tried as f64 * right * (right - 1.0) / 2.0 >= PAIRS_TO_MISS * pairs.len() as f64 {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn is_explained(&self, at: usize) -> bool {
        let best = self.search.best().filter(|_| self.search.is_convincing());
        best.is_some_and(|best| best.relative_residuals[self.pool.indices[at]] <= 1.0)
    }

    fn try_rotations(&mut self) -> Result<()> {
        let all = Quadratic::new(self.pool.rows().iter().map(|row| (row, 1.0)));
        for _ in 0..ROTATIONS_IN_ROUND {
            let rotation = seeds::random_rotation(&mut self.draws);
            let typical =
                (all.cost(&rotation) * all.cost_unit / self.pool.rows().len() as f64).sqrt();
            let found = self.pool.polish(all.transform(rotation), (0.5 * typical).max(REACH))?;
            self.follow(found)?;
        }
        Ok(())
    }

    fn try_samples(&mut self, count: usize) -> Result<()> {
        let mut shortlist = Shortlist::new(2 + count / 100);
        for _ in 0..count {
            if let Some(seed) = seeds::from_sample(self.pool.rows(), &mut self.draws) {
                shortlist.offer(self.pool.score(&seed, REACH), seed);
            }
        }
        self.polish_all(shortlist)
    }

    fn polish_all(&mut self, shortlist: Shortlist<Transform>) -> Result<()> {
        for (_, seed) in shortlist.into_ranked() {
            let polished = self.pool.polish(seed, REACH)?;
            self.follow(polished)?;
        }
        Ok(())
    }

    /// Runs the loop on all the matches, from a start that could beat or rival the best.
    fn follow(&mut self, start: Transform) -> Result<()> {
        let score = self.pool.score(&start, 1.0);
        let is_near = |other: &Transform| degrees_between(&other.rotation, &start.rotation) < 3.0;
        let bar = self.followed.iter().fold(0.0, |bar, (score, _)| score.max(bar));
        let is_known = self
            .followed
            .iter()
            .any(|(other_score, other)| is_near(other) && score <= *other_score * 1.001);
        let was_best = self.search.best().is_some_and(|best| is_near(&best.estimate));
        // While nothing convinces, the verdict needs to see how well the runners-up do.
        let is_among_best =
            || self.followed.iter().filter(|(other, _)| *other > score).count() < RUNNERS_UP;
        if !is_known
            && if self.search.is_convincing() { score >= 0.8 * bar } else { is_among_best() }
        {
            self.search.run(self.problem, Start::Near(start, 1.4))?;
            self.followed.push((score, start));
        }
        if self.search.best().is_some_and(|best| is_near(&best.estimate)) {
            self.confirmations = if was_best { self.confirmations + 1 } else { 1 };
        }
        Ok(())
    }
}

//! The `auto` strategy: starts from triples of matches, drawn more often from the promising ones.

mod p3p;
mod pool;

use consensus::draws::Draws;
use consensus::runs::{Local, run_globally, run_if_clean};
use consensus::sampling::{Plan, Sampler, is_explained, sample_and_score};
use consensus::shortlist::Shortlist;
use gnc::{Result, Search, Start};
use gnc_kernels::rotation::{degrees_between, nearest_rotation};

use self::pool::Pool;
use crate::{CameraRegistration, Transform};

/// A fit as good as the best would have had this many triples among its inliers.
const TRIPLES_TO_MISS: f64 = 3.0;
const FEWEST_TRIPLES: f64 = 250.0;
/// A fit to one patch of the image can convince and still be degrees off. So each better fit is
/// followed by this many triples of two of its inliers and one other match.
const EXTENSIONS: usize = 200;
const MOST_TRIPLES: usize = 600_000;
/// How far, in noise bounds, the inliers of a start can be from it.
const REACH: f64 = 2.0;
/// With more matches than this, least squares on all of them is not tried first.
const MOST_TRIED_CLEAN: usize = 50;

type Running<'a> = Search<'a, Transform>;

pub(crate) fn run(problem: &mut CameraRegistration, search: &mut Running<'_>) -> Result<()> {
    let count = problem.rays.all.len();
    if count <= MOST_TRIED_CLEAN && run_if_clean(problem, search)? {
        return Ok(());
    }
    let mut draws = Draws::new(0);
    let pool = Pool::new(problem, search, &mut draws);
    // A triple comes from the best so many matches, or from all.
    let mut tiers: Vec<usize> =
        [24, 72, 216, 648].into_iter().filter(|&size| 2 * size < pool.ranked.len()).collect();
    tiers.extend([pool.ranked.len(); 2]);
    let plan = Plan {
        first_batch: 64,
        most_samples: MOST_TRIPLES.min(count.saturating_pow(3)),
        hits: TRIPLES_TO_MISS,
        followed: |_| 3,
    };
    let mut triples = Triples {
        problem,
        pool,
        draws,
        tiers,
        drawn: 0,
        extended: 0,
        extensions_left: 0,
        best_score: 0.0,
        followed: Vec::new(),
    };
    sample_and_score(&mut triples, search, plan)?;
    run_globally(problem, search)
}

struct Triples<'a> {
    problem: &'a mut CameraRegistration,
    pool: Pool,
    draws: Draws,
    tiers: Vec<usize>,
    drawn: usize,
    /// The number of inliers of the last fit that was extended.
    extended: usize,
    extensions_left: usize,
    best_score: f64,
    followed: Vec<(f64, Transform)>,
}

impl Sampler<Transform> for Triples<'_> {
    type Seed = Transform;

    fn draw(&mut self, search: &Running<'_>, shortlist: &mut Shortlist<Transform>) {
        self.drawn += 1;
        // A small tier soon has no new triples to give.
        let tier = Some(self.tiers[self.drawn % self.tiers.len()])
            .filter(|&size| size.pow(3) > self.drawn);
        let mut triple = [0; 3]
            .map(|_| self.pool.ranked[self.draws.below(tier.unwrap_or(self.pool.ranked.len()))]);
        if let Some(best) =
            search.best().filter(|best| self.extensions_left > 0 && !best.inliers.is_empty())
        {
            self.extensions_left -= 1;
            let other =
                triple.into_iter().find(|&index| !is_explained(search, index)).unwrap_or(triple[0]);
            let [first, second] =
                [0; 2].map(|_| best.inliers[self.draws.below(best.inliers.len())]);
            triple = [first, second, other];
        }
        let rays = triple.map(|index| &self.problem.rays.all[index]);
        if !triple.iter().all(|&index| is_explained(search, index))
            || self.drawn < FEWEST_TRIPLES as usize
        {
            p3p::for_each_pose(rays.map(|ray| ray.point), rays.map(|ray| ray.bearing), |pose| {
                shortlist.offer(self.pool.score(&pose), pose)
            });
        }
    }

    fn follow(&mut self, search: &mut Running<'_>, score: f64, seed: Transform) -> Result<()> {
        self.best_score = self.best_score.max(score);
        // A fit that does not convince sets no bar for the others.
        let bar = if search.is_convincing() { 0.6 * self.best_score } else { 0.0 };
        let is_known = |(other_score, other): &(f64, Transform)| {
            score <= *other_score && degrees_between(&other.rotation, &seed.rotation) < 3.0
        };
        if score <= bar || self.followed.iter().any(is_known) {
            return Ok(());
        }
        self.followed.push((score, seed));
        let rotation = nearest_rotation(&seed.rotation);
        let anchor = self.problem.rays.all[self.pool.ranked[0]].point;
        let start = Transform {
            rotation,
            translation: seed.translation + (seed.rotation - rotation) * anchor,
        };
        search.run(&mut Local::judged(self.problem), Start::Near(start, 1.5 * REACH))?;
        let inliers =
            search.best().filter(|_| search.is_convincing()).map_or(0, |best| best.inliers.len());
        if 10 * inliers > 11 * self.extended {
            (self.extended, self.extensions_left) = (inliers, EXTENSIONS);
        }
        Ok(())
    }

    fn hit_rate(&self, search: &Running<'_>) -> f64 {
        let rate = |&size: &usize| {
            let explained = self.pool.ranked[..size]
                .iter()
                .filter(|&&index| is_explained(search, index))
                .count();
            (explained.saturating_sub(1) as f64 / size as f64).powi(3)
        };
        (self.tiers.iter().map(rate).sum::<f64>() / self.tiers.len() as f64).min(
            TRIPLES_TO_MISS / FEWEST_TRIPLES.max((self.drawn + self.extensions_left) as f64 - 0.5),
        )
    }
}

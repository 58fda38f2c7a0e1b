//! The `auto` strategy: starts from triples of matches, drawn more often from the promising ones.

mod p3p;
mod pool;

use consensus::draws::Draws;
use consensus::runs::{Local, regraduate, run_globally, run_if_clean};
use consensus::sampling::{Plan, Sampler, is_explained, sample_and_score};
use consensus::shortlist::Shortlist;
use gnc::{Result, Search, Start};
use gnc_kernels::rotation::{degrees_between, nearest_rotation};

use self::pool::{MOST_MATCHES, Pool, REACH};
use crate::{CameraRegistration, Transform};

/// A fit as good as the best would have had this many triples among its inliers.
const TRIPLES_TO_MISS: f64 = 3.0;
const FEWEST_TRIPLES: f64 = 128.0;
/// A fit to one patch of the image can convince and still be degrees off. So each better fit is
/// followed by this many triples of two of its inliers and one other match.
const EXTENSIONS: usize = 200;
const MOST_TRIPLES: usize = 600_000;
/// Most inputs are easy, so the search begins with so many matches and triples. They find a fit to
/// this share of the matches.
const FIRST_POOL: usize = 128;
const FIRST_TRIPLES: usize = 300;
const EASY_SHARE: f64 = 0.2;
/// Two seeds are one pose if they differ by less than this turn, and by less than so many noise
/// bounds in the middle of the image. Repeated structure gives rivals that differ by a shift alone.
const SAME_DEGREES: f64 = 3.0;
const SAME_BOUNDS: f64 = 4.0;
/// The share of the best seed's score that the seed of a rival needs.
const RIVAL_SCORE: f64 = 0.6;
/// With fewer inliers than this, most have no other among their neighbours, and the ranking of the
/// matches says little about them.
const FEWEST_RANKED: usize = 32;
/// The share of the best fit's inliers that makes another fit its rival.
const RIVAL_INLIERS: f64 = 0.8;
/// The share of the triples of a weak fit whose pose, with their noise, reaches its other inliers.
const USEFUL_TRIPLES: f64 = 0.4;
/// With more matches than this, least squares on all of them is not tried first.
const MOST_TRIED_CLEAN: usize = 50;

type Running<'a> = Search<'a, Transform>;

pub(crate) fn run(problem: &mut CameraRegistration, search: &mut Running<'_>) -> Result<()> {
    let count = problem.rays.count();
    if count <= MOST_TRIED_CLEAN && run_if_clean(problem, search)? {
        return Ok(());
    }
    let is_easy = count > 2 * FIRST_POOL && search_pool(problem, search, Stage::First)?;
    if !is_easy {
        search_pool(problem, search, Stage::Full)?;
    }
    if (search.support() as f64) < EASY_SHARE * count as f64 {
        regraduate(problem, search)?;
    }
    run_globally(problem, search)
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// A few triples from a small sample, which is enough if many matches are right.
    First,
    Full,
}

/// Returns whether enough triples were drawn to rule out a better fit.
fn search_pool(
    problem: &mut CameraRegistration,
    search: &mut Running<'_>,
    stage: Stage,
) -> Result<bool> {
    let count = problem.rays.count();
    let (size, most_samples) = match stage {
        Stage::First => (FIRST_POOL, FIRST_TRIPLES),
        Stage::Full => (MOST_MATCHES, MOST_TRIPLES.min(count.saturating_pow(3))),
    };
    let mut draws = Draws::new(0);
    let pool = Pool::new(problem, search, size, &mut draws);
    // A triple comes from the best so many matches, or from all.
    let mut tiers: Vec<usize> =
        [24, 72, 216, 648].into_iter().filter(|&size| 2 * size < pool.ranked.len()).collect();
    tiers.extend([pool.ranked.len(); 2]);
    let plan = Plan { first_batch: 64, most_samples, hits: TRIPLES_TO_MISS, followed: |_| 3 };
    let mut triples = Triples {
        problem,
        pool,
        draws,
        tiers,
        drawn: 0,
        extended: 0,
        extensions_left: 0,
        least_score: if stage == Stage::First { 2.0 * EASY_SHARE * size as f64 } else { 0.0 },
        best_score: 0.0,
        fitted_score: 0.0,
        followed: Vec::new(),
    };
    sample_and_score(&mut triples, search, plan)
}

/// A pose that fits three matches.
struct Seed {
    pose: Transform,
    triple: [usize; 3],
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
    /// No seed with a lower score is followed.
    least_score: f64,
    /// That of the best seed, and that of the best fit.
    best_score: f64,
    fitted_score: f64,
    followed: Vec<(f64, Transform)>,
}

impl Triples<'_> {
    /// Whether a seed could lead to a better fit than the best, or to a rival.
    fn is_promising(&self, search: &Running<'_>, score: f64, seed: &Seed) -> bool {
        let bar = if seed.triple.iter().all(|&index| is_explained(search, index)) {
            self.fitted_score
        } else if search.is_convincing() {
            RIVAL_SCORE * self.best_score
        } else {
            0.0
        };
        let first = seed.triple[0];
        let same_angle = SAME_BOUNDS * search.bound(first) / self.problem.rays.get(first).gain();
        let middle = |pose: &Transform| pose.moved(&self.pool.centre);
        let is_known = |(other_score, other): &(f64, Transform)| {
            score <= *other_score
                && degrees_between(&other.rotation, &seed.pose.rotation) < SAME_DEGREES
                && middle(other).angle(&middle(&seed.pose)) < same_angle
        };
        score > bar.max(self.least_score) && !self.followed.iter().any(is_known)
    }
}

impl Sampler<Transform> for Triples<'_> {
    type Seed = Seed;

    fn draw(&mut self, search: &Running<'_>, shortlist: &mut Shortlist<Seed>) {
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
        let rays = triple.map(|index| self.problem.rays.get(index));
        if !triple.iter().all(|&index| is_explained(search, index))
            || self.drawn < FEWEST_TRIPLES as usize
        {
            p3p::for_each_pose(rays.map(|ray| ray.point), rays.map(|ray| ray.bearing()), |pose| {
                shortlist.offer(self.pool.score(&pose), Seed { pose, triple })
            });
        }
    }

    fn follow(&mut self, search: &mut Running<'_>, score: f64, seed: Seed) -> Result<()> {
        let is_promising = self.is_promising(search, score, &seed);
        self.best_score = self.best_score.max(score);
        if !is_promising {
            return Ok(());
        }
        self.followed.push((score, seed.pose));
        let rotation = nearest_rotation(&seed.pose.rotation);
        let anchor = self.problem.rays.get(seed.triple[0]).point;
        let translation = seed.pose.translation + (seed.pose.rotation - rotation) * anchor;
        let start = Start::Near(Transform { rotation, translation }, 1.5 * REACH);
        search.run(&mut Local::judged(self.problem), start)?;
        self.fitted_score = search.best().map_or(0.0, |best| self.pool.score(&best.estimate));
        let inliers =
            search.best().filter(|_| search.is_convincing()).map_or(0, |best| best.inliers.len());
        if 10 * inliers > 11 * self.extended {
            self.extended = inliers;
            self.extensions_left = EXTENSIONS;
        }
        Ok(())
    }

    fn hit_rate(&self, search: &Running<'_>) -> f64 {
        let is_weak = search.support() < FEWEST_RANKED;
        let rate = |&size: &usize| {
            let tier = self.pool.ranked[..size].iter();
            let explained = tier.filter(|&&index| is_explained(search, index)).count() as f64;
            let chance = |sought: f64| ((sought - 1.0).max(0.0) / size as f64).powi(3);
            // The rival of a weak fit may have fewer inliers, and none of the promising matches.
            match is_weak {
                true if size < self.pool.ranked.len() => 0.0,
                true => USEFUL_TRIPLES * chance(RIVAL_INLIERS * explained),
                false => chance(explained),
            }
        };
        let fewest = FEWEST_TRIPLES.max((self.drawn + self.extensions_left) as f64 - 0.5);
        let mean = self.tiers.iter().map(rate).sum::<f64>() / self.tiers.len() as f64;
        mean.min(TRIPLES_TO_MISS / fewest)
    }
}

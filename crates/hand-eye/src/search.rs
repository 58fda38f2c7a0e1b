//! The `auto` strategy: starts from pairs of motions in which both sensors turn by the same angle.

use consensus::draws::Draws;
use consensus::runs::{Descend, Local, run_globally, run_if_clean};
use consensus::sampling::{Plan, Sampler, is_explained, sample_and_score};
use consensus::shortlist::Shortlist;
use gnc::{Result, Search, Start};
use gnc_kernels::rotation::nearest_rotation;
use nalgebra::{Matrix3, Vector3};
use small_sdp::Landscape;

use crate::Transform;
use crate::cost::Cost;
use crate::motions::Motions;

/// A fit as good as the best would have had this many pairs among its inliers.
const PAIRS_TO_MISS: f64 = 8.0;
const MOST_PAIRS: usize = 3000;
/// The motions that a start is scored on.
const SCORED: usize = 128;
/// How far, in noise bounds, the inliers of a start can be from it.
const REACH: f64 = 3.0;
/// The share of the best score, among the motions that the best fit rejects, that a rival needs.
const RIVAL_SCORE: f64 = 0.6;

type Running<'a> = Search<'a, Transform>;

pub(crate) fn run<P>(problem: &mut P, motions: &Motions, search: &mut Running<'_>) -> Result<()>
where
    P: Descend<Estimate = Transform>,
{
    if run_if_clean(problem, search)? {
        return Ok(());
    }
    let can_fit = |&index: &usize| {
        motions.lever * motions.all[index].least_turn_residual() <= search.bound(index)
    };
    let pool: Vec<usize> = (0..motions.all.len()).filter(can_fit).collect();
    if pool.len() >= 2 {
        let most_samples = MOST_PAIRS.min(pool.len().pow(2));
        let plan = Plan { first_batch: 24, most_samples, hits: PAIRS_TO_MISS, followed: |_| 2 };
        let mut pairs = Pairs { problem, motions, pool, draws: Draws::new(0), best_score: 0.0 };
        sample_and_score(&mut pairs, search, plan)?;
    }
    run_globally(problem, search)
}

/// The axis of a rotation, times twice the sine of its angle.
fn axis(rotation: &Matrix3<f64>) -> Vector3<f64> {
    Vector3::new(
        rotation.m32 - rotation.m23,
        rotation.m13 - rotation.m31,
        rotation.m21 - rotation.m12,
    )
}

struct Pairs<'a, P> {
    problem: &'a mut P,
    motions: &'a Motions,
    /// The motions that some transform could fit.
    pool: Vec<usize>,
    draws: Draws,
    best_score: f64,
}

impl<P> Pairs<'_, P> {
    fn scored(&self) -> impl Iterator<Item = usize> {
        self.pool.iter().copied().step_by(self.pool.len().div_ceil(SCORED))
    }

    /// From 1 for a motion that fits exactly, to 0 for one beyond reach.
    fn support(&self, search: &Running<'_>, index: usize, x: &Transform) -> f64 {
        let squared = self.motions.all[index].residual(x).squared(self.motions.lever);
        (1.0 - squared.sqrt() / (REACH * search.bound(index))).max(0.0)
    }
}

impl<P: Descend<Estimate = Transform>> Sampler<Transform> for Pairs<'_, P> {
    type Seed = Transform;

    fn draw(&mut self, search: &Running<'_>, shortlist: &mut Shortlist<Transform>) {
        let pair = [0; 2].map(|_| self.pool[self.draws.below(self.pool.len())]);
        // The rotation maps the second sensor's axes onto the first's.
        let axes = pair.map(|index| {
            let motion = &self.motions.all[index];
            axis(&motion.first.rotation) * axis(&motion.second.rotation).transpose()
        });
        let cost = Cost::new(self.motions, pair.into_iter().map(|index| (index, 1.0)));
        let seed =
            cost.transform(cost.of_rotation.descend(&nearest_rotation(&(axes[0] + axes[1]))).0);
        shortlist.offer(self.scored().map(|index| self.support(search, index, &seed)).sum(), seed);
    }

    fn follow(&mut self, search: &mut Running<'_>, score: f64, seed: Transform) -> Result<()> {
        let unexplained = self.scored().filter(|&index| !is_explained(search, index));
        let new_support: f64 = unexplained.map(|index| self.support(search, index, &seed)).sum();
        if score > self.best_score || new_support > RIVAL_SCORE * self.best_score {
            self.best_score = self.best_score.max(score);
            search.run(&mut Local::judged(self.problem), Start::Near(seed, REACH))?;
        }
        Ok(())
    }

    fn hit_rate(&self, search: &Running<'_>) -> f64 {
        let explained = self.pool.iter().filter(|&&index| is_explained(search, index)).count();
        (explained as f64 / self.pool.len() as f64).powi(2)
    }
}

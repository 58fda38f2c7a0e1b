//! How much rise in cost a closure is worth.
//!
//! The loss alone would keep any false closure that a soft graph can bend to fit for less than
//! `c̄²`. So a closure must also be likelier as a true one than as a link between two random poses.

use std::f64::consts::PI;

use super::wrench::Test;
use crate::Pose;
use crate::graph::Link;

/// Real noise has heavier tails than its mean shows.
const TAIL_MARGIN: f64 = 4.0;
/// Closures whose softness is this close count as alike.
const ALIKE: f64 = 2.0;
/// From this many kept closures on, they show what a true one looks like.
const DENSE: f64 = 30.0;
/// With this many plainly false groups of some size, agreeing in such a group proves nothing.
const MANY_GROUPS: usize = 5;

/// What the audit of a solution found.
pub(crate) struct Census {
    pub cost: f64,
    /// The kept links beyond a spanning tree.
    pub loops: usize,
    /// The softness of each kept closure, in increasing order.
    pub kept_softness: Vec<f64>,
    /// The closures that are plainly false.
    pub refuted: usize,
    /// The sizes of the groups that are plainly false, in decreasing order.
    pub refuted_groups: Vec<usize>,
}

pub(crate) struct Odds {
    census: Census,
    squared_bound: f64,
    freedom: f64,
    /// The variance of the noise that the bound implies.
    stated: f64,
    /// The log-volume of the relative poses between two random poses.
    log_volume: f64,
}

impl Odds {
    pub fn new<const D: usize>(poses: &[Pose<D>], bound: f64, census: Census) -> Self {
        let count = poses.len() as f64;
        let centre =
            poses.iter().map(|pose| pose.translation).sum::<nalgebra::SVector<f64, D>>() / count;
        let spread =
            poses.iter().map(|pose| (pose.translation - centre).norm_squared()).sum::<f64>()
                / count;
        let turns = if D == 2 { 2.0 * PI } else { 8.0 * PI * PI };
        Self {
            census,
            squared_bound: bound * bound,
            freedom: Pose::<D>::FREEDOM as f64,
            stated: gnc::noise_bound_from_sigma(1.0, 0.99, Pose::<D>::FREEDOM)
                .map_or(1.0, |q| (bound / q).powi(2)),
            log_volume: turns.ln()
                + 0.5 * D as f64 * (4.0 * PI * spread / D as f64).max(1e-300).ln(),
        }
    }

    /// The variance that this cost shows, if it is less than stated.
    fn variance(&self, cost: f64) -> f64 {
        let shown = (TAIL_MARGIN * cost + self.freedom * self.stated)
            / (self.freedom * (self.census.loops + 1) as f64);
        shown.clamp(0.01 * self.stated, self.stated)
    }

    /// The log-odds for a closure that fits a rigid graph exactly, if `alike` such closures are true.
    fn of_perfect_fit<const D: usize>(&self, link: &Link<D>, variance: f64, alike: f64) -> f64 {
        let axis = |weight: f64| 0.5 * (weight / (2.0 * PI * variance)).ln();
        let prior = (alike / self.census.refuted.max(1) as f64).ln();
        prior
            + self.log_volume
            + D as f64 * axis(link.tau)
            + (self.freedom - D as f64) * axis(2.0 * link.kappa)
    }

    /// With nothing plainly false, and for odometry, the loss alone decides.
    fn is_suspect<const D: usize>(&self, link: &Link<D>) -> bool {
        self.census.refuted > 0 && !link.is_step()
    }

    /// What leaving out this link costs, when solutions are compared.
    pub fn penalty<const D: usize>(&self, link: &Link<D>) -> f64 {
        let variance = self.variance(self.census.cost);
        let worth =
            2.0 * variance * self.of_perfect_fit(link, variance, self.census.loops as f64 + 1.0);
        if self.is_suspect(link) {
            worth.clamp(0.0, self.squared_bound)
        } else {
            self.squared_bound
        }
    }

    /// The largest rise at which `count` closures like `link` are kept, and the log-odds of their test.
    ///
    /// The first may cost twice the bound: a lone closure takes up all the drift of its loop, which
    /// files tend to understate.
    pub fn judge<const D: usize>(
        &self,
        link: &Link<D>,
        count: usize,
        is_kept: bool,
        test: &Test,
    ) -> (f64, f64) {
        let Census { cost, loops, kept_softness, refuted_groups, .. } = &self.census;
        let variance = self.variance((cost - test.rise * f64::from(is_kept)).max(0.5 * cost));
        // Where true closures are dense, few of them are soft; a soft newcomer is then a stranger.
        let as_soft = kept_softness.len()
            - kept_softness.partition_point(|&other| other < test.softness - ALIKE);
        let benefit_of_doubt = 1.0 / (1.0 + kept_softness.len() as f64 / DENSE);
        let alike = if count == 1 { as_soft.saturating_sub(usize::from(is_kept)) } else { *loops };
        let alike = alike as f64 + benefit_of_doubt;
        let perfect = self.of_perfect_fit(link, variance, alike);
        let by_odds = if self.is_suspect(link) {
            2.0 * variance * (perfect - test.softness)
        } else {
            f64::INFINITY
        };
        // Noise that is as large as stated may be larger still, and a true group needs that room.
        let is_common = refuted_groups.get(MANY_GROUPS - 1).is_some_and(|&size| size >= count);
        let others = if is_common && variance < self.stated { 0.0 } else { (count - 1) as f64 };
        let allowance = by_odds.min(2.0 * self.squared_bound) + others * self.penalty(link);
        (allowance, (1.0 + others) * perfect - test.softness - 0.5 * test.rise / variance)
    }
}

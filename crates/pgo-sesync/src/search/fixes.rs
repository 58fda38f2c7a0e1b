//! Labels for a track's position priors, by dynamic programming along it.
//!
//! Multipath moves a run of fixes away and back, and so shows as two jumps against the odometry. A
//! slip of the odometry shows as one. Single tests cannot tell them apart, and the most probable
//! labelling of the whole sequence can (Viterbi's algorithm).

use sesync::Link;
use std::f64::consts::TAU;

use super::model::Model;
use super::tails::Tails;
use crate::{Pose, Role};

/// The most false fixes in a row that are considered.
const LONGEST_RUN: usize = 60;
/// How often a false run begins, for each fix, and the log-range of its offsets: three decades.
const RUN_RATE: f64 = 0.1;
const OFFSET_RANGE: f64 = 7.0;
/// The log-odds against each further fix of a false run.
const PER_FOLLOWER: f64 = 0.2;
/// A slip has at most this many times the stated variance. Anything larger is a false edge.
const SLIP_VARIANCE: f64 = 4.0;
/// Slips give real odometry very heavy tails.
const DEGREES: f64 = 2.0;
/// The error, in radians, of the headings that come from a first solve.
const HEADING_ERROR: f64 = 0.03;

/// Two fixes against the odometry between them.
struct Step {
    squared_error: f64,
    /// For each axis: with no slip, of that the odometry's part, and with one.
    variance: f64,
    walked: f64,
    slip_variance: f64,
    freedom: usize,
}

impl<const D: usize> Model<D> {
    /// This model with the false runs of fixes left out of its starts, and its odometry loosened
    /// where it slipped. `poses` give the headings.
    pub(super) fn with_fixes_labelled(&self, poses: &[Pose<D>]) -> Self {
        let mut model = self.clone();
        let is_fix = |&index: &usize| {
            self.links[index].role == Role::Prior && self.links[index].freedom()[1] > 1
        };
        let mut fixes: Vec<usize> = (0..self.links.len()).filter(is_fix).collect();
        let along = |&index: &usize| {
            (
                self.track[self.links[index].to].stretch,
                self.track[self.links[index].to].variances[1],
            )
        };
        fixes.sort_by(|a, b| along(a).partial_cmp(&along(b)).unwrap_or(std::cmp::Ordering::Equal));
        let mut slips = Vec::new();
        for track in fixes.chunk_by(|a, b| along(a).0 == along(b).0).filter(|track| track.len() > 2)
        {
            let kept = self.true_fixes(track, poses);
            track.iter().for_each(|&index| model.is_supported[index] = false);
            kept.iter().for_each(|&index| model.is_supported[index] = true);
            for pair in kept.windows(2) {
                let step = self.step(pair[0], pair[1], poses);
                let needed = (step.squared_error / step.freedom as f64).min(step.slip_variance);
                if needed > SLIP_VARIANCE * step.variance && step.walked > 0.0 {
                    slips.push((along(&pair[0]), along(&pair[1]), step.walked / needed));
                }
            }
        }
        for link in model.links.iter_mut().filter(|link| link.is_odometry()) {
            let end = (self.track[link.ends().1].stretch, self.track[link.ends().1].variances[1]);
            let slip =
                slips.get(slips.partition_point(|slip| slip.1 < end)).filter(|slip| slip.0 < end);
            link.tau *= slip.map_or(1.0, |slip| slip.2);
        }
        model
    }

    fn step(&self, first: usize, second: usize, poses: &[Pose<D>]) -> Step {
        let (first, second) = (&self.links[first], &self.links[second]);
        let (a, b, world) = (&self.track[first.to], &self.track[second.to], &poses[first.from]);
        let walk = (a.pose.inverse() * b.pose).translation;
        // The second fix, against where the first one and the odometry put it.
        let start = (*world * first.pose).translation;
        let reached =
            Pose { translation: start + poses[first.to].rotation * walk, ..poses[second.to] };
        let error = Link { from: 0, to: 1, ..second.clone() }.squared_errors(&[*world, reached])[1];
        let walked = |part: usize| (b.variances[part] - a.variances[part]).abs();
        let [odometry, own] =
            [Role::Odometry, Role::Prior].map(|role| self.prior.centre.0[role as usize]);
        let turned = (odometry[0] * walked(0) / 3.0 + HEADING_ERROR.powi(2)) * walk.norm_squared();
        let rest = own[1] * (1.0 / first.tau + 1.0 / second.tau) + turned;
        Step {
            squared_error: error,
            variance: rest + odometry[1] * walked(1),
            walked: odometry[1] * walked(1),
            slip_variance: rest
                + (SLIP_VARIANCE * self.prior.stated.0[0][1]).max(odometry[1]) * walked(1),
            freedom: second.freedom()[1],
        }
    }

    /// The most probable true ones among the fixes of one unbroken track, in order.
    fn true_fixes(&self, fixes: &[usize], poses: &[Pose<D>]) -> Vec<usize> {
        let tails = [2, 3].map(|freedom| Tails::new(DEGREES, DEGREES, freedom));
        // The log-densities of a fix if it has the offset of an earlier one, and if it has a new one.
        let densities = |first: usize, second: usize| {
            let Step { squared_error, variance, freedom, .. } =
                self.step(fixes[first], fixes[second], poses);
            let (half, offset) = (freedom as f64 / 2.0, squared_error.max(9.0 * variance));
            let same = tails[freedom - 2].log_density(squared_error / variance)
                - half * libm::log(variance);
            (
                same,
                libm::log(RUN_RATE / (OFFSET_RANGE * TAU * (freedom - 1) as f64))
                    - half * libm::log(offset),
            )
        };
        let next: Vec<(f64, f64)> = (1..fixes.len()).map(|at| densities(at - 1, at)).collect();
        // The log-density of the fixes after the first and up to each one, if all are false.
        let mut all_false = vec![0.0];
        next.iter().for_each(|&(same, new)| {
            all_false.push(all_false[all_false.len() - 1] + new.max(same - PER_FOLLOWER))
        });
        // That of a false run after the true fix `last`, up to the fix `end`.
        let run = |last: usize, end: usize| {
            if end == last { 0.0 } else { next[last].1 + all_false[end] - all_false[last + 1] }
        };

        // For each fix: the best labelling that ends with it true, and the true one before it.
        let mut best: Vec<(f64, Option<usize>)> = Vec::with_capacity(fixes.len());
        for at in 0..fixes.len() {
            let after = |last: usize| {
                (best[last].0 + run(last, at - 1) + densities(last, at).0, Some(last))
            };
            let first = (if at == 0 { 0.0 } else { all_false[at - 1] + next[at - 1].1 }, None);
            let chosen = (at.saturating_sub(LONGEST_RUN + 1)..at)
                .map(after)
                .fold(first, |a, b| if b.0 > a.0 { b } else { a });
            best.push(chosen);
        }
        let total = |&last: &usize| best[last].0 + run(last, fixes.len() - 1);
        let last = (0..fixes.len()).max_by(|a, b| total(a).total_cmp(&total(b)));
        let mut kept: Vec<usize> =
            std::iter::successors(last, |&at| best[at].1).map(|at| fixes[at]).collect();
        kept.reverse();
        kept
    }
}

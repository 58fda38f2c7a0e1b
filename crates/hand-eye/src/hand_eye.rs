//! The checked poses of two sensors, with the motions and the lever that follow from them.

use std::sync::Arc;

use gnc::{Options, Report, Result, Solver, Status};
use small_sdp::Minimiser;

use crate::cost::Cost;
use crate::motions::Motions;
use crate::stations::Stations;
use crate::{Pose, Transform, balance};

/// The motions of a brief solve, and the share of the usual budget for its search.
const BRIEF_MOTIONS: usize = 300;
const BRIEF_EFFORT: f64 = 0.1;
/// An inverted list fits far better if it has so many times the inliers, or if they are so many times
/// closer.
const FAR_MORE: usize = 2;
const FAR_CLOSER: f64 = 3.0;
/// The noise bounds by which a pose must miss to be called wrong, and not merely rough.
const WRONG: f64 = 2.0;

/// The poses of two sensors on one rigid body, at the same moments.
///
/// The measurements are the [motions](Self::motions) between such stations. A residual is a length in
/// the second sensor's unit, in which an error of rotation counts as its angle times the
/// [lever](Self::lever).
#[derive(Clone, Debug)]
pub struct HandEye {
    pub(crate) stations: Arc<Stations>,
    pub(crate) motions: Arc<Motions>,
    /// Whether the poses of one sensor seem to be inverted.
    pub(crate) is_inverted: bool,
    pub(crate) minimiser: Minimiser,
}

impl HandEye {
    /// `first[i]` and `second[i]` are the poses of the two sensors at one moment, each in its own
    /// world. Those along a trajectory must be in the order of time.
    pub fn new(first: &[Pose], second: &[Pose]) -> Result<Self> {
        Ok(Self::balanced(Stations::new(first, second)?, false))
    }

    /// The same, for a second sensor whose positions have an unknown unit.
    pub fn with_unknown_scale(first: &[Pose], second: &[Pose]) -> Result<Self> {
        Ok(Self::balanced(Stations::new(first, second)?, true))
    }

    /// The two stations of each measurement. Up to 64 stations give all their pairs.
    pub fn motions(&self) -> &[[usize; 2]] {
        &self.motions.ends
    }

    /// The length that an error of one radian counts as: the ratio of the two kinds of noise.
    pub fn lever(&self) -> f64 {
        self.motions.lever
    }

    /// How far the second sensor moves in a measurement, in the first's frame: as the first sensor
    /// predicts it, and as the second gives it.
    pub fn displacements(&self, index: usize, estimate: &Transform) -> [[f64; 3]; 2] {
        let motion = &self.motions.all[index];
        let measured = estimate.rotation * motion.second.translation;
        [motion.predicted_shift(estimate).into(), measured.into()]
    }

    /// The stations with a wrong pose: those that agree with far fewer others than a good one does.
    pub fn rejected_stations(&self, report: &Report<Transform>) -> Vec<usize> {
        let Some(bound) = report.noise_bound else { return Vec::new() };
        self.stations.outvoted(|ends| {
            let residual = self.stations.motion(ends).residual(&report.estimate);
            residual.squared(self.motions.lever) <= (WRONG * bound).powi(2)
        })
    }

    fn of(stations: &Arc<Stations>, motions: Motions) -> Self {
        let stations = Arc::clone(stations);
        let motions = Arc::new(motions);
        Self { stations, motions, is_inverted: false, minimiser: Minimiser::default() }
    }

    /// A brief solve on some of the motions shows the lever.
    fn balanced(stations: Stations, estimates_scale: bool) -> Self {
        let ends = stations.compared();
        let stations = Arc::new(stations);
        let all = ends.iter().map(|&ends| stations.motion(ends)).collect();
        let mut motions = Motions { all, ends, lever: 1.0, estimates_scale };
        motions.lever = balance::first_lever(&motions);
        let mut brief = Self::of(&stations, motions.sample(BRIEF_MOTIONS));
        let found = brief.solve_briefly(&Options::default());
        if let Some(report) = &found {
            motions.lever =
                balance::fitted_lever(&brief.motions, &report.estimate, &report.inliers);
        }
        let is_inverted = brief.fits_far_better_inverted(found.as_ref());
        Self { is_inverted, ..Self::of(&stations, motions) }
    }

    /// `None` if there is no consensus.
    fn solve_briefly(&mut self, options: &Options) -> Option<Report<Transform>> {
        let report = Solver::new(options).as_step(BRIEF_EFFORT).solve(self).ok()?;
        (report.status != Status::NoConsensus).then_some(report)
    }

    /// Inverting either list makes the two agree. The first is tried, since that keeps the lever.
    fn fits_far_better_inverted(&self, as_given: Option<&Report<Transform>>) -> bool {
        let mut motions = Motions::clone(&self.motions);
        for (motion, ends) in motions.all.iter_mut().zip(&self.motions.ends) {
            let [from, to] = ends.map(|station| self.stations.poses[station][0].inverse());
            motion.first = from.motion_to(&to);
        }
        let mut options = Options::default();
        options.noise_bound = as_given.and_then(|report| report.noise_bound);
        let Some(inverted) = Self::of(&self.stations, motions).solve_briefly(&options) else {
            return false;
        };
        as_given.is_none_or(|as_given| {
            let count = as_given.inliers.len();
            inverted.inliers.len() >= FAR_MORE * count
                || FAR_CLOSER * nth_residual(&inverted, count / 2)
                    < nth_residual(as_given, count / 2)
        })
    }

    pub(crate) fn cost(&self, weights: &[f64]) -> Cost {
        Cost::new(&self.motions, weights.iter().copied().enumerate())
    }
}

fn nth_residual(report: &Report<Transform>, rank: usize) -> f64 {
    *report.residuals.clone().select_nth_unstable_by(rank, f64::total_cmp).1
}

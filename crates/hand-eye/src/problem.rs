use std::sync::Arc;

use consensus::runs::Descend;
use gnc::input::check_weights;
use gnc::{Certificate, Fit, Options, Problem, Report, Result, Search, Solver, Status};
use gnc_kernels::rotation::nearest_rotation;
use small_sdp::{Landscape, Minimiser};

use crate::cost::{self, Cost};
use crate::motions::Motions;
use crate::stations::Stations;
use crate::{Pose, Transform, balance, covariance, search, verdict};

/// The motions of a brief solve, and the share of the usual budget for its search.
const BRIEF_MOTIONS: usize = 300;
const BRIEF_EFFORT: f64 = 0.1;
/// An inverted list fits far better if it has so many times the inliers, or if they are so many times
/// closer.
const FAR_MORE: usize = 2;
const FAR_CLOSER: f64 = 3.0;
/// The noise bounds by which a pose must miss to be called wrong, and not merely rough.
const WRONG: f64 = 2.0;

const INVERTED: &str = "the poses fit far better if those of one sensor are inverted: each list must \
    give its sensor in its world, and a marker's detector gives the reverse";

/// The poses of two sensors on one rigid body, at the same moments.
///
/// The measurements are the [motions](Self::motions) between such stations. A residual is a length in
/// the second sensor's unit, in which an error of rotation counts as its angle times the
/// [lever](Self::lever).
#[derive(Clone, Debug)]
pub struct HandEye {
    stations: Arc<Stations>,
    motions: Arc<Motions>,
    /// Whether the poses of one sensor seem to be inverted.
    is_inverted: bool,
    minimiser: Minimiser,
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

    fn cost(&self, weights: &[f64]) -> Cost {
        Cost::new(&self.motions, weights.iter().copied().enumerate())
    }
}

fn nth_residual(report: &Report<Transform>, rank: usize) -> f64 {
    *report.residuals.clone().select_nth_unstable_by(rank, f64::total_cmp).1
}

impl Problem for HandEye {
    type Estimate = Transform;

    fn measurement_count(&self) -> usize {
        self.motions.all.len()
    }

    fn solve_weighted(
        &mut self,
        weights: &[f64],
        previous: Option<&Transform>,
    ) -> Result<Transform> {
        check_weights(weights, self.motions.all.len())?;
        let cost = self.cost(weights);
        let warm = previous.map(|x| nearest_rotation(&x.rotation));
        Ok(cost.transform(self.minimiser.solve(&cost.of_rotation, warm)?))
    }

    fn squared_residuals(&self, estimate: &Transform, out: &mut [f64]) {
        for (out, motion) in out.iter_mut().zip(&self.motions.all) {
            *out = motion.residual(estimate).squared(self.motions.lever);
        }
    }

    /// There are six, but real errors lie mostly along a few of them, such as a camera's axis. Their
    /// lengths then scatter as those of fewer dimensions do.
    fn residual_dimensions(&self, _: usize) -> usize {
        3
    }

    fn parameter_count(&self) -> Option<usize> {
        Some(6 + usize::from(self.motions.estimates_scale))
    }

    fn extent(&self) -> Option<f64> {
        Some(self.motions.usual_size())
    }

    fn search(&mut self, search: &mut Search<'_, Transform>) -> Result<()> {
        search::run(self, &Arc::clone(&self.motions), search)
    }

    fn evidence(&self, fit: &Fit<Transform>) -> Option<f64> {
        Some(verdict::evidence(&self.stations, &self.motions, fit))
    }

    fn degeneracy(&self, fit: &Fit<Transform>) -> Option<String> {
        verdict::degeneracy(&self.motions, fit)
    }

    fn doubt(&mut self, fit: &Fit<Transform>) -> Option<String> {
        match self.is_inverted {
            true => Some("another reading of the poses fits them better".into()),
            false => (fit.estimate.scale < 0.0).then(|| {
                "the scale is negative, so the two sensors move in opposite directions".into()
            }),
        }
    }

    fn warnings(&self, _: &Fit<Transform>) -> Vec<String> {
        Vec::from_iter(self.is_inverted.then(|| INVERTED.into()))
    }

    fn covariance(&self, fit: &Fit<Transform>) -> Option<Vec<Vec<f64>>> {
        covariance::of_fit(&self.stations, &self.motions, fit)
    }

    fn certify(&mut self, weights: &[f64], estimate: &Transform) -> Option<Certificate> {
        check_weights(weights, self.motions.all.len()).ok()?;
        Some(cost::certify(&mut self.minimiser, &self.motions, weights, estimate))
    }
}

impl Descend for HandEye {
    fn descend(&mut self, weights: &[f64], start: &Transform) -> Result<Transform> {
        let cost = self.cost(weights);
        Ok(cost.transform(cost.of_rotation.descend(&nearest_rotation(&start.rotation)).0))
    }
}

//! The one score: the logarithm of the posterior probability of a hypothesis, up to a constant.
//!
//! The manual's page on methods gives the same formula, with the same names.

use std::f64::consts::TAU;

use sesync::{Link, Pose};

use super::false_links::FalseLinks;
use super::hypothesis::Hypothesis;
use super::labels::Labels;
use super::model::Model;
use super::residuals::Residuals;

#[derive(Clone, Copy, Debug)]
pub(super) struct Score {
    /// The Gaussian log-density of the kept links at the fitted poses.
    pub fit: f64,
    /// The log-volume of the poses that fit as well, by Laplace's approximation. With it, a link
    /// that the map can easily bend to fit earns little.
    pub pose_volume: f64,
    /// The log-probability of the weights that give the kept links heavy tails.
    pub tails: f64,
    /// The log-density of the rejected links.
    pub false_links: f64,
    /// How much more like their neighbours the rejected steps of odometry are in the map.
    pub motion: f64,
    /// The log-probability that these links are the false ones. Trust in odometry is a part of it.
    pub labels: f64,
    /// Less the evidence of the short cycles that close through the rejected steps.
    pub confirmation: f64,
    /// The log-density of the scales of the noise.
    pub noise: f64,
}

/// A hypothesis with its poses fitted, and what each term is worked out from.
pub(super) struct Fitted<'a, const D: usize> {
    pub model: &'a Model<D>,
    pub hypothesis: &'a Hypothesis<D>,
    /// The links under the noise and the weights of the hypothesis.
    pub links: &'a [Link<D>],
    /// Half the logarithm of the determinant of the information of the poses.
    pub half_log_determinant: f64,
    pub residuals: Residuals,
    pub false_links: FalseLinks,
    pub labels: Labels,
}

impl Score {
    pub fn new<const D: usize>(fitted: &Fitted<'_, D>) -> Self {
        let Fitted { model, hypothesis, .. } = fitted;
        let labelled = |label: bool| {
            (0..fitted.links.len()).filter(move |&link| hypothesis.kept[link] == label)
        };
        let links = fitted.links;
        let poses = &hypothesis.poses;
        let unknowns = (model.nodes * Pose::<D>::FREEDOM) as f64;
        Self {
            fit: labelled(true).map(|link| log_gaussian(&links[link], poses)).sum(),
            pose_volume: 0.5 * unknowns * libm::log(TAU) - fitted.half_log_determinant,
            tails: fitted.residuals.log_prior_of_weights(),
            false_links: fitted.false_links.log_density,
            motion: labelled(false).map(|link| model.motion().log_ratio(&links[link], poses)).sum(),
            labels: fitted.labels.log_prior(),
            confirmation: labelled(false).map(|link| -model.known[link].step.confirmation).sum(),
            noise: model.prior.log_density(&hypothesis.noise),
        }
    }

    pub fn total(&self) -> f64 {
        let Self { fit, pose_volume, tails, false_links, motion, labels, confirmation, noise } =
            self;
        fit + pose_volume + tails + false_links + motion + labels + confirmation + noise
    }
}

fn log_gaussian<const D: usize>(link: &Link<D>, poses: &[Pose<D>]) -> f64 {
    let precisions = [2.0 * link.kappa, link.tau].into_iter().zip(link.freedom());
    let peak: f64 =
        precisions.map(|(precision, count)| (precision / TAU).powi(count as i32)).product();
    let unevenness = link.anisotropy.as_ref().map_or(0.0, |uneven| uneven.log_gain());
    0.5 * (libm::log(peak) - link.squared_residual(poses)) + unevenness
}

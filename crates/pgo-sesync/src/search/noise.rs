//! The scale of the noise, for the rotations and the translations of each role.
//!
//! Each variance is the cost that its residuals leave over the redundancy that they hold
//! (Förstner's estimate of variance components). A Laplace prior on its logarithm holds it at the
//! pooled value, and that at the stated one, until there are enough cycles to say otherwise.

use sesync::Link;
use std::collections::BTreeMap;

use crate::Role;

/// The slope of the prior, in nats for each factor of e in a variance.
const PRIOR_SLOPE: f64 = 1.0;
/// The least standard deviation, in radians and as a share of the map, so that exact data has one.
const FINEST: f64 = 1e-6;
/// A class with this share of the others' variance is as good as exact.
const NEGLIGIBLE: f64 = 1e-3;
/// The 0.99 quantiles of chi-square, for 1 to 6 degrees of freedom.
const CHI_SQUARE: [f64; 6] = [6.634897, 9.21034, 11.344867, 13.276704, 15.086272, 16.811894];
/// A variance this many times the expected one is not that of the true edges alone.
pub(super) const INFLATED: f64 = 9.0;
pub(super) const ROLES: usize = Role::ALL.len();

/// A number for the rotations and one for the translations of each role.
pub(super) type ByClass = [[f64; 2]; ROLES];

/// Variances, in the units of the cost.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Noise(pub ByClass);

/// The 0.99 quantile of a residual with unit noise.
pub(super) fn unit_bound<const D: usize>() -> f64 {
    CHI_SQUARE[3 * (D - 1) - 1].sqrt()
}

impl Noise {
    /// What honest information gives. In 2D the cost counts rotation twice.
    pub fn stated<const D: usize>() -> Self {
        Self([[if D == 2 { 2.0 } else { 1.0 }, 1.0]; ROLES])
    }

    pub fn times(self, factor: f64) -> Self {
        Self(self.0.map(|parts| parts.map(|variance| variance * factor)))
    }

    /// The larger of the two ratios of the odometry's variances to those that were `expected`.
    pub fn inflation_over(&self, expected: &Self) -> f64 {
        let [found, expected] = [self, expected].map(|noise| noise.0[Role::Odometry as usize]);
        (0..2).map(|part| found[part] / expected[part]).fold(0.0, f64::max)
    }

    /// The links with weights that make their residuals standard normal.
    pub fn applied<const D: usize>(&self, links: &[Link<D>]) -> Vec<Link<D>> {
        let mut precisions = self.0.map(|parts| parts.map(f64::recip));
        // A constraint stays stiffer than whatever pulls on it.
        precisions[Role::Constraint as usize] =
            [0, 1].map(|part| precisions.iter().fold(0.0, |most, p| p[part].max(most)));
        let scaled = |link: &Link<D>| {
            let [turn, shift] = precisions[link.role as usize];
            link.scaled(turn, shift)
        };
        links.iter().map(scaled).collect()
    }

    /// The bound that covers 99% of the residuals of links like this one.
    pub fn bound<const D: usize>(&self, link: &Link<D>) -> f64 {
        let (freedom, variances) = (link.freedom(), self.0[link.role as usize]);
        let widest = (0..2)
            .filter(|&part| freedom[part] > 0)
            .fold(0.0, |widest, part| variances[part].max(widest));
        (CHI_SQUARE[(freedom[0] + freedom[1]).max(1) - 1] * widest).sqrt()
    }

    /// The standard deviations as multiples of the stated ones, for the classes that `links` have.
    pub fn scales<const D: usize>(&self, links: &[Link<D>]) -> BTreeMap<String, f64> {
        let mut scales = BTreeMap::new();
        for role in Role::ALL.into_iter().filter(|&role| role != Role::Constraint) {
            for (part, name) in ["rotation", "translation"].into_iter().enumerate() {
                if links.iter().any(|link| link.role == role && link.freedom()[part] > 0) {
                    let ratio = self.0[role as usize][part] / Self::stated::<D>().0[0][part];
                    scales.insert(format!("{}_{name}", role.name()), ratio.sqrt());
                }
            }
        }
        scales
    }
}

/// What is known of the noise before any cycle is seen.
#[derive(Clone, Copy)]
pub(crate) struct NoisePrior {
    /// What the information states, or the user's bound implies.
    pub stated: Noise,
    /// The same, until short cycles have measured the noise.
    pub centre: Noise,
    pub floor: Noise,
    /// Whether the user gave the noise, which it then cannot exceed.
    is_given: bool,
    /// Whether the graph has any measurement of a class.
    pub is_present: [[bool; 2]; ROLES],
}

impl NoisePrior {
    pub fn new<const D: usize>(links: &[Link<D>], extent: f64, bound: Option<f64>) -> Self {
        let centre =
            Noise::stated::<D>().times(bound.map_or(1.0, |b| (b / unit_bound::<D>()).powi(2)));
        let (mut floor, mut is_present) = (centre, [[false; 2]; ROLES]);
        for role in Role::ALL {
            let of_role = || links.iter().filter(move |link| link.role == role);
            let weights = [
                of_role().map(|link| 2.0 * link.kappa).collect::<Vec<_>>(),
                of_role().map(|link| link.tau * extent * extent).collect(),
            ];
            for (part, mut weights) in weights.into_iter().enumerate() {
                let variance = &mut floor.0[role as usize][part];
                weights.retain(|&weight| weight > 0.0);
                is_present[role as usize][part] = !weights.is_empty() && role != Role::Constraint;
                if !weights.is_empty() {
                    *variance = variance.min(FINEST * FINEST * gnc_kernels::median(&mut weights));
                }
            }
        }
        Self { stated: centre, centre, floor, is_given: bound.is_some(), is_present }
    }

    /// The noise, if the user gave it.
    pub fn fixed(&self) -> Option<Noise> {
        self.is_given.then_some(self.stated)
    }

    pub fn clamped(&self, mut noise: Noise) -> Noise {
        for (class, variance) in noise.0.as_flattened_mut().iter_mut().enumerate() {
            let ceiling = if self.is_given { self.stated.0.as_flattened()[class] } else { 1e60 };
            *variance = variance.max(self.floor.0.as_flattened()[class]).min(ceiling);
        }
        noise
    }

    /// One variance for every class, from the whole cost under the stated weights.
    pub fn pooled(&self, cost: f64, redundancy: f64) -> Noise {
        let (floor, centre) = (self.floor.0.as_flattened(), self.stated.0[0][1]);
        let floors =
            floor.iter().zip(self.is_present.as_flattened()).filter(|&(_, &is_present)| is_present);
        let variance = floors
            .map(|(&floor, _)| floor)
            .fold(shrunk(centre, cost, redundancy, PRIOR_SLOPE), f64::max);
        Noise([[if self.is_given { variance.min(centre) } else { variance }; 2]; ROLES])
    }

    /// The most probable noise, given each class's cost under the stated weights and its redundancy.
    pub fn estimate(&self, costs: &ByClass, redundancies: &ByClass) -> Noise {
        // In units of each class's first guess.
        let centre = self.centre.0;
        let costs: ByClass =
            std::array::from_fn(|role| [0, 1].map(|k| costs[role][k] / centre[role][k]));
        let total =
            |values: &ByClass| [0, 1].map(|part| values.iter().map(|v| v[part]).sum::<f64>());
        let (cost, redundancy) = (total(&costs), total(redundancies));
        let pooled = shrunk(1.0, cost[0] + cost[1], redundancy[0] + redundancy[1], PRIOR_SLOPE);
        let parts = [0, 1].map(|k| shrunk(pooled, cost[k], redundancy[k], PRIOR_SLOPE));
        self.clamped(Noise(std::array::from_fn(|role| {
            [0, 1].map(|k| {
                let own =
                    shrunk(parts[k], costs[role][k], redundancies[role][k], 2.0 * PRIOR_SLOPE);
                own.max(NEGLIGIBLE * parts[k]) * centre[role][k]
            })
        })))
    }

    /// The negative logarithm of the prior.
    pub fn penalty(&self, noise: &Noise) -> f64 {
        let classes = (0..2 * ROLES).filter(|&class| self.is_present[class / 2][class % 2]);
        let ratio =
            |class: usize| noise.0.as_flattened()[class] / self.centre.0.as_flattened()[class];
        PRIOR_SLOPE * classes.clone().map(|class| libm::log(ratio(class)).abs()).sum::<f64>()
            / classes.count().max(1) as f64
    }
}

/// The mode of a variance under a prior that falls with `slope` on both sides of `centre`.
fn shrunk(centre: f64, cost: f64, redundancy: f64, slope: f64) -> f64 {
    let largest = if redundancy > 2.0 * slope { cost / (redundancy - 2.0 * slope) } else { centre };
    centre.min(largest).max(cost / (redundancy.max(0.0) + 2.0 * slope))
}

//! The scale of the noise, for the rotations and the translations of each role.
//!
//! Each variance is the cost that its residuals leave over the redundancy that they hold
//! (Förstner's estimate of variance components). A Laplace prior on its logarithm holds it at the
//! pooled value, and that at the first guess, until there are enough cycles to say otherwise.

use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};

use sesync::{Link, Role};

use super::track::{Track, quantile, unit_variances};

pub(super) const ROTATION: usize = 0;
pub(super) const TRANSLATION: usize = 1;
pub(super) const PARTS: [usize; 2] = [ROTATION, TRANSLATION];
pub(super) const ROLES: usize = Role::ALL.len();

/// The slope of the prior, in nats for each factor of e in a variance.
const PRIOR_SLOPE: f64 = 1.0;
/// Its further slope above both the stated noise and that of the short cycles. Such noise is what
/// a folded map needs, so it takes the residuals of dozens of cycles.
const STEEP_SLOPE: f64 = 15.0;
/// The least standard deviation, in radians and as a share of the map, so that exact data has one.
const FINEST: f64 = 1e-6;
/// The 0.99 quantiles of chi-square, for 1 to 6 degrees of freedom.
const CHI_SQUARE: [f64; 6] = [6.634897, 9.21034, 11.344867, 13.276704, 15.086272, 16.811894];

/// A number for the rotations and one for the translations of each role.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct ByClass([[f64; 2]; ROLES]);

/// Variances, in the units of the cost.
pub(crate) type Noise = ByClass;

impl Index<Role> for ByClass {
    type Output = [f64; 2];

    fn index(&self, role: Role) -> &[f64; 2] {
        &self.0[role as usize]
    }
}

impl IndexMut<Role> for ByClass {
    fn index_mut(&mut self, role: Role) -> &mut [f64; 2] {
        &mut self.0[role as usize]
    }
}

/// The 0.99 quantile of the squared norm of this many numbers with unit noise.
pub(super) fn chi_square(freedom: usize) -> f64 {
    CHI_SQUARE[freedom.max(1) - 1]
}

impl ByClass {
    pub fn from_fn(value: impl Fn(Role, usize) -> f64) -> Self {
        Self(Role::ALL.map(|role| PARTS.map(|part| value(role, part))))
    }

    pub fn total(&self, part: usize) -> f64 {
        self.0.iter().map(|parts| parts[part]).sum()
    }

    pub fn sum(&self) -> f64 {
        self.total(ROTATION) + self.total(TRANSLATION)
    }

    pub fn times(&self, factor: f64) -> Self {
        Self::from_fn(|role, part| self[role][part] * factor)
    }

    /// The noise that honest information gives. In 2D the cost counts rotation twice.
    pub fn stated<const D: usize>() -> Noise {
        Self([[if D == 2 { 2.0 } else { 1.0 }, 1.0]; ROLES])
    }

    /// The links with weights that make their residuals standard normal.
    pub fn applied<const D: usize>(&self, links: &[Link<D>], weights: &[f64]) -> Vec<Link<D>> {
        let precisions = self.precisions();
        links.iter().zip(weights).map(|(link, &weight)| precisions.scaled(link, weight)).collect()
    }

    /// The same for one link.
    pub fn applied_to<const D: usize>(&self, link: &Link<D>, weight: f64) -> Link<D> {
        self.precisions().scaled(link, weight)
    }

    fn precisions(&self) -> Self {
        let mut precisions = Self::from_fn(|role, part| self[role][part].recip());
        // A constraint stays stiffer than whatever pulls on it.
        precisions[Role::Constraint] = PARTS.map(|part| precisions.total(part));
        precisions
    }

    fn scaled<const D: usize>(&self, link: &Link<D>, weight: f64) -> Link<D> {
        let [turn, shift] = self[link.role];
        link.scaled(turn * weight, shift * weight)
    }

    /// The bound that covers 99% of the residuals of links like this one.
    pub fn bound<const D: usize>(&self, link: &Link<D>) -> f64 {
        let freedom = link.freedom();
        let measured = PARTS.into_iter().filter(|&part| freedom[part] > 0);
        let widest = measured.map(|part| self[link.role][part]).fold(0.0, f64::max);
        (chi_square(freedom.iter().sum()) * widest).sqrt()
    }

    /// The standard deviations as multiples of the stated ones, for the classes that `links` have.
    pub fn scales<const D: usize>(&self, links: &[Link<D>]) -> BTreeMap<String, f64> {
        let mut scales = BTreeMap::new();
        for role in Role::ALL.into_iter().filter(|&role| role != Role::Constraint) {
            for (part, name) in ["rotation", "translation"].into_iter().enumerate() {
                if links.iter().any(|link| link.role == role && link.freedom()[part] > 0) {
                    let ratio = self[role][part] / Self::stated::<D>()[role][part];
                    scales.insert(format!("{}_{name}", role.name()), ratio.sqrt());
                }
            }
        }
        scales
    }
}

/// What is known of the noise before the map is.
#[derive(Clone)]
pub(crate) struct NoisePrior {
    /// What the information states, or the user's bound implies.
    pub stated: Noise,
    /// The first guess: the same, until short cycles have measured the noise.
    pub centre: Noise,
    pub floor: Noise,
    ceiling: Noise,
    /// The larger of the stated noise and that of short cycles, where those measured it.
    pub plausible: Noise,
    /// Whether the user gave the noise, which it then cannot exceed.
    pub is_given: bool,
    /// The roles and parts that the graph measures.
    classes: Vec<(Role, usize)>,
}

impl NoisePrior {
    /// `extent` is about the size of the map.
    pub(super) fn new<const D: usize>(
        links: &[Link<D>],
        track: &Track<D>,
        extent: f64,
        bound: Option<f64>,
    ) -> Self {
        let factor = bound.map_or(1.0, |bound| bound * bound / chi_square(3 * (D - 1)));
        let stated = Noise::stated::<D>().times(factor);
        let unlimited = Noise::from_fn(|_, _| f64::INFINITY);
        let ceiling = if bound.is_some() { stated } else { unlimited };
        let is_given = bound.is_some();
        let classes = Vec::new();
        let mut prior = Self {
            stated,
            centre: stated,
            floor: stated,
            ceiling,
            plausible: unlimited,
            is_given,
            classes,
        };
        for (role, part) in Role::ALL.into_iter().flat_map(|role| PARTS.map(|part| (role, part))) {
            let own = links.iter().filter(|link| link.role == role);
            let variances = own.map(|link| unit_variances(link)[part]).filter(|&value| value > 0.0);
            let Some(unit) = quantile(variances, 0.5) else { continue };
            prior.classes.push((role, part));
            let finest = (FINEST * [1.0, extent][part]).powi(2) / unit;
            prior.floor[role][part] = finest.min(stated[role][part]);
            // Noise makes steps differ from one another, so smooth odometry cannot have much.
            if let Some(roughness) = track.roughness.filter(|_| role == Role::Odometry) {
                let most = (roughness[part] / unit).max(stated[role][part]);
                prior.ceiling[role][part] = most.min(ceiling[role][part]);
            }
        }
        prior
    }

    pub fn clamped(&self, noise: &Noise) -> Noise {
        Noise::from_fn(|role, part| {
            noise[role][part].max(self.floor[role][part]).min(self.ceiling[role][part])
        })
    }

    /// One variance for every class, from the whole cost under the stated weights.
    pub fn pooled(&self, cost: f64, redundancy: f64) -> Noise {
        let variance = shrunk(self.stated[Role::Odometry][TRANSLATION], cost, redundancy);
        let floors = self.classes.iter().map(|&(role, part)| self.floor[role][part]);
        let variance = floors.fold(variance, f64::max);
        let most = if self.is_given { self.stated[Role::Odometry][TRANSLATION] } else { f64::MAX };
        Noise::from_fn(|_, _| variance.min(most))
    }

    /// The most by which any variance exceeds both the stated one and the first guess, as a factor.
    pub fn excess(&self, noise: &Noise) -> f64 {
        let of_class = |&(role, part): &(Role, usize)| {
            noise[role][part] / self.centre[role][part].max(self.stated[role][part])
        };
        self.classes.iter().map(of_class).fold(0.0, f64::max)
    }

    /// The most by which any variance exceeds the first guess, as a factor.
    pub fn inflation(&self, noise: &Noise) -> f64 {
        let of_class = |&(role, part): &(Role, usize)| noise[role][part] / self.centre[role][part];
        self.classes.iter().map(of_class).fold(0.0, f64::max)
    }

    /// Whether the variances of the classes that the graph measures differ by less than a factor.
    pub fn are_alike(&self, a: &Noise, b: &Noise, factor: f64) -> bool {
        let ratio = |&(role, part): &(Role, usize)| a[role][part] / b[role][part];
        self.classes.iter().map(ratio).all(|ratio| (factor.recip()..factor).contains(&ratio))
    }

    /// [`Self::excess`] for a [`Self::pooled`] noise, over the noisier part of the odometry.
    pub fn pooled_excess(&self, pooled: &Noise) -> f64 {
        let expected =
            [self.centre, self.stated].into_iter().flat_map(|noise| noise[Role::Odometry]);
        pooled[Role::Odometry][TRANSLATION] / expected.fold(0.0, f64::max)
    }

    /// The most probable noise, given each class's cost under the stated weights and its redundancy.
    pub fn estimate(&self, costs: &ByClass, redundancies: &ByClass) -> Noise {
        let costs = ByClass::from_fn(|role, part| costs[role][part] / self.centre[role][part]);
        let pooled = shrunk(1.0, costs.sum(), redundancies.sum());
        let parts = PARTS.map(|part| shrunk(pooled, costs.total(part), redundancies.total(part)));
        self.clamped(&Noise::from_fn(|role, part| {
            let own = shrunk(parts[part], costs[role][part], redundancies[role][part]);
            let steep = costs[role][part] / (redundancies[role][part] + 2.0 * STEEP_SLOPE);
            (own * self.centre[role][part])
                .min((steep * self.centre[role][part]).max(self.plausible[role][part]))
        }))
    }

    /// Each class is held to the mean of its part, that to the mean of all, and that to the centre.
    pub fn log_density(&self, noise: &Noise) -> f64 {
        let log_ratio =
            |&(role, part): &(Role, usize)| libm::log(noise[role][part] / self.centre[role][part]);
        let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len().max(1) as f64;
        let pooled = mean(&self.classes.iter().map(log_ratio).collect::<Vec<_>>());
        let mut distance = pooled.abs();
        for part in PARTS {
            let own = self.classes.iter().filter(|class| class.1 == part);
            let own: Vec<f64> = own.map(log_ratio).collect();
            if !own.is_empty() {
                distance += (mean(&own) - pooled).abs();
                distance += own.iter().map(|value| (value - mean(&own)).abs()).sum::<f64>();
            }
        }
        let excess = |&(role, part): &(Role, usize)| {
            libm::log((noise[role][part] / self.plausible[role][part]).max(1.0))
        };
        -PRIOR_SLOPE * distance - STEEP_SLOPE * self.classes.iter().map(excess).sum::<f64>()
    }
}

/// The mode of a variance under a prior that falls on both sides of `centre`.
fn shrunk(centre: f64, cost: f64, redundancy: f64) -> f64 {
    let pull = 2.0 * PRIOR_SLOPE;
    let largest = if redundancy > pull { cost / (redundancy - pull) } else { centre };
    centre.min(largest).max(cost / (redundancy.max(0.0) + pull))
}

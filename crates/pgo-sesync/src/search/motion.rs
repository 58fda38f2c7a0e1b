//! Which step of the odometry is the false one.
//!
//! Cutting a loop at any of its steps lets the others fit, so the cost cannot tell them apart. The
//! motion can: a true step is like those beside it, and so is what the map puts in a false one's place.

use sesync::{Link, Pose};

use super::noise::PARTS;
use super::spread::Spread;
use super::track::Track;

/// Exact odometry has no roughness, so it has at least this share of the spread.
const LEAST_ROUGHNESS: f64 = 1e-4;

#[derive(Clone, Copy)]
pub(super) struct Motion<'a, const D: usize> {
    pub track: &'a Track<D>,
    pub spread: &'a Spread<D>,
}

impl<const D: usize> Motion<'_, D> {
    /// The log-density, up to a constant, of a step with this squared difference from those beside
    /// it. That is of any order of magnitude from the usual roughness up to the spread.
    pub fn log_density(self, step: &Link<D>, jump: [f64; 2]) -> f64 {
        let Some(roughness) = self.track.roughness else { return 0.0 };
        let of_part = |part: usize| {
            let outer = self.spread.radii[part].powi(2);
            let inner = roughness[part].max(LEAST_ROUGHNESS.powi(2) * outer);
            (1.0 + jump[part].min(outer) / inner).powi(step.freedom()[part] as i32)
        };
        -0.5 * libm::log(PARTS.map(of_part).iter().product())
    }

    /// The log-density of a step as it was measured.
    pub fn log_density_as_measured(self, step: &Link<D>) -> f64 {
        self.log_density(step, self.track.jump(step, &step.forward()))
    }

    /// How much likelier the map's step is than the rejected one. Zero for any other link.
    pub fn log_ratio(self, link: &Link<D>, poses: &[Pose<D>]) -> f64 {
        if !link.is_odometry() {
            return 0.0;
        }
        let (early, late) = link.ends();
        let mapped = poses[early].inverse() * poses[late];
        self.log_density(link, self.track.jump(link, &mapped)) - self.log_density_as_measured(link)
    }

    /// The most that [`Self::log_ratio`] could be if a kept step were rejected, and the map's step
    /// then differed from it by these squared misses.
    pub fn best_log_ratio(self, step: &Link<D>, misses: [f64; 2]) -> f64 {
        let jump = self.track.jump(step, &step.forward());
        let remaining = PARTS.map(|part| (misses[part].sqrt() - jump[part].sqrt()).powi(2));
        self.log_density(step, remaining) - self.log_density(step, jump)
    }
}

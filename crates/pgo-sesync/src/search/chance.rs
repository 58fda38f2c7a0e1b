//! How a short cycle misses if one of its links has nothing to do with the other.

use std::f64::consts::PI;

use super::cycles::Cycle;
use super::noise::{Noise, PARTS, ROTATION};
use super::spread::{Spread, log_ball, scale_free};

/// An agreement is surely no luck if it is this many times likelier than chance.
pub(super) const BEYOND_CHANCE: f64 = 100.0;
/// Near misses begin at this many standard deviations.
const LEAST_MISS: f64 = 3.0;

pub(super) struct Chance {
    /// The squared angle and distance within which the cycle misses.
    reach: [f64; 2],
    pub log_density: f64,
    /// The factor by which it is likelier than that to fit exactly, as level and parallel links are.
    pub alignment: f64,
}

impl Chance {
    /// The cycle misses by the length that it walks, and by `squared_range` more.
    pub fn new<const D: usize>(cycle: &Cycle, spread: &Spread<D>, squared_range: f64) -> Self {
        // The radius of a ball with the volume of all rotations.
        let angle = if D == 2 { PI } else { libm::cbrt(6.0 * PI) };
        let reach =
            [angle * angle, (2.0 * squared_range + cycle.span).max(f64::MIN_POSITIVE.sqrt())];
        let log_volume = |part: usize| log_ball(cycle.freedom[part], reach[part].sqrt());
        let alignment =
            (angle / spread.radii[ROTATION]).max(1.0).powi(cycle.freedom[ROTATION] as i32);
        Self { reach, log_density: -PARTS.map(log_volume).iter().sum::<f64>(), alignment }
    }

    /// The density of the cycle as a near miss, over that by chance.
    pub fn near_miss_ratio(&self, cycle: &Cycle, noise: &Noise) -> f64 {
        let variances = cycle.variances(noise);
        let of_part = |part: usize| {
            let inner = LEAST_MISS.powi(2) * variances[part];
            scale_free(cycle.errors[part], inner, self.reach[part], cycle.freedom[part])
        };
        cycle.measured_parts().map(of_part).product()
    }
}

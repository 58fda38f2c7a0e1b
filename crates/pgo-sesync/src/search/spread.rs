//! How widely false links miss, learnt by shuffling the graph's own closures among its poses.
//!
//! False closures look like true ones: short, level and often parallel. On a map of straight
//! streets one fits by luck far more often than a uniformly random pose would.

use std::f64::consts::{PI, TAU};

use consensus::draws::Draws;
use sesync::{Link, Pose, Role};

use super::noise::{PARTS, ROTATION, TRANSLATION};
use super::track::{quantile, squared_gaps};

/// The least number of shuffled closures. Fifty of them fall within the radius below. Their sampling
/// error enters the score once for each rejected closure, so there are never fewer than closures.
const SHUFFLES: usize = 1000;
/// The density at a perfect fit is measured within the radius that holds this share of the misses.
const NEAREST_SHARE: f64 = 0.05;
/// That radius is at least this angle, in radians, since a straight track shows no other.
const LEAST_ANGLE: f64 = 0.1;
/// Poses within this share of the track from each other are near in any map, and would drown what
/// folding does to the others.
const NEAR_ALONG_TRACK: f64 = 0.02;

/// The logarithm of the volume of a ball in up to three dimensions.
pub(super) fn log_ball(dimensions: usize, radius: f64) -> f64 {
    libm::log([1.0, 2.0, PI, 2.0 * TAU / 3.0][dimensions] * radius.powi(dimensions as i32))
}

/// The density of `freedom` numbers whose norm has a uniform logarithm between two radii, over a
/// uniform density within the outer one. The norm and the radii are squared.
pub(super) fn scale_free(norm: f64, inner: f64, outer: f64, freedom: usize) -> f64 {
    let log_range = (0.5 * libm::log(outer / inner)).max(1.0);
    (outer / (norm + inner)).sqrt().powi(freedom as i32) / (freedom as f64 * log_range)
}

#[derive(Clone, Default)]
pub(super) struct Spread<const D: usize> {
    /// Of a ball of rotations and one of translations, over which a uniform density is that of a
    /// random link at a perfect fit.
    pub radii: [f64; 2],
    /// For each part, by the count of numbers that are measured.
    log_volumes: [[f64; 4]; 2],
    /// The shuffled closures, but for those between poses that are near along the track.
    pub shuffled: Vec<Link<D>>,
}

impl<const D: usize> Spread<D> {
    /// `poses` are a rough map, and `step` is the length of a typical link.
    pub fn new(links: &[Link<D>], poses: &[Pose<D>], step: f64) -> Self {
        let closures: Vec<_> = links.iter().filter(|link| link.role == Role::Closure).collect();
        let draws = &mut Draws::new(0);
        let mut misses = Vec::new();
        let mut shuffled = Vec::new();
        for _ in 0..SHUFFLES.max(closures.len()) {
            let closure = closures.get(draws.below(closures.len().max(1)));
            let [from, to] = [0; 2].map(|_| draws.below(poses.len()));
            let claimed = closure.map_or(poses[from], |link| poses[from] * link.pose);
            misses.push(squared_gaps(&claimed, &poses[to]));
            let are_apart = from.abs_diff(to) as f64 > NEAR_ALONG_TRACK * poses.len() as f64;
            shuffled.extend(closure.filter(|_| are_apart).map(|&link| Link {
                from,
                to,
                ..link.clone()
            }));
        }
        let radii = PARTS.map(|part| {
            let squared = quantile(misses.iter().map(|miss| miss[part]), NEAREST_SHARE);
            let nearest = squared.unwrap_or(0.0).sqrt().max([LEAST_ANGLE, step][part]);
            nearest * libm::pow(NEAREST_SHARE, -1.0 / [2 * D - 3, D][part] as f64)
        });
        let log_volumes = radii.map(|radius| [0, 1, 2, 3].map(|count| log_ball(count, radius)));
        Self { radii, log_volumes, shuffled }
    }

    /// The log-density of a random link that measures so many numbers of each part.
    pub fn log_density(&self, freedom: [usize; 2]) -> f64 {
        -self.log_volumes[ROTATION][freedom[ROTATION]]
            - self.log_volumes[TRANSLATION][freedom[TRANSLATION]]
    }

    /// Whether these squared misses are of the order of a random link's, and so could bend a map.
    pub fn is_gross(&self, misses: [f64; 2]) -> bool {
        misses[ROTATION] > LEAST_ANGLE.powi(2)
            || misses[TRANSLATION] > (NEAREST_SHARE * self.radii[TRANSLATION]).powi(2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scale_free_density_integrates_to_about_one_over_its_ball() {
        const SHELLS: i32 = 4000;
        let (inner, outer): (f64, f64) = (1e-4, 10.0);
        let radius = |shell: i32| outer * 0.995_f64.powi(shell);
        for freedom in 1..=3 {
            let mass = |shell: i32| {
                let share = |shell: i32| (radius(shell) / outer).powi(freedom as i32);
                let density =
                    scale_free(radius(shell).powi(2), inner * inner, outer * outer, freedom);
                density * (share(shell) - share(shell + 1))
            };
            let total: f64 = (0..SHELLS).map(mass).sum();
            assert!((total - 1.0).abs() < 0.1, "{freedom}: {total}");
        }
    }
}

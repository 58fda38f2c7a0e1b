//! Heavy tails. Each true link has a weight of its own on its information, drawn from a gamma
//! distribution, which makes its residual Student's t.
//!
//! Nothing tells apart the steps of the odometry between two junctions, so they share one weight.
//! A slip anywhere among them is then as likely as a poor closure.

use sesync::{Link, Role};

/// The degrees of freedom of a closure's or a sighting's residual.
const HEAVY_DEGREES: f64 = 4.0;
/// Those of a chain, whose steps average out, and of a fix. Successive fixes share their errors, so
/// heavier tails would let a run that is off by ten standard deviations pass for poor fixes.
const MILD_DEGREES: f64 = 8.0;
/// A true link has at least this weight, or 2.6 times the usual noise. With less, a cluster of near
/// misses passes for one of poor closures.
const LEAST_LINK_WEIGHT: f64 = 0.15;
/// A true fix has at most twice the usual noise.
const LEAST_FIX_WEIGHT: f64 = 0.25;
/// The errors of steps repeat over at most this many of them.
const LONGEST_REPETITION: f64 = 333.0;

/// Student's t, cut off where a link is false and not merely poor.
#[derive(Clone, Copy)]
pub(super) struct Tails {
    degrees: f64,
    /// Beyond the residual that has this weight, the density falls like a Gaussian.
    least_weight: f64,
}

impl Tails {
    pub fn of_link(role: Role) -> Self {
        match role {
            Role::Prior => Self { degrees: MILD_DEGREES, least_weight: LEAST_FIX_WEIGHT },
            _ => Self { degrees: HEAVY_DEGREES, least_weight: LEAST_LINK_WEIGHT },
        }
    }

    /// These tails, cut off no sooner than at this weight.
    pub fn down_to(self, weight: f64) -> Self {
        Self { least_weight: self.least_weight.min(weight), ..self }
    }

    /// Almost a Gaussian.
    pub const LIGHT: Self = Self { degrees: 1e6, least_weight: 1.0 };

    /// Errors that repeat along a chain of steps multiply its variance by up to its length.
    pub fn of_chain(steps: usize) -> Self {
        let repeats = (steps as f64).min(LONGEST_REPETITION);
        Self { degrees: MILD_DEGREES, least_weight: repeats.recip() }
    }

    /// The most probable weight for links with this cost at weight 1, of which the graph checks
    /// `redundancy` numbers.
    pub fn weight(self, cost: f64, redundancy: f64) -> f64 {
        ((self.degrees + redundancy) / (self.degrees + cost)).max(self.least_weight)
    }

    /// The log-probability of a weight: its density, times the width that the data leave it.
    pub fn log_prior(self, weight: f64, redundancy: f64) -> f64 {
        let narrowing = 1.0 + redundancy / self.degrees;
        0.5 * (self.degrees * (1.0 + libm::log(weight) - weight) - libm::log(narrowing))
    }

    /// The log-density of a residual of `freedom` numbers, whose squared norm is `cost` in units of
    /// its variance.
    pub fn log_density(self, cost: f64, freedom: usize) -> f64 {
        let (freedom, weight) = (freedom as f64, self.weight(cost, freedom as f64));
        let gaussian = freedom * libm::log(weight / std::f64::consts::TAU) - weight * cost;
        0.5 * gaussian + self.log_prior(weight, freedom)
    }
}

/// For each link, the first of the links that share its weight. `links` are sorted by their ends.
pub(super) fn chains<const D: usize>(nodes: usize, links: &[Link<D>], kept: &[bool]) -> Vec<usize> {
    let mut degree = vec![0; nodes];
    for (link, _) in links.iter().zip(kept).filter(|&(_, &is_kept)| is_kept) {
        degree[link.from] += 1;
        degree[link.to] += 1;
    }
    let mut chain_into: Vec<Option<usize>> = vec![None; nodes];
    let mut first: Vec<usize> = (0..links.len()).collect();
    for index in (0..links.len()).filter(|&index| kept[index] && links[index].is_odometry()) {
        let (early, late) = links[index].ends();
        first[index] = chain_into[early].filter(|_| degree[early] == 2).unwrap_or(index);
        chain_into[late] = Some(first[index]);
    }
    first
}

#[cfg(test)]
mod tests {
    use super::*;

    fn log_student(cost: f64, freedom: f64, degrees: f64) -> f64 {
        libm::lgamma((degrees + freedom) / 2.0)
            - libm::lgamma(degrees / 2.0)
            - 0.5 * freedom * libm::log(degrees * std::f64::consts::PI)
            - 0.5 * (degrees + freedom) * libm::log(1.0 + cost / degrees)
    }

    #[test]
    fn the_density_is_students_t_until_the_cut_and_falls_faster_beyond() {
        for freedom in [1, 3, 6] {
            let excess = |cost: f64| {
                Tails::of_link(Role::Closure).log_density(cost, freedom)
                    - log_student(cost, freedom as f64, HEAVY_DEGREES)
            };
            assert!(
                [0.0, 1.0, 5.0, 25.0].iter().all(|&cost| excess(cost).abs() < 0.05),
                "{freedom}"
            );
            assert!(excess(500.0) < -10.0);
        }
    }
}

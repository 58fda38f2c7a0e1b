//! The density of a false link. It is a mixture, whose shares are learnt for each role.
//!
//! A *random* link has nothing to do with its ends, and [`Spread`](super::spread::Spread) gives its
//! density. A *near miss* is off by an amount of any order of magnitude, in its rotation and in its
//! translation apart. Such are a match that slid along a wall, a place named a few steps early, and
//! a fix under multipath.

use sesync::{Link, Pose, Role};

use super::model::Model;
use super::noise::{Noise, PARTS, ROLES};
use super::spread::scale_free;
use super::track::unit_variances;

/// The kinds of false link: random, and near misses that begin at each of [`LEAST_MISSES`].
const KINDS: usize = 3;
/// The shares of the kinds that count as one link seen in advance.
const IN_ADVANCE: Kinds = [0.9, 0.05, 0.05];
/// In standard deviations of the first guess of the noise. One kind begins where the noise ends,
/// and the other leaves a gap, as multipath does.
const LEAST_MISSES: [f64; 2] = [3.0, 15.0];
/// The kind whose density falls to zero within its least miss.
const WITH_GAP: usize = 2;
/// The shares are fitted until no kind gains or loses this many links. Each link that is left in the
/// wrong kind costs a fraction of a nat, and among thousands that would outweigh any one decision.
const SETTLED_COUNT: f64 = 0.05;
const MOST_ITERATIONS: usize = 60;

/// A number for each kind.
type Kinds = [f64; KINDS];

/// The false links of a hypothesis.
pub(super) struct FalseLinks {
    /// The first guess of the noise, and the radii of the spread.
    centre: Noise,
    radii: [f64; 2],
    /// The mean ratio that random closures have on this map, or 1 if that is less. A map that is
    /// folded up is near to everything, and must earn nothing by that.
    crowding: Kinds,
    shares: [Kinds; ROLES],
    /// The sum of their log-densities.
    pub log_density: f64,
}

/// The squared angle, nearly, and the squared distance by which a link misses what it measures.
pub(super) fn squared_misses<const D: usize>(link: &Link<D>, poses: &[Pose<D>]) -> [f64; 2] {
    let [turn, shift] = link.squared_errors(poses);
    [turn / 2.0 * f64::from(link.kappa > 0.0), shift * f64::from(link.tau > 0.0)]
}

impl FalseLinks {
    /// `rejected` has the index of each false link, and its leverage.
    pub fn new<const D: usize>(
        model: &Model<D>,
        poses: &[Pose<D>],
        rejected: impl Iterator<Item = (usize, f64)>,
    ) -> Self {
        let mut all = Self {
            centre: model.prior.centre,
            radii: model.spread.radii,
            crowding: [1.0; KINDS],
            shares: [IN_ADVANCE; ROLES],
            log_density: 0.0,
        };
        let rejected: Vec<(&Link<D>, f64)> =
            rejected.map(|(link, leverage)| (&model.links[link], leverage)).collect();
        // A loose map widens what counts as near, for a random closure as for a rejected one.
        let closures = rejected.iter().filter(|(link, _)| link.role == Role::Closure);
        let mut leverages: Vec<f64> = closures.map(|&(_, leverage)| leverage).collect();
        leverages.resize(leverages.len().max(1), 0.0);
        let shuffled = model.spread.shuffled.iter().zip(leverages.into_iter().cycle());
        let by_chance = all.ratios_of(shuffled, poses);
        let mean = |kind: usize| {
            by_chance.iter().map(|ratios| ratios[kind]).sum::<f64>() / by_chance.len() as f64
        };
        all.crowding = std::array::from_fn(|kind| mean(kind).max(1.0));
        for role in Role::ALL {
            let own = rejected.iter().copied().filter(|(link, _)| link.role == role);
            let ratios = all.ratios_of(own, poses);
            let shares = fitted_shares(&ratios);
            all.log_density += log_ratio_left_out(&ratios, &shares);
            all.shares[role as usize] = shares;
        }
        all.log_density +=
            rejected.iter().map(|(link, _)| model.spread.log_density(link.freedom())).sum::<f64>();
        all
    }

    /// How much likelier a link with these squared misses is as a false one than as a random one.
    pub fn log_ratio<const D: usize>(
        &self,
        link: &Link<D>,
        misses: [f64; 2],
        leverage: f64,
    ) -> f64 {
        libm::log(mixed(&self.shares[link.role as usize], &self.ratios(link, misses, leverage)))
    }

    fn ratios_of<'b, const D: usize>(
        &self,
        links: impl Iterator<Item = (&'b Link<D>, f64)>,
        poses: &[Pose<D>],
    ) -> Vec<Kinds> {
        links
            .map(|(link, leverage)| self.ratios(link, squared_misses(link, poses), leverage))
            .collect()
    }

    /// The density of a link as each kind, over that as a random one.
    fn ratios<const D: usize>(&self, link: &Link<D>, misses: [f64; 2], leverage: f64) -> Kinds {
        // How a false step of the odometry misses is a matter of the motion.
        if link.is_odometry() {
            return [1.0; KINDS];
        }
        let freedom = link.freedom();
        let unit = unit_variances(link);
        // A miss is known no better than the map knows the place of the link.
        let uncertainty = libm::exp(2.0 * leverage / freedom.iter().sum::<usize>().max(1) as f64);
        let near_miss = |kind: usize| {
            let of_part = |part: usize| {
                let inner = LEAST_MISSES[kind - 1].powi(2).max(uncertainty)
                    * self.centre[link.role][part]
                    * unit[part];
                let outer = self.radii[part].powi(2);
                let gap = if kind == WITH_GAP { (misses[part] / inner).min(1.0) } else { 1.0 };
                gap * scale_free(misses[part], inner, outer, freedom[part])
            };
            let ratio: f64 =
                PARTS.into_iter().filter(|&part| freedom[part] > 0).map(of_part).product();
            if link.role == Role::Closure { ratio / self.crowding[kind] } else { ratio }
        };
        [1.0, near_miss(1), near_miss(2)]
    }
}

fn mixed(shares: &Kinds, ratios: &Kinds) -> f64 {
    shares.iter().zip(ratios).map(|(share, ratio)| share * ratio).sum()
}

/// How much of a link belongs to each kind.
fn memberships(shares: &Kinds, ratios: &Kinds) -> Kinds {
    let density = mixed(shares, ratios);
    std::array::from_fn(|kind| shares[kind] * ratios[kind] / density)
}

fn counts(links: &[Kinds], shares: &Kinds) -> Kinds {
    let add = |sum: Kinds, own: Kinds| std::array::from_fn(|kind| sum[kind] + own[kind]);
    links.iter().map(|ratios| memberships(shares, ratios)).fold(IN_ADVANCE, add)
}

/// Each link is judged by the shares among the others, or a lone one would make its own kind common.
fn log_ratio_left_out(links: &[Kinds], shares: &Kinds) -> f64 {
    let counts = counts(links, shares);
    let of_link = |ratios: &Kinds| {
        let own = memberships(shares, ratios);
        let others = std::array::from_fn(|kind| (counts[kind] - own[kind]) / links.len() as f64);
        libm::log(mixed(&others, ratios))
    };
    links.iter().map(of_link).sum()
}

/// The shares of the kinds among these links, by expectation-maximisation.
fn fitted_shares(links: &[Kinds]) -> Kinds {
    let mut shares = [1.0 / KINDS as f64; KINDS];
    let total = links.len() as f64 + 1.0;
    for _ in 0..MOST_ITERATIONS {
        let before = shares;
        shares = counts(links, &before).map(|count| count / total);
        if (0..KINDS).all(|kind| (shares[kind] - before[kind]).abs() * total < SETTLED_COUNT) {
            break;
        }
    }
    shares
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thousands_of_random_links_owe_nothing_to_the_other_kinds() {
        // A few lie near by luck, and the mean ratio is below 1, so no near misses explain them best.
        let ratios = |link: usize| [1.0, if link.is_multiple_of(10) { 3.0 } else { 0.5 }, 0.5];
        let links: Vec<Kinds> = (0..5000).map(ratios).collect();
        let log_ratio = log_ratio_left_out(&links, &fitted_shares(&links));
        assert!(log_ratio.abs() < 0.5, "{log_ratio}");
    }
}

//! Short cycles through measurements of positions: two priors, or two sightings of one landmark,
//! and the odometry between them. They give a first scale of the noise, and tell which agree.

use sesync::Link;

use super::cycles::Reckoning;
use super::noise::Noise;
use crate::Role;

/// Each sighting is compared with this many later ones of its landmark.
const NEIGHBOURS: usize = 3;
const ENOUGH_CYCLES: usize = 8;
/// The scale comes from this quantile of the errors, which false cycles hardly move. These are the
/// same quantile of chi-square, for 1 to 3 dimensions.
const QUANTILE: f64 = 0.3;
const CHI_SQUARE: [f64; 3] = [0.1485, 0.7133, 1.4237];
/// A variance within this factor of the expected one is left as it is.
const TOLERATED: f64 = 4.0;
/// The squared error, in variances, within which two sightings agree.
const GATE: f64 = 30.0;

struct Cycle {
    pair: [usize; 2],
    squared_error: f64,
    /// What unit noise adds to its variance: in the two measurements, and in the odometry's
    /// rotations and translations.
    own: f64,
    walk: [f64; 2],
}

impl Cycle {
    fn variance(&self, noise: &Noise, role: Role) -> f64 {
        let odometry = noise.0[Role::Odometry as usize];
        noise.0[role as usize][1] * self.own
            + odometry[0] * self.walk[0]
            + odometry[1] * self.walk[1]
    }
}

fn cycles<const D: usize>(
    links: &[Link<D>],
    track: &[Reckoning<D>],
    role: Role,
    neighbours: usize,
) -> Vec<Cycle> {
    // What is seen, and the pose that it is seen from.
    let ends = |index: usize| {
        let Link { from, to, .. } = links[index];
        if role == Role::Prior { (from, to) } else { (to, from) }
    };
    let mut chosen: Vec<usize> =
        (0..links.len()).filter(|&i| links[i].role == role && links[i].freedom()[1] > 1).collect();
    chosen.sort_by_key(|&index| ends(index));
    let close = |pair: [usize; 2]| {
        let ([a, b], [first, second]) =
            (pair.map(|index| &track[ends(index).1]), pair.map(|index| &links[index]));
        let (walk, [p, q]) =
            (a.pose.inverse() * b.pose, [first, second].map(|link| link.pose.translation));
        // The world's heading is unknown, so two priors only keep their distance.
        let (squared_error, lever) = match role {
            Role::Prior => (((p - q).norm() - walk.translation.norm()).powi(2), 0.0),
            _ => (
                (walk.rotation * q + walk.translation - p).norm_squared(),
                q.norm_squared() + walk.translation.norm_squared() / 3.0,
            ),
        };
        let walked = |part: usize| (a.variances[part] - b.variances[part]).abs();
        let cycle = Cycle {
            pair,
            squared_error,
            own: 1.0 / first.tau + 1.0 / second.tau,
            walk: [walked(0) * lever, walked(1)],
        };
        (ends(pair[0]).0 == ends(pair[1]).0 && a.stretch == b.stretch && walked(1) > 0.0)
            .then_some(cycle)
    };
    let pairs = (1..=neighbours).flat_map(|gap| chosen.iter().zip(chosen.iter().skip(gap)));
    pairs.filter_map(|(&first, &second)| close([first, second])).collect()
}

/// The first guess of the noise, corrected where these cycles contradict it. A cycle cannot tell its
/// measurements' noise from the odometry's, but neither can exceed what it shows.
pub(super) fn noise<const D: usize>(
    links: &[Link<D>],
    track: &[Reckoning<D>],
    mut noise: Noise,
    is_odometry_known: bool,
) -> Noise {
    for (role, dimensions) in [(Role::Sighting, D), (Role::Prior, 1)] {
        let mut cycles = cycles(links, track, role, 1);
        if cycles.len() < ENOUGH_CYCLES {
            continue;
        }
        cycles.sort_by(|a, b| a.walk[1].total_cmp(&b.walk[1]));
        cycles.truncate((3 * cycles.len() / 4).max(ENOUGH_CYCLES));
        let scale = |variance: &dyn Fn(&Cycle) -> f64| {
            let mut ratios: Vec<f64> =
                cycles.iter().map(|cycle| cycle.squared_error / variance(cycle)).collect();
            let at = (QUANTILE * ratios.len() as f64) as usize;
            *ratios.select_nth_unstable_by(at, f64::total_cmp).1 / CHI_SQUARE[dimensions - 1]
        };
        let excess = scale(&|cycle| cycle.variance(&noise, role));
        if (1.0 / TOLERATED..TOLERATED).contains(&excess) {
            continue;
        }
        let own = &mut noise.0[role as usize][1];
        *own = scale(&|cycle| cycle.own).min(*own * excess.max(1.0) * TOLERATED);
        let factor = (scale(&|cycle| cycle.walk[1]) / noise.0[Role::Odometry as usize][1])
            .min(excess.max(1.0));
        for relative in &mut noise.0[..=Role::Closure as usize] {
            if is_odometry_known {
                relative[1] *= (TOLERATED * factor).min(1.0);
            } else {
                *relative = relative.map(|variance| variance * factor);
            }
        }
    }
    noise
}

/// Marks the links that a start should use besides the odometry and the closures that agree.
pub(super) fn supported<const D: usize>(
    links: &[Link<D>],
    track: &[Reckoning<D>],
    noise: &Noise,
) -> Vec<bool> {
    let mut is_supported: Vec<bool> = links.iter().map(|link| link.role == Role::Prior).collect();
    for cycle in cycles(links, track, Role::Sighting, NEIGHBOURS) {
        let range: f64 =
            cycle.pair.iter().map(|&index| links[index].pose.translation.norm_squared()).sum();
        if cycle.squared_error <= (GATE * cycle.variance(noise, Role::Sighting)).min(0.05 * range) {
            cycle.pair.into_iter().for_each(|index| is_supported[index] = true);
        }
    }
    is_supported
}

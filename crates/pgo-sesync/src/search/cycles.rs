//! Short cycles: two closures, and the odometry between their ends.
//!
//! True closures close such a cycle within its noise, and others miss by anything. Fitting that
//! mixture gives the scale of the noise before any solve, and tells which closures agree.

use std::f64::consts::PI;

use gnc_kernels::median;
use rayon::prelude::*;
use sesync::Link;
use sesync::graph::roots;

use super::noise::{Noise, NoisePrior, ROLES, unit_bound};
use super::tails::Tails;
use crate::{Pose, Role};

/// Each closure is compared with this many, which are the nearest along the trajectory.
const NEIGHBOURS: usize = 8;
/// Closures agree if a false one has at most this chance to fit as well, here or in a shorter cycle.
pub(super) const CHANCE: f64 = 0.01;
/// The noise is fitted to at most this many cycles, with tails of these degrees of freedom.
const MOST_FITTED: usize = 1500;
pub(super) const DEGREES: f64 = 6.0;
/// With this many cycles that close beyond chance, the noise counts as measured.
const ENOUGH_CYCLES: f64 = 8.0;

/// Dead reckoning up to a node, from the start of its unbroken stretch of odometry.
#[derive(Clone, Copy)]
pub(super) struct Reckoning<const D: usize> {
    pub pose: Pose<D>,
    pub stretch: usize,
    /// Of the rotation and of the translation, for unit noise.
    pub variances: [f64; 2],
}

fn variances<const D: usize>(link: &Link<D>) -> [f64; 2] {
    if link.role == Role::Constraint { [0.0; 2] } else { [0.5 / link.kappa, 1.0 / link.tau] }
}

/// Whether a link carries dead reckoning on: odometry, or the mount of a sensor.
pub(super) fn is_step<const D: usize>(link: &Link<D>) -> bool {
    (link.is_odometry() && link.kappa > 0.0 && link.tau > 0.0)
        || (link.role == Role::Constraint && link.from < link.to)
}

pub(super) fn dead_reckoning<const D: usize>(nodes: usize, links: &[Link<D>]) -> Vec<Reckoning<D>> {
    let mut steps: Vec<Option<&Link<D>>> = vec![None; nodes];
    for link in links.iter().rev().filter(|link| is_step(link)) {
        let step = &mut steps[link.ends().1];
        *step = step.filter(|other| other.is_whole() && !link.is_whole()).or(Some(link));
    }
    let mut track: Vec<Reckoning<D>> = Vec::with_capacity(nodes);
    for (node, step) in steps.into_iter().enumerate() {
        track.push(match step.map(|link| (link, track[link.ends().0])) {
            Some((link, last)) => Reckoning {
                pose: last.pose * link.forward(),
                stretch: last.stretch,
                variances: [0, 1].map(|part| last.variances[part] + variances(link)[part]),
            },
            None => Reckoning { pose: Pose::identity(), stretch: node, variances: [0.0; 2] },
        });
    }
    track
}

/// What the short cycles show.
#[derive(Clone)]
pub(super) struct Agreement {
    /// The noise, if enough cycles close to measure it.
    pub noise: Option<Noise>,
    /// Sets of two or more closures that agreement connects, the largest first.
    pub groups: Vec<Vec<usize>>,
    /// The share of the closures that are at odds with all their neighbours.
    pub contradicted: f64,
    /// For each closure in a group, the shortest cycle that put it there.
    shortest: Vec<Option<Cycle>>,
}

impl Agreement {
    /// The chance that a false closure would agree with a neighbour as well as this one does.
    pub fn chance<const D: usize>(&self, index: usize, noise: [f64; 2]) -> f64 {
        self.shortest[index].map_or(1.0, |cycle| cycle.chance::<D>(noise))
    }

    /// The log-density of a closure of a group, given its neighbour there.
    pub fn log_density<const D: usize>(
        &self,
        index: usize,
        noise: [f64; 2],
        tails: &Tails,
    ) -> Option<f64> {
        let cycle = self.shortest[index]?;
        let [turn, shift] = cycle.scaled(noise);
        let log_width = 0.5 * libm::log(turn.powi(2 * D as i32 - 3) * shift.powi(D as i32));
        let error = cycle.standardised::<D>(noise).0.max(Pose::<D>::FREEDOM as f64);
        Some(tails.log_density(error) - log_width)
    }
}

#[derive(Clone, Copy)]
struct Cycle {
    pair: (usize, usize),
    /// The squared errors of the rotation and the translation, and their variances for unit noise.
    errors: [f64; 2],
    variances: [f64; 2],
    /// The squared arm by which noise in rotation moves the translation.
    lever: f64,
    /// The squared radius within which a cycle with a false closure misses.
    reach: f64,
    /// How many neighbours are at least as close.
    rank: usize,
}

impl Cycle {
    fn scaled(&self, [turn, shift]: [f64; 2]) -> [f64; 2] {
        let turn = turn * self.variances[0];
        [turn, shift * self.variances[1] + turn * self.lever]
    }

    /// The squared error in units of its variance, and the share of all the errors of false
    /// closures that falls in a unit cube of those units.
    fn standardised<const D: usize>(&self, noise: [f64; 2]) -> (f64, f64) {
        let [turn, shift] = self.scaled(noise);
        let (turn_width, shift_width) = (turn.sqrt(), (shift / self.reach).sqrt());
        let cube = match D {
            2 => turn_width / (2.0 * PI) * shift_width.powi(2) / PI,
            _ => (turn_width * shift_width).powi(3) / (8.0 * PI * PI * 4.0 * PI / 3.0),
        };
        (self.errors[0] / turn + self.errors[1] / shift, cube)
    }

    /// The chance that a false closure fits this cycle, or a shorter one, as well.
    fn chance<const D: usize>(&self, noise: [f64; 2]) -> f64 {
        let (error, cube) = self.standardised::<D>(noise);
        let error = error.max(Pose::<D>::FREEDOM as f64);
        let ball =
            if D == 2 { 4.0 * PI / 3.0 * error * error.sqrt() } else { (PI * error).powi(3) / 6.0 };
        ball * cube * self.rank as f64
    }
}

/// `links` are sorted by their ends.
pub(super) fn agreement<const D: usize>(
    links: &[Link<D>],
    track: &[Reckoning<D>],
    prior: &NoisePrior,
) -> Agreement {
    let cycles = short_cycles(links, track);
    let measured = fit_noise::<D>(&cycles, prior).map(|parts| prior.clamped(Noise([parts; ROLES])));
    let noise = measured.unwrap_or(prior.centre).0[0];
    let gate = 3.0 * unit_bound::<D>().powi(2);
    let error = |cycle: &Cycle| cycle.standardised::<D>(noise).0;
    let agreeing = cycles.iter().filter(|c| error(c) <= gate && c.chance::<D>(noise) <= CHANCE);
    let mut shortest = vec![None; links.len()];
    let pair = |cycle: &Cycle| {
        [cycle.pair.0, cycle.pair.1].map(|index| {
            let known: &mut Cycle = shortest[index].get_or_insert(*cycle);
            *known = if cycle.lever < known.lever { *cycle } else { *known };
            index
        })
    };
    let root = roots(links.len(), agreeing.map(pair).map(Into::into));
    let mut groups = vec![Vec::new(); links.len()];
    (0..links.len()).filter(|&i| root[i] != i).for_each(|index| groups[root[index]].push(index));
    groups.retain(|group| !group.is_empty());
    groups.iter_mut().for_each(|group| group.insert(0, root[group[0]]));
    groups.sort_by_key(|group| std::cmp::Reverse(group.len()));

    let by_closure = cycles.chunk_by(|a, b| a.pair.0 == b.pair.0);
    let is_contradicted = |own: &&[Cycle]| own.iter().all(|cycle| error(cycle) > 30.0 * gate);
    let closures = links.iter().filter(|link| !link.is_odometry()).count().max(1);
    let contradicted = by_closure.filter(is_contradicted).count() as f64 / closures as f64;
    Agreement { noise: measured, groups, contradicted, shortest }
}

/// Expectation-maximisation from a wide start, so that the stated scale plays no part.
fn fit_noise<const D: usize>(cycles: &[Cycle], prior: &NoisePrior) -> Option<[f64; 2]> {
    let stride = 1 + cycles.len() / (NEIGHBOURS * MOST_FITTED);
    let mut cycles: Vec<Cycle> =
        cycles.iter().filter(|c| c.pair.0 < c.pair.1).step_by(stride).copied().collect();
    if cycles.len() > MOST_FITTED {
        cycles.select_nth_unstable_by(MOST_FITTED, |a, b| a.lever.total_cmp(&b.lever));
        cycles.truncate(MOST_FITTED);
    }
    if cycles.len() < ENOUGH_CYCLES as usize {
        return None;
    }
    let typical =
        |value: fn(&Cycle) -> f64| median(&mut cycles.iter().map(value).collect::<Vec<_>>());
    let mut noise =
        [0.03 / typical(|c| c.variances[0]), 0.02 * typical(|c| c.reach / c.variances[1])];
    let (tails, freedom) =
        (Tails::of_unit_variance(DEGREES, Pose::<D>::FREEDOM), [2 * D - 3, D].map(|f| f as f64));
    let (peak, mut share, mut beyond_chance) = (libm::exp(tails.log_density(0.0)), 0.3, 0.0);
    for _ in 0..50 {
        let (mut found, mut expected, mut true_cycles) = ([0.0; 2], [0.0; 2], 0.0);
        beyond_chance = 0.0;
        for cycle in &cycles {
            let ((error, cube), scaled) = (cycle.standardised::<D>(noise), cycle.scaled(noise));
            let inverse = 1.0 / (1.0 + error / (DEGREES - 2.0));
            let power = DEGREES as i32 + Pose::<D>::FREEDOM as i32;
            let density = share * peak * inverse.sqrt().powi(power);
            let is_true = density / (density + (1.0 - share) * cube);
            let precision = inverse * f64::from(power) / (DEGREES - 2.0);
            // A translation's error speaks of its own noise only where rotation does not explain it.
            let own = [1.0, (noise[1] * cycle.variances[1] / scaled[1]).powi(2)];
            for part in 0..2 {
                found[part] += is_true * own[part] * precision * cycle.errors[part] / scaled[part];
                expected[part] += is_true * own[part] * freedom[part];
            }
            true_cycles += is_true;
            beyond_chance += is_true * f64::from(cycle.chance::<D>(noise) <= CHANCE);
        }
        let before = noise;
        share = ((true_cycles + 0.5) / (cycles.len() as f64 + 1.0)).min(0.99);
        noise = [0, 1].map(|k| (noise[k] * found[k] / expected[k]).max(prior.floor.0[0][k]));
        if (0..2).all(|part| (noise[part] / before[part] - 1.0).abs() < 0.03) {
            break;
        }
    }
    (beyond_chance >= ENOUGH_CYCLES && noise.iter().all(|v| v.is_finite())).then_some(noise)
}

/// The cycles of each closure in turn, with its nearest neighbours first.
fn short_cycles<const D: usize>(links: &[Link<D>], track: &[Reckoning<D>]) -> Vec<Cycle> {
    let stretches = |&index: &usize| {
        let (early, late) = links[index].ends();
        (track[early].stretch, track[late].stretch)
    };
    let mut closures: Vec<usize> = (0..links.len())
        .filter(|&i| links[i].role == Role::Closure && links[i].is_whole())
        .collect();
    closures.sort_by_key(stretches);
    let length = |of: &mut dyn Iterator<Item = &Link<D>>| {
        let mut lengths: Vec<f64> = of.map(|link| link.pose.translation.norm_squared()).collect();
        let at = 3 * lengths.len() / 4;
        if lengths.is_empty() { 0.0 } else { *lengths.select_nth_unstable_by(at, f64::total_cmp).1 }
    };
    let reach = 2.0
        * length(&mut closures.iter().map(|&i| &links[i])).max(length(
            &mut links.iter().filter(|link| matches!(link.role, Role::Odometry | Role::Closure)),
        ));
    let mut cycles = Vec::new();
    for alike in closures.chunk_by(|a, b| stretches(a) == stretches(b)) {
        let ends: Vec<_> = alike.iter().map(|&index| links[index].ends()).collect();
        let cycles_of = |at: usize| {
            let neighbours = nearest(at, &ends).into_iter().flatten().zip(1..);
            neighbours.map(move |(other, rank)| {
                close(links, track, (alike[at], alike[other]), reach, rank)
            })
        };
        if alike.len() < 2048 {
            cycles.extend((0..alike.len()).flat_map(cycles_of));
        } else {
            cycles.par_extend((0..alike.len()).into_par_iter().flat_map_iter(cycles_of));
        }
    }
    cycles
}

/// The closures whose ends are the fewest poses from those of closure `at`. `ends` is sorted.
fn nearest(at: usize, ends: &[(usize, usize)]) -> [Option<usize>; NEIGHBOURS] {
    let ((early, late), mut found) = (ends[at], [(usize::MAX, 0); NEIGHBOURS]);
    // Returns whether one further along could still be nearer.
    let mut offer = |other: usize| {
        let along = ends[other].0.abs_diff(early);
        let (entry, mut rank) = ((along + ends[other].1.abs_diff(late), other), NEIGHBOURS - 1);
        if entry.0 < found[rank].0 {
            while rank > 0 && entry.0 < found[rank - 1].0 {
                found[rank] = found[rank - 1];
                rank -= 1;
            }
            found[rank] = entry;
        }
        along < found[NEIGHBOURS - 1].0
    };
    let (mut goes_down, mut goes_up, mut step) = (true, true, 1);
    while goes_down || goes_up {
        goes_down = goes_down && step <= at && offer(at - step);
        goes_up = goes_up && at + step < ends.len() && offer(at + step);
        step += 1;
    }
    found.map(|(distance, other)| (distance < usize::MAX).then_some(other))
}

fn close<const D: usize>(
    links: &[Link<D>],
    track: &[Reckoning<D>],
    pair: (usize, usize),
    reach: f64,
    rank: usize,
) -> Cycle {
    let (first, second) = (&links[pair.0], &links[pair.1]);
    let [a, b, c, d] =
        [first.ends().0, first.ends().1, second.ends().0, second.ends().1].map(|node| &track[node]);
    // Two ways from the early end of the first closure to the late end of the second.
    let (early_walk, late_walk) = (a.pose.inverse() * c.pose, b.pose.inverse() * d.pose);
    let (one, other) = (first.forward() * late_walk, early_walk * second.forward());
    let variance = |part: usize| {
        let walked = |from: &Reckoning<D>, to: &Reckoning<D>| {
            (from.variances[part] - to.variances[part]).abs()
        };
        variances(first)[part] + variances(second)[part] + walked(a, c) + walked(b, d)
    };
    let span = early_walk.translation.norm_squared().max(late_walk.translation.norm_squared());
    Cycle {
        pair,
        errors: [
            (one.rotation - other.rotation).norm_squared() / 2.0,
            (one.translation - other.translation).norm_squared(),
        ],
        variances: [variance(0), variance(1)],
        lever: span / 3.0 + second.pose.translation.norm_squared() / 2.0,
        reach: (reach + span).max(1e-200),
        rank,
    }
}

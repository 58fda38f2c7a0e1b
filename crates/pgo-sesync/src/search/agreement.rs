//! Closures that agree with another closure nearby along the trajectory.
//!
//! Two closures and the odometry between their ends form a short cycle. True closures close it
//! within its noise, which comes from the edges' weights, scaled down if the data shows less.

use std::f64::consts::PI;

use rayon::prelude::*;

use crate::Pose;
use crate::graph::{Link, roots};

/// Neighbours are sought this many poses away, and this many are compared.
const WINDOW: usize = 48;
const NEIGHBOURS: usize = 10;
/// A comparison counts if a false closure has at most this chance to pass it or a closer one.
const CHANCE: f64 = 0.02;

/// Dead reckoning up to a node, from the start of its unbroken stretch of odometry.
#[derive(Clone, Copy)]
pub(super) struct Reckoning<const D: usize> {
    pub pose: Pose<D>,
    pub stretch: usize,
    pub turn_variance: f64,
    shift_variance: f64,
}

pub(super) fn dead_reckoning<const D: usize>(nodes: usize, links: &[Link<D>]) -> Vec<Reckoning<D>> {
    let mut steps = vec![None; nodes];
    links
        .iter()
        .rev()
        .filter(|link| link.is_step())
        .for_each(|link| steps[link.ends().1] = Some(link));
    let mut track: Vec<Reckoning<D>> = Vec::with_capacity(nodes);
    for (node, step) in steps.into_iter().enumerate() {
        track.push(match step.zip(track.last()) {
            Some((link, last)) => Reckoning {
                pose: last.pose * link.forward(),
                stretch: last.stretch,
                turn_variance: last.turn_variance + 0.5 / link.kappa,
                shift_variance: last.shift_variance + 1.0 / link.tau,
            },
            None => Reckoning {
                pose: Pose::identity(),
                stretch: node,
                turn_variance: 0.0,
                shift_variance: 0.0,
            },
        });
    }
    track
}

struct Cycle {
    pair: (usize, usize),
    /// The squared error in units of its variance.
    error: f64,
    /// The standard deviations of the turn, in radians, and of the shift, in units of its range.
    spread: (f64, f64),
    /// How many neighbours are at least as close.
    rank: usize,
}

impl Cycle {
    fn passes<const D: usize>(&self, gate: f64) -> bool {
        let (turn, shift) = (gate.sqrt() * self.spread.0, gate.sqrt() * self.spread.1);
        let turn_share = if D == 2 { turn / PI } else { turn.powi(3) / (6.0 * PI) };
        let chance = 0.5 * turn_share.min(1.0) * shift.min(1.0).powi(D as i32);
        self.error <= gate && chance * self.rank as f64 <= CHANCE
    }
}

/// Groups of two or more closures that agreement connects, and whether hardly any closure is at odds
/// with all its neighbours. `links` are sorted by their ends.
pub(super) fn agreeing_groups<const D: usize>(
    links: &[Link<D>],
    track: &[Reckoning<D>],
    bound: f64,
) -> (Vec<Vec<usize>>, bool) {
    let closures: Vec<usize> = (0..links.len()).filter(|&index| !links[index].is_step()).collect();
    let ends: Vec<_> = closures.iter().map(|&index| links[index].ends()).collect();
    let first_of_node: Vec<usize> =
        (0..=track.len()).map(|node| ends.partition_point(|e| e.0 < node)).collect();
    let lengths = |links: &mut dyn Iterator<Item = &Link<D>>| {
        quantile(links.map(|l| l.pose.translation.norm()).collect(), 0.75)
    };
    let range =
        1.5 * lengths(&mut closures.iter().map(|&i| &links[i])).max(lengths(&mut links.iter()));
    let cycles_of = |at: usize| {
        let neighbours = nearest(at, &ends, &first_of_node, track).into_iter().zip(1..);
        let pair = |other: usize| (closures[at], closures[other]);
        let cycles =
            neighbours.map(|(other, rank)| close_cycle(links, track, pair(other), range, rank));
        let mut cycles: Vec<Cycle> = cycles.collect();
        let is_contradicted =
            !cycles.is_empty() && cycles.iter().all(|cycle| cycle.error > 4.0 * bound * bound);
        cycles.retain(|cycle| cycle.error <= bound * bound);
        (cycles, is_contradicted)
    };
    let (cycles, contradicted): (Vec<_>, Vec<_>) =
        (0..closures.len()).into_par_iter().with_min_len(512).map(cycles_of).unzip();
    let cycles: Vec<Cycle> = cycles.into_iter().flatten().collect();
    let looks_clean = 200 * contradicted.iter().filter(|&&is| is).count() <= closures.len();
    // Many files overstate their noise, so the gate narrows to what the passing cycles show.
    let mut gate = bound * bound;
    for _ in 0..2 {
        let errors: Vec<f64> =
            cycles.iter().filter(|c| c.passes::<D>(gate)).map(|c| c.error).collect();
        if errors.len() >= 8 {
            gate = (8.0 * quantile(errors, 0.75)).clamp(0.01 * bound * bound, gate);
        }
    }
    let root = roots(links.len(), cycles.iter().filter(|c| c.passes::<D>(gate)).map(|c| c.pair));
    let mut groups = vec![Vec::new(); links.len()];
    closures.iter().for_each(|&index| groups[root[index]].push(index));
    groups.retain(|group| group.len() > 1);
    (groups, looks_clean)
}

fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    let at = (values.len() as f64 * share) as usize;
    if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(at, f64::total_cmp).1 }
}

/// The closures whose ends are the fewest poses from those of closure `at`.
fn nearest<const D: usize>(
    at: usize,
    ends: &[(usize, usize)],
    first_of_node: &[usize],
    track: &[Reckoning<D>],
) -> Vec<usize> {
    let (early, late) = ends[at];
    let mut found = Vec::new();
    for node in early.saturating_sub(WINDOW)..track.len().min(early + WINDOW + 1) {
        let of_node = first_of_node[node]..first_of_node[node + 1];
        let middle = of_node.start + ends[of_node.clone()].partition_point(|other| other.1 < late);
        for other in middle.saturating_sub(3).max(of_node.start)..of_node.end.min(middle + 3) {
            let distance = node.abs_diff(early) + ends[other].1.abs_diff(late);
            let is_joined = |a: usize, b: usize| track[a].stretch == track[b].stretch;
            if other != at
                && distance <= WINDOW
                && is_joined(node, early)
                && is_joined(ends[other].1, late)
            {
                found.push((distance, other));
            }
        }
    }
    found.sort_unstable();
    found.into_iter().take(NEIGHBOURS).map(|(_, other)| other).collect()
}

fn close_cycle<const D: usize>(
    links: &[Link<D>],
    track: &[Reckoning<D>],
    pair: (usize, usize),
    range: f64,
    rank: usize,
) -> Cycle {
    let (first, second) = (&links[pair.0], &links[pair.1]);
    let [a, b, c, d] =
        [first.ends().0, first.ends().1, second.ends().0, second.ends().1].map(|node| &track[node]);
    // Two ways from the early end of the first closure to the late end of the second.
    let (early_walk, late_walk) = (a.pose.inverse() * c.pose, b.pose.inverse() * d.pose);
    let (one, other) = (first.forward() * late_walk, early_walk * second.forward());
    let walked =
        |value: fn(&Reckoning<D>) -> f64| (value(a) - value(c)).abs() + (value(b) - value(d)).abs();
    let turn_variance = 0.5 / first.kappa + 0.5 / second.kappa + walked(|r| r.turn_variance);
    let span = early_walk.translation.norm_squared().max(late_walk.translation.norm_squared());
    let lever = span / 3.0 + second.pose.translation.norm_squared() / 2.0;
    let shift_variance =
        1.0 / first.tau + 1.0 / second.tau + walked(|r| r.shift_variance) + turn_variance * lever;
    let error = (one.rotation - other.rotation).norm_squared() / (2.0 * turn_variance)
        + (one.translation - other.translation).norm_squared() / shift_variance;
    let spread = (turn_variance.sqrt(), (shift_variance / (range * range + span)).sqrt());
    Cycle { pair, error, spread, rank }
}

//! What is known of each step of the odometry before any solve.

use sesync::Link;

use super::cycles::Cycle;
use super::motion::Motion;
use super::noise::{Noise, TRANSLATION};
use super::track::Track;

/// A step jumps if it differs from those beside it by this many times the usual change.
const JUMP: f64 = 10.0;
/// The usual change is at least this share of a typical link, since simulated steps are all equal.
const LEAST_CHANGE: f64 = 0.01;
/// A step is smooth if its motion is within this many nats of the likeliest.
const SMOOTH: f64 = 3.0;
/// The cycles through one step share their links, so their evidence counts up to this many nats.
const MOST_CONFIRMATION: f64 = 100.0;

#[derive(Clone, Copy, Default)]
pub(super) struct Step {
    /// The evidence, in nats, of the short cycles that close through it. If it were false, they
    /// would have closed by luck.
    pub confirmation: f64,
    /// Whether it is far too unlike its neighbours to be trusted, or skips over a lost step and may be
    /// a closure.
    pub is_jump: bool,
    /// Whether it is so like them that only a misfit could cast doubt on it.
    pub is_smooth: bool,
}

/// A step for each link, which is the default for those that are not odometry. `closed` are the
/// cycles that agree under `noise`, and `typical_length` is that of a link.
pub(super) fn assess<const D: usize>(
    links: &[Link<D>],
    motion: Motion<'_, D>,
    closed: &[&Cycle],
    noise: &Noise,
    typical_length: f64,
) -> Vec<Step> {
    let confirmations = confirmations(motion, closed, noise);
    let least_jump = motion.track.roughness.map_or(f64::INFINITY, |roughness| {
        JUMP.powi(2) * roughness[TRANSLATION].max((LEAST_CHANGE * typical_length).powi(2))
    });
    let assess = |link: &Link<D>| {
        let jump = motion.track.jump(link, &link.forward());
        Step {
            confirmation: confirmations[link.ends().1].min(MOST_CONFIRMATION),
            is_jump: jump[TRANSLATION] > least_jump,
            is_smooth: motion.log_density(link, jump) > -SMOOTH,
        }
    };
    links
        .iter()
        .map(|link| if link.is_odometry() { assess(link) } else { Step::default() })
        .collect()
}

/// For each node, whether a step to it is a jump.
pub(super) fn jumps_by_node<const D: usize>(
    nodes: usize,
    links: &[Link<D>],
    steps: &[Step],
) -> Vec<bool> {
    let mut is_jump_to = vec![false; nodes];
    links.iter().zip(steps).for_each(|(link, step)| is_jump_to[link.ends().1] |= step.is_jump);
    is_jump_to
}

/// For each node, the evidence of the cycles that walk along the step to it.
fn confirmations<const D: usize>(
    motion: Motion<'_, D>,
    closed: &[&Cycle],
    noise: &Noise,
) -> Vec<f64> {
    let mut changes = vec![0.0; motion.track.nodes.len() + 1];
    for cycle in closed {
        let evidence = cycle.evidence(noise, motion.spread).max(0.0);
        for (from, to) in cycle.walks {
            changes[from.min(to) + 1] += evidence;
            changes[from.max(to) + 1] -= evidence;
        }
    }
    let add = |sum: &mut f64, change: f64| {
        *sum += change;
        Some(*sum)
    };
    changes.into_iter().scan(0.0, add).collect()
}

/// How many steps between consecutive ids are missing. A front end that loses some gets some wrong.
pub(super) fn count_lost<const D: usize>(track: &Track<D>, ids: &[u64]) -> usize {
    let is_lost =
        |&node: &usize| track.nodes[node].stretch == node && ids[node] == ids[node - 1] + 1;
    (1..ids.len()).filter(is_lost).count()
}

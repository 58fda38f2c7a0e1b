//! Whether two links come from one event, such as one visit to a place that was recognised.
//!
//! They do if their cycle closes. But the errors of real closures have heavy tails, and a run that fell
//! apart into its precise pieces would count several times. So closures also do if chance would seldom
//! put their ends so near and make them agree so well.

use sesync::Role;

use super::chance::{BEYOND_CHANCE, Chance};
use super::cycles::{Cycle, Cycles};
use super::noise::Noise;
use super::spread::Spread;

#[derive(Clone, Copy, Default)]
pub(super) struct Dependence {
    /// The noise of the short cycles, and whether they have measured it.
    noise: Noise,
    is_noise_measured: bool,
    squared_range: f64,
    /// The closures for each pair of poses.
    density: f64,
}

impl Dependence {
    pub fn new<const D: usize>(
        cycles: &Cycles<'_, D>,
        poses: usize,
        noise: Noise,
        is_noise_measured: bool,
    ) -> Self {
        let closures = cycles.links.iter().filter(|link| link.role == Role::Closure).count();
        Self {
            noise,
            is_noise_measured,
            squared_range: cycles.squared_range(Role::Closure),
            density: 2.0 * closures as f64 / (poses as f64).powi(2),
        }
    }

    pub fn is_shown_by<const D: usize>(&self, cycle: &Cycle, spread: &Spread<D>) -> bool {
        cycle.closes(&self.noise, spread) || self.is_near_miss(cycle, spread)
    }

    /// For each of so many `links`, how many of the `closed` cycles it surely closes. Those that only
    /// just beat chance do not count where there are better ones. Among many false closures some pairs
    /// close them by luck, and those would fill the factor of a start.
    pub fn count_closed<const D: usize>(
        &self,
        links: usize,
        closed: &[&Cycle],
        spread: &Spread<D>,
    ) -> Vec<usize> {
        let is_weak = |cycle: &Cycle| {
            self.is_noise_measured
                && cycle.role == Role::Closure
                && cycle.evidence(&self.noise, spread) < libm::log(BEYOND_CHANCE)
        };
        let mut counts = vec![0; links];
        for cycle in closed.iter().filter(|cycle| !is_weak(cycle)) {
            counts[cycle.first] += 1;
            counts[cycle.second] += 1;
        }
        counts
    }

    /// Whether a cycle that does not close still shows that its links depend on each other.
    pub fn is_near_miss<const D: usize>(&self, cycle: &Cycle, spread: &Spread<D>) -> bool {
        cycle.role == Role::Closure && self.odds_of_near_miss(cycle, spread) > BEYOND_CHANCE
    }

    /// The odds are shared among the closures that would lie as near by chance.
    fn odds_of_near_miss<const D: usize>(&self, cycle: &Cycle, spread: &Spread<D>) -> f64 {
        let chance = Chance::new(cycle, spread, self.squared_range);
        let neighbours = self.density * (2.0 * cycle.gap as f64 + 1.0).powi(2);
        chance.near_miss_ratio(cycle, &self.noise) / (chance.alignment * neighbours)
    }
}

/// Whether a false step, and not a poor closure, may be why a cycle misses. The closures that span
/// such a step must be scored apart from those beside it, or nothing would contradict it.
/// `closed_cycles` has a count for each link, and `is_jump_to` a mark for each node.
pub(super) fn may_miss_by_a_step(
    cycle: &Cycle,
    closed_cycles: &[usize],
    is_jump_to: &[bool],
) -> bool {
    let are_both_precise = closed_cycles[cycle.first] > 0 && closed_cycles[cycle.second] > 0;
    let has_jump =
        |(from, to): (usize, usize)| is_jump_to[from.min(to) + 1..from.max(to) + 1].contains(&true);
    are_both_precise || cycle.walks.into_iter().any(has_jump)
}

#[cfg(test)]
mod tests {
    use crate::search::testing::{Circle, link_between};

    #[test]
    fn a_run_of_poor_closures_is_one_cluster_and_random_ones_stay_alone() {
        let mut circle = Circle::new(1200, 0.01);
        (0..40).for_each(|from| circle.measure(from, from + 120, 1.0));
        (500..508).for_each(|from| circle.measure(from, from + 600, 30.0));
        circle.spoil(300, 1200);
        let model = circle.model();
        let run = (500..508).map(|from| model.known[link_between(&model, (from, from + 600))]);
        assert!(run.clone().all(|known| known.cluster_size == 8));
        assert!(run.filter(|known| known.closed_cycles == 0).count() >= 4);
        let clustered: usize = model.clusters.iter().map(Vec::len).sum();
        assert!(clustered <= 48 + 6, "{clustered}");
    }

    #[test]
    fn it_is_one_cluster_even_if_no_cycles_measure_the_noise() {
        let mut circle = Circle::new(1200, 0.01);
        (500..503).for_each(|from| circle.measure(from, from + 600, 30.0));
        circle.spoil(300, 1200);
        let model = circle.model();
        assert!(!model.is_noise_measured);
        assert_eq!(model.known[link_between(&model, (500, 1100))].cluster_size, 3);
    }
}

//! A smaller graph for a start, in which each short run of trusted odometry is one link.
//!
//! The noise of a run is not quite alike on every axis, so its poses are only near the true
//! minimum. A start needs no more.

use sesync::{Link, Pose};

use super::noise::{PARTS, ROTATION, TRANSLATION};
use super::track::unit_variances;

/// A run has at most this many steps. Over more, its errors of heading would make it far less
/// certain across its course than along it.
const MOST_STEPS: usize = 12;

pub(super) struct Keyframes<const D: usize> {
    /// The nodes of the whole graph that are left, in order.
    nodes: Vec<usize>,
    /// Between keyframes, by their places in `nodes`.
    pub links: Vec<Link<D>>,
    /// For each link of the whole graph, the one that it became or is a part of.
    pub link_of: Vec<usize>,
    /// For each node of the whole graph that is not a keyframe, the run that leads to it.
    run_to: Vec<Option<Run<D>>>,
}

/// Steps of the odometry from a keyframe on.
#[derive(Clone, Copy)]
struct Run<const D: usize> {
    keyframe: usize,
    /// The link that stands for the whole run.
    link: usize,
    steps: usize,
    motion: Pose<D>,
    /// The sums of the variances of the steps' rotations and translations.
    variances: [f64; 2],
}

impl<const D: usize> Run<D> {
    fn empty(keyframe: usize, link: usize) -> Self {
        Self { keyframe, link, steps: 0, motion: Pose::identity(), variances: [0.0; 2] }
    }

    fn then(self, step: &Link<D>) -> Self {
        let added = unit_variances(step);
        Self {
            steps: self.steps + 1,
            motion: self.motion * step.forward(),
            variances: PARTS.map(|part| self.variances[part] + added[part]),
            ..self
        }
    }

    /// As one link, which ends with the step `last`.
    fn ended_by(self, last: &Link<D>) -> Link<D> {
        let Self { keyframe, steps, motion, variances, .. } = self.then(last);
        // An error of heading swings the steps after it, on all axes but one. This is their mean
        // squared share of the length.
        let swung = (steps - 1) as f64 * (steps as f64 - 0.5) / (3 * steps * steps) as f64;
        let lever = swung * motion.translation.norm_squared() * (D - 1) as f64 / D as f64;
        let kappa = 0.5 / variances[ROTATION];
        let tau = (variances[TRANSLATION] + lever * variances[ROTATION]).recip();
        Link { role: last.role, ..Link::new(keyframe, last.ends().1, motion, kappa, tau) }
    }
}

impl<const D: usize> Keyframes<D> {
    /// `links` are sorted by their ends. Only steps that `may_join` go into runs.
    pub fn new(nodes: usize, links: &[Link<D>], may_join: impl Fn(usize) -> bool) -> Self {
        let is_passed = passed_through(nodes, links, may_join);
        let mut keyframes = Self {
            nodes: Vec::new(),
            links: Vec::new(),
            link_of: Vec::new(),
            run_to: vec![None; nodes],
        };
        for link in links {
            let (early, late) = link.ends();
            let before = keyframes.run_to[early];
            let run = before.unwrap_or(Run::empty(early, keyframes.links.len()));
            keyframes.link_of.push(run.link);
            match before {
                Some(run) => keyframes.links[run.link] = run.ended_by(link),
                None => keyframes.links.push(link.clone()),
            }
            if is_passed[late] && run.steps + 1 < MOST_STEPS {
                keyframes.run_to[late] = Some(run.then(link));
            }
        }
        keyframes.renumber();
        keyframes
    }

    fn renumber(&mut self) {
        self.nodes = (0..self.run_to.len()).filter(|&node| self.run_to[node].is_none()).collect();
        let mut place = vec![0; self.run_to.len()];
        self.nodes.iter().enumerate().for_each(|(at, &node)| place[node] = at);
        for link in &mut self.links {
            link.from = place[link.from];
            link.to = place[link.to];
        }
    }

    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    /// The poses of the keyframes, from those of the whole graph.
    pub fn selected(&self, poses: &[Pose<D>]) -> Vec<Pose<D>> {
        self.nodes.iter().map(|&node| poses[node]).collect()
    }

    /// The poses of the whole graph, by dead reckoning from those of the keyframes.
    pub fn expanded(&self, poses: &[Pose<D>]) -> Vec<Pose<D>> {
        let mut all = vec![Pose::identity(); self.run_to.len()];
        self.nodes.iter().zip(poses).for_each(|(&node, &pose)| all[node] = pose);
        for (node, run) in self.run_to.iter().enumerate() {
            if let Some(run) = run {
                all[node] = all[run.keyframe] * run.motion;
            }
        }
        all
    }
}

/// Marks the nodes that have one step in and one out that may join, and no other link.
fn passed_through<const D: usize>(
    nodes: usize,
    links: &[Link<D>],
    may_join: impl Fn(usize) -> bool,
) -> Vec<bool> {
    #[derive(Clone, Default, PartialEq)]
    struct Counts {
        steps_in: u32,
        steps_out: u32,
        others: u32,
    }
    let mut counts = vec![Counts::default(); nodes];
    for (index, link) in links.iter().enumerate() {
        let (early, late) = link.ends();
        if link.is_odometry() && link.is_whole() && may_join(index) {
            counts[early].steps_out += 1;
            counts[late].steps_in += 1;
        } else {
            counts[early].others += 1;
            counts[late].others += 1;
        }
    }
    counts.into_iter().map(|own| own == Counts { steps_in: 1, steps_out: 1, others: 0 }).collect()
}

#[cfg(test)]
mod tests {
    use consensus::draws::Draws;
    use sesync::Role;

    use super::*;

    fn step(from: usize, pose: Pose<2>) -> Link<2> {
        Link { role: Role::Odometry, ..Link::new(from, from + 1, pose, 800.0, 400.0) }
    }

    #[test]
    fn only_trusted_steps_between_junctions_are_joined_and_dead_reckoning_is_kept() {
        let motion = |from: usize| Pose::planar(1.0, 0.1, 0.02 * from as f64);
        let mut links: Vec<_> = (0..40).map(|from| step(from, motion(from))).collect();
        let mut poses = vec![Pose::identity()];
        links.iter().for_each(|link| poses.push(poses[link.from] * link.pose));
        links[7] = Link { from: 8, to: 7, pose: motion(7).inverse(), ..links[7].clone() };
        links.insert(4, Link::new(35, 3, poses[35].inverse() * poses[3], 1.0, 1.0));

        let keyframes = Keyframes::new(41, &links, |index| links[index].from != 30);
        assert_eq!(keyframes.nodes, [0, 3, 3 + MOST_STEPS, 3 + 2 * MOST_STEPS, 30, 31, 35, 40]);
        let selected = keyframes.selected(&poses);
        assert!(sesync::link::cost(&keyframes.links, &selected) < 1e-20);
        assert!(sesync::link::cost(&links, &keyframes.expanded(&selected)) < 1e-20);
        assert_eq!(keyframes.links[keyframes.link_of[4]].role, Role::Closure);
    }

    #[test]
    fn the_cost_of_a_noisy_run_averages_its_degrees_of_freedom() {
        const TRIALS: usize = 2000;
        let draws = &mut Draws::new(1);
        let truth = [Pose::identity(), Pose::planar(MOST_STEPS as f64, 0.0, 0.0)];
        let mut total = 0.0;
        for _ in 0..TRIALS {
            let noisy = |from: usize| {
                let [x, y, heading] =
                    [400.0, 400.0, 1600.0].map(|precision: f64| draws.noise() / precision.sqrt());
                step(from, Pose::planar(1.0 + x, y, heading))
            };
            let links: Vec<_> = (0..MOST_STEPS).map(noisy).collect();
            total +=
                sesync::link::cost(&Keyframes::new(MOST_STEPS + 1, &links, |_| true).links, &truth);
        }
        assert!((total / TRIALS as f64 - 3.0).abs() < 0.2, "{total}");
    }
}

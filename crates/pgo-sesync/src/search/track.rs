//! Dead reckoning, and how smoothly the odometry moves.

use sesync::{Link, Pose, Role};

/// Fewer steps than this say nothing of how much steps vary.
const ENOUGH_STEPS: usize = 8;
/// The share of the steps whose change from the one before counts as usual.
const USUAL_SHARE: f64 = 0.9;

/// Dead reckoning up to a node, from the start of its unbroken stretch of odometry.
#[derive(Clone, Copy)]
pub(super) struct Reckoning<const D: usize> {
    pub pose: Pose<D>,
    /// The first node of the stretch.
    pub stretch: usize,
    pub steps: usize,
    /// Of the rotation and of the translation, for unit noise.
    pub variances: [f64; 2],
}

#[derive(Clone)]
pub(super) struct Track<const D: usize> {
    pub nodes: Vec<Reckoning<D>>,
    /// The squared change in rotation and in translation from one step to the next that most steps
    /// stay under. `None` if there are too few.
    pub roughness: Option<[f64; 2]>,
}

/// The variances of each axis of a link's rotation and translation, for unit noise.
pub(super) fn unit_variances<const D: usize>(link: &Link<D>) -> [f64; 2] {
    let is_measured = |weight: f64| weight > 0.0 && link.role != Role::Constraint;
    [2.0 * link.kappa, link.tau]
        .map(|weight| if is_measured(weight) { weight.recip() } else { 0.0 })
}

/// The squared angle, nearly, and the squared distance between two poses.
pub(super) fn squared_gaps<const D: usize>(a: &Pose<D>, b: &Pose<D>) -> [f64; 2] {
    [(a.rotation - b.rotation).norm_squared() / 2.0, (a.translation - b.translation).norm_squared()]
}

/// The value that this share of the others is under. There must be at least one.
pub(super) fn quantile(values: impl Iterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    let rank = (share * values.len() as f64) as usize;
    (rank < values.len()).then(|| *values.select_nth_unstable_by(rank, f64::total_cmp).1)
}

/// Whether a link carries dead reckoning on: odometry, or the mount of a sensor.
pub(super) fn is_step<const D: usize>(link: &Link<D>) -> bool {
    (link.is_odometry() && link.kappa > 0.0)
        || (link.role == Role::Constraint && link.from < link.to)
}

impl<const D: usize> Track<D> {
    pub fn new(node_count: usize, links: &[Link<D>]) -> Self {
        let mut step_to: Vec<Option<&Link<D>>> = vec![None; node_count];
        for link in links.iter().rev().filter(|link| is_step(link)) {
            let step = &mut step_to[link.ends().1];
            *step = step.filter(|other| other.is_whole() && !link.is_whole()).or(Some(link));
        }
        let mut track = Self { nodes: Vec::with_capacity(node_count), roughness: None };
        step_to.iter().for_each(|&step| track.push(step));
        let change = |link: &Link<D>| {
            let before = step_to[link.ends().0].filter(|_| link.is_odometry())?;
            Some(squared_gaps(&before.forward(), &link.forward()))
        };
        let changes: Vec<[f64; 2]> = step_to.iter().flatten().copied().filter_map(change).collect();
        let usual = |part: usize| quantile(changes.iter().map(|change| change[part]), USUAL_SHARE);
        let roughness = usual(0).zip(usual(1)).filter(|_| changes.len() >= ENOUGH_STEPS);
        Self { roughness: roughness.map(Into::into), ..track }
    }

    /// Adds the node that this step leads to, or one that begins a stretch.
    pub fn push(&mut self, step: Option<&Link<D>>) {
        let Some(link) = step else {
            let pose = Pose::identity();
            let stretch = self.nodes.len();
            return self.nodes.push(Reckoning { pose, stretch, steps: 0, variances: [0.0; 2] });
        };
        let last = self.nodes[link.ends().0];
        let added = unit_variances(link);
        self.nodes.push(Reckoning {
            pose: last.pose * link.forward(),
            stretch: last.stretch,
            steps: last.steps + usize::from(link.is_odometry()),
            variances: [0, 1].map(|part| last.variances[part] + added[part]),
        });
    }

    /// The motion from one node to another of its stretch.
    pub fn walk(&self, from: usize, to: usize) -> Pose<D> {
        self.nodes[from].pose.inverse() * self.nodes[to].pose
    }

    /// The variances that the odometry between two nodes of a stretch adds, for unit noise.
    pub fn drift(&self, from: usize, to: usize) -> [f64; 2] {
        [0, 1].map(|part| (self.nodes[from].variances[part] - self.nodes[to].variances[part]).abs())
    }

    pub fn steps_between(&self, from: usize, to: usize) -> usize {
        self.nodes[from].steps.abs_diff(self.nodes[to].steps)
    }

    /// The squared differences of a motion in the place of `link` from the more similar of the steps
    /// before and after it.
    pub fn jump(&self, link: &Link<D>, motion: &Pose<D>) -> [f64; 2] {
        let (early, late) = link.ends();
        let is_unbroken = |&node: &usize| {
            self.nodes.get(node + 1).is_some_and(|next| next.stretch == self.nodes[node].stretch)
        };
        let beside = [early.checked_sub(1), Some(late)].into_iter().flatten().filter(is_unbroken);
        beside
            .map(|node| squared_gaps(motion, &self.walk(node, node + 1)))
            .reduce(|a, b| [a[0].min(b[0]), a[1].min(b[1])])
            .unwrap_or([0.0; 2])
    }
}

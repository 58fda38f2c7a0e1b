//! Drives with odometry, true closures and false ones.

use std::collections::HashMap;

use nalgebra::{Rotation3, Vector3};
use pgo_sesync::{Edge, Options, Pose, PoseGraph, Poses, Report};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

pub const SHIFT_SIGMA: f64 = 0.02;
pub const TURN_SIGMA: f64 = 0.005;

pub struct Drive<const D: usize> {
    pub truth: Vec<Pose<D>>,
    /// Odometry, then true closures, then false ones.
    pub edges: Vec<Edge<D>>,
    pub true_edges: usize,
    rng: ChaCha8Rng,
}

pub fn pose<const D: usize>(shift: Vector3<f64>, turn: Vector3<f64>) -> Pose<D> {
    let rotation = Rotation3::new(if D == 2 { Vector3::z() * turn.z } else { turn });
    Pose {
        rotation: rotation.matrix().fixed_view::<D, D>(0, 0).into(),
        translation: shift.fixed_rows::<D>(0).into(),
    }
}

impl<const D: usize> Drive<D> {
    pub fn along(seed: u64, truth: Vec<Pose<D>>) -> Self {
        let mut drive =
            Self { truth, edges: Vec::new(), true_edges: 0, rng: ChaCha8Rng::seed_from_u64(seed) };
        (1..drive.truth.len()).for_each(|to| drive.measure(to - 1, to));
        drive
    }

    /// A walk on a grid of streets, closing the loop whenever it is where it has been.
    pub fn through_streets(seed: u64, count: usize) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let half_width = 5.0 * ((count as f64).sqrt() / 7.0).ceil();
        let mut place = Vector3::zeros();
        let mut heading = 0.0_f64;
        let mut truth = Vec::new();
        for step in 0..count {
            let ahead =
                |heading: f64| Vector3::new(heading.cos().round(), heading.sin().round(), 0.0);
            while step % 5 == 0
                && (rng.random_bool(0.3) || (place + ahead(heading)).amax() > half_width)
            {
                heading += std::f64::consts::FRAC_PI_2 * if rng.random() { 1.0 } else { -1.0 };
            }
            let hills = Vector3::z() * (place.x / 4.0).sin();
            truth.push(
                pose(place + hills, Vector3::z() * heading)
                    * pose(Vector3::zeros(), Vector3::y() * hills.z / 4.0),
            );
            place += ahead(heading);
        }
        let mut drive = Self::along(seed, truth);
        let mut visited = HashMap::new();
        for to in 0..count {
            let cell = [0, 1].map(|axis| drive.truth[to].translation[axis].round() as i64);
            if let Some(from) = visited.insert(cell, to).filter(|from| to - from > 10) {
                drive.measure(from, to);
            }
        }
        drive
    }

    fn gaussian(&mut self, sigma: f64) -> Vector3<f64> {
        crate::gaussian(&mut self.rng) * sigma
    }

    fn push(&mut self, from: usize, to: usize, pose: Pose<D>) {
        self.edges.push(Edge::new(
            from as u64,
            to as u64,
            pose,
            0.5 / TURN_SIGMA.powi(2),
            SHIFT_SIGMA.powi(-2),
        ));
    }

    pub fn measure(&mut self, from: usize, to: usize) {
        let noise = pose(self.gaussian(SHIFT_SIGMA), self.gaussian(TURN_SIGMA));
        self.push(from, to, self.truth[from].inverse() * self.truth[to] * noise);
        self.true_edges += 1;
    }

    pub fn true_closures(&self) -> usize {
        self.true_edges + 1 - self.truth.len()
    }

    /// Adds false closures between random poses, in runs that agree with each other.
    pub fn spoiled(mut self, runs: usize, run_length: usize) -> Self {
        while self.edges.len() < self.true_edges + runs * run_length {
            let [from, to] =
                [0; 2].map(|_| self.rng.random_range(0..self.truth.len() - run_length));
            let claim = pose(self.gaussian(3.0), self.gaussian(2.0));
            for k in (0..run_length).filter(|_| from.abs_diff(to) > 1) {
                let walk = |start: usize| self.truth[start].inverse() * self.truth[start + k];
                self.push(from + k, to + k, walk(from).inverse() * claim * walk(to));
            }
        }
        self
    }

    /// Cuts the odometry into this many recordings, which then only closures join.
    pub fn in_recordings(mut self, count: usize) -> Self {
        let length = self.truth.len().div_ceil(count) as u64;
        let before = self.edges.len();
        self.edges.retain(|edge| edge.to != edge.from + 1 || edge.to % length != 0);
        self.true_edges -= before - self.edges.len();
        let renumbered = |id: u64| ((id / length) << 56) + id;
        for edge in &mut self.edges {
            edge.from = renumbered(edge.from);
            edge.to = renumbered(edge.to);
        }
        self
    }

    /// Multiplies the stated information.
    pub fn misstated(mut self, factor: f64) -> Self {
        self.edges
            .iter_mut()
            .flat_map(|edge| &mut edge.information)
            .for_each(|entry| *entry *= factor);
        self
    }

    /// The largest distance of the poses from the optimum of the true edges alone.
    pub fn map_error(&self, poses: &Poses<D>) -> f64 {
        let options = Options::default().with_loss(pgo_sesync::LossKind::None);
        largest_distance(poses, &solve(&self.edges[..self.true_edges], &options).estimate)
    }

    pub fn solve(&self, options: &Options) -> Report<Poses<D>> {
        solve(&self.edges, options)
    }

    /// The false closures that were kept, and the share of the true ones that were lost.
    pub fn mistakes(&self, report: &Report<Poses<D>>) -> (usize, f64) {
        let kept = report.inliers.partition_point(|&index| index < self.true_edges);
        (report.inliers.len() - kept, (self.true_edges - kept) as f64 / self.true_closures() as f64)
    }
}

pub fn solve<const D: usize>(edges: &[Edge<D>], options: &Options) -> Report<Poses<D>> {
    pgo_sesync::solve(&mut PoseGraph::new(edges).unwrap(), options).unwrap()
}

pub fn largest_distance<const D: usize>(a: &Poses<D>, b: &Poses<D>) -> f64 {
    assert_eq!(a.iter().len(), b.iter().len());
    a.iter()
        .zip(b.iter())
        .map(|(a, b)| (a.1.translation - b.1.translation).norm())
        .fold(0.0, f64::max)
}

//! A small graph for the tests of the search's parts.

use std::f64::consts::TAU;

use consensus::draws::Draws;
use sesync::Pose;

use super::model::Model;
use crate::Edge;
use crate::layout::Layout;

/// Laps of a circle with 120 poses and a radius of 20, and the closures that a test adds.
pub(super) struct Circle {
    edges: Vec<Edge<2>>,
    /// The standard deviation of a translation. That of an angle is a fifth of it.
    sigma: f64,
    pub draws: Draws,
}

impl Circle {
    pub fn new(poses: u64, sigma: f64) -> Self {
        let mut circle = Self { edges: Vec::new(), sigma, draws: Draws::new(1) };
        (1..poses).for_each(|id| circle.measure(id - 1, id, 1.0));
        circle
    }

    pub fn truth(from: u64, to: u64) -> Pose<2> {
        let place = |id: u64| {
            let angle = id as f64 * TAU / 120.0;
            Pose::planar(20.0 * angle.sin(), -20.0 * angle.cos(), angle)
        };
        place(from).inverse() * place(to)
    }

    /// Adds a true edge with `factor` times the noise that it states.
    pub fn measure(&mut self, from: u64, to: u64, factor: f64) {
        let [x, y, heading] =
            [1.0, 1.0, 0.2].map(|share| share * factor * self.sigma * self.draws.noise());
        self.claim(from, to, Self::truth(from, to) * Pose::planar(x, y, heading));
    }

    pub fn claim(&mut self, from: u64, to: u64, pose: Pose<2>) {
        let tau = self.sigma.powi(-2);
        self.edges.push(Edge::new(from, to, pose, 25.0 * tau, tau));
    }

    /// Adds short closures between random poses.
    pub fn spoil(&mut self, count: usize, poses: usize) {
        for _ in 0..count {
            let from = self.draws.below(poses);
            let to = (from + 2 + self.draws.below(poses - 3)) % poses;
            let [x, y, heading] = [0; 3].map(|_| 2.0 * self.draws.noise());
            self.claim(from as u64, to as u64, Pose::planar(x, y, heading));
        }
    }

    pub fn model(&self) -> Model<2> {
        let layout = Layout::new(&self.edges, &[], &[]).unwrap();
        let trusted: Vec<bool> = layout.links.iter().map(|link| link.is_odometry()).collect();
        Model::new(&layout, layout.links.clone(), &trusted, None)
    }
}

/// The index of the link between two poses.
pub(super) fn link_between(model: &Model<2>, ends: (usize, usize)) -> usize {
    model.links.iter().position(|link| link.ends() == ends).unwrap()
}

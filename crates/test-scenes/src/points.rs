//! Matched points on an object about 1 across.

use gnc_kernels::rotation::degrees_between;
use nalgebra::{Rotation3, Vector3};
use rand::RngExt;
use reg_point::{Motion, Options, PointRegistration, Report, Transform};

use crate::{gaussian, rng, rotation, surface_point};

pub const SIGMA: f64 = 0.01;
pub const BOUND: f64 = 0.0337;

pub struct Scene {
    pub source: Vec<[f64; 3]>,
    pub target: Vec<[f64; 3]>,
    pub truth: Transform<3>,
}

/// The first `inliers` matches are right. The targets of the others are elsewhere on the object.
pub fn scene(seed: u64, count: usize, inliers: usize, sigma: f64, motion: Motion) -> Scene {
    let rng = &mut rng(seed);
    let truth = Transform {
        rotation: rotation(rng),
        translation: gaussian(rng) * f64::from(motion != Motion::Rotation),
        scale: if motion == Motion::Similarity { rng.random_range(1.0..4.0) } else { 1.0 },
    };
    let source: Vec<[f64; 3]> = (0..count).map(|_| surface_point(rng).into()).collect();
    let mut seen = |index: usize| {
        let point = if index < inliers { source[index] } else { surface_point(rng).into() };
        (Vector3::from(truth.apply(point)) + gaussian(rng) * sigma).into()
    };
    Scene { target: (0..count).map(&mut seen).collect(), source, truth }
}

pub fn rigid(seed: u64, count: usize, inliers: usize) -> Scene {
    scene(seed, count, inliers, SIGMA, Motion::Rigid)
}

/// Survey marks in map coordinates on a gently sloping site, with noise of 5 mm. All but the first
/// `inliers` have a blunder of 0.1 to 2 m.
pub fn survey(seed: u64, count: usize, inliers: usize, extent: f64) -> Scene {
    let rng = &mut rng(seed);
    let centre = Vector3::new(5e5, 5.4e6, 100.0);
    let rotation = Rotation3::new(Vector3::z() * rng.random_range(-0.1..0.1)).into_inner();
    let translation = centre - rotation * centre + gaussian(rng) * 100.0;
    let truth = Transform { rotation, translation, scale: 1.0 };
    let mut mark = |_| {
        let offset = Vector3::from([1.0, 1.0, 0.02].map(|side| side * rng.random_range(-0.5..0.5)));
        (centre + offset * extent).into()
    };
    let source: Vec<[f64; 3]> = (0..count).map(&mut mark).collect();
    let seen = |(index, &point): (usize, &[f64; 3])| {
        let blunder = rng.random_range(0.1..2.0) * f64::from(index >= inliers);
        let error = gaussian(rng) * 0.005 + gaussian(rng).normalize() * blunder;
        (Vector3::from(truth.apply(point)) + error).into()
    };
    Scene { target: source.iter().enumerate().map(seen).collect(), source, truth }
}

impl Scene {
    pub fn problem(&self, motion: Motion) -> PointRegistration<3> {
        PointRegistration::with_motion(&self.source, &self.target, motion).unwrap()
    }

    pub fn solve(&self, options: &Options) -> Report<Transform<3>> {
        reg_point::solve(&mut self.problem(Motion::Rigid), options).unwrap()
    }

    pub fn degrees_off(&self, estimate: &Transform<3>) -> f64 {
        degrees_between(&estimate.rotation, &self.truth.rotation)
    }
}

//! Seeded scenes with known answers.
#![allow(dead_code)]

use nalgebra::{Matrix3, Quaternion, UnitQuaternion, Vector3};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use reg_point::{Motion, Options, PointRegistration, Report, Transform};

pub const SIGMA: f64 = 0.01;
pub const BOUND: f64 = 0.0337;

pub struct Scene {
    pub source: Vec<[f64; 3]>,
    pub target: Vec<[f64; 3]>,
    pub truth: Transform<3>,
}

pub fn rng(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

pub fn gaussian(rng: &mut ChaCha8Rng) -> Vector3<f64> {
    Vector3::from_fn(|_, _| rng.sample(StandardNormal))
}

pub fn rotation(rng: &mut ChaCha8Rng) -> Matrix3<f64> {
    let q = Quaternion::from_parts(rng.sample(StandardNormal), gaussian(rng));
    UnitQuaternion::new_normalize(q).to_rotation_matrix().into_inner()
}

/// A point of a lumpy closed surface about 1 across.
pub fn surface_point(rng: &mut ChaCha8Rng) -> [f64; 3] {
    let u = gaussian(rng).normalize();
    let radius =
        0.42 + 0.1 * (4.0 * u.x + 1.0).sin() * (3.0 * u.y).cos() + 0.06 * (5.0 * u.z).sin();
    (u * radius).into()
}

/// The first `inliers` matches are right. The targets of the others are elsewhere on the object.
pub fn scene(seed: u64, count: usize, inliers: usize, sigma: f64, motion: Motion) -> Scene {
    let rng = &mut rng(seed);
    let truth = Transform {
        rotation: rotation(rng),
        translation: gaussian(rng) * f64::from(motion != Motion::Rotation),
        scale: if motion == Motion::Similarity { rng.random_range(1.0..4.0) } else { 1.0 },
    };
    let source: Vec<_> = (0..count).map(|_| surface_point(rng)).collect();
    let mut seen = |index: usize| {
        let point = if index < inliers { source[index] } else { surface_point(rng) };
        (Vector3::from(truth.apply(point)) + gaussian(rng) * sigma).into()
    };
    Scene { target: (0..count).map(&mut seen).collect(), source, truth }
}

pub fn rigid(seed: u64, count: usize, inliers: usize) -> Scene {
    scene(seed, count, inliers, SIGMA, Motion::Rigid)
}

impl Scene {
    pub fn problem(&self, motion: Motion) -> PointRegistration<3> {
        PointRegistration::with_motion(&self.source, &self.target, motion).unwrap()
    }

    pub fn solve(&self, options: &Options) -> Report<Transform<3>> {
        reg_point::solve(&mut self.problem(Motion::Rigid), options).unwrap()
    }

    pub fn degrees_off(&self, estimate: &Transform<3>) -> f64 {
        let chord = (estimate.rotation - self.truth.rotation).norm() / 8f64.sqrt();
        2.0 * chord.min(1.0).asin().to_degrees()
    }
}

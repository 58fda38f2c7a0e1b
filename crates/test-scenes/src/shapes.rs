//! Landmarks of an object about 400 pixels long.

use gnc_kernels::rotation::degrees_between;
use nalgebra::{Matrix3, Vector2, Vector3};
use rand::RngExt;
use shape_sos::{Options, Report, ShapeAlignment, Transform};

use crate::routes::Comparison;
use crate::{gaussian, multi_start_minimum, rng, rotation, surface_point, weighted_cost};

pub const SIGMA: f64 = 2.0;
pub const BOUND: f64 = 6.07;
pub const SOLID: [f64; 3] = [4.0, 2.0, 1.5];

pub struct Scene {
    pub model: Vec<[f64; 3]>,
    pub pixels: Vec<[f64; 2]>,
    pub truth: Transform,
}

/// The first `inliers` matches are right. The pixels of the others are elsewhere on the object.
pub fn scene(seed: u64, count: usize, inliers: usize, sigma: f64, extents: [f64; 3]) -> Scene {
    let rng = &mut rng(seed);
    let truth = Transform {
        rotation: rotation(rng),
        translation: Vector2::new(320.0, 240.0),
        scale: 100.0,
    };
    let mut points =
        (0..2 * count).map(|_| surface_point(rng).component_mul(&Vector3::from(extents)).into());
    let (model, others): (Vec<[f64; 3]>, Vec<_>) =
        (points.by_ref().take(count).collect(), points.collect());
    let seen = |index: usize| {
        let pixel = truth.apply(if index < inliers { model[index] } else { others[index] });
        (Vector2::from(pixel) + gaussian(rng).xy() * sigma).into()
    };
    Scene { pixels: (0..count).map(seen).collect(), model, truth }
}

impl Scene {
    pub fn problem(&self) -> ShapeAlignment {
        ShapeAlignment::new(&self.model, &self.pixels).unwrap()
    }

    pub fn solve(&self, options: &Options) -> Report<Transform> {
        shape_sos::solve(&mut self.problem(), options).unwrap()
    }

    pub fn degrees_off(&self, estimate: &Transform) -> f64 {
        degrees_between(&estimate.rotation, &self.truth.rotation)
    }

    /// The least weighted cost with this rotation, straight from the definition.
    pub fn cost_of_rotation(&self, weights: &[f64], rotation: &Matrix3<f64>) -> f64 {
        let pairs = || {
            self.model
                .iter()
                .zip(&self.pixels)
                .map(|(&b, &z)| ((rotation * Vector3::from(b)).xy(), Vector2::from(z)))
                .zip(weights)
        };
        let total: f64 = weights.iter().sum();
        let (mean_b, mean_z) = pairs()
            .fold((Vector2::zeros(), Vector2::zeros()), |sum, ((b, z), w)| {
                (sum.0 + b * (w / total), sum.1 + z * (w / total))
            });
        let sum = |term: &dyn Fn(Vector2<f64>, Vector2<f64>) -> f64| {
            pairs().map(|((b, z), w)| w * term(b - mean_b, z - mean_z)).sum::<f64>()
        };
        let scale = sum(&|b, z| b.dot(&z)).max(0.0) / sum(&|b, _| b.norm_squared());
        sum(&|b, z| (z - b * scale).norm_squared())
    }
}

/// A small weighted problem of any noise, share of outliers and thickness, solved every way.
pub fn compare_routes(seed: u64) -> Comparison {
    let rng = &mut rng(!seed);
    let count = rng.random_range(4..16);
    let sigma = [0.1, 2.0, 30.0, 200.0][seed as usize % 4];
    let thickness = [1.5, 1.5, 0.05][seed as usize % 3];
    let scene = scene(seed, count, rng.random_range(0..=2 * count), sigma, [4.0, 2.0, thickness]);
    let weights: Vec<f64> = (0..count).map(|_| rng.random_range(0.05..1.0)).collect();
    let searched =
        multi_start_minimum(rng, 6, |rotation| scene.cost_of_rotation(&weights, rotation));
    Comparison::new(scene.problem(), &weights, searched, |problem, estimate| {
        weighted_cost(problem, &weights, &Transform { scale: 0.0, ..*estimate })
    })
}

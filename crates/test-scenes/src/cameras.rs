//! A VGA camera that sees points 2 to 20 away, or a tilted wall.

use gnc_kernels::rotation::degrees_between;
use nalgebra::Vector3;
use rand::RngExt;
use reg_camera::{Camera, CameraRegistration, Options, Report, Transform};

use crate::{gaussian, rng, rotation};

pub const SIGMA: f64 = 1.0;
pub const BOUND: f64 = 3.03;

pub struct Scene {
    pub model: Vec<[f64; 3]>,
    pub pixels: Vec<[f64; 2]>,
    pub camera: Camera,
    pub truth: Transform,
}

pub fn camera() -> Camera {
    Camera::pinhole([520.0, 510.0], [320.0, 240.0])
}

/// The first `inliers` matches are right. The pixels of the others are anywhere.
pub fn scene(seed: u64, count: usize, inliers: usize, camera: Camera, is_flat: bool) -> Scene {
    let rng = &mut rng(seed);
    let truth = Transform { rotation: rotation(rng), translation: gaussian(rng) * 20.0 };
    let mut seen = || -> ([f64; 3], [f64; 2]) {
        let ray = Vector3::new(rng.random_range(-0.6..0.6), rng.random_range(-0.45..0.45), 1.0);
        let point =
            ray * if is_flat { 5.0 / (1.0 + 0.4 * ray.x) } else { rng.random_range(2.0..20.0) };
        let [u, v] = camera.project(point.into()).unwrap();
        let noise = gaussian(rng) * SIGMA;
        (truth.rotation.tr_mul(&(point - truth.translation)).into(), [u + noise.x, v + noise.y])
    };
    let (model, mut pixels): (Vec<[f64; 3]>, Vec<_>) = (0..count).map(|_| seen()).unzip();
    pixels[inliers..].iter_mut().for_each(|pixel| *pixel = seen().1);
    Scene { model, pixels, camera, truth }
}

impl Scene {
    pub fn problem(&self) -> CameraRegistration {
        CameraRegistration::new(&self.model, &self.pixels, &self.camera).unwrap()
    }

    pub fn solve(&self, options: &Options) -> Report<Transform> {
        reg_camera::solve(&mut self.problem(), options).unwrap()
    }

    pub fn degrees_off(&self, estimate: &Transform) -> f64 {
        degrees_between(&estimate.rotation, &self.truth.rotation)
    }
}

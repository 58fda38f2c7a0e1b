//! A body that wanders smoothly, and the sensors that it carries.

use gnc_kernels::rotation::degrees_between;
use hand_eye::{HandEye, Pose, Transform};
use nalgebra::{Isometry3, Vector3};
use rand::RngExt;
use rand::rngs::ChaCha8Rng;

use crate::{gaussian, rng};

/// A sum of waves with periods from 3 to 60 seconds, which never repeats. Its size is about 1.
struct Waves(Vec<(f64, Vector3<f64>, Vector3<f64>)>);

impl Waves {
    fn new(rng: &mut ChaCha8Rng) -> Self {
        let wave = |_| {
            let frequency = 0.1 * 20f64.powf(rng.random::<f64>());
            (frequency, gaussian(rng) * 0.1 / frequency.sqrt(), gaussian(rng) * 3.0)
        };
        Self((0..16).map(wave).collect())
    }

    fn at(&self, time: f64) -> Vector3<f64> {
        let wave = |(frequency, size, phase): &(f64, Vector3<f64>, Vector3<f64>)| {
            size.component_mul(&phase.map(|phase| (frequency * time + phase).sin()))
        };
        self.0.iter().map(wave).sum()
    }
}

pub struct Journey {
    positions: Waves,
    turns: Waves,
    /// The share of its height and its tilt that the body keeps; zero on level ground.
    pub out_of_plane: f64,
}

impl Journey {
    pub fn new(seed: u64) -> Self {
        let rng = &mut rng(seed);
        Self { positions: Waves::new(rng), turns: Waves::new(rng), out_of_plane: 1.0 }
    }

    pub fn pose(&self, time: f64) -> Isometry3<f64> {
        let position =
            self.positions.at(time).component_mul(&Vector3::new(1.0, 1.0, self.out_of_plane));
        let turn = self.turns.at(time).component_mul(&Vector3::new(
            self.out_of_plane,
            self.out_of_plane,
            1.0,
        ));
        Isometry3::new(position, turn)
    }

    pub fn positions(&self, times: &[f64]) -> Vec<[f64; 3]> {
        times.iter().map(|&time| self.pose(time).translation.vector.into()).collect()
    }
}

/// So many times from `start` on, at this step.
pub fn times(start: f64, step: f64, count: usize) -> Vec<f64> {
    (0..count).map(|at| start + step * at as f64).collect()
}

/// A random turn of about so many radians, and a random shift of about this length, on each axis.
pub fn jolt(rng: &mut ChaCha8Rng, radians: f64, length: f64) -> Isometry3<f64> {
    Isometry3::new(gaussian(rng) * length, gaussian(rng) * radians)
}

/// Adds a random walk that ends about `size` away on each axis.
pub fn add_drift(rng: &mut ChaCha8Rng, points: &mut [[f64; 3]], size: f64) {
    let step = size / (points.len() as f64).sqrt();
    let mut walk = Vector3::zeros();
    for point in points {
        walk += gaussian(rng) * step;
        *point = (Vector3::from(*point) + walk).into();
    }
}

/// The poses of two sensors. The second has noise of 0.002 radians and 0.001 in length.
pub struct Rig {
    pub first: Vec<Pose>,
    pub second: Vec<Pose>,
    pub mount: Isometry3<f64>,
}

impl Rig {
    /// The second pose is flipped at each station for which `is_wrong` holds.
    pub fn new(seed: u64, body: &[Isometry3<f64>], is_wrong: impl Fn(usize) -> bool) -> Self {
        let rng = &mut rng(seed + 500);
        let mount = jolt(rng, 2.0, 0.1);
        let world = jolt(rng, 2.0, 5.0);
        let seen = |(station, pose): (usize, &Isometry3<f64>)| {
            let error =
                if is_wrong(station) { jolt(rng, 0.5, 0.05) } else { jolt(rng, 0.002, 0.001) };
            (world * pose * mount * error).into()
        };
        let second = body.iter().enumerate().map(seen).collect();
        Self { first: body.iter().map(|&pose| pose.into()).collect(), second, mount }
    }

    /// An arm that stops at so many poses, of which the first `wrong` are wrong.
    pub fn stations(seed: u64, count: usize, wrong: usize) -> Self {
        let rng = &mut rng(seed);
        let body: Vec<_> = (0..count).map(|_| jolt(rng, 0.4, 0.2)).collect();
        Self::new(seed, &body, |station| station < wrong)
    }

    /// A journey at 20 Hz.
    pub fn along(
        seed: u64,
        journey: &Journey,
        count: usize,
        is_wrong: impl Fn(usize) -> bool,
    ) -> Self {
        let body: Vec<_> =
            times(0.0, 0.05, count).into_iter().map(|time| journey.pose(time)).collect();
        Self::new(seed, &body, is_wrong)
    }

    pub fn problem(&self) -> HandEye {
        HandEye::new(&self.first, &self.second).unwrap()
    }

    /// In degrees and in length.
    pub fn errors(&self, found: &Transform) -> (f64, f64) {
        let Pose { rotation, translation } = self.mount.into();
        (degrees_between(&found.rotation, &rotation), (found.translation - translation).norm())
    }
}

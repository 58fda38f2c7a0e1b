//! Seeded scenes with known answers, for the tests, benchmarks and experiments of this workspace.
//! Their functions panic on a failed solve.
#![allow(missing_docs)]

pub mod buildings;
pub mod cameras;
pub mod graphs;
pub mod meshes;
pub mod points;
pub mod routes;
pub mod shapes;
pub mod tracks;

use gnc::{LossKind, Options, Problem, Strategy};
use nalgebra::{Matrix3, Quaternion, UnitQuaternion, Vector3};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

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
pub fn surface_point(rng: &mut ChaCha8Rng) -> Vector3<f64> {
    let u = gaussian(rng).normalize();
    u * (0.42 + 0.1 * (4.0 * u.x + 1.0).sin() * (3.0 * u.y).cos() + 0.06 * (5.0 * u.z).sin())
}

/// `Σ wᵢrᵢ²`.
pub fn weighted_cost<P: Problem>(problem: &P, weights: &[f64], estimate: &P::Estimate) -> f64 {
    let mut residuals = vec![0.0; weights.len()];
    problem.squared_residuals(estimate, &mut residuals);
    weights.iter().zip(residuals).map(|(weight, r2)| weight * r2).sum()
}

/// Both losses under both strategies.
pub fn every_method(bound: f64) -> impl Iterator<Item = Options> {
    let with = move |loss| {
        [Strategy::Auto, Strategy::Plain]
            .map(|s| Options::new(bound).with_loss(loss).with_strategy(s))
    };
    [LossKind::Tls, LossKind::Gm].into_iter().flat_map(with)
}

/// The least cost that descent from many random rotations finds, by compass search.
pub fn multi_start_minimum(
    rng: &mut ChaCha8Rng,
    starts: usize,
    cost: impl Fn(&Matrix3<f64>) -> f64,
) -> f64 {
    let mut sampled: Vec<_> =
        (0..40 * starts).map(|_| rotation(rng)).map(|r| (cost(&r), r)).collect();
    sampled.sort_by(|a, b| a.0.total_cmp(&b.0));
    let descend = |&(mut value, mut rotation): &(f64, Matrix3<f64>)| {
        let mut step = 0.2;
        for _ in 0..150 {
            let turns = (0..6).map(|k| {
                nalgebra::Rotation3::new(Vector3::ith(k % 3, if k < 3 { step } else { -step }))
            });
            match turns
                .map(|turn| turn * rotation)
                .map(|r| (cost(&r), r))
                .find(|next| next.0 < value)
            {
                Some(next) => (value, rotation) = next,
                None if step < 1e-4 => break,
                None => step /= 3.0,
            }
        }
        value
    };
    sampled[..starts].iter().map(descend).fold(f64::INFINITY, f64::min)
}

/// The Rust examples of the manual, as doctests.
#[cfg(doctest)]
#[doc = include_str!("../../../README.md")]
#[doc = include_str!("../../../docs/own-problem.md")]
struct Manual;

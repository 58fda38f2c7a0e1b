//! The rigid motion that best puts points on points, lines and planes. Mesh registration is this
//! problem, and so is a camera's pose, whose lines are the rays of its pixels. Hand-eye
//! calibration shares its minimisation over rotations and its lower bound.
#![allow(missing_docs)]

mod certificate;
mod quadratic;
mod relaxation;

use nalgebra::{Matrix3, Vector3};

pub use self::certificate::{Expansion, certify};
pub use self::quadratic::Quadratic;
pub use self::relaxation::RotationCost;

/// A match whose residual is `across·(R·point + t − anchor)`.
#[derive(Clone, Copy, Debug)]
pub struct Row {
    pub point: Vector3<f64>,
    pub anchor: Vector3<f64>,
    /// Its first `dimensions` rows are the directions that count; the others are zero.
    pub across: Matrix3<f64>,
    pub dimensions: usize,
}

/// Rows with their weights, which can be gone through more than once.
pub trait WeightedRows: Iterator<Item = (Row, f64)> + Clone {}

impl<T: Iterator<Item = (Row, f64)> + Clone> WeightedRows for T {}

impl Row {
    /// The residual that a unit of distance gives.
    pub fn gain(&self) -> f64 {
        self.across.norm() / (self.dimensions as f64).sqrt()
    }

    #[inline]
    pub fn squared_distance(&self, moved: &Vector3<f64>) -> f64 {
        (self.across * (moved - self.anchor)).norm_squared()
    }
}

use gnc::input::check_coordinates;
use gnc::{Error, Result};
use nalgebra::{Matrix3, Vector3};
use serde::{Deserialize, Serialize};

use crate::rows::Row;

/// A part of the model. Directions and normals can have any length but zero.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Primitive {
    /// A point.
    Point([f64; 3]),
    /// An unbounded line.
    Line {
        /// A point on it.
        through: [f64; 3],
        /// Its direction.
        along: [f64; 3],
    },
    /// An unbounded plane.
    Plane {
        /// A point on it.
        through: [f64; 3],
        /// Its normal.
        normal: [f64; 3],
    },
}

impl Primitive {
    /// The point of the primitive that is nearest to `point`.
    pub fn nearest(&self, point: [f64; 3]) -> [f64; 3] {
        let (through, direction) = self.parts();
        let point = Vector3::from(point);
        let unit = direction.map_or_else(Vector3::zeros, |d| d.normalize());
        let along = unit * unit.dot(&(point - through));
        if matches!(self, Self::Plane { .. }) { point - along } else { through + along }.into()
    }

    fn parts(&self) -> (Vector3<f64>, Option<Vector3<f64>>) {
        match *self {
            Self::Point(point) => (point.into(), None),
            Self::Line { through, along: direction }
            | Self::Plane { through, normal: direction } => {
                (through.into(), Some(direction.into()))
            }
        }
    }
}

/// A measured point, and the part of the model that it should lie on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Match {
    /// The measured point.
    pub point: [f64; 3],
    /// The part of the model.
    pub primitive: Primitive,
    /// Anisotropic weights: a symmetric positive definite `W` in the model's frame. The squared
    /// residual is then the least `eᵀWe` over offsets `e` from the primitive.
    pub information: Option<[[f64; 3]; 3]>,
}

impl Match {
    /// A match under the Euclidean distance.
    pub fn new(point: [f64; 3], primitive: Primitive) -> Self {
        Self { point, primitive, information: None }
    }

    /// This match with anisotropic weights.
    #[must_use]
    pub fn with_information(self, information: [[f64; 3]; 3]) -> Self {
        Self { information: Some(information), ..self }
    }

    pub(crate) fn checked(&self, index: usize) -> Result<Row> {
        let (anchor, direction) = self.primitive.parts();
        let weights = self.information.map_or_else(Matrix3::identity, Matrix3::from);
        check_coordinates(
            index,
            self.point.iter().chain(&anchor).chain(direction.iter().flatten()).chain(&weights),
        )?;
        let is_symmetric = (weights - weights.transpose()).amax() <= 1e-6 * weights.amax();
        let factor = weights.cholesky().filter(|_| is_symmetric);
        let factor = factor.ok_or_else(|| {
            Error::measurement(index, "its weights are not symmetric and positive definite")
        })?;
        // In the coordinates `whiten·y`, the distance is Euclidean.
        let whiten = factor.l().transpose();
        let unit = |direction: Vector3<f64>, name: &str| {
            let zero = || Error::measurement(index, format!("its {name} has zero length"));
            (direction.amax() > 0.0)
                .then(|| (direction / direction.amax()).normalize())
                .ok_or_else(zero)
        };
        let (dimensions, across) = match self.primitive {
            Primitive::Point(_) => (3, Matrix3::identity()),
            Primitive::Line { along, .. } => {
                let along = unit(whiten * Vector3::from(along), "direction")?;
                let side = along.cross(&Vector3::ith(along.iamin(), 1.0)).normalize();
                (2, Matrix3::from_columns(&[side, along.cross(&side), Vector3::zeros()]))
            }
            Primitive::Plane { normal, .. } => {
                let normal = unit(whiten * factor.solve(&Vector3::from(normal)), "normal")?;
                (1, Matrix3::from_columns(&[normal, Vector3::zeros(), Vector3::zeros()]))
            }
        };
        Ok(Row { point: self.point.into(), anchor, across: across.tr_mul(&whiten), dimensions })
    }
}

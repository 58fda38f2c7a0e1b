//! Cubes that cover the rotations, and cubes that cover a pivot's residual.

use nalgebra::{Matrix3, Quaternion, UnitQuaternion, Vector3, Vector4};

/// The quaternions, not of unit length, in a cube on a face of the cube `[−1, 1]⁴`. Every rotation
/// has a quaternion whose largest entry is 1, so four faces hold them all.
#[derive(Clone, Copy)]
pub(super) struct Turns {
    centre: Vector4<f64>,
    half_side: f64,
    /// The entries that vary. Only the first is used if the turns are all about z.
    axes: [usize; 3],
    dimensions: usize,
}

impl Turns {
    pub fn all(is_level: bool) -> Vec<Self> {
        let face = |fixed: usize, axes: [usize; 3], dimensions: usize| Self {
            centre: Vector4::ith(fixed, 1.0),
            half_side: 1.0,
            axes,
            dimensions,
        };
        match is_level {
            true => vec![face(2, [3; 3], 1), face(3, [2; 3], 1)],
            false => (0..4)
                .map(|fixed| face(fixed, [1, 2, 3].map(|step| (fixed + step) % 4), 3))
                .collect(),
        }
    }

    pub fn halves(self) -> impl Iterator<Item = Self> {
        (0..1 << self.dimensions).map(move |corner| {
            let mut half = Self { half_side: self.half_side / 2.0, ..self };
            (0..self.dimensions).for_each(|k| {
                half.centre[self.axes[k]] +=
                    if corner >> k & 1 == 1 { half.half_side } else { -half.half_side }
            });
            half
        })
    }

    /// The rotation at its centre.
    pub fn rotation(&self) -> Matrix3<f64> {
        UnitQuaternion::new_normalize(Quaternion::from(self.centre))
            .to_rotation_matrix()
            .into_inner()
    }

    /// How far any of its rotations takes a unit vector from where the central one does.
    ///
    /// That is at most `2·sin φ`, where `φ` is the angle between the quaternions, and `sin φ` is at
    /// most their distance over the length of the central one. The last term covers all rounding in
    /// the rotation and in the unit vectors that it is applied to.
    pub fn chord(&self) -> f64 {
        2.0 * self.half_side * (self.dimensions as f64 / self.centre.norm_squared()).sqrt() + 2e-14
    }
}

/// The residuals of the pivot in a cube, and within its bound.
#[derive(Clone, Copy)]
pub(super) struct Shifts {
    pub centre: Vector3<f64>,
    half_side: f64,
    /// How far any of them is from the centre.
    pub radius: f64,
}

impl Shifts {
    pub fn all(bound: f64) -> Self {
        Self { centre: Vector3::zeros(), half_side: bound, radius: bound }
    }

    pub fn halves(self, dimensions: usize, bound: f64) -> impl Iterator<Item = Self> {
        let half_side = self.half_side / 2.0;
        let half = move |corner: usize| {
            let step = Vector3::from_fn(|k, _| {
                if k >= dimensions {
                    0.0
                } else if corner >> k & 1 == 1 {
                    half_side
                } else {
                    -half_side
                }
            });
            // The margin covers the rounding of the centres.
            Self {
                centre: self.centre + step,
                half_side,
                radius: half_side * (dimensions as f64).sqrt() + 1e-13 * bound,
            }
        };
        (0..1 << dimensions).map(half).filter(move |half| {
            half.centre.map(|x| (x.abs() - half_side).max(0.0)).norm() <= bound * (1.0 + 1e-12)
        })
    }
}

#[cfg(test)]
mod tests {
    use test_scenes::{rng, rotation};

    use super::*;

    #[test]
    fn every_rotation_is_within_the_chord_of_a_cell_at_every_depth() {
        for seed in 0..200 {
            let (truth, mut cells) = (rotation(&mut rng(seed)), Turns::all(false));
            for _ in 0..12 {
                // The Frobenius norm of the difference is √2 times the largest displacement.
                cells.retain(|cell| (cell.rotation() - truth).norm() <= 2f64.sqrt() * cell.chord());
                assert!(!cells.is_empty());
                cells = cells.into_iter().flat_map(Turns::halves).collect();
            }
        }
    }
}

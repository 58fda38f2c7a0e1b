//! Boxes of poses: a range of rotations, and a range of places for a reference point.

use nalgebra::{Matrix3, Quaternion, UnitQuaternion, Vector3, Vector4};

/// The rotations are the quaternions, not of unit length, in a box on a face of the cube `[−1, 1]⁴`.
/// Every rotation has a quaternion whose largest entry is 1, so four faces hold them all.
/// Their sides are powers of two, so that halves cover their cell with no rounding.
#[derive(Clone, Copy)]
pub(super) struct Cell {
    quaternion: Vector4<f64>,
    /// The entries of the quaternion that vary.
    axes: [usize; 3],
    pub shift: Vector3<f64>,
    /// Those of the quaternion, then those of the shift. Zero for what cannot vary.
    pub half_sides: [f64; 6],
}

/// The rotations of a cell, to first order about the central one.
pub(super) struct Turns {
    pub centre: Matrix3<f64>,
    /// Its columns are the rotation vectors that reach the cell's three pairs of faces.
    pub spans: Matrix3<f64>,
    /// How far any of them takes a unit vector from where the central one does.
    pub chord: f64,
    /// The largest error of the first-order model on a unit vector.
    pub remainder: f64,
}

impl Cell {
    /// Cells that cover every rotation, or those about z, with these half sides for the shift.
    pub fn all(is_level: bool, [x, y, z]: [f64; 3]) -> Vec<Self> {
        let face = |fixed: usize, axes: [usize; 3], others: f64| Self {
            quaternion: Vector4::ith(fixed, 1.0),
            axes,
            shift: Vector3::zeros(),
            half_sides: [1.0, others, others, x, y, z],
        };
        if is_level {
            vec![face(2, [3, 0, 1], 0.0), face(3, [2, 0, 1], 0.0)]
        } else {
            (0..4).map(|fixed| face(fixed, [1, 2, 3].map(|step| (fixed + step) % 4), 1.0)).collect()
        }
    }

    /// Halves the side that moves a point at distance `lever` from the reference point the most.
    /// `None` if that move is under `finest`, or near the rounding error.
    pub fn halves(&self, lever: f64, finest: f64) -> Option<[Self; 2]> {
        let travels = self.travels(lever);
        let side = (1..6).fold(0, |most, at| if travels[at] > travels[most] { at } else { most });
        self.halves_of(side, lever, finest)
    }

    /// The lower and upper halves of one side, with the same limits.
    pub fn halves_of(&self, side: usize, lever: f64, finest: f64) -> Option<[Self; 2]> {
        let half_side = self.half_sides[side] / 2.0;
        let largest = if side < 3 { 1.0 } else { self.shift.amax() };
        let half = |step: f64| {
            let mut half = *self;
            half.half_sides[side] = half_side;
            if side < 3 {
                half.quaternion[self.axes[side]] += step;
            } else {
                half.shift[side - 3] += step;
                half.half_sides[side] += f64::EPSILON * (largest + half_side);
            }
            half
        };
        (self.travels(lever)[side] >= finest && half_side > 1e-14 * largest)
            .then(|| [half(-half_side), half(half_side)])
    }

    fn travels(&self, lever: f64) -> [f64; 6] {
        // A turn is twice the change in the unit quaternion.
        let gain = 2.0 * lever / self.quaternion.norm();
        let [a, b, c, x, y, z] = self.half_sides;
        [a * gain, b * gain, c * gain, x, y, z]
    }

    #[cfg(test)]
    pub fn middle(&self, side: usize) -> f64 {
        if side < 3 { self.quaternion[self.axes[side]] } else { self.shift[side - 3] }
    }

    pub fn shift_sides(&self) -> Vector3<f64> {
        Vector3::from_column_slice(&self.half_sides[3..])
    }

    /// Write a member as `q + d`, with `(η, v) = d·q⁻¹` of length at most `ε`. Beyond the centre it
    /// moves a unit vector `p` by at most `2ε`, and by `2v × p` to within `2ε² / (1 − ε)`.
    pub fn turns(&self) -> Turns {
        let quaternion = Quaternion::from(self.quaternion);
        let squared = self.quaternion.norm_squared();
        let spans = [0, 1, 2].map(|side| {
            let step = Vector4::ith(self.axes[side], 2.0 * self.half_sides[side] / squared);
            (Quaternion::from(step) * quaternion.conjugate()).imag()
        });
        let spread = (self.half_sides[..3].iter().map(|x| x * x).sum::<f64>() / squared).sqrt();
        let (spans, remainder) = if spread < 0.4 {
            (Matrix3::from_columns(&spans), 2.0 * spread * spread / (1.0 - spread))
        } else {
            (Matrix3::zeros(), 2.0 * spread.min(1.0))
        };
        Turns {
            centre: UnitQuaternion::new_normalize(quaternion).to_rotation_matrix().into_inner(),
            spans,
            chord: 2.0 * spread.min(1.0),
            remainder,
        }
    }
}

#[cfg(test)]
mod tests {
    use test_scenes::{rng, rotation};

    use super::*;

    #[test]
    fn every_rotation_is_in_a_cell_whose_bounds_hold_at_every_depth() {
        for seed in 0..300 {
            let truth = rotation(&mut rng(seed));
            let unit = UnitQuaternion::from_matrix(&truth).coords;
            let on_face = unit / unit[unit.iamax()];
            let place = |cell: &Cell| {
                Vector3::from_fn(|side, _| {
                    (on_face - cell.quaternion)[cell.axes[side]] / cell.half_sides[side]
                })
            };
            let mut cell = Cell::all(false, [0.0; 3])[unit.iamax()];
            for _ in 0..36 {
                let turns = cell.turns();
                let change = truth * turns.centre.transpose() - Matrix3::identity();
                let linear = (turns.spans * place(&cell)).cross_matrix();
                assert!(change.singular_values().max() <= turns.chord + 1e-12);
                assert!((change - linear).singular_values().max() <= turns.remainder + 1e-12);
                let halves = cell.halves(1.0, 0.0).unwrap();
                cell = halves.into_iter().find(|half| place(half).amax() <= 1.0).unwrap();
            }
        }
    }
}

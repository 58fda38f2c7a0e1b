//! The similarity that registration and calibration estimate. Their crates re-export it.

use nalgebra::{SMatrix, SVector};
use serde::{Deserialize, Serialize};

/// The map `b = scale · rotation · a + translation` from source to target, in `D` dimensions.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Transform<const D: usize> {
    /// A proper rotation.
    pub rotation: SMatrix<f64, D, D>,
    /// Where the source's origin lands.
    pub translation: SVector<f64, D>,
    /// It is 1 unless it was estimated.
    pub scale: f64,
}

impl<const D: usize> Transform<D> {
    /// Its seven parameters. Those that a planar transform lacks are zero.
    pub fn helmert(&self) -> Helmert {
        let entry = |row: usize, column: usize| {
            self.rotation.get((row, column)).copied().unwrap_or(f64::from(row == column))
        };
        let about_x = (-entry(1, 2)).atan2(entry(2, 2));
        let (sin, cos) = about_x.sin_cos();
        // With the first turn undone, the others are well defined even at a right angle about y.
        let about_y = entry(0, 2).atan2(cos * entry(2, 2) - sin * entry(1, 2));
        let about_z =
            (cos * entry(1, 0) + sin * entry(2, 0)).atan2(cos * entry(1, 1) + sin * entry(2, 1));
        Helmert {
            translation: [0, 1, 2].map(|axis| self.translation.get(axis).copied().unwrap_or(0.0)),
            rotation_arcseconds: [about_x, about_y, about_z]
                .map(|angle| 3600.0 * angle.to_degrees() + 0.0),
            scale_ppm: 1e6 * (self.scale - 1.0),
        }
    }

    /// Where a source point lands.
    #[inline]
    pub fn apply(&self, point: [f64; D]) -> [f64; D] {
        (self.rotation * SVector::from(point) * self.scale + self.translation).into()
    }
}

/// A transform as surveyors state it, in the position vector convention:
/// `b = translation + (1 + scale_ppm / 10⁶) · Rx · Ry · Rz · a`, with each turn anticlockwise about
/// its axis. The coordinate frame convention has the opposite signs for small angles.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Helmert {
    /// Along x, y and z.
    pub translation: [f64; 3],
    /// About x, y and z, in seconds of arc.
    pub rotation_arcseconds: [f64; 3],
    /// The scale less 1, in parts per million.
    pub scale_ppm: f64,
}

//! A trajectory, reduced to what does not depend on its frame: the chords between its poses.

use gnc_kernels::median;
use nalgebra::{Matrix3, Rotation3, UnitQuaternion, Vector4};

use crate::{Place, Timeline};

/// The chords whose median is the usual one for a lag.
const SAMPLED_CHORDS: usize = 63;
/// A track has moved appreciably once its chords are this share of those across a third of it.
const APPRECIABLE: f64 = 0.1;

/// A position, or a unit quaternion.
pub(crate) type Point = Vector4<f64>;

pub struct Track<'a> {
    pub timeline: &'a Timeline,
    is_of_rotations: bool,
    points: Vec<Point>,
}

impl<'a> Track<'a> {
    /// Two tracks of one point cover the same distance between two moments. A planar one
    /// leaves out the heights.
    pub fn of_positions(timeline: &'a Timeline, positions: &[[f64; 3]], is_planar: bool) -> Self {
        let point = |&[x, y, z]: &[f64; 3]| Point::new(x, y, if is_planar { 0.0 } else { z }, 0.0);
        let points = positions.iter().map(point).collect();
        Self { timeline, is_of_rotations: false, points }
    }

    /// Two sensors on one body turn by the same angle between two moments.
    pub fn of_rotations(timeline: &'a Timeline, rotations: &[Matrix3<f64>]) -> Self {
        let quaternion = |&rotation: &Matrix3<f64>| {
            UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(rotation)).coords
        };
        let points = rotations.iter().map(quaternion).collect();
        Self { timeline, is_of_rotations: true, points }
    }

    /// The point of a row, counted in the order of time.
    #[inline]
    pub(crate) fn nth(&self, at: usize) -> Point {
        self.points[self.timeline.rows[at]]
    }

    #[inline]
    pub(crate) fn at(&self, time: f64) -> Option<Point> {
        let Place { before, after, share } = self.timeline.place(time)?;
        let from = self.points[before];
        Some(from.lerp(&self.nearest_form(&from, &self.points[after]), share))
    }

    #[inline]
    pub(crate) fn chord(&self, from: &Point, to: &Point) -> f64 {
        (self.nearest_form(from, to) - from).norm()
    }

    /// A quaternion and its negative are one rotation.
    #[inline]
    fn nearest_form(&self, from: &Point, to: &Point) -> Point {
        if self.is_of_rotations && from.dot(to) < 0.0 { -to } else { *to }
    }

    /// The median chord across so many rows.
    fn usual_chord(&self, lag: usize) -> f64 {
        let starts = self.points.len() - lag;
        let chord = |sample: usize| {
            let start = sample * starts / SAMPLED_CHORDS;
            self.chord(&self.nth(start), &self.nth(start + lag))
        };
        median(&mut std::array::from_fn::<_, SAMPLED_CHORDS, _>(chord))
    }

    /// The seconds in which the track moves appreciably.
    pub(crate) fn time_scale(&self) -> f64 {
        let far = self.points.len() / 3;
        let enough = APPRECIABLE * self.usual_chord(far);
        let mut lags = (0..).map(|doublings| 1 << doublings).take_while(|&lag| lag < far);
        let lag = lags.find(|&lag| self.usual_chord(lag) >= enough).unwrap_or(far);
        lag as f64 * self.timeline.step
    }
}

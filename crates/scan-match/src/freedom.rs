//! The motions that a pose may have: any, a turn about the vertical, or a motion in a plane.

use nalgebra::{Matrix3, Matrix6, Rotation3, Vector3};
use reg_point::{Motion, Transform};

/// A proposed pose that tilts the axis by more than this, in radians, is not one of the allowed ones.
const MOST_TILT: f64 = 0.35;
/// Two planes whose normals agree this closely, as a cosine, are one sensor's plane.
const SAME_PLANE: f64 = 0.999;

#[derive(Clone, Copy)]
pub(crate) struct Freedom {
    /// The only axis of turns, in the source and in the target.
    pub axes: Option<[Vector3<f64>; 2]>,
    /// Whether the source may be turned over, since the side of its plane is unknown.
    can_flip: bool,
    /// A point of the target's plane, if the source must stay in it.
    plane: Option<Vector3<f64>>,
}

impl Freedom {
    /// `planes` are the normals of two scans that each lie in a plane, and `through` is a point of the
    /// target.
    pub fn new(
        planes: Option<(Vector3<f64>, Vector3<f64>)>,
        through: Vector3<f64>,
        yaw_only: bool,
    ) -> Self {
        let is_level = |normal: &Vector3<f64>| normal.z.abs() >= SAME_PLANE;
        let planes =
            planes.filter(|(source, target)| !yaw_only || (is_level(source) && is_level(target)));
        let Some((source, target)) = planes else {
            return Self {
                axes: yaw_only.then(|| [Vector3::z(); 2]),
                can_flip: false,
                plane: None,
            };
        };
        let cosine = source.dot(&target);
        let axes = Some([source * 1f64.copysign(cosine), target]);
        Self { axes, can_flip: cosine.abs() < SAME_PLANE, plane: Some(through) }
    }

    /// The motion to register matches under.
    pub fn motion(&self) -> Motion {
        if self.axes.is_some() && self.plane.is_none() { Motion::Yaw } else { Motion::Rigid }
    }

    /// The allowed pose that is nearest at `centre`, a point of the source, if one is near.
    pub fn nearest(&self, pose: &Transform<3>, centre: &Vector3<f64>) -> Option<Transform<3>> {
        let Some([source, target]) = self.axes else { return Some(*pose) };
        let moved = pose.rotation * source;
        let moved = if self.can_flip { moved * 1f64.copysign(moved.dot(&target)) } else { moved };
        if moved.dot(&target) < MOST_TILT.cos() {
            return None;
        }
        let (axis, angle) = (moved.cross(&target), moved.cross(&target).norm().asin());
        let turn = Rotation3::new(axis.try_normalize(0.0).unwrap_or_default() * angle);
        let rotation = turn * pose.rotation;
        let mut landing = pose.rotation * centre + pose.translation;
        if let Some(through) = self.plane {
            landing -= target * target.dot(&(landing - through));
        }
        Some(Transform { rotation, translation: landing - rotation * centre, scale: 1.0 })
    }

    /// The projection onto the allowed steps, each a shift and then a turn in the target's frame.
    pub fn projection(&self) -> Matrix6<f64> {
        let mut projection = Matrix6::identity();
        if let Some([_, axis]) = self.axes {
            let along = axis * axis.transpose();
            projection.fixed_view_mut::<3, 3>(3, 3).copy_from(&along);
            if self.plane.is_some() {
                projection.fixed_view_mut::<3, 3>(0, 0).copy_from(&(Matrix3::identity() - along));
            }
        }
        projection
    }
}

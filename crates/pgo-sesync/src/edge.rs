use std::sync::Arc;

use gnc::input::check_coordinates;
use gnc::{Error, Result};
use gnc_kernels::rotation::nearest_rotation;
use nalgebra::{Matrix3, Matrix6, SMatrix, SVector};
use serde::{Deserialize, Serialize};
use sesync::Link;
use sesync::anisotropy::{Anisotropy, Axes};
use sesync::pose::spatial_rotation;

use crate::{Pose, Role};

/// A measurement of the pose `to` in the frame of the pose `from`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Edge<const D: usize> {
    /// The id of the reference pose.
    pub from: u64,
    /// The id of the measured pose.
    pub to: u64,
    /// The measurement.
    pub pose: Pose<D>,
    /// The upper triangle of the information matrix, row by row: 6 entries in 2D and 21 in 3D.
    /// Translation comes first, and rotation is in radians. It is zero on axes that are not measured.
    pub information: Vec<f64>,
    /// `None` makes it odometry if it joins neighbours in the order of ids, and else a closure.
    #[serde(default)]
    pub role: Option<Role>,
    /// For a prior or a sighting: the pose of the sensor in the frame of its body.
    #[serde(default)]
    pub sensor: Option<Pose<D>>,
}

impl<const D: usize> Edge<D> {
    /// An edge with the isotropic weights `kappa` for rotation and `tau` for translation.
    pub fn new(from: u64, to: u64, pose: Pose<D>, kappa: f64, tau: f64) -> Self {
        let rotation = if D == 2 { kappa } else { 2.0 * kappa };
        let diagonal = |row: usize| if row < D { tau } else { rotation };
        let entry = |(row, column): (usize, usize)| if row == column { diagonal(row) } else { 0.0 };
        Self {
            from,
            to,
            pose,
            information: upper_triangle::<D>().map(entry).collect(),
            role: None,
            sensor: None,
        }
    }

    /// An edge with a full [`information`](Self::information) matrix, as g2o lists it.
    pub fn with_information(from: u64, to: u64, pose: Pose<D>, information: &[f64]) -> Self {
        Self { from, to, pose, information: information.to_vec(), role: None, sensor: None }
    }

    /// A measurement of the pose `id` in the world's frame.
    pub fn pose_prior(id: u64, pose: Pose<D>, information: &[f64]) -> Self {
        Self::with_information(id, id, pose, information).with_role(Role::Prior)
    }

    /// A measurement of the position of the pose `id` in the world's frame, such as a GPS fix.
    pub fn position_prior(
        id: u64,
        position: SVector<f64, D>,
        information: &SMatrix<f64, D, D>,
    ) -> Self {
        Self::sighting(id, id, position, information).with_role(Role::Prior)
    }

    /// A measurement of the position of a landmark in the frame of the pose `from`.
    pub fn sighting(
        from: u64,
        landmark: u64,
        position: SVector<f64, D>,
        information: &SMatrix<f64, D, D>,
    ) -> Self {
        let entry =
            |(row, column): (usize, usize)| information.get((row, column)).copied().unwrap_or(0.0);
        let entries: Vec<f64> = upper_triangle::<D>().map(entry).collect();
        let pose = Pose { translation: position, ..Pose::identity() };
        Self::with_information(from, landmark, pose, &entries).with_role(Role::Sighting)
    }

    /// This prior or sighting, as made by a sensor with this pose in the frame of its body.
    #[must_use]
    pub fn with_sensor(self, sensor: Pose<D>) -> Self {
        Self { sensor: Some(sensor), ..self }
    }

    /// This edge with its role stated.
    #[must_use]
    pub fn with_role(self, role: Role) -> Self {
        Self { role: Some(role), ..self }
    }

    /// The checked pose of its sensor, unless that is the body's own.
    pub(crate) fn sensor_pose(&self, index: usize) -> Result<Option<Pose<D>>> {
        let fail = |cause: &str| Error::measurement(index, cause);
        let checked = |pose| {
            checked_pose(pose).ok_or_else(|| fail("its sensor's pose is not a finite rigid motion"))
        };
        let sensor = self.sensor.as_ref().map(checked).transpose()?;
        let sensor = sensor.filter(|pose| *pose != Pose::identity());
        if sensor.is_some() && !matches!(self.role, Some(Role::Prior | Role::Sighting)) {
            return Err(fail("only a prior or a sighting can have a sensor"));
        }
        Ok(sensor)
    }

    /// The checked link, from node 0 to node 0. `step` is the length of a typical edge.
    pub(crate) fn link(&self, index: usize, step: f64) -> Result<Link<D>> {
        let fail = |cause: String| Error::measurement(index, cause);
        let (given, needed) = (self.information.len(), upper_triangle::<D>().count());
        if given != needed {
            return Err(fail(format!("the information has {given} entries, and needs {needed}")));
        }
        check_coordinates(index, self.information.iter().chain(&self.pose.translation))?;
        let pose = checked_pose(&self.pose)
            .ok_or_else(|| fail("the rotation is not a rotation matrix".into()))?;
        let matrix = information_matrix::<D>(&self.information);
        let role = self.role.unwrap_or(Role::Closure);
        if role == Role::Constraint {
            return Err(fail("an edge cannot have the role of a constraint".into()));
        }
        let weight = |first: usize, size: usize, unit: f64, part: &str| {
            let block = matrix.fixed_view::<3, 3>(first, first).into_owned();
            let is_between_poses = matches!(role, Role::Odometry | Role::Closure);
            block_weight(block, size, is_between_poses.then_some(unit)).ok_or_else(|| {
                fail(format!("the information of the {part} is not positive semidefinite"))
            })
        };
        let (tau, shifts) = weight(0, D, step, "translation")?;
        let (kappa, turns) = match D {
            _ if role == Role::Sighting => (0.0, None),
            2 if matrix.m66 >= 0.0 => (matrix.m66, None),
            _ => weight(3, 3, 1.0, "rotation").map(|(weight, axes)| (weight / 2.0, axes))?,
        };
        let [kappa, tau] = [kappa, tau].map(|weight| if weight > 1e-100 { weight } else { 0.0 });
        if kappa + tau == 0.0 {
            return Err(fail("its information is zero, so it measures nothing".into()));
        }
        let uneven =
            || Arc::new(Anisotropy([turns, shifts].map(|axes| axes.unwrap_or_else(Axes::even))));
        Ok(Link {
            role,
            anisotropy: turns.or(shifts).map(|_| uneven()),
            ..Link::new(0, 0, pose, kappa, tau)
        })
    }
}

/// SE-Sync's weight for a block of information, which is the harmonic mean of its eigenvalues; or
/// its largest one and its axes, if it is too uneven for that.
///
/// Edges between poses give their `unit` of length or angle. They keep SE-Sync's weight, and so its
/// published optima, unless an axis says nothing at that scale.
fn block_weight(
    mut block: Matrix3<f64>,
    size: usize,
    unit: Option<f64>,
) -> Option<(f64, Option<Axes>)> {
    if block == Matrix3::zeros() {
        return Some((0.0, None));
    }
    let diagonal = block.diagonal();
    let least = diagonal.rows(0, size).min();
    let largest = diagonal.rows(0, size).max();
    if size == 2 {
        block.m33 = 1.0;
    }
    let mean = block
        .cholesky()
        .map(|factor| size as f64 / factor.inverse().diagonal().rows(0, size).sum());
    let is_even = |mean: &f64| match unit {
        Some(unit) => {
            (least > 1e-6 * largest || least * unit * unit > 1e-4) && *mean > 1e-14 * largest
        }
        None => *mean > 0.02 * largest,
    };
    match mean.filter(is_even) {
        Some(mean) => Some((mean, None)),
        None => Axes::of(&block, size).map(|(axes, largest)| (largest, Some(axes))),
    }
}

/// The pose with an exact rotation, if it is finite and its rotation is one to a few digits.
pub(crate) fn checked_pose<const D: usize>(pose: &Pose<D>) -> Option<Pose<D>> {
    let matrix = spatial_rotation(&pose.rotation);
    let error = (matrix.tr_mul(&matrix) - Matrix3::identity()).norm();
    let is_valid = error < 1e-2
        && matrix.determinant() > 0.0
        && check_coordinates(0, &pose.translation).is_ok();
    let rotation = || if error < 1e-14 { pose.rotation } else { nearest_rotation(&pose.rotation) };
    is_valid.then(|| Pose { rotation: rotation(), ..*pose })
}

/// The information over a 3D twist, from its upper triangle. In 2D, the rows of the missing axes are zero.
pub(crate) fn information_matrix<const D: usize>(triangle: &[f64]) -> Matrix6<f64> {
    let mut matrix = Matrix6::zeros();
    for ((row, column), &value) in upper_triangle::<D>().zip(triangle) {
        let row = Pose::<D>::AXES[row];
        let column = Pose::<D>::AXES[column];
        matrix[(row, column)] = value;
        matrix[(column, row)] = value;
    }
    matrix
}

fn upper_triangle<const D: usize>() -> impl Iterator<Item = (usize, usize)> {
    (0..Pose::<D>::FREEDOM)
        .flat_map(|row| (row..Pose::<D>::FREEDOM).map(move |column| (row, column)))
}

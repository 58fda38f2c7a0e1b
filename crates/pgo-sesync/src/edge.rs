use gnc::input::check_coordinates;
use gnc::{Error, Result};
use gnc_kernels::rotation::nearest_rotation;
use nalgebra::{Matrix3, Matrix6};
use serde::{Deserialize, Serialize};

use crate::pose::spatial_rotation;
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
    /// Translation comes first, and rotation is in radians.
    pub information: Vec<f64>,
    /// `None` makes it odometry if it joins neighbours in the order of ids, and else a closure.
    #[serde(default)]
    pub role: Option<Role>,
}

impl<const D: usize> Edge<D> {
    /// An edge with the isotropic weights `kappa` for rotation and `tau` for translation.
    pub fn new(from: u64, to: u64, pose: Pose<D>, kappa: f64, tau: f64) -> Self {
        let rotation = if D == 2 { kappa } else { 2.0 * kappa };
        let diagonal = |row: usize| if row < D { tau } else { rotation };
        let entry = |(row, column): (usize, usize)| if row == column { diagonal(row) } else { 0.0 };
        Self { from, to, pose, information: upper_triangle::<D>().map(entry).collect(), role: None }
    }

    /// An edge with a full [`information`](Self::information) matrix, as g2o lists it.
    pub fn with_information(from: u64, to: u64, pose: Pose<D>, information: &[f64]) -> Self {
        Self { from, to, pose, information: information.to_vec(), role: None }
    }

    /// This edge with its role stated.
    #[must_use]
    pub fn with_role(self, role: Role) -> Self {
        Self { role: Some(role), ..self }
    }

    /// The information over a 3D twist. In 2D, the rows of the missing axes are zero.
    pub(crate) fn information_matrix(&self) -> Matrix6<f64> {
        let mut matrix = Matrix6::zeros();
        for ((row, column), &value) in upper_triangle::<D>().zip(&self.information) {
            let (row, column) = (Pose::<D>::AXES[row], Pose::<D>::AXES[column]);
            (matrix[(row, column)], matrix[(column, row)]) = (value, value);
        }
        matrix
    }

    /// The checked measurement with its `κ` and `τ`, by the conventions of SE-Sync.
    pub(crate) fn isotropic(&self, index: usize) -> Result<(Pose<D>, f64, f64)> {
        let fail = |cause: String| Error::measurement(index, cause);
        let (given, needed) = (self.information.len(), upper_triangle::<D>().count());
        if given != needed {
            return Err(fail(format!("the information has {given} entries, and needs {needed}")));
        }
        check_coordinates(index, self.information.iter().chain(&self.pose.translation))?;
        let pose = checked_pose(&self.pose)
            .ok_or_else(|| fail("the rotation is not a rotation matrix".into()))?;
        let matrix = self.information_matrix();
        let (mut translation, rotation) = (
            matrix.fixed_view::<3, 3>(0, 0).into_owned(),
            matrix.fixed_view::<3, 3>(3, 3).into_owned(),
        );
        let variance = |block: Matrix3<f64>, axes: usize| {
            block.cholesky().map(|factor| factor.inverse().diagonal().rows(0, axes).sum())
        };
        let kappa =
            if D == 2 { Some(rotation.m33) } else { variance(rotation, 3).map(|sum| 1.5 / sum) };
        if D == 2 {
            translation.m33 = 1.0;
        }
        let tau = variance(translation, D).map(|sum| D as f64 / sum);
        let positive = |value: Option<f64>, part: &str| {
            let cause =
                || fail(format!("the information of the {part} is zero or not positive definite"));
            value.filter(|value| *value > 1e-100).ok_or_else(cause)
        };
        Ok((pose, positive(kappa, "rotation")?, positive(tau, "translation")?))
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

fn upper_triangle<const D: usize>() -> impl Iterator<Item = (usize, usize)> {
    (0..Pose::<D>::FREEDOM)
        .flat_map(|row| (row..Pose::<D>::FREEDOM).map(move |column| (row, column)))
}

//! One rigid motion or similarity, as JSON and as lines of a summary.

use gnc::Report;
use nalgebra::{DMatrix, Matrix3, Rotation3, SMatrix, SVector, UnitQuaternion, Vector3};
use serde::Serialize;

use crate::summary::{Line, brief, inlier_rms, labelled, listed};

/// The map `scale · rotation · x + translation`, in 2D or 3D. Matrices are lists of rows.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Pose {
    /// A proper rotation.
    pub rotation: Vec<Vec<f64>>,
    /// Under weak perspective it has two entries, in pixels.
    pub translation: Vec<f64>,
    /// It is 1 unless it was estimated.
    pub scale: f64,
    /// The homogeneous matrix, with the scale in it. Weak perspective has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub transform: Option<Vec<Vec<f64>>>,
}

/// How well a pose is known, at one point of its source. The precision at a far origin would only
/// show the length of the lever.
pub(crate) struct Precision<'a> {
    pub point: Vector3<f64>,
    /// What the summary calls that point.
    pub name: &'static str,
    /// The root mean square of the inliers' residuals.
    pub rms: f64,
    pub covariance: Option<&'a [Vec<f64>]>,
}

impl<'a> Precision<'a> {
    /// At the centroid of the inliers, where `source` gives each measurement's point.
    pub fn of_inliers<E>(report: &'a Report<E>, source: impl Fn(usize) -> [f64; 3]) -> Self {
        let sum: Vector3<f64> =
            report.inliers.iter().map(|&index| Vector3::from(source(index))).sum();
        Self::at(report, sum / report.inliers.len().max(1) as f64, "the inliers' centre")
    }

    pub fn at<E>(report: &'a Report<E>, point: Vector3<f64>, name: &'static str) -> Self {
        let rms = inlier_rms(&report.residuals, &report.inliers);
        Self { point, name, rms, covariance: report.covariance.as_deref() }
    }

    /// Rows with enough decimals that rounding moves no point by more than a hundredth of the residuals.
    fn printed(&self, rows: &[Vec<f64>]) -> Vec<String> {
        let reach = self.point.amax().max(1.0);
        let decimals = (300.0 * reach / self.rms).log10().ceil().clamp(6.0, 16.0) as usize;
        let is_tiny = (1e-99..1e-9).contains(&self.rms) && reach == 1.0;
        let cell = |value: f64| {
            if is_tiny { format!("{value:.15e}") } else { format!("{:.decimals$}", value + 0.0) }
        };
        let width =
            |column: usize| rows.iter().map(|row| cell(row[column]).len()).max().unwrap_or(0);
        let padded =
            |(column, &value): (usize, &f64)| format!("{:>1$}", cell(value), width(column));
        let line =
            |row: &Vec<f64>| row.iter().enumerate().map(padded).collect::<Vec<_>>().join("  ");
        rows.iter().map(line).collect()
    }
}

pub(crate) fn matrix_rows<const D: usize>(matrix: &SMatrix<f64, D, D>) -> Vec<Vec<f64>> {
    matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
}

impl Pose {
    pub(crate) fn new<const D: usize, const T: usize>(
        rotation: &SMatrix<f64, D, D>,
        translation: &SVector<f64, T>,
        scale: f64,
    ) -> Self {
        let rotation = matrix_rows(rotation);
        let row = |(row, &shift): (&Vec<f64>, &f64)| {
            row.iter().map(|entry| entry * scale).chain([shift]).collect()
        };
        let last = (0..=D).map(|column| f64::from(column == D)).collect();
        let transform =
            (D == T).then(|| rotation.iter().zip(translation).map(row).chain([last]).collect());
        Self { rotation, translation: translation.as_slice().to_vec(), scale, transform }
    }

    pub(crate) fn of<const D: usize>(transform: &reg_point::Transform<D>) -> Self {
        Self::new(&transform.rotation, &transform.translation, transform.scale)
    }

    /// Where a point lands. A coordinate that it lacks counts as zero.
    pub fn apply(&self, point: &[f64]) -> Vec<f64> {
        let turned = |row: &[f64]| row.iter().zip(point).map(|(entry, x)| entry * x).sum::<f64>();
        self.rotation
            .iter()
            .zip(&self.translation)
            .map(|(row, shift)| self.scale * turned(row) + shift)
            .collect()
    }

    fn spatial_rotation(&self) -> Matrix3<f64> {
        Matrix3::from_fn(|r, c| {
            self.rotation.get(r).and_then(|row| row.get(c)).copied().unwrap_or(f64::from(r == c))
        })
    }

    pub(crate) fn lines(&self, precision: &Precision<'_>) -> Vec<Line> {
        let mut lines: Vec<Line> = match &self.transform {
            Some(matrix) => labelled("transform", precision.printed(matrix)).collect(),
            None => labelled("rotation", precision.printed(&self.rotation))
                .chain(labelled(
                    "translation",
                    precision.printed(std::slice::from_ref(&self.translation)),
                ))
                .collect(),
        };
        lines.push(("turn", self.turn_text()));
        match 1e6 * (self.scale - 1.0) {
            0.0 => {}
            ppm if ppm.abs() < 1e4 => {
                lines.push(("scale", format!("{:.12} ({ppm:+.3} ppm)", self.scale)))
            }
            _ => lines.push(("scale", brief(self.scale, 12))),
        }
        if let Some(covariance) = precision.covariance {
            lines.extend(labelled("std. dev.", self.deviations(covariance, precision)));
        }
        lines
    }

    pub(crate) fn turn_text(&self) -> String {
        let rotation = Rotation3::from_matrix_unchecked(self.spatial_rotation());
        let turn = UnitQuaternion::from_rotation_matrix(&rotation).scaled_axis();
        match turn.try_normalize(0.0).filter(|_| self.rotation.len() == 3) {
            Some(axis) => {
                let [x, y, z] = axis.data.0[0].map(|entry| entry + 0.0);
                format!(
                    "{} degrees about ({x:.6}, {y:.6}, {z:.6})",
                    brief(turn.norm().to_degrees(), 7)
                )
            }
            None => format!("{} degrees", brief(turn.z.to_degrees(), 7)),
        }
    }

    fn deviations(&self, covariance: &[Vec<f64>], precision: &Precision<'_>) -> Vec<String> {
        let size = covariance.len();
        let shifts = self.translation.len();
        let turns = 2 * self.rotation.len() - 3;
        let covariance = DMatrix::from_fn(size, size, |r, c| covariance[r][c]);
        let arm = self.spatial_rotation() * precision.point;
        let jacobian = DMatrix::from_fn(shifts, size, |axis, parameter| match parameter {
            _ if parameter < turns => {
                -self.scale * arm.cross_matrix()[(axis, parameter + 3 - turns)]
            }
            _ if parameter < turns + shifts => f64::from(parameter - turns == axis),
            _ => arm[axis],
        });
        let variances = (&jacobian * &covariance * jacobian.transpose()).diagonal();
        let of_point = variances.iter().map(|variance| variance.max(0.0).sqrt());
        let of_turn = (0..turns).map(|k| covariance[(k, k)].sqrt().to_degrees());
        let mut rows = vec![
            format!("rotation {} degrees", listed(of_turn, 2)),
            format!("position {} at {}", listed(of_point, 2), precision.name),
        ];
        if size > turns + shifts {
            let of_scale = covariance[(size - 1, size - 1)].sqrt() / self.scale;
            rows.push(format!("scale {} ppm", brief(1e6 * of_scale, 2)));
        }
        rows
    }
}

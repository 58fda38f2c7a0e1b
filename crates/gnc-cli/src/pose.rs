//! One rigid motion or similarity, as JSON and as lines of a summary.

use nalgebra::{DMatrix, Matrix3, Rotation3, SMatrix, SVector, UnitQuaternion, Vector3};
use serde::Serialize;

use crate::outcome::{Answer, Facts, Line};

#[derive(Serialize)]
pub struct Pose {
    rotation: Vec<Vec<f64>>,
    translation: Vec<f64>,
    scale: f64,
    /// Weak perspective has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    transform: Option<Vec<Vec<f64>>>,
    /// The source point whose precision the summary gives, and what it is called.
    #[serde(skip)]
    reference: (Vec<f64>, &'static str),
}

pub fn matrix_rows<const D: usize>(matrix: &SMatrix<f64, D, D>) -> Vec<Vec<f64>> {
    matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
}

/// A number to so many significant digits, with an exponent only if it needs one.
pub fn brief(value: f64, digits: i32) -> String {
    match value.abs().log10().floor() as i32 {
        _ if value == 0.0 => "0".into(),
        power @ -5..=8 => format!("{value:.0$}", (digits - 1 - power).max(0) as usize),
        _ => format!("{value:.0$e}", digits as usize - 1),
    }
}

pub fn listed(values: impl IntoIterator<Item = f64>, digits: i32) -> String {
    values.into_iter().map(|value| brief(value, digits)).collect::<Vec<_>>().join(" ")
}

/// The centroid of the inliers among these points.
pub fn centroid<const D: usize>(point: impl Fn(usize) -> [f64; D], inliers: &[usize]) -> Vec<f64> {
    (0..D)
        .map(|axis| {
            inliers.iter().map(|&index| point(index)[axis]).sum::<f64>()
                / inliers.len().max(1) as f64
        })
        .collect()
}

impl Pose {
    pub fn new<const D: usize, const T: usize>(
        rotation: &SMatrix<f64, D, D>,
        translation: &SVector<f64, T>,
        scale: f64,
    ) -> Self {
        let mut pose = Self {
            rotation: matrix_rows(rotation),
            translation: translation.as_slice().to_vec(),
            scale,
            transform: None,
            reference: (vec![0.0; D], "the origin"),
        };
        pose.transform = (D == T).then(|| pose.matrix());
        pose
    }

    /// This pose with its precision stated for the centroid of the inliers. That of a far origin
    /// would only show the length of the lever.
    pub fn around(self, centroid: Vec<f64>) -> Self {
        self.at(centroid, "the inliers' centre")
    }

    pub fn at(self, point: Vec<f64>, name: &'static str) -> Self {
        Self { reference: (point, name), ..self }
    }

    fn matrix(&self) -> Vec<Vec<f64>> {
        let row = |(row, &shift): (&Vec<f64>, &f64)| {
            row.iter().map(|entry| entry * self.scale).chain([shift]).collect()
        };
        let last = (0..=self.rotation.len())
            .map(|column| f64::from(column == self.rotation.len()))
            .collect();
        self.rotation.iter().zip(&self.translation).map(row).chain([last]).collect()
    }

    fn spatial_rotation(&self) -> Matrix3<f64> {
        Matrix3::from_fn(|r, c| {
            self.rotation.get(r).and_then(|row| row.get(c)).copied().unwrap_or(f64::from(r == c))
        })
    }

    /// Rows with enough decimals that rounding moves no point by more than a hundredth of the residuals.
    fn printed(&self, rows: &[Vec<f64>], rms: f64) -> Vec<String> {
        let reach = self.reference.0.iter().fold(1.0, |reach, x| x.abs().max(reach));
        let decimals = (300.0 * reach / rms).log10().ceil().clamp(6.0, 16.0) as usize;
        let cell = |value: &f64| {
            if (1e-99..1e-9).contains(&rms) && reach == 1.0 {
                format!("{value:.15e}")
            } else {
                format!("{:.decimals$}", value + 0.0)
            }
        };
        let width =
            |column: usize| rows.iter().map(|row| cell(&row[column]).len()).max().unwrap_or(0);
        let line = |row: &Vec<f64>| {
            row.iter()
                .enumerate()
                .map(|(column, value)| format!("{:>1$}", cell(value), width(column)))
                .collect::<Vec<_>>()
                .join("  ")
        };
        rows.iter().map(line).collect()
    }

    fn deviations(&self, covariance: &[Vec<f64>]) -> Vec<Line> {
        let (size, shifts) = (covariance.len(), self.translation.len());
        let turns = 2 * self.rotation.len() - 3;
        let covariance = DMatrix::from_fn(size, size, |r, c| covariance[r][c]);
        let arm = self.spatial_rotation()
            * Vector3::from_fn(|axis, _| self.reference.0.get(axis).copied().unwrap_or(0.0));
        let jacobian = DMatrix::from_fn(shifts, size, |axis, parameter| match parameter {
            _ if parameter < turns => {
                -self.scale * arm.cross_matrix()[(axis, parameter + 3 - turns)]
            }
            _ if parameter < turns + shifts => f64::from(parameter - turns == axis),
            _ => arm[axis],
        });
        let of_point = (&jacobian * &covariance * jacobian.transpose())
            .diagonal()
            .map(|variance| variance.max(0.0).sqrt());
        let of_turn = (0..turns).map(|k| covariance[(k, k)].sqrt().to_degrees());
        let mut lines = vec![
            ("std. dev.", format!("rotation {} degrees", listed(of_turn, 2))),
            (
                "",
                format!("position {} at {}", listed(of_point.iter().copied(), 2), self.reference.1),
            ),
        ];
        lines.extend((size > turns + shifts).then(|| {
            (
                "",
                format!(
                    "scale {} ppm",
                    brief(1e6 * covariance[(size - 1, size - 1)].sqrt() / self.scale, 2)
                ),
            )
        }));
        lines
    }
}

impl Answer for Pose {
    fn summary(&self, facts: &Facts<'_>) -> Vec<Line> {
        let labelled = |label: &'static str, rows: Vec<String>| {
            std::iter::once(label).chain(std::iter::repeat("")).zip(rows)
        };
        let mut lines: Vec<Line> = match &self.transform {
            Some(matrix) => labelled("transform", self.printed(matrix, facts.rms)).collect(),
            None => {
                let shift = self.printed(std::slice::from_ref(&self.translation), facts.rms);
                labelled("rotation", self.printed(&self.rotation, facts.rms))
                    .chain(labelled("translation", shift))
                    .collect()
            }
        };
        let turn = UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(
            self.spatial_rotation(),
        ))
        .scaled_axis();
        lines.push((
            "turn",
            match turn.try_normalize(0.0).filter(|_| self.rotation.len() == 3) {
                Some(axis) => format!(
                    "{} degrees about ({:.6}, {:.6}, {:.6})",
                    brief(turn.norm().to_degrees(), 7),
                    axis.x + 0.0,
                    axis.y + 0.0,
                    axis.z + 0.0
                ),
                None => format!("{} degrees", brief(turn.z.to_degrees(), 7)),
            },
        ));
        match 1e6 * (self.scale - 1.0) {
            0.0 => {}
            ppm if ppm.abs() < 1e4 => {
                lines.push(("scale", format!("{:.12} ({ppm:+.3} ppm)", self.scale)))
            }
            _ => lines.push(("scale", brief(self.scale, 12))),
        }
        lines.extend(facts.covariance.iter().flat_map(|covariance| self.deviations(covariance)));
        lines
    }
}

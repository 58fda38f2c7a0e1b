//! The answer for matched points.

use gnc::Report;
use reg_point::{Helmert, Transform, proof};
use serde::Serialize;

use crate::pose::{Pose, Precision};
use crate::summary::{Line, brief, labelled};

/// The summary has a row for each named point, up to this many.
const MOST_TABULATED: usize = 60;

/// The answer of [`register`](crate::register).
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Registration {
    /// From the source to the target.
    #[serde(flatten)]
    pub pose: Pose,
    /// The same pose, as surveyors state it.
    pub helmert: Helmert,
    /// The name of each measurement, if they have names.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub names: Option<Vec<String>>,
    /// The names that only one list has, if two lists were paired by name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unmatched: Option<Vec<String>>,
    /// The time of each measurement, if two lists were paired by time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub times: Option<Vec<f64>>,
    /// The row of each measurement in the source, unless every row was used in order.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rows: Option<Vec<usize>>,
    /// The seconds by which the target's clock is ahead, if two lists were paired by time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_offset: Option<f64>,
    /// If latitudes and longitudes were read: those of the origin of the east, north, up frame that
    /// they were converted to, and its height.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub origin: Option<[f64; 3]>,
    /// If one was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub proof: Option<Proof>,
}

/// What came of the attempt to prove that no distant pose has as many inliers.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Proof {
    /// Whether it was proved.
    pub outcome: proof::Outcome,
    /// How far a pose may move the inliers and count as the same, as a root mean square.
    pub radius: f64,
    /// A pose beyond the radius that has as many inliers.
    pub rival: Option<Pose>,
}

impl Proof {
    pub(super) fn new<const D: usize>(proof: &proof::Proof<D>) -> Self {
        Self {
            outcome: proof.outcome,
            radius: proof.radius,
            rival: proof.rival.as_ref().map(Pose::of),
        }
    }

    fn text(&self, inliers: usize) -> String {
        let radius = brief(self.radius, 3);
        match self.outcome {
            proof::Outcome::Proved => format!(
                "proved: every pose with {inliers} or more inliers moves these inliers by at most {radius} (RMS)"
            ),
            proof::Outcome::Rival => format!(
                "rival: a pose that moves these inliers by over {radius} (RMS) has as many; the JSON gives it"
            ),
            _ => "undecided: nothing was proved; give the proof more seconds or a larger radius"
                .into(),
        }
    }
}

impl Registration {
    /// The names, if there are few enough for a table of residuals.
    pub(super) fn tabulated_names(&self) -> Option<&[String]> {
        self.names.as_deref().filter(|names| names.len() <= MOST_TABULATED)
    }

    /// `offset` gives the target less the moved source, for each measurement.
    pub(super) fn lines<const D: usize>(
        &self,
        report: &Report<Transform<D>>,
        precision: &Precision<'_>,
        offset: impl Fn(usize) -> [f64; D],
    ) -> Vec<Line> {
        let mut lines = self.pose.lines(precision);
        if let Some([latitude, longitude, height]) = self.origin {
            let place =
                format!("latitude {latitude:.9}, longitude {longitude:.9}, height {height:.3}");
            lines.push(("origin", format!("metres east, north and up from {place}")));
        }
        if self.names.is_some() {
            lines.extend(labelled("Helmert", helmert_rows(&self.helmert)));
        }
        if let Some(names) = self.tabulated_names() {
            lines.extend(labelled("residuals", residual_table(names, offset, report)));
        }
        if let Some(names) = self.unmatched.as_ref().filter(|names| !names.is_empty()) {
            let more = if names.len() > MOST_TABULATED { " and more" } else { "" };
            lines.push(("unmatched", names[..names.len().min(MOST_TABULATED)].join(", ") + more));
        }
        lines.extend(self.proof.iter().map(|proof| ("proof", proof.text(report.inliers.len()))));
        lines
    }
}

fn helmert_rows(helmert: &Helmert) -> [String; 3] {
    let Helmert { translation: [x, y, z], rotation_arcseconds: [rx, ry, rz], scale_ppm, .. } =
        helmert;
    [
        format!("shift {x:.5} {y:.5} {z:.5}, scale {scale_ppm:+.6} ppm"),
        format!("rotation {rx:.7} {ry:.7} {rz:.7} arcseconds about x, y and z"),
        "position vector convention: target = shift + (1 + ppm / 1e6) Rx Ry Rz source".into(),
    ]
}

fn residual_table<const D: usize>(
    names: &[String],
    offset: impl Fn(usize) -> [f64; D],
    report: &Report<Transform<D>>,
) -> Vec<String> {
    let width = names.iter().map(|name| name.chars().count()).fold(4, usize::max);
    let decimals =
        report.noise_bound.map_or(4.0, |bound| 2.0 - bound.log10().floor()).clamp(0.0, 9.0)
            as usize;
    let titles = ["dx", "dy", "dz"][..D].iter().chain(&["length"]);
    let header: String = titles.map(|title| format!("{title:>13}")).collect();
    let row = |(index, name): (usize, &String)| {
        let values = offset(index).into_iter().chain([report.residuals[index]]);
        let cells: String = values.map(|value| format!(" {value:12.decimals$}")).collect();
        let remark = if report.inliers.binary_search(&index).is_ok() { "" } else { "  rejected" };
        format!("{}{cells}{remark}", padded(name, width))
    };
    std::iter::once(padded("name", width) + &header)
        .chain(names.iter().enumerate().map(row))
        .collect()
}

/// A width in a format string cannot pass 65,535, and a name can.
fn padded(name: &str, width: usize) -> String {
    name.to_owned() + &" ".repeat(width - name.chars().count())
}

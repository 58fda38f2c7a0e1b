//! A result, as JSON, as a summary for people and as a picture.

use std::io::{BufWriter, ErrorKind, Write};

use gnc::{Certificate, Report, Status, Termination};
use gnc_plot::{Figure, Panel};
use nalgebra::{SMatrix, SVector};
use serde::Serialize;

use crate::failure::Failure;
use crate::settings::Output;

/// The part of a result that belongs to one command.
pub trait Answer: Serialize {
    /// Labelled lines of the summary.
    fn summary(&self) -> Vec<(&'static str, String)>;
}

#[derive(Serialize)]
pub struct Pose {
    rotation: Vec<Vec<f64>>,
    translation: Vec<f64>,
    scale: f64,
}

pub fn matrix_rows<const D: usize>(matrix: &SMatrix<f64, D, D>) -> Vec<Vec<f64>> {
    matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
}

pub fn format_numbers(values: &[f64]) -> String {
    let is_tiny = values.iter().all(|value| value.abs() < 1e-3) && values.iter().any(|&v| v != 0.0);
    let format =
        |value: &f64| if is_tiny { format!("{value:10.3e}") } else { format!("{value:10.6}") };
    values.iter().map(format).collect::<Vec<_>>().join(" ")
}

impl Pose {
    pub fn new<const D: usize, const T: usize>(
        rotation: &SMatrix<f64, D, D>,
        translation: &SVector<f64, T>,
        scale: f64,
    ) -> Self {
        Self {
            rotation: matrix_rows(rotation),
            translation: translation.as_slice().to_vec(),
            scale,
        }
    }
}

impl Answer for Pose {
    fn summary(&self) -> Vec<(&'static str, String)> {
        let labels = std::iter::once("rotation").chain(std::iter::repeat(""));
        let mut lines: Vec<_> =
            labels.zip(self.rotation.iter().map(|row| format_numbers(row))).collect();
        lines.push(("translation", format_numbers(&self.translation)));
        if self.scale != 1.0 {
            lines.push(("scale", format_numbers(&[self.scale])));
        }
        lines
    }
}

/// Its fields are the keys of the JSON.
#[derive(Serialize)]
pub struct Outcome<'a, A> {
    status: Status,
    #[serde(flatten)]
    answer: A,
    inliers: &'a [usize],
    weights: &'a [f64],
    cost: f64,
    robust_cost: f64,
    certificate: Option<Certificate>,
    iterations: usize,
    termination: Termination,
    trace: &'a [gnc::Step],
    warnings: Vec<String>,
    solve_seconds: f64,
}

impl<'a, A: Answer> Outcome<'a, A> {
    pub fn new<E>(
        report: &'a Report<E>,
        answer: A,
        warnings: &[String],
        solve_seconds: f64,
    ) -> Self {
        Self {
            status: report.status,
            answer,
            inliers: &report.inliers,
            weights: &report.weights,
            cost: report.cost,
            robust_cost: report.robust_cost,
            certificate: report.certificate,
            iterations: report.iterations,
            termination: report.termination,
            trace: &report.trace,
            warnings: [&report.warnings, warnings].concat(),
            solve_seconds,
        }
    }

    /// Prints the result, then draws it if that was asked for.
    pub fn show(
        &self,
        output: &Output,
        title: &str,
        panels: impl FnOnce() -> Vec<Panel>,
    ) -> Result<Status, Failure> {
        let mut out = BufWriter::new(std::io::stdout().lock());
        let printed =
            if output.json { self.write_json(&mut out) } else { self.write_summary(&mut out) };
        match printed.and_then(|()| out.flush()) {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => return Err(error.into()),
            _ => {}
        }
        if let Some(path) = &output.plot {
            let verdict = format!("Status: {}. Inliers: {}.", self.status.as_str(), self.share());
            let notes = [&[verdict], &self.warnings[..]].concat();
            let panels = panels();
            let svg =
                Figure { title: title.into(), notes, columns: panels.len(), panels }.to_svg()?;
            gnc_io::write_atomically(path, |file| file.write_all(svg.as_bytes()))?;
        }
        Ok(self.status)
    }

    fn write_json(&self, out: &mut impl Write) -> std::io::Result<()> {
        serde_json::to_writer(&mut *out, self)?;
        writeln!(out)
    }

    fn share(&self) -> String {
        let (inliers, count) = (self.inliers.len(), self.weights.len());
        format!("{inliers} of {count} ({:.1}%)", 100.0 * inliers as f64 / count.max(1) as f64)
    }

    fn write_summary(&self, out: &mut impl Write) -> std::io::Result<()> {
        let advice = if self.status == Status::Ok { "" } else { " (do not trust this result)" };
        let mut lines = vec![
            ("status", format!("{}{advice}", self.status.as_str())),
            ("inliers", self.share()),
        ];
        lines.extend(self.answer.summary());
        lines.push(("cost", format!("{:.6e} (robust cost {:.6e})", self.cost, self.robust_cost)));
        match self.certificate {
            Some(Certificate { certified: true, relative_gap, .. }) => lines.extend([
                (
                    "certificate",
                    format!(
                        "global minimum for the final weights (relative gap {relative_gap:.1e});"
                    ),
                ),
                ("", "this does not prove that the inliers are the right ones".into()),
            ]),
            Some(Certificate { relative_gap, .. }) => {
                lines.push((
                    "certificate",
                    format!("not certified (relative gap {relative_gap:.1e})"),
                ));
            }
            None => {}
        }
        let (milliseconds, termination) = (1e3 * self.solve_seconds, self.termination.as_str());
        lines.push((
            "solved in",
            format!("{milliseconds:.2} ms (iterations: {}, {termination})", self.iterations),
        ));
        lines.extend(self.warnings.iter().map(|warning| ("warning", warning.clone())));
        lines.iter().try_for_each(|(label, text)| writeln!(out, "{label:<12} {text}"))
    }
}

//! A result, as JSON, as a summary for people and as a picture.

use std::io::{BufWriter, ErrorKind, Write};
use std::path::Path;

use gnc::{Certificate, Report, Status, Termination};
use gnc_plot::Panel;
use gnc_plot::scenes::{self, Labels};
use serde::Serialize;

use crate::failure::Failure;
use crate::pose::brief;
use crate::settings::Output;

const MOST_REJECTED_LISTED: usize = 5;

/// A label and its text.
pub type Line = (&'static str, String);

/// What an answer's lines of the summary may need of the report.
pub struct Facts<'a> {
    /// The root mean square of the inliers' residuals.
    pub rms: f64,
    pub covariance: Option<&'a [Vec<f64>]>,
}

/// The part of a result that belongs to one command.
pub trait Answer: Serialize {
    /// Whether its own lines say which measurements were rejected.
    fn lists_rejected(&self) -> bool {
        false
    }

    fn summary(&self, facts: &Facts<'_>) -> Vec<Line>;
}

/// What was read, for the summary and the picture.
pub struct Input<'a> {
    pub title: &'a str,
    /// Which columns were taken for what, in each table.
    pub columns: Vec<String>,
    /// What to call a measurement.
    pub name: &'a dyn Fn(usize) -> String,
    pub warnings: Vec<String>,
    /// Whether each measurement has its own bound.
    pub has_bounds: bool,
}

/// Its fields are the keys of the JSON.
#[derive(Serialize)]
pub struct Outcome<'a, A> {
    status: Status,
    #[serde(flatten)]
    answer: A,
    inliers: &'a [usize],
    weights: &'a [f64],
    residuals: &'a [f64],
    noise_bound: Option<f64>,
    covariance: Option<&'a [Vec<f64>]>,
    cost: f64,
    robust_cost: f64,
    certificate: Option<Certificate>,
    iterations: usize,
    termination: Termination,
    trace: &'a [gnc::Step],
    warnings: Vec<String>,
    solve_seconds: f64,
    #[serde(skip)]
    input: Input<'a>,
}

/// Writes to standard output, or to standard error if a file has taken that. A reader that has
/// left is no failure.
pub fn print(
    is_displaced: bool,
    write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>,
) -> Result<(), Failure> {
    let stream: Box<dyn Write> = if is_displaced {
        Box::new(std::io::stderr().lock())
    } else {
        Box::new(std::io::stdout().lock())
    };
    let mut out = BufWriter::new(stream);
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

impl<'a, A: Answer> Outcome<'a, A> {
    pub fn new<E>(report: &'a Report<E>, answer: A, input: Input<'a>, solve_seconds: f64) -> Self {
        Self {
            status: report.status,
            answer,
            inliers: &report.inliers,
            weights: &report.weights,
            residuals: &report.residuals,
            noise_bound: report.noise_bound,
            covariance: report.covariance.as_deref(),
            cost: report.cost,
            robust_cost: report.robust_cost,
            certificate: report.certificate,
            iterations: report.iterations,
            termination: report.termination,
            trace: &report.trace,
            warnings: [&report.warnings[..], &input.warnings].concat(),
            solve_seconds,
            input,
        }
    }

    /// Calls `write`, which writes the `files` and returns its warnings. Then prints the result,
    /// even if that failed, and draws it if that was asked for.
    pub fn show(
        mut self,
        output: &Output,
        (files, write): (&[&Path], impl FnOnce() -> gnc_io::Result<Vec<String>>),
        panels: impl FnOnce(Labels<'_>) -> Vec<Panel>,
    ) -> Result<Status, Failure> {
        let written = write().map(|warnings| self.warnings.extend(warnings));
        print(files.contains(&Path::new("-")), |out| {
            if output.json { self.write_json(out) } else { self.write_summary(out) }
        })?;
        written?;
        if let Some(path) = &output.plot {
            let labels = Labels { inliers: self.inliers, name: self.input.name };
            let mut panels = panels(labels);
            panels.push(scenes::residuals(
                self.residuals,
                labels,
                self.noise_bound.filter(|_| !self.input.has_bounds),
            ));
            let share = (self.inliers.len(), self.weights.len());
            let svg = scenes::figure(
                self.input.title,
                self.status.as_str(),
                share,
                &self.warnings,
                panels,
            )
            .to_svg()?;
            gnc_io::write_atomically(path, |file| file.write_all(svg.as_bytes()))?;
        }
        Ok(self.status)
    }

    fn write_json(&self, out: &mut dyn Write) -> std::io::Result<()> {
        serde_json::to_writer(&mut *out, self)?;
        writeln!(out)
    }

    fn worst_rejected(&self) -> Option<Line> {
        let mut rejected: Vec<usize> = (0..self.weights.len())
            .filter(|index| self.inliers.binary_search(index).is_err())
            .collect();
        rejected.sort_by(|&a, &b| self.residuals[b].total_cmp(&self.residuals[a]));
        let size = |residual: f64| {
            if residual < f64::MAX { brief(residual, 3) } else { "behind the camera".into() }
        };
        let described = |&index: &usize| {
            format!("{} ({})", (self.input.name)(index), size(self.residuals[index]))
        };
        let more = rejected
            .len()
            .checked_sub(MOST_REJECTED_LISTED + 1)
            .map(|more| format!("and {} more", more + 1));
        let listed: Vec<String> =
            rejected.iter().take(MOST_REJECTED_LISTED).map(described).chain(more).collect();
        (!listed.is_empty() && !self.answer.lists_rejected())
            .then(|| ("rejected", listed.join(", ")))
    }

    fn write_summary(&self, out: &mut dyn Write) -> std::io::Result<()> {
        let advice = if self.status == Status::Ok { "" } else { " (do not trust this result)" };
        let (inliers, count) = (self.inliers.len(), self.weights.len());
        let rms = (self.inliers.iter().map(|&index| self.residuals[index].powi(2)).sum::<f64>()
            / inliers.max(1) as f64)
            .sqrt();
        let mut lines = vec![("status", format!("{}{advice}", self.status.as_str()))];
        lines.extend(self.input.columns.iter().map(|columns| ("read", columns.clone())));
        lines.push((
            "inliers",
            format!(
                "{inliers} of {count} ({:.1}%), with an RMS residual of {}",
                100.0 * inliers as f64 / count.max(1) as f64,
                brief(rms, 3)
            ),
        ));
        lines.extend(self.noise_bound.map(|bound| ("noise bound", brief(bound, 4))));
        lines.extend(self.answer.summary(&Facts { rms, covariance: self.covariance }));
        lines.extend(self.worst_rejected());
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
        let unproved = self.trace.iter().filter(|step| step.certified == Some(false)).count();
        if unproved > 0 && self.trace.len() > 1 {
            lines.push((
                "",
                format!(
                    "{unproved} of the {} solves on the way were not certified",
                    self.trace.len()
                ),
            ));
        }
        let (milliseconds, termination) = (1e3 * self.solve_seconds, self.termination.as_str());
        lines.push((
            "solved in",
            format!("{milliseconds:.2} ms (iterations: {}, {termination})", self.iterations),
        ));
        lines.extend(self.warnings.iter().map(|warning| ("warning", warning.clone())));
        // Names come from files, and must not steer the terminal.
        lines.iter().try_for_each(|(label, text)| {
            writeln!(out, "{label:<12} {}", text.replace(char::is_control, "?"))
        })
    }
}

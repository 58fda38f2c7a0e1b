//! The result of a job, as fields, as JSON, as a summary and as a picture.

use std::fmt;

use gnc::{Certificate, Report, Status, Step, Termination};
use gnc_plot::Panel;
use gnc_plot::scenes::{self, Labels};
use serde::Serialize;

use crate::certified::CertifiedCost;
use crate::error::{Error, Result};
use crate::input::Provenance;
use crate::settings::{Settings, Solved, Written};
use crate::summary::{Line, brief, inlier_rms, joined, labelled};

const MOST_REJECTED_LISTED: usize = 5;

/// The result of a job. Its fields, and those of its answer, are the keys of the command's JSON.
/// The shared ones are as in [`Report`].
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Outcome<A> {
    /// Whether to trust the answer.
    pub status: Status,
    /// What belongs to this job, such as the pose.
    #[serde(flatten)]
    pub answer: A,
    /// The indices of the measurements that were kept, in order.
    pub inliers: Vec<usize>,
    /// The final weight of each measurement.
    pub weights: Vec<f64>,
    /// The residual of each measurement, in the unit of the bound.
    pub residuals: Vec<f64>,
    /// The bound that was given or estimated.
    pub noise_bound: Option<f64>,
    /// That of a small turn in radians, applied on the left, then of the translation, then of the
    /// scale if it was estimated.
    pub covariance: Option<Vec<Vec<f64>>>,
    /// The weighted sum of squared residuals.
    pub cost: f64,
    /// The sum of the loss over all measurements.
    pub robust_cost: f64,
    /// The lower bound that was proved, if any.
    pub certificate: Option<Certificate>,
    /// The cost that the certificate is about.
    pub certified_cost: Option<CertifiedCost>,
    /// The weighted solves of the run that was kept.
    pub iterations: usize,
    /// Why that run ended.
    pub termination: Termination,
    /// Its steps.
    pub trace: Vec<Step>,
    /// From the solver, then the readers, then the writers.
    pub warnings: Vec<String>,
    /// The time from the parsed input to the answer.
    pub solve_seconds: f64,
    #[serde(skip)]
    presentation: Presentation,
}

type Name = Box<dyn Fn(&Provenance, usize) -> String + Send + Sync>;
type Panels = Box<dyn Fn(Labels<'_>) -> Vec<Panel> + Send + Sync>;

/// What the summary and the picture need besides the fields.
pub(crate) struct Presentation {
    pub provenance: Provenance,
    /// The answer's lines of the summary.
    pub lines: Vec<Line>,
    /// Whether the summary should name the worst of the rejected measurements.
    pub lists_rejected: bool,
    /// Whether each measurement has its own bound, so that none can be drawn.
    pub has_bounds: bool,
    /// If the inliers say little about success: the line that takes their place at the top, and the
    /// label under which they come later.
    pub headline: Option<(Line, &'static str)>,
    /// What a certificate of this job is about.
    pub certified_cost: CertifiedCost,
    /// What to call a measurement.
    pub name: Name,
    /// They are drawn only on request.
    pub panels: Panels,
}

impl Presentation {
    pub fn new(
        provenance: Provenance,
        lines: Vec<Line>,
        panels: impl Fn(Labels<'_>) -> Vec<Panel> + Send + Sync + 'static,
    ) -> Self {
        let has_bounds = provenance.bounds.is_some();
        let name = Box::new(Provenance::name);
        Self {
            provenance,
            lines,
            lists_rejected: true,
            has_bounds,
            headline: None,
            certified_cost: CertifiedCost::Residuals,
            name,
            panels: Box::new(panels),
        }
    }
}

impl fmt::Debug for Presentation {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Presentation").finish_non_exhaustive()
    }
}

impl Outcome<()> {
    /// The outcome of your own problem, which `settings` solved in `seconds`, and its estimate.
    pub fn of_report<E>(report: Report<E>, settings: &Settings, seconds: f64) -> (Self, E) {
        let presentation = Presentation::new(Provenance::default(), Vec::new(), |_| Vec::new());
        Self::new(Solved { report, seconds }, (), presentation, settings)
    }
}

impl<A: Serialize> Outcome<A> {
    fn new<E>(
        Solved { report, seconds }: Solved<E>,
        answer: A,
        mut presentation: Presentation,
        settings: &Settings,
    ) -> (Self, E) {
        presentation.has_bounds |= settings.has_bounds();
        let outcome = Self {
            status: report.status,
            answer,
            inliers: report.inliers,
            weights: report.weights,
            residuals: report.residuals,
            noise_bound: report.noise_bound,
            covariance: report.covariance,
            cost: report.cost,
            robust_cost: report.robust_cost,
            certificate: report.certificate,
            certified_cost: report.certificate.map(|_| presentation.certified_cost),
            iterations: report.iterations,
            termination: report.termination,
            trace: report.trace,
            warnings: [&report.warnings[..], &presentation.provenance.guesses].concat(),
            solve_seconds: seconds,
            presentation,
        };
        (outcome, report.estimate)
    }

    /// Ends a job whose own files were `written`, and writes its picture.
    pub(crate) fn conclude<E>(
        solved: Solved<E>,
        answer: A,
        presentation: Presentation,
        written: Written,
        settings: &Settings,
    ) -> Result<Self> {
        let (mut outcome, _) = Self::new(solved, answer, presentation, settings);
        let Some(written) = written else { return Ok(outcome) };
        let drawn = written.and_then(|warnings| {
            outcome.warnings.extend(warnings);
            let Some(path) = &settings.plot else { return Ok(()) };
            gnc_io::write_atomically(path, |file| file.write_all(outcome.picture()?.as_bytes()))
        });
        match drawn {
            Ok(()) => Ok(outcome),
            Err(cause) => {
                Err(Error::Unwritten { cause, summary: outcome.summary(), json: outcome.to_json() })
            }
        }
    }

    /// Whether the answer can be trusted.
    pub fn is_ok(&self) -> bool {
        self.status == Status::Ok
    }

    /// Those of the warnings that are a reader's guesses.
    pub fn guesses(&self) -> &[String] {
        &self.presentation.provenance.guesses
    }

    /// One JSON object, as `--json` prints it.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self)
            .expect("an outcome has only numbers, text, lists and named fields")
    }

    /// The picture that `--plot` draws, as SVG text.
    pub fn picture(&self) -> std::io::Result<String> {
        let Presentation { provenance, has_bounds, panels, .. } = &self.presentation;
        let labels = Labels { inliers: &self.inliers, name: &|index| self.name(index) };
        let mut panels = panels(labels);
        if self.presentation.headline.is_none() {
            let bound = self.noise_bound.filter(|_| !has_bounds);
            panels.push(scenes::residuals(&self.residuals, labels, bound));
        }
        let title = provenance.file.as_deref().unwrap_or("Result");
        let share = (self.inliers.len(), self.weights.len());
        let mut figure = scenes::figure(title, self.status.as_str(), share, &self.warnings, panels);
        if let Some(((label, text), _)) = &self.presentation.headline {
            figure.notes[0] = format!("Status: {}; {label}: {text}.", self.status.as_str());
        }
        figure.to_svg()
    }

    /// The lines that the command prints for people.
    pub fn summary(&self) -> String {
        let advice = if self.is_ok() { "" } else { " (do not trust this result)" };
        let mut lines = vec![("status", format!("{}{advice}", self.status.as_str()))];
        lines
            .extend(self.presentation.provenance.columns.iter().map(|read| ("read", read.clone())));
        let bound = self.noise_bound.map(|bound| ("noise bound", brief(bound, 4)));
        let of_inliers = |label| [(label, self.inlier_text())].into_iter().chain(bound.clone());
        let of_answer = self.presentation.lines.iter().cloned();
        match self.presentation.headline.clone() {
            Some((first, label)) => {
                lines.extend([first].into_iter().chain(of_answer).chain(of_inliers(label)))
            }
            None => lines.extend(of_inliers("inliers").chain(of_answer)),
        }
        lines.extend(labelled("rejected", self.rejected_rows()));
        lines.push(("cost", format!("{:.6e} (robust cost {:.6e})", self.cost, self.robust_cost)));
        lines.extend(labelled("certificate", self.certificate_rows()));
        lines.extend(self.uncertified_steps().map(|text| ("", text)));
        let milliseconds = 1e3 * self.solve_seconds;
        let termination = self.termination.as_str();
        lines.push((
            "solved in",
            format!("{milliseconds:.2} ms (iterations: {}, {termination})", self.iterations),
        ));
        lines.extend(self.warnings.iter().map(|warning| ("warning", warning.clone())));
        joined(&lines)
    }

    fn name(&self, index: usize) -> String {
        (self.presentation.name)(&self.presentation.provenance, index)
    }

    fn inlier_text(&self) -> String {
        let inliers = self.inliers.len();
        let count = self.weights.len();
        let percent = 100.0 * inliers as f64 / count.max(1) as f64;
        let rms = brief(inlier_rms(&self.residuals, &self.inliers), 3);
        format!("{inliers} of {count} ({percent:.1}%), with an RMS residual of {rms}")
    }

    /// Their count, and the worst few with their residuals.
    fn rejected_rows(&self) -> Vec<String> {
        let is_listed = |index: &usize| {
            self.presentation.lists_rejected && self.inliers.binary_search(index).is_err()
        };
        let mut rejected: Vec<usize> = (0..self.residuals.len()).filter(is_listed).collect();
        rejected.sort_by(|&a, &b| self.residuals[b].total_cmp(&self.residuals[a]));
        let described = |&index: &usize| match self.residuals[index] {
            residual if residual < f64::MAX => {
                format!("{} ({})", self.name(index), brief(residual, 3))
            }
            _ => format!("{} (behind the camera)", self.name(index)),
        };
        let heading = match rejected.len() {
            0 => return Vec::new(),
            count if count <= MOST_REJECTED_LISTED => format!("{count}, with these residuals:"),
            count => format!("{count}, of which these have the largest residuals:"),
        };
        let worst: Vec<String> =
            rejected.iter().take(MOST_REJECTED_LISTED).map(described).collect();
        vec![heading, worst.join(", ")]
    }

    fn certificate_rows(&self) -> Vec<String> {
        let (Some(certificate), Some(cost)) = (self.certificate, self.certified_cost) else {
            return Vec::new();
        };
        let gap = certificate.relative_gap;
        let described = cost.described();
        if !certificate.certified {
            return vec![format!("not certified for {described} (relative gap {gap:.1e})")];
        }
        let claim = format!("global minimum of {described} (relative gap {gap:.1e});");
        vec![claim, cost.caveat().into()]
    }

    fn uncertified_steps(&self) -> Option<String> {
        let steps = self.trace.len();
        let count = self.trace.iter().filter(|step| step.certified == Some(false)).count();
        (count > 0 && steps > 1)
            .then(|| format!("{count} of the {steps} solves on the way were not certified"))
    }
}

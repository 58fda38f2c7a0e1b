//! Matched points, control points and trajectories.

mod answer;
mod measurements;

use std::path::PathBuf;
use std::time::Instant;

use gnc::Options;
use gnc_io::{PointMatches, Points};
use gnc_plot::Panel;
use gnc_plot::scenes::{self, Labels};
use reg_point::{Motion, PointRegistration, Transform, proof};

pub use self::answer::{Proof, Registration};
use self::measurements::{Given, Pairing, Timing};
use super::lists::Lists;
use crate::error::Result;
use crate::input::{Input, Provenance};
use crate::outcome::{Outcome, Presentation};
use crate::pose::{Pose, Precision};
use crate::settings::{Settings, Solved, Stage};

/// What [`register`] is to do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RegisterJob {
    given: Given,
    /// What to estimate. It is a rigid motion by default.
    pub motion: Motion,
    /// The longest gap in time to interpolate across, in seconds; three usual steps by default.
    pub max_gap: Option<f64>,
    /// The seconds by which the target's clock is ahead. It is estimated by default.
    pub time_offset: Option<f64>,
    /// Tries to prove that no distant pose has as many inliers.
    pub proof: Option<proof::Settings>,
    /// Where to write the moved source.
    pub output: Option<PathBuf>,
    /// Where to write the residual of each match, by name.
    pub residuals_csv: Option<PathBuf>,
}

/// The source point and the target point of each match.
struct Ends<const D: usize> {
    source: Vec<[f64; D]>,
    target: Vec<[f64; D]>,
}

impl RegisterJob {
    /// For matches. A table has the columns `ax,ay,az,bx,by,bz` or `ax,ay,bx,by`.
    pub fn from_matches(matches: Input<PointMatches>) -> Self {
        Self::new(Given::Matches(matches))
    }

    /// For two lists of points, which are paired by name, by time, or else row by row.
    pub fn from_points(source: Input<Points>, target: Input<Points>) -> Self {
        Self::new(Given::Lists(Box::new([source, target])))
    }

    fn new(given: Given) -> Self {
        Self {
            given,
            motion: Motion::Rigid,
            max_gap: None,
            time_offset: None,
            proof: None,
            output: None,
            residuals_csv: None,
        }
    }
}

/// What is left of a job once its input has been read.
struct Request {
    motion: Motion,
    proof: Option<proof::Settings>,
    output: Option<PathBuf>,
    residuals_csv: Option<PathBuf>,
}

impl Request {
    fn solve<const D: usize>(
        &self,
        ends: &Ends<D>,
        is_track: bool,
        options: &Options,
        settings: &Settings,
    ) -> gnc::Result<(Solved<Transform<D>>, Option<Proof>)> {
        self.proof.iter().try_for_each(|wanted| wanted.check(self.motion, options))?;
        let started = Instant::now();
        let mut problem = PointRegistration::with_motion(&ends.source, &ends.target, self.motion)?;
        if is_track {
            problem = problem.with_time_order(true);
        }
        let mut report = settings.solver(options).solve(&mut problem)?;
        let observer = |share: f64| settings.observe(Stage::Proving(share));
        let prove = |wanted| {
            proof::prove_with_observer(&mut problem, options, &mut report, wanted, observer)
        };
        let proof = self.proof.as_ref().map(prove).transpose()?;
        Ok((
            Solved { report, seconds: started.elapsed().as_secs_f64() },
            proof.as_ref().map(Proof::new),
        ))
    }
}

/// Registers matched points, control points or trajectories, in 3D or 2D.
pub fn register(job: RegisterJob, settings: &Settings) -> Result<Outcome<Registration>> {
    let RegisterJob { given, motion, max_gap, time_offset, proof, output, residuals_csv } = job;
    settings.check_outputs(&given.paths(), &[&output, &residuals_csv])?;
    let timing =
        Timing { max_gap, offset: time_offset, is_scale_free: motion == Motion::Similarity };
    let (matches, pairing, provenance) = given.read(timing, output.is_some())?;
    let job = Request { motion, proof, output, residuals_csv };
    match matches {
        PointMatches::Planar(source, target) => {
            register_ends(&job, Ends { source, target }, pairing, provenance, settings)
        }
        PointMatches::Spatial(source, target) => {
            register_ends(&job, Ends { source, target }, pairing, provenance, settings)
        }
    }
}

fn register_ends<const D: usize>(
    job: &Request,
    ends: Ends<D>,
    mut pairing: Pairing,
    provenance: Provenance,
    settings: &Settings,
) -> Result<Outcome<Registration>> {
    let mut options = settings.table_options(D, &provenance)?;
    options.bounds =
        options.bounds.map(|bounds| pairing.bounds_of_matches(bounds, ends.source.len()));
    let is_track = pairing.times.as_ref().is_some_and(|times| times.is_sorted());
    let (mut solved, proof) =
        job.solve(&ends, is_track, &options, settings).map_err(|error| provenance.locate(error))?;
    solved.seconds += pairing.seconds;
    pairing.clock.qualify(&mut solved.report);
    solved.report.warnings.append(&mut pairing.warnings);

    let report = &solved.report;
    let found = solved.report.estimate;
    let name = pairing.namer();
    let offset = |index: usize| ends.offset(index, &found);
    let written = settings.write(report, || {
        if let Some(path) = &job.residuals_csv {
            let rows =
                (0..ends.source.len()).map(|index| (name(&provenance, index), offset(index)));
            let (names, offsets): (Vec<_>, Vec<_>) = rows.unzip();
            gnc_io::write_residuals(path, &names, &offsets, &report.inliers)?;
        }
        let Some(path) = &job.output else { return Ok(Vec::new()) };
        let moved = match &pairing.lists {
            Some(Lists { source, target, .. }) => {
                source.moved(&found).in_reference_system_of(target)
            }
            None => ends.source_list(provenance.names.clone()).moved(&found),
        };
        gnc_io::write_points(path, &moved)
    });
    let answer = Registration {
        pose: Pose::of(&found),
        helmert: found.helmert(),
        names: provenance.names.clone(),
        unmatched: pairing.unmatched,
        times: pairing.times,
        rows: pairing.rows,
        time_offset: pairing.clock.offset,
        origin: pairing.lists.and_then(|lists| lists.target.origin.or(lists.source.origin)),
        proof,
    };
    let precision = Precision::of_inliers(report, |index| spatial(&ends.source[index]));
    let mut lines = answer.lines(report, &precision, offset);
    lines.extend(pairing.clock.line("target"));
    let mut presentation =
        Presentation::new(provenance, lines, move |labels| ends.draw(&found, labels));
    presentation.lists_rejected = answer.tabulated_names().is_none();
    presentation.name = Box::new(name);
    Outcome::conclude(solved, answer, presentation, written, settings)
}

/// A 2D or 3D point in 3D.
fn spatial(point: &[f64]) -> [f64; 3] {
    std::array::from_fn(|axis| point.get(axis).copied().unwrap_or(0.0))
}

impl<const D: usize> Ends<D> {
    /// The target less the moved source.
    fn offset(&self, index: usize, found: &Transform<D>) -> [f64; D] {
        let moved = found.apply(self.source[index]);
        std::array::from_fn(|axis| self.target[index][axis] - moved[axis])
    }

    fn source_list(&self, names: Option<Vec<String>>) -> Points {
        let mut list = Points::default();
        list.positions = self.source.iter().map(|point| spatial(point)).collect();
        list.is_planar = D == 2;
        list.names = names;
        list
    }

    fn draw(&self, found: &Transform<D>, labels: Labels<'_>) -> Vec<Panel> {
        let pairs = || self.source.iter().zip(&self.target);
        let given: Vec<_> = pairs().map(|(a, b)| [spatial(a), spatial(b)]).collect();
        let moved: Vec<_> = pairs().map(|(&a, b)| [spatial(&found.apply(a)), spatial(b)]).collect();
        let registered =
            scenes::spatial_matches("Registered", ["source", "target"], &moved, labels, &[]);
        vec![scenes::as_given(&given, labels), registered]
    }
}

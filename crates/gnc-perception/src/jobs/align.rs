//! Two raw scans, or a scan and a mesh.

use std::path::PathBuf;
use std::time::Instant;

use gnc_io::{Geometry, Source};
use gnc_plot::scenes;
use nalgebra::{Matrix6, Vector3};
use scan_match::{Deviation, Shape};
use serde::Serialize;

use crate::certified::CertifiedCost;
use crate::error::Result;
use crate::input::{Input, Provenance, Side};
use crate::outcome::{Outcome, Presentation};
use crate::pose::{Pose, Precision, matrix_rows};
use crate::settings::{Settings, Solved, Stage};
use crate::summary::{Line, brief};

const DRAWN_POINTS: usize = 4000;

/// What [`align`] is to do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AlignJob {
    /// The scan or mesh to move.
    pub source: Input<Geometry>,
    /// The scan or mesh to move it onto.
    pub target: Input<Geometry>,
    /// The side of the voxels that the scans are thinned to. It is chosen from the data by default.
    pub voxel: Option<f64>,
    /// Where to write the moved source, with each point's distance if the target is a mesh.
    pub output: Option<PathBuf>,
    /// Where to write the feature matches, as the table that [`register`](crate::register) reads.
    pub matches_csv: Option<PathBuf>,
}

impl AlignJob {
    /// The job that writes no file.
    pub fn new(source: Input<Geometry>, target: Input<Geometry>) -> Self {
        Self { source, target, voxel: None, output: None, matches_csv: None }
    }
}

/// The answer of [`align`]. The outcome's inliers, costs and certificate are those of the matches.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AlignedScans {
    /// The refined pose, from the source to the target.
    #[serde(flatten)]
    pub pose: Pose,
    /// The side of a voxel.
    pub voxel: f64,
    /// The share of the smaller thinned scan that is within 1.5 voxels of the other.
    pub overlap: f64,
    /// The root-mean-square distance from the target's surface, over the overlap.
    pub rmse: f64,
    /// Another pose that fits as well, if that is why the status is `degenerate`.
    pub twin: Option<Pose>,
    /// The sizes of the `distances`.
    pub deviation: Option<Deviation>,
    /// The pose that the costs and the certificate belong to.
    pub before_refinement: Pose,
    /// If one shape is a mesh: the distance of each point of the other from it. This and the
    /// matches are not in the JSON.
    #[serde(skip)]
    pub distances: Vec<f64>,
    /// The source point of each match.
    #[serde(skip)]
    pub source_matches: Vec<[f64; 3]>,
    /// The target point of each match.
    #[serde(skip)]
    pub target_matches: Vec<[f64; 3]>,
}

impl AlignedScans {
    fn lines(&self, precision: Precision<'_>) -> Vec<Line> {
        let mut lines = self.pose.lines(&Precision { rms: self.rmse, ..precision });
        let (percent, rmse, voxel) =
            (100.0 * self.overlap, brief(self.rmse, 3), brief(self.voxel, 3));
        lines.push(("overlap", format!("{percent:.1}%, with RMSE {rmse} at a voxel of {voxel}")));
        if let Some(Deviation { rms, p50, p95, p99, max, .. }) = self.deviation {
            let [rms, p50, p95, p99, max] = [rms, p50, p95, p99, max].map(|size| brief(size, 3));
            let sizes = format!(
                "RMS {rms}, median {p50}, 95% within {p95}, 99% within {p99}, largest {max}"
            );
            lines.push(("deviation", format!("from the mesh: {sizes}")));
        }
        let owner =
            "the inliers, std. dev., cost and certificate are theirs, before the refinement";
        lines.push(("matches", owner.into()));
        lines
    }

    fn write_matches(&self, path: &PathBuf) -> gnc_io::Result<()> {
        gnc_io::write_point_matches(path, &self.source_matches, &self.target_matches)
    }
}

/// A shape, and the name of its file.
fn read(input: Input<Geometry>, side: Side) -> Result<(Geometry, Option<String>)> {
    let of_file = |source: Source| {
        let source = side.prepared(source);
        Ok((gnc_io::read_geometry(&source)?, Some(source.name().into())))
    };
    input.read_or(of_file, |geometry| (geometry, None))
}

/// The covariance of a pose that is as uncertain at a point, once the pose's rotation has moved that
/// point by `shift`. At a far origin, the translation's error is mostly the lever of the turn's.
fn with_lever_moved(covariance: &[Vec<f64>], shift: Vector3<f64>) -> Vec<Vec<f64>> {
    let mut jacobian = Matrix6::identity();
    jacobian.fixed_view_mut::<3, 3>(3, 0).copy_from(&shift.cross_matrix());
    let moved = jacobian * Matrix6::from_fn(|r, c| covariance[r][c]) * jacobian.transpose();
    matrix_rows(&moved.symmetric_part())
}

/// Aligns two raw scans, or a scan and a mesh, with no matches given.
pub fn align(job: AlignJob, settings: &Settings) -> Result<Outcome<AlignedScans>> {
    settings
        .check_outputs(&[job.source.path(), job.target.path()], &[&job.output, &job.matches_csv])?;
    let mut chosen = scan_match::Settings::default();
    (chosen.voxel, chosen.options) = (job.voxel, settings.options_for(3)?);
    let borrowed = job.source.columns();
    let (source, source_file) =
        read(job.source, Side::Source { is_written: job.output.is_some() })?;
    let (target, target_file) = read(job.target, Side::Target { borrowed })?;
    let provenance = Provenance {
        file: source_file.zip(target_file).map(|(source, target)| format!("{source} and {target}")),
        guesses: [&source.warnings[..], &target.warnings].concat(),
        ..Provenance::default()
    };

    let started = Instant::now();
    let _ = settings.observe(Stage::Describing(source.points.len() + target.points.len()));
    let shapes = [&source, &target].map(|shape| Shape::mesh(&shape.points, &shape.faces));
    let observer = |progress: &gnc::Progress| settings.observe(Stage::Solving(*progress));
    let found = scan_match::align_shapes(shapes[0], shapes[1], &chosen, observer)
        .map_err(|error| provenance.locate(error))?;
    let mut solved = Solved { report: found.report, seconds: started.elapsed().as_secs_f64() };

    let (report, transform) = (&mut solved.report, found.transform);
    let answer = AlignedScans {
        pose: Pose::of(&transform),
        voxel: found.voxel,
        overlap: found.overlap,
        rmse: found.rmse,
        twin: found.twin.as_ref().map(Pose::of),
        deviation: found.deviation,
        before_refinement: Pose::of(&report.estimate),
        distances: found.distances,
        source_matches: found.source_matches,
        target_matches: found.target_matches,
    };
    let matched = |index: usize| answer.source_matches[index];
    let shift = (transform.rotation - report.estimate.rotation)
        * Precision::of_inliers(report, matched).point;
    report.covariance =
        report.covariance.as_ref().map(|covariance| with_lever_moved(covariance, shift));

    let lines = answer.lines(Precision::of_inliers(report, matched));
    let [before, fixed] = shapes.map(|shape| shape.preview(DRAWN_POINTS));
    let mut presentation = Presentation::new(provenance, lines, move |_| {
        let after: Vec<_> = before.iter().map(|&point| transform.apply(point)).collect();
        scenes::clouds(&before, &after, &fixed)
    });
    presentation.certified_cost = CertifiedCost::FeatureMatches;
    // Most feature matches are wrong, and nobody needs their names.
    presentation.lists_rejected = false;
    let written = settings.write(report, || {
        job.matches_csv.iter().try_for_each(|path| answer.write_matches(path))?;
        let Some(path) = &job.output else { return Ok(Vec::new()) };
        let mut moved = source.moved(&transform).in_reference_system_of(&target);
        if !target.faces.is_empty() && answer.distances.len() == moved.points.len() {
            moved = moved.with_distances(&answer.distances);
        }
        gnc_io::write_geometry(path, &moved)
    });
    Outcome::conclude(solved, answer, presentation, written, settings)
}

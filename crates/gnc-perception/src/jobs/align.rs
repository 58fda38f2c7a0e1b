//! Two raw scans, or a scan and a mesh.

use std::path::PathBuf;
use std::time::Instant;

use gnc_io::{Geometry, Source};
use gnc_plot::{Panel, clouds, scenes};
use scan_match::{Deviation, Shape, Transform};
use serde::Serialize;

use crate::certified::CertifiedCost;
use crate::error::Result;
use crate::input::{Input, Provenance, Side};
use crate::outcome::{Outcome, Presentation};
use crate::pose::{Pose, Precision};
use crate::settings::{Settings, Solved, Stage};
use crate::summary::{Line, brief};

const DRAWN_POINTS: usize = 4000;
/// The width of a colour of deviations, in their medians. The middle one then holds 95% of noise.
const BAND: f64 = 6.0;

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
    /// Whether both scans are level, so that the pose turns about z only.
    pub yaw_only: bool,
    /// A guess at the pose, as [`gnc_io::read_transform`] reads it. It is judged like any other pose.
    pub initial: Option<Input<Transform<3>>>,
}

impl AlignJob {
    /// The job that writes no file.
    pub fn new(source: Input<Geometry>, target: Input<Geometry>) -> Self {
        Self {
            source,
            target,
            voxel: None,
            output: None,
            matches_csv: None,
            yaw_only: false,
            initial: None,
        }
    }
}

/// The answer of [`align`]. The outcome's covariance is that of this pose. Its inliers, costs and
/// certificate are those of the feature matches.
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
    fn overlap_line(&self) -> Line {
        let percent = 100.0 * self.overlap;
        let rmse = brief(self.rmse, 3);
        let voxel = brief(self.voxel, 3);
        (
            "overlap",
            format!("{percent:.1}% of the smaller scan, with RMSE {rmse} at a voxel of {voxel}"),
        )
    }

    fn lines(&self, precision: &Precision<'_>) -> Vec<Line> {
        let mut lines = self.pose.lines(precision);
        if let Some(Deviation { rms, p50, p95, p99, max, .. }) = self.deviation {
            let [rms, p50, p95, p99, max] = [rms, p50, p95, p99, max].map(|size| brief(size, 3));
            let sizes = format!(
                "RMS {rms}, median {p50}, 95% within {p95}, 99% within {p99}, largest {max}"
            );
            lines.push(("deviation", format!("from the mesh: {sizes}")));
        }
        lines
    }

    fn write_matches(&self, path: &PathBuf) -> gnc_io::Result<()> {
        gnc_io::write_point_matches(path, &self.source_matches, &self.target_matches)
    }
}

/// A shape, and the name of its file.
pub(super) fn read(input: Input<Geometry>, side: Side) -> Result<(Geometry, Option<String>)> {
    let of_file = |source: Source| {
        let source = side.prepared(source);
        Ok((gnc_io::read_geometry(&source)?, Some(source.name().into())))
    };
    input.read_or(of_file, |geometry| (geometry, None))
}

pub(super) fn shape(geometry: &Geometry) -> Shape<'_> {
    Shape::mesh(&geometry.points, &geometry.faces).seen_from(geometry.viewpoint())
}

/// What the picture shows.
struct Drawn {
    source: Vec<[f64; 3]>,
    target: Vec<[f64; 3]>,
    transform: Transform<3>,
    /// Points of the scan with their distances from the mesh, if there is one.
    deviations: Vec<([f64; 3], f64)>,
    median_deviation: Option<f64>,
}

impl Drawn {
    fn new(
        [source, target]: [&Geometry; 2],
        transform: Transform<3>,
        answer: &AlignedScans,
    ) -> Self {
        let scan = if target.faces.is_empty() { target } else { source };
        let measured = scan.points.iter().copied().zip(answer.distances.iter().copied());
        let sample = measured.step_by(scan.points.len().div_ceil(DRAWN_POINTS).max(1));
        let deviations = sample.filter(|(_, distance)| distance.is_finite()).collect();
        let median_deviation = answer.deviation.map(|sizes| sizes.p50);
        let [source, target] =
            [source, target].map(|geometry| shape(geometry).preview(DRAWN_POINTS));
        Self { source, target, transform, deviations, median_deviation }
    }

    fn panels(&self) -> Vec<Panel> {
        let moved: Vec<_> = self.source.iter().map(|&point| self.transform.apply(point)).collect();
        let mut panels = scenes::clouds(&self.source, &moved, &self.target);
        if let Some(median) = self.median_deviation {
            panels
                .push(clouds::deviations(&self.deviations, (BAND * median).max(f64::MIN_POSITIVE)));
        }
        panels
    }
}

/// Aligns two raw scans, or a scan and a mesh, with no matches given.
pub fn align(job: AlignJob, settings: &Settings) -> Result<Outcome<AlignedScans>> {
    let inputs = [job.source.path(), job.target.path(), job.initial.as_ref().and_then(Input::path)];
    settings.check_outputs(&inputs, &[&job.output, &job.matches_csv])?;
    let mut chosen = scan_match::Settings::default();
    chosen.voxel = job.voxel;
    chosen.options = settings.options_for(3)?;
    chosen.yaw_only = job.yaw_only;
    let read_guess =
        |guess: Input<_>| guess.read_or(|file| gnc_io::read_transform(&file), |pose| pose);
    chosen.initial = job.initial.map(read_guess).transpose()?;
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
    let observer = |progress: &gnc::Progress| settings.observe(Stage::Solving(*progress));
    let found = scan_match::align_shapes(shape(&source), shape(&target), &chosen, observer)
        .map_err(|error| provenance.locate(error))?;
    let mut solved = Solved { report: found.report, seconds: started.elapsed().as_secs_f64() };

    let report = &mut solved.report;
    let transform = found.transform;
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
    report.covariance = found.covariance;
    let lines = answer.lines(&Precision {
        point: found.overlap_centre.unwrap_or(answer.source_matches[0]).into(),
        name: "the overlap's centre",
        rms: answer.rmse,
        covariance: report.covariance.as_deref(),
    });
    let drawn = Drawn::new([&source, &target], transform, &answer);
    let mut presentation = Presentation::new(provenance, lines, move |_| drawn.panels());
    presentation.headline = Some((answer.overlap_line(), "matches"));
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

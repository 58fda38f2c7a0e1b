//! `gnc align`.

use std::path::PathBuf;

use clap::Args;
use gnc::Status;
use gnc_io::{Geometry, Source};
use gnc_plot::scenes;
use scan_match::{Alignment, Deviation, Settings, Shape, Transform};
use serde::Serialize;

use crate::failure::{Failure, Origin};
use crate::outcome::{Answer, Facts, Input, Line, Outcome};
use crate::pose::{Pose, brief, centroid};
use crate::progress::Spinner;
use crate::settings::{Output, Robust};

/// With this many points, describing the scans takes long enough to say so at once.
const MANY_POINTS: usize = 500_000;
const DRAWN_POINTS: usize = 4000;

#[derive(Args)]
pub struct Arguments {
    /// The scan or mesh to move: PLY, PCD, LAS, LAZ, E57, NPY, PTX, PTS, XYZ, CSV, OBJ, OFF, STL or .bin
    source: PathBuf,
    /// The scan or mesh to move it onto
    target: PathBuf,
    /// Side of the voxels that the scans are thinned to [default: from the data]
    #[arg(long, value_name = "V", allow_hyphen_values = true)]
    voxel: Option<f64>,
    /// Write the moved source (.ply, .pcd, .las, .laz, .xyz, .csv, .obj or .off), with each point's distance if the target is a mesh
    #[arg(short = 'o', long = "output", value_name = "FILE")]
    moved: Option<PathBuf>,
    /// Write the feature matches, as the table that `register` reads
    #[arg(long, value_name = "FILE.csv")]
    matches: Option<PathBuf>,
    #[command(flatten)]
    robust: Robust,
}

#[derive(Serialize)]
struct Aligned {
    #[serde(flatten)]
    pose: Pose,
    voxel: f64,
    overlap: f64,
    rmse: f64,
    twin: Option<Pose>,
    deviation: Option<Deviation>,
    /// The pose that the costs and the certificate belong to.
    before_refinement: Pose,
}

impl Answer for Aligned {
    fn lists_rejected(&self) -> bool {
        // Most feature matches are wrong, and nobody needs their names.
        true
    }

    fn summary(&self, facts: &Facts<'_>) -> Vec<Line> {
        let mut lines = self.pose.summary(&Facts { rms: self.rmse, ..*facts });
        lines.push((
            "overlap",
            format!(
                "{:.1}%, with RMSE {} at a voxel of {}",
                100.0 * self.overlap,
                brief(self.rmse, 3),
                brief(self.voxel, 3)
            ),
        ));
        lines.extend(self.deviation.map(|Deviation { rms, p50, p95, p99, max, .. }| {
            let [rms, p50, p95, p99, max] = [rms, p50, p95, p99, max].map(|size| brief(size, 3));
            ("deviation", format!("from the mesh: RMS {rms}, median {p50}, 95% within {p95}, 99% within {p99}, largest {max}"))
        }));
        lines.push((
            "matches",
            "the inliers, std. dev., cost and certificate are theirs, before the refinement".into(),
        ));
        lines
    }
}

fn read(path: &PathBuf) -> gnc_io::Result<Geometry> {
    gnc_io::read_geometry(&Source::open(path)?)
}

pub fn run(arguments: &Arguments, output: &Output) -> Result<Status, Failure> {
    let outputs = output.checked(
        &[&arguments.source, &arguments.target],
        &[&arguments.moved, &arguments.matches],
    )?;
    let mut settings = Settings::default();
    (settings.voxel, settings.options) = (arguments.voxel, arguments.robust.options(3, None)?);
    let (source, target) = (read(&arguments.source)?, read(&arguments.target)?);
    let files = format!("{} and {}", arguments.source.display(), arguments.target.display());

    let spinner = Spinner::start();
    if source.points.len() + target.points.len() > MANY_POINTS {
        spinner.say_now("thinning and describing the scans".into());
    }
    let [from, onto] = [&source, &target].map(|shape| Shape::mesh(&shape.points, &shape.faces));
    let found =
        scan_match::align_shapes(from, onto, &settings, |progress| spinner.observe(progress));
    let seconds = spinner.seconds();
    drop(spinner);
    let found = found.map_err(|error| Origin { file: &files, lines: &[] }.locate(error))?;

    let Alignment { transform, report, voxel, overlap, rmse, .. } = &found;
    let pose =
        |transform: &Transform<3>| Pose::new(&transform.rotation, &transform.translation, 1.0);
    let aligned = Aligned {
        pose: pose(transform)
            .around(centroid(|index| found.source_matches[index], &report.inliers)),
        voxel: *voxel,
        overlap: *overlap,
        rmse: *rmse,
        twin: found.twin.as_ref().map(pose),
        deviation: found.deviation,
        before_refinement: pose(&report.estimate),
    };
    let moved = |points: &[[f64; 3]]| {
        points.iter().map(|&point| transform.apply(point)).collect::<Vec<_>>()
    };
    let write = || {
        arguments.matches.iter().try_for_each(|path| {
            gnc_io::write_point_matches(path, &found.source_matches, &found.target_matches)
        })?;
        let distances = Some(&found.distances[..])
            .filter(|all| !target.faces.is_empty() && all.len() == source.points.len());
        arguments.moved.as_ref().map_or(Ok(Vec::new()), |path| {
            gnc_io::write_cloud_with_distances(path, &moved(&source.points), distances)
        })
    };
    let warnings = [&source.warnings[..], &target.warnings].concat();
    let input = Input {
        title: &files,
        columns: Vec::new(),
        name: &|index| format!("match {index}"),
        warnings,
        has_bounds: false,
    };
    Outcome::new(report, aligned, input, seconds).show(output, (&outputs, write), |_| {
        let [source, target] = [from, onto].map(|shape| shape.preview(DRAWN_POINTS));
        scenes::clouds(&source, &moved(&source), &target)
    })
}

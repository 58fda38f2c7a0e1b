//! `gnc align`.

use std::path::PathBuf;

use clap::Args;
use gnc::Status;
use gnc_io::{Geometry, Source};
use gnc_plot::{View, scenes};
use scan_match::{Alignment, Settings, Transform};
use serde::Serialize;

use crate::failure::{Failure, Origin};
use crate::outcome::{Answer, Outcome, Pose};
use crate::progress::Spinner;
use crate::settings::{Output, Robust};

#[derive(Args)]
pub struct Arguments {
    /// The scan to move: PLY, PCD, XYZ, CSV, OBJ, OFF, STL or KITTI .bin
    source: PathBuf,
    /// The scan to move it onto
    target: PathBuf,
    /// Side of the voxels that the scans are thinned to [default: from the data]
    #[arg(long, value_name = "V", allow_hyphen_values = true)]
    voxel: Option<f64>,
    /// Write the moved source (.ply, .pcd, .xyz, .csv, .obj or .off)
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
    /// The pose that the costs and the certificate belong to.
    before_refinement: Pose,
}

impl Answer for Aligned {
    fn summary(&self) -> Vec<(&'static str, String)> {
        let mut lines = self.pose.summary();
        lines.push((
            "overlap",
            format!(
                "{:.1}%, with RMSE {:.3e} at a voxel of {:.3e}",
                100.0 * self.overlap,
                self.rmse,
                self.voxel
            ),
        ));
        lines.push((
            "matches",
            "the inliers, cost and certificate are theirs, before the refinement".into(),
        ));
        lines
    }
}

fn read(path: &PathBuf) -> gnc_io::Result<Geometry> {
    gnc_io::read_geometry(&Source::open(path)?)
}

pub fn run(arguments: &Arguments, output: &Output) -> Result<Status, Failure> {
    // A written cloud has no colours or faces, so it must not replace a scan.
    let mut outputs = [&arguments.moved, &arguments.matches].into_iter().flatten();
    outputs.try_for_each(|path| {
        super::refuse_overwriting(path, &[&arguments.source, &arguments.target])
    })?;
    let mut settings = Settings::default();
    (settings.voxel, settings.options) = (arguments.voxel, arguments.robust.options(3, None)?);
    let (mut source, target) = (read(&arguments.source)?, read(&arguments.target)?);
    let files = format!("{} and {}", arguments.source.display(), arguments.target.display());

    let mut spinner = Spinner::start();
    let found =
        scan_match::align_with_observer(&source.points, &target.points, &settings, |progress| {
            spinner.observe(progress)
        });
    let seconds = spinner.seconds();
    drop(spinner);
    let found = found.map_err(|error| Origin { file: &files, lines: &[] }.locate(error))?;

    let Alignment { transform, report, voxel, overlap, rmse, .. } = &found;
    let pose =
        |transform: &Transform<3>| Pose::new(&transform.rotation, &transform.translation, 1.0);
    let aligned = Aligned {
        pose: pose(transform),
        voxel: *voxel,
        overlap: *overlap,
        rmse: *rmse,
        before_refinement: pose(&report.estimate),
    };
    let before = scenes::thinned(&source.points, 20_000);
    source.points.iter_mut().for_each(|point| *point = transform.apply(*point));
    let warnings = [source.warnings, target.warnings].concat();
    let status = Outcome::new(report, aligned, &warnings, seconds).show(output, &files, || {
        let view = View::facing(&found.target_matches);
        vec![
            scenes::clouds("Before", &view, &before, &target.points),
            scenes::clouds("After", &view, &source.points, &target.points),
        ]
    })?;
    arguments.moved.iter().try_for_each(|path| gnc_io::write_cloud(path, &source.points))?;
    arguments.matches.iter().try_for_each(|path| {
        gnc_io::write_point_matches(path, &found.source_matches, &found.target_matches)
    })?;
    Ok(status)
}

//! Many scans into one frame.

use std::path::PathBuf;
use std::time::Instant;

use gnc_io::Geometry;
use gnc_plot::{Panel, clouds};
use scan_match::{MergeSettings, Transform};
use serde::Serialize;

use super::align::{read, shape};
use crate::certified::CertifiedCost;
use crate::error::Result;
use crate::input::{Input, Provenance, Side};
use crate::outcome::{Outcome, Presentation};
use crate::pose::Pose;
use crate::settings::{Settings, Solved, Stage};
use crate::summary::{Line, brief, labelled, listed};

const DRAWN_POINTS: usize = 1000;
/// The scans whose poses the summary lists, and the parts that the picture draws.
const MOST_LISTED: usize = 20;
const MOST_DRAWN_PARTS: usize = 3;

/// What [`merge`] is to do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MergeJob {
    /// The scans, in any order.
    pub scans: Vec<Input<Geometry>>,
    /// The side of the voxels that the scans are thinned to. It is chosen from the data by default.
    pub voxel: Option<f64>,
    /// Where to write the merged cloud. If there are several parts, it holds the largest.
    pub output: Option<PathBuf>,
}

impl MergeJob {
    /// The job that writes no file.
    pub fn new(scans: Vec<Input<Geometry>>) -> Self {
        Self { scans, voxel: None, output: None }
    }
}

/// Where one scan of a merge belongs.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PlacedScan {
    /// The file that it was read from, if any.
    pub file: Option<String>,
    /// Its part. Parts are numbered from 0 in the order of their first scans.
    pub part: usize,
    /// Into the frame of the first scan of its part.
    #[serde(flatten)]
    pub pose: Pose,
}

/// The answer of [`merge`]. The outcome's inliers, costs and certificate are those of the `pairs`,
/// with residuals in voxels, before the poses were refined together.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct MergedScans {
    /// One for each scan, in the order of the input.
    pub poses: Vec<PlacedScan>,
    /// The two scans of each registration that became an edge of the graph.
    pub pairs: Vec<[usize; 2]>,
    /// The side of a voxel.
    pub voxel: f64,
}

impl MergedScans {
    fn name(&self, scan: usize) -> String {
        self.poses[scan].file.clone().unwrap_or_else(|| scan.to_string())
    }

    /// The scans of each part, the largest part first.
    fn parts(&self) -> Vec<Vec<usize>> {
        let count = self.poses.iter().map(|scan| scan.part + 1).max().unwrap_or(0);
        let mut parts = vec![Vec::new(); count];
        self.poses.iter().enumerate().for_each(|(at, scan)| parts[scan.part].push(at));
        parts.sort_by_key(|scans| std::cmp::Reverse(scans.len()));
        parts
    }

    fn headline(&self) -> Line {
        let placed = self.parts()[0].len();
        let count = self.poses.len();
        let voxel = brief(self.voxel, 3);
        ("placed", format!("{placed} of {count} scans in one frame, at a voxel of {voxel}"))
    }

    fn lines(&self) -> Vec<Line> {
        let row = |(at, scan): (usize, &PlacedScan)| {
            let shift = listed(scan.pose.translation.iter().copied(), 7);
            format!(
                "{} in part {}: turn {}, shift {shift}",
                self.name(at),
                scan.part,
                scan.pose.turn_text()
            )
        };
        let mut rows: Vec<String> =
            self.poses.iter().enumerate().take(MOST_LISTED).map(row).collect();
        if self.poses.len() > MOST_LISTED {
            rows.push(format!("and {} more, which the JSON has", self.poses.len() - MOST_LISTED));
        }
        labelled("poses", rows).collect()
    }

    fn panels(&self, scans: &[Geometry], poses: &[Transform<3>]) -> Vec<Panel> {
        let cloud = |&scan: &usize| {
            let points = shape(&scans[scan]).preview(DRAWN_POINTS);
            (self.name(scan), points.into_iter().map(|point| poses[scan].apply(point)).collect())
        };
        let panel = |members: &Vec<usize>| {
            let title = format!("Part {}", self.poses[members[0]].part);
            clouds::merged(
                &title,
                &members.iter().map(cloud).collect::<Vec<_>>(),
                members,
                self.poses.len(),
            )
        };
        self.parts().iter().take(MOST_DRAWN_PARTS).map(panel).collect()
    }
}

/// Writes the scans of one part as one cloud, in the frame and reference system of the first.
fn write(
    path: &PathBuf,
    scans: Vec<Geometry>,
    poses: &[Transform<3>],
    part: &[usize],
) -> gnc_io::Result<Vec<String>> {
    let left_out = scans.len() - part.len();
    let members = scans.into_iter().enumerate().filter(|(at, _)| part.contains(at));
    let moved = members.map(|(at, scan)| if at == part[0] { scan } else { scan.moved(&poses[at]) });
    let mut warnings =
        gnc_io::write_geometry(path, &Geometry::joined(moved.zip(part.iter().copied()).collect()))?;
    if left_out > 0 {
        warnings.push(format!(
            "{} holds the largest part only, without {left_out} of the scans",
            path.display()
        ));
    }
    Ok(warnings)
}

/// Puts many scans, in any order, into one frame.
pub fn merge(job: MergeJob, settings: &Settings) -> Result<Outcome<MergedScans>> {
    settings
        .check_outputs(&job.scans.iter().map(Input::path).collect::<Vec<_>>(), &[&job.output])?;
    let mut chosen = MergeSettings::default();
    chosen.voxel = job.voxel;
    chosen.options = settings.options_for(3)?;
    let is_written = job.output.is_some();
    let inputs = job.scans.into_iter().map(|scan| read(scan, Side::Source { is_written }));
    let (scans, files): (Vec<Geometry>, Vec<Option<String>>) = inputs.collect::<Result<_>>()?;
    chosen.names = files
        .iter()
        .zip(0..)
        .map(|(file, at)| file.clone().unwrap_or_else(|| format!("{at}")))
        .collect();

    let started = Instant::now();
    let _ = settings.observe(Stage::Describing(scans.iter().map(|scan| scan.points.len()).sum()));
    let shapes: Vec<_> = scans.iter().map(shape).collect();
    let found = scan_match::merge(&shapes, &chosen, |progress| {
        settings.observe(Stage::Solving(*progress))
    })?;
    let solved = Solved { report: found.report, seconds: started.elapsed().as_secs_f64() };

    let placed = |((file, part), pose)| PlacedScan { file, part, pose: Pose::of(pose) };
    let poses = files.into_iter().zip(found.parts).zip(&found.poses).map(placed).collect();
    let answer = MergedScans { poses, pairs: found.pairs, voxel: found.voxel };
    let guesses = scans.iter().flat_map(|scan| scan.warnings.clone()).collect();
    let panels = answer.panels(&scans, &found.poses);
    let mut presentation = Presentation::new(
        Provenance { guesses, ..Provenance::default() },
        answer.lines(),
        move |_| panels.clone(),
    );
    presentation.headline = Some((answer.headline(), "pairs kept"));
    presentation.certified_cost = CertifiedCost::Chordal;
    let names: Vec<String> = answer
        .pairs
        .iter()
        .map(|&[a, b]| format!("{} onto {}", answer.name(a), answer.name(b)))
        .collect();
    presentation.name = Box::new(move |_, index| names[index].clone());
    let written = settings.write(&solved.report, || match &job.output {
        Some(path) => write(path, scans, &found.poses, &answer.parts()[0]),
        None => Ok(Vec::new()),
    });
    Outcome::conclude(solved, answer, presentation, written, settings)
}

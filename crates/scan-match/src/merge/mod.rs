//! Many scans into one frame.
//!
//! Pairs that look alike are registered, and those that are `ok` become the edges of a pose graph.
//! What hangs on weak edges, or on none, is then registered against the merged cloud. Last, all the
//! poses are refined together.

mod context;
mod graph;
mod joint;
mod likeness;
mod pairs;
mod unions;

use std::ops::ControlFlow;

use gnc::{Error, Options, Progress, Report, Result, Status, Termination};
use pgo_sesync::Poses;
use reg_point::Transform;
use serde::{Deserialize, Serialize};

use self::context::{Scans, Watch};
use self::graph::Link;
use crate::prepare::prepare;
use crate::shape::Shape;

/// Settings of [`merge`]. Begin with [`MergeSettings::default`], then set fields.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct MergeSettings {
    /// The side of a voxel. `None` chooses one that leaves a few thousand points of a usual scan.
    pub voxel: Option<f64>,
    /// For the registration of each pair's matches. The noise bound is 1.5 voxels unless given.
    pub options: Options,
    /// What messages call the scans. By default they are numbered from 0.
    pub names: Vec<String>,
}

/// The result of [`merge`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Merged {
    /// For each scan, its pose in the frame of the first scan of its part.
    pub poses: Vec<Transform<3>>,
    /// For each scan, its part. Parts are numbered from 0 in the order of their first scans.
    pub parts: Vec<usize>,
    /// The two scans of each registration that became an edge of the graph.
    pub pairs: Vec<[usize; 2]>,
    /// The solve of that graph, with one measurement for each of the `pairs`, before the poses were
    /// refined together. Its status and warnings cover the whole merge: several parts are not `ok`.
    pub report: Report<Poses<3>>,
    /// The side of a voxel.
    pub voxel: f64,
}

/// Finds the poses of scans that come in any order, with no guess. The observer is called between
/// registrations, and `Break` cancels.
pub fn merge(
    shapes: &[Shape<'_>],
    settings: &MergeSettings,
    mut observer: impl FnMut(&Progress) -> ControlFlow<()>,
) -> Result<Merged> {
    if shapes.len() < 2 {
        return Err(Error::InvalidInput(format!(
            "at least 2 scans are needed, not {}",
            shapes.len()
        )));
    }
    let name = |at: usize| settings.names.get(at).cloned().unwrap_or_else(|| at.to_string());
    let labels: Vec<String> = (0..shapes.len()).map(|at| format!("scan {}", name(at))).collect();
    let named: Vec<_> = shapes.iter().copied().zip(labels.iter().map(String::as_str)).collect();
    let (prepared, voxel) = prepare(&named, settings.voxel)?;
    let scans = Scans { all: &prepared, voxel, options: &settings.options };
    let watch = &mut Watch { observer: &mut observer, is_cancelled: false };

    let mut links: Vec<Link> = pairs::register(&scans, watch)?;
    unions::check_weak_links(&scans, &mut links, watch)?;
    unions::join_parts(&scans, &mut links, watch)?;
    let placement = graph::solve(&scans, &links)?;
    let poses = joint::refine(&scans, &links, &placement)?;

    let mut report = placement.report;
    let parts = placement.parts;
    report.warnings = Vec::from_iter(unplaced(&parts, name));
    report.status = if report.warnings.is_empty() { Status::Ok } else { Status::NoConsensus };
    if watch.is_cancelled {
        report.status = Status::NoConsensus;
        report.termination = Termination::Cancelled;
        report.warnings = vec!["the solve was cancelled".into()];
    }
    let pairs = links.iter().map(|link| [link.source, link.target]).collect();
    Ok(Merged { poses, parts, pairs, report, voxel })
}

/// Names the scans outside the largest part, if there are any.
fn unplaced(parts: &[usize], name: impl Fn(usize) -> String) -> Option<String> {
    let members = graph::members(parts);
    let listed =
        |scans: &Vec<usize>| scans.iter().map(|&at| name(at)).collect::<Vec<_>>().join(" with ");
    let others: Vec<String> = members[1..].iter().map(listed).collect();
    (!others.is_empty()).then(|| {
        format!(
            "the scans form {} parts, each in a frame of its own, and these could not be placed in the \
             largest: {}; add scans that overlap both",
            members.len(),
            others.join("; ")
        )
    })
}

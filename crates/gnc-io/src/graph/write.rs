use std::path::Path;

use pgo_sesync::{Pose, Poses};

use super::tags::begins_with;
use super::{Graph, Spelling, pose_from_numbers, spatial_numbers};
use crate::{Result, write_atomically};

fn joined(numbers: &[f64]) -> String {
    numbers.iter().map(|number| format!("{number:?}")).collect::<Vec<_>>().join(" ")
}

fn g2o_numbers<const D: usize>(pose: &Pose<D>) -> Vec<f64> {
    let (t, r) = (&pose.translation, &pose.rotation);
    if D == 2 { vec![t[0], t[1], r[(1, 0)].atan2(r[(0, 0)])] } else { spatial_numbers(pose) }
}

/// Writes `graph` as g2o, with these poses. Edges that are not among the sorted `inliers` become
/// comments, so that writing over the input loses no measurement.
pub fn write_g2o<const D: usize>(
    path: impl AsRef<Path>,
    graph: &Graph<D>,
    poses: &Poses<D>,
    inliers: &[usize],
) -> Result<()> {
    let kind = if D == 2 { "SE2" } else { "SE3:QUAT" };
    write_atomically(path, |out| {
        for (id, pose) in poses.iter() {
            let numbers = g2o_numbers(pose);
            writeln!(out, "VERTEX_{kind} {id} {}", joined(&numbers))?;
        }
        // g2o needs vertices and parameters before the edges that name them.
        let is_declaration = |line: &&String| {
            ["VERTEX", "PARAMS"].iter().any(|tag| begins_with(line.trim_start(), tag))
        };
        let (declarations, others): (Vec<_>, Vec<_>) =
            graph.other_lines.iter().partition(is_declaration);
        declarations.iter().try_for_each(|line| writeln!(out, "{line}"))?;
        for (index, edge) in graph.edges.iter().enumerate() {
            let with = |numbers: &[f64]| {
                let information = joined(&edge.information);
                format!("EDGE_{kind} {} {} {} {information}", edge.from, edge.to, joined(numbers))
            };
            let line = match graph.spellings.get(index) {
                Some(Spelling::Line(line)) => line.clone(),
                Some(Spelling::Numbers(read)) if pose_from_numbers(read) == Ok(edge.pose) => {
                    with(read)
                }
                _ => with(&g2o_numbers(&edge.pose)),
            };
            match inliers.binary_search(&index) {
                Ok(_) => writeln!(out, "{line}")?,
                // Lower case keeps a search for `EDGE` from finding rejected lines; we read either.
                Err(_) => writeln!(out, "# rejected: {}", line.to_lowercase())?,
            }
        }
        others.iter().try_for_each(|line| writeln!(out, "{line}"))?;
        graph.fixed.iter().try_for_each(|id| writeln!(out, "FIX {id}"))
    })
}

/// Writes a TUM trajectory, `id x y z qx qy qz qw`, in which the id stands for the time.
pub fn write_tum<const D: usize>(path: impl AsRef<Path>, poses: &Poses<D>) -> Result<()> {
    write_atomically(path, |out| {
        poses
            .iter()
            .try_for_each(|(id, pose)| writeln!(out, "{id} {}", joined(&spatial_numbers(pose))))
    })
}

/// Writes a KITTI trajectory: the rows of `[R t]` for each pose, in order of id.
pub fn write_kitti<const D: usize>(path: impl AsRef<Path>, poses: &Poses<D>) -> Result<()> {
    write_atomically(path, |out| {
        poses.iter().try_for_each(|(_, pose)| {
            let pose = pose.spatial();
            let matrix = nalgebra::stack![pose.rotation, pose.translation];
            writeln!(out, "{}", joined(matrix.transpose().as_slice()))
        })
    })
}

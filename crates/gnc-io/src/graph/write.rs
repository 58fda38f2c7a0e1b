use std::path::Path;

use pgo_sesync::{Pose, Poses};

use super::{Graph, pose_from_numbers, spatial_numbers};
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
        for (index, edge) in graph.edges.iter().enumerate() {
            let is_unchanged = |numbers: &&Vec<f64>| pose_from_numbers(numbers) == Ok(edge.pose);
            let numbers = &graph
                .measurements
                .get(index)
                .filter(is_unchanged)
                .cloned()
                .unwrap_or_else(|| g2o_numbers(&edge.pose));
            let mark = if inliers.binary_search(&index).is_ok() { "" } else { "# rejected: " };
            // Lower case keeps a search for `EDGE` from finding rejected lines; we read either.
            let tag = if mark.is_empty() {
                format!("EDGE_{kind}")
            } else {
                format!("edge_{}", kind.to_lowercase())
            };
            writeln!(
                out,
                "{mark}{tag} {} {} {} {}",
                edge.from,
                edge.to,
                joined(numbers),
                joined(&edge.information)
            )?;
        }
        graph.other_lines.iter().try_for_each(|line| writeln!(out, "{line}"))?;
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

use std::collections::BTreeSet;
use std::path::Path;

use pgo_sesync::{Edge, Pose, Poses, Role};

use super::tags::{FIRST_NEW_SENSOR, begins_with};
use super::{Graph, Spelling, pose_from_numbers, spatial_numbers};
use crate::output::joined;
use crate::{Result, write_atomically};

fn spaced(numbers: &[f64]) -> String {
    joined(numbers.iter().copied(), " ")
}

fn g2o_numbers<const D: usize>(pose: &Pose<D>) -> Vec<f64> {
    let t = &pose.translation;
    let r = &pose.rotation;
    if D == 2 { vec![t[0], t[1], r[(1, 0)].atan2(r[(0, 0)])] } else { spatial_numbers(pose) }
}

/// The line of a prior or a sighting.
fn absolute_line<const D: usize>(
    edge: &Edge<D>,
    sensor: usize,
    first_landmark: u64,
) -> std::io::Result<Option<String>> {
    let Edge { from, to, information, .. } = edge;
    let landmark = to.saturating_add(first_landmark);
    if D == 2 && edge.sensor.is_some() {
        return Err(std::io::Error::other(
            "g2o has no line for a planar measurement with a sensor offset",
        ));
    }
    let of_position: &[usize] = if D == 2 { &[0, 1, 3] } else { &[0, 1, 2, 6, 7, 11] };
    let is_position =
        (0..information.len()).all(|at| of_position.contains(&at) || information[at] == 0.0);
    let entries = of_position.iter().filter_map(|&at| information.get(at));
    let position =
        spaced(&edge.pose.translation.iter().chain(entries).copied().collect::<Vec<_>>());
    let pose = format!("{} {}", spaced(&g2o_numbers(&edge.pose)), spaced(information));
    Ok(Some(match (edge.role, D, is_position) {
        (Some(Role::Sighting), 2, _) => format!("EDGE_SE2_XY {from} {landmark} {position}"),
        (Some(Role::Sighting), ..) => {
            format!("EDGE_SE3_TRACKXYZ {from} {landmark} {sensor} {position}")
        }
        (Some(Role::Prior), 2, true) => format!("EDGE_PRIOR_SE2_XY {to} {position}"),
        (Some(Role::Prior), 2, false) => format!("EDGE_PRIOR_SE2 {to} {pose}"),
        // g2o would ignore the offset of a sensor on this tag.
        (Some(Role::Prior), _, true) if edge.sensor.is_none() => {
            format!("EDGE_SE3_XYZ_PRIOR {to} {sensor} {position}")
        }
        (Some(Role::Prior), ..) => format!("EDGE_SE3_PRIOR {to} {sensor} {pose}"),
        _ => return Ok(None),
    }))
}

/// What to add to the ids of the landmarks, since in g2o they must differ from those of the poses.
/// Lines that are written back as they were read keep theirs.
fn first_landmark<const D: usize>(graph: &Graph<D>, poses: &Poses<D>) -> u64 {
    let is_verbatim = |(edge, spelling): (&Edge<D>, &Spelling)| {
        edge.role == Some(Role::Sighting) && matches!(spelling, Spelling::Line(_))
    };
    let collides = poses.landmarks().any(|(id, _)| poses.get(id).is_some());
    if !collides || graph.edges.iter().zip(&graph.spellings).any(is_verbatim) {
        return 0;
    }
    let last_pose = poses.iter().last().map_or(0, |(id, _)| id);
    let last_landmark = poses.landmarks().last().map_or(0, |(id, _)| id);
    last_pose.checked_add(1).filter(|first| first.checked_add(last_landmark).is_some()).unwrap_or(0)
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
    let first_landmark = first_landmark(graph, poses);
    write_atomically(path, |out| {
        for (id, pose) in poses.iter() {
            let numbers = g2o_numbers(pose);
            writeln!(out, "VERTEX_{kind} {id} {}", spaced(&numbers))?;
        }
        if first_landmark > 0 {
            writeln!(out, "# {first_landmark} was added to the id of each landmark")?;
        }
        for (id, position) in poses.landmarks() {
            let id = id + first_landmark;
            writeln!(
                out,
                "VERTEX_{} {id} {}",
                if D == 2 { "XY" } else { "TRACKXYZ" },
                spaced(position.as_slice())
            )?;
        }
        // Sensors of edges that were not read from a file get ids that its own cannot have.
        let is_new = |index: usize| graph.spellings.get(index).is_none();
        let sensor_id =
            |index: usize| FIRST_NEW_SENSOR + graph.edges[index].sensor.map_or(0, |_| index + 1);
        let mut declared = BTreeSet::new();
        for (index, edge) in graph.edges.iter().enumerate() {
            let has_sensor =
                D == 3 && is_new(index) && matches!(edge.role, Some(Role::Prior | Role::Sighting));
            if has_sensor && declared.insert(sensor_id(index)) {
                let sensor = g2o_numbers(&edge.sensor.unwrap_or_else(Pose::identity));
                writeln!(out, "PARAMS_SE3OFFSET {} {}", sensor_id(index), spaced(&sensor))?;
            }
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
                let information = spaced(&edge.information);
                format!("EDGE_{kind} {} {} {} {information}", edge.from, edge.to, spaced(numbers))
            };
            let line = match graph.spellings.get(index) {
                Some(Spelling::Line(line)) => line.clone(),
                Some(Spelling::Numbers(read)) if pose_from_numbers(read) == Ok(edge.pose) => {
                    with(read)
                }
                _ => absolute_line(edge, sensor_id(index), first_landmark)?
                    .unwrap_or_else(|| with(&g2o_numbers(&edge.pose))),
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

/// Writes a TUM trajectory, `id x y z qx qy qz qw`, in which the id stands for the time. Readers hold
/// a time in a double, so if any id is above 2⁵³ the poses are numbered from 0, each under a
/// comment with its id.
pub fn write_tum<const D: usize>(path: impl AsRef<Path>, poses: &Poses<D>) -> Result<()> {
    let are_exact = poses.iter().all(|(id, _)| id <= 1 << 53);
    write_atomically(path, |out| {
        poses.iter().enumerate().try_for_each(|(number, (id, pose))| {
            match spaced(&spatial_numbers(pose)) {
                numbers if are_exact => writeln!(out, "{id} {numbers}"),
                numbers => writeln!(out, "# id {id}\n{number} {numbers}"),
            }
        })
    })
}

/// Writes a KITTI trajectory: the rows of `[R t]` for each pose, in order of id.
pub fn write_kitti<const D: usize>(path: impl AsRef<Path>, poses: &Poses<D>) -> Result<()> {
    write_atomically(path, |out| {
        poses.iter().try_for_each(|(_, pose)| {
            let pose = pose.spatial();
            let matrix = nalgebra::stack![pose.rotation, pose.translation];
            writeln!(out, "{}", spaced(matrix.transpose().as_slice()))
        })
    })
}

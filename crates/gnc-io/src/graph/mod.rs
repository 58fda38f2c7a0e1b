//! Pose graphs: g2o and TORO in, g2o and trajectories out.

mod read;
mod record;
mod tags;
mod write;

use nalgebra::{Matrix3, Quaternion, Rotation3, UnitQuaternion, Vector3};
use pgo_sesync::{Edge, Pose, PoseGraph, Poses, Report, Status};

pub use self::read::{read_graph, read_id_pairs};
pub use self::write::{write_g2o, write_kitti, write_tum};
use crate::geometry::motion::quaternion_of;

/// The contents of a pose-graph file.
#[derive(Clone, Debug, PartialEq)]
pub enum GraphFile {
    /// A 2D graph.
    Planar(Graph<2>),
    /// A 3D graph.
    Spatial(Graph<3>),
}

/// A pose graph as its file gives it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Graph<const D: usize> {
    /// The edges: first the plain ones in file order, then those of other kinds in file order.
    pub edges: Vec<Edge<D>>,
    /// The line of each edge, counted from 1.
    pub lines: Vec<usize>,
    /// The poses of the vertex lines, and the position of each landmark that is fixed.
    pub vertices: Vec<(u64, Pose<D>)>,
    /// The ids of the `FIX` lines.
    pub fixed: Vec<u64>,
    /// What was not used, and what had to be assumed.
    pub warnings: Vec<String>,
    /// How each edge was written, so that it is written back as it was read.
    spellings: Vec<Spelling>,
    /// Comments and lines with other tags.
    other_lines: Vec<String>,
    /// How many of those look like measurements.
    unread_edges: usize,
}

#[derive(Clone, Debug, PartialEq)]
enum Spelling {
    /// The measurement in g2o's numbers.
    Numbers(Vec<f64>),
    /// A line that holds more than its edge does.
    Line(String),
    /// A line that g2o cannot read, in whose place it gets one of its own.
    Foreign,
}

impl<const D: usize> Graph<D> {
    /// Withdraws an `ok` if the only lines that could close a loop are ones that were not read.
    pub fn qualify(&self, problem: &PoseGraph<D>, report: &mut Report<Poses<D>>) {
        if self.unread_edges > 0 && report.status == Status::Ok && !problem.has_loops() {
            report.status = Status::NoConsensus;
            let reason = "no edge that was read closes a loop, so the result is dead reckoning; the \
                          lines that were not used may hold the loops";
            report.warnings.insert(0, reason.into());
        }
    }
}

/// From `x y θ` or `x y z qx qy qz qw`.
fn pose_from_numbers<const D: usize>(numbers: &[f64]) -> Result<Pose<D>, String> {
    let (translation, rotation): (_, Matrix3<f64>) = match *numbers {
        [x, y, heading] => {
            (Vector3::new(x, y, 0.0), Rotation3::from_euler_angles(0.0, 0.0, heading).into())
        }
        [x, y, z, i, j, k, w] => {
            let rotation = UnitQuaternion::try_new(Quaternion::new(w, i, j, k), 1e-6);
            (
                Vector3::new(x, y, z),
                rotation.ok_or("its quaternion is zero")?.to_rotation_matrix().into(),
            )
        }
        _ => return Err("a pose has 3 or 7 numbers".into()),
    };
    Ok(Pose {
        rotation: rotation.fixed_view::<D, D>(0, 0).into(),
        translation: translation.fixed_rows::<D>(0).into(),
    })
}

fn spatial_numbers<const D: usize>(pose: &Pose<D>) -> Vec<f64> {
    let Pose { rotation, translation } = pose.spatial();
    [translation.as_slice(), quaternion_of(&rotation).coords.as_slice()].concat()
}

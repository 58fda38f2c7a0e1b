//! The file formats of the `gnc` command.
//!
//! Every reader takes a [`Source`], and names the file, the line and the cause of an error.

mod error;
mod geometry;
mod graph;
mod limits;
mod matches;
mod mesh_matches;
mod output;
mod pairing;
mod points;
mod source;
mod table;
mod text;
mod transform;

pub use error::{Error, Result};
pub use geometry::write::{write_cloud, write_cloud_with_distances, write_geometry};
pub use geometry::{Geometry, read_geometry};
pub use graph::{Graph, GraphFile, read_graph, read_id_pairs, write_g2o, write_kitti, write_tum};
pub use matches::{
    CameraMatches, Landmarks, Matches, PointMatches, read_camera_matches, read_point_matches,
    read_shape_matches, write_point_matches,
};
pub use mesh_matches::{read_element_matches, read_primitive_matches};
pub use output::{check_outputs, write_atomically};
pub use pairing::{
    Pairs, PosePairs, are_paired_by_time, pair_points, pair_points_at_offset, pair_poses,
};
pub use points::write::{write_points, write_residuals};
pub use points::{Points, read_points};
pub use source::Source;
pub use transform::read_transform;

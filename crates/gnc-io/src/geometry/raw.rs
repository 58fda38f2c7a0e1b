//! Clouds with no header of their own: tables, and the lidar scans of KITTI and nuScenes.

use super::Geometry;
use crate::table::{self, Schema};
use crate::{Result, Source};

pub(super) fn read_table(source: &Source) -> Result<Geometry> {
    let (schema, mut points) =
        (Schema { layouts: &[&["x", "y", "z"]], is_cloud: true }, Vec::new());
    let read =
        table::read_table(source, &schema, |row| row.numbers(0).map(|point| points.push(point)))?;
    Ok(Geometry { points, faces: Vec::new(), warnings: read.warnings })
}

/// Records of 32-bit floats: four in KITTI's `.bin`, and five in nuScenes' `.pcd.bin`.
pub(super) fn read_floats(source: &Source) -> Result<Geometry> {
    let (size, fields) = match source.unpacked_name().ends_with(".pcd.bin") {
        true => (20, "x, y, z, intensity and ring"),
        false => (16, "x, y, z and reflectance"),
    };
    if !source.bytes().len().is_multiple_of(size) {
        return Err(source
            .error(format!("its size is not a multiple of {size} bytes ({fields} in 32 bits)")));
    }
    let point =
        |record: &[u8]| [0, 1, 2].map(|axis| f32::from_le_bytes(record.as_chunks().0[axis]).into());
    Ok(Geometry {
        points: source.bytes().chunks_exact(size).map(point).collect(),
        ..Geometry::default()
    })
}

//! Clouds with no header of their own: tables, and KITTI's Velodyne scans.

use super::Geometry;
use crate::table::{self, Schema};
use crate::{Result, Source};

pub(super) fn read_table(source: &Source) -> Result<Geometry> {
    let schema = Schema { layouts: &[&["x", "y", "z"]], takes_bounds: false, takes_holes: true };
    let mut points = Vec::new();
    let warnings =
        table::read_table(source, &schema, |row| row.numbers(0).map(|point| points.push(point)))?;
    Ok(Geometry { points, faces: Vec::new(), warnings })
}

pub(super) fn read_kitti(source: &Source) -> Result<Geometry> {
    let (records, rest) = source.bytes().as_chunks::<16>();
    if !rest.is_empty() {
        return Err(source
            .error("its size is not a multiple of 16 bytes (x, y, z and reflectance in 32 bits)"));
    }
    let point = |record: &[u8; 16]| {
        [0, 1, 2].map(|axis| f32::from_le_bytes(record.as_chunks().0[axis]).into())
    };
    Ok(Geometry { points: records.iter().map(point).collect(), ..Geometry::default() })
}

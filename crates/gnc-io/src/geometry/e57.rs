//! E57. Its scans are moved by their poses, and joined.

use ::e57::{CartesianCoordinate, E57Reader};

use super::Geometry;
use crate::{Result, Source};

pub(super) fn read(source: &Source) -> Result<Geometry> {
    let mut points = Vec::new();
    // A coordinate that is constant takes no bits, so a header alone could ask for any number.
    let most = source.bytes().len().saturating_mul(8);
    let mut read = || {
        let mut reader = E57Reader::new(std::io::Cursor::new(source.bytes()))?;
        for scan in reader.pointclouds() {
            for point in reader.pointcloud_simple(&scan)?.take(most - points.len()) {
                points.push(match point?.cartesian {
                    CartesianCoordinate::Valid { x, y, z } => [x, y, z],
                    _ => [f64::NAN; 3],
                });
            }
        }
        Ok(())
    };
    read().map_err(|error: ::e57::Error| {
        source.error(format!("it is not a whole E57 file: {error}"))
    })?;
    if points.len() == most {
        return Err(source.error("its header claims more points than it can hold"));
    }
    Ok(Geometry { points, ..Geometry::default() })
}

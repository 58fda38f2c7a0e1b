//! E57. Its scans are moved by their poses, and joined.

use std::io::Cursor;

use ::e57::{CartesianCoordinate, E57Reader, Point, PointCloud};

use super::Geometry;
use super::attribute::Attribute;
use super::contents::Record;
use super::scalar::Scalar;
use crate::{Result, Source};

/// An attribute, whether a scan has it, and its value at a point.
struct Field {
    name: &'static str,
    scalar: Scalar,
    is_in: fn(&PointCloud) -> bool,
    value: fn(&Point) -> Option<f64>,
}

/// The reader gives colours and intensities from 0 to 1.
const FIELDS: [Field; 6] = [
    Field {
        name: "intensity",
        scalar: Scalar::F32,
        is_in: PointCloud::has_intensity,
        value: |point| point.intensity.map(f64::from),
    },
    Field {
        name: "red",
        scalar: Scalar::F32,
        is_in: PointCloud::has_color,
        value: |point| Some(point.color.as_ref()?.red.into()),
    },
    Field {
        name: "green",
        scalar: Scalar::F32,
        is_in: PointCloud::has_color,
        value: |point| Some(point.color.as_ref()?.green.into()),
    },
    Field {
        name: "blue",
        scalar: Scalar::F32,
        is_in: PointCloud::has_color,
        value: |point| Some(point.color.as_ref()?.blue.into()),
    },
    Field {
        name: "row",
        scalar: Scalar::I32,
        is_in: PointCloud::has_row_column,
        value: |point| Some(point.row as f64),
    },
    Field {
        name: "column",
        scalar: Scalar::I32,
        is_in: PointCloud::has_row_column,
        value: |point| Some(point.column as f64),
    },
];

pub(super) fn read(source: &Source) -> Result<Geometry> {
    let damaged =
        |error: ::e57::Error| source.error(format!("it is not a whole E57 file: {error}"));
    let mut reader = E57Reader::new(Cursor::new(source.bytes())).map_err(damaged)?;
    let scans = reader.pointclouds();
    let is_kept = |field: &&Field| source.keeps_attributes() && scans.iter().any(field.is_in);
    let fields: Vec<&Field> = FIELDS.iter().filter(is_kept).collect();
    let mut geometry = Geometry::default();
    geometry.contents.attributes =
        fields.iter().map(|field| Attribute::of_numbers(field.name, field.scalar, [])).collect();
    // A coordinate that is constant takes no bits, so a header alone could ask for any number.
    let most = source.bytes().len().saturating_mul(8);
    for scan in &scans {
        let mut points = reader.pointcloud_simple(scan).map_err(damaged)?;
        points.intensity_to_color(false);
        for point in points {
            let point = point.map_err(damaged)?;
            if geometry.points.len() == most {
                return Err(source.error("its header claims more points than it can hold"));
            }
            let place = match point.cartesian {
                CartesianCoordinate::Valid { x, y, z } => [x, y, z],
                _ => [f64::NAN; 3],
            };
            geometry.push_point(place).map_err(|cause| source.error(cause))?;
            for (field, attribute) in fields.iter().zip(&mut geometry.contents.attributes) {
                attribute.push_number((field.value)(&point).unwrap_or(0.0));
            }
        }
    }
    let wkt = reader.coordinate_metadata().filter(|text| text.contains('['));
    let record = |text: &str| Record { id: Record::WKT, data: [text.as_bytes(), &[0]].concat() };
    geometry.contents.reference_system.extend(wkt.map(record));
    geometry.contents.unread = unread(&scans, !reader.images().is_empty());
    Ok(geometry)
}

fn unread(scans: &[PointCloud], has_images: bool) -> Vec<String> {
    let is_extension =
        |record: &::e57::Record| matches!(record.name, ::e57::RecordName::Unknown { .. });
    let parts = [
        (scans.len() > 1, "the division into scans"),
        (has_images, "the images"),
        (scans.iter().any(PointCloud::has_timestamp), "the times"),
        (scans.iter().any(PointCloud::has_return), "the numbers of the returns"),
        (
            scans.iter().any(|scan| scan.prototype.iter().any(is_extension)),
            "the fields of its extensions, such as normals",
        ),
    ];
    parts.into_iter().filter(|(is_there, _)| *is_there).map(|(_, what)| what.into()).collect()
}

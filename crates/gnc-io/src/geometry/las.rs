//! LAS, and its compressed form LAZ.

use std::io::{Cursor, Write};

use ::las::{Builder, Point, Reader, Transform, Vector, Writer};

use super::{Geometry, truncated};
use crate::{Result, Source};

const BATCH: u64 = 50_000;
/// Places in the header: the minor version, the start of the points, their format, and the number
/// of extended records.
const VERSION: usize = 25;
const POINTS_START: usize = 96;
const FORMAT: usize = 104;
const EXTENDED_RECORDS: usize = 243;

/// A copy in which no count can make the reader allocate more than the file holds.
fn checked(bytes: &[u8]) -> Option<Vec<u8>> {
    let number = |at: usize| Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?) as usize);
    let start = number(POINTS_START).filter(|&start| start <= bytes.len())?;
    if bytes.get(FORMAT)? & 0x80 != 0 {
        // The place of the table of chunks comes first, or last if the writer could not go back.
        let table = number(start)
            .filter(|&table| table != u32::MAX as usize)
            .or_else(|| number(bytes.len().checked_sub(8)?))?;
        number(table + 4).filter(|&chunks| chunks <= bytes.len())?;
    }
    let mut copy = bytes.to_vec();
    if bytes[VERSION] >= 4 {
        copy.get_mut(EXTENDED_RECORDS..EXTENDED_RECORDS + 4)?.fill(0);
    }
    Some(copy)
}

pub(super) fn read(source: &Source) -> Result<Geometry> {
    let damaged = |cause: &dyn std::fmt::Display| {
        source.error(format!("it is not a whole LAS or LAZ file: {cause}"))
    };
    let bytes =
        checked(source.bytes()).ok_or_else(|| damaged(&"its header points past its end"))?;
    let mut reader = Reader::new(Cursor::new(bytes)).map_err(|error| damaged(&error))?;
    let (claimed, mut points) = (reader.header().number_of_points() as usize, Vec::new());
    let batch = BATCH.min((1 << 22) / u64::from(reader.header().point_format().len().max(1)));
    while points.len() < claimed {
        let batch = reader.read_points(batch).ok().filter(|batch| !batch.is_empty());
        let batch = batch.ok_or_else(|| source.error(truncated(claimed, "points")))?;
        points.extend(batch.x().zip(batch.y()).zip(batch.z()).map(|((x, y), z)| [x, y, z]));
    }
    Ok(Geometry { points, ..Geometry::default() })
}

/// LAS holds whole numbers of steps. The step is the least power of ten that lets them fit 32 bits.
/// It has no holes, so points that are not finite are left out.
pub(super) fn write(
    out: &mut dyn Write,
    points: &[[f64; 3]],
    is_compressed: bool,
) -> std::io::Result<()> {
    let finite = || points.iter().filter(|point| point.iter().all(|x| x.is_finite()));
    let ranges = [0, 1, 2].map(|axis| {
        finite().fold((f64::MAX, f64::MIN), |(low, high), point| {
            (low.min(point[axis]), high.max(point[axis]))
        })
    });
    let span = ranges.iter().fold(1e-6, |span, (low, high)| (high - low).max(span));
    let scale = 10f64.powf((span / 2e9).log10().ceil());
    let [x, y, z] = ranges.map(|(low, high)| Transform { scale, offset: low.midpoint(high) });
    let encode = || {
        let mut builder = Builder::from((1, 2));
        (builder.transforms, builder.point_format.is_compressed) =
            (Vector { x, y, z }, is_compressed);
        let mut writer = Writer::new(Cursor::new(Vec::new()), builder.into_header()?)?;
        finite().try_for_each(|&[x, y, z]| {
            writer.write_point(Point {
                x,
                y,
                z,
                return_number: 1,
                number_of_returns: 1,
                ..Point::default()
            })
        })?;
        writer.into_inner()
    };
    out.write_all(encode().map_err(std::io::Error::other)?.get_ref())
}

use std::io::Cursor;

use ::las::{Builder, Header, PointData, Reader, Vlr, raw};

use super::fields::{Extra, Field, PROJECTION};
use crate::geometry::attribute::{Attribute, Kind};
use crate::geometry::contents::{Contents, Native, Record};
use crate::geometry::{Geometry, truncated};
use crate::{Result, Source};

const BATCH: u64 = 50_000;
/// Places in the header: the minor version, the start of the points, their format, and the start
/// and the number of the extended records.
const VERSION: usize = 25;
const POINTS_START: usize = 96;
const FORMAT: usize = 104;
const EXTENDED_START: usize = 235;
const EXTENDED_COUNT: usize = 243;
/// The place of the length in an extended record, and the size of its header.
const EXTENDED_LENGTH: usize = 20;
const EXTENDED_HEADER: usize = 60;

fn number<const N: usize>(bytes: &[u8], at: usize) -> Option<usize> {
    let own: &[u8; N] = bytes.get(at..)?.first_chunk()?;
    Some(own.iter().rev().fold(0, |number, &byte| number << 8 | usize::from(byte)))
}

/// A copy in which no count can make the reader allocate more than the file holds.
fn checked(bytes: &[u8]) -> Option<Vec<u8>> {
    let start = number::<4>(bytes, POINTS_START).filter(|&start| start <= bytes.len())?;
    if bytes.get(FORMAT)? & 0x80 != 0 {
        // The place of the table of chunks comes first, or last if the writer could not go back.
        let table = number::<4>(bytes, start)
            .filter(|&table| table != u32::MAX as usize)
            .or_else(|| number::<4>(bytes, bytes.len().checked_sub(8)?))?;
        number::<4>(bytes, table + 4).filter(|&chunks| chunks <= bytes.len())?;
    }
    let mut copy = bytes.to_vec();
    if bytes[VERSION] >= 4 {
        copy.get_mut(EXTENDED_COUNT..EXTENDED_COUNT + 4)?.fill(0);
    }
    Some(copy)
}

/// The records after the points; `None` if they are damaged. The library would read only the first,
/// and trust its length.
fn extended_records(bytes: &[u8]) -> Option<Vec<Vlr>> {
    let count = if bytes[VERSION] >= 4 { number::<4>(bytes, EXTENDED_COUNT)? } else { 0 };
    let mut records = Vec::new();
    let mut rest =
        bytes.get(number::<8>(bytes, EXTENDED_START).filter(|_| count > 0).unwrap_or(0)..)?;
    for _ in 0..count {
        let size = number::<8>(rest, EXTENDED_LENGTH)?.checked_add(EXTENDED_HEADER)?;
        records.push(Vlr::new(raw::Vlr::read_from(rest.split_off(..size)?, true).ok()?));
    }
    Some(records)
}

/// Whether a record describes the layout of this file's bytes, or the waveforms that we do not read.
fn is_tied_to_file(record: &Vlr) -> bool {
    let is_waveform =
        record.user_id == "LASF_Spec" && matches!(record.record_id, 100..=354 | 65535);
    is_waveform || ["laszip encoded", "copc", "LAStools"].contains(&record.user_id.as_str())
}

/// What the header holds besides the points.
fn contents_of(header: &Header, bytes: &[u8]) -> ::las::Result<Contents> {
    let mut contents = Contents::default();
    let mut builder = Builder::from(header.clone());
    match extended_records(bytes) {
        Some(records) => builder.evlrs = records,
        None => contents.unread.push("its damaged extended records".into()),
    }
    if header.point_format().has_waveform {
        contents.unread.push("the waveforms".into());
    }
    for records in [&mut builder.vlrs, &mut builder.evlrs] {
        let projections =
            records.extract_if(.., |record| record.user_id.eq_ignore_ascii_case(PROJECTION));
        contents
            .reference_system
            .extend(projections.map(|record| Record { id: record.record_id, data: record.data }));
        // libLAS states the reference system a second time.
        records.retain(|record| !is_tied_to_file(record) && record.user_id != "liblas");
    }
    if builder.vlrs.iter().chain(&builder.evlrs).any(|record| !Extra::is_record(record)) {
        contents.native_only.push("the records of its LAS header".into());
    }
    builder.point_padding.clear();
    contents.native = Native::Las(Box::new(builder.into_header()?));
    Ok(contents)
}

/// The attributes of the points, as they are read.
#[derive(Default)]
struct Columns {
    standard: Vec<(Field, Attribute)>,
    extra: Vec<(Extra, Attribute)>,
}

impl Columns {
    fn new(header: &Header) -> Self {
        let standard = Field::all(header.point_format()).into_iter().map(|field| {
            let attribute = Attribute::new(field.name, Kind::Number(field.scalar));
            (field, attribute)
        });
        let extra = Extra::all(header).into_iter().map(|extra| (extra.clone(), extra.attribute()));
        Self { standard: standard.collect(), extra: extra.collect() }
    }

    fn add(&mut self, batch: &PointData) {
        let records = || batch.raw_bytes().chunks_exact(batch.record_len());
        for (field, attribute) in &mut self.standard {
            records().for_each(|record| field.read(record, attribute));
        }
        let mut start = batch.record_len() - usize::from(batch.format().extra_bytes);
        for (extra, attribute) in &mut self.extra {
            records().for_each(|record| extra.read(&record[start..], attribute));
            start += extra.size();
        }
    }

    /// A standard field that is all zeros was not filled in.
    fn finish(self) -> Vec<Attribute> {
        let standard = self.standard.into_iter().map(|(_, attribute)| attribute);
        let filled = standard.filter(|attribute| {
            ["red", "green", "blue"].contains(&attribute.name.as_str())
                || attribute.numbers().any(|value| value != 0.0)
        });
        filled.chain(self.extra.into_iter().map(|(_, attribute)| attribute)).collect()
    }
}

pub(crate) fn read(source: &Source) -> Result<Geometry> {
    let damaged = |cause: &dyn std::fmt::Display| {
        source.error(format!("it is not a whole LAS or LAZ file: {cause}"))
    };
    let bytes =
        checked(source.bytes()).ok_or_else(|| damaged(&"its header points past its end"))?;
    let mut reader = Reader::new(Cursor::new(bytes)).map_err(|error| damaged(&error))?;
    let contents = contents_of(reader.header(), source.bytes()).map_err(|error| damaged(&error))?;
    let mut columns = match &contents.native {
        Native::Las(header) if source.keeps_attributes() => Columns::new(header),
        _ => Columns::default(),
    };
    let mut geometry = Geometry { contents, ..Geometry::default() };
    let claimed = reader.header().number_of_points() as usize;
    let batch = BATCH.min((1 << 22) / u64::from(reader.header().point_format().len().max(1)));
    while geometry.points.len() < claimed {
        let batch = reader.read_points(batch).ok().filter(|batch| !batch.is_empty());
        let batch = batch.ok_or_else(|| source.error(truncated(claimed, "points")))?;
        for ((x, y), z) in batch.x().zip(batch.y()).zip(batch.z()) {
            geometry.push_point([x, y, z]).map_err(|cause| source.error(cause))?;
        }
        columns.add(&batch);
    }
    geometry.contents.attributes = columns.finish();
    Ok(geometry)
}

use std::io::{Cursor, Write};

use ::las::point::Format;
use ::las::{Builder, Header, PointDataBuilder, Transform, Vector, Version, Vlr, Writer};

use super::fields::{COORDINATE_BYTES, Extra, Field, PROJECTION};
use crate::geometry::attribute::{Attribute, Kind};
use crate::geometry::contents::{Native, Record};
use crate::geometry::meaning::{self, COLOUR, full_brightness};
use crate::geometry::scalar::Scalar;
use crate::geometry::write::pending::{Pending, is_finite};

const BATCH: usize = 50_000;
/// A side of the cloud is at most this many steps long, so that it fits 32 bits.
const MOST_STEPS: f64 = 2e9;
/// The step of a moved file, as a share of the one that it had, so that rounding again adds little.
const FINER: f64 = 0.1;

/// LAS holds whole numbers of steps, and has no holes.
pub(crate) fn write(
    out: &mut dyn Write,
    pending: &mut Pending<'_>,
    is_compressed: bool,
) -> std::io::Result<()> {
    out.write_all(&encode(pending, is_compressed).map_err(std::io::Error::other)?)
}

fn encode(pending: &mut Pending<'_>, is_compressed: bool) -> ::las::Result<Vec<u8>> {
    let original = match &pending.contents.native {
        Native::Las(header) => Some(header.as_ref().clone()),
        _ => None,
    };
    pending.parse_cells();
    let mut builder = match &original {
        Some(header) => like(header, pending),
        None => new_builder(pending),
    };
    builder.transforms = steps(pending, original.as_ref());
    add_reference_system(&mut builder, pending);
    let standard = take_standard(pending, &builder.point_format, original.is_some());
    let (extras, extra_values): (Vec<_>, Vec<_>) =
        take_extra(pending, original.as_ref()).into_iter().unzip();
    builder.vlrs.extend((!extras.is_empty()).then(|| Extra::record(&extras)));
    let extra_bytes = extras.iter().map(Extra::size).sum::<usize>();
    builder.point_format.extra_bytes = extra_bytes as u16;
    builder.point_format.is_compressed = is_compressed;

    let mut writer = Writer::new(Cursor::new(Vec::new()), builder.into_header()?)?;
    let Vector { x, y, z } = *writer.header().transforms();
    let standard_bytes = usize::from(writer.header().point_format().len()) - extra_bytes;
    let kept: Vec<usize> =
        (0..pending.points.len()).filter(|&at| is_finite(&pending.points[at])).collect();
    for batch in kept.chunks(BATCH) {
        let mut bytes = Vec::new();
        for &index in batch {
            let start = bytes.len();
            for (axis, coordinate) in [x, y, z].iter().zip(pending.points[index]) {
                Scalar::I32.encode((coordinate - axis.offset) / axis.scale, &mut bytes);
            }
            bytes.extend(std::iter::repeat_n(0, standard_bytes - COORDINATE_BYTES));
            standard
                .iter()
                .for_each(|(field, values)| field.write(values.item(index), &mut bytes[start..]));
            extras
                .iter()
                .zip(&extra_values)
                .for_each(|(extra, values)| extra.write(values, index, &mut bytes));
        }
        let points = PointDataBuilder::new().for_header(writer.header()).build_from_bytes(bytes)?;
        writer.write_points(&points)?;
    }
    if kept.len() < pending.points.len() {
        pending
            .lost
            .push(format!("the {} holes, which are left out", pending.points.len() - kept.len()));
    }
    Ok(writer.into_inner()?.into_inner())
}

/// The version, the format and the records of the file that was read.
fn like(original: &Header, pending: &mut Pending<'_>) -> Builder {
    pending.contents.native_only.clear();
    let mut builder = Builder::from(original.clone());
    builder.vlrs.retain(|record| !Extra::is_record(record));
    builder.evlrs.retain(|record| !Extra::is_record(record));
    builder.point_format.has_waveform = false;
    builder
}

/// LAS 1.2, which every program reads, unless the attributes or the reference system need 1.4.
fn new_builder(pending: &Pending<'_>) -> Builder {
    let attributes = &pending.contents.attributes;
    let mut format = Format {
        has_color: meaning::find(attributes, COLOUR).is_some(),
        has_gps_time: meaning::find(attributes, ["gps_time"]).is_some(),
        ..Format::default()
    };
    let fields = Field::all(&format);
    let is_legacy = |attribute: &Attribute| {
        let is_colour = COLOUR.iter().any(|name| meaning::means(attribute, name));
        is_colour
            || fields
                .iter()
                .any(|field| meaning::means(attribute, field.name) && fits(field, attribute))
    };
    let has_wkt = pending.contents.reference_system.iter().any(|record| record.id == Record::WKT);
    let is_modern = has_wkt || !attributes.iter().all(is_legacy);
    // The formats of LAS 1.4 take no GeoTIFF keys.
    if has_wkt || (is_modern && pending.contents.reference_system.is_empty()) {
        format.extend();
        format.has_nir = format.has_color && meaning::find(attributes, ["nir"]).is_some();
    }
    let mut builder = Builder::from((1, if is_modern { 4 } else { 2 }));
    builder.point_format = format;
    builder
}

fn fits(field: &Field, attribute: &Attribute) -> bool {
    attribute.numbers().all(|value| field.holds(value))
}

fn steps(pending: &Pending<'_>, original: Option<&Header>) -> Vector<Transform> {
    let ranges = pending.ranges();
    let span = ranges.iter().fold(1e-6, |span, (low, high)| (high - low).max(span));
    let finest = 10f64.powf((span / MOST_STEPS).log10().ceil());
    let former = original.map(Header::transforms);
    if let Some(&former) = former.filter(|_| !pending.contents.is_moved) {
        let fits = |(axis, (low, high)): (&Transform, (f64, f64))| {
            axis.inverse(low).is_ok() && axis.inverse(high).is_ok()
        };
        if [former.x, former.y, former.z].iter().zip(ranges).all(fits) {
            return former;
        }
    }
    let former_step = former.map_or(0.0, |axes| axes.x.scale.min(axes.y.scale).min(axes.z.scale));
    let scale = finest.max(FINER * former_step);
    let [x, y, z] = ranges.map(|(low, high)| Transform {
        scale,
        offset: (low.midpoint(high) / scale).round() * scale,
    });
    Vector { x, y, z }
}

fn add_reference_system(builder: &mut Builder, pending: &mut Pending<'_>) {
    let records = std::mem::take(&mut pending.contents.reference_system);
    builder.has_wkt_crs = records.iter().any(|record| record.id == Record::WKT);
    if builder.has_wkt_crs {
        builder.version = builder.version.max(Version::new(1, 4));
    } else if builder.point_format.is_extended && !records.is_empty() {
        pending.notes.push("has the target's reference system as GeoTIFF keys, which some programs ignore in this point format".into());
    }
    builder.vlrs.extend(records.into_iter().map(|Record { id, data }| Vlr {
        user_id: PROJECTION.into(),
        record_id: id,
        description: String::new(),
        data,
    }));
}

/// The values of the standard fields. An attribute that does not fit its field stays, under another name.
fn take_standard(
    pending: &mut Pending<'_>,
    format: &Format,
    is_from_las: bool,
) -> Vec<(Field, Attribute)> {
    let attributes = &mut pending.contents.attributes;
    let count = pending.points.len();
    if !is_from_las && let Some(channels) = meaning::take(attributes, COLOUR) {
        let factor = f64::from(u16::MAX) / full_brightness(&channels);
        attributes.extend(channels.map(|channel| {
            Attribute::of_numbers(
                &channel.name,
                Scalar::U16,
                channel.numbers().map(|value| value * factor),
            )
        }));
    }
    let values = |field: Field| {
        let Some([mut found]) = meaning::take(attributes, [field.name]) else {
            // A return that is numbered 0 is invalid.
            let is_count = !is_from_las && field.name.contains("return");
            let ones = is_count
                .then(|| Attribute::of_numbers("", Scalar::U8, std::iter::repeat_n(1.0, count)));
            return Some((field, ones?));
        };
        if fits(&field, &found) {
            let converted = found.converted(field.scalar);
            return Some((field, converted));
        }
        let is_share = field.name == "intensity"
            && found.numbers().all(|value| value.is_nan() || (0.0..=1.0).contains(&value));
        let scaled = found.numbers().map(|value| value * f64::from(u16::MAX));
        let scaled = is_share.then(|| Attribute::of_numbers("", field.scalar, scaled));
        found.name = format!("original_{}", field.name);
        attributes.push(found);
        Some((field, scaled?))
    };
    Field::all(format).into_iter().filter_map(values).collect()
}

fn take_extra(pending: &mut Pending<'_>, original: Option<&Header>) -> Vec<(Extra, Attribute)> {
    /// Their descriptions must fit one record of 65,535 bytes, and their values one point.
    const MOST: usize = 250;
    let former = original.map(Extra::all).unwrap_or_default();
    let mut taken = Vec::new();
    for attribute in std::mem::take(&mut pending.contents.attributes) {
        let is_same = |extra: &&Extra| {
            let empty = extra.attribute();
            let has_its_size =
                matches!(empty.kind, Kind::Number(_)) || attribute.item(0).len() == extra.size();
            empty.name == attribute.name && empty.kind == attribute.kind && has_its_size
        };
        match former.iter().find(is_same).cloned().or_else(|| Extra::describing(&attribute)) {
            Some(extra) if taken.len() < MOST => taken.push((extra, attribute)),
            _ => pending.contents.attributes.push(attribute),
        }
    }
    taken
}

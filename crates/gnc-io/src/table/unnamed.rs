//! The columns of a table whose header does not name them. Nothing is guessed in silence.

use std::collections::HashSet;

use nalgebra::Matrix3;

use super::Schema;
use super::columns::{Columns, LATITUDES, LONGITUDES, by_name, expected, normalise, translated};
use super::dialect::Separator;
use crate::text::parse_word;

const FIX: &str = "add a header with names, or give them with --columns";

const TUM: [&str; 8] = ["time", "x", "y", "z", "qx", "qy", "qz", "qw"];
const EUROC: [&str; 17] = [
    "time",
    "x",
    "y",
    "z",
    "qw",
    "qx",
    "qy",
    "qz",
    "vx",
    "vy",
    "vz",
    "gyroscope_bias_1",
    "gyroscope_bias_2",
    "gyroscope_bias_3",
    "accelerometer_bias_1",
    "accelerometer_bias_2",
    "accelerometer_bias_3",
];
const KITTI: [&str; 12] =
    ["r11", "r12", "r13", "x", "r21", "r22", "r23", "y", "r31", "r32", "r33", "z"];
/// What follows them in a row that holds a whole 4×4 matrix.
const LAST_ROW: [f64; 4] = [0.0, 0.0, 0.0, 1.0];
/// How far a rotation with few decimals can be from a true one.
const ROUNDED_ROTATION: f64 = 0.01;
/// Nanoseconds since 1970 exceed this.
const LEAST_NANOSECONDS: f64 = 1e17;

pub(crate) fn is_rotation(matrix: &Matrix3<f64>) -> bool {
    (matrix.tr_mul(matrix) - Matrix3::identity()).norm() < ROUNDED_ROTATION
}

/// Whether the rows have this width, and begin with a time, a position and a quaternion.
fn is_track(rows: &[Vec<f64>], width: usize) -> bool {
    let is_unit =
        |four: &[f64]| (four.iter().map(|q| q * q).sum::<f64>() - 1.0).abs() < ROUNDED_ROTATION;
    rows.iter().all(|row| row.len() == width && is_unit(&row[4..8]))
        && rows.is_sorted_by(|a, b| a[0] <= b[0])
}

pub(crate) fn is_tum(rows: &[Vec<f64>]) -> bool {
    is_track(rows, TUM.len())
}

/// The columns of a TUM, EuRoC or KITTI trajectory, if the rows hold rotations.
fn trajectory(
    schema: &Schema,
    rows: &[Vec<String>],
    separator: Separator,
) -> Option<Result<Columns, String>> {
    let numbers = rows.iter().map(|row| row.iter().map(|cell| parse_word(cell).ok()).collect());
    let rows: Vec<Vec<f64>> = numbers.collect::<Option<_>>().filter(|_| schema.lists_points())?;
    let is_kitti = |row: &Vec<f64>| {
        let is_whole = row.len() == KITTI.len() || row.get(KITTI.len()..) == Some(&LAST_ROW);
        is_whole && is_rotation(&Matrix3::from_fn(|r, c| row[4 * r + c]))
    };
    // TUM has spaces and seconds, and EuRoC has commas and nanoseconds.
    let is_short_euroc =
        is_tum(&rows) && separator == Separator::Byte(b',') && rows.first()?[0] > LEAST_NANOSECONDS;
    let names = match () {
        () if is_short_euroc => &EUROC[..TUM.len()],
        () if is_tum(&rows) => &TUM,
        () if is_track(&rows, EUROC.len()) => &EUROC,
        () => rows.iter().all(is_kitti).then_some(&KITTI[..])?,
    };
    let columns = by_name(schema, &names.iter().map(|&name| name.into()).collect::<Vec<_>>())?;
    let warning = is_short_euroc.then(|| {
        format!("it was read as EuRoC's {}; if its quaternions end in w, {FIX}", names.join(","))
    });
    let width = rows.first()?.len();
    Some(columns.map(|columns| Columns { warning, width, ..columns }))
}

/// What the first column could be besides a coordinate.
fn doubt_of_first_column(rows: &[Vec<String>]) -> Option<&'static str> {
    let column = |at: usize| rows.iter().filter_map(move |row| row.get(at));
    let whole: Option<HashSet<u64>> = column(0).map(|cell| cell.parse().ok()).collect();
    let values: Vec<f64> = column(0).filter_map(|cell| parse_word(cell).ok()).collect();
    let has_fractions = column(1).any(|cell| cell.contains(['.', ',']));
    let is_clock = values.len() > 3 && values.is_sorted_by(|a, b| a < b) && {
        let step = values[1] - values[0];
        values[0] > 1e8
            || (values.len() > 9
                && values.windows(2).all(|pair| ((pair[1] - pair[0]) / step - 1.0).abs() < 0.2))
    };
    if whole.is_some_and(|whole| whole.len() == rows.len()) && rows.len() > 3 && has_fractions {
        Some("the names or the numbers of the rows")
    } else {
        is_clock.then_some("times")
    }
}

/// The columns of rows with `width` cells, under a header with other names or under none.
pub(super) fn columns(
    schema: &Schema,
    header: Option<&[String]>,
    rows: &[Vec<String>],
    width: usize,
    separator: Separator,
) -> Result<Columns, String> {
    let is_counting = |row: &Vec<String>| {
        row.len() > 3
            && (0..2).any(|first| {
                row.iter().zip(first..).all(|(cell, n)| cell.parse() == Ok::<u64, _>(n))
            })
    };
    let has_fractions = rows.iter().flatten().any(|cell| cell.contains(['.', ',']));
    if header.is_none() && has_fractions && rows.first().is_some_and(is_counting) {
        return Err(
            "this row could be data or the numbers of the columns; add a header with names".into(),
        );
    }
    if header.is_some_and(|header| {
        header
            .iter()
            .any(|name| [&LATITUDES[..], &LONGITUDES].concat().contains(&normalise(name).as_str()))
    }) {
        return Err("it holds latitudes and longitudes, which are not lengths; `register` converts them in a list of points of its own, and anything else must be projected first".into());
    }
    if let Some(columns) = trajectory(schema, rows, separator) {
        return columns;
    }
    let titles = header.map(<[String]>::to_vec).unwrap_or_default();
    let header = header.map(|header| translated(schema, header));
    let are_words =
        schema.layouts[0][0] != "kind" && rows.iter().all(|row| parse_word(&row[0]).is_err());
    let label = header
        .as_ref()
        .map(|header| header[0].as_str())
        .filter(|&name| name == "name" || (name == "time" && schema.lists_points()));
    let label = label.or(are_words.then_some("name"));
    let first = usize::from(label.is_some());
    let header = header.as_deref();

    let last_name = header.and_then(|header| header.last());
    let may_end_in_bound = !schema.lists_points() && last_name.is_none_or(|name| name == "bound");
    let fits = |names: &&[&str]| match width.checked_sub(first + names.len()) {
        Some(0) => !(may_end_in_bound && last_name.is_some()),
        Some(extra) => schema.lists_points() || (extra == 1 && may_end_in_bound),
        None => false,
    };
    let layout = schema.layouts.iter().position(fits).ok_or_else(|| {
        format!("its rows have {width} cells, but the columns must be {}; to pick them among others, {FIX}", expected(schema))
    })?;
    let names = schema.layouts[layout];
    let has_spare = width > first + names.len();
    let doubt = doubt_of_first_column(rows).filter(|_| label.is_none());
    if let Some(doubt) = doubt.filter(|_| has_spare) {
        return Err(format!("the first column could be data or {doubt}; {FIX}"));
    }
    let bound = (has_spare && !schema.lists_points()).then_some("bound");
    let read: Vec<String> =
        label.into_iter().chain(names.iter().copied()).chain(bound).map(String::from).collect();
    let is_misplaced =
        |(cell, name): (usize, &String)| read.contains(name) && read.get(cell) != Some(name);
    let warning = match header {
        Some(header)
            if (has_spare && schema.lists_points())
                || header.iter().enumerate().any(is_misplaced) =>
        {
            Some(format!(
                "the header lacks some names, so the columns were read in the order {}",
                read.join(",")
            ))
        }
        None if bound.is_some() => {
            Some(format!("column {width} has no name, and was read as each row's noise bound"))
        }
        _ => doubt
            .filter(|_| schema.lists_points())
            .map(|doubt| format!("the first column was read as x; if it holds {doubt}, {FIX}")),
    };
    Ok(Columns {
        layout,
        cells: (first..first + names.len()).collect(),
        header: read,
        titles,
        width,
        warning,
    })
}

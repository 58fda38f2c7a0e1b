//! Points as rows of text.

use std::io::{self, Write};

use super::pending::{Pending, one_word};
use crate::geometry::DISTANCE;
use crate::geometry::attribute::{Attribute, Kind};
use crate::geometry::contents::Native;
use crate::geometry::meaning::NORMAL;
use crate::text::parse_word;

/// Text as a cell that a spreadsheet shows as it is, and does not run as a formula.
pub(crate) fn text_cell(text: &str) -> String {
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    format!("\"{guard}{}\"", text.replace('"', "\"\""))
}

pub(crate) fn header_cell(name: &str) -> String {
    let is_plain = name.chars().all(|character| character.is_alphanumeric() || character == '_');
    if is_plain { name.into() } else { text_cell(name) }
}

/// A number is written with a decimal point, whatever its file had.
pub(crate) fn cell(attribute: &Attribute, index: usize) -> String {
    let text = attribute.text(index);
    match attribute.kind {
        Kind::Number(_) => text.into(),
        Kind::Text if text.is_empty() || parse_word(&text).is_ok() => text.replace(',', "."),
        _ => text_cell(&text),
    }
}

fn write_rows(
    out: &mut dyn Write,
    pending: &Pending<'_>,
    columns: &[Attribute],
    gap: char,
) -> io::Result<()> {
    (0..pending.points.len()).try_for_each(|index| {
        let [x, y, z] = pending.point(index);
        write!(out, "{x:?}{gap}{y:?}{gap}{z:?}")?;
        for column in columns {
            let cell = cell(column, index);
            write!(out, "{gap}{}", if cell.is_empty() && gap == ' ' { "nan" } else { &cell })?;
        }
        writeln!(out)
    })
}

pub(super) fn write_csv(out: &mut dyn Write, pending: &mut Pending<'_>) -> io::Result<()> {
    pending.note_guesses();
    let columns = std::mem::take(&mut pending.contents.attributes);
    let names: String =
        columns.iter().map(|column| format!(",{}", header_cell(&column.name))).collect();
    writeln!(out, "x,y,z{names}")?;
    write_rows(out, pending, &columns, ',')
}

/// Programs expect three columns in XYZ, so it gets more only if its source was a table that had them.
pub(super) fn write_xyz(out: &mut dyn Write, pending: &mut Pending<'_>) -> io::Result<()> {
    let is_table = matches!(pending.contents.native, Native::Table);
    let is_kept =
        |column: &mut Attribute| column.name == DISTANCE || (is_table && column.is_numeric());
    let columns: Vec<Attribute> = pending.contents.attributes.extract_if(.., is_kept).collect();
    if pending.contents.is_moved && pending.contents.guessed.contains(&NORMAL[0]) {
        pending.note_guesses();
    }
    if !pending.contents.lacks_header && columns.iter().any(|column| column.name != DISTANCE) {
        let names: String =
            columns.iter().map(|column| format!(" {}", one_word(&column.name))).collect();
        writeln!(out, "# x y z{names}")?;
    }
    write_rows(out, pending, &columns, ' ')
}

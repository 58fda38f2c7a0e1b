//! Tables of numbers, as people and spreadsheets save them.

mod columns;
mod dates;
mod dialect;
mod ros;
mod schema;
mod unnamed;

use self::columns::Columns;
pub(crate) use self::columns::normalise;
use self::dialect::{Numbers, Separator, is_comment};
pub(crate) use self::schema::{Rows, Schema};
#[cfg(feature = "npy")]
pub(crate) use self::unnamed::{is_rotation, is_tum};
use crate::geometry::attribute::{Attribute, Kind};
use crate::limits::{MOST_KEPT_COLUMNS, MOST_LINES, MOST_MEASUREMENT_LINES};
use crate::{Result, Source};

/// Titles and headers take at most this many lines, comments and blank lines aside.
const LONGEST_PREAMBLE: usize = 50;

/// How a table was read.
pub(crate) struct Reading {
    /// Which columns were taken for what, for a summary.
    pub columns: String,
    pub warnings: Vec<String>,
    /// The columns of points that were not used.
    pub other_columns: Vec<Attribute>,
    /// Whether x and y are a longitude and a latitude.
    pub is_geographic: bool,
}

pub(crate) struct Row<'a> {
    pub layout: usize,
    pub line: usize,
    /// The table has no more rows than this.
    pub most_rows: usize,
    schema: &'a Schema,
    columns: &'a Columns,
    cells: &'a [&'a str],
    numbers: &'a mut Numbers,
}

pub(crate) type RowResult<T> = std::result::Result<T, String>;

impl Row<'_> {
    pub fn text(&self, column: usize) -> &str {
        self.cells.get(self.columns.cells[column]).copied().unwrap_or_default()
    }

    /// `N` columns from `first` on.
    pub fn numbers<const N: usize>(&mut self, first: usize) -> RowResult<[f64; N]> {
        let mut values = [0.0; N];
        for (column, value) in (first..).zip(&mut values) {
            *value =
                self.number(self.columns.cells[column], self.schema.layouts[self.layout][column])?;
        }
        Ok(values)
    }

    /// The text of a column that the layout does not need.
    pub fn optional_text(&self, name: &str) -> Option<&str> {
        self.columns.find(name).map(|cell| self.cells.get(cell).copied().unwrap_or_default())
    }

    /// The numbers of such columns, if the table has them all.
    pub fn optional<const N: usize>(&mut self, names: [&str; N]) -> RowResult<Option<[f64; N]>> {
        let mut values = [0.0; N];
        for (name, value) in names.into_iter().zip(&mut values) {
            let Some(cell) = self.columns.find(name) else { return Ok(None) };
            *value = self.number(cell, name)?;
        }
        Ok(Some(values))
    }

    /// The `time` column, which may hold dates, with the nanoseconds that ROS puts beside it.
    pub fn time(&mut self) -> RowResult<Option<f64>> {
        if let Some(date) = self.optional_text("time").filter(|text| text.contains(':')) {
            return dates::seconds(date).map(Some);
        }
        let nanoseconds = self.optional(["nanoseconds"])?.map_or(0.0, |[count]| count);
        Ok(self.optional(["time"])?.map(|[seconds]| seconds + nanoseconds / 1e9))
    }

    fn number(&mut self, cell: usize, name: &str) -> RowResult<f64> {
        let text = self.cells.get(cell).filter(|text| !text.is_empty());
        let text = text.ok_or_else(|| format!("column `{name}` has no value"))?;
        match self.numbers.parse(text, self.line) {
            Ok(value) if value.is_finite() || self.schema.lists_points() => Ok(value),
            Ok(value) => Err(format!("column `{name}`: {value} is not a finite number")),
            Err(cause) => Err(format!("column `{name}`: {cause}")),
        }
    }
}

/// Visits the rows of a table.
pub(crate) fn read_table(
    source: &Source,
    schema: &Schema,
    mut visit: impl FnMut(&mut Row<'_>) -> RowResult<()>,
) -> Result<Reading> {
    let most_lines = if schema.rows == Rows::Cloud { MOST_LINES } else { MOST_MEASUREMENT_LINES };
    let text = source.text_of_at_most(most_lines)?;
    let start = find_start(&text, schema).ok_or_else(|| {
        source.error(format!(
            "it has no rows of numbers within the limit of {LONGEST_PREAMBLE} lines of titles"
        ))
    })?;
    if let Some((line, cause)) = dialect::hidden_rows(&text, start.separator) {
        return Err(source.error_at(line, cause));
    }
    let body = &text[start.offset..];
    let columns = find_columns(&start, body, schema, source)
        .map_err(|cause| source.error_at(start.line, cause))?;
    let mut numbers = Numbers::default();
    let is_kept = schema.lists_points() && source.keeps_attributes();
    let unused = if is_kept { columns.unused(schema) } else { Vec::new() };
    let mut others: Vec<(usize, Attribute)> = (unused.iter().take(MOST_KEPT_COLUMNS))
        .map(|&cell| (cell, Attribute::new(columns.title(cell), Kind::Text)))
        .collect();
    // A table that cannot fit in memory is refused now, and not after half a minute of parsing.
    let most_rows = crate::text::line_count(body);
    for (_, column) in &mut others {
        column.reserve_cells(most_rows).map_err(|cause| source.error(cause))?;
    }
    start.separator.for_each_row(body, start.line, |line, cells| {
        for (cell, column) in &mut others {
            let text = cells.get(*cell).copied().unwrap_or_default();
            column.push_cell(text).map_err(|cause| source.error_at(line, cause))?;
        }
        let layout = columns.layout;
        let columns = &columns;
        let numbers = &mut numbers;
        let outcome = if cells.len() > columns.width {
            Err(format!("it has {} cells where {} are expected", cells.len(), columns.width))
        } else {
            visit(&mut Row { layout, line, most_rows, schema, columns, cells, numbers })
        };
        outcome.map_err(|cause| source.error_at(line, cause))
    })?;
    if let Some((line, cause)) = numbers.ambiguity(start.separator) {
        return Err(source.error_at(line, cause));
    }
    let too_wide = (unused.len() > MOST_KEPT_COLUMNS)
        .then(|| format!("only {MOST_KEPT_COLUMNS} of its further columns are kept"));
    let warnings = columns.warning.iter().chain(&too_wide);
    let is_filled = |column: &Attribute| (0..column.len()).any(|row| !column.item(row).is_empty());
    Ok(Reading {
        columns: columns.describe(schema),
        is_geographic: columns.is_geographic(),
        warnings: warnings.map(|text| format!("{}: {text}", source.name())).collect(),
        other_columns: others.into_iter().map(|(_, column)| column).filter(is_filled).collect(),
    })
}

/// The first row of data, and what is above it.
struct Start<'a> {
    offset: usize,
    line: usize,
    separator: Separator,
    preamble: Vec<&'a str>,
}

fn is_known(header: &[String], schema: &Schema) -> bool {
    columns::by_name(schema, header).is_some()
}

fn find_start<'a>(text: &'a str, schema: &Schema) -> Option<Start<'a>> {
    let fewest_numbers = schema.layouts.iter().map(|names| names.len()).min()?.clamp(3, 6);
    let (mut offset, mut preamble, mut titles) = (0, Vec::<&str>::new(), 0);
    for (line, content) in (1..).zip(text.split_inclusive('\n')) {
        if content.contains(char::is_alphanumeric) {
            if !is_comment(content) {
                let damaged = || {
                    Separator::of_row_under(preamble.last()?, content, |header| {
                        is_known(header, schema)
                    })
                };
                if let Some(separator) =
                    Separator::of_data_line(content, fewest_numbers).or_else(damaged)
                {
                    return Some(Start { offset, line, separator, preamble });
                }
                titles += 1;
            }
            preamble.drain(..preamble.len().saturating_sub(LONGEST_PREAMBLE - 1));
            preamble.push(content);
        }
        if titles > LONGEST_PREAMBLE {
            break;
        }
        offset += content.len();
    }
    None
}

fn find_columns(
    start: &Start<'_>,
    body: &str,
    schema: &Schema,
    source: &Source,
) -> RowResult<Columns> {
    let first_rows = first_rows(body, start.separator);
    let width = commonest_width(&first_rows, schema);
    let fit = |names: &[String]| {
        let columns = columns::by_name(schema, names).and_then(|columns| columns.ok());
        columns.is_none_or(|columns| columns.cells.iter().all(|&cell| cell < width))
    };
    if let Some(given) = source.columns(fit) {
        let mut header: Vec<String> = given.to_vec();
        header.resize(header.len().max(width), String::new());
        let lacking = || {
            Err(format!(
                "the names given for its columns must include {}",
                columns::expected(schema)
            ))
        };
        return columns::by_name(schema, &header).unwrap_or_else(lacking);
    }
    let names = |line: &str, separator: Separator| -> Vec<String> {
        // A spreadsheet quotes the first cell of a ROS header together with its mark.
        separator.split(&line.trim_start_matches(['#', '%', '/', ' ']).replacen("\"%", "\"", 1))
    };
    let separators = [start.separator, Separator::Byte(b','), Separator::Spaces];
    let mut headers =
        start.preamble.iter().rev().flat_map(|line| separators.map(|s| names(line, s)));
    // Prose can hold an `e` and an `n`, but a header of such names has as many cells as the rows.
    let is_header = |header: &Vec<String>| {
        let has_height = || columns::translated(schema, header).iter().any(|name| name == "z");
        header.len() == width
            || !schema.lists_points()
            || header.iter().any(|name| normalise(name) == "x")
            || (header.len() == width + 1 && has_height())
    };
    if let Some(columns) =
        headers.by_ref().filter(is_header).find_map(|header| columns::by_name(schema, &header))
    {
        return columns.map(|columns| columns.with_text_as_names(schema, &first_rows));
    }
    let header = start.preamble.last().filter(|line| !is_comment(line));
    let header =
        header.map(|line| names(line, start.separator)).filter(|names| names.len() == width);
    unnamed::columns(schema, header.as_deref(), &first_rows, width, start.separator)
}

fn first_rows(body: &str, separator: Separator) -> Vec<Vec<String>> {
    const MOST_ROWS: usize = 200;
    const MOST_CELLS: usize = 100_000;
    let mut rows = Vec::new();
    let mut count = 0;
    let _ = separator.for_each_row(body, 1, |_, cells| {
        count += cells.len();
        rows.push(cells.iter().map(|cell| cell.to_string()).collect());
        if rows.len() < MOST_ROWS && count < MOST_CELLS { Ok(()) } else { Err(()) }
    });
    rows
}

/// The usual width among rows that fill a layout, so that an odd row gets the blame.
fn commonest_width(rows: &[Vec<String>], schema: &Schema) -> usize {
    let fills = |width: usize| schema.layouts.iter().any(|names| width >= names.len());
    let votes =
        |&width: &usize| (fills(width), rows.iter().filter(|row| row.len() == width).count());
    rows.iter().rev().map(Vec::len).max_by_key(votes).unwrap_or(0)
}

//! Tables of numbers, as people and spreadsheets save them.

mod columns;
mod dialect;
mod unnamed;

use self::columns::Columns;
use self::dialect::{Numbers, Separator, is_comment};
use crate::{Result, Source};

/// Titles and headers take at most this many lines, comments and blank lines aside.
const LONGEST_PREAMBLE: usize = 50;

/// What a table may hold.
pub(crate) struct Schema {
    /// The sets of column names, widest first.
    pub layouts: &'static [&'static [&'static str]],
    /// Whether it lists points and not matches. Their columns have many names, NaN marks a hole, and
    /// spare columns are ignored. For matches, a spare column is the bound.
    pub is_cloud: bool,
}

/// How a table was read.
pub(crate) struct Reading {
    /// Which columns were taken for what, for a summary.
    pub columns: String,
    pub warnings: Vec<String>,
}

pub(crate) struct Row<'a> {
    pub layout: usize,
    pub line: usize,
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

    fn number(&mut self, cell: usize, name: &str) -> RowResult<f64> {
        let text = self.cells.get(cell).filter(|text| !text.is_empty());
        let text = text.ok_or_else(|| format!("column `{name}` has no value"))?;
        match self.numbers.parse(text, self.line) {
            Ok(value) if value.is_finite() || self.schema.is_cloud => Ok(value),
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
    let text = source.text()?;
    let start = find_start(&text, schema).ok_or_else(|| {
        source.error(format!(
            "it has no rows of numbers within the limit of {LONGEST_PREAMBLE} lines of titles"
        ))
    })?;
    if let Some((line, cause)) = dialect::hidden_rows(&text, start.separator) {
        return Err(source.error_at(line, cause));
    }
    let body = &text[start.offset..];
    let columns = find_columns(&start, body, schema, source.columns())
        .map_err(|cause| source.error_at(start.line, cause))?;
    let mut numbers = Numbers::default();
    start.separator.for_each_row(body, start.line, |line, cells| {
        let (layout, columns, numbers) = (columns.layout, &columns, &mut numbers);
        let outcome = if cells.len() > columns.width {
            Err(format!("it has {} cells where {} are expected", cells.len(), columns.width))
        } else {
            visit(&mut Row { layout, line, schema, columns, cells, numbers })
        };
        outcome.map_err(|cause| source.error_at(line, cause))
    })?;
    match numbers.ambiguity(start.separator) {
        Some((line, cause)) => Err(source.error_at(line, cause)),
        None => Ok(Reading {
            columns: columns.describe(schema),
            warnings: Vec::from_iter(
                columns.warning.map(|text| format!("{}: {text}", source.name())),
            ),
        }),
    }
}

/// The first row of data, and what is above it.
struct Start<'a> {
    offset: usize,
    line: usize,
    separator: Separator,
    preamble: Vec<&'a str>,
}

fn is_known(header: &[String], schema: &Schema) -> bool {
    let names: Vec<String> = header.iter().map(|cell| columns::normalise(cell)).collect();
    columns::by_name(schema, &names).is_some()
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
                    preamble.drain(..preamble.len().saturating_sub(LONGEST_PREAMBLE));
                    return Some(Start { offset, line, separator, preamble });
                }
                titles += 1;
            }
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
    given: Option<&[String]>,
) -> RowResult<Columns> {
    let first_rows = first_rows(body, start.separator);
    let width = commonest_width(&first_rows, schema);
    if let Some(given) = given {
        let mut header: Vec<String> = given.iter().map(|name| columns::normalise(name)).collect();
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
        let cells = separator.split(line.trim_start_matches(['#', '%', '/', ' ']));
        cells.iter().map(|cell| columns::normalise(cell)).collect()
    };
    let separators = [start.separator, Separator::Byte(b','), Separator::Spaces];
    let mut headers =
        start.preamble.iter().rev().flat_map(|line| separators.map(|s| names(line, s)));
    // Prose can hold an `e` and an `n`, but a header of such names has as many cells as the rows.
    let is_header = |header: &Vec<String>| {
        let has_height = || columns::translated(schema, header).iter().any(|name| name == "z");
        header.len() == width
            || !schema.is_cloud
            || header.iter().any(|name| name == "x")
            || (header.len() == width + 1 && has_height())
    };
    if let Some(columns) =
        headers.by_ref().filter(is_header).find_map(|header| columns::by_name(schema, &header))
    {
        return columns;
    }
    let header = start.preamble.last().filter(|line| !is_comment(line));
    let header =
        header.map(|line| names(line, start.separator)).filter(|names| names.len() == width);
    unnamed::columns(schema, header.as_deref(), &first_rows, width)
}

fn first_rows(body: &str, separator: Separator) -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    let _ = separator.for_each_row(body, 1, |_, cells| {
        rows.push(cells.iter().map(|cell| cell.to_string()).collect());
        if rows.len() < 200 { Ok(()) } else { Err(()) }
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

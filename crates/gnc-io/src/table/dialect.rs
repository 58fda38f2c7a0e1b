//! How a table separates its cells and writes its numbers.

use crate::error::quoted;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Separator {
    Byte(u8),
    Spaces,
}

/// In order of preference: a comma between semicolons or tabs is a decimal mark.
const SEPARATORS: [Separator; 5] = [
    Separator::Byte(b';'),
    Separator::Byte(b'\t'),
    Separator::Byte(b'|'),
    Separator::Byte(b','),
    Separator::Spaces,
];

pub(super) fn is_comment(line: &str) -> bool {
    ["#", "%", "//"].iter().any(|mark| line.trim_start().starts_with(mark))
}

/// The line and the cause, if a row would vanish into a comment or a quoted cell.
pub(super) fn hidden_rows(text: &str, separator: Separator) -> Option<(usize, String)> {
    const ERRORS: [&str; 8] =
        ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!", "#SPILL!"];
    if !text.contains('#') && !text.contains('"') {
        return None;
    }
    let mut is_in_quotes = false;
    (1..).zip(text.lines()).find_map(|(line, content)| {
        let start = content.trim_start_matches([' ', '"']);
        if let Some(error) = ERRORS.iter().find(|error| start.starts_with(*error)) {
            return Some((line, format!("`{error}` is a spreadsheet error, not a number")));
        }
        if is_in_quotes && Separator::of_data_line(content, 3).is_some() {
            return Some((line, "this row is inside a quote that an earlier line opens".into()));
        }
        if let (Separator::Byte(delimiter), false) = (separator, is_comment(content)) {
            let opens = content.split(delimiter as char).any(|cell| cell.starts_with('"'));
            is_in_quotes ^= (is_in_quotes || opens) && content.matches('"').count() % 2 == 1;
        }
        None
    })
}

fn looks_numeric(cell: &str) -> bool {
    cell.replacen(',', ".", 1).parse::<f64>().is_ok()
}

impl Separator {
    /// The separator that makes this line a row of data, if any does. Half the cells are enough,
    /// so that a first row with a typing error is refused and not skipped as a title.
    pub fn of_data_line(line: &str, fewest_numbers: usize) -> Option<Self> {
        let numbers = |separator: &Self| {
            let cells = separator.split(line);
            let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
            let numbers = cells.iter().filter(|cell| looks_numeric(cell)).count();
            let is_data = numbers >= fewest_numbers || (numbers >= 2 && 2 * numbers > filled);
            // Splitting `1,5 2,5 3,5` at its commas leaves cells that are not numbers.
            is_data.then_some((numbers == filled, numbers))
        };
        let candidates = SEPARATORS.iter().rev().filter_map(|s| Some((numbers(s)?, *s)));
        candidates.max_by_key(|&(score, _)| score).map(|(_, separator)| separator)
    }

    /// The separator of a line that has too few numbers for data, but lies under a header and has
    /// its cells. That is a damaged row, to be reported and not skipped as a title.
    pub fn of_row_under(
        header: &str,
        line: &str,
        is_header: impl Fn(&[String]) -> bool,
    ) -> Option<Self> {
        SEPARATORS.into_iter().find(|separator| {
            let names = separator.split(header);
            let cells = separator.split(line);
            let is_number = |cell: &String| looks_numeric(cell);
            names.len() == cells.len()
                && cells.iter().any(is_number)
                && !is_comment(header)
                && is_header(&names)
        })
    }

    pub fn split(self, line: &str) -> Vec<String> {
        if matches!(self, Self::Byte(byte) if !line.as_bytes().contains(&byte)) {
            return vec![clean(line).into()];
        }
        let mut cells = Vec::new();
        let _ = self.for_each_row(line, 1, |_, row| {
            cells = row.iter().map(|cell| cell.to_string()).collect();
            Ok::<(), ()>(())
        });
        cells
    }

    /// Visits the rows that are not blank or comments, with their line numbers. Cells are trimmed,
    /// and empty ones at the end of a row are dropped.
    pub fn for_each_row<E>(
        self,
        text: &str,
        first_line: usize,
        mut visit: impl FnMut(usize, &[&str]) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut visit = |line: usize, cells: &[&str]| {
            let filled = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
            if filled == 0 || is_comment(cells[0]) { Ok(()) } else { visit(line, &cells[..filled]) }
        };
        let Self::Byte(delimiter) = self else {
            let mut cells = Vec::new();
            return (first_line..).zip(text.lines()).try_for_each(|(line, content)| {
                cells.clear();
                cells.extend(content.split_whitespace().take_while(|cell| *cell != "#").map(clean));
                visit(line, &cells)
            });
        };
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(delimiter)
            .has_headers(false)
            .flexible(true)
            .comment(Some(b'#'))
            .from_reader(text.as_bytes());
        let mut record = csv::StringRecord::new();
        let mut line = first_line;
        let mut counted = 0;
        // Text in memory with ragged rows allowed leaves the reader no way to fail.
        while reader.read_record(&mut record).unwrap_or(false) {
            let end = (reader.position().byte() as usize).min(text.len());
            let last = counted + text.as_bytes()[counted..end].trim_ascii_end().len();
            line += text.as_bytes()[counted..last].iter().filter(|&&byte| byte == b'\n').count();
            counted = last;
            visit(line, &record.iter().map(clean).collect::<Vec<_>>())?;
        }
        Ok(())
    }
}

fn clean(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || c == '"' || c == '\'')
}

/// Parses numbers, and remembers enough to refuse a file whose commas could mean two things.
#[derive(Default)]
pub(super) struct Numbers {
    first_point: Option<(usize, String)>,
    first_comma: Option<(usize, String)>,
    has_certain_comma: bool,
}

impl Numbers {
    pub fn parse(&mut self, cell: &str, line: usize) -> Result<f64, String> {
        if let Ok(value) = cell.parse() {
            if self.first_point.is_none() && cell.contains('.') {
                self.first_point = Some((line, quoted(cell)));
            }
            return Ok(value);
        }
        let value = crate::text::parse_word(cell)?;
        let (whole, fraction) =
            cell.trim_start_matches(['-', '+']).split_once(',').unwrap_or_default();
        let could_be_thousands =
            fraction.len() == 3 && (1..=3).contains(&whole.len()) && !whole.starts_with('0');
        self.has_certain_comma |= !could_be_thousands;
        self.first_comma.get_or_insert_with(|| (line, quoted(cell)));
        Ok(value)
    }

    /// The line and the cause, if the commas were ambiguous.
    pub fn ambiguity(self, separator: Separator) -> Option<(usize, String)> {
        let (line, cell) = self.first_comma?;
        let fix = "write numbers with a decimal point and no thousands separator";
        if let Some((other_line, other)) = self.first_point {
            return Some((
                line,
                format!("{cell} has a comma, but {other} on line {other_line} has a point; {fix}"),
            ));
        }
        (!self.has_certain_comma && separator != Separator::Byte(b';'))
            .then(|| (line, format!("the comma in {cell} could mark decimals or thousands; {fix}")))
    }
}

//! Leica's text formats, each a series of scans: PTS, and PTX with its poses.

use super::contents::Grid;
use super::{Geometry, truncated};
use crate::text::{content_lines, parse_words};
use crate::{Result, Source};

fn numbers<const N: usize>(source: &Source, (line, row): (usize, &str)) -> Result<[f64; N]> {
    parse_words(&mut row.split_whitespace()).map_err(|cause| source.error_at(line, cause))
}

fn count(source: &Source, (line, row): (usize, &str)) -> Result<usize> {
    row.parse().map_err(|_| {
        source.error_at(line, "a count is expected here; the one before it may be too small")
    })
}

fn after_titles(text: &str) -> impl Iterator<Item = (usize, &str)> {
    content_lines(text).skip_while(|(_, row)| row.starts_with(char::is_alphabetic))
}

/// Some files that are named `.pts` are plain tables.
pub(super) fn has_count(source: &Source) -> bool {
    source
        .text()
        .is_ok_and(|text| after_titles(&text).next().is_some_and(|row| count(source, row).is_ok()))
}

pub(super) fn read_pts(source: &Source) -> Result<Geometry> {
    let text = source.text()?;
    let mut lines = after_titles(&text);
    let mut geometry = Geometry::default();
    while let Some(first) = lines.next() {
        let points = count(source, first)?;
        for _ in 0..points {
            let (line, row) =
                lines.next().ok_or_else(|| source.error(truncated(points, "points")))?;
            // Some writers separate the cells by commas.
            let spaced =
                (!row.contains([' ', '\t']) || row.contains(", ")).then(|| row.replace(',', " "));
            let words = spaced.as_deref().unwrap_or(row).split_whitespace();
            geometry.push_words(source, words).map_err(|cause| source.error_at(line, cause))?;
        }
    }
    Ok(geometry)
}

/// Each scan has its columns and rows, the scanner's position and axes, and a 4×4 matrix that a
/// point multiplies from the left. A point at the scanner is a ray that did not return.
pub(super) fn read_ptx(source: &Source) -> Result<Geometry> {
    let text = source.text()?;
    let mut lines = after_titles(&text);
    let mut geometry = Geometry::default();
    while let Some(first) = lines.next() {
        let header: Vec<_> = lines.by_ref().take(9).collect();
        let [second, _, _, _, _, rows @ ..] = <[_; 9]>::try_from(header)
            .map_err(|_| source.error("it ends within the ten lines of a scan's header"))?;
        let columns = count(source, first)?;
        let rows_of_grid = count(source, second)?;
        let points = columns.saturating_mul(rows_of_grid);
        let start = geometry.points.len();
        let matrix: Vec<[f64; 3]> =
            rows.into_iter().map(|row| numbers(source, row)).collect::<Result<_>>()?;
        for _ in 0..points {
            let (line, row) =
                lines.next().ok_or_else(|| source.error(truncated(points, "points")))?;
            let pushed = geometry.push_words(source, row.split_whitespace());
            pushed.map_err(|cause| source.error_at(line, cause))?;
        }
        geometry.points[start..].iter_mut().for_each(|point| *point = placed(*point, &matrix));
        // The points come column by column, so each column is a row of our grid.
        geometry.contents.grid = Grid::of(rows_of_grid, columns, geometry.points.len());
        if start > 0 && geometry.contents.unread.is_empty() {
            geometry.contents.unread.push("the division into scans".into());
        }
    }
    Ok(geometry)
}

fn placed([x, y, z]: [f64; 3], matrix: &[[f64; 3]]) -> [f64; 3] {
    if [x, y, z] == [0.0; 3] {
        return [f64::NAN; 3];
    }
    [0, 1, 2].map(|axis| {
        x * matrix[0][axis] + y * matrix[1][axis] + z * matrix[2][axis] + matrix[3][axis]
    })
}

//! Which cell of a row is which column.

use super::Schema;

pub(super) struct Columns {
    /// The index of the layout.
    pub layout: usize,
    /// The cell of each of its columns.
    pub cells: Vec<usize>,
    pub bound: Option<usize>,
    /// The most cells that a row may have.
    pub width: usize,
    pub warning: Option<String>,
}

/// A header cell without its case, a unit in brackets or separators: `A_x [m]` is `ax`.
pub(super) fn normalise(name: &str) -> String {
    let name = name.split(['(', '[']).next().unwrap_or_default();
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The columns, if the header has every name of a layout.
pub(super) fn by_name(schema: &Schema, header: &[String]) -> Option<Result<Columns, String>> {
    let find = |name: &str| header.iter().position(|cell| cell == name);
    let is_known =
        |name: &&String| schema.layouts.iter().any(|names| names.contains(&name.as_str()));
    let (layout, cells) = schema.layouts.iter().enumerate().find_map(|(layout, names)| {
        let covers_header =
            header.iter().filter(is_known).all(|name| names.contains(&name.as_str()));
        let cells: Option<Vec<usize>> = names.iter().map(|name| find(name)).collect();
        Some((layout, cells.filter(|_| covers_header)?))
    })?;
    let bound = find("bound").filter(|_| schema.takes_bounds);
    let is_repeated = |&&cell: &&usize| header[cell + 1..].contains(&header[cell]);
    Some(match cells.iter().chain(&bound).find(is_repeated) {
        Some(&cell) => Err(format!("two columns are named `{}`", header[cell])),
        None => Ok(Columns { layout, cells, bound, width: header.len(), warning: None }),
    })
}

/// The columns of rows with `width` cells, under a header with other names or under none.
pub(super) fn by_position(
    schema: &Schema,
    header: Option<&[String]>,
    width: usize,
) -> Result<Columns, String> {
    let last_name = header.and_then(|header| header.last());
    let may_end_in_bound = schema.takes_bounds && last_name.is_none_or(|name| name == "bound");
    let must_end_in_bound = may_end_in_bound && last_name.is_some();
    let fits = |names: &&[&str]| match width.checked_sub(names.len()) {
        Some(0) => !must_end_in_bound,
        Some(extra) => !schema.takes_bounds || (extra == 1 && may_end_in_bound),
        None => false,
    };
    let Some(layout) = schema.layouts.iter().position(fits) else {
        let expected: Vec<_> = schema.layouts.iter().map(|names| names.join(",")).collect();
        return Err(format!(
            "its rows have {width} cells, but the columns must be {}; to pick them among others, \
             give them these names in a header",
            expected.join(" or ")
        ));
    };
    let names = schema.layouts[layout];
    let bound = (schema.takes_bounds && width > names.len()).then_some(names.len());
    let is_misplaced = |(cell, name): (usize, &String)| {
        names.contains(&name.as_str()) && names.get(cell) != Some(&name.as_str())
    };
    let warning = if header.is_some_and(|header| header.iter().enumerate().any(is_misplaced)) {
        Some(format!(
            "the header lacks some names, so the columns were read in the order {}",
            names.join(",")
        ))
    } else {
        (bound.is_some() && header.is_none())
            .then(|| format!("column {width} has no name, and was read as each row's noise bound"))
    };
    Ok(Columns { layout, cells: (0..names.len()).collect(), bound, width, warning })
}

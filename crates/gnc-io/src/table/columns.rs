//! Which cell of a row is which column, by the names in a header.

use super::Schema;

/// The names that surveyors, ParaView, TUM and EuRoC give to the columns of a list of points.
const ALIASES: [(&str, &[&str]); 9] = [
    ("x", &["easting", "east", "e", "points0", "tx", "px", "posx", "positionx", "prsrx"]),
    ("y", &["northing", "north", "n", "points1", "ty", "py", "posy", "positiony", "prsry"]),
    (
        "z",
        &[
            "elevation",
            "elev",
            "height",
            "h",
            "altitude",
            "alt",
            "up",
            "u",
            "rl",
            "level",
            "points2",
            "tz",
            "pz",
            "posz",
            "positionz",
            "prsrz",
        ],
    ),
    ("time", &["timestamp", "stamp", "t", "seconds", "gpstime"]),
    ("qx", &["qrsx"]),
    ("qy", &["qrsy"]),
    ("qz", &["qrsz"]),
    ("qw", &["qrsw"]),
    (
        "name",
        &[
            "point",
            "pointname",
            "pointid",
            "pointno",
            "pointnumber",
            "pt",
            "station",
            "mark",
            "id",
            "p",
        ],
    ),
];
/// What is used besides the columns of a layout.
const OPTIONAL: [&str; 3] = ["name", "time", "bound"];

pub(super) struct Columns {
    /// The index of the layout.
    pub layout: usize,
    /// The cell of each of its columns.
    pub cells: Vec<usize>,
    /// The name of each cell, in our own words.
    pub header: Vec<String>,
    /// The most cells that a row may have.
    pub width: usize,
    pub warning: Option<String>,
}

impl Columns {
    pub fn find(&self, name: &str) -> Option<usize> {
        self.header.iter().position(|cell| cell == name)
    }

    pub fn describe(&self, schema: &Schema) -> String {
        let optional = OPTIONAL
            .into_iter()
            .filter(|&name| name != "time" || schema.is_cloud)
            .filter_map(|name| Some((self.find(name)?, name)));
        let mut used: Vec<(usize, &str)> = self
            .cells
            .iter()
            .copied()
            .zip(schema.layouts[self.layout].iter().copied())
            .chain(optional)
            .collect();
        used.sort_unstable();
        let (numbers, names): (Vec<String>, Vec<&str>) =
            used.into_iter().map(|(cell, name)| ((cell + 1).to_string(), name)).unzip();
        format!("{} from columns {}", names.join(", "), numbers.join(", "))
    }
}

/// A header cell without its case, a unit in brackets or separators: `A_x [m]` is `ax`.
pub(super) fn normalise(name: &str) -> String {
    let name = name.split(['(', '[']).next().unwrap_or_default();
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

pub(super) fn expected(schema: &Schema) -> String {
    schema.layouts.iter().map(|names| names.join(",")).collect::<Vec<_>>().join(" or ")
}

/// The header with the first alias of each name that it lacks replaced by that name.
pub(super) fn translated(schema: &Schema, header: &[String]) -> Vec<String> {
    let mut header = header.to_vec();
    for (name, aliases) in
        ALIASES.into_iter().filter(|&(name, _)| schema.is_cloud || name == "name")
    {
        let find = |name: &str| header.iter().position(|cell| cell == name);
        let with_unit = |alias: &str| {
            find(alias).or_else(|| find(&format!("{alias}m")).filter(|_| name.len() == 1))
        };
        if let Some(cell) = [name].iter().chain(aliases).find_map(|alias| with_unit(alias)) {
            header[cell] = name.into();
        }
    }
    header
}

/// The columns, if the header has every name of a layout.
pub(super) fn by_name(schema: &Schema, header: &[String]) -> Option<Result<Columns, String>> {
    let header = translated(schema, header);
    let find = |name: &str| header.iter().position(|cell| cell == name);
    let is_known =
        |name: &&String| schema.layouts.iter().any(|names| names.contains(&name.as_str()));
    let (layout, cells) = schema.layouts.iter().enumerate().find_map(|(layout, names)| {
        let covers_header =
            header.iter().filter(is_known).all(|name| names.contains(&name.as_str()));
        let cells: Option<Vec<usize>> = names.iter().map(|name| find(name)).collect();
        Some((layout, cells.filter(|_| covers_header)?))
    })?;
    let is_repeated = |&cell: &usize| header[cell + 1..].contains(&header[cell]);
    if let Some(cell) = cells.iter().copied().chain(find("bound")).find(is_repeated) {
        return Some(Err(format!("two columns are named `{}`", header[cell])));
    }
    let unused = (0..header.len()).find(|&cell| {
        !header[cell].is_empty()
            && !cells.contains(&cell)
            && !OPTIONAL.contains(&header[cell].as_str())
    });
    let warning = unused.filter(|_| schema.is_cloud && cells.len() == 2).map(|cell| {
        format!("no column is named as a height, so the points were read in 2D; if `{}` is one, name it z", header[cell])
    });
    Some(Ok(Columns { layout, cells, width: header.len(), header, warning }))
}

//! Which cell of a row is which column, by the names in a header.

use std::collections::HashSet;

use super::ros;
use super::schema::{Rows, Schema};
use crate::text::parse_word;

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
    ("time", &["timestamp", "stamp", "t", "seconds", "gpstime", "datetime", "utc", "utctime"]),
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
            "no",
            "nr",
            "gcp",
            "p",
        ],
    ),
];
pub(super) const LONGITUDES: [&str; 4] = ["longitude", "lon", "lng", "long"];
pub(super) const LATITUDES: [&str; 2] = ["latitude", "lat"];
/// What is used besides the columns of a layout.
const OPTIONAL: [&str; 3] = ["name", "time", "bound"];
const ROTATIONS: [&[&str]; 2] =
    [&["qx", "qy", "qz", "qw"], &["r11", "r12", "r13", "r21", "r22", "r23", "r31", "r32", "r33"]];

pub(super) struct Columns {
    /// The index of the layout.
    pub layout: usize,
    /// The cell of each of its columns.
    pub cells: Vec<usize>,
    /// The name of each cell, in our own words.
    pub header: Vec<String>,
    /// The name of each cell, as the file or the user wrote it.
    pub titles: Vec<String>,
    /// The most cells that a row may have.
    pub width: usize,
    pub warning: Option<String>,
}

impl Columns {
    pub fn find(&self, name: &str) -> Option<usize> {
        self.header.iter().position(|cell| cell == name)
    }

    pub fn is_geographic(&self) -> bool {
        let title = self.titles.get(self.cells[0]).map(|title| normalise(title));
        title.is_some_and(|title| LONGITUDES.iter().any(|name| is_in_degrees(&title, name)))
    }

    /// The name under which a cell passes through. One that the user skips has only its number.
    pub fn title(&self, cell: usize) -> String {
        match self.titles.get(cell) {
            Some(title) if title == "_" => format!("column{}", cell + 1),
            title => title.cloned().unwrap_or_default(),
        }
    }

    /// The cells that are read as nothing.
    pub fn unused(&self, schema: &Schema) -> Vec<usize> {
        let is_whole = |names: &&[&str]| names.iter().all(|name| self.find(name).is_some());
        let rotation = ROTATIONS.into_iter().find(is_whole).unwrap_or_default();
        let besides = ["name", "time", "nanoseconds"]
            .iter()
            .chain(rotation)
            .filter(|_| schema.rows == Rows::Points);
        let used: Vec<usize> =
            besides.filter_map(|name| self.find(name)).chain(self.cells.clone()).collect();
        (0..self.width).filter(|cell| !used.contains(cell)).collect()
    }

    /// With no column of names, the first one of words that tell the rows apart serves as that.
    pub fn with_text_as_names(mut self, schema: &Schema, rows: &[Vec<String>]) -> Self {
        let is_word = |text: &String| {
            let is_time = text.starts_with(|c: char| c.is_ascii_digit()) && text.contains(':');
            !is_time && parse_word(text).is_err()
        };
        let holds_names = |&cell: &usize| {
            let texts: Option<Vec<&String>> =
                rows.iter().map(|row| row.get(cell).filter(|text| !text.is_empty())).collect();
            // A few repeats are slips that the pairing reports. Many are the codes of classes.
            let are_distinct = |texts: &Vec<&String>| {
                4 * texts.iter().collect::<HashSet<_>>().len() > 3 * rows.len()
            };
            texts.filter(are_distinct).is_some_and(|texts| texts.into_iter().any(is_word))
        };
        let is_free = |cell: &usize| !OPTIONAL.contains(&self.header[*cell].as_str());
        let found = self.unused(schema).into_iter().filter(is_free).find(holds_names);
        if let Some(cell) =
            found.filter(|_| self.find("name").is_none() && self.find("time").is_none())
        {
            self.header[cell] = "name".into();
            self.warning = self.doubt_of_height(schema);
        }
        self
    }

    fn doubt_of_height(&self, schema: &Schema) -> Option<String> {
        let is_spare = |cell: &usize| {
            let name = self.header[*cell].as_str();
            !name.is_empty() && !self.cells.contains(cell) && !OPTIONAL.contains(&name)
        };
        let spare = (0..self.header.len())
            .find(is_spare)
            .filter(|_| schema.lists_points() && self.cells.len() == 2)?;
        Some(format!(
            "no column is named as a height, so the points were read in 2D; if `{}` is one, name it z",
            self.header[spare]
        ))
    }

    pub fn describe(&self, schema: &Schema) -> String {
        let optional = OPTIONAL
            .into_iter()
            .filter(|&name| name != "time" || schema.lists_points())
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
pub(crate) fn normalise(name: &str) -> String {
    let name = name.split(['(', '[']).next().unwrap_or_default();
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

pub(super) fn expected(schema: &Schema) -> String {
    schema.layouts.iter().map(|names| names.join(",")).collect::<Vec<_>>().join(" or ")
}

/// The normalised header, with the first alias of each name that it lacks replaced by that name.
pub(super) fn translated(schema: &Schema, titles: &[String]) -> Vec<String> {
    let mut header: Vec<String> = titles.iter().map(|title| normalise(title)).collect();
    if schema.lists_points() {
        ros::rename(&mut header, titles);
    }
    for (name, aliases) in
        ALIASES.into_iter().filter(|&(name, _)| schema.lists_points() || name == "name")
    {
        let find = |name: &str| header.iter().position(|cell| cell == name);
        let with_unit = |alias: &str| {
            find(alias).or_else(|| find(&format!("{alias}m")).filter(|_| name.len() == 1))
        };
        if let Some(cell) = [name].iter().chain(aliases).find_map(|alias| with_unit(alias)) {
            header[cell] = name.into();
        }
    }
    if schema.rows == Rows::Points && !header.iter().any(|cell| cell == "x") {
        let find = |names: &[&str]| {
            header.iter().position(|cell| names.iter().any(|name| is_in_degrees(cell, name)))
        };
        if let Some((longitude, latitude)) = find(&LONGITUDES).zip(find(&LATITUDES)) {
            header[longitude] = "x".into();
            header[latitude] = "y".into();
        }
    }
    header
}

/// Whether a normalised title is this angle, as in `lat`, `lat_deg` or `field.latitude`.
fn is_in_degrees(title: &str, name: &str) -> bool {
    let title = title.trim_end_matches("degrees").trim_end_matches("deg");
    title == name || (name.ends_with("itude") && title.ends_with(name))
}

/// The columns, if the header has every name of a layout.
pub(super) fn by_name(schema: &Schema, titles: &[String]) -> Option<Result<Columns, String>> {
    let header = translated(schema, titles);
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
    let titles = titles.to_vec();
    let columns = Columns { layout, cells, width: header.len(), header, titles, warning: None };
    Some(Ok(Columns { warning: columns.doubt_of_height(schema), ..columns }))
}

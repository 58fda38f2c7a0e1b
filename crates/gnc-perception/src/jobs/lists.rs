//! Two lists of points or poses, as a job reads them.

use gnc_io::Points;

use crate::error::Result;
use crate::input::{Input, Provenance, Side};

pub(super) struct Lists {
    pub source: Points,
    pub target: Points,
    has_file: bool,
}

/// `title` names a list that has no file.
fn read(input: Input<Points>, title: &str, side: Side) -> Result<Points> {
    let mut points = input.read_or(|file| gnc_io::read_points(&side.prepared(file)), |own| own)?;
    if points.file.is_empty() {
        points.file = title.into();
    }
    Ok(points)
}

impl Lists {
    /// The source's attributes are read only if it `is_written` again.
    pub fn read(
        [source, target]: [Input<Points>; 2],
        titles: [&str; 2],
        is_written: bool,
    ) -> Result<Self> {
        let has_file = source.path().is_some() || target.path().is_some();
        let borrowed = source.columns();
        let source = read(source, titles[0], Side::Source { is_written })?;
        let target = read(target, titles[1], Side::Target { borrowed })?;
        Ok(Self { source: source.about_origin_of(&target), target, has_file })
    }

    pub fn provenance(&self) -> Provenance {
        let (source, target) = (&self.source, &self.target);
        let columns =
            |points: &Points| Some(format!("{}: {}", points.file, points.columns.as_ref()?));
        Provenance {
            file: self.has_file.then(|| format!("{} and {}", source.file, target.file)),
            columns: [source, target].into_iter().filter_map(columns).collect(),
            guesses: [&source.warnings[..], &target.warnings].concat(),
            ..Provenance::default()
        }
    }
}

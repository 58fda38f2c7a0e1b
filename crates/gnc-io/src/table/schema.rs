/// What a table may hold.
pub(crate) struct Schema {
    /// The sets of column names, widest first.
    pub layouts: &'static [&'static [&'static str]],
    pub rows: Rows,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Rows {
    /// A spare column is the bound.
    Matches,
    /// Points whose names, times and rotations are read too.
    Points,
    Cloud,
}

impl Schema {
    /// The columns of points have many names, NaN marks a hole, and spare columns pass through.
    pub(super) fn lists_points(&self) -> bool {
        self.rows != Rows::Matches
    }
}

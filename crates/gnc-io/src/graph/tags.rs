//! The first words of the lines that are read.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Vertex,
    Edge,
    /// Vertigo's edge with a switch id or a mixture weight after its two ids.
    Switchable,
    /// Agarwal's max-mixture: two ids, a count, and that many weighted edges.
    Mixture,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Tag {
    pub kind: Kind,
    pub dimensions: usize,
    pub is_toro: bool,
}

const TAGS: [(&str, Kind, usize, bool); 15] = [
    ("EDGE_SE2", Kind::Edge, 2, false),
    ("EDGE_SE3:QUAT", Kind::Edge, 3, false),
    ("VERTEX_SE2", Kind::Vertex, 2, false),
    ("VERTEX_SE3:QUAT", Kind::Vertex, 3, false),
    ("EDGE", Kind::Edge, 2, true),
    ("EDGE2", Kind::Edge, 2, true),
    ("EDGE3", Kind::Edge, 3, true),
    ("VERTEX", Kind::Vertex, 2, true),
    ("VERTEX2", Kind::Vertex, 2, true),
    ("VERTEX3", Kind::Vertex, 3, true),
    ("EDGE_SE2_SWITCHABLE", Kind::Switchable, 2, false),
    ("EDGE_SE3_SWITCHABLE", Kind::Switchable, 3, false),
    ("EDGE_SE2_MAXMIX", Kind::Switchable, 2, false),
    ("EDGE_SE2_MIXTURE", Kind::Mixture, 2, false),
    ("EDGE_SE3_MIXTURE", Kind::Mixture, 3, false),
];

impl Tag {
    pub fn parse(word: &str) -> Option<Self> {
        let &(_, kind, dimensions, is_toro) =
            TAGS.iter().find(|tag| tag.0.eq_ignore_ascii_case(word))?;
        Some(Self { kind, dimensions, is_toro })
    }

    /// How many numbers the measurement and its information have.
    pub fn counts(self) -> (usize, usize) {
        let (pose, information) =
            if self.dimensions == 2 { (3, 6) } else { (7 - usize::from(self.is_toro), 21) };
        (pose, if self.kind == Kind::Vertex { 0 } else { information })
    }
}

pub(super) fn begins_with(word: &str, prefix: &str) -> bool {
    word.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix))
}

/// Whether a line only serves the switches of another solver, whose work the loop does here.
pub(super) fn is_switch(word: &str) -> bool {
    ["VERTEX_SWITCH", "EDGE_SWITCH_PRIOR"].iter().any(|tag| tag.eq_ignore_ascii_case(word))
}

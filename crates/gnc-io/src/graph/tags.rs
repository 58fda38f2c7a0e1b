//! The first words of the lines that are read, and the layout that each stands for.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Vertex,
    Landmark,
    /// The pose of a sensor on its body.
    Offset,
    Edge,
    /// Vertigo's edge with a switch id or a mixture weight after its two ids.
    Switchable,
    /// Agarwal's max-mixture: two ids, a count, and that many weighted edges.
    Mixture,
    PosePrior,
    /// With this many coordinates.
    PositionPrior(usize),
    Sighting,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Dialect {
    G2o,
    /// The ids are followed by that of a sensor's offset.
    WithOffset,
    Toro,
    /// iSAM's lines as GTSAM reads them, with a covariance in place of the information.
    Covariance,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Tag {
    pub kind: Kind,
    pub dimensions: usize,
    pub dialect: Dialect,
}

const TAGS: [(&str, Kind, usize, Dialect); 28] = [
    ("EDGE_SE2", Kind::Edge, 2, Dialect::G2o),
    ("EDGE_SE3:QUAT", Kind::Edge, 3, Dialect::G2o),
    ("VERTEX_SE2", Kind::Vertex, 2, Dialect::G2o),
    ("VERTEX_SE3:QUAT", Kind::Vertex, 3, Dialect::G2o),
    ("EDGE", Kind::Edge, 2, Dialect::Toro),
    ("EDGE2", Kind::Edge, 2, Dialect::Toro),
    ("EDGE3", Kind::Edge, 3, Dialect::Toro),
    ("VERTEX", Kind::Vertex, 2, Dialect::Toro),
    ("VERTEX2", Kind::Vertex, 2, Dialect::Toro),
    ("VERTEX3", Kind::Vertex, 3, Dialect::Toro),
    ("EDGE_SE2_SWITCHABLE", Kind::Switchable, 2, Dialect::G2o),
    ("EDGE_SE3_SWITCHABLE", Kind::Switchable, 3, Dialect::G2o),
    ("EDGE_SE2_MAXMIX", Kind::Switchable, 2, Dialect::G2o),
    ("EDGE_SE2_MIXTURE", Kind::Mixture, 2, Dialect::G2o),
    ("EDGE_SE3_MIXTURE", Kind::Mixture, 3, Dialect::G2o),
    ("EDGE_PRIOR_SE2", Kind::PosePrior, 2, Dialect::G2o),
    ("EDGE_PRIOR_SE2_XY", Kind::PositionPrior(2), 2, Dialect::G2o),
    ("EDGE_SE3_PRIOR", Kind::PosePrior, 3, Dialect::WithOffset),
    ("EDGE_SE3_XYZ_PRIOR", Kind::PositionPrior(3), 3, Dialect::WithOffset),
    ("EDGE_SE3_PRIORXYZ", Kind::PositionPrior(3), 3, Dialect::G2o),
    ("EDGE_SE3_PRIORXY", Kind::PositionPrior(2), 3, Dialect::G2o),
    ("EDGE_SE2_XY", Kind::Sighting, 2, Dialect::G2o),
    ("EDGE_SE3_TRACKXYZ", Kind::Sighting, 3, Dialect::WithOffset),
    ("VERTEX_XY", Kind::Landmark, 2, Dialect::G2o),
    ("VERTEX_TRACKXYZ", Kind::Landmark, 3, Dialect::G2o),
    ("PARAMS_SE3OFFSET", Kind::Offset, 3, Dialect::G2o),
    ("ODOMETRY", Kind::Edge, 2, Dialect::Covariance),
    ("LANDMARK", Kind::Sighting, 2, Dialect::Covariance),
];

/// The sensors that we declare have ids from here on, which a file's own do not reach.
pub(super) const FIRST_NEW_SENSOR: usize = 1_000_000;

impl Tag {
    pub fn parse(word: &str) -> Option<Self> {
        let &(_, kind, dimensions, dialect) =
            TAGS.iter().find(|tag| tag.0.eq_ignore_ascii_case(word))?;
        Some(Self { kind, dimensions, dialect })
    }

    /// g2o reads the id of an offset on `EDGE_SE3_XYZ_PRIOR`, but leaves it out of the error.
    pub fn ignores_its_offset(self) -> bool {
        matches!(self.kind, Kind::PositionPrior(_)) && self.dialect == Dialect::WithOffset
    }

    pub fn is_toro(self) -> bool {
        self.dialect == Dialect::Toro
    }

    /// Whether it is a pose or an edge of g2o or TORO, whose indices come first.
    pub fn is_plain(self) -> bool {
        matches!(self.kind, Kind::Vertex | Kind::Edge) && self.dialect != Dialect::Covariance
    }

    pub fn has_two_ids(self) -> bool {
        matches!(self.kind, Kind::Edge | Kind::Switchable | Kind::Mixture | Kind::Sighting)
    }

    /// How many numbers the measurement and its information have.
    pub fn counts(self) -> (usize, usize) {
        let pose =
            if self.dimensions == 2 { (3, 6) } else { (7 - usize::from(self.is_toro()), 21) };
        let point = |size: usize| (size, size * (size + 1) / 2);
        match self.kind {
            Kind::Vertex | Kind::Offset => (pose.0, 0),
            Kind::Landmark => (self.dimensions, 0),
            Kind::PositionPrior(size) => point(size),
            Kind::Sighting => point(self.dimensions),
            _ => pose,
        }
    }
}

pub(super) fn begins_with(word: &str, prefix: &str) -> bool {
    word.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix))
}

/// Whether a line only serves the switches of another solver, whose work the loop does here.
pub(super) fn is_switch(word: &str) -> bool {
    ["VERTEX_SWITCH", "EDGE_SWITCH_PRIOR"].iter().any(|tag| tag.eq_ignore_ascii_case(word))
}

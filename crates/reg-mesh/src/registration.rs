//! The checked matches, and the sums over them that the solve, the search and the verdict share.

use gnc::input::check_count;
use gnc::{Error, Result};
use small_sdp::Minimiser;

use crate::Match;
use crate::rows::{Row, Rows};
use small_sdp::rigid::Quadratic;

/// Measured points, matched to the points, lines and planes of a model.
#[derive(Clone, Debug)]
pub struct MeshRegistration {
    pub(crate) rows: Rows,
    pub(crate) minimiser: Minimiser,
}

impl MeshRegistration {
    /// The registration of these matches.
    pub fn new(matches: &[Match]) -> Result<Self> {
        check_count(matches.len(), 3)?;
        let rows: Vec<Row> =
            matches.iter().enumerate().map(|(index, m)| m.checked(index)).collect::<Result<_>>()?;
        let equations: usize = rows.iter().map(|row| row.dimensions).sum();
        if equations < 6 {
            return Err(Error::InvalidInput(format!(
                "too few matches: they give {equations} equations (3 for a point, 2 for a line, 1 for a plane), and 6 are needed"
            )));
        }
        Ok(Self::from_rows(rows))
    }

    pub(crate) fn from_rows(rows: Vec<Row>) -> Self {
        Self { rows: Rows::new(rows), minimiser: Minimiser::default() }
    }

    /// Whether every global solve goes through the full relaxation. By default that happens only
    /// when a local solution has no dual certificate.
    #[must_use]
    pub fn with_full_relaxation(mut self, always_relax: bool) -> Self {
        self.minimiser.always_relax = always_relax;
        self
    }

    /// How many times the full relaxation has been solved.
    pub fn relaxations_solved(&self) -> usize {
        self.minimiser.relaxations
    }

    pub(crate) fn quadratic(&self, weights: &[f64]) -> Quadratic {
        Quadratic::new(self.rows.all.iter().copied().zip(weights.iter().copied()))
    }
}

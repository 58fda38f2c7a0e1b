//! The checked matches, and the sums over them that the solve, the search and the verdict share.

use gnc::input::{check_count, check_matches};
use gnc::{Error, Result};
use gnc_kernels::moments::Moments;
use gnc_kernels::points::Columns;
use small_sdp::Minimiser;

/// Points of a 3D model, matched to pixels.
#[derive(Clone, Debug)]
pub struct ShapeAlignment {
    pub(crate) model: Columns<3>,
    pub(crate) pixels: Columns<2>,
    pub(crate) minimiser: Minimiser,
}

impl ShapeAlignment {
    /// The alignment that matches `model[i]` to `pixels[i]`.
    pub fn new(model: &[[f64; 3]], pixels: &[[f64; 2]]) -> Result<Self> {
        if model.len() != pixels.len() {
            let points = model.len();
            let pixels = pixels.len();
            return Err(Error::InvalidInput(format!(
                "{points} model points cannot be matched to {pixels} pixels"
            )));
        }
        check_count(model.len(), 4)?;
        check_matches(model, pixels)?;
        Ok(Self {
            model: Columns::from_fn(model.len(), |index| model[index]),
            pixels: Columns::from_fn(pixels.len(), |index| pixels[index]),
            minimiser: Minimiser::default(),
        })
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

    pub(crate) fn moments(&self, weights: &[f64]) -> Moments<3, 2> {
        Moments::central(&self.model, &self.pixels, weights)
    }
}

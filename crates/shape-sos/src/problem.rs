use gnc::support::moments::Moments;
use gnc::support::points::{Columns, affine_residuals};
use gnc::support::simd::fill_blocks;
use gnc::support::{check_coordinates, check_count, check_weights, weighted_cost};
use gnc::{Certificate, Error, Fit, Problem, Result, Search};
use nalgebra::Matrix3;
use small_sdp::Landscape;

use crate::quartic::Quartic;
use crate::{Transform, search, verdict};

/// Points of a 3D model, matched to pixels.
#[derive(Clone, Debug)]
pub struct ShapeAlignment {
    pub(crate) model: Columns<3>,
    pub(crate) pixels: Columns<2>,
    always_relax: bool,
    relaxations: usize,
    /// While `auto` follows its starts, weighted solves only descend.
    pub(crate) descends_only: bool,
}

impl ShapeAlignment {
    /// The alignment that matches `model[i]` to `pixels[i]`.
    pub fn new(model: &[[f64; 3]], pixels: &[[f64; 2]]) -> Result<Self> {
        if model.len() != pixels.len() {
            let (points, pixels) = (model.len(), pixels.len());
            return Err(Error::InvalidInput(format!(
                "{points} model points cannot be matched to {pixels} pixels"
            )));
        }
        check_count(model.len(), 4)?;
        for (index, (point, pixel)) in model.iter().zip(pixels).enumerate() {
            check_coordinates(index, point.iter().chain(pixel))?;
        }
        Ok(Self {
            model: Columns::from_fn(model.len(), |index| model[index]),
            pixels: Columns::from_fn(pixels.len(), |index| pixels[index]),
            always_relax: false,
            relaxations: 0,
            descends_only: false,
        })
    }

    /// Whether every global solve goes through the full relaxation. By default that happens only
    /// when a local solution has no dual certificate.
    #[must_use]
    pub fn with_full_relaxation(self, always_relax: bool) -> Self {
        Self { always_relax, ..self }
    }

    /// How many times the full relaxation has been solved.
    pub fn relaxations_solved(&self) -> usize {
        self.relaxations
    }

    pub(crate) fn moments(&self, weights: &[f64]) -> Moments<3, 2> {
        Moments::central(&self.model, &self.pixels, weights)
    }

    /// The global minimum and a lower bound on its cost.
    fn minimise(
        &mut self,
        quartic: &Quartic,
        warm: Option<&Transform>,
    ) -> Result<(Transform, f64)> {
        let warm = warm.map(|warm| quartic.point(&warm.rotation));
        let minimum = small_sdp::minimise(quartic, warm, self.always_relax);
        let minimum = minimum.ok_or_else(|| Error::Solver("the cost is not finite".into()))?;
        self.relaxations += usize::from(minimum.was_relaxed);
        Ok((quartic.transform(&minimum.point), minimum.lower_bound * quartic.cost_unit()))
    }
}

impl Problem for ShapeAlignment {
    type Estimate = Transform;

    fn measurement_count(&self) -> usize {
        self.model.count()
    }

    fn solve_weighted(
        &mut self,
        weights: &[f64],
        previous: Option<&Transform>,
    ) -> Result<Transform> {
        check_weights(weights, self.model.count())?;
        let moments = self.moments(weights);
        match (Quartic::new(&moments), previous) {
            (None, _) => Ok(Transform {
                rotation: Matrix3::identity(),
                translation: moments.mean_b,
                scale: 0.0,
            }),
            (Some(quartic), Some(previous)) if self.descends_only => {
                Ok(quartic.transform(&quartic.descend(&quartic.point(&previous.rotation)).0))
            }
            (Some(quartic), _) => Ok(self.minimise(&quartic, previous)?.0),
        }
    }

    fn squared_residuals(&self, transform: &Transform, out: &mut [f64]) {
        let map = (&transform.linear(), &transform.translation);
        fill_blocks(out, |at, out| {
            affine_residuals(map, (&self.model, at), (&self.pixels, at), out)
        });
    }

    fn search(&mut self, search: &mut Search<'_, Transform>) -> Result<()> {
        search::run(self, search)
    }

    fn evidence(&self, fit: &Fit<Transform>) -> Option<f64> {
        Some(verdict::evidence(self, fit))
    }

    fn degeneracy(&self, fit: &Fit<Transform>) -> Option<String> {
        verdict::degeneracy(self, fit)
    }

    fn certify(&mut self, weights: &[f64], transform: &Transform) -> Option<Certificate> {
        check_weights(weights, self.model.count()).ok()?;
        let moments = self.moments(weights);
        let minimum = Quartic::new(&moments)
            .and_then(|quartic| self.minimise(&quartic, Some(transform)).ok());
        let lower_bound = minimum.map_or(0.0, |minimum| minimum.1);
        Some(Certificate::new(
            weighted_cost(self, weights, transform),
            lower_bound,
            1e-8 * moments.bb * moments.weight,
        ))
    }
}

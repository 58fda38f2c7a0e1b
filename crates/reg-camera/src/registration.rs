//! The checked matches, and the sums over them that the solve, the search and the verdict share.

use gnc::input::{check_count, check_matches, check_weights};
use gnc::{Error, Result};
use gnc_kernels::points::Columns;
use gnc_kernels::rotation::nearest_rotation;
use nalgebra::{Matrix3, Vector3};
use small_sdp::rigid::{Quadratic, Row, WeightedRows};
use small_sdp::{Landscape, Minimiser};

use crate::rays::{Ray, Rays};
use crate::{Camera, Transform};

/// Points of a model, matched to the pixels or the bearings at which a camera sees them.
///
/// The certificate is for the point-to-ray cost: the squared distance of each point from its ray,
/// over its squared depth at the estimate. At the estimate that equals the reprojection cost. It
/// proves [`Self::ray_pose`] optimal, from which the estimate is one small step.
#[derive(Clone, Debug)]
pub struct CameraRegistration {
    pub(crate) rays: Rays,
    /// Where each match is in the image, in pixels.
    pub(crate) places: Columns<3>,
    pub(crate) minimiser: Minimiser,
}

fn check<const N: usize>(model: &[[f64; 3]], seen: &[[f64; N]], what: &str) -> Result<()> {
    if model.len() != seen.len() {
        return Err(Error::InvalidInput(format!(
            "{} model points cannot be matched to {} {what}",
            model.len(),
            seen.len()
        )));
    }
    check_count(model.len(), 4)?;
    check_matches(model, seen)
}

impl CameraRegistration {
    /// The registration that matches `model[i]` to `pixels[i]`.
    pub fn new(model: &[[f64; 3]], pixels: &[[f64; 2]], camera: &Camera) -> Result<Self> {
        camera.check()?;
        check(model, pixels, "pixels")?;
        let ray = |index: usize| Ray::of_pixel(model[index], camera.unproject(pixels[index]));
        let rays = Rays::from_fn(model.len(), ray);
        if (0..rays.count()).filter(|&index| rays.is_seen(index)).nth(3).is_none() {
            let cause = "the distortion sends no ray to nearly all the pixels; check its coefficients and their order";
            return Err(Error::InvalidOption(cause.into()));
        }
        let places =
            Columns::from_fn(pixels.len(), |index| [pixels[index][0], pixels[index][1], 0.0]);
        Ok(Self { rays, places, minimiser: Minimiser::default() })
    }

    /// The same for any central camera, from the direction of each match in the camera's frame. A
    /// residual is an angle times `pixels_per_radian`, so with 1 the bound is in radians.
    pub fn from_bearings(
        model: &[[f64; 3]],
        bearings: &[[f64; 3]],
        pixels_per_radian: f64,
    ) -> Result<Self> {
        Camera::pinhole([pixels_per_radian; 2], [0.0; 2]).check()?;
        check(model, bearings, "bearings")?;
        if let Some(index) = bearings.iter().position(|bearing| *bearing == [0.0; 3]) {
            return Err(Error::measurement(index, "its bearing has zero length"));
        }
        let unit = |index: usize| {
            let bearing = Vector3::from(bearings[index]);
            (bearing / bearing.amax()).normalize()
        };
        let ray = |index: usize| Ray::of_bearing(model[index], unit(index), pixels_per_radian);
        let rays = Rays::from_fn(model.len(), ray);
        let places =
            Columns::from_fn(model.len(), |index| (unit(index) * pixels_per_radian).into());
        Ok(Self { rays, places, minimiser: Minimiser::default() })
    }

    /// Whether every global solve goes through the full relaxation. By default that happens only
    /// when a local solution has no dual certificate.
    #[must_use]
    pub fn with_full_relaxation(mut self, always_relax: bool) -> Self {
        self.minimiser.always_relax = always_relax;
        self
    }

    /// The pose that the certificate belongs to: the minimum of the point-to-ray cost next to
    /// `estimate`.
    pub fn ray_pose(&self, weights: &[f64], estimate: &Transform) -> Result<Transform> {
        check_weights(weights, self.rays.count())?;
        let inverse_depths = self.rays.inverse_depths(estimate);
        Ok(nearest_minimum(&ray_cost(&self.rays, weights, &inverse_depths), estimate))
    }

    /// The global minimum of the point-to-ray cost. A line also passes behind the camera, so if the
    /// points end up there, it is the best local minimum in front.
    pub(crate) fn solve_rays(
        &mut self,
        weights: &[f64],
        previous: Option<&Transform>,
    ) -> Result<Transform> {
        let inverse_depths = match previous {
            Some(pose) => self.rays.inverse_depths(pose),
            None => vec![1.0; weights.len()],
        };
        let cost = ray_cost(&self.rays, weights, &inverse_depths);
        let warm = previous.map(|previous| nearest_rotation(&previous.rotation));
        let best = pose_of(&cost, self.minimiser.solve(&cost.of_rotation, warm)?);
        let is_in_front = |pose: &Transform| {
            let side = |index: usize| weights[index].copysign(self.rays.get(index).depth(pose));
            let sides = (0..weights.len()).map(side);
            sides.sum::<f64>() > 0.0
        };
        if is_in_front(&best) {
            return Ok(best);
        }
        let minima = warm
            .into_iter()
            .chain(cost.of_rotation.starts())
            .map(|start| cost.of_rotation.descend(&start));
        let in_front = minima
            .map(|(rotation, value)| (pose_of(&cost, rotation), value))
            .filter(|(pose, _)| is_in_front(pose));
        Ok(in_front.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(best, |(pose, _)| pose))
    }
}

/// The matches that have weight, as points on lines.
pub(crate) fn rows(rays: &Rays, weights: &[f64], inverse_depths: &[f64]) -> impl WeightedRows {
    (0..weights.len()).filter(|&index| weights[index] > 0.0).map(
        #[inline(always)]
        |index| {
            let Ray { point, across, .. } = rays.get(index);
            let [[a, d], [b, e], [c, f]] = (across * inverse_depths[index]).into();
            let across = Matrix3::new(a, b, c, d, e, f, 0.0, 0.0, 0.0);
            (Row { point, anchor: Vector3::zeros(), across, dimensions: 2 }, weights[index])
        },
    )
}

/// Every line passes through the camera, and the near points weigh most.
pub(crate) fn ray_cost(rays: &Rays, weights: &[f64], inverse_depths: &[f64]) -> Quadratic {
    let pull = |(weight, inverse): (&f64, &f64)| weight * inverse * inverse;
    let centre = rays.centroid(&weights.iter().zip(inverse_depths).map(pull).collect::<Vec<_>>());
    Quadratic::about(centre, Vector3::zeros(), rows(rays, weights, inverse_depths))
}

pub(crate) fn nearest_minimum(cost: &Quadratic, start: &Transform) -> Transform {
    pose_of(cost, cost.of_rotation.descend(&nearest_rotation(&start.rotation)).0)
}

fn pose_of(cost: &Quadratic, rotation: Matrix3<f64>) -> Transform {
    Transform { rotation, translation: cost.translation(&rotation) }
}

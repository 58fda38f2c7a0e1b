use consensus::covariance::{Linearised, rigid_covariance};
use consensus::runs::Descend;
use gnc::input::{check_count, check_matches, check_weights};
use gnc::targets::Target;
use gnc::{Certificate, Error, Fit, Problem, Result, Search};
use gnc_kernels::points::Columns;
use gnc_kernels::rotation::nearest_rotation;
use nalgebra::{Matrix3, Vector3};
use small_sdp::rigid::{self, Quadratic, Row};
use small_sdp::{Landscape, Minimiser};

use crate::rays::{Ray, Rays};
use crate::reprojection::Reprojection;
use crate::{Camera, Transform, search, verdict};

/// The decrease, relative to the cost, that is not worth a step: at the end, and during a search.
pub(crate) const EXACT: f64 = 1e-12;
const ROUGH: f64 = 0.2;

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
    minimiser: Minimiser,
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
        let rays: Vec<Ray> = model
            .iter()
            .zip(pixels)
            .map(|(&point, &pixel)| Ray::of_pixel(point, camera.unproject(pixel)))
            .collect();
        if rays.iter().filter(|ray| ray.forward.z > 0.0).count() < 4 {
            let cause = "the distortion sends no ray to nearly all the pixels; check its coefficients and their order";
            return Err(Error::InvalidOption(cause.into()));
        }
        let places =
            Columns::from_fn(pixels.len(), |index| [pixels[index][0], pixels[index][1], 0.0]);
        Ok(Self { rays: Rays::new(rays), places, minimiser: Minimiser::default() })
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
        let ray = |index: usize| {
            let bearing = Vector3::from(bearings[index]);
            let unit = (bearing.amax() > 0.0).then(|| (bearing / bearing.amax()).normalize());
            let unit =
                unit.ok_or_else(|| Error::measurement(index, "its bearing has zero length"))?;
            Ok(Ray::of_bearing(model[index], unit, pixels_per_radian))
        };
        let rays: Vec<Ray> = (0..model.len()).map(ray).collect::<Result<_>>()?;
        let places =
            Columns::from_fn(rays.len(), |index| (rays[index].bearing * pixels_per_radian).into());
        Ok(Self { rays: Rays::new(rays), places, minimiser: Minimiser::default() })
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
        check_weights(weights, self.rays.all.len())?;
        Ok(nearest_minimum(&self.rows(weights, Some(estimate)), estimate))
    }

    /// The matches that have weight, as points on lines. A pose gives their depths.
    fn rows(&self, weights: &[f64], pose: Option<&Transform>) -> (Vec<Row>, Vec<f64>) {
        let row = |(ray, &weight): (&Ray, &f64)| {
            let depth = pose.map_or(1.0, |pose| ray.weighing_depth(pose));
            let flat = ray.across * depth.recip();
            let across =
                Matrix3::from_fn(|row, axis| if row < 2 { flat[(row, axis)] } else { 0.0 });
            (Row { point: ray.point, anchor: Vector3::zeros(), across, dimensions: 2 }, weight)
        };
        let count = weights.iter().filter(|&&weight| weight > 0.0).count();
        let mut rows = (Vec::with_capacity(count), Vec::with_capacity(count));
        rows.extend(
            self.rays.all.iter().zip(weights).filter(|&(_, &weight)| weight > 0.0).map(row),
        );
        rows
    }

    /// The global minimum of the point-to-ray cost. A line also passes behind the camera, so if the
    /// points end up there, it is the best local minimum in front.
    fn solve_rays(&mut self, weights: &[f64], previous: Option<&Transform>) -> Result<Transform> {
        let cost = ray_cost(&self.rows(weights, previous));
        let warm = previous.map(|previous| nearest_rotation(&previous.rotation));
        let best = pose_of(&cost, self.minimiser.solve(&cost, warm)?);
        let is_in_front = |pose: &Transform| {
            let sides = self
                .rays
                .all
                .iter()
                .zip(weights)
                .map(|(ray, weight)| weight.copysign(ray.depth(pose)));
            sides.sum::<f64>() > 0.0
        };
        if is_in_front(&best) {
            return Ok(best);
        }
        let minima = warm.into_iter().chain(cost.starts()).map(|start| cost.descend(&start));
        let in_front = minima
            .map(|(rotation, value)| (pose_of(&cost, rotation), value))
            .filter(|(pose, _)| is_in_front(pose));
        Ok(in_front.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(best, |(pose, _)| pose))
    }
}

fn ray_cost((rows, weights): &(Vec<Row>, Vec<f64>)) -> Quadratic {
    Quadratic::new(rows.iter().zip(weights.iter().copied()))
}

fn nearest_minimum(rows: &(Vec<Row>, Vec<f64>), start: &Transform) -> Transform {
    let cost = ray_cost(rows);
    pose_of(&cost, cost.descend(&nearest_rotation(&start.rotation)).0)
}

fn pose_of(cost: &Quadratic, rotation: Matrix3<f64>) -> Transform {
    Transform { rotation, translation: cost.translation(&rotation) }
}

impl Problem for CameraRegistration {
    type Estimate = Transform;

    fn measurement_count(&self) -> usize {
        self.rays.all.len()
    }

    fn solve_weighted(
        &mut self,
        weights: &[f64],
        previous: Option<&Transform>,
    ) -> Result<Transform> {
        check_weights(weights, self.rays.all.len())?;
        let previous = previous.copied().map_or_else(|| self.solve_rays(weights, None), Ok)?;
        let pose = self.solve_rays(weights, Some(&previous))?;
        Ok(Reprojection::new(&self.rays, weights, &pose).minimise(pose, EXACT).0)
    }

    fn squared_residuals(&self, pose: &Transform, out: &mut [f64]) {
        self.rays.squared_residuals(pose, out);
    }

    fn residual_dimensions(&self, _: usize) -> usize {
        2
    }

    fn parameter_count(&self) -> Option<usize> {
        Some(6)
    }

    fn extent(&self) -> Option<f64> {
        // A camera's noise is a smaller share of its image than a scanner's is of its scene.
        Some(self.places.radius() / 2.0)
    }

    fn target(&self, index: usize) -> Option<Target> {
        Some(Target::at(self.places.point(index).as_slice()))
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

    fn covariance(&self, fit: &Fit<Transform>) -> Option<Vec<Vec<f64>>> {
        let cost = Reprojection::new(&self.rays, &fit.weights, &fit.estimate);
        let linearised = Linearised {
            information: cost.expand(&fit.estimate).information,
            equations: 2 * fit.inliers.len(),
            pull: cost.pulls(&self.rays, &fit.estimate),
        };
        rigid_covariance(fit, &linearised, &(fit.estimate.rotation * cost.centre))
    }

    fn certify(&mut self, weights: &[f64], pose: &Transform) -> Option<Certificate> {
        check_weights(weights, self.rays.all.len()).ok()?;
        let weighted = self.rows(weights, Some(pose));
        let Transform { rotation, translation } = nearest_minimum(&weighted, pose);
        let (rows, weights) = weighted;
        Some(rigid::certify(&mut self.minimiser, &rows, &weights, (&rotation, &translation)))
    }
}

impl Descend for CameraRegistration {
    fn descend(&mut self, weights: &[f64], start: &Transform) -> Result<Transform> {
        Ok(Reprojection::new(&self.rays, weights, start).minimise(*start, ROUGH).0)
    }
}

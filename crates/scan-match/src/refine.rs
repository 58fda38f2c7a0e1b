//! Robust point-to-plane refinement, and how well the surfaces then agree.

use gnc::loss::{GemanMcClure, Loss};
use nalgebra::{Matrix6, Rotation3, Vector3, Vector6};
use reg_point::Transform;

use crate::features::Surface;
use crate::grid::Grid;

/// Distances, in voxels: how far a counterpart is sought, and how far from its plane is on it.
const REACH: f64 = 1.5;
const ON_PLANE: f64 = 0.25;
/// Normals agree within about 30 degrees.
const PARALLEL: f64 = 0.86;
const MOST_STEPS: usize = 30;
const EARLY_POINTS: usize = 800;

/// How two surfaces lie on one another.
pub(crate) struct Contact {
    /// The share of the smaller scan that is near the other.
    pub overlap: f64,
    /// The root-mean-square distance from the target's planes, over the overlap.
    pub rmse: f64,
    /// The share of the overlap where the surfaces coincide, and do not merely cross.
    pub coincidence: f64,
    /// The coinciding points.
    pub support: usize,
    /// The mean resistance of those points to the softest motion, from 0 to 1/3, and that motion:
    /// a translation, then a rotation.
    pub softest: (f64, Vector6<f64>),
}

/// A moved source point and the target's plane near it.
struct Pair {
    point: Vector3<f64>,
    normal: Vector3<f64>,
    /// From the plane, in voxels.
    height: f64,
    is_parallel: bool,
}

pub(crate) struct Refiner<'a> {
    source: &'a Surface,
    target: &'a Surface,
    grid: Grid,
    voxel: f64,
}

impl<'a> Refiner<'a> {
    pub fn new(source: &'a Surface, target: &'a Surface, voxel: f64) -> Self {
        Self { source, target, grid: Grid::new(&target.points, 2.0 * REACH * voxel), voxel }
    }

    fn pairs(&self, transform: &Transform<3>, stride: usize) -> Vec<Pair> {
        let pair = |index: usize| {
            let point = transform.rotation * self.source.points[index] + transform.translation;
            let nearest = self.grid.nearest(&self.target.points, &point)?;
            let (normal, own) = (
                self.target.normals[nearest].cast::<f64>(),
                transform.rotation * self.source.normals[index].cast(),
            );
            let (agreement, offset) = (normal.dot(&own), point - self.target.points[nearest]);
            // On a curved surface, the mean of the two normals is across the chord between the points.
            let is_parallel = agreement.abs() > PARALLEL;
            let normal =
                if is_parallel { (normal + own * agreement.signum()).normalize() } else { normal };
            (normal != Vector3::zeros()).then(|| Pair {
                point,
                normal,
                height: offset.dot(&normal) / self.voxel,
                is_parallel,
            })
        };
        (0..self.source.points.len()).step_by(stride).filter_map(pair).collect()
    }

    /// Gauss-Newton steps under a Geman-McClure loss that narrows, first on a sample of the points.
    pub fn refine(&self, mut transform: Transform<3>) -> (Transform<3>, Contact) {
        let (mut width, mut stride) = (1.0_f64, self.source.points.len().div_ceil(EARLY_POINTS));
        let mut pairs = self.pairs(&transform, stride);
        for count in 1..=MOST_STEPS {
            let system = System::new(pairs.iter().filter(|pair| pair.is_parallel), width);
            // The damping keeps a free motion still.
            let damped = system.stiffness + Matrix6::identity() * (1e-6 * system.stiffness.trace());
            let Some(step) = damped.cholesky().map(|factor| -factor.solve(&system.force)) else {
                break;
            };
            let turn = Rotation3::new(step.fixed_rows::<3>(3) * (self.voxel / system.radius));
            transform.rotation = turn * transform.rotation;
            transform.translation = turn * (transform.translation - system.centre)
                + system.centre
                + step.xyz() * self.voxel;
            let is_settled = width <= ON_PLANE && step.norm() < 0.02;
            if is_settled && stride == 1 {
                break;
            }
            stride = if is_settled || count + 3 >= MOST_STEPS { 1 } else { stride };
            width = if step.norm() < 0.3 * width { (0.5 * width).max(ON_PLANE) } else { width };
            pairs = self.pairs(&transform, stride);
        }
        (transform, self.contact(&self.pairs(&transform, 1)))
    }

    fn contact(&self, pairs: &[Pair]) -> Contact {
        let coinciding =
            || pairs.iter().filter(|pair| pair.is_parallel && pair.height.abs() < ON_PLANE);
        let (support, count) = (coinciding().count(), pairs.len().max(1) as f64);
        let eigen = System::new(coinciding(), f64::MAX.sqrt()).stiffness.symmetric_eigen();
        let softest = eigen.eigenvalues.imin();
        Contact {
            overlap: (pairs.len() as f64
                / self.source.points.len().min(self.target.points.len()) as f64)
                .min(1.0),
            rmse: self.voxel
                * (pairs.iter().map(|pair| pair.height.powi(2)).sum::<f64>() / count).sqrt(),
            coincidence: support as f64 / count,
            support,
            softest: (
                eigen.eigenvalues[softest] / support.max(1) as f64,
                eigen.eigenvectors.column(softest).into(),
            ),
        }
    }
}

/// The normal equations of a motion about the pairs' centre, with rotations scaled by their radius.
struct System {
    stiffness: Matrix6<f64>,
    force: Vector6<f64>,
    centre: Vector3<f64>,
    radius: f64,
}

impl System {
    fn new<'a>(pairs: impl Iterator<Item = &'a Pair> + Clone, width: f64) -> Self {
        let count = pairs.clone().count().max(1) as f64;
        let centre = pairs.clone().map(|pair| pair.point).sum::<Vector3<f64>>() / count;
        let radius = (pairs.clone().map(|pair| (pair.point - centre).norm_squared()).sum::<f64>()
            / count)
            .sqrt()
            .max(1e-150);
        let (mut stiffness, mut force) = (Matrix6::zeros(), Vector6::zeros());
        for Pair { point, normal, height, .. } in pairs {
            let torque = (point - centre).cross(normal) / radius;
            let row = Vector6::new(normal.x, normal.y, normal.z, torque.x, torque.y, torque.z);
            let weighted = row * GemanMcClure.weight((height / width).powi(2), 1.0);
            stiffness += weighted * row.transpose();
            force += weighted * *height;
        }
        Self { stiffness, force, centre, radius }
    }
}

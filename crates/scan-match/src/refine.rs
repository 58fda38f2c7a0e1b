//! Robust point-to-plane refinement.

use gnc::loss::{GemanMcClure, Loss};
use nalgebra::{Matrix6, Rotation3, Vector3, Vector6};
use rayon::prelude::*;
use reg_point::Transform;

use crate::features::Surface;
use crate::freedom::Freedom;
use crate::motion::moved;
use crate::nearest::NearestPoints;

/// Distances, in voxels: how far a counterpart is sought, and the width of the loss at the end.
pub(crate) const REACH: f64 = 1.5;
pub(crate) const ON_PLANE: f64 = 0.25;
/// Surfaces coincide within this many voxels, which allows for the noise of a depth camera.
const COINCIDENT: f64 = 0.4;
/// Normals agree within about 30 degrees.
const PARALLEL: f64 = 0.86;
const MOST_STEPS: usize = 30;
const EARLY_POINTS: usize = 800;
/// The points and the steps that are enough to compare one pose with another.
const ROUGH: (usize, usize) = (300, 12);

/// A moved source point and the target's plane near it.
pub(crate) struct Pair {
    /// The indices of the two points.
    pub ends: [usize; 2],
    pub point: Vector3<f64>,
    pub normal: Vector3<f64>,
    /// From the plane, in voxels.
    pub height: f64,
    pub is_parallel: bool,
}

impl Pair {
    /// Whether the surfaces lie on one another here, and do not merely cross.
    pub fn coincides(&self) -> bool {
        self.is_parallel && self.height.abs() < COINCIDENT
    }
}

/// At most `most` indices below `count`, evenly spread.
pub(crate) fn evenly(count: usize, most: usize) -> impl ExactSizeIterator<Item = usize> + Clone {
    (0..count.min(most)).map(move |at| at * count / count.min(most))
}

pub(crate) struct Refiner<'a> {
    pub source: &'a Surface,
    pub target: &'a Surface,
    /// Those of the target.
    pub nearest: &'a NearestPoints,
    pub freedom: Freedom,
    pub voxel: f64,
}

impl<'a> Refiner<'a> {
    /// For at most `most` points of the source, evenly spread.
    pub fn pairs(&self, transform: &Transform<3>, most: usize) -> Vec<Pair> {
        let chosen: Vec<usize> = evenly(self.source.points.len(), most).collect();
        if chosen.len() < 2 * EARLY_POINTS {
            return self.pairs_of(transform, &chosen);
        }
        chosen
            .par_chunks(EARLY_POINTS)
            .flat_map_iter(|part| self.pairs_of(transform, part))
            .collect()
    }

    fn pairs_of(&self, transform: &Transform<3>, chosen: &[usize]) -> Vec<Pair> {
        let points: Vec<Vector3<f64>> =
            chosen.iter().map(|&index| moved(transform, &self.source.points[index])).collect();
        let found = self.nearest.of_each(&points);
        let mut pairs = Vec::with_capacity(found.len());
        let pair = |(at, nearest): (usize, usize)| {
            let (index, point) = (chosen[at], points[at]);
            let normal = self.target.normals[nearest].cast::<f64>();
            let own = transform.rotation * self.source.normals[index].cast();
            let agreement = normal.dot(&own);
            let offset = point - self.target.points[nearest];
            // On a curved surface, the mean of the two normals is across the chord between the points.
            let is_parallel = agreement.abs() > PARALLEL;
            let normal =
                if is_parallel { (normal + own * agreement.signum()).normalize() } else { normal };
            (normal != Vector3::zeros()).then(|| Pair {
                ends: [index, nearest],
                point,
                normal,
                height: offset.dot(&normal) / self.voxel,
                is_parallel,
            })
        };
        pairs.extend(found.into_iter().filter_map(pair));
        pairs
    }

    /// A quick fit on few points.
    pub fn roughly(&self, transform: Transform<3>) -> Transform<3> {
        self.descend(transform, [ROUGH.0; 2], ROUGH.1)
    }

    pub fn fully(&self, transform: Transform<3>) -> Transform<3> {
        self.descend(transform, [EARLY_POINTS, 10 * EARLY_POINTS], MOST_STEPS)
    }

    /// Gauss-Newton steps under a Geman-McClure loss that narrows, on so many points at first and
    /// so many at the end.
    fn descend(
        &self,
        mut transform: Transform<3>,
        [mut used, last_count]: [usize; 2],
        most_steps: usize,
    ) -> Transform<3> {
        let mut width = 1.0_f64;
        let mut pairs = self.pairs(&transform, used);
        for count in 1..=most_steps {
            let system = System::new(pairs.iter().filter(|pair| pair.is_parallel), width)
                .within(&self.freedom);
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
            if is_settled && used == last_count {
                break;
            }
            used = if is_settled || count + 3 >= most_steps { last_count } else { used };
            width = if step.norm() < 0.3 * width { (0.5 * width).max(ON_PLANE) } else { width };
            pairs = self.pairs(&transform, used);
        }
        transform
    }
}

/// The normal equations of a motion about the pairs' centre, with rotations scaled by their radius.
pub(crate) struct System {
    pub stiffness: Matrix6<f64>,
    force: Vector6<f64>,
    pub centre: Vector3<f64>,
    pub radius: f64,
}

impl System {
    pub fn new<'a>(pairs: impl Iterator<Item = &'a Pair> + Clone, width: f64) -> Self {
        let count = pairs.clone().count().max(1) as f64;
        let centre = pairs.clone().map(|pair| pair.point).sum::<Vector3<f64>>() / count;
        let radius = (pairs.clone().map(|pair| (pair.point - centre).norm_squared()).sum::<f64>()
            / count)
            .sqrt()
            .max(1e-150);
        let mut system =
            Self { stiffness: Matrix6::zeros(), force: Vector6::zeros(), centre, radius };
        for pair in pairs {
            let row = system.row(pair);
            let weighted = row * GemanMcClure.weight((pair.height / width).powi(2), 1.0);
            system.stiffness += weighted * row.transpose();
            system.force += weighted * pair.height;
        }
        system
    }

    /// How a step changes the height of a pair.
    #[inline]
    pub fn row(&self, Pair { point, normal, .. }: &Pair) -> Vector6<f64> {
        let torque = (point - self.centre).cross(normal) / self.radius;
        Vector6::new(normal.x, normal.y, normal.z, torque.x, torque.y, torque.z)
    }

    /// The same, with the motions that are not allowed held stiffly.
    pub fn within(self, freedom: &Freedom) -> Self {
        let allowed = freedom.projection();
        let held = (Matrix6::identity() - allowed) * self.stiffness.trace();
        Self {
            stiffness: allowed * self.stiffness * allowed + held,
            force: allowed * self.force,
            ..self
        }
    }
}

//! The finish on the true surface of a mesh, and the distances from it.

use gnc::{Options, Result, Solver, Start, Strategy};
use gnc_kernels::median;
use nalgebra::Vector3;
use rayon::prelude::*;
use reg_mesh::{Match, MeshRegistration, Primitive};
use reg_point::Transform;
use serde::{Deserialize, Serialize};

use crate::mesh::Mesh;
use crate::voxels::is_point;

const MOST_POINTS: usize = 4000;
const MOST_ROUNDS: usize = 6;
/// The noise bound, in medians of the distances: 3.4 standard deviations.
const MEDIANS: f64 = 5.0;

/// The sizes of the distances from a scan's points to a mesh. Every point counts, clutter too.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Deviation {
    /// The root mean square.
    pub rms: f64,
    /// The median.
    pub p50: f64,
    /// The 95th percentile.
    pub p95: f64,
    /// The 99th percentile.
    pub p99: f64,
    /// The largest.
    pub max: f64,
}

impl Deviation {
    pub(crate) fn of(distances: &[f64]) -> Option<Self> {
        let mut sizes: Vec<f64> = distances
            .iter()
            .filter(|distance| distance.is_finite())
            .map(|distance| distance.abs())
            .collect();
        sizes.sort_unstable_by(f64::total_cmp);
        let max = *sizes.last()?;
        let [p50, p95, p99] =
            [0.5, 0.95, 0.99].map(|share| sizes[(share * sizes.len() as f64) as usize]);
        Some(Self {
            rms: (sizes.iter().map(|size| size * size).sum::<f64>() / sizes.len() as f64).sqrt(),
            p50,
            p95,
            p99,
            max,
        })
    }
}

/// The signed distance of each moved point from the mesh; NaN for a hole.
pub(crate) fn distances(points: &[[f64; 3]], transform: &Transform<3>, mesh: &Mesh) -> Vec<f64> {
    let distance = |point: &[f64; 3]| {
        let foot = is_point(point)
            .then(|| mesh.foot(&transform.apply(*point).into(), f64::INFINITY))
            .flatten();
        foot.map_or(f64::NAN, |foot| foot.distance)
    };
    points.par_iter().with_min_len(256).map(distance).collect()
}

/// Matches points to the planes of their nearest faces and registers them, until that settles.
pub(crate) fn finish(
    points: &[[f64; 3]],
    mut transform: Transform<3>,
    mesh: &Mesh,
    voxel: f64,
) -> Result<Transform<3>> {
    let sample: Vec<[f64; 3]> = points
        .iter()
        .step_by(points.len().div_ceil(MOST_POINTS))
        .copied()
        .filter(is_point)
        .collect();
    for _ in 0..MOST_ROUNDS {
        let to_plane = |point: &[f64; 3]| {
            let foot = mesh.foot(&transform.apply(*point).into(), voxel)?;
            let plane = Primitive::Plane { through: foot.point.into(), normal: foot.normal.into() };
            Some((Match::new(*point, plane), foot.distance.abs()))
        };
        let (matches, mut distances): (Vec<Match>, Vec<f64>) =
            sample.par_iter().with_min_len(256).filter_map(to_plane).unzip();
        let Ok(mut problem) = MeshRegistration::new(&matches) else { break };
        let bound = (MEDIANS * median(&mut distances)).max(1e-6 * voxel);
        let start = reg_mesh::Transform {
            rotation: transform.rotation,
            translation: transform.translation,
        };
        let options = Options::new(bound).with_strategy(Strategy::Plain);
        let mut local = consensus::runs::Local::unjudged(&mut problem);
        let found = Solver::new(&options)
            .start(Start::Near(start, 2.0))
            .as_step(1.0)
            .solve(&mut local)?
            .estimate;
        let shift = |found_match: &Match| {
            (Vector3::from(found.apply(found_match.point))
                - Vector3::from(start.apply(found_match.point)))
            .norm()
        };
        let moved = matches.iter().map(shift).fold(0.0, f64::max);
        // Planes that leave a motion free let it run away.
        if moved > 2.0 * voxel {
            break;
        }
        transform.rotation = found.rotation;
        transform.translation = found.translation;
        if moved < 0.02 * bound {
            break;
        }
    }
    Ok(transform)
}

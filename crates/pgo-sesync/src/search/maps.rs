//! Whether two hypotheses give the same map.

use gnc_kernels::rotation::nearest_rotation;
use nalgebra::{SMatrix, SVector};
use sesync::Pose;

use super::hypothesis::Hypothesis;
use super::model::Model;
use super::noise::{ROTATION, TRANSLATION};
use super::track::{quantile, unit_variances};

/// Maps differ if their poses are this share of the map's radius apart, as a root mean square.
const DIFFERENT: f64 = 0.03;
/// They must also be this many standard deviations of a link apart, which matters for small maps.
const BLUR: f64 = 3.0;
/// A map is compared at this many of its poses, at most.
const MOST_COMPARED: usize = 1000;

/// Sums of squares over some poses.
#[derive(Default)]
struct Comparison {
    /// Of the distances between the two maps, after the best alignment.
    misfit: f64,
    /// Of the distances from the centre.
    size: f64,
}

/// Whether the map of `other` differs from that of `ours` within any part. `root` gives the first
/// node of each node's part.
pub(super) fn differ<const D: usize>(
    model: &Model<D>,
    ours: &Hypothesis<D>,
    other: &[Pose<D>],
    root: &[usize],
) -> bool {
    let mut nodes: Vec<usize> =
        (0..model.pose_count).step_by(1 + model.pose_count / MOST_COMPARED).collect();
    nodes.sort_by_key(|&node| root[node]);
    let has_positions = model.links.iter().any(|link| link.tau > 0.0);
    let mut total = Comparison::default();
    for part in nodes.chunk_by(|&a, &b| root[a] == root[b]) {
        let world = model.world.filter(|&world| root[world] == root[part[0]]);
        let [ours, theirs] = [&ours.poses, other].map(|poses| {
            let frame = world.map_or(Pose::identity(), |world| poses[world].inverse());
            part.iter().map(|&node| frame * poses[node]).collect::<Vec<_>>()
        });
        let Comparison { misfit, size } = match has_positions {
            true => compare_positions(&ours, &theirs, world.is_some()),
            false => compare_rotations(&ours, &theirs),
        };
        total.misfit += misfit;
        total.size += size;
    }
    let variance = usual_variance(model, ours, if has_positions { TRANSLATION } else { ROTATION });
    total.misfit > DIFFERENT.powi(2) * total.size
        && total.misfit > BLUR.powi(2) * variance * nodes.len() as f64
}

/// The median variance of the rotations or the translations of the links, odometry aside.
fn usual_variance<const D: usize>(
    model: &Model<D>,
    hypothesis: &Hypothesis<D>,
    part: usize,
) -> f64 {
    let links = model.links.iter().filter(|link| !link.is_odometry());
    let variances =
        links.map(|link| unit_variances(link)[part] * hypothesis.noise[link.role][part]);
    quantile(variances, 0.5).unwrap_or(0.0)
}

fn compare_positions<const D: usize>(
    ours: &[Pose<D>],
    theirs: &[Pose<D>],
    is_in_world: bool,
) -> Comparison {
    let centroid = |poses: &[Pose<D>]| {
        poses.iter().map(|pose| pose.translation).sum::<SVector<f64, D>>() / poses.len() as f64
    };
    let our_centre = centroid(ours);
    let their_centre = if is_in_world { our_centre } else { centroid(theirs) };
    let arms = || {
        ours.iter()
            .zip(theirs)
            .map(|(a, b)| (a.translation - our_centre, b.translation - their_centre))
    };
    let turn = match is_in_world {
        true => SMatrix::identity(),
        false => nearest_rotation(&arms().map(|(a, b)| a * b.transpose()).sum()),
    };
    Comparison {
        misfit: arms().map(|(a, b)| (a - turn * b).norm_squared()).sum(),
        size: arms().map(|(a, _)| a.norm_squared()).sum(),
    }
}

/// Distances are angles, and a radian stands for the radius of a map.
fn compare_rotations<const D: usize>(ours: &[Pose<D>], theirs: &[Pose<D>]) -> Comparison {
    let pairs = || ours.iter().zip(theirs).map(|(a, b)| (a.rotation, b.rotation));
    let turn = nearest_rotation(&pairs().map(|(a, b)| a * b.transpose()).sum());
    Comparison {
        misfit: pairs().map(|(a, b)| (a - turn * b).norm_squared() / 2.0).sum(),
        size: ours.len() as f64,
    }
}

//! Pairwise consistent measurement set maximisation (Mangelson, Dominic, Eustice and Vasudevan,
//! ICRA 2018), followed by local least squares.

use nalgebra::{Matrix3, Vector3};
use pgo_sesync::{Edge, Pose, Poses};
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::clique::maximum_clique;
use super::local_graph::{dead_reckoning, least_squares};
use super::{Found, indicator};

/// Two closures are consistent if their cycle's error is below this `quantile` of chi-square.
pub fn pcm(edges: &[Edge<2>], quantile: f64) -> Found<Poses<2>> {
    let start = dead_reckoning(edges);
    let weights = indicator(edges.len(), consistent_edges(edges, &start, quantile));
    Ok((least_squares(edges, &weights, &start)?, 1))
}

/// Carries a twist from the frame of a pose to the world.
fn adjoint(pose: &Pose<2>) -> Matrix3<f64> {
    let mut adjoint = pose.rotation.to_homogeneous();
    adjoint.m13 = pose.translation.y;
    adjoint.m23 = -pose.translation.x;
    adjoint
}

fn carried(pose: &Pose<2>, covariance: &Matrix3<f64>) -> Matrix3<f64> {
    adjoint(pose) * covariance * adjoint(pose).transpose()
}

fn consistent_edges(edges: &[Edge<2>], start: &Poses<2>, quantile: f64) -> Vec<usize> {
    let poses: Vec<Pose<2>> = start.iter().map(|(_, pose)| *pose).collect();
    let noise = |edge: &Edge<2>| {
        Matrix3::from_diagonal(&Vector3::from([0, 3, 5].map(|k| 1.0 / edge.information[k])))
    };
    let steps = poses.len() - 1;
    let mut walked = vec![Matrix3::zeros()];
    (0..steps).for_each(|step| {
        walked.push(walked[step] + carried(&poses[step + 1], &noise(&edges[step])))
    });
    // Each closure says how the later part of the odometry must move, in the world's frame.
    let claim = |edge: &Edge<2>| {
        let early = edge.from.min(edge.to) as usize;
        let late = edge.from.max(edge.to) as usize;
        let seen = poses[early] * if edge.from < edge.to { edge.pose } else { edge.pose.inverse() };
        (early, late, seen * poses[late].inverse(), carried(&seen, &noise(edge)))
    };
    let claims: Vec<_> = edges[steps..].iter().map(claim).collect();
    let threshold =
        ChiSquared::new(3.0).map_or(0.0, |chi_squared| chi_squared.inverse_cdf(quantile));
    let between = |a: usize, b: usize| walked[a.max(b)] - walked[a.min(b)];
    let is_consistent = |a: usize, b: usize| {
        let (i, j, first, first_noise) = &claims[a];
        let (k, l, second, second_noise) = &claims[b];
        let covariance =
            first_noise + second_noise + between(*i, *k) + carried(first, &between(*j, *l));
        // The error is taken at the closure, where it is small, and not at the origin.
        let frame = (*first * poses[*j]).inverse();
        let error = frame * *second * poses[*j];
        let error = error.translation.push(error.rotation.m21.atan2(error.rotation.m11));
        carried(&frame, &covariance)
            .try_inverse()
            .is_some_and(|inverse| error.dot(&(inverse * error)) <= threshold)
    };
    (0..steps)
        .chain(maximum_clique(claims.len(), is_consistent).into_iter().map(|at| steps + at))
        .collect()
}

#[cfg(test)]
mod tests {
    use test_scenes::graphs::Drive;

    use super::*;

    #[test]
    fn it_keeps_most_true_closures_and_no_false_one() {
        let drive = Drive::<2>::through_streets(1, 300).spoiled(60, 1);
        let kept = consistent_edges(&drive.edges, &dead_reckoning(&drive.edges), 0.99);
        assert!(kept.iter().all(|&index| index < drive.true_edges));
        assert!(kept.len() - 299 > drive.true_closures() * 2 / 3);
    }
}

//! RANSAC (Fischler and Bolles, 1981) at 99% confidence, with a final fit to the consensus set.

use gnc::Problem;
use gnc_kernels::rotation::nearest_rotation;
use nalgebra::{Matrix3, SMatrix, SVector, Vector3};
use rand::rngs::ChaCha8Rng;
use reg_mesh::{Match, Transform};

use super::{Found, indicator, squared_residuals};

/// The size of a sample and the most samples.
#[derive(Clone, Copy)]
pub struct Budget(usize, usize);

pub const POINTS: Budget = Budget(3, 1000);
pub const MESH: Budget = Budget(12, 10_000);
pub const SHAPE: Budget = Budget(4, 100);

pub fn ransac<P: Problem>(
    problem: &mut P,
    bound: f64,
    Budget(size, most): Budget,
    rng: &mut ChaCha8Rng,
    minimal: impl Fn(&[usize]) -> Option<P::Estimate>,
) -> Found<P::Estimate> {
    let count = problem.measurement_count();
    let mut best = None;
    let mut consensus = Vec::new();
    let mut iterations = 0;
    while iterations < most {
        iterations += 1;
        if let Some(estimate) = minimal(&rand::seq::index::sample(rng, count, size).into_vec()) {
            let residuals = squared_residuals(problem, &estimate);
            let inliers: Vec<usize> =
                (0..count).filter(|&index| residuals[index] <= bound * bound).collect();
            if best.is_none() || inliers.len() > consensus.len() {
                best = Some(estimate);
                consensus = inliers;
            }
        }
        let all_inliers = (consensus.len() as f64 / count as f64).powi(size as i32);
        if (1.0 - all_inliers).powi(iterations as i32) < 0.01 {
            break;
        }
    }
    let estimate = match best {
        Some(best) if consensus.len() < size => best,
        Some(best) => problem.solve_weighted(&indicator(count, consensus), Some(&best))?,
        None => problem.solve_weighted(&vec![1.0; count], None)?,
    };
    Ok((estimate, iterations))
}

/// A problem's own solver on the sampled rows alone: Horn's for points, and the SOS solver for shapes.
pub fn own_solver<A: Copy, B: Copy, P: Problem>(
    (first, second): (&[A], &[B]),
    make: fn(&[A], &[B]) -> gnc::Result<P>,
) -> impl Fn(&[usize]) -> Option<P::Estimate> {
    move |sample| {
        let (a, b): (Vec<A>, Vec<B>) = sample.iter().map(|&at| (first[at], second[at])).unzip();
        make(&a, &b).ok()?.solve_weighted(&vec![1.0; sample.len()], None).ok()
    }
}

/// The linear solver of Khoshelham (2016): an affine map fitted to twelve matches, made rigid.
pub fn twelve_point(matches: &[Match], sample: &[usize]) -> Option<Transform> {
    let centre =
        sample.iter().map(|&index| Vector3::from(matches[index].point)).sum::<Vector3<f64>>()
            / sample.len() as f64;
    let (mut normal, mut side) = (SMatrix::<f64, 12, 12>::zeros(), SVector::<f64, 12>::zeros());
    for found in sample.iter().map(|&index| &matches[index]) {
        let offset = |y: Vector3<f64>| y - Vector3::from(found.primitive.nearest(y.into()));
        let at_origin = offset(Vector3::zeros());
        let projector = Matrix3::from_columns(
            &[0, 1, 2].map(|axis| offset(Vector3::ith(axis, 1.0)) - at_origin),
        );
        let x = (Vector3::from(found.point) - centre).push(1.0);
        normal += (x * x.transpose()).kronecker(&projector);
        side -= x.kronecker(&at_origin);
    }
    let affine = normal.cholesky()?.solve(&side);
    let rotation = nearest_rotation(&Matrix3::from_column_slice(&affine.as_slice()[..9]));
    let rest = side.fixed_rows::<3>(9)
        - normal.fixed_view::<3, 9>(9, 0) * SVector::from_column_slice(rotation.as_slice());
    let position = normal.fixed_view::<3, 3>(9, 9).cholesky()?.solve(&rest);
    Some(Transform { rotation, translation: position - rotation * centre })
}

#[cfg(test)]
mod tests {
    use test_scenes::{meshes, points, rng, shapes};

    use super::*;

    #[test]
    fn each_variant_solves_a_moderate_share_of_outliers_within_its_budget() {
        let scene = points::rigid(1, 100, 50);
        let (found, iterations) = ransac(
            &mut scene.problem(Default::default()),
            points::BOUND,
            POINTS,
            &mut rng(1),
            own_solver((&scene.source, &scene.target), reg_point::PointRegistration::new),
        )
        .unwrap();
        assert!(scene.degrees_off(&found) < 1.5 && (30..300).contains(&iterations));

        let scene = shapes::scene(1, 100, 70, shapes::SIGMA, shapes::SOLID);
        let (found, _) = ransac(
            &mut scene.problem(),
            shapes::BOUND,
            SHAPE,
            &mut rng(1),
            own_solver((&scene.model, &scene.pixels), shape_sos::ShapeAlignment::new),
        )
        .unwrap();
        assert!(scene.degrees_off(&found) < 2.0);

        let scene = meshes::scene(1, 200, 140, meshes::SIGMA, meshes::MIXED);
        let minimal = |sample: &[usize]| twelve_point(&scene.matches, sample);
        let (found, _) =
            ransac(&mut scene.problem(), meshes::BOUND, MESH, &mut rng(1), minimal).unwrap();
        assert!(scene.degrees_off(&found) < 2.0);
    }

    #[test]
    fn twelve_exact_planes_give_the_exact_pose() {
        let scene = meshes::scene(2, 12, 12, 0.0, meshes::PLANES);
        let found = twelve_point(&scene.matches, &(0..12).collect::<Vec<_>>()).unwrap();
        assert!(
            scene.degrees_off(&found) + (found.translation - scene.truth.translation).norm() < 1e-6
        );
    }
}

//! Whether a registration beats chance, and whether its inliers determine it.

use consensus::chance::{self, Group, Layout};
use gnc::Fit;
use gnc_kernels::rotation::degrees_between;
use gnc_kernels::rotation::format_direction;
use nalgebra::{Matrix3x6, Matrix6, Vector3, Vector6};
use small_sdp::Landscape;

use crate::rows::Row;
use crate::{MeshRegistration, Transform};

pub(crate) fn evidence(problem: &MeshRegistration, fit: &Fit<Transform>) -> f64 {
    let rows = &problem.rows.all;
    let gain = |&index: &usize| rows[index].gain();
    let gain = fit.inliers.iter().map(gain).sum::<f64>() / fit.inliers.len().max(1) as f64;
    let places = chance::places(fit, |index| rows[index].point * gain);
    chance::evidence(fit, &groups(problem, fit), &Layout { freedom: 6, shifts: 3, places })
}

fn groups(problem: &MeshRegistration, fit: &Fit<Transform>) -> Vec<Group> {
    let rows = &problem.rows.all;
    let moved: Vec<Vector3<f64>> =
        rows.iter().map(|row| fit.estimate.apply(row.point.into()).into()).collect();
    let group = |dimensions: usize| {
        let inliers: Vec<usize> = fit
            .inliers
            .iter()
            .copied()
            .filter(|&index| rows[index].dimensions == dimensions)
            .collect();
        let chance = chance::chance_of_fit(fit, &inliers, dimensions, |inlier, out| {
            out.iter_mut()
                .zip(&moved)
                .for_each(|(out, point)| *out = rows[inlier].squared_distance(point));
        });
        let count = rows.iter().filter(|row| row.dimensions == dimensions).count();
        let chance = if inliers.is_empty() { 0.0 } else { chance };
        Group::new(
            count,
            dimensions,
            chance,
            inliers.iter().map(|&index| fit.relative_residuals[index]),
        )
    };
    (1..=3).map(group).collect()
}

pub(crate) fn degeneracy(problem: &MeshRegistration, fit: &Fit<Transform>) -> Option<String> {
    free_motion(problem, fit).or_else(|| twin(problem, fit))
}

/// The motion that moves the inliers by about their own extent and still costs no more than noise.
///
/// The search uses a free motion to pick up a few wrong matches, so the inliers that resist the
/// softest motion most are set aside, as many as luck could supply.
fn free_motion(problem: &MeshRegistration, fit: &Fit<Transform>) -> Option<String> {
    let rows = &problem.rows.all;
    let count = fit.inliers.len();
    let centre =
        fit.inliers.iter().map(|&index| rows[index].point).sum::<Vector3<f64>>() / count as f64;
    let arm = |row: &Row| fit.estimate.rotation * (row.point - centre);
    let radius = (fit.inliers.iter().map(|&index| arm(&rows[index]).norm_squared()).sum::<f64>()
        / count as f64)
        .sqrt();
    if radius.is_nan() || radius <= 1e-13 * centre.norm() {
        return Some("the inliers coincide, so the rotation about them is free".into());
    }
    let jacobian = |&index: &usize| -> Matrix3x6<f64> {
        let row = &rows[index];
        nalgebra::stack![row.across * radius, -row.across * arm(row).cross_matrix()]
            * fit.weights[index].sqrt()
    };
    let mut core: Vec<_> = fit.inliers.iter().map(jacobian).collect();
    let expected: f64 = groups(problem, fit).iter().map(Group::expected_by_chance).sum();
    let tries = (radius / fit.noise_bound).max(1.0).powi(3);
    let mut lucky =
        chance::lucky_inliers(expected, tries).min(count / 4).min(count.saturating_sub(10));
    let noise = fit.cost.min(fit.noise_bound.powi(2) * count as f64);
    loop {
        let eigen = core.iter().map(|j| j.tr_mul(j)).sum::<Matrix6<f64>>().symmetric_eigen();
        let softest = eigen.eigenvalues.imin();
        let size = eigen.eigenvalues.sum();
        let motion: Vector6<f64> = eigen.eigenvectors.column(softest).into();
        let allowance = if core.len() == count { 0.02 * size } else { 1e-4 * size };
        if eigen.eigenvalues[softest] <= noise.min(allowance).max(1e-12 * size) {
            return Some(describe(&motion));
        }
        if lucky == 0 {
            return None;
        }
        let resistance = |jacobian: &Matrix3x6<f64>| (jacobian * motion).norm_squared();
        let removed = lucky.div_ceil(4);
        let kept = core.len() - lucky.div_ceil(4);
        core.select_nth_unstable_by(kept, |a, b| resistance(a).total_cmp(&resistance(b)));
        core.truncate(kept);
        lucky -= removed;
    }
}

fn describe(motion: &Vector6<f64>) -> String {
    let (shift, turn) = (motion.fixed_rows::<3>(0), motion.fixed_rows::<3>(3));
    let (name, axis) =
        if turn.norm() < 0.1 { ("translation along", shift) } else { ("rotation about", turn) };
    format!(
        "the {name} the model's direction {} is free: the inliers do not hold it; add matches that face other ways",
        format_direction(axis.normalize().as_slice())
    )
}

/// Another local minimum with the same weights that costs no more than noise would explain.
fn twin(problem: &MeshRegistration, fit: &Fit<Transform>) -> Option<String> {
    let quadratic = problem.quadratic(&fit.weights);
    let equations: f64 =
        problem.rows.all.iter().zip(&fit.weights).map(|(row, w)| w * row.dimensions as f64).sum();
    let variance = fit.cost / (equations - 6.0).max(0.1 * equations);
    let limit = (fit.cost + (6.0 * variance).min(fit.noise_bound.powi(2)))
        / quadratic.of_rotation.cost_unit
        + 1e-12;
    let minima = quadratic
        .of_rotation
        .starts()
        .map(|start| quadratic.of_rotation.descend(&start))
        .filter(|(_, cost)| *cost <= limit);
    let degrees = minima
        .map(|(rotation, _)| degrees_between(&rotation, &fit.estimate.rotation))
        .find(|&d| d > 10.0)?;
    Some(format!(
        "a twin pose, turned by {degrees:.0} degrees, fits the inliers as well; add matches that break the symmetry"
    ))
}

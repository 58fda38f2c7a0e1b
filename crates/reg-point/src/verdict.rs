//! Whether a registration beats chance, and whether its inliers determine it.

use std::f64::consts::TAU;

use consensus::chance::{self, Group, Layout, Places};
use gnc::Fit;
use gnc_kernels::rotation::format_direction;
use nalgebra::{Matrix3, SMatrix, SVector};

use crate::{Motion, PointRegistration, Transform};

pub(crate) fn evidence<const D: usize>(
    problem: &PointRegistration<D>,
    fit: &Fit<Transform<D>>,
) -> f64 {
    let source = &problem.source;
    let target = &problem.target;
    let transform = &fit.estimate;
    let linear = transform.rotation * transform.scale;
    let chance = chance::chance_among_targets(fit, &problem.target, D);
    let sources = chance::places(fit, |index| linear * source.point(index));
    let distinct = sources.distinct.min(chance::places(fit, |index| target.point(index)).distinct);
    let (shifts, radius) = match problem.motion {
        Motion::Rotation => (0, problem.moments(&fit.weights).bb.sqrt()),
        _ => (D, sources.radius),
    };
    let group = Group::new(source.count(), D, chance, fit.relative_residuals.iter().copied());
    let places = Places { distinct, radius, ..sources };
    chance::evidence(fit, &[group], &Layout { freedom: problem.motion.freedom(D), shifts, places })
}

pub(crate) fn degeneracy<const D: usize>(
    problem: &PointRegistration<D>,
    fit: &Fit<Transform<D>>,
) -> Option<String> {
    let moments = problem.moments(&fit.weights);
    let Transform { rotation, scale, .. } = fit.estimate;
    let source_spread = moments.aa.trace() * scale * scale;
    let target_spread = moments.bb;
    let mean_cost = fit.cost / moments.weight;
    // Noise cannot be more than the residuals show, nor more than the bound allows.
    let noise = (2.0 * mean_cost).min(fit.noise_bound.powi(2));
    let rounding =
        1e-28 * (moments.mean_b.norm_squared() + (moments.mean_a * scale).norm_squared());
    let spread = source_spread.min(target_spread);
    if spread <= rounding {
        return Some("the inliers coincide, so the rotation about them is free".into());
    }
    if spread <= noise / 2.0 + rounding {
        return Some(format!(
            "the inliers miss by {:.2e} (RMS) and lie within {:.2e} of their centre, so they do not \
             determine the rotation: many are wrong, or they are too close together for their noise",
            mean_cost.sqrt(),
            spread.sqrt()
        ));
    }
    // Turning by θ about the unit axis u adds 2(1 − cos θ)·uᵀKu to the mean cost.
    let aligned = moments.ba * rotation.transpose() * scale;
    let flat = 1e-12 * (source_spread + target_spread);
    if D == 2 {
        return (aligned.trace() <= flat).then(|| "every rotation fits the inliers equally".into());
    }
    if problem.motion == Motion::Yaw {
        let is_free = aligned[(0, 0)] + aligned[(1, 1)] <= (noise / 2.0).max(flat);
        return is_free
            .then(|| "the inliers lie above one another, so the turn about z is free".into());
    }
    let aligned = Matrix3::from_column_slice(aligned.as_slice());
    let stiffness = Matrix3::identity() * aligned.trace() - aligned.symmetric_part();
    let limit = noise.min(0.02 * target_spread).max(flat);
    let axis = if (stiffness - Matrix3::identity() * limit).cholesky().is_some() {
        line_through_all_but_lucky_inliers(problem, fit)?
    } else {
        dominant_axis(&(moments.ba * moments.ba.transpose()))
    };
    Some(format!(
        "the rotation about the axis {} of the target frame is free: the inliers do not hold it, \
         as when they lie along it; add matches away from that axis",
        format_direction(axis.as_slice())
    ))
}

/// Collinear inliers leave a turn free, and the search uses it to pick up a few wrong matches.
/// Those must not pass for proof of the turn.
fn line_through_all_but_lucky_inliers<const D: usize>(
    problem: &PointRegistration<D>,
    fit: &Fit<Transform<D>>,
) -> Option<SVector<f64, D>> {
    let inliers = fit.inliers.len();
    let outliers = fit.weights.len() - fit.inliers.len();
    if outliers == 0 || inliers < 6 {
        return None;
    }
    let width = fit.noise_bound.powi(2);
    let mut core: Vec<u32> = fit.inliers.iter().map(|&index| index as u32).collect();
    let mut rounds = 0;
    let (axis, radius, off_line) = loop {
        let moments = problem.subset_moments(&core, |_| 1.0);
        let axis = (fit.estimate.rotation * dominant_axis(&moments.aa)).normalize();
        let distance = |index: usize| {
            let offset = problem.target.point(index) - moments.mean_b;
            offset.norm_squared() - offset.dot(&axis).powi(2)
        };
        rounds += 1;
        if rounds == 4 {
            let off_line = fit.inliers.iter().filter(|&&index| distance(index) > width).count();
            break (axis, moments.bb.sqrt(), off_line);
        }
        let mean =
            core.iter().map(|&index| distance(index as usize)).sum::<f64>() / core.len() as f64;
        core.retain(|&index| distance(index as usize) <= (1.5 * mean).max(width));
        if 2 * core.len() < inliers {
            return None;
        }
    };
    if 2 * off_line > inliers || inliers - off_line < 5 || radius < 3.0 * fit.noise_bound {
        return None;
    }
    let turns = TAU * radius / fit.noise_bound;
    let lucky = chance::lucky_inliers(
        outliers as f64 * chance::chance_among_targets(fit, &problem.target, D),
        turns,
    );
    (off_line <= lucky).then_some(axis)
}

/// The top eigenvector of a positive semidefinite matrix, by repeated squaring.
fn dominant_axis<const D: usize>(matrix: &SMatrix<f64, D, D>) -> SVector<f64, D> {
    let unit = |matrix: SMatrix<f64, D, D>| matrix * matrix.trace().recip();
    let power = (0..8).fold(unit(*matrix), |power, _| unit(power * power));
    let largest = SVector::<f64, D>::from_fn(|axis, _| power[(axis, axis)]).imax();
    power.column(largest).normalize()
}

//! Whether an alignment beats chance, and whether its inliers determine it.

use consensus::chance::{self, Group, Layout, Places};
use gnc::Fit;
use gnc_kernels::moments::Moments;
use gnc_kernels::rotation::degrees_between;
use gnc_kernels::rotation::format_direction;
use nalgebra::Vector3;
use small_sdp::Landscape;

use crate::quartic::{Quartic, mirrored};
use crate::{ShapeAlignment, Transform};

const FREEDOM: usize = 6;

pub(crate) fn evidence(problem: &ShapeAlignment, fit: &Fit<Transform>) -> f64 {
    let pixels = chance::places(fit, |index| problem.pixels.point(index));
    let points = chance::places(fit, |index| problem.model.point(index) * fit.estimate.scale);
    let group = Group::new(
        problem.model.count(),
        2,
        chance::chance_among_targets(fit, &problem.pixels, 2),
        fit.relative_residuals.iter().copied(),
    );
    let places = Places { distinct: pixels.distinct.min(points.distinct), ..pixels };
    chance::evidence(fit, &[group], &Layout { freedom: FREEDOM, shifts: 3, places })
}

/// The variances of the model points and their axes, least first.
fn principal_axes(moments: &Moments<3, 2>) -> [(f64, Vector3<f64>); 3] {
    let eigen = moments.aa.symmetric_eigen();
    let mut axes =
        [0, 1, 2].map(|k| (eigen.eigenvalues[k], eigen.eigenvectors.column(k).into_owned()));
    axes.sort_by(|a, b| a.0.total_cmp(&b.0));
    axes
}

pub(crate) fn degeneracy(problem: &ShapeAlignment, fit: &Fit<Transform>) -> Option<String> {
    let moments = problem.moments(&fit.weights);
    let Transform { rotation, scale, .. } = fit.estimate;
    let Some(quartic) = Quartic::new(&moments).filter(|_| scale > 0.0) else {
        return Some("the inliers coincide, so the rotation and the scale are free".into());
    };
    let [(least, normal), (middle, _), (most, axis)] = principal_axes(&moments);
    let variance = fit.cost / (2.0 * moments.weight - FREEDOM as f64).max(0.25 * moments.weight);
    let noise = variance.min(fit.noise_bound.powi(2)).min(0.01 * moments.bb) / (scale * scale)
        + 1e-12 * most;
    if middle <= noise {
        let axis = format_direction(axis.as_slice());
        return Some(format!(
            "the inliers lie along the model's axis {axis}, so the rotation about it and its slant are free; add landmarks away from it"
        ));
    }
    let (twin, twin_cost) = quartic.descend(&quartic.point(&mirrored(&rotation, &normal)));
    let is_distinct = degrees_between(&quartic.transform(&twin).rotation, &rotation) > 10.0;
    let fits_as_well =
        twin_cost * quartic.cost_unit() - fit.cost < (6.0 * variance).min(fit.noise_bound.powi(2));
    let flat_across = if least <= 0.1 * noise || (is_distinct && fits_as_well) {
        normal
    } else {
        plane_through_all_but_lucky_inliers(problem, fit)?
    };
    Some(format!(
        "the inliers are flat across the model's direction {}, so a twin pose, tilted the other way, fits as well; add landmarks off that plane",
        format_direction(flat_across.as_slice())
    ))
}

/// A few wrong matches that fit by luck must not decide between the twins of a flat shape.
fn plane_through_all_but_lucky_inliers(
    problem: &ShapeAlignment,
    fit: &Fit<Transform>,
) -> Option<Vector3<f64>> {
    let inliers = fit.inliers.len();
    let outliers = fit.weights.len() - fit.inliers.len();
    let lucky = chance::lucky_inliers(
        outliers as f64 * chance::chance_among_targets(fit, &problem.pixels, 2),
        1.0,
    )
    .min(inliers / 4);
    let mut core: Vec<u32> = fit.inliers.iter().map(|&index| index as u32).collect();
    while core.len() >= 6 {
        let moments = Moments::of_subset(&problem.model, &problem.pixels, &core, |_| 1.0, true);
        let [(least, normal), ..] = principal_axes(&moments);
        if core.len() < inliers
            && least.max(0.0).sqrt() * fit.estimate.scale < 0.1 * fit.noise_bound
        {
            return Some(normal);
        }
        let allowed = core.len() + lucky - inliers;
        if allowed == 0 {
            break;
        }
        let height = |index: &u32| {
            (problem.model.point(*index as usize) - moments.mean_a).dot(&normal).abs()
        };
        core.sort_by(|a, b| height(a).total_cmp(&height(b)));
        core.truncate(core.len() - allowed.div_ceil(3));
    }
    None
}

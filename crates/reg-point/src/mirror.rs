//! Whether a mirror image of the source fits, as it does when north and east are swapped.

use gnc::{Fit, Options, Solver, Status, Strategy};
use gnc_kernels::moments::Moments;
use gnc_kernels::points::Columns;
use nalgebra::SMatrix;

use crate::{Motion, PointRegistration, Transform, horn};

const ADVICE: &str =
    "check whether two axes, such as north and east, are swapped in one of the frames";
/// The share of the usual budget that the search for a mirror image gets.
const EFFORT: f64 = 0.04;

fn reflection<const D: usize>() -> SMatrix<f64, D, D> {
    SMatrix::from_fn(|r, c| if r == 0 && c == 0 { -1.0 } else { f64::from(r == c) })
}

/// The best mirrored fit to the inliers, if they are flat enough for one to come close.
fn mirrored_fit<const D: usize>(
    problem: &PointRegistration<D>,
    fit: &Fit<Transform<D>>,
) -> Option<Transform<D>> {
    fit.inliers.first().filter(|_| problem.motion != Motion::Yaw)?;
    let (moments, flip) = (problem.moments(&fit.weights), reflection::<D>());
    let thickness =
        SMatrix::<f64, D, D>::identity() * (fit.noise_bound / fit.estimate.scale).powi(2);
    if (moments.aa - thickness).cholesky().is_some() {
        return None;
    }
    let mirrored = Moments {
        mean_a: flip * moments.mean_a,
        aa: flip * moments.aa * flip,
        ba: moments.ba * flip,
        ..moments
    };
    let found = horn::fit(&mirrored, problem.motion);
    Some(Transform { rotation: found.rotation * flip, ..found })
}

/// A rotation can fit the slice of a mirrored scene that lies along the mirror.
pub(crate) fn fits_more<const D: usize>(
    problem: &PointRegistration<D>,
    fit: &Fit<Transform<D>>,
) -> Option<String> {
    let mirrored = mirrored_fit(problem, fit)?;
    let is_within =
        |&index: &usize| problem.squared_residual(&mirrored, index) <= fit.noise_bound.powi(2);
    let (count, inliers) = ((0..fit.weights.len()).filter(is_within).count(), fit.inliers.len());
    (count >= inliers + 2 + inliers / 10)
        .then(|| format!("a mirror image of the source fits {count} matches, and this pose only {inliers}: {ADVICE}"))
}

/// Any flat scene has a mirror image that fits. It matters if the rotation turns the scene over.
pub(crate) fn fits_as_well<const D: usize>(
    problem: &PointRegistration<D>,
    fit: &Fit<Transform<D>>,
) -> Option<String> {
    let is_upside_down = D == 3 && fit.estimate.rotation[(D - 1, D - 1)] < -0.9;
    let mirrored = is_upside_down.then(|| mirrored_fit(problem, fit)).flatten()?;
    let cost: f64 =
        fit.inliers.iter().map(|&i| fit.weights[i] * problem.squared_residual(&mirrored, i)).sum();
    let is_upright = mirrored.rotation[(D - 1, D - 1)] > 0.9;
    (is_upright && cost <= fit.cost + fit.noise_bound.powi(2)).then(|| {
        format!("this pose turns the source upside down, and an upright mirror image fits as well or better: {ADVICE}")
    })
}

/// After a refusal: a brief search with the source mirrored.
pub(crate) fn search<const D: usize>(
    problem: &PointRegistration<D>,
    fit: &Fit<Transform<D>>,
    options: &Options,
) -> Option<String> {
    if fits_more(problem, fit).is_some() {
        return None;
    }
    let flip = reflection::<D>();
    let source =
        Columns::from_fn(fit.weights.len(), |index| (flip * problem.source.point(index)).into());
    let mut mirrored =
        PointRegistration { source, target: problem.target.clone(), motion: problem.motion };
    let options = options.clone().with_strategy(Strategy::Auto);
    let report = Solver::new(&options).as_step(EFFORT).solve(&mut mirrored).ok()?;
    let (count, all) = (report.inliers.len(), fit.weights.len());
    (report.status == Status::Ok && count > fit.inliers.len())
        .then(|| format!("a mirror image of the source fits {count} of {all} matches: {ADVICE}"))
}

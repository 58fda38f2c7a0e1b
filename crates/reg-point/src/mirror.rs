//! Whether a mirror image of the source fits, as it does when north and east are swapped.

use gnc::{Fit, Options, Solver, Status, Strategy};
use gnc_kernels::moments::Moments;
use gnc_kernels::points::Columns;
use nalgebra::SMatrix;

use crate::{Motion, PointRegistration, Transform, drift, horn};

const ADVICE: &str =
    "check whether two axes, such as north and east, are swapped in one of the frames";
/// The share of the usual budget that the search for a mirror image gets.
const EFFORT: f64 = 0.04;
/// The ratio of residuals at which a mirror image fits far more closely.
const FAR_CLOSER: f64 = 0.5;
/// The cosine of the tilt up to which a pose keeps z pointing up.
const UPRIGHT: f64 = 0.9;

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

fn cost_of<const D: usize>(
    problem: &PointRegistration<D>,
    fit: &Fit<Transform<D>>,
    other: &Transform<D>,
) -> f64 {
    fit.inliers.iter().map(|&row| fit.weights[row] * problem.squared_residual(other, row)).sum()
}

/// A rotation can fit the slice of a mirrored scene that lies along the mirror. On a track, the rest
/// can also pass for drift.
pub(crate) fn fits_more<const D: usize>(
    problem: &PointRegistration<D>,
    fit: &Fit<Transform<D>>,
) -> Option<String> {
    let mirrored = mirrored_fit(problem, fit)?;
    let is_within =
        |&index: &usize| problem.squared_residual(&mirrored, index) <= fit.noise_bound.powi(2);
    let count = (0..fit.weights.len()).filter(is_within).count();
    let inliers = fit.inliers.len();
    if count >= inliers + 2 + inliers / 10 {
        return Some(format!(
            "a mirror image of the source fits {count} matches, and this pose only {inliers}: {ADVICE}"
        ));
    }
    let is_drift = drift::dependence(problem, fit) > 2.0;
    (is_drift && cost_of(problem, fit, &mirrored) < FAR_CLOSER.powi(2) * fit.cost)
        .then(|| format!("a mirror image of the source fits the track far more closely: {ADVICE}"))
}

/// Any flat scene has a mirror image that fits. It matters if the rotation turns the scene over, or
/// if the frames of a track do not show which side is up.
pub(crate) fn fits_as_well<const D: usize>(
    problem: &PointRegistration<D>,
    fit: &Fit<Transform<D>>,
) -> Option<String> {
    let uprightness = |transform: &Transform<D>| transform.rotation[(D - 1, D - 1)];
    let is_upside_down = uprightness(&fit.estimate) < -UPRIGHT;
    let is_suspect = is_upside_down || (problem.is_track && uprightness(&fit.estimate) < UPRIGHT);
    let mirrored = (D == 3 && is_suspect).then(|| mirrored_fit(problem, fit)).flatten()?;
    let allowance = drift::dependence(problem, fit) * fit.noise_bound.powi(2);
    if cost_of(problem, fit, &mirrored) > fit.cost + allowance {
        return None;
    }
    if is_upside_down && uprightness(&mirrored) > UPRIGHT {
        return Some(format!(
            "this pose turns the source upside down, and an upright mirror image fits as well or better: {ADVICE}"
        ));
    }
    problem
        .is_track
        .then(|| format!("the track is flat, so its mirror image fits as well: {ADVICE}"))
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
    let mut mirrored = PointRegistration::unordered(source, problem.target.clone(), problem.motion)
        .with_time_order(problem.is_track);
    let options = options.clone().with_strategy(Strategy::Auto);
    let report = Solver::new(&options).as_step(EFFORT).solve(&mut mirrored).ok()?;
    let count = report.inliers.len();
    let all = fit.weights.len();
    let is_closer = report.noise_bound.is_some_and(|bound| bound < FAR_CLOSER * fit.noise_bound);
    (report.status == Status::Ok && (count > fit.inliers.len() || (problem.is_track && is_closer)))
        .then(|| format!("a mirror image of the source fits {count} of {all} matches: {ADVICE}"))
}

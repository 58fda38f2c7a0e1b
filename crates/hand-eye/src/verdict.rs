//! Whether a calibration beats chance, and whether its motions determine it.

use gnc::Fit;
use gnc_kernels::median;
use gnc_kernels::rotation::format_direction;
use nalgebra::{SMatrix, SVector};

use crate::Transform;
use crate::covariance::information;
use crate::motions::{Motion, Motions};
use crate::stations::Stations;

/// The mismatched motions that show what chance gives.
const MISMATCHES: usize = 127;
/// The chance of a fit grows with this power of the bound. Motions have six dimensions, but those
/// of a vehicle vary in about three.
const GROWTH: i32 = 3;
/// The motions that any transform can be made to fit: two, less the equations that they have to spare.
const FITTED: f64 = 1.5;
/// A direction is free if the motions excite it by less than so many times their noise in rotation.
/// The noise alone would excite it by once that.
const NOISES: f64 = 3.0;
/// It is also free if they excite it by less than this many times that noise, and by less than this
/// share of their turns. The pitch and roll of a car are mostly the errors of its tracker.
const WEAK_NOISES: f64 = 20.0;
const WEAK_SHARE: f64 = 0.15;

/// The probability that a motion of the first sensor fits an unrelated one of the second.
fn chance_of_fit(motions: &Motions, fit: &Fit<Transform>) -> f64 {
    let count = motions.all.len();
    let miss = |sample: usize| {
        let own = sample * count / MISMATCHES;
        let other = (own + count.div_ceil(4) + sample % count.div_ceil(2)) % count;
        let mismatch = Motion { first: motions.all[own].first, second: motions.all[other].second };
        mismatch.residual(&fit.estimate).squared(motions.lever).sqrt() / fit.noise_bound
    };
    let mut misses: [f64; MISMATCHES] = std::array::from_fn(miss);
    let counted = misses.iter().filter(|&&miss| miss <= 1.0).count() as f64 / MISMATCHES as f64;
    counted.max(median(&mut misses).powi(-GROWTH)).min(1.0)
}

/// How many independent motions the inliers are worth, and how many all the motions are.
fn independent_motions(stations: &Stations, motions: &Motions, fit: &Fit<Transform>) -> (f64, f64) {
    let all = (stations.group_count() - 1) as f64;
    if stations.lag.is_some() {
        return (all * fit.inliers.len() as f64 / motions.all.len() as f64, all);
    }
    // The motions among some stations all follow from those that start at one of them.
    let mut is_reached = vec![false; stations.poses.len()];
    fit.inliers.iter().for_each(|&index| is_reached[motions.ends[index][1]] = true);
    let reached = is_reached.into_iter().filter(|&is_reached| is_reached).count();
    (reached as f64, all.min(motions.all.len() as f64))
}

/// The log-likelihood ratio of the share of inliers against that of chance.
pub(crate) fn evidence(stations: &Stations, motions: &Motions, fit: &Fit<Transform>) -> f64 {
    let (inliers, all) = independent_motions(stations, motions, fit);
    let spare = inliers - FITTED;
    let all = all - FITTED;
    // Stations that are compared with many others have as many chances to fit.
    let tries =
        if stations.lag.is_some() { 1.0 } else { motions.all.len() as f64 / (all + FITTED) };
    let share = spare / all;
    let chance = (tries * chance_of_fit(motions, fit)).max(1e-100);
    if spare <= 0.0 || share <= chance {
        return 0.0;
    }
    let of_outliers = (all - spare) * libm::log(((1.0 - share) / (1.0 - chance)).max(1e-100));
    spare * libm::log(share / chance) + of_outliers
}

/// The root mean square of something over the inliers.
fn over_inliers(motions: &Motions, fit: &Fit<Transform>, value: impl Fn(&Motion) -> f64) -> f64 {
    let sum: f64 = fit.inliers.iter().map(|&index| value(&motions.all[index]).powi(2)).sum();
    (sum / fit.inliers.len().max(1) as f64).sqrt()
}

pub(crate) fn degeneracy(motions: &Motions, fit: &Fit<Transform>) -> Option<String> {
    let noise = over_inliers(motions, fit, |motion| motion.residual(&fit.estimate).turn.norm());
    let turn = over_inliers(motions, fit, |motion| motion.first.turn());
    let least = (NOISES * noise).max((WEAK_NOISES * noise).min(WEAK_SHARE * turn)).max(1e-7);
    // In these units, the information is the mean square of an angle that excites each direction.
    let units =
        SVector::<f64, 7>::from_fn(
            |at, _| if (3..6).contains(&at) { 1.0 } else { motions.lever.recip() },
        );
    let weight: f64 = fit.inliers.iter().map(|&index| fit.weights[index]).sum();
    let units = SMatrix::from_diagonal(&units);
    let mut excitation = units * information(motions, fit) * units / weight.max(f64::MIN_POSITIVE);
    if !motions.estimates_scale {
        excitation[(6, 6)] = excitation.trace() + 1.0;
    }
    let eigen = excitation.try_symmetric_eigen(f64::EPSILON, 1000)?;
    let softest = eigen.eigenvalues.imin();
    if eigen.eigenvalues[softest] > least * least {
        return None;
    }
    Some(match turn <= least {
        true => "the sensors hardly turn, so the position of one on the other is free; turn them about two different axes".into(),
        false => free_direction(&eigen.eigenvectors.column(softest).into()),
    })
}

fn free_direction(direction: &SVector<f64, 7>) -> String {
    let (turn, shift) = (direction.xyz(), direction.fixed_rows::<3>(3).into_owned());
    if direction[6].abs() > 0.01 * shift.norm().max(turn.norm()) && direction[6].abs() > turn.norm()
    {
        return "the scale is free, since the sensors only turn about one point; also carry them from place to place".into();
    }
    let (what, axis) = match turn.norm() > shift.norm() {
        true => ("rotation about", turn),
        false => ("position along", shift),
    };
    format!(
        "the {what} the first sensor's direction {} is free, since the sensors turn about little but \
         that axis, as on a level drive; tilt them about another axis too, or measure it by hand",
        format_direction(axis.normalize().as_slice())
    )
}

//! How well the motions hold a transform.
//!
//! The parameters are a turn on the left, a change of `t/s`, and the relative change of `1/s`.

use std::collections::BTreeSet;

use consensus::covariance::{Grouped, grouped_covariance};
use gnc::Fit;
use nalgebra::{Matrix3, SMatrix, SVector};

use crate::Transform;
use crate::motions::{Motion, Motions};
use crate::stations::Stations;

pub(crate) type Information = SMatrix<f64, 7, 7>;

/// The nine entries of a residual's turn, times the lever, and the three of its shift.
type Entries<const COLUMNS: usize> = SMatrix<f64, 12, COLUMNS>;

fn entries(motions: &Motions, motion: &Motion, x: &Transform) -> Entries<1> {
    let residual = motion.residual(x);
    SVector::from_iterator((residual.turn * motions.lever).iter().chain(&residual.shift).copied())
}

fn jacobian(motions: &Motions, Motion { first, second }: &Motion, x: &Transform) -> Entries<7> {
    let mut jacobian = Entries::<7>::zeros();
    for axis in 0..3 {
        let turned = nalgebra::Vector3::ith(axis, 1.0).cross_matrix() * x.rotation;
        let turn = (first.rotation * turned - turned * second.rotation)
            * (motions.lever * std::f64::consts::FRAC_1_SQRT_2);
        jacobian.fixed_view_mut::<9, 1>(0, axis).copy_from_slice(turn.as_slice());
        jacobian.fixed_view_mut::<3, 1>(9, axis).copy_from(&(-turned * second.translation));
    }
    jacobian.fixed_view_mut::<3, 3>(9, 3).copy_from(&(first.rotation - Matrix3::identity()));
    if motions.estimates_scale {
        jacobian.fixed_view_mut::<3, 1>(9, 6).copy_from(&(first.translation / x.scale));
    }
    jacobian
}

pub(crate) fn information(motions: &Motions, fit: &Fit<Transform>) -> Information {
    let of_motion = |&index: &usize| {
        let jacobian = jacobian(motions, &motions.all[index], &fit.estimate);
        jacobian.tr_mul(&jacobian) * fit.weights[index]
    };
    fit.inliers.iter().map(of_motion).sum()
}

/// Motions that share a station, or overlap in time, share their errors. So their pulls are summed
/// for each group of stations.
pub(crate) fn of_fit(
    stations: &Stations,
    motions: &Motions,
    fit: &Fit<Transform>,
) -> Option<Vec<Vec<f64>>> {
    let x = &fit.estimate;
    let mut pulls = vec![None; stations.group_count()];
    for &index in &fit.inliers {
        let motion = &motions.all[index];
        let pull =
            jacobian(motions, motion, x).tr_mul(&entries(motions, motion, x)) * fit.weights[index];
        let [from, to] = motions.ends[index].map(|station| stations.group(station));
        for group in [Some(from), (to != from).then_some(to)].into_iter().flatten() {
            *pulls[group].get_or_insert_with(SVector::zeros) += pull;
        }
    }
    let pulls: Vec<SVector<f64, 7>> = pulls.into_iter().flatten().collect();
    // Each station adds one independent motion at the most.
    let reached: BTreeSet<usize> =
        fit.inliers.iter().map(|&index| motions.ends[index][1]).collect();
    let cost =
        Grouped { information: information(motions, fit), equations: 6 * reached.len(), pulls };
    let mut map = Information::identity();
    map.fixed_view_mut::<3, 3>(3, 3).fill_diagonal(x.scale);
    map.fixed_view_mut::<4, 1>(3, 6).copy_from(&-x.translation.push(x.scale));
    let reported = &[0, 1, 2, 3, 4, 5, 6][..6 + usize::from(motions.estimates_scale)];
    let is_determined = reported.iter().all(|&at| cost.information[(at, at)] > 0.0);
    grouped_covariance(fit, &cost, &map, reported).filter(|_| is_determined)
}

#[cfg(test)]
mod tests {
    use nalgebra::{Rotation3, Vector3};
    use test_scenes::{gaussian, rng, rotation};

    use super::*;
    use crate::Pose;

    #[test]
    fn the_jacobian_matches_finite_differences() {
        let rng = &mut rng(1);
        let [first, second, x] =
            [(); 3].map(|()| Pose { rotation: rotation(rng), translation: gaussian(rng) });
        let motion = Motion { first, second };
        let motions =
            Motions { all: vec![motion], ends: vec![[0, 1]], lever: 0.7, estimates_scale: true };
        let stepped = |step: SVector<f64, 7>| {
            let scale = 2.0 / (1.0 + step[6]);
            let translation =
                (x.translation / 2.0 + Vector3::from(step.fixed_rows::<3>(3))) * scale;
            Transform { rotation: Rotation3::new(step.xyz()) * x.rotation, translation, scale }
        };
        let expected = jacobian(&motions, &motion, &stepped(SVector::zeros()));
        for at in 0..7 {
            let step = SVector::from_fn(|row, _| 1e-6 * f64::from(row == at));
            let [ahead, behind] =
                [step, -step].map(|step| entries(&motions, &motion, &stepped(step)));
            assert!(((ahead - behind) / 2e-6 - expected.column(at)).norm() < 1e-8, "{at}");
        }
    }
}

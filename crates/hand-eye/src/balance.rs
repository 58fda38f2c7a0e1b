//! The lever, which weighs errors of rotation against errors of position as their noise does.

use crate::Transform;
use crate::motions::Motions;

/// The lever stays within this factor of the first guess, in case one kind of error is zero.
const MOST_CHANGE: f64 = 30.0;
/// Smaller turns than this, in radians, may be mostly noise.
const LEAST_TURN: f64 = 0.1;

/// The lever at which usual turns and usual shifts weigh the same.
pub(crate) fn first_lever(motions: &Motions) -> f64 {
    let shift = motions.median_of(|motion| motion.second.translation.norm());
    let turn = motions.median_of(|motion| motion.second.turn());
    if shift > 0.0 { shift / turn.max(LEAST_TURN) } else { 1.0 }
}

/// The ratio of the two kinds of error among some inliers.
pub(crate) fn fitted_lever(motions: &Motions, x: &Transform, inliers: &[usize]) -> f64 {
    let (mut shifts, mut turns) = (0.0, 0.0);
    for residual in inliers.iter().map(|&index| motions.all[index].residual(x)) {
        shifts += residual.shift.norm();
        turns += residual.turn.norm();
    }
    let first = first_lever(motions);
    let lever = shifts / turns;
    if lever.is_nan() { first } else { lever.clamp(first / MOST_CHANGE, first * MOST_CHANGE) }
}

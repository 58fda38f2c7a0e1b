//! What the tests of this crate share.

use consensus::draws::Draws;
use nalgebra::Vector6;

use crate::pose::Pose;
use crate::term::Term;

pub fn random_pose<const D: usize>(draws: &mut Draws) -> Pose<D> {
    let mut twist = Vector6::zeros();
    Pose::<D>::AXES[..Pose::<D>::FREEDOM]
        .iter()
        .for_each(|&axis| twist[axis] = 1.5 * draws.noise());
    Pose::identity().stepped(&twist)
}

/// Compares derivatives with central differences, on the path `t + v`, `exp(ω)·R`.
pub fn check_derivatives<const D: usize>(
    term: &impl Term<D>,
    poses: [Pose<D>; 2],
    has_hessian: bool,
) {
    const STEP: f64 = 1e-4;
    let axes = &Pose::<D>::AXES[..Pose::<D>::FREEDOM];
    let parameters: Vec<_> =
        [0, 1].iter().flat_map(|&node| axes.iter().map(move |&axis| (node, axis))).collect();
    let cost = |moves: &[((usize, usize), f64)]| {
        let mut twists = [Vector6::zeros(); 2];
        moves.iter().for_each(|&((node, axis), amount)| twists[node][axis] += amount * STEP);
        term.cost(&[0, 1].map(|node| Pose {
            rotation: poses[node].stepped(&twists[node]).rotation,
            translation: poses[node].translation + twists[node].fixed_rows::<D>(0),
        }))
    };
    let curvature = term.curvature(&poses, true);
    for &a in &parameters {
        let slope = (cost(&[(a, 1.0)]) - cost(&[(a, -1.0)])) / (4.0 * STEP);
        assert!((slope - term.gradient(&poses)[a.0][a.1]).abs() < 1e-5);
        for &b in parameters.iter().filter(|b| has_hessian && b.0 <= a.0) {
            let corner = |x: f64, y: f64| x * y * cost(&[(a, x), (b, y)]);
            let sum = corner(1.0, 1.0) + corner(1.0, -1.0) + corner(-1.0, 1.0) + corner(-1.0, -1.0);
            let block = [curvature.from_from, curvature.to_from, curvature.to_to][a.0 + b.0];
            assert!((sum / (8.0 * STEP * STEP) - block[(a.1, b.1)]).abs() < 1e-4);
        }
    }
}

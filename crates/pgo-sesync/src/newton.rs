//! Local minimisation over poses, by Newton steps with a sparse Cholesky factor.

use gnc::Result;
use nalgebra::{DMatrix, Matrix3, Matrix6, Vector3, Vector6};

use crate::Pose;
use crate::graph::{Link, negligible_cost};
use crate::pose::{spatial_rotation, spatial_vector};
use crate::sparse::{Cholesky, LinkBlocks, Pattern};

/// Half the second derivatives of a term in the twists of its two poses. See [`Pose::stepped`].
pub(crate) type Curvature = LinkBlocks<6>;

/// One term of a cost over poses.
pub(crate) trait Term<const D: usize> {
    fn link(&self) -> &Link<D>;
    fn cost(&self, poses: &[Pose<D>]) -> f64;
    /// Half the gradient, for `from` and for `to`.
    fn gradient(&self, poses: &[Pose<D>]) -> [Vector6<f64>; 2];
    /// Half the Hessian or, unless `exact`, a positive semidefinite stand-in.
    fn curvature(&self, poses: &[Pose<D>], exact: bool) -> Curvature;
}

#[inline(always)]
pub(crate) fn twist(translation: Vector3<f64>, rotation: Vector3<f64>) -> Vector6<f64> {
    Vector6::new(translation.x, translation.y, translation.z, rotation.x, rotation.y, rotation.z)
}

#[inline(always)]
pub(crate) fn blocks([[a, b], [c, d]]: [[Matrix3<f64>; 2]; 2]) -> Matrix6<f64> {
    nalgebra::stack![a, b; c, d]
}

impl<const D: usize> Link<D> {
    /// The measured offset in the reference frame, the translation residual, and `RᵢR̃Rⱼᵀ`.
    #[inline(always)]
    fn misfit(&self, poses: &[Pose<D>]) -> (Vector3<f64>, Vector3<f64>, Matrix3<f64>) {
        let (from, to) = (&poses[self.from], &poses[self.to]);
        let lever = from.rotation * self.pose.translation;
        let turn = from.rotation * self.pose.rotation * to.rotation.transpose();
        let gap = to.translation - from.translation - lever;
        (spatial_vector(&lever), spatial_vector(&gap), spatial_rotation(&turn))
    }
}

impl<const D: usize> Term<D> for Link<D> {
    fn link(&self) -> &Self {
        self
    }

    fn cost(&self, poses: &[Pose<D>]) -> f64 {
        self.squared_residual(poses)
    }

    #[inline(always)]
    fn gradient(&self, poses: &[Pose<D>]) -> [Vector6<f64>; 2] {
        let (lever, gap, q) = self.misfit(poses);
        let torque = Vector3::new(q.m32 - q.m23, q.m13 - q.m31, q.m21 - q.m12) * self.kappa;
        let force = gap * self.tau;
        [twist(-force, torque - lever.cross(&force)), twist(force, -torque)]
    }

    #[inline(always)]
    fn curvature(&self, poses: &[Pose<D>], exact: bool) -> Curvature {
        let (lever, gap, turn) = self.misfit(poses);
        let (identity, zero) = (Matrix3::identity(), Matrix3::zeros());
        let (gap, turn) = if exact { (gap, turn) } else { (Vector3::zeros(), identity) };
        let coupling = (turn - identity * turn.trace()) * self.kappa;
        let stiffness = -coupling.symmetric_part();
        let (shift, cross) = (identity * self.tau, lever.cross_matrix() * self.tau);
        let reach = lever + gap;
        let swing = (identity * lever.dot(&reach) - (reach * lever.transpose()).symmetric_part())
            * self.tau;
        Curvature {
            from_from: blocks([[shift, -cross], [cross, stiffness + swing]]),
            to_from: blocks([[-shift, cross], [zero, coupling]]),
            to_to: blocks([[shift, zero], [zero, stiffness]]),
        }
    }
}

/// When to stop.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    /// The predicted decrease, relative to the cost, that is not worth a step.
    pub tolerance: f64,
    pub most_steps: usize,
}

impl Effort {
    /// Enough for a dual certificate, which needs a gradient of almost zero.
    pub const EXACT: Self = Self { tolerance: 1e-15, most_steps: 100 };
    /// Enough to compare costs.
    pub const ROUGH: Self = Self { tolerance: 1e-5, most_steps: 25 };
}

/// A pattern with its factor of the Hessian, kept while the same links are in use.
pub(crate) struct Newton {
    pub pattern: Pattern,
    pub hessian: Cholesky,
}

impl Newton {
    /// The solver for these links, reusing the analysis in `cache` if it is theirs.
    pub fn reuse<'a, const D: usize>(
        cache: &'a mut Option<Self>,
        nodes: usize,
        links: &[Link<D>],
    ) -> Result<&'a mut Self> {
        let newton = match cache.take() {
            Some(newton) if newton.pattern.fits(links) => newton,
            other => {
                let (pattern, size) = (Pattern::new(nodes, links)?, Pose::<D>::FREEDOM);
                let hessian = match other {
                    Some(other) => other.hessian.recycled(&pattern)?,
                    None => Cholesky::new(&pattern, size, size)?,
                };
                Self { pattern, hessian }
            }
        };
        Ok(cache.insert(newton))
    }

    /// Descends on `terms`, which are those of the pattern, plus `faint` terms that are too light
    /// to matter to the Hessian. Returns the cost.
    pub fn minimise<const D: usize, T: Term<D>>(
        &mut self,
        terms: &[T],
        faint: &[T],
        poses: &mut Vec<Pose<D>>,
        effort: Effort,
    ) -> Result<f64> {
        let all = || terms.iter().chain(faint);
        let cost_at = |poses: &[Pose<D>]| all().map(|term| term.cost(poses)).sum::<f64>();
        let floor: f64 =
            terms.iter().map(|term| negligible_cost(std::slice::from_ref(term.link()))).sum();
        let mut cost = cost_at(poses);
        let (mut last_decrease, mut inexact_steps) = (None::<f64>, 1);
        for _ in 0..effort.most_steps {
            let gradient = self.gradient(all(), poses);
            let enough = effort.tolerance * cost.max(floor);
            // While the steps shrink fast, the factor that we have is as good as a new one.
            let stale = last_decrease.map(|last| (self.step(&gradient), last));
            let stale = stale.filter(|((_, decrease), last)| *decrease < (0.02 * last).max(enough));
            let is_fresh = stale.is_none();
            let (step, decrease) = match stale {
                Some((step, _)) => step,
                None => {
                    let is_close = last_decrease.is_some_and(|last| last < 0.3 * cost);
                    if inexact_steps > 0 || !is_close {
                        inexact_steps -= i32::from(inexact_steps > 0);
                        self.factorize_gauss_newton(terms, poses)?;
                    } else if !self.factorize_exact(terms, poses) {
                        inexact_steps = 2;
                        self.factorize_gauss_newton(terms, poses)?;
                    }
                    self.step(&gradient)
                }
            };
            last_decrease = Some(decrease);
            // So close to the minimum, the change in cost is lost in rounding.
            let slack = 1e-11 * cost.max(floor);
            let trials = (0..12).map(|halvings| self.moved(poses, &step, 0.5f64.powi(halvings)));
            match trials
                .map(|moved| (cost_at(&moved), moved))
                .find(|(next, _)| *next <= cost + slack)
            {
                Some(next) => (cost, *poses) = next,
                None if is_fresh => break,
                None => last_decrease = None,
            }
            if decrease.is_nan() || decrease <= enough {
                break;
            }
        }
        Ok(cost)
    }

    pub fn factorize_gauss_newton<const D: usize>(
        &mut self,
        terms: &[impl Term<D>],
        poses: &[Pose<D>],
    ) -> Result<()> {
        self.assemble(terms, poses, false);
        self.hessian.factorize_damped(&self.pattern)
    }

    fn factorize_exact<const D: usize>(
        &mut self,
        terms: &[impl Term<D>],
        poses: &[Pose<D>],
    ) -> bool {
        self.assemble(terms, poses, true);
        self.hessian.factorize(&self.pattern)
    }

    fn assemble<const D: usize>(&mut self, terms: &[impl Term<D>], poses: &[Pose<D>], exact: bool) {
        let curvatures = terms.iter().map(|term| term.curvature(poses, exact));
        if D == 2 {
            let planar = |block: Matrix6<f64>| {
                Matrix3::from_fn(|r, c| block[(Pose::<2>::AXES[r], Pose::<2>::AXES[c])])
            };
            let restricted = curvatures.map(|full| LinkBlocks {
                from_from: planar(full.from_from),
                to_from: planar(full.to_from),
                to_to: planar(full.to_to),
            });
            self.hessian.assemble(&self.pattern, restricted);
        } else {
            self.hessian.assemble(&self.pattern, curvatures);
        }
    }

    fn gradient<'a, const D: usize, T: Term<D> + 'a>(
        &self,
        terms: impl Iterator<Item = &'a T>,
        poses: &[Pose<D>],
    ) -> DMatrix<f64> {
        let mut gradient = DMatrix::zeros(poses.len() * Pose::<D>::FREEDOM, 1);
        for term in terms {
            let [from, to] = term.gradient(poses);
            self.scatter::<D>(gradient.as_mut_slice(), term.link().from, &from);
            self.scatter::<D>(gradient.as_mut_slice(), term.link().to, &to);
        }
        gradient
    }

    /// The step to subtract, and the decrease that it predicts.
    fn step(&self, gradient: &DMatrix<f64>) -> (DMatrix<f64>, f64) {
        let mut step = gradient.clone();
        self.hessian.solve(&self.pattern, &mut step);
        let decrease = step.dot(gradient);
        (step, decrease)
    }

    fn moved<const D: usize>(
        &self,
        poses: &[Pose<D>],
        step: &DMatrix<f64>,
        length: f64,
    ) -> Vec<Pose<D>> {
        let moved = |(node, pose): (usize, &Pose<D>)| {
            pose.stepped(&(self.gather::<D>(step.as_slice(), node) * -length))
        };
        poses.iter().enumerate().map(moved).collect()
    }

    /// Adds a node's twist to a vector over all nodes.
    #[inline(always)]
    pub fn scatter<const D: usize>(&self, vector: &mut [f64], node: usize, twist: &Vector6<f64>) {
        let entries =
            &mut vector[self.pattern.position[node] * Pose::<D>::FREEDOM..][..Pose::<D>::FREEDOM];
        entries.iter_mut().zip(Pose::<D>::AXES).for_each(|(entry, axis)| *entry += twist[axis]);
    }

    #[inline(always)]
    pub fn gather<const D: usize>(&self, vector: &[f64], node: usize) -> Vector6<f64> {
        let entries =
            &vector[self.pattern.position[node] * Pose::<D>::FREEDOM..][..Pose::<D>::FREEDOM];
        let mut twist = Vector6::zeros();
        entries.iter().zip(Pose::<D>::AXES).for_each(|(entry, axis)| twist[axis] = *entry);
        twist
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use gnc::support::sampling::Draws;

    use super::*;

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
                let sum =
                    corner(1.0, 1.0) + corner(1.0, -1.0) + corner(-1.0, 1.0) + corner(-1.0, -1.0);
                let block = [curvature.from_from, curvature.to_from, curvature.to_to][a.0 + b.0];
                assert!((sum / (8.0 * STEP * STEP) - block[(a.1, b.1)]).abs() < 1e-4);
            }
        }
    }

    #[test]
    fn derivatives_match_finite_differences() {
        fn check<const D: usize>(draws: &mut Draws) {
            let link = Link::<D> { from: 0, to: 1, pose: random_pose(draws), kappa: 1.7, tau: 0.6 };
            check_derivatives(&link, [random_pose(draws), random_pose(draws)], true);
        }
        for seed in 0..5 {
            check::<2>(&mut Draws::new(seed));
            check::<3>(&mut Draws::new(seed));
        }
    }
}

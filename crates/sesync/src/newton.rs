//! Local minimisation over poses, by Newton steps with a sparse Cholesky factor.

use std::ops::RangeInclusive;

use gnc::Result;
use nalgebra::{DMatrix, Matrix3, Matrix6, SVector, Vector3, Vector6};
use rayon::prelude::*;
use sparse_cholesky::{Cholesky, LinkBlocks, Pattern};

use crate::link::{Link, rounded_cost};
use crate::pose::{Pose, spatial_vector, twist};
use crate::term::{Term, total_cost};

/// When to stop.
#[derive(Clone, Copy)]
pub struct Effort {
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

/// The products of blocks for each link from which a factorisation costs as much as many steps.
const DEAR_WORK: f64 = 40.0;

/// Even the steps are then dear, and a certificate needs no more than this.
const DEAR_TOLERANCE: f64 = 1e-10;

const MOST_SECANTS: usize = 14;
/// Moving this many poses takes longer than handing them to a thread.
pub(crate) const POSES_PER_TASK: usize = 1024;

/// So many dear factors are made in single precision. A descent that needs more may need the digits.
const ROUGH_FACTORS: usize = 2;
/// Single precision serves for weights in this range that differ by no more than this factor.
const ROUGH_RANGE: RangeInclusive<f64> = 1e-9..=1e12;
const ROUGH_SPREAD: f64 = 1e4;

fn is_dear(pattern: &Pattern) -> bool {
    pattern.work() > DEAR_WORK * pattern.links() as f64
}

/// Whether a factor for these links is so dear, and their weights so alike, that single precision pays.
pub(crate) fn suits_single_precision<'a, const D: usize>(
    pattern: &Pattern,
    links: impl Iterator<Item = &'a Link<D>> + Clone,
) -> bool {
    let are_alike = |weight: fn(&Link<D>) -> f64| {
        let least = links.clone().map(weight).fold(f64::INFINITY, f64::min);
        let fits = |weight: f64| ROUGH_RANGE.contains(&weight) && weight <= ROUGH_SPREAD * least;
        links.clone().map(weight).all(fits)
    };
    // The factors of planar graphs are too cheap, and their long chains need the digits.
    D == 3 && is_dear(pattern) && are_alike(|link| link.kappa) && are_alike(|link| link.tau)
}

/// A step, and the change of the gradient over it.
struct Secant {
    step: DMatrix<f64>,
    change: DMatrix<f64>,
    curvature: f64,
}

impl Secant {
    fn new(step: DMatrix<f64>, change: DMatrix<f64>) -> Option<Self> {
        let curvature = step.dot(&change);
        (curvature > 0.0).then_some(Self { step, change, curvature })
    }
}

/// A pattern with its factor of the Hessian, kept while the same links are in use.
pub struct Newton {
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
        match cache.take() {
            Some(newton) if newton.pattern.fits(links) => Ok(cache.insert(newton)),
            earlier => {
                let pattern =
                    Pattern::after(earlier.as_ref().map(|earlier| &earlier.pattern), nodes, links)?;
                Ok(cache.insert(Self::new::<D>(pattern, earlier)?))
            }
        }
    }

    /// The solver for a pattern, in the memory of an `earlier` one.
    pub fn new<const D: usize>(pattern: Pattern, earlier: Option<Self>) -> Result<Self> {
        let hessian = match earlier {
            Some(earlier) => earlier.hessian.recycled(&pattern)?,
            None => Cholesky::new(&pattern, Pose::<D>::FREEDOM, Pose::<D>::FREEDOM)?,
        };
        Ok(Self { pattern, hessian })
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
        let cost_at = |poses: &[Pose<D>]| total_cost(terms, poses) + total_cost(faint, poses);
        let floor = rounded_cost(terms.iter().map(Term::link), poses).squared_error;
        let mut cost = cost_at(poses);
        let (mut last_decrease, mut inexact_steps) = (None::<f64>, 1);
        // A dear factor is kept for longer, and the secants since then correct it, as in L-BFGS.
        let is_dear = is_dear(&self.pattern);
        let may_be_rough = suits_single_precision(&self.pattern, terms.iter().map(Term::link));
        let mut factors = 0;
        let patience = if is_dear { 1.5 } else { 0.02 };
        let mut secants = Vec::new();
        // Where the poses were when the factor was made, if it is dear.
        let mut arms: Vec<(usize, Vector3<f64>)> = Vec::new();
        let mut last: Option<(DMatrix<f64>, DMatrix<f64>)> = None;
        for _ in 0..effort.most_steps {
            let gradient = self.gradient(all(), poses);
            if let Some((step, before)) = last.take().filter(|_| is_dear) {
                secants.extend(Secant::new(step, before - &gradient));
            }
            let enough =
                (effort.tolerance.max(DEAR_TOLERANCE * f64::from(is_dear)) * cost).max(floor);
            // While the steps shrink fast, the factor that we have is as good as a new one.
            let stale =
                last_decrease.map(|last| (self.step::<D>(&gradient, &secants, &arms), last));
            let stale = stale.filter(|((_, decrease), last)| {
                *decrease < (patience * last).max(enough) && secants.len() < MOST_SECANTS
            });
            let is_fresh = stale.is_none();
            let (step, decrease) = match stale {
                Some((step, _)) => step,
                None => {
                    let is_close = last_decrease.is_some_and(|last| last < 0.3 * cost);
                    let is_rough = may_be_rough && factors < ROUGH_FACTORS;
                    factors += 1;
                    if inexact_steps > 0 || !is_close {
                        inexact_steps -= i32::from(inexact_steps > 0);
                        self.factorize_gauss_newton(terms, poses, is_rough)?;
                    } else if !self.factorize_exact(terms, poses, is_rough) {
                        inexact_steps = 2;
                        self.factorize_gauss_newton(terms, poses, is_rough)?;
                    }
                    secants.clear();
                    let are_whole = || terms.iter().all(|term| term.link().is_whole());
                    if is_dear && self.pattern.is_floating() && are_whole() {
                        arms = self.arms(poses);
                    }
                    self.step::<D>(&gradient, &secants, &arms)
                }
            };
            last_decrease = Some(decrease);
            // So close to the minimum, the change in cost is lost in rounding.
            let slack = 1e-11 * cost + floor;
            let trials = (0..12)
                .map(|halvings| 0.5f64.powi(halvings))
                .map(|length| (length, self.moved(poses, &step, length)));
            match trials
                .map(|(length, moved)| (cost_at(&moved), moved, length))
                .find(|(next, ..)| *next <= cost + slack)
            {
                Some((next, moved, length)) => {
                    (cost, *poses, last) = (next, moved, Some((step * length, gradient)))
                }
                None if is_fresh => break,
                None => last_decrease = None,
            }
            if decrease.is_nan() || decrease <= enough {
                break;
            }
        }
        Ok(cost)
    }

    /// Factorises the Gauss-Newton matrix, with this `precision` added on the rotations of `nodes`.
    pub fn factorize_with_held_rotations<const D: usize>(
        &mut self,
        links: &[Link<D>],
        poses: &[Pose<D>],
        nodes: &[usize],
        precision: f64,
    ) -> Result<()> {
        self.assemble(links, poses, false);
        let prior = twist(Vector3::zeros(), Vector3::repeat(precision));
        for &node in nodes {
            let place = self.pattern.position[node];
            match D {
                2 => self
                    .hessian
                    .add_diagonal(place, &Matrix3::from_diagonal(&(Vector3::z() * precision))),
                _ => self.hessian.add_diagonal(place, &Matrix6::from_diagonal(&prior)),
            }
        }
        self.hessian.factorize_damped(&self.pattern)
    }

    /// The step that the present factor gives for these links. Subtracting it balances their pulls,
    /// to first order. [`Self::gather`] reads it.
    pub fn remaining_step<const D: usize>(
        &self,
        links: &[Link<D>],
        poses: &[Pose<D>],
    ) -> DMatrix<f64> {
        let mut step = self.gradient(links.iter(), poses);
        self.hessian.solve(&self.pattern, &mut step);
        step
    }

    fn factorize_gauss_newton<const D: usize>(
        &mut self,
        terms: &[impl Term<D>],
        poses: &[Pose<D>],
        is_rough: bool,
    ) -> Result<()> {
        self.assemble(terms, poses, false);
        if is_rough && self.hessian.factorize_roughly(&self.pattern) {
            return Ok(());
        }
        self.hessian.factorize_damped(&self.pattern)
    }

    fn factorize_exact<const D: usize>(
        &mut self,
        terms: &[impl Term<D>],
        poses: &[Pose<D>],
        is_rough: bool,
    ) -> bool {
        self.assemble(terms, poses, true);
        (is_rough && self.hessian.factorize_roughly(&self.pattern))
            || self.hessian.factorize(&self.pattern)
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
    fn step<const D: usize>(
        &self,
        gradient: &DMatrix<f64>,
        secants: &[Secant],
        arms: &[(usize, Vector3<f64>)],
    ) -> (DMatrix<f64>, f64) {
        let mut step = gradient.clone();
        let mut shares = Vec::new();
        for secant in secants.iter().rev() {
            shares.push(secant.step.dot(&step) / secant.curvature);
            step -= &secant.change * shares[shares.len() - 1];
        }
        self.solve_floating::<D>(&mut step, arms);
        for (secant, share) in secants.iter().zip(shares.iter().rev()) {
            step += &secant.step * (share - secant.change.dot(&step) / secant.curvature);
        }
        let decrease = step.dot(gradient);
        (step, decrease)
    }

    /// The nodes of the part that holds the middle pose, and their offsets from its centroid.
    fn arms<const D: usize>(&self, poses: &[Pose<D>]) -> Vec<(usize, Vector3<f64>)> {
        let root = &self.pattern.root;
        let nodes = || (0..poses.len()).filter(|&node| root[node] == root[poses.len() / 2]);
        let centre = nodes().map(|node| poses[node].translation).sum::<SVector<f64, D>>()
            / nodes().count() as f64;
        nodes().map(|node| (node, spatial_vector(&(poses[node].translation - centre)))).collect()
    }

    /// Solves with the factor. Given each node's arm from the centroid, it holds their mean still and
    /// not the root. A step then has no turn of the whole map, which an old factor gets wrong.
    fn solve_floating<const D: usize>(
        &self,
        sides: &mut DMatrix<f64>,
        arms: &[(usize, Vector3<f64>)],
    ) {
        let mean = |sides: &DMatrix<f64>, is_force: bool| {
            let about_centre = |&(node, arm): &(usize, Vector3<f64>)| {
                let entry = self.gather::<D>(sides.as_slice(), node);
                entry + twist(Vector3::zeros(), arm.cross(&entry.xyz()) * f64::from(is_force))
            };
            arms.iter().map(about_centre).sum::<Vector6<f64>>() / arms.len().max(1) as f64
        };
        let load = mean(sides, true);
        arms.iter().for_each(|&(node, _)| self.scatter::<D>(sides.as_mut_slice(), node, &-load));
        self.hessian.solve(&self.pattern, sides);
        let motion = mean(sides, false);
        for &(node, arm) in arms {
            let carried = twist(motion.fixed_rows::<3>(3).cross(&arm), Vector3::zeros());
            self.scatter::<D>(sides.as_mut_slice(), node, &-(motion + carried));
        }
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
        poses.par_iter().enumerate().with_min_len(POSES_PER_TASK).map(moved).collect()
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

//! What adding or dropping links would do to the optimal cost.
//!
//! That rise is `rᵀC⁻¹r`, where `C` is the covariance of their residual `r` under the kept links.
//! Fitting random noise on those samples `C` for all links at once, at the price of a few dozen
//! solves with one factor.

use gnc::Result;
use gnc_kernels::simd::vectorized;
use nalgebra::{DMatrix, Matrix6, SMatrix, SVector};
use sesync::link::{Link, kept_links};
use sesync::pose::spatial_vector;
use sesync::{Newton, Pose};

use super::linearised::{Linearised, noise};
use super::samples::{
    Residual, SAMPLES, Samples, Standardised, Test, add_mapped, add_scaled, mean_product,
};

/// Memory that one analysis leaves to the next.
#[derive(Default)]
pub(crate) struct Workspace {
    pub newton: Option<Newton>,
    fitted: Vec<Samples>,
}

impl Workspace {
    pub fn with_solver(newton: Option<Newton>) -> Self {
        Self { newton, fitted: Vec::new() }
    }
}

/// The nodes whose rotation has a weak prior, and its information.
pub(super) struct Held {
    nodes: Vec<usize>,
    precision: f64,
}

/// The first node of each body that measured rotations join, but for the body that holds the gauge.
fn loose_bodies<const D: usize>(nodes: usize, links: &[Link<D>]) -> Vec<usize> {
    if links.iter().all(|link| link.kappa > 0.0) {
        return Vec::new();
    }
    let body = sesync::graph::parts(nodes, links, |index| links[index].kappa > 0.0);
    (1..nodes).filter(|&node| body[node] == node).collect()
}

/// Factorises the information of the poses. A body that the links leave free to turn, as one fix
/// does, turns by about `free_angle`.
pub(super) fn factorize<const D: usize>(
    newton: &mut Newton,
    links: &[Link<D>],
    poses: &[Pose<D>],
    free_angle: f64,
) -> Result<Held> {
    let held =
        Held { nodes: loose_bodies(poses.len(), links), precision: 2.0 * free_angle.powi(-2) };
    newton.factorize_with_held_rotations(links, poses, &held.nodes, held.precision)?;
    Ok(held)
}

/// Its private methods take the number of parameters of a pose as `F`.
pub(super) struct LeaveOneOut<'a, const D: usize> {
    links: &'a [Link<D>],
    kept: &'a [bool],
    poses: &'a [Pose<D>],
    newton: &'a Newton,
    /// The twists that fit each sample of noise, by node.
    fitted: &'a [Samples],
    /// What separates the poses from the minimum. Where nothing checks a kept link, the least
    /// imbalance of the pulls would otherwise pass for a huge misfit.
    remaining_step: DMatrix<f64>,
}

impl<'a, const D: usize> LeaveOneOut<'a, D> {
    /// `poses` nearly minimise the cost of the kept links. `free_angle` is as for [`factorize`].
    pub fn new(
        workspace: &'a mut Workspace,
        links: &'a [Link<D>],
        kept: &'a [bool],
        poses: &'a [Pose<D>],
        free_angle: f64,
    ) -> Result<Self> {
        let Workspace { newton, fitted } = workspace;
        let active = kept_links(links, kept);
        let newton = Newton::reuse(newton, poses.len(), &active)?;
        let held = factorize(newton, &active, poses, free_angle)?;
        let remaining_step = newton.remaining_step(&active, poses);
        drop(active);
        let analysis = Self { links, kept, poses, newton, fitted: &[], remaining_step };
        if D == 2 {
            analysis.fit_noise::<3>(fitted, &held)
        } else {
            analysis.fit_noise::<6>(fitted, &held)
        }
        Ok(Self { fitted, ..analysis })
    }

    /// Tests links that are all kept or all rejected. `None` if they join different parts.
    pub fn test(&self, members: &[usize]) -> Option<Test> {
        let root = &self.newton.pattern.root;
        if members.iter().any(|&index| root[self.links[index].from] != root[self.links[index].to]) {
            return None;
        }
        let is_kept = self.kept[members[0]];
        if D == 2 {
            self.sum::<3>(members).test(is_kept)
        } else {
            self.sum::<6>(members).test(is_kept)
        }
    }

    /// The test of one link and, if it is kept, how much of its rotation and of its translation the
    /// others check. Over all kept links, those sum to the redundancy of the graph.
    pub fn test_with_redundancy(&self, index: usize) -> (Option<Test>, [f64; 2]) {
        fn both<const D: usize, const F: usize>(residual: Residual<F>) -> (Option<Test>, [f64; 2]) {
            let share = |axis: usize| {
                let samples = &residual.samples[axis];
                mean_product(samples, samples)
                    / residual.information[(axis, axis)].max(f64::MIN_POSITIVE)
            };
            (residual.test(true), [(D..F).map(share).sum(), (0..D).map(share).sum()])
        }
        match self.kept[index] {
            false => (self.test(&[index]), [0.0; 2]),
            true if D == 2 => both::<D, 3>(self.misfit(index)),
            true => both::<D, 6>(self.misfit(index)),
        }
    }

    /// The samples of the error of each node's pose, node by node.
    pub fn errors_by_node(&self) -> Vec<Samples> {
        let freedom = Pose::<D>::FREEDOM;
        let mut errors = Vec::with_capacity(self.fitted.len());
        for &place in &self.newton.pattern.position {
            errors.extend_from_slice(&self.fitted[place * freedom..][..freedom]);
        }
        errors
    }

    /// Half the logarithm of the determinant of the information of all the poses.
    pub fn half_log_determinant(&self) -> f64 {
        self.newton.hessian.half_log_determinant(&self.newton.pattern)
    }

    /// The samples of these links' residual with unit covariance, to compare with others'.
    pub fn standardised(&self, members: &[usize]) -> Standardised {
        if D == 2 {
            self.sum::<3>(members).standardised()
        } else {
            self.sum::<6>(members).standardised()
        }
    }

    fn fit_noise<const F: usize>(&self, sides: &mut Vec<Samples>, held: &Held) {
        sides.clear();
        sides.resize(F * self.poses.len(), [0.0; SAMPLES]);
        let (pattern, by_place) = (&self.newton.pattern, sides.as_chunks_mut::<F>().0);
        vectorized(
            #[inline(always)]
            || {
                for index in (0..self.links.len()).filter(|&index| self.kept[index]) {
                    let Link { from, to, .. } = self.links[index];
                    let places = [pattern.position[from], pattern.position[to]];
                    self.linearised(index).add_noise(by_place, places);
                }
            },
        );
        for &node in &held.nodes {
            let noise = noise::<F>(self.links.len() + node);
            for entry in D..F {
                add_scaled(
                    &mut by_place[pattern.position[node]][entry],
                    &noise[entry],
                    held.precision.sqrt(),
                );
            }
        }
        self.newton.hessian.solve_rows::<F, SAMPLES>(pattern, sides);
    }

    #[inline(always)]
    fn linearised(&self, index: usize) -> Linearised<'a, D> {
        Linearised::new(&self.links[index], self.poses, index)
    }

    fn misfit<const F: usize>(&self, index: usize) -> Residual<F> {
        let link = &self.links[index];
        let ends = [link.from, link.to]
            .map(|node| &self.fitted.as_chunks::<F>().0[self.newton.pattern.position[node]]);
        let linearised = self.linearised(index);
        if !self.kept[index] {
            return linearised.misfit(linearised.residual(), ends);
        }
        let step_of = |node: usize| self.newton.gather::<D>(self.remaining_step.as_slice(), node);
        linearised.misfit(linearised.balanced_residual([link.from, link.to].map(step_of)), ends)
    }

    fn sum<const F: usize>(&self, members: &[usize]) -> Residual<F> {
        // No test depends on the axes, so a lone link can keep its own.
        if let [index] = *members {
            return self.misfit(index);
        }
        let position = |node: usize| spatial_vector(&self.poses[node].translation);
        let centre = position(self.links[members[0]].ends().1);
        let mut sum = Residual {
            value: SVector::zeros(),
            samples: [[0.0; SAMPLES]; F],
            information: SMatrix::zeros(),
        };
        for &index in members {
            let link = &self.links[index];
            let lever = self.linearised(index).lever();
            let (sign, at) = if link.from < link.to {
                (1.0, position(link.to))
            } else {
                (-1.0, position(link.from) + lever)
            };
            let mut map = Matrix6::identity() * sign;
            // Links that measure no rotation are only shifted together.
            if link.kappa > 0.0 {
                map.fixed_view_mut::<3, 3>(3, 0).copy_from(&((at - centre).cross_matrix() * sign));
            }
            let map =
                SMatrix::<f64, F, F>::from_fn(|r, c| map[(Pose::<D>::AXES[r], Pose::<D>::AXES[c])]);
            let misfit = self.misfit::<F>(index);
            sum.value += map * misfit.value;
            sum.information += map * misfit.information * map.transpose();
            add_mapped(&mut sum.samples, &map, &misfit.samples);
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use consensus::draws::Draws;
    use nalgebra::Vector6;
    use sesync::{Effort, chordal_start};

    use super::*;

    fn random_pose<const D: usize>(draws: &mut Draws) -> Pose<D> {
        let mut twist = Vector6::zeros();
        for &axis in &Pose::<D>::AXES[..Pose::<D>::FREEDOM] {
            twist[axis] = 1.5 * draws.noise();
        }
        Pose::identity().stepped(&twist)
    }

    fn predicts_the_rise<const D: usize>() {
        let draws = &mut Draws::new(3);
        let truth: Vec<Pose<D>> = (0..12).map(|_| random_pose(draws)).collect();
        let link = |(from, to): (usize, usize)| {
            Link::new(from, to, truth[from].inverse() * truth[to], 40.0, 9.0)
        };
        let mut links: Vec<_> =
            (0..11).map(|i| (i, i + 1)).chain([(2, 7), (9, 1)]).map(link).collect();
        links[12].pose = links[12].pose.stepped(&Vector6::new(0.2, -0.1, 0.0, 0.0, 0.0, 0.05));
        let [without, with] = [false, true].map(|last| {
            let (kept, cache) = ([&[true; 12][..], &[last]].concat(), &mut Workspace::default());
            let active = kept_links(&links, &kept);
            let newton = Newton::reuse(&mut cache.newton, 12, &active).unwrap();
            let mut poses = chordal_start(&newton.pattern, &active).unwrap();
            let cost = newton.minimise(&active, &[], &mut poses, Effort::EXACT).unwrap();
            let analysis = LeaveOneOut::new(cache, &links, &kept, &poses, 1.0).unwrap();
            // Nothing else bears on the last step.
            assert!(analysis.test(&[10]).unwrap().leverage > 25.0);
            let redundancy = |index| analysis.test_with_redundancy(index).1.iter().sum::<f64>();
            let (total, loops) =
                ((0..active.len()).map(redundancy).sum::<f64>(), active.len() - 11);
            assert!((total / (loops * Pose::<D>::FREEDOM) as f64 - 1.0).abs() < 0.4);
            (cost, analysis.test(&[12]).unwrap())
        });
        for test in [&without.1, &with.1] {
            assert!((test.rise / (with.0 - without.0)).ln().abs() < 0.5);
        }
        assert!((without.1.leverage - with.1.leverage).abs() < 1.0);
    }

    #[test]
    fn a_fit_that_stops_short_shows_no_misfit_in_steps_that_only_a_fix_checks() {
        let draws = &mut Draws::new(4);
        let truth: Vec<Pose<3>> = (0..8).map(|_| random_pose(draws)).collect();
        let link = |from: usize, to: usize, kappa: f64| {
            Link::new(from, to, truth[from].inverse() * truth[to], kappa, 9.0)
        };
        let mut links: Vec<_> = (0..7).map(|from| link(from, from + 1, 40.0)).collect();
        links.push(link(0, 7, 0.0));
        let nudged = |pose: &Pose<3>| pose.stepped(&Vector6::from_fn(|_, _| 1e-5 * draws.noise()));
        let poses: Vec<_> = truth.iter().map(nudged).collect();
        let cache = &mut Workspace::default();
        let analysis = LeaveOneOut::new(cache, &links, &[true; 8], &poses, 1.0).unwrap();
        for step in 0..7 {
            let rise = analysis.test(&[step]).unwrap().rise;
            assert!(rise < 1e-3, "{step}: {rise}");
        }
    }

    #[test]
    fn the_rise_matches_two_solves_from_either_side() {
        predicts_the_rise::<2>();
        predicts_the_rise::<3>();
    }
}

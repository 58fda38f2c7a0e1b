//! What adding or dropping links would do to the optimal cost.
//!
//! That rise is `rᵀC⁻¹r`, where `C` is the covariance of their residual `r` under the kept links.
//! Fitting random noise on those samples `C` for all links at once, at the price of a few dozen
//! solves with one factor.

use consensus::draws::Draws;
use gnc::Result;
use gnc_kernels::simd::vectorized;
use nalgebra::{Matrix3, Matrix6, SMatrix, SVector, Vector3, Vector6};
use sesync::Newton;
use sesync::link::{Link, kept_links};
use sesync::pose::{blocks, twist};
use sesync::pose::{rotation_vector, spatial_rotation, spatial_vector};

use super::samples::{
    Residual, SAMPLES, Samples, Standardised, Test, add_mapped, add_scaled, mapped, mean_product,
};
use sesync::Pose;

/// Memory that one analysis leaves to the next.
#[derive(Default)]
pub(crate) struct Workspace {
    pub newton: Option<Newton>,
    fitted: Vec<Samples>,
}

/// The nodes whose rotation has a weak prior, and its information.
struct Held {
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

/// Its private methods take the number of parameters of a pose as `F`.
pub(super) struct LeaveOneOut<'a, const D: usize> {
    links: &'a [Link<D>],
    kept: &'a [bool],
    poses: &'a [Pose<D>],
    newton: &'a Newton,
    /// The twists that fit each sample of noise, by node.
    fitted: &'a [Samples],
}

impl<'a, const D: usize> LeaveOneOut<'a, D> {
    /// `poses` minimise the cost of the kept links. A body that they leave free to turn, as one fix
    /// does, turns by about `free_angle`.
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
        let held = Held {
            nodes: loose_bodies(poses.len(), &active),
            precision: free_angle.powi(-2) * 2.0,
        };
        newton.factorize_with_held_rotations(&active, poses, &held.nodes, held.precision)?;
        let analysis = Self { links, kept, poses, newton, fitted: &[] };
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
                    let (link, (scale, lever)) = (&self.links[index], self.whitening(index));
                    let (from, to) = (pattern.position[link.from], pattern.position[link.to]);
                    let (mut noise, cross) = (noise::<F>(index), lever.cross_matrix() * scale[0]);
                    if let Some((axes, gains)) = self.uneven::<F>(index) {
                        noise =
                            mapped(&(axes.transpose() * SMatrix::from_diagonal(&gains)), &noise);
                    }
                    for entry in 0..F {
                        let axis = Pose::<D>::AXES[entry];
                        let mut pull = [0.0; SAMPLES];
                        add_scaled(&mut pull, &noise[entry], scale[axis]);
                        add_scaled(&mut by_place[to][entry], &pull, 1.0);
                        for along in 0..if axis >= 3 { D } else { 0 } {
                            add_scaled(&mut pull, &noise[along], cross[(axis - 3, along)]);
                        }
                        add_scaled(&mut by_place[from][entry], &pull, -1.0);
                    }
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

    /// The square roots of a link's weights by axis, and its measured offset in the reference frame.
    #[inline(always)]
    fn whitening(&self, index: usize) -> (Vector6<f64>, Vector3<f64>) {
        let link = &self.links[index];
        let [shift, turn] = [link.tau, 2.0 * link.kappa].map(f64::sqrt);
        (
            twist(Vector3::repeat(shift), Vector3::repeat(turn)),
            spatial_vector(&(self.poses[link.from].rotation * link.pose.translation)),
        )
    }

    /// A link's weighted residual in its own axes, and what the fit leaves of its noise.
    fn misfit<const F: usize>(&self, index: usize) -> Residual<F> {
        let (link, (scale, lever)) = (&self.links[index], self.whitening(index));
        let (from, to) = (&self.poses[link.from], &self.poses[link.to]);
        let turn =
            rotation_vector(&(to.rotation * (from.rotation * link.pose.rotation).transpose()));
        // A kept link pulls with the sine of its angle, and only that balances at the minimum.
        let turn = if self.kept[index] && link.anisotropy.is_none() {
            turn * sinc(turn.norm())
        } else {
            turn
        };
        let gap = spatial_vector(&(to.translation - from.translation)) - lever;
        let residual = twist(gap, turn).component_mul(&scale);
        let [from, to] = [link.from, link.to]
            .map(|node| &self.fitted.as_chunks::<F>().0[self.newton.pattern.position[node]]);
        let samples = vectorized(
            #[inline(always)]
            || {
                let own =
                    if link.anisotropy.is_none() { noise::<F>(index) } else { [[0.0; SAMPLES]; F] };
                let (mut misfit, cross) = (own, lever.cross_matrix() * scale[0]);
                for entry in 0..F {
                    let axis = Pose::<D>::AXES[entry];
                    add_scaled(&mut misfit[entry], &to[entry], -scale[axis]);
                    add_scaled(&mut misfit[entry], &from[entry], scale[axis]);
                    for along in 0..if axis >= 3 { D } else { 0 } {
                        add_scaled(&mut misfit[along], &from[entry], -cross[(along, axis - 3)]);
                    }
                }
                for entry in 0..F {
                    let weighted = scale[Pose::<D>::AXES[entry]];
                    misfit[entry].iter_mut().for_each(|sample| *sample *= weighted);
                }
                misfit
            },
        );
        let weight = |entry: usize| scale[Pose::<D>::AXES[entry]];
        let weights = SVector::<f64, F>::from_fn(|entry, _| weight(entry));
        let value = SVector::from_fn(|entry, _| residual[Pose::<D>::AXES[entry]] * weight(entry));
        let Some((axes, gains)) = self.uneven::<F>(index) else {
            return Residual {
                value,
                samples,
                information: SMatrix::from_diagonal(&weights.map(|w| w * w)),
            };
        };
        let (map, weights) = (
            SMatrix::from_diagonal(&gains.map(|gain| gain * gain)) * axes,
            weights.component_mul(&gains),
        );
        let mut samples = mapped(&map, &samples);
        add_mapped(&mut samples, &SMatrix::from_diagonal(&weights), &noise::<F>(index));
        Residual {
            value: map * value,
            samples,
            information: SMatrix::from_diagonal(&weights.map(|w| w * w)),
        }
    }

    /// For a link with uneven information: the turn from the reference frame to its principal axes,
    /// and their gains.
    #[inline(always)]
    fn uneven<const F: usize>(
        &self,
        index: usize,
    ) -> Option<(SMatrix<f64, F, F>, SVector<f64, F>)> {
        let link = &self.links[index];
        let [turn, shift] = link.anisotropy.as_ref()?.0;
        let (into_own, zero) = (
            spatial_rotation(&(self.poses[link.from].rotation * link.pose.rotation)).transpose(),
            Matrix3::zeros(),
        );
        let (axes, gains) = (
            blocks([[shift.directions * into_own, zero], [zero, turn.directions * into_own]]),
            twist(shift.gains, turn.gains),
        );
        let axis = Pose::<D>::AXES;
        Some((
            SMatrix::from_fn(|r, c| axes[(axis[r], axis[c])]),
            SVector::from_fn(|r, _| gains[axis[r]]),
        ))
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
            let (link, (_, lever)) = (&self.links[index], self.whitening(index));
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

/// Random signs for a link, which have the covariance of unit noise.
#[inline(always)]
fn noise<const F: usize>(index: usize) -> [Samples; F] {
    let (mut draws, mut noise) = (Draws::new(index as u64), [[0.0; SAMPLES]; F]);
    for samples in &mut noise {
        let bits = draws.bits();
        for sample in 0..SAMPLES {
            samples[sample] = f64::from_bits(1f64.to_bits() | (bits >> sample) << 63);
        }
    }
    noise
}

fn sinc(angle: f64) -> f64 {
    if angle < 1e-6 { 1.0 } else { angle.sin() / angle }
}

#[cfg(test)]
mod tests {
    use super::*;
    use sesync::Effort;
    use sesync::chordal_start;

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
    fn the_rise_matches_two_solves_from_either_side() {
        predicts_the_rise::<2>();
        predicts_the_rise::<3>();
    }
}

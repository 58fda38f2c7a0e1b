//! What adding or dropping closures would do to the optimal cost.
//!
//! That rise is `rᵀC⁻¹r`, where `C` is the covariance of the closure's residual `r` under the
//! current edges. Fitting random noise on those edges samples `C` for all closures at once, at the
//! price of a few dozen solves with one factor.

use consensus::draws::Draws;
use gnc::Result;
use gnc_kernels::simd::vectorized;
use nalgebra::{Matrix6, SMatrix, SVector, Vector3, Vector6};

use super::wrench::{SAMPLES, Samples, Signature, Test, Wrench, add_mapped, add_scaled};
use crate::Pose;
use crate::graph::{Link, weighted};
use crate::newton::Newton;
use crate::pose::{rotation_vector, spatial_vector};
use crate::term::twist;

/// Memory that one audit leaves to the next.
#[derive(Default)]
pub(crate) struct Workspace {
    pub newton: Option<Newton>,
    fitted: Vec<Samples>,
}

/// Its private methods take the number of parameters of a pose as `F`.
pub(crate) struct Audit<'a, const D: usize> {
    links: &'a [Link<D>],
    weights: &'a [f64],
    poses: &'a [Pose<D>],
    newton: &'a Newton,
    /// The twists that fit each sample of noise, by node.
    fitted: &'a [Samples],
}

impl<'a, const D: usize> Audit<'a, D> {
    /// `poses` minimise the cost with these weights.
    pub fn new(
        workspace: &'a mut Workspace,
        links: &'a [Link<D>],
        weights: &'a [f64],
        poses: &'a [Pose<D>],
    ) -> Result<Self> {
        let Workspace { newton, fitted } = workspace;
        let active = weighted(links, weights);
        let newton = Newton::reuse(newton, poses.len(), &active)?;
        newton.factorize_gauss_newton(&active, poses)?;
        let audit = Self { links, weights, poses, newton, fitted: &[] };
        if D == 2 {
            audit.fit_noise::<3>(fitted)
        } else {
            audit.fit_noise::<6>(fitted)
        }
        Ok(Self { fitted, ..audit })
    }

    /// Tests links that are all kept or all rejected. `None` if they join different parts.
    pub fn test(&self, members: &[usize]) -> Option<Test> {
        let root = &self.newton.pattern.root;
        if members.iter().any(|&index| root[self.links[index].from] != root[self.links[index].to]) {
            return None;
        }
        let is_kept = self.weights[members[0]] > 0.0;
        if D == 2 {
            self.wrench::<3>(members).test(is_kept)
        } else {
            self.wrench::<6>(members).test(is_kept)
        }
    }

    /// The samples of these links' wrench with unit covariance, to compare with others'.
    pub fn signature(&self, members: &[usize]) -> Signature {
        if D == 2 {
            self.wrench::<3>(members).signature()
        } else {
            self.wrench::<6>(members).signature()
        }
    }

    fn fit_noise<const F: usize>(&self, sides: &mut Vec<Samples>) {
        sides.clear();
        sides.resize(F * self.poses.len(), [0.0; SAMPLES]);
        let (pattern, by_place) = (&self.newton.pattern, sides.as_chunks_mut::<F>().0);
        vectorized(
            #[inline(always)]
            || {
                for index in (0..self.links.len()).filter(|&index| self.weights[index] > 0.0) {
                    let (link, (scale, lever)) = (&self.links[index], self.whitening(index));
                    let (from, to) = (pattern.position[link.from], pattern.position[link.to]);
                    let (noise, cross) = (noise::<F>(index), lever.cross_matrix() * scale[0]);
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
        self.newton.hessian.solve_rows::<F, SAMPLES>(pattern, sides);
    }

    /// The square roots of a link's weights by axis, and its measured offset in the reference frame.
    #[inline(always)]
    fn whitening(&self, index: usize) -> (Vector6<f64>, Vector3<f64>) {
        let link = &self.links[index];
        let weight = if self.weights[index] > 0.0 { self.weights[index] } else { 1.0 };
        let [shift, turn] = [link.tau, 2.0 * link.kappa].map(|part| (part * weight).sqrt());
        (
            twist(Vector3::repeat(shift), Vector3::repeat(turn)),
            spatial_vector(&(self.poses[link.from].rotation * link.pose.translation)),
        )
    }

    /// A link's whitened residual, and what the fit leaves of its noise.
    fn misfit<const F: usize>(&self, index: usize) -> Wrench<F> {
        let (link, (scale, lever)) = (&self.links[index], self.whitening(index));
        let (from, to) = (&self.poses[link.from], &self.poses[link.to]);
        let turn =
            rotation_vector(&(to.rotation * (from.rotation * link.pose.rotation).transpose()));
        // A kept link pulls with the sine of its angle, and only that balances at the minimum.
        let turn = if self.weights[index] > 0.0 { turn * sinc(turn.norm()) } else { turn };
        let gap = spatial_vector(&(to.translation - from.translation)) - lever;
        let residual = twist(gap, turn).component_mul(&scale);
        let [from, to] = [link.from, link.to]
            .map(|node| &self.fitted.as_chunks::<F>().0[self.newton.pattern.position[node]]);
        let samples = vectorized(
            #[inline(always)]
            || {
                let (mut misfit, cross) = (noise::<F>(index), lever.cross_matrix() * scale[0]);
                for entry in 0..F {
                    let axis = Pose::<D>::AXES[entry];
                    add_scaled(&mut misfit[entry], &to[entry], -scale[axis]);
                    add_scaled(&mut misfit[entry], &from[entry], scale[axis]);
                    for along in 0..if axis >= 3 { D } else { 0 } {
                        add_scaled(&mut misfit[along], &from[entry], -cross[(along, axis - 3)]);
                    }
                }
                misfit
            },
        );
        let value = SVector::from_fn(|entry, _| residual[Pose::<D>::AXES[entry]]);
        Wrench { value, samples, rigid: SMatrix::identity() }
    }

    fn wrench<const F: usize>(&self, members: &[usize]) -> Wrench<F> {
        // No test depends on the axes, so a lone link can keep its own.
        if let [index] = *members {
            return self.misfit(index);
        }
        let position = |node: usize| spatial_vector(&self.poses[node].translation);
        let centre = position(self.links[members[0]].ends().1);
        let mut sum = Wrench {
            value: SVector::zeros(),
            samples: [[0.0; SAMPLES]; F],
            rigid: SMatrix::zeros(),
        };
        for &index in members {
            let (link, (scale, lever)) = (&self.links[index], self.whitening(index));
            let (sign, at) = if link.from < link.to {
                (1.0, position(link.to))
            } else {
                (-1.0, position(link.from) + lever)
            };
            let mut map = Matrix6::from_diagonal(&(scale * sign));
            map.fixed_view_mut::<3, 3>(3, 0)
                .copy_from(&((at - centre).cross_matrix() * (sign * scale[0])));
            let map =
                SMatrix::<f64, F, F>::from_fn(|r, c| map[(Pose::<D>::AXES[r], Pose::<D>::AXES[c])]);
            let misfit = self.misfit::<F>(index);
            sum.value += map * misfit.value;
            sum.rigid += map * map.transpose();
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
    use crate::newton::Effort;
    use crate::sesync::chordal_start;
    use crate::term::tests::random_pose;

    fn predicts_the_rise<const D: usize>() {
        let draws = &mut Draws::new(3);
        let truth: Vec<Pose<D>> = (0..12).map(|_| random_pose(draws)).collect();
        let link = |(from, to): (usize, usize)| Link {
            from,
            to,
            pose: truth[from].inverse() * truth[to],
            kappa: 40.0,
            tau: 9.0,
        };
        let mut links: Vec<_> =
            (0..11).map(|i| (i, i + 1)).chain([(2, 7), (9, 1)]).map(link).collect();
        links[12].pose = links[12].pose.stepped(&Vector6::new(0.2, -0.1, 0.0, 0.0, 0.0, 0.05));
        let [without, with] = [0.0, 1.0].map(|last| {
            let (weights, cache) = ([&[1.0; 12][..], &[last]].concat(), &mut Workspace::default());
            let active = weighted(&links, &weights);
            let newton = Newton::reuse(&mut cache.newton, 12, &active).unwrap();
            let mut poses = chordal_start(&newton.pattern, &active).unwrap();
            let cost = newton.minimise(&active, &[], &mut poses, Effort::EXACT).unwrap();
            let audit = Audit::new(cache, &links, &weights, &poses).unwrap();
            assert!(audit.test(&[10]).unwrap().is_bridge && !audit.test(&[11]).unwrap().is_bridge);
            (cost, audit.test(&[12]).unwrap())
        });
        for test in [&without.1, &with.1] {
            assert!((test.rise / (with.0 - without.0)).ln().abs() < 0.5);
        }
        assert!((without.1.softness - with.1.softness).abs() < 1.0);
    }

    #[test]
    fn the_rise_matches_two_solves_from_either_side() {
        predicts_the_rise::<2>();
        predicts_the_rise::<3>();
    }
}

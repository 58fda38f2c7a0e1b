//! What adding or dropping closures would do to the optimal cost.
//!
//! That rise is `rᵀC⁻¹r`, where `C` is the covariance of the closure's residual `r` under the
//! current edges. Fitting random noise on those edges samples `C` for all closures at once, at the
//! price of a few dozen solves with one factor.

use gnc::Result;
use gnc::support::sampling::Draws;
use nalgebra::{Matrix6, SMatrix, Vector3, Vector6};

use crate::Pose;
use crate::graph::{Link, weighted};
use crate::newton::{Newton, twist};
use crate::pose::{rotation_vector, spatial_vector};

const SAMPLES: usize = 48;

/// One column for each axis of a twist.
type Samples = SMatrix<f64, SAMPLES, 6>;

/// The test of one closure, or of a group against a common offset.
pub(crate) struct Test {
    /// The cost with them, less the cost without.
    pub rise: f64,
    /// Half the log-determinant of what the other edges predict for them, over their own noise.
    pub softness: f64,
    /// Whether nothing else in the graph bears on them.
    pub is_bridge: bool,
}

pub(crate) struct Audit<'a, const D: usize> {
    links: &'a [Link<D>],
    weights: &'a [f64],
    poses: &'a [Pose<D>],
    newton: &'a Newton,
    /// The twists that fit each sample of noise, by node.
    fitted: Vec<[f64; SAMPLES]>,
}

impl<'a, const D: usize> Audit<'a, D> {
    const FREEDOM: usize = Pose::<D>::FREEDOM;

    /// `poses` minimise the cost with these weights.
    pub fn new(
        cache: &'a mut Option<Newton>,
        links: &'a [Link<D>],
        weights: &'a [f64],
        poses: &'a [Pose<D>],
    ) -> Result<Self> {
        let active = weighted(links, weights);
        let newton = Newton::reuse(cache, poses.len(), &active)?;
        newton.factorize_gauss_newton(&active, poses)?;
        let mut audit = Self { links, weights, poses, newton, fitted: Vec::new() };
        let mut sides = vec![[0.0; SAMPLES]; Self::FREEDOM * poses.len()];
        for index in (0..links.len()).filter(|&index| weights[index] > 0.0) {
            let (link, (scale, lever)) = (&links[index], audit.whitening(index));
            let [from, to] = [link.from, link.to]
                .map(|node| Self::FREEDOM * audit.newton.pattern.position[node]);
            let (noise, cross) = (Self::noise(index), lever.cross_matrix());
            for (entry, &axis) in Pose::<D>::AXES[..Self::FREEDOM].iter().enumerate() {
                add_scaled(&mut sides[to + entry], &noise.data.0[axis], scale[axis]);
                add_scaled(&mut sides[from + entry], &noise.data.0[axis], -scale[axis]);
                for along in (0..D).filter(|_| axis >= 3) {
                    add_scaled(
                        &mut sides[from + entry],
                        &noise.data.0[along],
                        -cross[(axis - 3, along)] * scale[0],
                    );
                }
            }
        }
        audit.newton.hessian.solve_rows(&audit.newton.pattern, &mut sides);
        audit.fitted = sides;
        Ok(audit)
    }

    /// Random signs, which have the covariance of unit noise.
    fn noise(index: usize) -> Samples {
        let (mut draws, mut noise) = (Draws::new(index as u64), Samples::zeros());
        for &axis in &Pose::<D>::AXES[..Self::FREEDOM] {
            let bits = draws.bits();
            noise.data.0[axis] = std::array::from_fn(|sample| {
                f64::from_bits(1f64.to_bits() | (bits >> sample) << 63)
            });
        }
        noise
    }

    /// The square roots of a link's weights by axis, and its measured offset in the reference frame.
    fn whitening(&self, index: usize) -> (Vector6<f64>, Vector3<f64>) {
        let link = &self.links[index];
        let weight = if self.weights[index] > 0.0 { self.weights[index] } else { 1.0 };
        let scale =
            twist(Vector3::repeat(link.tau * weight), Vector3::repeat(2.0 * link.kappa * weight));
        (
            scale.map(f64::sqrt),
            spatial_vector(&(self.poses[link.from].rotation * link.pose.translation)),
        )
    }

    /// What the fit leaves of the noise of a link.
    fn misfit(&self, index: usize) -> Samples {
        let (link, (scale, lever)) = (&self.links[index], self.whitening(index));
        let [from, to] = [link.from, link.to]
            .map(|node| &self.fitted[Self::FREEDOM * self.newton.pattern.position[node]..]);
        let (mut misfit, cross) = (Self::noise(index), lever.cross_matrix());
        for (entry, &axis) in Pose::<D>::AXES[..Self::FREEDOM].iter().enumerate() {
            add_scaled(&mut misfit.data.0[axis], &to[entry], -scale[axis]);
            add_scaled(&mut misfit.data.0[axis], &from[entry], scale[axis]);
            for along in (0..D).filter(|_| axis >= 3) {
                add_scaled(
                    &mut misfit.data.0[along],
                    &from[entry],
                    -cross[(along, axis - 3)] * scale[0],
                );
            }
        }
        misfit
    }

    /// The wrench that these links put on their later ends: its value, its samples, and its
    /// covariance if the graph were rigid.
    fn wrench(&self, members: &[usize]) -> (Vector6<f64>, Samples, Matrix6<f64>) {
        let position = |node: usize| spatial_vector(&self.poses[node].translation);
        let centre = position(self.links[members[0]].ends().1);
        let (mut value, mut samples, mut rigid) =
            (Vector6::zeros(), Samples::zeros(), Matrix6::zeros());
        for &index in members {
            let (link, (scale, lever)) = (&self.links[index], self.whitening(index));
            let (from, to) = (&self.poses[link.from], &self.poses[link.to]);
            let turn =
                rotation_vector(&(to.rotation * (from.rotation * link.pose.rotation).transpose()));
            // A kept link pulls with the sine of its angle, and only that balances at the minimum.
            let turn = if self.weights[index] > 0.0 { turn * sinc(turn.norm()) } else { turn };
            let residual =
                twist(position(link.to) - position(link.from) - lever, turn).component_mul(&scale);
            let (sign, at) = if link.from < link.to {
                (1.0, position(link.to))
            } else {
                (-1.0, position(link.from) + lever)
            };
            let mut to_wrench = Matrix6::from_diagonal(&(scale * sign));
            to_wrench
                .fixed_view_mut::<3, 3>(3, 0)
                .copy_from(&((at - centre).cross_matrix() * (sign * scale[0])));
            value += to_wrench * residual;
            let misfit = self.misfit(index);
            for (entry, &factor) in
                to_wrench.iter().enumerate().filter(|(_, factor)| **factor != 0.0)
            {
                add_scaled(&mut samples.data.0[entry % 6], &misfit.data.0[entry / 6], factor);
            }
            rigid += to_wrench * to_wrench.transpose();
        }
        (value, samples, rigid)
    }

    /// Tests links that are all kept or all rejected. `None` if they join different parts.
    pub fn test(&self, members: &[usize]) -> Option<Test> {
        let root = &self.newton.pattern.root;
        if members.iter().any(|&index| root[self.links[index].from] != root[self.links[index].to]) {
            return None;
        }
        let (value, samples, rigid) = self.wrench(members);
        let (covariance, rigid) = (covariance(&samples), restricted::<D>(&rigid));
        let factor = restricted::<D>(&(covariance + rigid * 1e-12)).cholesky()?;
        let rigid_factor = rigid.cholesky()?;
        let log_ratio =
            (factor.l_dirty().diagonal().component_div(&rigid_factor.l_dirty().diagonal()))
                .product()
                .ln();
        // The inverse of a sample covariance is too large by a known factor.
        let bias = (SAMPLES - Self::FREEDOM - 1) as f64 / SAMPLES as f64;
        let is_kept = self.weights[members[0]] > 0.0;
        Some(Test {
            rise: bias * value.dot(&factor.solve(&value)),
            softness: if is_kept { -log_ratio } else { log_ratio }.max(0.0),
            is_bridge: is_kept && rigid_factor.solve(&covariance).trace() < 1e-9,
        })
    }

    /// The samples of these links' wrench with unit covariance, to compare with others'.
    pub fn signature(&self, members: &[usize]) -> Signature {
        let (_, samples, rigid) = self.wrench(members);
        let factor = restricted::<D>(&(covariance(&samples) + rigid * 1e-12)).cholesky();
        let whitened =
            factor.and_then(|factor| factor.l().solve_lower_triangular(&samples.transpose()));
        Signature(whitened.map_or(samples, |whitened| whitened.transpose()))
    }
}

pub(crate) struct Signature(Samples);

impl Signature {
    /// Whether changing one set of links would change the test of the other.
    pub fn interferes<const D: usize>(&self, other: &Self) -> bool {
        let axes = &Pose::<D>::AXES[..Pose::<D>::FREEDOM];
        let overlap = |a: usize, b: usize| {
            (self.0.column(a).dot(&other.0.column(b)) / SAMPLES as f64).powi(2)
        };
        let sum: f64 = axes.iter().flat_map(|&a| axes.iter().map(move |&b| overlap(a, b))).sum();
        sum > (axes.len() * axes.len()) as f64 / SAMPLES as f64 + 0.3 + 0.05 * axes.len() as f64
    }
}

fn sinc(angle: f64) -> f64 {
    if angle < 1e-6 { 1.0 } else { angle.sin() / angle }
}

#[inline(always)]
fn add_scaled(sum: &mut [f64; SAMPLES], term: &[f64; SAMPLES], factor: f64) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term);
}

fn covariance(samples: &Samples) -> Matrix6<f64> {
    samples.tr_mul(samples) / SAMPLES as f64
}

/// The matrix with the axes that `D` dimensions lack replaced by the identity.
fn restricted<const D: usize>(matrix: &Matrix6<f64>) -> Matrix6<f64> {
    let is_used = |axis: usize| Pose::<D>::AXES.contains(&axis);
    Matrix6::from_fn(
        |r, c| if is_used(r) && is_used(c) { matrix[(r, c)] } else { f64::from(r == c) },
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::newton::Effort;
    use crate::newton::tests::random_pose;
    use crate::sesync::chordal_start;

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
            let (weights, cache) = ([&[1.0; 12][..], &[last]].concat(), &mut None);
            let active = weighted(&links, &weights);
            let newton = Newton::reuse(cache, 12, &active).unwrap();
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

//! A measurement between two nodes, and its cost.

use std::sync::Arc;

use gnc_kernels::rounding::RoundedCost;
use nalgebra::Vector6;
use sparse_cholesky::Ends;

use crate::anisotropy::Anisotropy;
use crate::pose::{Pose, rotation_vector, spatial_vector, twist};
use crate::role::Role;

/// A checked edge between node indices.
#[derive(Clone, Debug)]
pub struct Link<const D: usize> {
    pub from: usize,
    pub to: usize,
    pub pose: Pose<D>,
    pub kappa: f64,
    pub tau: f64,
    pub role: Role,
    /// How `kappa` and `tau` differ by axis, if they cannot be taken as equal.
    pub anisotropy: Option<Arc<Anisotropy>>,
}

impl<const D: usize> Link<D> {
    /// A closure.
    pub fn new(from: usize, to: usize, pose: Pose<D>, kappa: f64, tau: f64) -> Self {
        Self { from, to, pose, kappa, tau, role: Role::Closure, anisotropy: None }
    }

    /// How many numbers it measures of a rotation, and of a translation.
    #[inline]
    pub fn freedom(&self) -> [usize; 2] {
        let [turn, shift] =
            self.anisotropy.as_ref().map_or([2 * D - 3, D], |uneven| uneven.freedom::<D>());
        [turn * usize::from(self.kappa > 0.0), shift * usize::from(self.tau > 0.0)]
    }

    /// Whether it measures a whole pose, alike on every axis.
    pub fn is_whole(&self) -> bool {
        self.kappa > 0.0 && self.tau > 0.0 && self.anisotropy.is_none()
    }

    /// This link with its weights multiplied.
    #[inline]
    pub fn scaled(&self, turn: f64, shift: f64) -> Self {
        Self { kappa: self.kappa * turn, tau: self.tau * shift, ..self.clone() }
    }

    /// The squared errors of the rotation and of the translation, before their weights.
    #[inline]
    pub fn squared_errors(&self, poses: &[Pose<D>]) -> [f64; 2] {
        self.squared_errors_between(&poses[self.from], &poses[self.to])
    }

    /// The same, with these poses at its ends.
    #[inline(always)]
    pub fn squared_errors_between(&self, from: &Pose<D>, to: &Pose<D>) -> [f64; 2] {
        if let Some(uneven) = &self.anisotropy {
            return uneven.squared_errors(&pose_error(self, from, to));
        }
        let offset = to.translation - from.translation - from.rotation * self.pose.translation;
        [(to.rotation - from.rotation * self.pose.rotation).norm_squared(), offset.norm_squared()]
    }

    #[inline]
    pub fn squared_residual(&self, poses: &[Pose<D>]) -> f64 {
        let [turn, shift] = self.squared_errors(poses);
        self.kappa * turn + self.tau * shift
    }

    /// The earlier and the later node.
    pub fn ends(&self) -> (usize, usize) {
        (self.from.min(self.to), self.from.max(self.to))
    }

    /// The measurement from the earlier node to the later.
    pub fn forward(&self) -> Pose<D> {
        if self.from < self.to { self.pose } else { self.pose.inverse() }
    }

    pub fn is_odometry(&self) -> bool {
        self.role == Role::Odometry
    }
}

impl<const D: usize> Ends for Link<D> {
    fn nodes(&self) -> (usize, usize) {
        (self.from, self.to)
    }
}

/// The translation and the rotation vector by which a link misses, in the frame of its measurement.
pub fn pose_error<const D: usize>(link: &Link<D>, from: &Pose<D>, to: &Pose<D>) -> Vector6<f64> {
    let frame = from.rotation * link.pose.rotation;
    let gap = to.translation - from.translation - from.rotation * link.pose.translation;
    twist(spatial_vector(&frame.tr_mul(&gap)), rotation_vector(&frame.tr_mul(&to.rotation)))
}

/// The links with a positive weight, which is folded into their `κ` and `τ`.
pub fn weighted<const D: usize>(links: &[Link<D>], weights: &[f64]) -> Vec<Link<D>> {
    let active = links.iter().zip(weights).filter(|&(_, &weight)| weight > 0.0);
    collect_at_most(active.map(|(link, &weight)| link.scaled(weight, weight)), links.len())
}

pub fn cost<const D: usize>(links: &[Link<D>], poses: &[Pose<D>]) -> f64 {
    links.iter().map(|link| link.squared_residual(poses)).sum()
}

/// The cost, with the rounding error of its residuals.
pub fn rounded_cost<'a, const D: usize>(
    links: impl IntoIterator<Item = &'a Link<D>>,
    poses: &[Pose<D>],
) -> RoundedCost {
    // A link that happens to lie at the origin is no more exact than the map around it.
    let sample = poses.iter().step_by(1 + poses.len() / 64);
    let mut sizes: Vec<f64> = sample.map(|pose| pose.translation.norm_squared()).collect();
    let typical = if sizes.is_empty() { 0.0 } else { gnc_kernels::median(&mut sizes) };
    let mut rounded = RoundedCost::default();
    for link in links {
        let from = &poses[link.from];
        let to = &poses[link.to];
        let [turn, shift] = link.squared_errors(poses);
        let lengths = [from, to, &link.pose].map(|pose| pose.translation.norm_squared());
        rounded.add(link.kappa, turn, 4.0 * D as f64);
        rounded.add(link.tau, shift, lengths.iter().sum::<f64>().max(typical));
    }
    rounded
}

pub fn kept_links<const D: usize>(links: &[Link<D>], kept: &[bool]) -> Vec<Link<D>> {
    let active = links.iter().zip(kept).filter(|&(_, &is_kept)| is_kept);
    collect_at_most(active.map(|(link, _)| link.clone()), links.len())
}

/// A vector that grew by doubling would touch twice the memory of a large graph's links.
fn collect_at_most<T>(items: impl Iterator<Item = T>, most: usize) -> Vec<T> {
    let mut all = Vec::with_capacity(most);
    all.extend(items);
    all
}

/// The links with each uneven one made even and light, so that what it does not measure cannot
/// spoil a start.
pub fn evened<const D: usize>(links: &[Link<D>]) -> Vec<Link<D>> {
    let even = |link: &Link<D>| {
        let least = |part: usize| {
            link.anisotropy.as_ref().map_or(1.0, |a| a.0[part].gains.min().powi(2).max(1e-3))
        };
        Link { anisotropy: None, ..link.scaled(least(0), least(1)) }
    };
    links.iter().map(even).collect()
}

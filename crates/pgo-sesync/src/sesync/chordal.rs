//! The chordal start: rotations by linear least squares, then the best translations for them.

use gnc::Result;
use gnc_kernels::rotation::nearest_rotation;
use nalgebra::{DMatrix, Matrix1, SMatrix};

use crate::Pose;
use crate::graph::Link;
use crate::sparse::{Cholesky, LinkBlocks, Pattern};

pub(crate) fn chordal_start<const D: usize>(
    pattern: &Pattern,
    links: &[Link<D>],
) -> Result<Vec<Pose<D>>> {
    // The unknowns are the transposed rotations, with Rⱼᵀ = R̃ᵀRᵢᵀ and the roots at the identity.
    let laplacian = factorize_laplacian(pattern, links, |link| (link.kappa, link.pose.rotation))?;
    let mut sides = DMatrix::zeros(D * pattern.nodes(), D);
    for link in links {
        let coupling = link.pose.rotation * link.kappa;
        for (node, other, block) in
            [(link.from, link.to, coupling), (link.to, link.from, coupling.transpose())]
        {
            if pattern.is_root(other) {
                let mut side = sides.fixed_view_mut::<D, D>(D * pattern.position[node], 0);
                side += block;
            }
        }
    }
    laplacian.solve(pattern, &mut sides);
    let rotation = |node: usize| {
        nearest_rotation(&sides.fixed_view::<D, D>(D * pattern.position[node], 0).transpose())
    };
    Ok(Translations::new(pattern, links)?.complete(
        pattern,
        links,
        (0..pattern.nodes()).map(rotation),
    ))
}

/// The Laplacian of `Σ weight·‖xⱼ − mapᵀ·xᵢ‖²`, where `term` gives the weight and the rotation `map`.
fn factorize_laplacian<const D: usize, const B: usize>(
    pattern: &Pattern,
    links: &[Link<D>],
    term: impl Fn(&Link<D>) -> (f64, SMatrix<f64, B, B>),
) -> Result<Cholesky> {
    let mut laplacian = Cholesky::new(pattern, B, B)?;
    let blocks = links.iter().map(term).map(|(weight, map)| {
        let own = SMatrix::identity() * weight;
        LinkBlocks { from_from: own, to_from: map.transpose() * -weight, to_to: own }
    });
    laplacian.assemble(pattern, blocks);
    laplacian.factorize_damped(pattern)?;
    Ok(laplacian)
}

/// The factor of the graph Laplacian under the weights `τ`.
pub(super) struct Translations(pub Cholesky);

impl Translations {
    pub fn new<const D: usize>(pattern: &Pattern, links: &[Link<D>]) -> Result<Self> {
        factorize_laplacian(pattern, links, |link| (link.tau, Matrix1::identity())).map(Self)
    }

    /// These rotations with their best translations.
    pub fn complete<const D: usize>(
        &self,
        pattern: &Pattern,
        links: &[Link<D>],
        rotations: impl Iterator<Item = SMatrix<f64, D, D>>,
    ) -> Vec<Pose<D>> {
        let mut poses: Vec<_> =
            rotations.map(|rotation| Pose { rotation, ..Pose::identity() }).collect();
        let mut sides = DMatrix::zeros(pattern.nodes(), D);
        for link in links {
            let pull = poses[link.from].rotation * link.pose.translation * link.tau;
            for axis in 0..D {
                sides[(pattern.position[link.to], axis)] += pull[axis];
                sides[(pattern.position[link.from], axis)] -= pull[axis];
            }
        }
        self.0.solve(pattern, &mut sides);
        for (pose, &place) in poses.iter_mut().zip(&pattern.position) {
            pose.translation = sides.fixed_view::<1, D>(place, 0).transpose();
        }
        poses
    }
}

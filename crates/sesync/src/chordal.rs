//! The chordal start: rotations by linear least squares, then the best translations for them.

use gnc::Result;
use gnc_kernels::rotation::nearest_rotation;
use nalgebra::{DMatrix, Matrix1, SMatrix, SVector};
use rayon::prelude::*;
use sparse_cholesky::{Cholesky, LinkBlocks, Pattern};

use crate::graph;
use crate::link::{Link, evened};
use crate::newton::{POSES_PER_TASK, suits_single_precision};
use crate::pose::Pose;

pub fn chordal_start<const D: usize>(pattern: &Pattern, links: &[Link<D>]) -> Result<Vec<Pose<D>>> {
    if links.iter().any(|link| link.anisotropy.is_some()) {
        return chordal_start(pattern, &evened(links));
    }
    // Measured rotations join the nodes into groups, each of which begins with its first node unturned.
    let group = graph::parts(pattern.nodes(), links, |index| links[index].kappa > 0.0);
    let loose: Vec<usize> = (0..pattern.nodes())
        .filter(|&node| group[node] == node && !pattern.is_root(node))
        .collect();
    // The unknowns are the transposed rotations, with Rⱼᵀ = R̃ᵀRᵢᵀ and the roots at the identity.
    let (of_rotations, of_translations) = rayon::join(
        || factorize_laplacian(pattern, links, &loose, |link| (link.kappa, link.pose.rotation)),
        || translation_laplacian(pattern, links),
    );
    let (laplacian, hold) = of_rotations?;
    let mut sides = DMatrix::zeros(D * pattern.nodes(), D);
    loose.iter().for_each(|&node| {
        sides.fixed_view_mut::<D, D>(D * pattern.position[node], 0).fill_diagonal(hold)
    });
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
    let nodes = (0..pattern.nodes()).into_par_iter().with_min_len(POSES_PER_TASK);
    let mut rotations: Vec<_> = nodes.map(rotation).collect();
    if links.iter().any(|link| link.tau > 0.0 && !pattern.is_root(group[link.from])) {
        let inner =
            |link: &Link<D>| link.scaled(1.0, f64::from(group[link.from] == group[link.to]));
        let inner: Vec<_> = links.iter().map(inner).collect();
        let laplacian = translation_laplacian(pattern, &inner)?;
        let poses = with_translations(pattern, &inner, &laplacian, &rotations);
        let turns = align_groups(pattern, links, &group, &poses);
        rotations
            .iter_mut()
            .zip(&group)
            .for_each(|(rotation, &group)| *rotation = turns[group].rotation * *rotation);
    }
    Ok(with_translations(pattern, links, &of_translations?, &rotations))
}

/// Moves each group onto those already placed, by the points that both have measured. So the world
/// is turned onto a track by its fixes, and one recording onto another by their landmarks.
fn align_groups<const D: usize>(
    pattern: &Pattern,
    links: &[Link<D>],
    group: &[usize],
    poses: &[Pose<D>],
) -> Vec<Pose<D>> {
    // A group, a node, where the group has that node, and how surely.
    let mut claims = Vec::new();
    for link in links.iter().filter(|link| link.tau > 0.0 && group[link.from] != group[link.to]) {
        claims.push((
            group[link.from],
            link.to,
            (poses[link.from] * link.pose).translation,
            link.tau,
        ));
        claims.push((group[link.to], link.to, poses[link.to].translation, link.tau));
    }
    claims.sort_by_key(|claim| claim.0);
    let mut pending: Vec<&[_]> = claims.chunk_by(|a, b| a.0 == b.0).collect();
    let mut frames = vec![Pose::identity(); group.len()];
    let mut known = vec![None; group.len()];
    let mut fewest = usize::MAX;
    while !pending.is_empty() {
        let before = pending.len();
        pending.retain(|claims| {
            let pairs: Vec<_> = claims
                .iter()
                .filter_map(|&(_, node, own, weight)| Some((own, known[node]?, weight)))
                .collect();
            let at = claims[0].0;
            let is_root = pattern.is_root(claims[0].0);
            if !is_root && pairs.len() < fewest.min(claims.len()) {
                return true;
            }
            if !is_root && !pairs.is_empty() {
                frames[at] = rigid_fit(&pairs);
            }
            for &(_, node, own, _) in *claims {
                known[node].get_or_insert(frames[at].rotation * own + frames[at].translation);
            }
            false
        });
        // Groups that are well tied go first, and the others once nothing else moves.
        fewest = if pending.len() < before { 2 * D } else { fewest.min(2 * D) / 2 };
    }
    frames
}

fn rigid_fit<const D: usize>(pairs: &[(SVector<f64, D>, SVector<f64, D>, f64)]) -> Pose<D> {
    let total: f64 = pairs.iter().map(|pair| pair.2).sum();
    let from = pairs.iter().map(|(a, _, weight)| a * (weight / total)).sum::<SVector<f64, D>>();
    let to = pairs.iter().map(|(_, b, weight)| b * (weight / total)).sum::<SVector<f64, D>>();
    let rotation = nearest_rotation(
        &pairs.iter().map(|(a, b, weight)| (b - to) * (a - from).transpose() * *weight).sum(),
    );
    Pose { rotation, translation: to - rotation * from }
}

/// The Laplacian of `Σ weight·‖xⱼ − mapᵀ·xᵢ‖²`, where `term` gives the weight and the rotation `map`.
/// The `loose` nodes are held by a spring, whose stiffness is returned too.
fn factorize_laplacian<const D: usize, const B: usize>(
    pattern: &Pattern,
    links: &[Link<D>],
    loose: &[usize],
    term: impl Fn(&Link<D>) -> (f64, SMatrix<f64, B, B>),
) -> Result<(Cholesky, f64)> {
    let mut laplacian = Cholesky::new(pattern, B, B)?;
    let mut hold = 1e-100_f64;
    let blocks = links.iter().map(term).map(|(weight, map)| {
        let own = SMatrix::identity() * weight;
        hold = hold.max(weight);
        LinkBlocks { from_from: own, to_from: map.transpose() * -weight, to_to: own }
    });
    laplacian.assemble(pattern, blocks);
    loose.iter().for_each(|&node| {
        laplacian.add_diagonal(pattern.position[node], &(SMatrix::<f64, B, B>::identity() * hold))
    });
    if !(suits_single_precision(pattern, links.iter()) && laplacian.factorize_roughly(pattern)) {
        laplacian.factorize_damped(pattern)?;
    }
    Ok((laplacian, hold))
}

/// The first node of each set that measured translations join, but for the roots. Nothing says
/// where such a set lies.
pub(crate) fn unplaced_nodes<const D: usize>(pattern: &Pattern, links: &[Link<D>]) -> Vec<usize> {
    if links.iter().all(|link| link.tau > 0.0) {
        return Vec::new();
    }
    let first = graph::parts(pattern.nodes(), links, |index| links[index].tau > 0.0);
    (0..first.len()).filter(|&node| first[node] == node && !pattern.is_root(node)).collect()
}

fn translation_laplacian<const D: usize>(pattern: &Pattern, links: &[Link<D>]) -> Result<Cholesky> {
    let term = |link: &Link<D>| (link.tau, Matrix1::identity());
    Ok(factorize_laplacian(pattern, links, &unplaced_nodes(pattern, links), term)?.0)
}

/// These rotations with their best translations, given the [`translation_laplacian`] of the links.
fn with_translations<const D: usize>(
    pattern: &Pattern,
    links: &[Link<D>],
    laplacian: &Cholesky,
    rotations: &[SMatrix<f64, D, D>],
) -> Vec<Pose<D>> {
    let mut poses: Vec<_> =
        rotations.iter().map(|&rotation| Pose { rotation, ..Pose::identity() }).collect();
    let mut sides = DMatrix::zeros(pattern.nodes(), D);
    for link in links {
        let pull = poses[link.from].rotation * link.pose.translation * link.tau;
        for axis in 0..D {
            sides[(pattern.position[link.to], axis)] += pull[axis];
            sides[(pattern.position[link.from], axis)] -= pull[axis];
        }
    }
    laplacian.solve(pattern, &mut sides);
    for (pose, &place) in poses.iter_mut().zip(&pattern.position) {
        pose.translation = sides.fixed_view::<1, D>(place, 0).transpose();
    }
    poses
}

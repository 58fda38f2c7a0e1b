//! How two surfaces lie on one another under a pose, and what that says for the pose.

use nalgebra::Vector6;
use reg_point::Transform;

use crate::features::Feature;
use crate::matching::{Block, WIDTH};
use crate::mesh::Mesh;
use crate::refine::{ON_PLANE, Pair, Refiner, System, evenly};

/// The points of the source that a pose is judged on.
const MOST_POINTS: usize = 1600;
const CONTAINED: f64 = 0.96;
/// What a point counts against a pose if it is near the other surface and not on it.
const CONFLICT: f64 = 0.035;
/// Evidence is discounted below this resistance to the softest motion, since such a pose could
/// slide until some detail fitted.
const FIRM: f64 = 0.03;

#[derive(Clone, Debug)]
pub(crate) struct Contact {
    pub transform: Transform<3>,
    /// The share of the source that is near the target.
    pub overlap: f64,
    /// The root-mean-square distance from the target's planes, over the overlap.
    pub rmse: f64,
    /// The share of the overlap where the surfaces coincide.
    pub coincidence: f64,
    /// The share of the source that lies on the target.
    pub on_surface: f64,
    /// The mean resistance of the coinciding points to the softest motion, from 0 to 1/3, and that
    /// motion: a translation, then a rotation.
    pub softest: (f64, Vector6<f64>),
    /// The detail on which the surfaces agree, in points that look like no other part of the target.
    pub evidence: f64,
    /// Whether the pose has been refined to the end.
    pub is_polished: bool,
}

impl Contact {
    /// Whether the whole source lies on the target, as a view of a part lies on its model.
    pub fn is_contained(&self) -> bool {
        self.on_surface >= CONTAINED
    }

    /// What poses are ranked by. Among those that put the whole source on the target, that is how
    /// little of it is left off.
    pub fn merit(&self) -> f64 {
        if self.is_contained() { 1e6 * self.on_surface + self.evidence } else { self.evidence }
    }
}

pub(crate) struct Judge<'a> {
    pub refiner: Refiner<'a>,
    mesh: Option<&'a Mesh>,
    /// Features from all over the target.
    references: Block,
}

fn distance(a: &Feature, b: &Feature) -> u16 {
    a.iter().zip(b).map(|(a, b)| u16::from(a.abs_diff(*b))).sum()
}

impl<'a> Judge<'a> {
    /// `mesh` is the target's.
    pub fn new(refiner: Refiner<'a>, mesh: Option<&'a Mesh>) -> Self {
        let features = &refiner.target.features;

        let references: Vec<Feature> =
            evenly(features.len(), WIDTH).map(|index| features[index]).collect();
        Self { references: Block::new(&references), refiner, mesh }
    }

    pub fn contact(&self, transform: Transform<3>) -> Contact {
        let Refiner { source, target, voxel, .. } = self.refiner;
        let chosen = evenly(source.points.len(), MOST_POINTS);
        let (pairs, count) = (self.refiner.pairs(&transform, MOST_POINTS), chosen.len() as f64);
        let coinciding = || pairs.iter().filter(|pair| pair.coincides());
        let (support, near) = (coinciding().count(), pairs.len().max(1) as f64);
        let eigen = System::new(coinciding(), f64::MAX.sqrt()).stiffness.symmetric_eigen();
        let softest = eigen.eigenvalues.imin();
        let on_surface = match self.mesh {
            Some(mesh) => {
                let moved = chosen
                    .map(|index| transform.rotation * source.points[index] + transform.translation);
                moved.filter(|point| mesh.foot(point, ON_PLANE * voxel).is_some()).count()
            }
            None => pairs.iter().filter(|pair| pair.height.abs() < ON_PLANE).count(),
        };
        // A coinciding point counts one over the number of places that look as much like it. So a
        // floor or a wall, which fits anywhere, counts for little.
        let rarity = |pair: &Pair| {
            let (own, other) =
                source.feature_of(pair.ends[0]).zip(target.feature_of(pair.ends[1]))?;
            let apart = distance(own, other);
            let look_alikes = self
                .references
                .distances_from(own)
                .iter()
                .filter(|&&distance| distance < apart)
                .count();
            Some(1.0 / (1 + look_alikes) as f64)
        };
        let agreement = coinciding().filter_map(rarity).sum::<f64>()
            - CONFLICT * (pairs.len() - support) as f64;
        let stiffness = (eigen.eigenvalues[softest] / support.max(1) as f64).max(0.0);
        Contact {
            transform,
            overlap: pairs.len() as f64 / count,
            rmse: voxel * (pairs.iter().map(|pair| pair.height.powi(2)).sum::<f64>() / near).sqrt(),
            coincidence: support as f64 / near,
            on_surface: on_surface as f64 / count,
            softest: (stiffness, eigen.eigenvectors.column(softest).into()),
            evidence: agreement.max(0.0) * (stiffness / FIRM).min(1.0).sqrt(),
            is_polished: false,
        }
    }
}

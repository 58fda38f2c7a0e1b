//! How two surfaces lie on one another under a pose, and the one score that ranks and judges poses.
//!
//! `score = detail · (1 − (contradiction / FATAL)² − DOUBT · doubt) · coincidence² · firmness`
//!
//! Free space speaks against a pose from afar. Close up, the same is said by surfaces that come near
//! one another and then cross, which lowers the coincidence.

use nalgebra::{Vector3, Vector6};
use reg_point::Transform;

use crate::features::Feature;
use crate::free_space::FreeSpace;
use crate::freedom::Freedom;
use crate::motion::{inverse, moved};
use crate::prepare::Prepared;
use crate::refine::{Pair, Refiner, System, evenly};

/// The points of the source that a pose is judged on. Scores are counted in these.
const MOST_POINTS: usize = 1600;
/// The most points of a large target that are looked for in the source's free space.
const MOST_TARGET_POINTS: usize = 10 * MOST_POINTS;
/// The points in free space, for each that coincides, that leave a pose no score. Most right poses
/// have under one in thirty, at edges and on things that moved, so a few cost little. Two rooms with
/// other furniture have one in eight.
const FATAL: f64 = 0.125;
/// The share of the score that it costs to appeal to the less likely side of a scan, for each share of
/// its rays that are hidden from there. Without it, any street would be judged from below the ground.
const DOUBT: f64 = 4.0;
/// The score is discounted below this resistance to the softest motion, which is a tenth of the
/// most that there can be. Such a pose could slide until some detail fitted.
const FIRM: f64 = 0.03;

/// The motion that the coinciding points resist least.
#[derive(Clone, Debug)]
pub(crate) struct Softest {
    /// Their mean resistance to it, from 0 to 1/3.
    pub stiffness: f64,
    /// A translation, then a rotation.
    pub motion: Vector6<f64>,
}

#[derive(Clone, Debug)]
pub(crate) struct Contact {
    pub transform: Transform<3>,
    /// The share of the source that is near the target.
    pub overlap: f64,
    /// The root-mean-square distance from the target's planes, over the overlap.
    pub rmse: f64,
    /// The share of the overlap where the surfaces coincide.
    pub coincidence: f64,
    /// The points of either scan in the other's free space, for each point that coincides.
    pub contradiction: f64,
    pub softest: Softest,
    pub score: f64,
    /// Whether the pose has been refined to the end.
    pub is_polished: bool,
}

/// What free space says against a pose.
#[derive(Clone, Copy, Default)]
struct Objection {
    /// As for a [`Contact`].
    contradiction: f64,
    /// That of the viewpoints which this rests on.
    doubt: f64,
}

impl Objection {
    /// The share of the score that is lost, if each coinciding point has this `worth`.
    fn cost(&self, worth: f64) -> f64 {
        (self.contradiction / (worth * FATAL)).powi(2) + DOUBT * self.doubt
    }
}

pub(crate) struct Judge<'a> {
    pub refiner: Refiner<'a>,
    pub source: &'a Prepared<'a>,
    pub target: &'a Prepared<'a>,
}

fn distance(a: &Feature, b: &Feature) -> u16 {
    a.iter().zip(b).map(|(a, b)| u16::from(a.abs_diff(*b))).sum()
}

impl<'a> Judge<'a> {
    pub fn new(
        source: &'a Prepared<'a>,
        target: &'a Prepared<'a>,
        freedom: Freedom,
        voxel: f64,
    ) -> Self {
        let nearest = &target.nearest;
        let refiner =
            Refiner { source: &source.surface, target: &target.surface, nearest, freedom, voxel };
        Self { refiner, source, target }
    }

    pub fn contact(&self, transform: Transform<3>) -> Contact {
        let count = self.source.surface.points.len().min(MOST_POINTS);
        let near = self.refiner.pairs(&transform, count);
        let coinciding: Vec<&Pair> = near.iter().filter(|pair| pair.coincides()).collect();
        let detail: f64 = coinciding.iter().filter_map(|pair| self.rarity(pair)).sum();
        let softest = self.softest(&coinciding);
        let firmness = (softest.stiffness / FIRM).min(1.0).sqrt();
        // A pose in a plane has half the parameters to fit by chance, so its points count twice.
        let worth = if self.source.plane.is_some() { 2.0 } else { 1.0 };
        let objection = self.objection(&transform, count, coinciding.len().max(1) as f64, worth);
        let coincidence = coinciding.len() as f64 / near.len().max(1) as f64;
        let uncontradicted = 1.0 - objection.cost(worth);
        let squares: f64 = near.iter().map(|pair| pair.height.powi(2)).sum();
        Contact {
            transform,
            overlap: near.len() as f64 / count as f64,
            rmse: self.refiner.voxel * (squares / near.len().max(1) as f64).sqrt(),
            coincidence,
            contradiction: objection.contradiction,
            softest,
            score: worth * detail * uncontradicted * coincidence.powi(2) * firmness,
            is_polished: false,
        }
    }

    /// What a coinciding point counts: less, the more places of the target look as much like it. So
    /// a floor or a wall, which fits anywhere, counts about a tenth.
    fn rarity(&self, pair: &Pair) -> Option<f64> {
        let own = self.source.surface.feature_of(pair.ends[0])?;
        let apart = distance(own, self.target.surface.feature_of(pair.ends[1])?);
        let references = self.target.references.distances_from(own);
        let look_alikes = references.iter().filter(|&&distance| distance < apart).count();
        Some(((1 + look_alikes) as f64).sqrt().recip())
    }

    fn softest(&self, coinciding: &[&Pair]) -> Softest {
        let system = System::new(coinciding.iter().copied(), f64::MAX.sqrt());
        let eigen = system.within(&self.refiner.freedom).stiffness.symmetric_eigen();
        let least = eigen.eigenvalues.imin();
        let stiffness = (eigen.eigenvalues[least] / coinciding.len().max(1) as f64).max(0.0);
        Softest { stiffness, motion: eigen.eigenvectors.column(least).into() }
    }

    /// The area of both scans that is in the other's free space, over that of the `coinciding` points
    /// in a sample of `count` from the source. Of the places that the two could have been taken from,
    /// those count that object least.
    fn objection(
        &self,
        transform: &Transform<3>,
        count: usize,
        coinciding: f64,
        worth: f64,
    ) -> Objection {
        let [source, target] = [self.source, self.target];
        let as_dense =
            count as f64 * target.surface.points.len() as f64 / source.surface.points.len() as f64;
        let of_target = (as_dense.ceil() as usize).min(MOST_TARGET_POINTS);
        let back = inverse(transform);
        let by_target = from_each_viewpoint(target, source, |space| {
            count as f64 / coinciding * share_in(space, target, source, transform, count)
        });
        let by_source = from_each_viewpoint(source, target, |space| {
            as_dense / coinciding * share_in(space, source, target, &back, of_target)
        });
        let sum = |a: &Objection, b: &Objection| Objection {
            contradiction: a.contradiction + b.contradiction,
            doubt: a.doubt + b.doubt,
        };
        let both = by_target.iter().flat_map(|a| by_source.iter().map(move |b| sum(a, b)));
        both.min_by(|a, b| a.cost(worth).total_cmp(&b.cost(worth))).unwrap_or_default()
    }
}

/// A witness with no viewpoint does not object. A mesh has the faces that were hidden too, and a
/// viewpoint that is a little off puts those in front of what was seen. So against a mesh only a
/// stated viewpoint counts.
fn from_each_viewpoint(
    witness: &Prepared<'_>,
    other: &Prepared<'_>,
    contradiction: impl Fn(&FreeSpace) -> f64,
) -> Vec<Objection> {
    let counts = |space: &&FreeSpace| space.viewpoint.is_stated || other.mesh.is_none();
    let of_space = |space: &FreeSpace| Objection {
        contradiction: contradiction(space),
        doubt: space.viewpoint.doubt,
    };
    let objections: Vec<_> = witness.free_spaces.iter().filter(counts).map(of_space).collect();
    if objections.is_empty() { vec![Objection::default()] } else { objections }
}

/// The share of a shape that `pose` puts into a witness's free space, judged on `most` points. A
/// point with too few neighbours for a feature is no surface, and rays can pass it by.
fn share_in(
    space: &FreeSpace,
    witness: &Prepared<'_>,
    shape: &Prepared<'_>,
    pose: &Transform<3>,
    most: usize,
) -> f64 {
    let surface = &shape.surface;
    let is_contradicted = |&index: &usize| {
        let normal: Vector3<f64> = pose.rotation * surface.normals[index].cast();
        space.contains(&witness.surface, &moved(pose, &surface.points[index]), &normal)
            && surface.feature_of(index).is_some()
    };
    let chosen = evenly(surface.points.len(), most);
    chosen.clone().filter(is_contradicted).count() as f64 / chosen.len() as f64
}

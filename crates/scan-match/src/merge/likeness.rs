//! Which scans may overlap, from a brief registration of their rarest features.
//!
//! Scans of one site have the same kinds of feature in the same shares. But only those that overlap
//! have their corners and their clutter in the same arrangement.

use std::cmp::Reverse;

use gnc::{Options, Solver};
use rayon::prelude::*;
use reg_point::PointRegistration;
use rustc_hash::FxHashSet;

use crate::features::Feature;
use crate::matching::nearest_both_ways;
use crate::prepare::Prepared;
use crate::refine::evenly;
use crate::voxels::key;

/// The points that stand for a scan, and the most that they are chosen from.
const KEYPOINTS: usize = 1024;
const SAMPLED_FEATURES: usize = 8000;
/// A feature is rare if it is far from all but so many of the scan's references, which may be rare too.
const NEAR_REFERENCES: usize = 4;
/// One keypoint is kept in a cube of so many voxels, so that one corner cannot count many times.
const SPACING: f64 = 2.0;
/// The share of the usual budget of a search, which makes it take about a millisecond.
const EFFORT: f64 = 0.001;

struct Keypoints {
    places: Vec<[f64; 3]>,
    features: Vec<Feature>,
}

impl Keypoints {
    fn new(scan: &Prepared<'_>, voxel: f64) -> Self {
        let surface = &scan.surface;
        let rarity = |at: usize| {
            let mut distances = scan.references.distances_from(&surface.features[at]);
            *distances.select_nth_unstable(NEAR_REFERENCES).1
        };
        let mut kept: Vec<usize> = evenly(surface.features.len(), SAMPLED_FEATURES).collect();
        kept.sort_by_cached_key(|&at| Reverse(rarity(at)));
        let place = |at: usize| surface.points[surface.described[at]];
        let mut cubes = FxHashSet::default();
        kept.retain(|&at| cubes.insert(key(place(at) - surface.centre, (SPACING * voxel).recip())));
        kept.truncate(KEYPOINTS);
        Self {
            places: kept.iter().map(|&at| place(at).into()).collect(),
            features: kept.iter().map(|&at| surface.features[at]).collect(),
        }
    }

    /// How many of the matches with another scan's keypoints one pose fits.
    fn agreement(&self, other: &Self, voxel: f64) -> usize {
        let (forward, backward) = nearest_both_ways(&self.features, &other.features);
        let mutual = (0..forward.len()).filter(|&at| backward[forward[at]] == at);
        let (source, target): (Vec<_>, Vec<_>) =
            mutual.map(|at| (self.places[at], other.places[forward[at]])).unzip();
        let options = Options::new(SPACING * voxel);
        let solve = |problem: PointRegistration<3>| {
            Solver::new(&options).as_step(EFFORT).solve(&mut problem.with_time_order(false))
        };
        PointRegistration::new(&source, &target).and_then(solve).map_or(0, |fit| fit.inliers.len())
    }
}

/// For each scan, its agreement with each earlier one.
pub(super) struct Likeness(Vec<Vec<usize>>);

impl Likeness {
    pub fn new(all: &[Prepared<'_>], voxel: f64) -> Self {
        let keypoints: Vec<Keypoints> =
            all.par_iter().map(|scan| Keypoints::new(scan, voxel)).collect();
        let with_earlier = |(at, own): (usize, &Keypoints)| {
            keypoints[..at].iter().map(|earlier| own.agreement(earlier, voxel)).collect()
        };
        Self(keypoints.par_iter().enumerate().with_max_len(1).map(with_earlier).collect())
    }

    /// So many of these pairs of scans that are most alike. In each, the earlier scan comes first.
    pub fn best(&self, pairs: impl Iterator<Item = [usize; 2]>, count: usize) -> Vec<[usize; 2]> {
        let mut pairs: Vec<[usize; 2]> = pairs.collect();
        pairs.sort_by_key(|&[earlier, later]| Reverse(self.0[later][earlier]));
        pairs.truncate(count);
        pairs
    }
}

//! The one way of counting: matches that share a target count once.
//!
//! A front end gives each source its nearest target, so a plain target collects many sources. A
//! wrong pose can pile those onto it, and they are then one piece of evidence and not many.
//! Not part of the stable API.

use std::collections::hash_map::Entry;
use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

/// What a match ends at. Two are equal if all their coordinates are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Target([u64; 3]);

impl Target {
    /// The target with up to three coordinates.
    #[inline]
    pub fn at(coordinates: &[f64]) -> Self {
        // Adding zero turns −0 into 0.
        Self(std::array::from_fn(|axis| coordinates.get(axis).map_or(0, |x| (x + 0.0).to_bits())))
    }
}

/// The `matches` that do not count, because another at their target has a smaller `residual`.
pub fn repeats(
    matches: &[usize],
    target: impl Fn(usize) -> Option<Target>,
    residual: impl Fn(usize) -> f64,
) -> Vec<usize> {
    if matches.first().is_none_or(|&first| target(first).is_none()) {
        return Vec::new();
    }
    if are_all_different(matches, &target) {
        return Vec::new();
    }
    let mut nearest = FxHashMap::with_capacity_and_hasher(matches.len(), FxBuildHasher);
    let mut repeats = Vec::new();
    for &index in matches {
        match nearest.entry(target(index)) {
            Entry::Vacant(entry) => drop(entry.insert(index)),
            Entry::Occupied(mut entry) if residual(index) < residual(*entry.get()) => {
                repeats.push(entry.insert(index));
            }
            Entry::Occupied(_) => repeats.push(index),
        }
    }
    repeats
}

/// A quick test on short hashes, which may miss that they are.
fn are_all_different(matches: &[usize], target: impl Fn(usize) -> Option<Target>) -> bool {
    let mut seen = FxHashSet::with_capacity_and_hasher(matches.len(), FxBuildHasher);
    matches.iter().all(|&index| seen.insert(FxBuildHasher.hash_one(target(index)) as u32))
}

/// How many different targets these matches have.
pub fn count(matches: &[usize], target: impl Fn(usize) -> Option<Target>) -> usize {
    matches.len() - repeats(matches, target, |_| 0.0).len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_nearest_match_at_each_target_is_the_one_that_counts() {
        let places = [1.0, 0.0, 1.0, -0.0, 2.0, 1.0];
        let residuals = [0.5, 0.1, 0.2, 0.3, 0.9, 0.4];
        let target = |index: usize| Some(Target::at(&[places[index], 7.0]));
        let all = [0, 1, 2, 3, 4, 5];
        assert_eq!(repeats(&all, target, |index| residuals[index]), [0, 3, 5]);
        assert_eq!((count(&all, target), count(&all, |_| None)), (3, 6));
    }
}

//! Random draws for searches. The seed is fixed, so a solve is deterministic.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

/// A portable generator that costs nothing to start.
pub struct Draws(Xoshiro256PlusPlus);

impl Draws {
    pub fn new(stream: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(stream))
    }

    /// An index in `0..len`, which must not be empty.
    #[inline]
    pub fn below(&mut self, len: usize) -> usize {
        self.0.random_range(0..len)
    }

    /// 64 random bits.
    #[inline]
    pub fn bits(&mut self) -> u64 {
        self.0.random()
    }

    /// A number with mean 0 and variance 1, uniformly distributed.
    #[inline]
    pub fn noise(&mut self) -> f64 {
        (self.0.random::<f64>() - 0.5) * 12f64.sqrt()
    }

    /// At most `most` different indices in `0..len`.
    pub fn sample(&mut self, len: usize, most: usize) -> Vec<usize> {
        let mut indices: Vec<usize> = (0..len).collect();
        self.shuffle_prefix(&mut indices, 0, most.min(len));
        indices.truncate(most);
        indices
    }

    /// Moves a random choice of the items from `done` on into `done..wanted`.
    pub fn shuffle_prefix<T>(&mut self, items: &mut [T], done: usize, wanted: usize) {
        for at in done..wanted {
            items.swap(at, at + self.below(items.len() - at));
        }
    }
}

/// The indices in order of their keys. Draws from this order do not depend on the order of the rows,
/// nor, if the keys are coordinates, on units or origin.
pub fn canonical_order(len: usize, key: impl Fn(usize) -> [f64; 3]) -> Vec<usize> {
    let mut keyed: Vec<(f64, usize)> = (0..len).map(|index| (key(index)[0], index)).collect();
    let tie = |a: usize, b: usize| key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal);
    keyed.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then_with(|| tie(a.1, b.1)));
    keyed.into_iter().map(|(_, index)| index).collect()
}

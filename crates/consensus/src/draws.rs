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
pub fn canonical_order<const N: usize>(len: usize, key: impl Fn(usize) -> [f64; N]) -> Vec<usize> {
    // One word holds the leading bits of a key and its index, and words sort fastest.
    let index_bits = usize::BITS - len.leading_zeros();
    let word =
        |index: usize| ordered_bits(key(index)[0]) >> index_bits << index_bits | index as u64;
    let mut words: Vec<u64> = (0..len).map(word).collect();
    words.sort_unstable();
    let index_of = |word: u64| (word & ((1 << index_bits) - 1)) as usize;
    for ties in words.chunk_by_mut(|a, b| a >> index_bits == b >> index_bits) {
        if ties.len() > 1 {
            ties.sort_unstable_by_key(|&word| key(index_of(word)).map(ordered_bits));
        }
    }
    words.into_iter().map(index_of).collect()
}

/// Bits that sort as the number does.
fn ordered_bits(value: f64) -> u64 {
    if value < 0.0 { !value.to_bits() } else { value.to_bits() | 1 << 63 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_order_is_that_of_the_whole_keys() {
        let mut draws = Draws::new(0);
        // Many first coordinates are equal, or differ in their last bits only.
        let mut key = || {
            let first = (draws.below(9) as f64 - 4.0) * (1.0 + 1e-15 * draws.below(3) as f64);
            [first, draws.noise(), draws.noise()]
        };
        let keys: Vec<[f64; 3]> = (0..300).map(|_| key()).collect();
        let mut expected: Vec<usize> = (0..300).collect();
        expected.sort_by(|&a, &b| keys[a].partial_cmp(&keys[b]).unwrap());
        assert_eq!(canonical_order(300, |index| keys[index]), expected);
    }
}

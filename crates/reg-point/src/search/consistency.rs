//! Rows of the consistency graph, computed on demand as bitsets.
//!
//! Two right matches are as far apart in the source as in the target. Single precision is enough
//! to see that, since the loop decides everything again in double precision.

/// Matches in a block; one bit of a `u32` for each.
pub(super) const WIDTH: usize = 32;

/// A match in centred and scaled coordinates.
#[derive(Clone, Copy)]
pub(super) struct Match {
    pub source: [f32; 3],
    pub target: [f32; 3],
    /// Its share of the tolerance of a pair. NaN makes it consistent with nothing.
    pub slack: f32,
    pub index: u32,
}

impl Match {
    /// The squared distances to `other` in the source and in the target.
    pub fn squared_distances(&self, other: &Self) -> (f32, f32) {
        let between = |a: [f32; 3], b: [f32; 3]| (0..3).map(|k| (a[k] - b[k]).powi(2)).sum();
        (between(self.source, other.source), between(self.target, other.target))
    }
}

#[derive(Clone)]
#[repr(align(64))]
struct Block {
    source: [[f32; WIDTH]; 3],
    target: [[f32; WIDTH]; 3],
    slack: [f32; WIDTH],
    index: [u32; WIDTH],
}

/// Matches laid out for vectorised comparison.
#[derive(Default)]
pub(super) struct MatchSet {
    blocks: Vec<Block>,
    len: usize,
}

impl MatchSet {
    pub fn count(&self) -> usize {
        self.len
    }

    /// The length of a row.
    pub fn words(&self) -> usize {
        self.len.div_ceil(WIDTH)
    }

    pub fn reserve(&mut self, total: usize) {
        self.blocks.reserve(total.div_ceil(WIDTH).saturating_sub(self.blocks.len()));
    }

    pub fn clear(&mut self) {
        self.blocks.clear();
        self.len = 0;
    }

    #[inline(always)]
    pub fn push(&mut self, item: Match) {
        let lane = self.len % WIDTH;
        if lane == 0 {
            let zeros = [[0.0; WIDTH]; 3];
            let slack = [f32::NAN; WIDTH];
            let index = [0; WIDTH];
            self.blocks.push(Block { source: zeros, target: zeros, slack, index });
        }
        let block = &mut self.blocks[self.len / WIDTH];
        for axis in 0..3 {
            block.source[axis][lane] = item.source[axis];
            block.target[axis][lane] = item.target[axis];
        }
        (block.slack[lane], block.index[lane]) = (item.slack, item.index);
        self.len += 1;
    }

    #[inline(always)]
    pub fn get(&self, at: usize) -> Match {
        let block = &self.blocks[at / WIDTH];
        let lane = at % WIDTH;
        let pick = |axes: &[[f32; WIDTH]; 3]| [axes[0][lane], axes[1][lane], axes[2][lane]];
        let slack = block.slack[lane];
        let index = block.index[lane];
        Match { source: pick(&block.source), target: pick(&block.target), slack, index }
    }

    /// Appends the bitset of the matches whose distance to `pivot` is kept at this scale. Those
    /// whose target is the pivot's say nothing about the pose, and are left out.
    pub fn append_row(&self, pivot: &Match, squared_scale: f32, row: &mut Vec<u32>) {
        let start = row.len();
        row.resize(start + self.blocks.len(), 0);
        let row = &mut row[start..];
        let pivot = *pivot;
        gnc_kernels::simd::vectorized(
            #[inline(always)]
            move || {
                for (word, block) in row.iter_mut().zip(&self.blocks) {
                    *word = block.consistent_with(&pivot, squared_scale);
                }
            },
        );
    }
}

impl Block {
    #[inline(always)]
    fn consistent_with(&self, pivot: &Match, squared_scale: f32) -> u32 {
        let mut bits = 0;
        for lane in 0..WIDTH {
            let squared_distance = |points: &[[f32; WIDTH]; 3], from: [f32; 3]| {
                let [x, y, z] = [
                    points[0][lane] - from[0],
                    points[1][lane] - from[1],
                    points[2][lane] - from[2],
                ];
                z.mul_add(z, y.mul_add(y, x * x))
            };
            let a2 = squared_scale * squared_distance(&self.source, pivot.source);
            let b2 = squared_distance(&self.target, pivot.target);
            let tolerance = self.slack[lane] + pivot.slack;
            let t2 = tolerance * tolerance;
            // |a − b| ≤ t with no square root: (a² − b²)² = (a − b)²(a + b)², (a + b)² ≤ 2(a² + b²).
            let is_kept = (a2 - b2) * (a2 - b2) <= 2.0 * t2 * (a2 + b2);
            bits |= u32::from(is_kept & (b2 > t2)) << lane;
        }
        bits
    }
}

pub(super) fn count_members(row: &[u32]) -> usize {
    gnc_kernels::simd::vectorized(
        #[inline(always)]
        || row.iter().map(|word| word.count_ones()).sum::<u32>() as usize,
    )
}

/// The positions of the set bits.
#[inline(always)]
pub(super) fn for_each_member(row: impl IntoIterator<Item = u32>, mut visit: impl FnMut(usize)) {
    for (at, mut word) in row.into_iter().enumerate() {
        while word != 0 {
            visit(at * WIDTH + word.trailing_zeros() as usize);
            word &= word - 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::ChaCha8Rng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn rows_agree_with_distances_by_brute_force() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let mut set = MatchSet::default();
        for index in 0..500 {
            set.push(Match { source: rng.random(), target: rng.random(), slack: 0.02, index });
        }
        let (pivot, mut row, mut members) = (set.get(7), Vec::new(), Vec::new());
        set.append_row(&pivot, 1.0, &mut row);
        for_each_member(row, |at| members.push(at));
        assert!(members.len() > 20 && members.iter().all(|&at| at < 500));
        for at in 0..500 {
            let (a2, b2) = pivot.squared_distances(&set.get(at));
            let difference = (a2.sqrt() - b2.sqrt()).abs();
            if b2.sqrt() > 0.2 && !(0.04..0.041).contains(&difference) {
                assert_eq!(members.contains(&at), difference < 0.04);
            }
        }
    }
}

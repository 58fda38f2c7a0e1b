//! The matches that a cell leaves possible, as columns for the vector unit.

use std::hint::black_box;

use gnc_kernels::compaction::{Compact, WIDTH as LANES};
use gnc_kernels::simd::vectorized;
use nalgebra::{RealField, Vector3, convert};

/// All rounding in a test is less than this many units in the last place of the lengths involved.
pub(super) const ROUNDING: f64 = 64.0;

/// `f32` or `f64`.
pub(super) trait Float: RealField + Compact + Into<f64> {
    const EPSILON: f64;
}

impl Float for f32 {
    const EPSILON: f64 = f32::EPSILON as f64;
}

impl Float for f64 {
    const EPSILON: f64 = f64::EPSILON;
}

/// Whether single precision would widen a bound by under 2%, with lengths of this many bounds,
/// and count this many matches exactly.
pub(super) fn is_single_enough(length: f64, count: usize) -> bool {
    ROUNDING * <f32 as Float>::EPSILON * length < 0.02 && count < 1 << f32::MANTISSA_DIGITS
}

/// The source's x, y and z, the target's, the source's length, the widened bound, and the number
/// of the target.
pub(super) const COLUMNS: usize = 9;
const GROUP: usize = 8;
/// No pose makes an inlier of this match, which fills the last lanes.
const UNUSED: [f64; COLUMNS] = [0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, -1e30, -1.0];

pub(super) type Lanes<T> = [T; LANES];

/// One match, relative to the reference point and its central place.
pub(super) struct Candidate {
    pub source: Vector3<f64>,
    pub target: Vector3<f64>,
    pub bound: f64,
    /// The number of its target.
    pub group: usize,
}

/// The matches that are still possible, relative to the reference point and its central place.
#[derive(Default)]
pub(super) struct Candidates<T> {
    /// The columns one after another, each of `stride` entries, from the entry `start`.
    values: Vec<T>,
    start: usize,
    stride: usize,
    count: usize,
    total_lever: f64,
    /// For each block, how its matches share targets.
    sharing: Vec<Sharing<T>>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Sharing<T> {
    /// 1 for a match that no other shares a target with.
    pub alone: Lanes<T>,
    /// A bit for each match that is the last at its target.
    pub lasts: u32,
}

/// Counts the targets that have a marked match, block by block.
#[derive(Default)]
pub(super) struct TargetCount {
    pub count: u32,
    /// Whether the target that runs on into the next block has one.
    carry: u32,
}

impl TargetCount {
    /// Adding ones to the bits of a target carries into its last bit if any of them is set.
    #[inline(always)]
    pub fn add(&mut self, marked: u32, lasts: u32) {
        let others = !lasts & ((1 << LANES) - 1);
        let sum = (marked & others) + others + self.carry;
        self.count += ((sum | marked) & lasts).count_ones();
        self.carry = sum >> LANES;
    }
}

/// A bit for each lane that passes the test.
#[inline(always)]
pub(super) fn bits(passes: impl Fn(usize) -> bool) -> u32 {
    let mut bits = 0;
    for lane in 0..LANES {
        bits |= u32::from(passes(lane)) << lane;
    }
    bits
}

impl<T: Float> Candidates<T> {
    /// Matches that share a target must be adjacent.
    pub fn new(matches: impl ExactSizeIterator<Item = Candidate>) -> Self {
        let mut candidates = Self::default();
        let count = matches.len();
        let mut columns = candidates.room_for(count);
        for (at, Candidate { source: a, target: b, bound, group }) in matches.enumerate() {
            let lever = a.norm();
            let reach = bound + ROUNDING * T::EPSILON * (lever + b.norm() + bound);
            for (column, value) in
                columns.iter_mut().zip([a.x, a.y, a.z, b.x, b.y, b.z, lever, reach, group as f64])
            {
                column[at] = convert(value);
            }
        }
        candidates.end_at(count);
        candidates
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn blocks(&self) -> usize {
        self.count.div_ceil(LANES)
    }

    /// The mean distance of the sources from the reference point.
    pub fn lever(&self) -> f64 {
        self.total_lever / self.count.max(1) as f64
    }

    #[inline(always)]
    pub fn columns(&self) -> [&[Lanes<T>]; COLUMNS] {
        let mut columns = [&[][..]; COLUMNS];
        for (at, column) in columns.iter_mut().enumerate() {
            *column = &self.values[self.start + at * self.stride..].as_chunks().0[..self.blocks()];
        }
        columns
    }

    fn room_for(&mut self, count: usize) -> [&mut [T]; COLUMNS] {
        // An odd number of blocks keeps the columns in different sets of the cache.
        self.stride = ((count.div_ceil(LANES) + 1) | 1) * LANES;
        self.values.resize(self.values.len().max(COLUMNS * self.stride + LANES), T::zero());
        self.start = self.values.as_ptr().align_offset(64).min(LANES);
        let mut columns = self.values[self.start..].chunks_mut(self.stride);
        std::array::from_fn(|_| columns.next().unwrap_or_default())
    }

    fn end_at(&mut self, count: usize) {
        for (at, unused) in UNUSED.into_iter().enumerate() {
            self.values[self.start + at * self.stride + count..][..LANES].fill(convert(unused));
        }
        self.count = count;
        let mut levers = [T::zero(); LANES];
        for block in self.columns()[6] {
            (0..LANES).for_each(|lane| levers[lane] += block[lane]);
        }
        self.total_lever = total(levers).into();
        self.find_sharing();
    }

    fn find_sharing(&mut self) {
        self.sharing.resize(self.blocks(), Sharing { alone: [T::zero(); LANES], lasts: 0 });
        let groups = &self.values[self.start + GROUP * self.stride..];
        let (own, next) = (groups.as_chunks::<LANES>().0, groups[1..].as_chunks::<LANES>().0);
        let all = &mut self.sharing;
        vectorized(
            #[inline(always)]
            move || {
                let mut is_first = 1;
                for ((sharing, own), next) in all.iter_mut().zip(own).zip(next) {
                    let own = black_box(own);
                    let next = black_box(next);
                    let lasts = bits(|lane| own[lane] != next[lane]);
                    let alone = black_box(lasts & (lasts << 1 | is_first));
                    for lane in 0..LANES {
                        sharing.alone[lane] =
                            if alone & 1 << lane != 0 { T::one() } else { T::zero() };
                    }
                    sharing.lasts = lasts;
                    is_first = lasts >> (LANES - 1);
                }
            },
        );
    }

    pub fn sharing(&self) -> &[Sharing<T>] {
        &self.sharing
    }

    /// Leaves out the matches whose `excess` is positive.
    pub fn copy_possible(&self, excess: &[Lanes<T>], into: &mut Self) {
        let count = T::compact(self.columns(), &excess[..self.blocks()], into.room_for(self.count));
        into.end_at(count);
    }
}

#[inline(always)]
pub(super) fn total<T: Float>(mut lanes: [T; LANES]) -> T {
    for lane in 0..8 {
        lanes[lane] += lanes[lane + 8];
    }
    for lane in 0..4 {
        lanes[lane] += lanes[lane + 4];
    }
    (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn targets_are_counted_as_a_set_counts_them() {
        let rng = &mut test_scenes::rng(1);
        for count in 1..100 {
            let next = |group: &usize| Some(group + usize::from(rng.random_range(0..count) < 12));
            let groups: Vec<usize> = std::iter::successors(Some(0), next).take(count).collect();
            let (source, target) = (Vector3::x(), Vector3::y());
            let candidate = |&group: &usize| Candidate { source, target, bound: 1.0, group };
            let candidates = Candidates::<f32>::new(groups.iter().map(candidate));
            let marked: Vec<usize> = (0..count).filter(|_| rng.random_bool(0.2)).collect();
            let mut targets = TargetCount::default();
            for (block, sharing) in candidates.sharing().iter().enumerate() {
                targets.add(bits(|lane| marked.contains(&(block * LANES + lane))), sharing.lasts);
            }
            let expected = marked.chunk_by(|&a, &b| groups[a] == groups[b]).count();
            assert_eq!(targets.count as usize, expected);
            for (at, group) in groups.iter().enumerate() {
                let is_alone = groups.iter().filter(|&other| other == group).count() == 1;
                assert_eq!(candidates.sharing()[at / LANES].alone[at % LANES], f32::from(is_alone));
            }
        }
    }
}

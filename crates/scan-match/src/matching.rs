//! Nearest features in both directions, under the L1 distance.
//!
//! Small scans are compared in full. In large ones, the targets are grouped around some of their own
//! features, and each source is compared with its nearest few groups only.
//!
//! Distances are summed in bytes, so those of far-apart features level off; near ones are exact.

use consensus::draws::Draws;
use gnc_kernels::simd::vectorized;
use rayon::prelude::*;

use crate::features::{Feature, LENGTH};

pub(crate) const WIDTH: usize = 128;
/// Source features in one task. They stay in the cache while the targets stream past.
const BATCH: usize = 256;

/// The distance to the nearest feature, and its index.
type Nearest = (u16, usize);

/// Up to this many targets, all are compared.
const MOST_COMPARED: usize = 8000;
const GROUP_SIZE: usize = 320;
const GROUPS_SEARCHED: usize = 10;

/// The index of the nearest target of each source, and of the nearest source of each target.
pub(crate) fn nearest_both_ways(
    source: &[Feature],
    target: &[Feature],
) -> (Vec<usize>, Vec<usize>) {
    let (forward, backward) = if target.len() <= MOST_COMPARED {
        compare_all(source, target)
    } else {
        compare_groups(source, target)
    };
    let indices = |nearest: Vec<Nearest>| nearest.into_iter().map(|(_, index)| index).collect();
    (indices(forward), indices(backward))
}

fn compare_groups(source: &[Feature], target: &[Feature]) -> (Vec<Nearest>, Vec<Nearest>) {
    let count = (target.len() / GROUP_SIZE).min(2 * target.len().isqrt());
    let centres: Vec<Feature> =
        Draws::new(0).sample(target.len(), count).into_iter().map(|index| target[index]).collect();
    let mut groups: Vec<[Vec<usize>; 2]> = vec![Default::default(); count];
    compare_all(target, &centres)
        .0
        .into_iter()
        .enumerate()
        .for_each(|(index, (_, group))| groups[group][1].push(index));
    let blocks: Vec<Block> = centres.chunks(WIDTH).map(Block::new).collect();
    let nearest_groups = |feature: &Feature| {
        let distances = blocks.iter().flat_map(|block| block.distances_from(feature));
        let mut ranked: Vec<u64> = distances
            .zip(0..count as u64)
            .map(|(distance, group)| u64::from(distance) << 32 | group)
            .collect();
        ranked.select_nth_unstable(GROUPS_SEARCHED);
        std::array::from_fn(|rank| ranked[rank] as u32)
    };
    let searched: Vec<[u32; GROUPS_SEARCHED]> = source.par_iter().map(nearest_groups).collect();
    for (index, own) in searched.into_iter().enumerate() {
        own.into_iter().for_each(|group| groups[group as usize][0].push(index));
    }
    groups.retain(|members| members.iter().all(|side| !side.is_empty()));
    let compare = |[sources, targets]: &[Vec<usize>; 2]| {
        let picked = |all: &[Feature], members: &[usize]| {
            members.iter().map(|&index| all[index]).collect::<Vec<_>>()
        };
        compare_all(&picked(source, sources), &picked(target, targets))
    };
    let mut forward = vec![(u16::MAX, 0); source.len()];
    let mut backward = vec![(u16::MAX, 0); target.len()];
    for ([sources, targets], found) in
        groups.iter().zip(groups.par_iter().map(compare).collect::<Vec<_>>())
    {
        sources.iter().zip(found.0).for_each(|(&index, (distance, at))| {
            forward[index] = forward[index].min((distance, targets[at]))
        });
        targets
            .iter()
            .zip(found.1)
            .for_each(|(&index, (distance, at))| backward[index] = (distance, sources[at]));
    }
    (forward, backward)
}

fn compare_all(source: &[Feature], target: &[Feature]) -> (Vec<Nearest>, Vec<Nearest>) {
    let blocks: Vec<Block> = target.chunks(WIDTH).map(Block::new).collect();
    let none = || (Vec::new(), vec![(u16::MAX, 0); target.len()]);
    let add_batch = |(mut forward, mut backward): (Vec<Nearest>, Vec<Nearest>),
                     (number, batch): (usize, &[Feature])| {
        forward.extend(search_batch(batch, number * BATCH, &blocks, &mut backward));
        (forward, backward)
    };
    // Ties go to the lower index, so the way that the work is split does not matter.
    let merge = |mut a: (Vec<Nearest>, Vec<Nearest>), b: (Vec<Nearest>, Vec<Nearest>)| {
        a.0.extend(b.0);
        a.1.iter_mut().zip(b.1).for_each(|(a, b)| *a = b.min(*a));
        a
    };
    source.par_chunks(BATCH).enumerate().fold(none, add_batch).reduce(none, merge)
}

/// Target features, bin by bin. Unused lanes are further than any feature can be.
#[repr(align(64))]
pub(crate) struct Block {
    bins: [[u8; WIDTH]; LENGTH],
    sums: [u16; WIDTH],
}

fn sum(feature: &Feature) -> u16 {
    feature.iter().map(|&bin| u16::from(bin)).sum()
}

impl Block {
    pub fn new(features: &[Feature]) -> Self {
        let bins = std::array::from_fn(|bin| {
            std::array::from_fn(|lane| features.get(lane).map_or(0, |f| f[bin]))
        });
        Self { sums: std::array::from_fn(|lane| features.get(lane).map_or(30_000, sum)), bins }
    }

    pub fn distances_from(&self, feature: &Feature) -> [u16; WIDTH] {
        vectorized(
            #[inline(always)]
            || self.distances(feature, sum(feature)),
        )
    }

    /// `Σ|a − b| = 2·Σ max(a − b, 0) + Σb − Σa`.
    #[inline(always)]
    fn distances(&self, feature: &Feature, sum: u16) -> [u16; WIDTH] {
        let mut excess = [0u8; WIDTH];
        for (bin, &value) in self.bins.iter().zip(feature) {
            for lane in 0..WIDTH {
                excess[lane] = excess[lane].saturating_add(value.saturating_sub(bin[lane]));
            }
        }
        let mut distances = [0; WIDTH];
        for lane in 0..WIDTH {
            let excess = if excess[lane] == u8::MAX { 10_000 } else { u16::from(excess[lane]) };
            distances[lane] =
                excess.wrapping_mul(2).wrapping_add(self.sums[lane]).wrapping_sub(sum);
        }
        distances
    }
}

fn search_batch(
    batch: &[Feature],
    first: usize,
    blocks: &[Block],
    backward: &mut [Nearest],
) -> Vec<Nearest> {
    let sums: Vec<u16> = batch.iter().map(sum).collect();
    let mut forward = vec![(u16::MAX, 0); batch.len()];
    vectorized(
        #[inline(always)]
        || {
            for (number, (block, backward)) in
                blocks.iter().zip(backward.chunks_mut(WIDTH)).enumerate()
            {
                let mut least = [u16::MAX; WIDTH];
                let mut nearest = [0u16; WIDTH];
                for (at, ((feature, &sum), best)) in
                    batch.iter().zip(&sums).zip(&mut forward).enumerate()
                {
                    let distances = block.distances(feature, sum);
                    let mut closest = u16::MAX;
                    for lane in 0..WIDTH {
                        nearest[lane] =
                            if distances[lane] < least[lane] { at as u16 } else { nearest[lane] };
                        least[lane] = least[lane].min(distances[lane]);
                        closest = closest.min(distances[lane]);
                    }
                    *best = if closest < best.0 { (closest, number) } else { *best };
                }
                for (lane, best) in backward.iter_mut().enumerate() {
                    *best = (least[lane], first + usize::from(nearest[lane])).min(*best);
                }
            }
            for ((feature, &sum), (distance, place)) in batch.iter().zip(&sums).zip(&mut forward) {
                let lane = blocks[*place]
                    .distances(feature, sum)
                    .iter()
                    .position(|other| other == distance);
                *place = *place * WIDTH + lane.unwrap_or(0);
            }
        },
    );
    forward
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn groups_find_nearly_all_close_copies() {
        let mut draws = Draws::new(2);
        let mut feature = |_| {
            let factors = [0; 4].map(|_| draws.below(40));
            std::array::from_fn(|bin| (factors[bin % 4] + draws.below(4)) as u8)
        };
        let target: Vec<Feature> = (0..3 * MOST_COMPARED).map(&mut feature).collect();
        let source: Vec<Feature> = target[..500]
            .iter()
            .map(|feature| feature.map(|bin| bin + u8::from(bin % 5 == 0)))
            .collect();
        let (forward, backward) = nearest_both_ways(&source, &target);
        assert!(
            (0..500).filter(|&index| forward[index] == index && backward[index] == index).count()
                > 490
        );
    }

    #[test]
    fn both_directions_agree_with_brute_force() {
        let mut draws = Draws::new(1);
        let [source, target]: [Vec<Feature>; 2] = [600, 150]
            .map(|count| (0..count).map(|_| [0; LENGTH].map(|_| draws.below(24) as u8)).collect());
        let nearest = |from: &[Feature], among: &[Feature]| -> Vec<usize> {
            let distance = |a: &Feature, b: &Feature| {
                a.iter().zip(b).map(|(a, b)| u16::from(a.abs_diff(*b))).sum::<u16>()
            };
            from.iter()
                .map(|a| (0..among.len()).min_by_key(|&at| distance(a, &among[at])).unwrap())
                .collect()
        };
        assert_eq!(
            nearest_both_ways(&source, &target),
            (nearest(&source, &target), nearest(&target, &source))
        );
    }
}

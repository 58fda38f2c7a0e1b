//! The closures whose ends are the fewest poses from one another's.

use rayon::prelude::*;

/// Each closure is paired with this many.
const NEIGHBOURS: usize = 8;
/// So many closures are ruled out at once, in a loop that vectorises.
const BATCH: usize = 16;

/// The earlier and the later node of each closure.
struct Ends {
    early: Vec<i32>,
    late: Vec<i32>,
}

/// The nearer is the lesser. Of two that are as near, the one that is closer in the list is.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Neighbour {
    distance: i32,
    offset: u32,
    index: u32,
}

impl Neighbour {
    const NONE: Self = Self { distance: i32::MAX, offset: u32::MAX, index: u32::MAX };
}

/// Each pair of closures, once, of which one is among the nearest to the other. `ends` is sorted.
pub(super) fn pairs(ends: impl Iterator<Item = (usize, usize)>) -> Vec<(usize, usize)> {
    let (early, late) = ends.map(|(early, late)| (early as i32, late as i32)).unzip();
    let ends = Ends { early, late };
    let all = (0..ends.early.len()).into_par_iter().with_min_len(1024);
    let lists: Vec<_> = all.map(|at| ends.nearest(at).map(|neighbour| neighbour.index)).collect();
    let mut pairs = Vec::new();
    for (at, list) in lists.iter().enumerate() {
        let others = list.iter().filter(|&&other| other != Neighbour::NONE.index);
        let is_new = |&other: &usize| other > at || !lists[other].contains(&(at as u32));
        pairs.extend(others.map(|&other| other as usize).filter(is_new).map(|other| (at, other)));
    }
    pairs
}

impl Ends {
    /// It looks outwards both ways, until the earlier ends alone are further than the last that it has.
    fn nearest(&self, at: usize) -> [Neighbour; NEIGHBOURS] {
        let mut found = [Neighbour::NONE; NEIGHBOURS];
        let mut seen = at..at + 1;
        loop {
            let reach = found[NEIGHBOURS - 1].distance;
            let is_in_reach = |other: usize| (self.early[other] - self.early[at]).abs() <= reach;
            let before = seen.clone();
            if seen.start > 0 && is_in_reach(seen.start - 1) {
                seen.start = seen.start.saturating_sub(BATCH);
                self.offer(at, seen.start..before.start, &mut found);
            }
            if seen.end < self.early.len() && is_in_reach(seen.end) {
                seen.end = (seen.end + BATCH).min(self.early.len());
                self.offer(at, before.end..seen.end, &mut found);
            }
            if seen == before {
                return found;
            }
        }
    }

    fn offer(
        &self,
        at: usize,
        others: std::ops::Range<usize>,
        found: &mut [Neighbour; NEIGHBOURS],
    ) {
        let ends = self.early[others.clone()].iter().zip(&self.late[others.clone()]);
        let distances =
            ends.map(|(early, late)| (early - self.early[at]).abs() + (late - self.late[at]).abs());
        let reach = found[NEIGHBOURS - 1].distance;
        if !distances.clone().fold(false, |any, distance| any | (distance <= reach)) {
            return;
        }
        for (other, distance) in others.zip(distances) {
            let neighbour =
                Neighbour { distance, offset: other.abs_diff(at) as u32, index: other as u32 };
            let mut rank = NEIGHBOURS;
            while rank > 0 && neighbour < found[rank - 1] {
                rank -= 1;
                found[(rank + 1).min(NEIGHBOURS - 1)] = found[rank];
                found[rank] = neighbour;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use consensus::draws::Draws;

    use super::*;

    #[test]
    fn the_pairs_are_those_of_a_search_of_every_closure() {
        for (count, nodes) in [(0, 9), (1, 9), (6, 9), (300, 12), (300, 5000)] {
            let draws = &mut Draws::new(count as u64);
            let mut ends: Vec<_> =
                (0..count).map(|_| (draws.below(nodes), draws.below(nodes))).collect();
            ends.sort_unstable();
            let mut expected = BTreeSet::new();
            for (at, (early, late)) in ends.iter().enumerate() {
                let mut others: Vec<usize> = (0..count).filter(|&other| other != at).collect();
                others.sort_by_key(|&other| {
                    (
                        early.abs_diff(ends[other].0) + late.abs_diff(ends[other].1),
                        other.abs_diff(at),
                    )
                });
                expected.extend(
                    others.iter().take(NEIGHBOURS).map(|&other| (at.min(other), at.max(other))),
                );
            }
            let mut found: Vec<_> =
                pairs(ends.into_iter()).iter().map(|&(a, b)| (a.min(b), a.max(b))).collect();
            found.sort_unstable();
            assert_eq!(found, Vec::from_iter(expected));
        }
    }
}

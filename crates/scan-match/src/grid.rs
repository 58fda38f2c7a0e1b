//! Neighbours within a fixed radius. A thinned scan has few points in any cell, so cell lists
//! answer in constant time.

use std::hash::BuildHasher;
use std::ops::Range;

use nalgebra::Vector3;
use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::voxels::{Key, key};

pub(crate) struct Grid {
    origin: Vector3<f64>,
    /// The key of the cell that begins at the origin.
    origin_key: Key,
    size: f64,
    /// The indices of the points, cell by cell.
    members: Vec<u32>,
    /// The cells in order of their keys.
    pub cells: Vec<(Key, Range<usize>)>,
    by_key: FxHashMap<Key, Range<usize>>,
    corners: Corners,
}

/// A Bloom filter of the corners of the occupied cells. Under a wrong pose most queries are far from
/// every point, and it answers those with one lookup in place of eight.
struct Corners(Vec<u64>);

impl Corners {
    fn of(cells: &[(Key, Range<usize>)]) -> Self {
        let mut corners = Self(vec![0; cells.len().next_power_of_two()]);
        for (cell, corner) in cells.iter().flat_map(|(cell, _)| (0..8).map(move |at| (cell, at))) {
            let (word, bit) =
                corners.slot([0, 1, 2].map(|axis| cell[axis].wrapping_add(corner >> axis & 1)));
            corners.0[word] |= bit;
        }
        corners
    }

    #[inline]
    fn slot(&self, [x, y, z]: Key) -> (usize, u64) {
        let hash = FxBuildHasher.hash_one((x, y, z));
        ((hash >> 6) as usize & (self.0.len() - 1), 1 << (hash & 63))
    }

    #[inline]
    fn may_hold(&self, corner: Key) -> bool {
        let (word, bit) = self.slot(corner);
        self.0[word] & bit != 0
    }
}

impl Grid {
    /// `points` must not be empty.
    pub fn new(points: &[Vector3<f64>], size: f64) -> Self {
        let origin = points[points.len() / 2];
        let mut keyed: Vec<(Key, u32)> =
            points.iter().map(|point| key(point - origin, 1.0 / size)).zip(0..).collect();
        keyed.par_sort_unstable();
        let (mut cells, mut start) = (Vec::new(), 0);
        for cell in keyed.chunk_by(|a, b| a.0 == b.0) {
            cells.push((cell[0].0, start..start + cell.len()));
            start += cell.len();
        }
        Self {
            origin,
            origin_key: key(Vector3::repeat(0.5), 1.0),
            size,
            members: keyed.iter().map(|entry| entry.1).collect(),
            by_key: cells.iter().cloned().collect(),
            corners: Corners::of(&cells),
            cells,
        }
    }

    pub fn members(&self, range: &Range<usize>) -> &[u32] {
        &self.members[range.clone()]
    }

    /// The points of the cell that is `step` cells from `corner`.
    #[inline]
    fn beside(&self, [x, y, z]: Key, step: [i64; 3]) -> &[u32] {
        let cell = [x.wrapping_add(step[0]), y.wrapping_add(step[1]), z.wrapping_add(step[2])];
        self.by_key.get(&cell).map_or(&[], |range| self.members(range))
    }

    /// The points of a cell and of those that touch it.
    pub fn around(&self, cell: Key) -> Vec<u32> {
        let step = |at: i64| [at / 9 - 1, at / 3 % 3 - 1, at % 3 - 1];
        (0..27).map(|at| self.beside(cell, step(at))).collect::<Vec<_>>().concat()
    }

    /// The nearest of `points` within half a cell.
    pub fn nearest(&self, points: &[Vector3<f64>], query: &Vector3<f64>) -> Option<usize> {
        let offset = query - self.origin;
        let own = key(offset, 1.0 / self.size);
        // Along each axis only the neighbour on the nearer side can be in reach.
        let (mut sides, mut squared_gaps) = ([0_i64; 3], [0.0; 3]);
        for axis in 0..3 {
            let cells = own[axis].wrapping_sub(self.origin_key[axis]) as f64;
            let from_middle = offset[axis] - (cells + 0.5) * self.size;
            sides[axis] = if from_middle < 0.0 { -1 } else { 1 };
            squared_gaps[axis] = (0.5 * self.size - from_middle.abs()).powi(2);
        }
        if !self.corners.may_hold([0, 1, 2].map(|axis| own[axis].wrapping_add(sides[axis].max(0))))
        {
            return None;
        }
        let (mut nearest, mut least) = (None, 0.25 * self.size * self.size);
        for corner in 0..8 {
            let (mut step, mut gap) = ([0; 3], 0.0);
            for axis in (0..3).filter(|axis| corner >> axis & 1 == 1) {
                step[axis] = sides[axis];
                gap += squared_gaps[axis];
            }
            if gap >= least {
                continue;
            }
            for &index in self.beside(own, step) {
                let distance = (points[index as usize] - query).norm_squared();
                (nearest, least) = if distance < least {
                    (Some(index as usize), distance)
                } else {
                    (nearest, least)
                };
            }
        }
        nearest
    }
}

#[cfg(test)]
mod tests {
    use test_scenes::{gaussian, rng};

    use super::*;

    #[test]
    fn neighbours_agree_with_brute_force() {
        let rng = &mut rng(1);
        let points: Vec<_> = (0..500).map(|_| gaussian(rng)).collect();
        let grid = Grid::new(&points, 0.6);
        for query in (0..300).map(|_| gaussian(rng)) {
            let distance = |index: &usize| (points[*index] - query).norm();
            let nearest = (0..500)
                .filter(|index| distance(index) < 0.3)
                .min_by(|a, b| distance(a).total_cmp(&distance(b)));
            assert_eq!(grid.nearest(&points, &query), nearest);
        }
        for (cell, range) in &grid.cells {
            let (around, point) = (grid.around(*cell), points[grid.members(range)[0] as usize]);
            assert!(
                (0..500).all(|index| (points[index as usize] - point).norm() > 0.6
                    || around.contains(&index))
            );
        }
    }
}

//! Neighbours within a fixed radius. A thinned scan has few points in any cell, so cell lists
//! answer in constant time.

use std::ops::Range;

use nalgebra::Vector3;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::voxels::{Key, key};

pub(crate) struct Grid {
    origin: Vector3<f64>,
    size: f64,
    /// The indices of the points, cell by cell.
    members: Vec<u32>,
    /// The cells in order of their keys.
    pub cells: Vec<(Key, Range<usize>)>,
    by_key: FxHashMap<Key, Range<usize>>,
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
            size,
            members: keyed.iter().map(|entry| entry.1).collect(),
            by_key: cells.iter().cloned().collect(),
            cells,
        }
    }

    pub fn members(&self, range: &Range<usize>) -> &[u32] {
        &self.members[range.clone()]
    }

    /// The points of the `span`³ cells from `corner` on.
    #[inline]
    fn block(&self, corner: Key, span: i64) -> impl Iterator<Item = &[u32]> {
        let steps = (0..span.pow(3))
            .map(move |cell| [cell / (span * span), cell / span % span, cell % span]);
        let keys =
            steps.map(move |step| [0, 1, 2].map(|axis| corner[axis].wrapping_add(step[axis])));
        keys.filter_map(|key| self.by_key.get(&key)).map(|range| self.members(range))
    }

    /// The points of a cell and of those that touch it.
    pub fn around(&self, cell: Key) -> Vec<u32> {
        self.block(cell.map(|k| k.wrapping_sub(1)), 3).collect::<Vec<_>>().concat()
    }

    /// The nearest of `points` within half a cell.
    pub fn nearest(&self, points: &[Vector3<f64>], query: &Vector3<f64>) -> Option<usize> {
        let corner = key((query - self.origin).add_scalar(-0.5 * self.size), 1.0 / self.size);
        let (mut nearest, mut least) = (None, 0.25 * self.size * self.size);
        for cell in self.block(corner, 2) {
            for &index in cell {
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

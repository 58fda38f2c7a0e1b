//! Neighbours within a fixed radius. A thinned scan has few points in any cell, so cell lists
//! answer in constant time.

use std::hash::BuildHasher;
use std::ops::Range;

use nalgebra::Vector3;
use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::voxels::{Cell, STRIDES, cell_of, key, spread};

pub(crate) struct Grid {
    origin: Vector3<f64>,
    size: f64,
    /// The points, cell by cell, and the index that each was given with.
    pub points: Vec<Vector3<f64>>,
    indices: Vec<u32>,
    /// The cells in order of their numbers, with the places of their points.
    pub cells: Vec<(Cell, Range<u32>)>,
    by_number: FxHashMap<Cell, Range<u32>>,
    corners: Corners,
}

/// A Bloom filter of the corners of the occupied cells. Under a wrong pose most queries are far from
/// every point, and it answers those with one lookup in place of eight.
struct Corners(Vec<u64>);

impl Corners {
    fn of(cells: &[(Cell, Range<u32>)]) -> Self {
        let mut corners = Self(vec![0; cells.len().next_power_of_two()]);
        for (cell, _) in cells {
            for step in subset_sums(STRIDES) {
                let (word, bit) = corners.slot(cell.wrapping_add(step));
                corners.0[word] |= bit;
            }
        }
        corners
    }

    #[inline]
    fn slot(&self, corner: Cell) -> (usize, u64) {
        let hash = FxBuildHasher.hash_one(spread(corner));
        ((hash >> 6) as usize & (self.0.len() - 1), 1 << (hash & 63))
    }

    #[inline]
    fn may_hold(&self, corner: Cell) -> bool {
        let (word, bit) = self.slot(corner);
        self.0[word] & bit != 0
    }
}

/// The sums of each choice of three terms, beginning with none.
#[inline]
fn subset_sums<T: Copy + Default + std::ops::Add<Output = T>>([x, y, z]: [T; 3]) -> [T; 8] {
    [T::default(), x, y, x + y, z, x + z, y + z, x + y + z]
}

impl Grid {
    /// `points` must not be empty.
    pub fn new(points: &[Vector3<f64>], size: f64) -> Self {
        let origin = points[points.len() / 2];
        let number = |point: &Vector3<f64>| cell_of(key(point - origin, 1.0 / size));
        let mut numbered: Vec<(Cell, u32)> = points.iter().map(number).zip(0..).collect();
        numbered.par_sort_unstable();
        let mut cells = Vec::new();
        let mut start = 0;
        for members in numbered.chunk_by(|a, b| a.0 == b.0) {
            let end = start + members.len() as u32;
            cells.push((members[0].0, start..end));
            start = end;
        }
        let indices: Vec<u32> = numbered.into_iter().map(|(_, index)| index).collect();
        Self {
            origin,
            size,
            points: indices.iter().map(|&index| points[index as usize]).collect(),
            indices,
            by_number: cells.iter().map(|(cell, places)| (spread(*cell), places.clone())).collect(),
            corners: Corners::of(&cells),
            cells,
        }
    }

    #[inline]
    fn places_in(&self, cell: Cell) -> Range<u32> {
        self.by_number.get(&spread(cell)).cloned().unwrap_or_default()
    }

    /// The places of the points of a cell and of those that touch it.
    pub fn around(&self, cell: Cell) -> Vec<u32> {
        let [x, y, z] = STRIDES;
        let mut places = Vec::new();
        for at in 0..27 {
            let step = (at / 9 - 1) * x + (at / 3 % 3 - 1) * y + (at % 3 - 1) * z;
            places.extend(self.places_in(cell.wrapping_add(step)));
        }
        places
    }

    /// The index of the nearest point within half a cell.
    pub fn nearest(&self, query: &Vector3<f64>) -> Option<usize> {
        let offset = query - self.origin;
        let own_key = key(offset, 1.0 / self.size);
        let origin_key = key(Vector3::repeat(0.5), 1.0);
        let own = cell_of(own_key);
        // Along each axis only the neighbour on the nearer side can be in reach.
        let mut steps = [0; 3];
        let mut squared_gaps = [0.0; 3];
        let mut corner = own;
        for axis in 0..3 {
            let cells = own_key[axis].wrapping_sub(origin_key[axis]) as f64;
            let from_middle = offset[axis] - (cells + 0.5) * self.size;
            steps[axis] = if from_middle < 0.0 { -STRIDES[axis] } else { STRIDES[axis] };
            corner = corner.wrapping_add(steps[axis].max(0));
            squared_gaps[axis] = (0.5 * self.size - from_middle.abs()).powi(2);
        }
        if !self.corners.may_hold(corner) {
            return None;
        }
        let mut nearest = u32::MAX;
        let mut least = 0.25 * self.size * self.size;
        for (step, gap) in subset_sums(steps).into_iter().zip(subset_sums(squared_gaps)) {
            if gap >= least {
                continue;
            }
            for place in self.places_in(own.wrapping_add(step)) {
                let distance = (self.points[place as usize] - query).norm_squared();
                nearest = std::hint::select_unpredictable(distance < least, place, nearest);
                least = if distance < least { distance } else { least };
            }
        }
        self.indices.get(nearest as usize).map(|&index| index as usize)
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
            assert_eq!(grid.nearest(&query), nearest);
        }
        for (cell, places) in &grid.cells {
            let (around, point) = (grid.around(*cell), grid.points[places.start as usize]);
            let is_far = |place: u32| (grid.points[place as usize] - point).norm() > 0.6;
            assert!((0..500).all(|place| is_far(place) || around.contains(&place)));
        }
    }

    #[test]
    fn cells_that_share_a_number_keep_their_own_neighbours() {
        let apart = Vector3::new(0.0, -1.0, STRIDES[1] as f64);
        let points = [Vector3::repeat(0.2) + apart, Vector3::zeros(), Vector3::repeat(0.2)];
        let grid = Grid::new(&points, 1.0);
        assert_eq!(grid.cells.len(), 1);
        for (index, point) in points.iter().enumerate() {
            assert_eq!(grid.nearest(&point.add_scalar(0.01)), Some(index));
        }
    }
}

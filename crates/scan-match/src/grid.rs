//! Neighbours within a fixed radius. A thinned scan has few points in any cell, so cell lists
//! answer in constant time.

use std::ops::Range;

use nalgebra::Vector3;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::voxels::{Cell, STRIDES, cell_of, key, spread};

pub(crate) struct Grid {
    pub origin: Vector3<f64>,
    /// The points, cell by cell, and the index that each was given with.
    pub points: Vec<Vector3<f64>>,
    pub indices: Vec<u32>,
    /// The cells in order of their numbers, with the places of their points.
    pub cells: Vec<(Cell, Range<u32>)>,
    by_number: FxHashMap<Cell, Range<u32>>,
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
            points: indices.iter().map(|&index| points[index as usize]).collect(),
            indices,
            by_number: cells.iter().map(|(cell, places)| (spread(*cell), places.clone())).collect(),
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
        for (cell, places) in &grid.cells {
            let (around, point) = (grid.around(*cell), grid.points[places.start as usize]);
            let is_far = |place: u32| (grid.points[place as usize] - point).norm() > 0.6;
            assert!((0..500).all(|place| is_far(place) || around.contains(&place)));
        }
    }
}

//! The nearest point of a thinned scan, within a fixed reach.
//!
//! On a grid whose cells are twice the reach, all the candidates for a query lie in the eight cells
//! around its nearest corner. Each corner lists their points, so a query is one lookup and a short
//! vectorised scan.

use std::ops::Range;

use gnc_kernels::simd::vectorized;
use nalgebra::Vector3;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::grid::Grid;
use crate::voxels::{Cell, STRIDES, cell_of, key, spread};

const LANES: usize = 16;
/// The low bits of a squared distance, which are replaced by the candidate's place in its list.
/// Eight cells of a thinned scan hold at most 343 points.
const PLACE_BITS: u32 = 1023;

pub(crate) struct NearestPoints {
    origin: Vector3<f64>,
    inverse_size: f64,
    lists: FxHashMap<Cell, Range<u32>>,
    /// The coordinates of the listed points, in cells from the origin, and one more vector's worth.
    columns: [Vec<f32>; 3],
    /// The index that each was given with.
    indices: Vec<u32>,
}

/// Each occupied cell with each of its corners, by the numbers of the corners. A corner has the number
/// of the cell that begins at it.
fn corners(grid: &Grid) -> Vec<(Cell, Range<u32>)> {
    let [x, y, z] = STRIDES;
    let steps = [0, x, y, x + y, z, x + z, y + z, x + y + z];
    let of_cell = |(cell, places): &(Cell, Range<u32>)| {
        steps.map(|step| (cell.wrapping_add(step), places.clone()))
    };
    let mut corners: Vec<_> = grid.cells.iter().flat_map(of_cell).collect();
    corners.par_sort_unstable_by_key(|(corner, places)| (*corner, places.start));
    corners
}

impl NearestPoints {
    /// `points` must not be empty.
    pub fn new(points: &[Vector3<f64>], reach: f64) -> Self {
        let grid = Grid::new(points, 2.0 * reach);
        let inverse_size = 0.5 / reach;
        let mut lists = FxHashMap::default();
        let mut listed: Vec<u32> = Vec::with_capacity(8 * points.len() + LANES);
        for cells in corners(&grid).chunk_by(|a, b| a.0 == b.0) {
            let start = listed.len() as u32;
            cells.iter().for_each(|(_, places)| listed.extend(places.clone()));
            lists.insert(spread(cells[0].0), start..listed.len() as u32);
        }
        // A scan may run past the end of its list, since any point is a harmless candidate.
        listed.extend([0; LANES]);
        let in_cells = |point: &Vector3<f64>| ((point - grid.origin) * inverse_size).cast::<f32>();
        let places: Vec<Vector3<f32>> = grid.points.iter().map(in_cells).collect();
        let column = |axis: usize| listed.iter().map(|&at| places[at as usize][axis]).collect();
        Self {
            origin: grid.origin,
            inverse_size,
            lists,
            columns: std::array::from_fn(column),
            indices: listed.iter().map(|&at| grid.indices[at as usize]).collect(),
        }
    }

    /// For each query that has a point in reach: its own place among them, and that point's index.
    pub fn of_each(&self, queries: &[Vector3<f64>]) -> Vec<(usize, usize)> {
        vectorized(
            #[inline(always)]
            || {
                let mut found = Vec::with_capacity(queries.len());
                for (at, query) in queries.iter().enumerate() {
                    if let Some(index) = self.of(query) {
                        found.push((at, index));
                    }
                }
                found
            },
        )
    }

    #[inline(always)]
    fn of(&self, query: &Vector3<f64>) -> Option<usize> {
        let query = (query - self.origin) * self.inverse_size;
        let corner = cell_of(key(query.add_scalar(0.5), 1.0));
        let list = self.lists.get(&spread(corner))?;
        let query = query.cast::<f32>();
        // Floats that are not negative are in the order of their bits.
        let mut least = [u32::MAX; LANES];
        for offset in (0..list.end - list.start).step_by(LANES) {
            let first = (list.start + offset) as usize;
            let [x, y, z] = &self.columns;
            let (x, y, z) = (&x[first..][..LANES], &y[first..][..LANES], &z[first..][..LANES]);
            for lane in 0..LANES {
                let squared = (x[lane] - query.x).powi(2)
                    + (y[lane] - query.y).powi(2)
                    + (z[lane] - query.z).powi(2);
                let place = (offset + lane as u32) & PLACE_BITS;
                least[lane] = least[lane].min(squared.to_bits() & !PLACE_BITS | place);
            }
        }
        let least = least.into_iter().fold(u32::MAX, u32::min);
        let is_in_reach = least < 0.25_f32.to_bits();
        is_in_reach.then(|| self.indices[(list.start + (least & PLACE_BITS)) as usize] as usize)
    }
}

#[cfg(test)]
mod tests {
    use test_scenes::{gaussian, rng};

    use super::*;

    #[test]
    fn the_nearest_points_are_those_of_brute_force() {
        let rng = &mut rng(1);
        let points: Vec<_> = (0..500).map(|_| gaussian(rng)).collect();
        let queries: Vec<_> = (0..300).map(|_| gaussian(rng)).collect();
        let nearest = |(at, query): (usize, &Vector3<f64>)| {
            let distance = |index: &usize| (points[*index] - query).norm();
            let near = (0..500).filter(|index| distance(index) < 0.3);
            Some((at, near.min_by(|a, b| distance(a).total_cmp(&distance(b)))?))
        };
        let expected: Vec<_> = queries.iter().enumerate().filter_map(nearest).collect();
        assert!((100..300).contains(&expected.len()));
        assert_eq!(NearestPoints::new(&points, 0.3).of_each(&queries), expected);
    }

    #[test]
    fn cells_that_share_a_number_keep_their_own_neighbours() {
        let apart = Vector3::new(0.0, -1.0, STRIDES[1] as f64);
        let points = [Vector3::repeat(0.2) + apart, Vector3::zeros(), Vector3::repeat(0.2)];
        assert_eq!(Grid::new(&points, 1.0).cells.len(), 1);
        let queries = points.map(|point| point.add_scalar(0.01));
        assert_eq!(NearestPoints::new(&points, 0.5).of_each(&queries), [(0, 0), (1, 1), (2, 2)]);
    }
}

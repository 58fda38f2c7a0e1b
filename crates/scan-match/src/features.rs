//! Normals and FPFH features of a thinned scan.
//!
//! A moved scan has no known viewpoint to turn its normals to. So a normal points to the convex
//! side of its own neighbourhood, and each neighbour's is turned to agree with it.

use gnc_kernels::simd::vectorized;
use nalgebra::{Matrix3, Vector3};
use rayon::prelude::*;

use crate::grid::Grid;

/// Radii, in voxels.
const NORMAL_RADIUS: f32 = 2.2;
const FEATURE_RADIUS: f32 = 5.0;
const BINS: usize = 11;
pub(crate) const LENGTH: usize = 3 * BINS;
const FEWEST_NEIGHBOURS: usize = 8;

/// The square roots of the three histograms' shares, in 0 to 200.
pub(crate) type Feature = [u8; LENGTH];

pub(crate) struct Surface {
    pub points: Vec<Vector3<f64>>,
    /// Zero where the neighbours are too few, or in a line.
    pub normals: Vec<Vector3<f32>>,
    /// The points that have a feature, and their features.
    pub described: Vec<usize>,
    pub features: Vec<Feature>,
    /// The centroid of those points.
    pub centre: Vector3<f64>,
}

/// A point in voxels from the middle of its scan, and its normal.
#[derive(Clone, Copy)]
struct Surfel {
    place: Vector3<f32>,
    normal: Vector3<f32>,
}

impl Surface {
    pub fn feature_of(&self, point: usize) -> Option<&Feature> {
        self.described.binary_search(&point).ok().map(|at| &self.features[at])
    }

    /// `plane` is the normal of a scan that lies in one plane, whose own normals then lie in it.
    pub fn new(
        points: Vec<Vector3<f64>>,
        middle: Vector3<f64>,
        voxel: f64,
        plane: Option<Vector3<f64>>,
    ) -> Self {
        let grid = Grid::new(&points, f64::from(FEATURE_RADIUS) * voxel);
        // Sorted by cell, neighbours are near one another in memory too.
        let order = grid.cells.iter().flat_map(|(_, range)| grid.members(range));
        let points: Vec<_> = order.map(|&index| points[index as usize]).collect();
        let mut place = vec![0; points.len()];
        grid.members(&(0..points.len()))
            .iter()
            .zip(0..)
            .for_each(|(&index, at)| place[index as usize] = at);
        let places: Vec<Vector3<f32>> =
            points.iter().map(|point| ((point - middle) / voxel).cast()).collect();
        let of_cell = |(cell, range): &(_, std::ops::Range<usize>)| {
            let candidates: Vec<u32> =
                grid.around(*cell).iter().map(|&index| place[index as usize]).collect();
            neighbours_in_cell(
                &places,
                range.clone(),
                &candidates,
                plane.map(|across| across.cast()),
            )
        };
        let found: Vec<(Vec<u32>, Vector3<f32>)> =
            grid.cells.par_iter().flat_map_iter(of_cell).collect();
        let (mut lists, normals): (Vec<_>, Vec<_>) = found.into_iter().unzip();
        let has_normal: Vec<bool> =
            normals.iter().map(|normal| *normal != Vector3::zeros()).collect();
        lists.par_iter_mut().for_each(|list| list.retain(|&index| has_normal[index as usize]));
        let surfels: Vec<_> =
            places.iter().zip(&normals).map(|(&place, &normal)| Surfel { place, normal }).collect();
        let histograms: Vec<_> = (0..points.len())
            .into_par_iter()
            .map(|at| simple_histogram(&surfels, at, &lists[at]))
            .collect();
        let fewest = if plane.is_some() { FEWEST_NEIGHBOURS / 2 } else { FEWEST_NEIGHBOURS };
        let is_described = |at: &usize| lists[*at].len() >= fewest && has_normal[*at];
        let described: Vec<usize> =
            (0..points.len()).into_par_iter().filter(is_described).collect();
        let features =
            described.par_iter().map(|&at| feature(&places, &histograms, at, &lists[at])).collect();
        lists.into_par_iter().for_each(drop);
        let offsets = described.iter().map(|&at| points[at] - middle);
        let centre = middle + offsets.sum::<Vector3<f64>>() / described.len().max(1) as f64;
        Self { points, normals, described, features, centre }
    }
}

fn neighbours_in_cell(
    places: &[Vector3<f32>],
    cell: std::ops::Range<usize>,
    candidates: &[u32],
    plane: Option<Vector3<f32>>,
) -> Vec<(Vec<u32>, Vector3<f32>)> {
    let [x, y, z] = [0, 1, 2].map(|axis| {
        candidates.iter().map(|&index| places[index as usize][axis]).collect::<Vec<f32>>()
    });
    let (mut distances, mut chosen) = (vec![0.0; candidates.len()], vec![0; candidates.len()]);
    let of_point = |index: usize| {
        let centre = places[index];
        let count = vectorized(
            #[inline(always)]
            || {
                for (distance, ((x, y), z)) in distances.iter_mut().zip(x.iter().zip(&y).zip(&z)) {
                    *distance =
                        (x - centre.x).powi(2) + (y - centre.y).powi(2) + (z - centre.z).powi(2);
                }
                select(&distances, FEATURE_RADIUS, &mut chosen)
            },
        );
        let list = chosen[..count].iter().map(|&at| candidates[at as usize]).collect();
        let offset =
            |&at: &u32| Vector3::new(x[at as usize], y[at as usize], z[at as usize]) - centre;
        let normal_within = |radius: f32| {
            let count = vectorized(
                #[inline(always)]
                || select(&distances, radius, &mut chosen),
            );
            normal(chosen[..count].iter().map(offset), plane)
        };
        // The rings of a sparse lidar are lines, until the next ring is in reach.
        let found = [NORMAL_RADIUS, FEATURE_RADIUS].into_iter().find_map(normal_within);
        (list, found.unwrap_or_default())
    };
    cell.map(of_point).collect()
}

/// Writes the places of the distances within `radius`, but not zero, and counts them.
#[inline(always)]
fn select(squared_distances: &[f32], radius: f32, chosen: &mut [u32]) -> usize {
    let mut count = 0;
    for (first, group) in (0..).step_by(32).zip(squared_distances.chunks(32)) {
        let is_near = |distance: f32| u32::from((distance <= radius * radius) & (distance > 0.0));
        let mut bits = match group.first_chunk::<32>() {
            Some(whole) => (0..32).fold(0, |bits, lane| bits | is_near(whole[lane]) << lane),
            None => (0..group.len()).fold(0, |bits, lane| bits | is_near(group[lane]) << lane),
        };
        while bits != 0 {
            chosen[count] = first + bits.trailing_zeros();
            (count, bits) = (count + 1, bits & (bits - 1));
        }
    }
    count
}

/// The axis of least variance of a point and these offsets from it.
fn normal(
    offsets: impl Iterator<Item = Vector3<f32>>,
    plane: Option<Vector3<f32>>,
) -> Option<Vector3<f32>> {
    let (mut count, mut sum, mut squares) = (1.0, Vector3::zeros(), Matrix3::zeros());
    for offset in offsets {
        (count, sum, squares) = (count + 1.0, sum + offset, squares + offset * offset.transpose());
    }
    let mut scatter = squares - sum * sum.transpose() / count;
    if let Some(across) = plane {
        // A curve in the plane stands for a wall on it, which one more point would show.
        scatter += across * across.transpose() * scatter.trace();
        count += 1.0;
    }
    let [a, b, c] = [0, 1, 2].map(|axis| scatter.column(axis).into_owned());
    // The adjugate has the same axes in reverse order, and squaring it leaves only the first.
    let adjugate = Matrix3::from_columns(&[b.cross(&c), c.cross(&a), a.cross(&b)]);
    if count < 4.0 || adjugate.trace() <= 0.01 * scatter.trace().powi(2) {
        return None;
    }
    let power = (0..4).fold(adjugate / adjugate.trace(), |power, _| power * power);
    Some(power.column(power.diagonal().imax()).normalize())
}

const LANES: usize = 16;
/// The bins of one angle, padded to whole vectors.
type Shares = nalgebra::SVector<f32, 12>;
type Histogram = [Shares; 3];

/// Rusu's SPFH: three angles between a point's frame and each neighbour's normal.
fn simple_histogram(surfels: &[Surfel], at: usize, list: &[u32]) -> Histogram {
    let Surfel { place, normal } = surfels[at];
    let lean: Vector3<f32> = list.iter().map(|&index| surfels[index as usize].place - place).sum();
    let own = (normal * -lean.dot(&normal).signum()).into();
    let mut counts = [[0u16; LANES]; 3];
    vectorized(
        #[inline(always)]
        || {
            let mut columns = [[1.0; LANES]; 6];
            for group in list.chunks(LANES) {
                for (lane, &index) in group.iter().enumerate() {
                    let other = &surfels[index as usize];
                    for axis in 0..3 {
                        (columns[axis][lane], columns[3 + axis][lane]) =
                            (other.place[axis] - place[axis], other.normal[axis]);
                    }
                }
                let ([x, y, z, p, q, r], mut bins) = (&columns, [0; LANES]);
                for lane in 0..LANES {
                    bins[lane] =
                        angle_bins(own, [x[lane], y[lane], z[lane]], [p[lane], q[lane], r[lane]]);
                }
                for packed in &bins[..group.len()] {
                    (0..3).for_each(|angle| {
                        counts[angle][(packed >> (8 * angle) & 15) as usize] += 1
                    });
                }
            }
        },
    );
    let share = (list.len().max(1) as f32).recip();
    counts.map(|angle| Shares::from_fn(|bin, _| f32::from(angle[bin]) * share))
}

/// The bins of the three angles, one in each byte. Each angle is binned by its sine.
#[inline(always)]
fn angle_bins(u: [f32; 3], offset: [f32; 3], normal: [f32; 3]) -> u32 {
    let dot = |a: [f32; 3], b: [f32; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
    let v = [
        offset[1] * u[2] - offset[2] * u[1],
        offset[2] * u[0] - offset[0] * u[2],
        offset[0] * u[1] - offset[1] * u[0],
    ];
    let (height, agreement) = (dot(u, offset), dot(u, normal));
    let across = 1.0_f32.copysign(agreement) / (dot(v, v) + 1e-12).sqrt();
    let sines = [
        dot(v, normal) * across,
        height / dot(offset, offset).sqrt(),
        (dot(offset, normal) - height * agreement) * across,
    ];
    // Adding 2²³ leaves the rounded value in the low bits.
    let bin = |sine: f32| ((sine * 7.0 + 5.0).clamp(0.0, 10.0) + 8_388_608.0).to_bits() & 15;
    bin(sines[0]) | bin(sines[1]) << 8 | bin(sines[2]) << 16
}

/// A point's own histogram plus the mean of its neighbours', weighted by inverse distance.
fn feature(places: &[Vector3<f32>], histograms: &[Histogram], at: usize, list: &[u32]) -> Feature {
    let (mut sum, mut total) = ([Shares::zeros(); 3], 0.0);
    for &index in list {
        let weight = (places[index as usize] - places[at]).norm_squared().max(0.25).sqrt().recip();
        total += weight;
        (0..3).for_each(|angle| sum[angle] += histograms[index as usize][angle] * weight);
    }
    let blended = [0, 1, 2].map(|angle| (histograms[at][angle] + sum[angle] / total) / 2.0);
    std::array::from_fn(|bin| (200.0 * blended[bin / BINS][bin % BINS].sqrt()) as u8)
}

//! Normals and FPFH features of a thinned scan.
//!
//! A moved scan has no known viewpoint to turn its normals to. So a normal points to the convex
//! side of its own neighbourhood, and each neighbour's is turned to agree with it.

use std::ops::Range;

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
/// The histograms of neighbours overlap, so the mean of this many is as good as that of all.
const MOST_AVERAGED: usize = 32;
/// The candidates that are tested at once; one bit of a `u32` for each.
const GROUP: usize = 32;

/// The square roots of the three histograms' shares, in 0 to 200.
pub(crate) type Feature = [u8; LENGTH];

pub(crate) struct Surface {
    pub points: Vec<Vector3<f64>>,
    /// Zero where the neighbours are too few, or in a line.
    pub normals: Vec<Vector3<f32>>,
    /// The points that have a feature, and their features.
    pub described: Vec<usize>,
    pub features: Vec<Feature>,
    /// The place of each point's feature, or one past the last.
    feature_places: Vec<u32>,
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
        self.features.get(self.feature_places[point] as usize)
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
        let points = &grid.points;
        let places: Vec<Vector3<f32>> =
            points.iter().map(|point| ((point - middle) / voxel).cast()).collect();
        let across = plane.map(|across| across.cast());
        let of_cell = |(cell, own): &(_, Range<u32>)| {
            neighbours_in_cell(&places, own.clone(), &grid.around(*cell), across)
        };
        let found: Vec<(Vec<u32>, Vector3<f32>)> =
            grid.cells.par_iter().flat_map_iter(of_cell).collect();
        let (mut lists, normals): (Vec<_>, Vec<_>) = found.into_iter().unzip();
        let has_normal: Vec<bool> =
            normals.iter().map(|normal| *normal != Vector3::zeros()).collect();
        remove_neighbours(&mut lists, &has_normal);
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
        let mut feature_places = vec![described.len() as u32; points.len()];
        described.iter().zip(0..).for_each(|(&point, place)| feature_places[point] = place);
        Self { points: grid.points, normals, described, features, feature_places, centre }
    }
}

/// Takes the points that are not `kept` out of the lists. Each is only in those of its own neighbours.
fn remove_neighbours(lists: &mut [Vec<u32>], kept: &[bool]) {
    let mut is_affected = vec![false; lists.len()];
    for removed in (0..lists.len()).filter(|&point| !kept[point]) {
        lists[removed].iter().for_each(|&neighbour| is_affected[neighbour as usize] = true);
    }
    let affected = lists.par_iter_mut().zip(is_affected).filter(|(_, is_affected)| *is_affected);
    affected.for_each(|(list, _)| list.retain(|&index| kept[index as usize]));
}

fn neighbours_in_cell(
    places: &[Vector3<f32>],
    cell: Range<u32>,
    candidates: &[u32],
    plane: Option<Vector3<f32>>,
) -> Vec<(Vec<u32>, Vector3<f32>)> {
    let [x, y, z] = [0, 1, 2].map(|axis| {
        candidates.iter().map(|&index| places[index as usize][axis]).collect::<Vec<f32>>()
    });
    let mut distances = vec![0.0; candidates.len().next_multiple_of(GROUP)];
    let mut chosen = vec![0; candidates.len()];
    let of_point = |index: u32| {
        let centre = places[index as usize];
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

/// Writes the places of the distances within `radius`, but not zero, and counts them. Zeros pad the
/// distances to whole groups.
#[inline(always)]
fn select(squared_distances: &[f32], radius: f32, chosen: &mut [u32]) -> usize {
    let mut count = 0;
    for (first, group) in (0..).step_by(GROUP).zip(squared_distances.as_chunks::<GROUP>().0) {
        let is_near = |distance: f32| u32::from((distance <= radius * radius) & (distance > 0.0));
        let mut bits = (0..GROUP).fold(0, |bits, lane| bits | is_near(group[lane]) << lane);
        while bits != 0 {
            chosen[count] = first + bits.trailing_zeros();
            count += 1;
            bits = bits & (bits - 1);
        }
    }
    count
}

/// The axis of least variance of a point and these offsets from it.
fn normal(
    offsets: impl Iterator<Item = Vector3<f32>>,
    plane: Option<Vector3<f32>>,
) -> Option<Vector3<f32>> {
    let mut count = 1.0;
    let mut sum = Vector3::zeros();
    let mut squares = Matrix3::zeros();
    for offset in offsets {
        count += 1.0;
        sum += offset;
        squares += offset * offset.transpose();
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
static ONE_IN_BIN: [[u16; LANES]; LANES] = {
    let mut identity = [[0; LANES]; LANES];
    let mut bin = 0;
    while bin < LANES {
        identity[bin][bin] = 1;
        bin += 1;
    }
    identity
};
/// A number for each bin of the three angles, padded to whole vectors.
type Bins<T> = [T; LENGTH.next_multiple_of(8)];

/// Counts take half the memory of shares, so those of a point's neighbours stay in the cache.
struct Histogram {
    counts: Bins<u16>,
    /// The share that each one counts.
    unit: f32,
}

/// Rusu's SPFH: three angles between a point's frame and each neighbour's normal.
fn simple_histogram(surfels: &[Surfel], at: usize, list: &[u32]) -> Histogram {
    let Surfel { place, normal } = surfels[at];
    let lean: Vector3<f32> = list.iter().map(|&index| surfels[index as usize].place - place).sum();
    let own = (normal * -lean.dot(&normal).signum()).into();
    let counts = vectorized(
        #[inline(always)]
        || {
            let mut counts = [[0u16; LANES]; 3];
            let mut columns = [[1.0; LANES]; 6];
            for group in list.chunks(LANES) {
                for (lane, &index) in group.iter().enumerate() {
                    let other = &surfels[index as usize];
                    for axis in 0..3 {
                        (columns[axis][lane], columns[3 + axis][lane]) =
                            (other.place[axis] - place[axis], other.normal[axis]);
                    }
                }
                let [x, y, z, p, q, r] = &columns;
                let mut bins = [0; LANES];
                for lane in 0..LANES {
                    bins[lane] =
                        angle_bins(own, [x[lane], y[lane], z[lane]], [p[lane], q[lane], r[lane]]);
                }
                for packed in &bins[..group.len()] {
                    for angle in 0..3 {
                        // Most neighbours fall in one bin, whose increments would wait for each other.
                        let one = &ONE_IN_BIN[(packed >> (8 * angle) & 15) as usize];
                        counts[angle] = std::array::from_fn(|bin| counts[angle][bin] + one[bin]);
                    }
                }
            }
            counts
        },
    );
    let mut histogram = Histogram { counts: [0; _], unit: (list.len().max(1) as f32).recip() };
    for (bins, counts) in histogram.counts.chunks_exact_mut(BINS).zip(&counts) {
        bins.copy_from_slice(&counts[..BINS]);
    }
    histogram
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
    let height = dot(u, offset);
    let agreement = dot(u, normal);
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

#[inline(always)]
fn plus_shares(mut sum: Bins<f32>, histogram: &Histogram, weight: f32) -> Bins<f32> {
    let factor = weight * histogram.unit;
    for bin in 0..sum.len() {
        sum[bin] += f32::from(histogram.counts[bin]) * factor;
    }
    sum
}

/// A point's own histogram plus the mean of its neighbours', weighted by inverse distance.
fn feature(places: &[Vector3<f32>], histograms: &[Histogram], at: usize, list: &[u32]) -> Feature {
    let mut total = 0.0;
    let sum = vectorized(
        #[inline(always)]
        || {
            let mut sum = [0.0; _];
            for &index in list.iter().step_by(list.len().div_ceil(MOST_AVERAGED)) {
                let squared_distance = (places[index as usize] - places[at]).norm_squared();
                let weight = squared_distance.max(0.25).sqrt().recip();
                total += weight;
                sum = plus_shares(sum, &histograms[index as usize], weight);
            }
            plus_shares(sum, &histograms[at], total)
        },
    );
    std::array::from_fn(|bin| (200.0 * (sum[bin] / (2.0 * total)).sqrt()) as u8)
}

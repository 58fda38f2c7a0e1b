//! Thinning a scan to one point for each voxel, and choosing the voxel.

use consensus::draws::Draws;
use gnc::input::LARGEST_COORDINATE;
use gnc::{Error, Result};
use gnc_kernels::median;
use nalgebra::{Matrix3, Vector3, Vector4};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

/// The voxels that the chosen size aims for in the smaller scan, and allows in the larger. Aiming for
/// a quarter more takes a fifth longer, and solves no more real pairs.
const WANTED_VOXELS: f64 = 2400.0;
const AFFORDABLE_VOXELS: f64 = 700_000.0;
/// The features of this many take about 2 GB.
const MOST_VOXELS: usize = 2_000_000;
/// Scans of this many points are thinned by several threads, each with its own voxels.
const FEWEST_SHARED: usize = 25_000;
const MOST_SHARDS: usize = 4;
/// A scan lies in one plane if its thickness is under this share of its width, as rounding leaves it.
const FLAT: f64 = 1e-4;
pub(crate) const FEWEST_VOXELS: usize = 20;

pub(crate) type Key = [i64; 3];

/// Scanners mark holes with NaN.
#[inline]
pub(crate) fn is_point(point: &[f64; 3]) -> bool {
    point.iter().all(|x| x.abs() <= LARGEST_COORDINATE)
}

#[inline]
pub(crate) fn key(offset: Vector3<f64>, inverse_size: f64) -> Key {
    // Adding this rounds to a whole number and leaves it in the low bits, with no branch. Keys are
    // only compared and stepped, so the constant high bits do no harm.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    let cell = |x: f64| (x * inverse_size - 0.5 + ROUNDER).to_bits() as i64;
    [cell(offset.x), cell(offset.y), cell(offset.z)]
}

/// The number of a cell. It is linear in the cell's key, so a neighbour's is one addition away.
/// Cells that are two million apart can share a number, and then share a list.
pub(crate) type Cell = i64;

/// What a step along each axis adds to the number of a cell.
pub(crate) const STRIDES: [Cell; 3] = [1 << 42, 1 << 21, 1];

#[inline]
pub(crate) fn cell_of(key: Key) -> Cell {
    let origin = self::key(Vector3::repeat(0.5), 1.0);
    let along = |axis: usize| key[axis].wrapping_sub(origin[axis]).wrapping_mul(STRIDES[axis]);
    along(0).wrapping_add(along(1)).wrapping_add(along(2))
}

/// A multiplicative hash carries bits upwards only, so the high ones are first folded down.
#[inline]
pub(crate) fn spread(cell: Cell) -> Cell {
    cell ^ (cell as u64 >> 31) as Cell
}

/// A scan as the user gave it.
pub(crate) struct Scan<'a> {
    points: &'a [[f64; 3]],
    name: &'a str,
    /// A random sample of it, without repeats or holes.
    sample: Vec<Vector3<f64>>,
    /// A point amid the scan. The grid is laid from it, so that the origin does not matter.
    pub middle: Vector3<f64>,
    radius: f64,
}

impl<'a> Scan<'a> {
    pub fn new(points: &'a [[f64; 3]], name: &'a str) -> Result<Self> {
        let stride = points.len().div_ceil(12_000).max(1);
        let mut draws = Draws::new(0);
        let picks = points.chunks(stride).filter_map(|chunk| {
            let (before, after) = chunk.split_at(draws.below(chunk.len()));
            after.iter().chain(before).find(|point| is_point(point))
        });
        let sample: Vec<Vector3<f64>> = picks.map(|&point| point.into()).collect();
        let too_few = || {
            Error::InvalidInput(format!(
                "the {name} has too few distinct points: at least {FEWEST_VOXELS} are needed"
            ))
        };
        if sample.len() < FEWEST_VOXELS {
            return Err(too_few());
        }
        let few: Vec<_> = sample.iter().step_by(sample.len() / 63 + 1).collect();
        let middle = Vector3::from_fn(|axis, _| {
            median(&mut few.iter().map(|point| point[axis]).collect::<Vec<_>>())
        });
        let mut distances: Vec<f64> =
            few.iter().map(|point| (*point - middle).norm()).filter(|&d| d > 0.0).collect();
        if distances.is_empty() {
            return Err(too_few());
        }
        Ok(Self { points, name, radius: median(&mut distances), sample, middle })
    }

    /// The normal of the plane that the scan lies in, if it does.
    pub fn plane(&self) -> Option<Vector3<f64>> {
        let offsets = self.sample.iter().map(|point| (point - self.sample[0]) / self.radius);
        let scatter: Matrix3<f64> = offsets.map(|offset| offset * offset.transpose()).sum();
        let eigen = scatter.try_symmetric_eigen(f64::EPSILON, 100)?;
        let mut variances: [f64; 3] = eigen.eigenvalues.into();
        variances.sort_by(f64::total_cmp);
        let [thickness, width, length] = variances;
        let is_flat = thickness < FLAT * FLAT * width && width > FLAT * FLAT * length;
        is_flat.then(|| eigen.eigenvectors.column(eigen.eigenvalues.imin()).into())
    }

    /// The size that gives about [`WANTED_VOXELS`], and the least that leaves few voxels empty.
    pub fn natural_voxel(&self, can_be_resampled: bool) -> (f64, f64) {
        let wanted = WANTED_VOXELS.min(self.sample.len() as f64 / 2.0);
        let mut voxel = self.radius / 12.0;
        for _ in 0..8 {
            let mut occupied =
                FxHashSet::with_capacity_and_hasher(2 * WANTED_VOXELS as usize, Default::default());
            let cell = |point: &Vector3<f64>| cell_of(key(point - self.middle, 1.0 / voxel));
            occupied.extend(self.sample.iter().map(cell).map(spread));
            let excess = occupied.len() as f64 / wanted;
            voxel *= excess.sqrt();
            if (0.85..1.15).contains(&excess) {
                break;
            }
        }
        let finest = (wanted
            / if can_be_resampled {
                AFFORDABLE_VOXELS
            } else {
                AFFORDABLE_VOXELS.min(self.points.len() as f64 / 2.0)
            })
        .sqrt();
        (voxel, voxel * finest.min(1.0))
    }

    /// The centroid of the points in each voxel.
    pub fn thinned(&self, voxel: f64) -> Result<Vec<Vector3<f64>>> {
        let shards = if self.points.len() < FEWEST_SHARED {
            1
        } else {
            rayon::current_num_threads().min(MOST_SHARDS)
        };
        let mut sums: Vec<_> = (0..shards)
            .into_par_iter()
            .with_max_len(1)
            .flat_map_iter(|shard| self.sums(voxel, shard, shards))
            .collect();
        if sums.len() > MOST_VOXELS {
            let excess = format!("over {MOST_VOXELS} points, the limit; choose a larger one");
            return Err(self.unfit(voxel, &excess));
        }
        // In the order of their first points, the voxels do not depend on the number of shards.
        sums.par_sort_by_key(|&(first, _)| first);
        Ok(sums.into_iter().map(|(_, sum)| self.middle + sum.xyz() / sum.w).collect())
    }

    /// The first point, and the sum and count of the points, of each voxel in one shard of space.
    fn sums(&self, voxel: f64, shard: usize, shards: usize) -> Vec<(usize, Vector4<f64>)> {
        let mut slots: FxHashMap<Key, u32> =
            FxHashMap::with_capacity_and_hasher(4096, Default::default());
        let mut sums = Vec::new();
        // Scanners sweep, so a point's voxel has nearly always been met a moment ago.
        let mut recent = [([i64::MIN; 3], 0); 512];
        let inverse = 1.0 / voxel;
        for (index, point) in self.points.iter().enumerate().filter(|(_, point)| is_point(point)) {
            let offset = Vector3::from(*point) - self.middle;
            let key = key(offset, inverse);
            if shards > 1
                && ((key[0] ^ key[1] ^ key[2]) >> 3) as u16 % shards as u16 != shard as u16
            {
                continue;
            }
            let (known, slot) =
                &mut recent[((key[0] & 7) << 6 | (key[1] & 7) << 3 | key[2] & 7) as usize];
            if (known[0] ^ key[0]) | (known[1] ^ key[1]) | (known[2] ^ key[2]) != 0 {
                *known = key;
                *slot = *slots.entry(key).or_insert(sums.len() as u32);
                sums.resize(slots.len(), (index, Vector4::zeros()));
                if sums.len() > MOST_VOXELS {
                    break;
                }
            }
            sums[*slot as usize].1 += offset.push(1.0);
        }
        sums
    }

    pub fn unfit(&self, voxel: f64, what: &str) -> Error {
        Error::InvalidOption(format!("a voxel of {voxel:.3e} leaves the {} with {what}", self.name))
    }
}

/// The size that suits the smaller of two scans, or the median of many, unless one is too sparse or
/// too large for it. `sizes` are as [`Scan::natural_voxel`] gives them.
pub(crate) fn choose_voxel(mut sizes: Vec<(f64, f64)>) -> f64 {
    sizes.sort_by(|a, b| a.0.total_cmp(&b.0));
    let usual = sizes[(sizes.len() - 1) / 2].0;
    sizes.iter().fold(usual, |voxel, &(_, finest)| voxel.max(finest))
}

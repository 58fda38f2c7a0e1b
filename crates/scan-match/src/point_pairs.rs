//! Poses by voting with pairs of oriented points (Drost, Ulrich, Navab and Ilic, CVPR 2010).
//!
//! On a part with flat faces, every small neighbourhood looks alike. The distance and the angles
//! between two far points do not.

use std::cmp::Reverse;
use std::f32::consts::TAU;

use gnc_kernels::rotation::nearest_rotation;
use gnc_kernels::simd::vectorized;
use nalgebra::{Matrix3, Rotation3, Vector3};
use rayon::prelude::*;
use reg_point::Transform;
use rustc_hash::FxHashSet;

use crate::features::Surface;
use crate::voxels::key;

const MOST_POINTS: [usize; 2] = [350, 1400];
const REFERENCES: usize = 60;
const POSES_PER_REFERENCE: usize = 4;
const LENGTHS: usize = 48;
/// Bins for the angle of a normal to the line between the points, and between the normals.
const SLANTS: usize = 6;
const TWISTS: usize = 12;
/// Bins for the turn about a normal.
const TURNS: usize = 32;
const BINS: usize = LENGTHS * SLANTS * SLANTS * (TWISTS + 1);

/// A point in units of the spacing, and a frame whose first axis is its normal.
struct Oriented {
    place: Vector3<f32>,
    frame: Matrix3<f32>,
}

/// A pair as its first point sees it. Normals have no side, so each is turned to face along the pair.
#[derive(Clone, Copy)]
struct Pair(u32);

impl Pair {
    /// Two points in one plane fit anywhere, and two that are very near or far are not tabulated.
    const USELESS: Self = Self(u32::MAX);

    #[inline(always)]
    fn new(bin: u32, is_flipped: bool, turn: u32) -> Self {
        Self(bin << 9 | u32::from(is_flipped) << 8 | turn & 255)
    }

    fn bin(self) -> usize {
        (self.0 >> 9) as usize
    }

    fn is_flipped(self) -> bool {
        self.0 >> 8 & 1 == 1
    }

    /// The direction of the second point about the first one's normal, in 256ths of a turn.
    fn turn(self) -> u8 {
        self.0 as u8
    }
}

fn thinned(surface: &Surface, spacing: f64) -> Vec<Oriented> {
    let mut seen = FxHashSet::default();
    let oriented = |&index: &usize| {
        let offset = surface.points[index] - surface.points[0];
        let normal = surface.normals[index];
        seen.insert(key(offset, 1.0 / spacing)).then(|| {
            let side = normal.cross(&Vector3::ith(normal.iamin(), 1.0)).normalize();
            Oriented {
                place: (offset / spacing).cast(),
                frame: Matrix3::from_columns(&[normal, side, normal.cross(&side)]),
            }
        })
    };
    surface.described.iter().filter_map(oriented).collect()
}

/// `atan2` in whole turns, to a quarter of a degree, which is enough for a bin.
#[inline(always)]
fn turns(sine: f32, cosine: f32) -> f32 {
    let ratio = sine.abs().min(cosine.abs()) / sine.abs().max(cosine.abs()).max(f32::MIN_POSITIVE);
    // A parabola through the arctangent's values at 0 and 1.
    let octant = ratio * (0.125 + 0.0435 * (1.0 - ratio));
    let quadrant = if sine.abs() > cosine.abs() { 0.25 - octant } else { octant };
    (if cosine < 0.0 { 0.5 - quadrant } else { quadrant }).copysign(sine)
}

/// The nearest whole number, modulo 2²². Adding the constant leaves it in the low bits.
#[inline(always)]
fn rounded(value: f32) -> u32 {
    (value + 12_582_912.0).to_bits() & 0x3f_ffff
}

/// `axes` are those of the first point's frame, and `offset` and `normal` those of the second point.
#[inline(always)]
fn pair(axes: &[[f32; 3]; 3], offset: [f32; 3], normal: [f32; 3]) -> Pair {
    let dot = |a: [f32; 3], b: [f32; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
    let length = dot(offset, offset).sqrt();
    let own_slant = dot(axes[0], offset) / length;
    let other_slant = dot(normal, offset) / length;
    let twist = dot(axes[0], normal) * 1.0_f32.copysign(own_slant * other_slant);
    let is_coplanar = (twist.abs() > 0.9) & (own_slant.abs() < 0.1);
    let is_useful = (length >= 2.0) & (length < LENGTHS as f32) & !is_coplanar;
    // The bins are centred on right angles, which parts are full of.
    let slant_bin = |slant: f32| rounded(slant.abs().min(1.0) * (SLANTS - 1) as f32);
    let twist_turns = turns((1.0 - twist * twist).max(0.0).sqrt(), twist);
    let mut bin = rounded(length.min(LENGTHS as f32) - 0.5);
    bin = bin * SLANTS as u32 + slant_bin(own_slant);
    bin = bin * SLANTS as u32 + slant_bin(other_slant);
    bin = bin * (TWISTS + 1) as u32 + rounded(2.0 * twist_turns * TWISTS as f32);
    let turn = rounded(256.0 * turns(dot(axes[2], offset), dot(axes[1], offset)));
    if is_useful { Pair::new(bin, own_slant < 0.0, turn) } else { Pair::USELESS }
}

/// Oriented points, also by column.
struct Cloud {
    points: Vec<Oriented>,
    places: [Vec<f32>; 3],
    normals: [Vec<f32>; 3],
}

impl Cloud {
    fn new(points: Vec<Oriented>) -> Self {
        let places = [0, 1, 2].map(|axis| points.iter().map(|point| point.place[axis]).collect());
        let normals =
            [0, 1, 2].map(|axis| points.iter().map(|point| point.frame[(axis, 0)]).collect());
        Self { points, places, normals }
    }

    /// The useful pairs of one point with each of the others.
    fn pairs_from(&self, first: &Oriented) -> Vec<Pair> {
        let count = self.points.len();
        let mut pairs = vec![Pair::USELESS; count];
        let axes = first.frame.data.0;
        let from = first.place;
        vectorized(
            #[inline(always)]
            || {
                let [x, y, z] = &self.places;
                let [p, q, r] = &self.normals;
                let (x, y, z) = (&x[..count], &y[..count], &z[..count]);
                let (p, q, r) = (&p[..count], &q[..count], &r[..count]);
                let pairs = &mut pairs[..count];
                for at in 0..count {
                    let offset = [x[at] - from.x, y[at] - from.y, z[at] - from.z];
                    pairs[at] = pair(&axes, offset, [p[at], q[at], r[at]]);
                }
            },
        );
        pairs.retain(|pair| pair.bin() < BINS);
        pairs
    }
}

/// The votes for one reference point of the scene: for each point of the model and each side of its
/// normal, those for each turn about it.
type Votes = Vec<[f32; TURNS]>;

/// The model's pairs by bin, each as the index of its first point, its side and its turn.
struct Table {
    bins: Vec<Vec<(u16, bool, u8)>>,
    point_count: usize,
}

impl Table {
    fn new(model: &Cloud) -> Self {
        let mut bins = vec![Vec::new(); BINS];
        for (first, index) in model.points.iter().zip(0..) {
            for pair in model.pairs_from(first) {
                bins[pair.bin()].push((index, pair.is_flipped(), pair.turn()));
            }
        }
        Self { bins, point_count: model.points.len() }
    }

    fn votes(&self, seen_pairs: &[Pair]) -> Votes {
        let mut votes = vec![[0.0; TURNS]; 2 * self.point_count];
        for seen in seen_pairs {
            let alike = &self.bins[seen.bin()];
            // A kind of pair that the model has everywhere says little.
            let worth = (alike.len() as f32).sqrt().recip();
            let shifts = [seen.turn().wrapping_neg(), seen.turn()];
            for &(index, is_flipped, turn) in alike {
                let side = usize::from(is_flipped != seen.is_flipped());
                let turn = usize::from(turn.wrapping_add(shifts[side]));
                votes[2 * usize::from(index) + side][turn * TURNS / 256] += worth;
            }
        }
        votes
    }
}

/// The votes for each two neighbouring turns.
fn smoothed(votes: &[f32; TURNS]) -> [f32; TURNS] {
    std::array::from_fn(|at| votes[at] + votes[(at + 1) % TURNS])
}

/// The rows of the votes with the highest peaks, each with the angle of its peak.
fn peaks(votes: &Votes) -> Vec<(usize, f32)> {
    // Floats that are not negative are in the order of their bits.
    let height = |row: &[f32; TURNS]| smoothed(row).map(f32::to_bits).into_iter().max();
    let mut rows: Vec<_> = votes.iter().map(height).map(Reverse).zip(0..).collect();
    rows.select_nth_unstable(POSES_PER_REFERENCE);
    rows.truncate(POSES_PER_REFERENCE);
    rows.sort_unstable();
    let with_angle = |(_, row): (_, usize)| {
        let totals = smoothed(&votes[row]);
        let at = (0..TURNS).max_by_key(|&at| totals[at].to_bits()).unwrap_or(0);
        let share_of_next = votes[row][(at + 1) % TURNS] / totals[at].max(1e-9);
        (row, (at as f32 + 0.5 + share_of_next) * TAU / TURNS as f32)
    };
    rows.into_iter().map(with_angle).collect()
}

/// Rough poses of the source in the target; none if the target is too large to tabulate.
pub(crate) fn poses(source: &Surface, target: &Surface, voxel: f64) -> Vec<Transform<3>> {
    let needed =
        |surface: &Surface, most: usize| (surface.described.len() as f64 / most as f64).sqrt();
    let spacing =
        voxel * needed(source, MOST_POINTS[0]).max(needed(target, MOST_POINTS[1])).max(1.5);
    let [scene, model] = [source, target].map(|surface| Cloud::new(thinned(surface, spacing)));
    let sizes = POSES_PER_REFERENCE..=3 * MOST_POINTS[1];
    if scene.points.len() < 30 || !sizes.contains(&model.points.len()) {
        return Vec::new();
    }
    let table = Table::new(&model);
    let pose = |reference: &Oriented, row: usize, angle: f32| {
        let other = &model.points[row / 2];
        let side = if row % 2 == 1 { -1.0 } else { 1.0 };
        let turn = Rotation3::from_axis_angle(&Vector3::x_axis(), angle)
            * Matrix3::from_diagonal(&Vector3::new(side, 1.0, side));
        let rotation = nearest_rotation(&(other.frame * turn * reference.frame.transpose()).cast());
        let from = source.points[0] + reference.place.cast() * spacing;
        let to = target.points[0] + other.place.cast() * spacing;
        Transform { rotation, translation: to - rotation * from, scale: 1.0 }
    };
    let of_reference = |reference: &Oriented| {
        let peaks = peaks(&table.votes(&scene.pairs_from(reference)));
        peaks.into_iter().map(|(row, angle)| pose(reference, row, angle)).collect::<Vec<_>>()
    };
    let references = scene.points.par_iter().step_by(scene.points.len().div_ceil(REFERENCES));
    references.flat_map_iter(of_reference).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rough_angle_is_within_a_quarter_of_a_degree() {
        for degrees in (-179..180_i16).map(f32::from) {
            let (sine, cosine) = degrees.to_radians().sin_cos();
            assert!((360.0 * turns(3.0 * sine, 3.0 * cosine) - degrees).abs() < 0.25, "{degrees}");
        }
    }
}

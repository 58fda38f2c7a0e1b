//! Poses by voting with pairs of oriented points (Drost, Ulrich, Navab and Ilic, CVPR 2010).
//!
//! On a part with flat faces, every small neighbourhood looks alike. The distance and the angles
//! between two far points do not.

use std::f32::consts::TAU;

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

/// A point in units of the spacing, and a frame whose first axis is its normal.
struct Oriented {
    place: Vector3<f32>,
    frame: Matrix3<f32>,
}

/// A pair as its first point sees it. Normals have no side, so each is turned to face along the pair.
struct Pair {
    bin: usize,
    is_flipped: bool,
    /// The direction of the second point about the first one's normal, in 256ths of a turn.
    turn: u8,
}

fn thinned(surface: &Surface, spacing: f64) -> Vec<Oriented> {
    let mut seen = FxHashSet::default();
    let oriented = |&index: &usize| {
        let (offset, normal) = (surface.points[index] - surface.points[0], surface.normals[index]);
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
#[inline]
fn turns(sine: f32, cosine: f32) -> f32 {
    let ratio = sine.abs().min(cosine.abs()) / sine.abs().max(cosine.abs()).max(f32::MIN_POSITIVE);
    // A parabola through the arctangent's values at 0 and 1.
    let octant = ratio * (0.125 + 0.0435 * (1.0 - ratio));
    let quadrant = if sine.abs() > cosine.abs() { 0.25 - octant } else { octant };
    (if cosine < 0.0 { 0.5 - quadrant } else { quadrant }).copysign(sine)
}

/// `None` for points in one plane, which fit anywhere.
fn pair(first: &Oriented, second: &Oriented) -> Option<Pair> {
    let offset = second.place - first.place;
    let (length, local) = (offset.norm(), first.frame.tr_mul(&offset));
    let slants = [local.x / length, second.frame.column(0).dot(&offset) / length];
    let twist =
        first.frame.column(0).dot(&second.frame.column(0)) * (slants[0] * slants[1]).signum();
    if !(2.0..LENGTHS as f32).contains(&length) || (twist.abs() > 0.9 && slants[0].abs() < 0.1) {
        return None;
    }
    // The bins are centred on right angles, which parts are full of.
    let bin = |share: f32, count: usize| (share * (count - 1) as f32 + 0.5) as usize;
    let [a, b] = slants.map(|slant| bin(slant.abs().min(1.0), SLANTS));
    let twist = bin(2.0 * turns((1.0 - twist * twist).max(0.0).sqrt(), twist), TWISTS + 1);
    let bin = ((length as usize * SLANTS + a) * SLANTS + b) * (TWISTS + 1) + twist;
    Some(Pair {
        bin,
        is_flipped: slants[0] < 0.0,
        turn: (256.0 * turns(local.z, local.y)) as i32 as u8,
    })
}

/// Rough poses of the source in the target; none if the target is too large to tabulate.
pub(crate) fn poses(source: &Surface, target: &Surface, voxel: f64) -> Vec<Transform<3>> {
    let needed =
        |surface: &Surface, most: usize| (surface.described.len() as f64 / most as f64).sqrt();
    let spacing =
        voxel * needed(source, MOST_POINTS[0]).max(needed(target, MOST_POINTS[1])).max(1.5);
    let (scene, model) = (thinned(source, spacing), thinned(target, spacing));
    if scene.len() < 30 || model.len() > 3 * MOST_POINTS[1] {
        return Vec::new();
    }
    let mut table = vec![Vec::new(); LENGTHS * SLANTS * SLANTS * (TWISTS + 1)];
    for (index, first) in model.iter().enumerate() {
        for found in model.iter().filter_map(|second| pair(first, second)) {
            table[found.bin].push((index as u16, found.is_flipped, found.turn));
        }
    }
    let vote = |reference: &Oriented| {
        let mut votes = vec![0.0_f32; model.len() * 2 * TURNS];
        for seen in scene.iter().filter_map(|second| pair(reference, second)) {
            // A kind of pair that the model has everywhere says little.
            let worth = (table[seen.bin].len() as f32).sqrt().recip();
            for &(index, is_flipped, turn) in &table[seen.bin] {
                let flips = is_flipped != seen.is_flipped;
                let turn =
                    if flips { turn.wrapping_add(seen.turn) } else { turn.wrapping_sub(seen.turn) };
                votes[(2 * usize::from(index) + usize::from(flips)) * TURNS
                    + usize::from(turn) * TURNS / 256] += worth;
            }
        }
        let best_turn = |(cell, turns): (usize, &[f32])| {
            let total = |at: &usize| turns[*at] + turns[(at + 1) % TURNS];
            let at = (0..TURNS).max_by(|a, b| total(a).total_cmp(&total(b))).unwrap_or(0);
            (
                total(&at),
                cell,
                (at as f32 + 0.5 + turns[(at + 1) % TURNS] / total(&at).max(1e-9)) * TAU
                    / TURNS as f32,
            )
        };
        let mut peaks: Vec<(f32, usize, f32)> =
            votes.chunks(TURNS).enumerate().map(best_turn).collect();
        peaks.sort_by(|a, b| b.0.total_cmp(&a.0));
        let pose = |&(_, cell, angle): &(f32, usize, f32)| {
            let (other, side) = (&model[cell / 2], if cell % 2 == 1 { -1.0 } else { 1.0 });
            let turn = Rotation3::from_axis_angle(&Vector3::x_axis(), angle)
                * Matrix3::from_diagonal(&Vector3::new(side, 1.0, side));
            let rotation = gnc_kernels::rotation::nearest_rotation(
                &(other.frame * turn * reference.frame.transpose()).cast(),
            );
            let [from, to] = [(source, reference), (target, other)]
                .map(|(surface, at)| surface.points[0] + at.place.cast() * spacing);
            Transform { rotation, translation: to - rotation * from, scale: 1.0 }
        };
        peaks.iter().take(POSES_PER_REFERENCE).map(pose).collect::<Vec<_>>()
    };
    scene.par_iter().step_by(scene.len().div_ceil(REFERENCES)).flat_map_iter(vote).collect()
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

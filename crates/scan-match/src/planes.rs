//! Poses from the dominant directions of two scans, for buildings, whose walls look alike everywhere.
//!
//! Each way to map two directions of the source onto two of the target gives a rotation. Along each
//! direction the planes form a profile, and the shifts that line up the profiles give translations.

use gnc_kernels::rotation::degrees_between;
use nalgebra::{Matrix3, Vector3};
use reg_point::Transform;
use rustc_hash::FxHashMap;

use crate::features::Surface;
use crate::freedom::Freedom;
use crate::refine::evenly;

const MOST_DIRECTIONS: usize = 4;
const SAMPLED_NORMALS: usize = 400;
/// The cosines within which normals share a direction (10°), and count as along one (25°).
const SAME: f64 = 0.985;
const ALONG: f64 = 0.9;
/// The share of the normals that a dominant direction has.
const LEAST_SHARE: f64 = 0.03;
/// Angles between directions, and rotations, that differ by less than this are the same.
const SAME_DEGREES: f64 = 6.0;
/// The shifts that are tried along each direction, and the planes of a profile that give them.
const SHIFTS: usize = 4;
const MOST_PLANES: usize = 32;

/// The commonest normals, most common first. A normal and its opposite are one.
fn dominant_directions(surface: &Surface) -> Vec<Vector3<f64>> {
    let normal = |at: usize| surface.normals[surface.described[at]].cast::<f64>();
    let mut left: Vec<_> = evenly(surface.described.len(), SAMPLED_NORMALS).map(normal).collect();
    let fewest = LEAST_SHARE * left.len() as f64;
    let mut directions = Vec::new();
    while directions.len() < MOST_DIRECTIONS {
        let shared =
            |seed: &&Vector3<f64>| left.iter().filter(|n| n.dot(seed).abs() > SAME).count();
        let seeds = left.iter().step_by(4);
        let Some(seed) = seeds.max_by_key(shared).filter(|seed| shared(seed) as f64 > fewest)
        else {
            break;
        };
        let direction = (0..2).fold(*seed, |mean, _| {
            let near = left.iter().filter(|normal| normal.dot(&mean).abs() > SAME);
            near.map(|normal| normal * normal.dot(&mean).signum()).sum::<Vector3<f64>>().normalize()
        });
        left.retain(|normal| normal.dot(&direction).abs() < ALONG);
        directions.push(direction);
    }
    directions
}

/// The frame whose first axis is `first`, with `second` in its first two.
fn frame(first: &Vector3<f64>, second: &Vector3<f64>) -> Matrix3<f64> {
    let third = first.cross(second).normalize();
    Matrix3::from_columns(&[*first, third.cross(first), third])
}

/// A rotation, and two directions of the target that it lines up.
struct Turn {
    rotation: Matrix3<f64>,
    directions: [Vector3<f64>; 2],
}

fn turns(source: &[Vector3<f64>], target: &[Vector3<f64>]) -> Vec<Turn> {
    let signed: Vec<Vector3<f64>> = target.iter().flat_map(|&axis| [axis, -axis]).collect();
    let mut turns: Vec<Turn> = Vec::new();
    for (later, second) in source.iter().enumerate() {
        for first in &source[..later] {
            for (a, b) in signed.iter().flat_map(|a| signed.iter().map(move |b| (a, b))) {
                let is_congruent =
                    (a.angle(b) - first.angle(second)).abs().to_degrees() < SAME_DEGREES;
                if !is_congruent || a.dot(b).abs() > ALONG {
                    continue;
                }
                let rotation = frame(a, b) * frame(first, second).transpose();
                if turns
                    .iter()
                    .all(|turn| degrees_between(&turn.rotation, &rotation) > SAME_DEGREES)
                {
                    turns.push(Turn { rotation, directions: [*a, *b] });
                }
            }
        }
    }
    turns
}

/// The largest planes across a direction: their offset from the centre in voxels, and their weight.
type Profile = Vec<(i64, f64)>;

fn profile(surface: &Surface, direction: &Vector3<f64>, voxel: f64) -> Profile {
    let mut counts: FxHashMap<i64, f64> = FxHashMap::default();
    let along = direction.cast::<f32>();
    for (point, normal) in surface.points.iter().zip(&surface.normals) {
        if f64::from(normal.dot(&along).abs()) > ALONG {
            let offset = direction.dot(&(point - surface.centre)) / voxel;
            *counts.entry(offset.round() as i64).or_default() += 1.0;
        }
    }
    // The root keeps one large wall from outvoting several small ones.
    strongest(
        counts.into_iter().map(|(offset, count)| (offset, count.sqrt())).collect(),
        MOST_PLANES,
    )
}

/// The profiles of a surface. Most turns share their directions, so each is computed once.
struct Profiles<'a> {
    surface: &'a Surface,
    voxel: f64,
    known: Vec<(Vector3<f64>, Profile)>,
}

impl Profiles<'_> {
    fn along(&mut self, direction: &Vector3<f64>) -> Profile {
        let is_same = |(known, _): &(Vector3<f64>, _)| known.dot(direction).abs() > 1.0 - 1e-12;
        let at = self.known.iter().position(is_same).unwrap_or_else(|| {
            self.known.push((*direction, profile(self.surface, direction, self.voxel)));
            self.known.len() - 1
        });
        let (known, planes) = &self.known[at];
        let sign = known.dot(direction).signum() as i64;
        planes.iter().map(|&(offset, weight)| (offset.saturating_mul(sign), weight)).collect()
    }
}

fn strongest(mut peaks: Vec<(i64, f64)>, count: usize) -> Vec<(i64, f64)> {
    peaks.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
    peaks.truncate(count);
    peaks
}

/// The peaks of the correlation of two profiles, in voxels.
fn shifts(source: &[(i64, f64)], target: &[(i64, f64)]) -> Vec<f64> {
    let mut votes: FxHashMap<i64, f64> = FxHashMap::default();
    for (from, own) in source {
        for (to, other) in target {
            *votes.entry(to.saturating_sub(*from)).or_default() += own * other;
        }
    }
    let vote = |shift: i64| votes.get(&shift).copied().unwrap_or(0.0);
    let is_peak = |&(&shift, &own): &(&i64, &f64)| {
        own > vote(shift.saturating_sub(1)) && own >= vote(shift.saturating_add(1))
    };
    let peaks =
        strongest(votes.iter().filter(is_peak).map(|(&at, &own)| (at, own)).collect(), SHIFTS);
    let mut shifts: Vec<f64> = peaks.into_iter().map(|(shift, _)| shift as f64).collect();
    if shifts.is_empty() {
        shifts.push(0.0);
    }
    shifts
}

/// Rough poses of the source in the target.
pub(crate) fn poses(
    source: &Surface,
    target: &Surface,
    freedom: &Freedom,
    voxel: f64,
) -> Vec<Transform<3>> {
    let directions = |surface: &Surface, side: usize| {
        let mut found = dominant_directions(surface);
        if let Some(axis) = freedom.axes.map(|axes| axes[side]) {
            found.retain(|direction| direction.dot(&axis).abs() < ALONG);
            found.insert(0, axis);
        }
        found
    };
    let [mut of_source, mut of_target] =
        [source, target].map(|surface| Profiles { surface, voxel, known: Vec::new() });
    let of_turn = |Turn { rotation, directions: [first, second] }: Turn| {
        let axes = frame(&first, &second);
        let [a, b, c] = [0, 1, 2].map(|axis| {
            let direction = axes.column(axis).into_owned();
            shifts(&of_source.along(&rotation.tr_mul(&direction)), &of_target.along(&direction))
        });
        let mut poses = Vec::new();
        for (&x, &y) in a.iter().flat_map(|x| b.iter().map(move |y| (x, y))) {
            poses.extend(c.iter().map(|&z| {
                let landing = target.centre + axes * Vector3::new(x, y, z) * voxel;
                Transform { rotation, translation: landing - rotation * source.centre, scale: 1.0 }
            }));
        }
        poses
    };
    let mut turns = turns(&directions(source, 0), &directions(target, 1));
    turns.retain(|turn| {
        let pose = Transform { rotation: turn.rotation, translation: Vector3::zeros(), scale: 1.0 };
        freedom.nearest(&pose, &source.centre).is_some()
    });
    turns.into_iter().flat_map(of_turn).collect()
}

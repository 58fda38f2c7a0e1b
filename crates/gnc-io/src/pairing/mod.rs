//! From two lists of points or poses to matches.

mod places;

use nalgebra::{Matrix3, UnitQuaternion};
use timeline::Place;

pub use self::places::are_paired_by_time;
use self::places::{Places, failed, position};
use crate::geometry::motion::quaternion_of;
use crate::{Error, PointMatches, Points, Result};

/// The matches between two lists of points.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pairs {
    /// The source point and the target point of each.
    pub matches: PointMatches,
    /// Their names, if they were paired by name.
    pub names: Option<Vec<String>>,
    /// The names that only one list has.
    pub unmatched: Vec<String>,
    /// Their times on the source's clock, if they were paired by time.
    pub times: Option<Vec<f64>>,
    /// The row of each in the source, counted from 0; for one that is interpolated, the row before.
    pub rows: Vec<usize>,
    /// The bounds of the target or of the source. If both have them, they add as variances do.
    pub bounds: Option<Vec<f64>>,
    /// What was left out, and what the readers had to guess.
    pub warnings: Vec<String>,
}

/// The poses of two lists at the same moments.
#[doc(hidden)]
pub struct PosePairs {
    /// Of the source and of the target.
    pub positions: [Vec<[f64; 3]>; 2],
    pub rotations: [Vec<Matrix3<f64>>; 2],
    /// The row of each pair in both lists; for a pose that is interpolated, the row before.
    pub rows: Vec<[usize; 2]>,
    pub names: Option<Vec<String>>,
    pub times: Option<Vec<f64>>,
    /// What was left out.
    pub warnings: Vec<String>,
}

/// Pairs the points by name if both lists have names, by time if both have times, and else row by
/// row. Holes are left out. If only one of two tracks has heights, they are paired in the plane.
///
/// The denser track is interpolated at the times of the other, but not across a gap longer than
/// `longest_gap` seconds, which is three of its usual steps by default.
pub fn pair_points(source: &Points, target: &Points, longest_gap: Option<f64>) -> Result<Pairs> {
    pair_points_at_offset(source, target, longest_gap, 0.0)
}

/// [`pair_points`] for a target whose clock is `offset` seconds ahead.
pub fn pair_points_at_offset(
    source: &Points,
    target: &Points,
    longest_gap: Option<f64>,
    offset: f64,
) -> Result<Pairs> {
    let mut warnings = [&source.warnings[..], &target.warnings[..]].concat();
    if source.is_planar != target.is_planar {
        if !are_paired_by_time(source, target) {
            let cause =
                "one has two coordinates and the other three; name the same columns in both";
            return Err(failed([source, target], cause));
        }
        warnings.push("one track has no heights, so the other's z was taken as vertical and left out of the fit".into());
    }
    let places = Places::new([source, target], longest_gap, offset)?;
    let ends = |&[a, b]: &[Place; 2]| (position(source, a), position(target, b));
    let (from, to): (Vec<_>, Vec<_>) = places.all.iter().map(ends).unzip();
    let planar = |points: &[[f64; 3]]| points.iter().map(|&[x, y, _]| [x, y]).collect();
    let bound = |&[a, b]: &[Place; 2]| match (&source.bounds, &target.bounds) {
        (Some(own), Some(other)) => Some(own[a.before].hypot(other[b.before])),
        (Some(own), None) => Some(own[a.before]),
        (None, other) => other.as_ref().map(|other| other[b.before]),
    };
    Ok(Pairs {
        matches: match source.is_planar || target.is_planar {
            true => PointMatches::Planar(planar(&from), planar(&to)),
            false => PointMatches::Spatial(from, to),
        },
        names: places.names(),
        times: places.times(),
        rows: places.all.iter().map(|pair| pair[0].before).collect(),
        bounds: places.all.iter().map(bound).collect(),
        unmatched: places.unmatched,
        warnings: [warnings, places.warnings].concat(),
    })
}

fn rotations_of(points: &Points) -> Result<&[Matrix3<f64>]> {
    let rotations = points.rotations.as_deref().filter(|all| all.len() == points.positions.len());
    rotations.ok_or_else(|| {
        let cause = "it needs an orientation for each position: give a TUM, KITTI or EuRoC trajectory, a \
                     stack of 4×4 poses, or the columns qx, qy, qz and qw";
        Error::new(&points.file, None, cause)
    })
}

fn rotation(all: &[Matrix3<f64>], Place { before, after, share }: Place) -> Matrix3<f64> {
    if before == after {
        return all[before];
    }
    let [from, to] = [before, after].map(|row| quaternion_of(&all[row]));
    let to = if from.dot(&to) < 0.0 { -to.into_inner() } else { to.into_inner() };
    UnitQuaternion::new_normalize(from.lerp(&UnitQuaternion::new_unchecked(to), share))
        .to_rotation_matrix()
        .into()
}

/// [`pair_points_at_offset`] for two lists of poses. Those with times are put in their order.
#[doc(hidden)]
pub fn pair_poses(
    source: &Points,
    target: &Points,
    longest_gap: Option<f64>,
    offset: f64,
) -> Result<PosePairs> {
    let lists = [source, target];
    let rotations = [rotations_of(source)?, rotations_of(target)?];
    let mut places = Places::new(lists, longest_gap, offset)?;
    if let Some(times) = places.times().filter(|times| !times.is_sorted()) {
        let mut order: Vec<usize> = (0..times.len()).collect();
        order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        places.all = order.into_iter().map(|at| places.all[at]).collect();
    }
    let of_side = |side: usize| places.all.iter().map(move |pair| pair[side]);
    Ok(PosePairs {
        positions: [0, 1]
            .map(|side| of_side(side).map(|place| position(lists[side], place)).collect()),
        rotations: [0, 1]
            .map(|side| of_side(side).map(|place| rotation(rotations[side], place)).collect()),
        rows: places.all.iter().map(|pair| pair.map(|place| place.before)).collect(),
        names: places.names(),
        times: places.times(),
        warnings: places.warnings,
    })
}

//! From two lists of points to matches: by name, by time, or row by row.

use std::collections::HashMap;

use crate::error::quoted;
use crate::{Error, PointMatches, Points, Result};

/// By default, a track is not interpolated across more than this many of its usual steps.
const LONGEST_GAP: f64 = 3.0;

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
    /// Their times, if they were paired by time.
    pub times: Option<Vec<f64>>,
    /// The row of each in the source, counted from 0; for one that is interpolated, the row before.
    pub rows: Vec<usize>,
    /// The bounds of the target or of the source. If both have them, they add as variances do.
    pub bounds: Option<Vec<f64>>,
    /// What was left out, and what the readers had to guess.
    pub warnings: Vec<String>,
}

/// A row of a list, and how far to go towards another.
#[derive(Clone, Copy)]
struct Place(usize, usize, f64);

impl Place {
    fn at(row: usize) -> Self {
        Self(row, row, 0.0)
    }

    fn position(self, points: &Points) -> [f64; 3] {
        let [from, to] = [self.0, self.1].map(|row| points.positions[row]);
        if self.0 == self.1 {
            from
        } else {
            [0, 1, 2].map(|axis| from[axis] + self.2 * (to[axis] - from[axis]))
        }
    }
}

/// Pairs the points by name if both lists have names, by time if both have times, and else row by
/// row. Holes are left out.
///
/// The denser track is interpolated at the times of the other, but not across a gap longer than
/// `longest_gap` seconds, which is three of its usual steps by default.
pub fn pair_points(source: &Points, target: &Points, longest_gap: Option<f64>) -> Result<Pairs> {
    let failed =
        |cause: String| Error::new(format!("{} and {}", source.file, target.file), None, cause);
    for points in [source, target] {
        let lengths = [
            points.names.as_ref().map(Vec::len),
            points.times.as_ref().map(Vec::len),
            points.bounds.as_ref().map(Vec::len),
        ];
        if lengths.into_iter().flatten().any(|length| length != points.positions.len()) {
            return Err(Error::new(
                &points.file,
                None,
                "it needs one name, time or bound for each point",
            ));
        }
    }
    if source.is_planar != target.is_planar {
        return Err(failed(
            "one has two coordinates and the other three; name the same columns in both".into(),
        ));
    }
    if longest_gap.is_some_and(|gap| gap.is_nan() || gap < 0.0) {
        return Err(failed("the longest gap must not be negative".into()));
    }
    let (mut warnings, mut unmatched) =
        ([&source.warnings[..], &target.warnings[..]].concat(), Vec::new());
    let (count, other_count) = (source.positions.len(), target.positions.len());
    let (names, times) = (
        source.names.as_ref().zip(target.names.as_ref()),
        source.times.as_ref().zip(target.times.as_ref()),
    );
    let row_by_row = || (0..count).map(|row| [Place::at(row); 2]).collect();
    let mut places: Vec<[Place; 2]> = match (names, times) {
        (Some((a, b)), _) if a == b => row_by_row(),
        (Some((a, b)), _) => by_name([(source, a), (target, b)], &mut unmatched)?,
        (_, Some((a, b))) if a == b => row_by_row(),
        (_, Some((a, b))) => by_time([a, b], longest_gap, &mut warnings).map_err(failed)?,
        _ if count != other_count => {
            return Err(failed(format!(
                "the source has {count} points and the target {other_count}, so they are not matched row by row; give both \
                 names or times, or use `align`, which takes two scans with no matches"
            )));
        }
        _ => {
            let has_labels = [source, target]
                .iter()
                .any(|points| points.names.is_some() || points.times.is_some());
            warnings.extend(has_labels.then(|| {
                "the files do not both have names or times, so they were paired row by row".into()
            }));
            row_by_row()
        }
    };
    let ends = |&[a, b]: &[Place; 2]| (a.position(source), b.position(target));
    let has_hole = |pair: &mut [Place; 2]| {
        <[_; 2]>::from(ends(pair)).as_flattened().iter().any(|x| x.is_nan())
    };
    let holes: Vec<_> = places.extract_if(.., has_hole).collect();
    if let Some(&[own, other]) = holes.first() {
        let is_in_source = own.position(source).iter().any(|x| x.is_nan());
        let (first, side) = if is_in_source { (own.0, "source") } else { (other.0, "target") };
        warnings.push(format!(
            "{} of the pairs had a hole (NaN), the first at point {first} of the {side}; they were \
             left out, so indices count the others",
            holes.len()
        ));
    }
    let (from, to): (Vec<_>, Vec<_>) = places.iter().map(ends).unzip();
    let planar = |points: &[[f64; 3]]| points.iter().map(|&[x, y, _]| [x, y]).collect();
    let bound = |&[a, b]: &[Place; 2]| match (&source.bounds, &target.bounds) {
        (Some(own), Some(other)) => Some(own[a.0].hypot(other[b.0])),
        (own, other) => own.as_ref().map(|own| own[a.0]).or(other.as_ref().map(|other| other[b.0])),
    };
    let time =
        |own: &[f64], Place(from, to, share): Place| own[from] + share * (own[to] - own[from]);
    Ok(Pairs {
        matches: if source.is_planar {
            PointMatches::Planar(planar(&from), planar(&to))
        } else {
            PointMatches::Spatial(from, to)
        },
        names: names.map(|(own, _)| places.iter().map(|pair| own[pair[0].0].clone()).collect()),
        times: times
            .filter(|_| names.is_none())
            .map(|(own, _)| places.iter().map(|pair| time(own, pair[0])).collect()),
        rows: places.iter().map(|pair| pair[0].0).collect(),
        bounds: places.iter().map(bound).collect(),
        unmatched,
        warnings,
    })
}

fn by_name(
    lists: [(&Points, &Vec<String>); 2],
    unmatched: &mut Vec<String>,
) -> Result<Vec<[Place; 2]>> {
    let mut rows = [HashMap::new(), HashMap::new()];
    for ((points, names), rows) in lists.iter().zip(&mut rows) {
        if let Some((_, name)) =
            names.iter().enumerate().find(|&(row, name)| rows.insert(name.as_str(), row).is_some())
        {
            return Err(Error::new(
                &points.file,
                None,
                format!("two points are named {}; rename or remove one", quoted(name)),
            ));
        }
    }
    for ((_, names), other) in lists.iter().zip(rows.iter().rev()) {
        unmatched.extend(names.iter().filter(|name| !other.contains_key(name.as_str())).cloned());
    }
    let shared = lists[0]
        .1
        .iter()
        .enumerate()
        .filter_map(|(row, name)| Some([row, *rows[1].get(name.as_str())?].map(Place::at)));
    Some(shared.collect::<Vec<_>>()).filter(|places| !places.is_empty()).ok_or_else(|| {
        Error::new(
            format!("{} and {}", lists[0].0.file, lists[1].0.file),
            None,
            "they have no name in common; names must match exactly",
        )
    })
}

fn by_time(
    times: [&Vec<f64>; 2],
    longest_gap: Option<f64>,
    warnings: &mut Vec<String>,
) -> std::result::Result<Vec<[Place; 2]>, String> {
    if times.iter().any(|own| own.is_empty() || own.iter().any(|time| !time.is_finite())) {
        return Err("each needs times, and all of them finite".into());
    }
    let orders = times.map(|own| {
        let mut order: Vec<usize> = (0..own.len()).collect();
        order.sort_by(|&a, &b| own[a].total_cmp(&own[b]));
        order
    });
    let steps = [0, 1].map(|side| {
        let gaps = orders[side].windows(2).map(|pair| times[side][pair[1]] - times[side][pair[0]]);
        let mut gaps: Vec<f64> = gaps.filter(|&gap| gap > 0.0).collect();
        if gaps.is_empty() { f64::INFINITY } else { gnc_kernels::median(&mut gaps) }
    });
    let dense = usize::from(steps[1] < steps[0]);
    let (track, order, longest) =
        (times[dense], &orders[dense], longest_gap.unwrap_or(LONGEST_GAP * steps[dense]));
    let place = |(row, &time): (usize, &f64)| {
        let at = order.partition_point(|&other| track[other] < time);
        let after = *order.get(at)?;
        let found = if track[after] == time {
            Place::at(after)
        } else {
            let before = order[at.checked_sub(1)?];
            let gap = Some(track[after] - track[before]).filter(|&gap| gap <= longest)?;
            Place(before, after, (time - track[before]) / gap)
        };
        Some(if dense == 0 { [found, Place::at(row)] } else { [Place::at(row), found] })
    };
    let places: Vec<_> = times[1 - dense].iter().enumerate().filter_map(place).collect();
    let (left_out, names) = (times[1 - dense].len() - places.len(), ["source", "target"]);
    if places.is_empty() {
        let [a, b] = [0, 1].map(|side| {
            format!(
                "{} to {}",
                times[side][orders[side][0]],
                times[side][orders[side][times[side].len() - 1]]
            )
        });
        return Err(format!(
            "no times can be paired: the source runs from {a} and the target from {b}, and no gap over {longest:.3} s is bridged"
        ));
    }
    if left_out > 0 {
        warnings.push(format!(
            "{left_out} rows of the {} were left out, since they lie outside the {}'s times or in a gap of over {longest:.3} s",
            names[1 - dense], names[dense]
        ));
    }
    Ok(places)
}

//! One line of a graph file, from its words to its measurement.

use std::collections::BTreeMap;

use nalgebra::{DMatrix, Rotation3, SMatrix, SVector, Vector3};
use pgo_sesync::{Edge, Pose, Role};

use super::tags::{Dialect, Kind, Tag};
use super::{pose_from_numbers, spatial_numbers};
use crate::error::quoted;
use crate::text::parse_word;

pub(super) type Parsed<T> = Result<T, String>;

pub(super) fn parse_id(word: Option<&str>) -> Parsed<u64> {
    let word = word.ok_or("an id is missing")?;
    word.parse().map_err(|_| {
        format!("{} is not an id, which is a whole number from 0 to 2^64 - 1", quoted(word))
    })
}

/// A line with a known tag.
pub(super) struct Record<'a> {
    pub tag: Tag,
    pub ids: [u64; 2],
    /// The id of its sensor's offset.
    pub offset: Option<u64>,
    pub numbers: Vec<f64>,
    pub line: usize,
    pub text: &'a str,
}

impl<'a> Record<'a> {
    pub fn parse(
        tag: Tag,
        mut words: impl Iterator<Item = &'a str>,
        line: usize,
        text: &'a str,
    ) -> Parsed<Self> {
        let from = parse_id(words.next())?;
        let mut ids = [from, if tag.has_two_ids() { parse_id(words.next())? } else { from }];
        let offset =
            (tag.dialect == Dialect::WithOffset).then(|| parse_id(words.next())).transpose()?;
        let numbers = match tag.kind {
            Kind::Mixture => {
                let words: Vec<&str> = words.skip(1).collect();
                let components = words.chunks_exact(4 + tag.counts().0 + tag.counts().1);
                let weighted = components.map(|words| Ok((parse_word(words[1])?, words)));
                let weighted = weighted.collect::<Parsed<Vec<_>>>()?.into_iter().rev();
                let (_, heaviest) = weighted
                    .max_by(|a, b| a.0.total_cmp(&b.0))
                    .ok_or("it has no whole component")?;
                ids = [parse_id(Some(heaviest[2]))?, parse_id(Some(heaviest[3]))?];
                heaviest[4..].iter().copied().map(parse_word).collect::<Parsed<Vec<f64>>>()?
            }
            kind => words
                .skip(usize::from(kind == Kind::Switchable))
                .map(parse_word)
                .collect::<Parsed<_>>()?,
        };
        match numbers.iter().find(|value| !value.is_finite()) {
            Some(value) => Err(format!("{value} is not a finite number")),
            None => Ok(Self { tag, ids, offset, numbers, line, text }),
        }
    }
}

/// Checks the counts of numbers, and puts TORO's information in g2o's order. Gives the warnings for
/// what was guessed, or the line at fault.
///
/// A lone line that differs from its kind is a damaged line, and not a dialect.
pub(super) fn settle_layouts(
    records: &mut [Record<'_>],
) -> std::result::Result<Vec<String>, (usize, String)> {
    const MOST_SPARE: usize = 2;
    let mut lines: BTreeMap<(Tag, usize), usize> = BTreeMap::new();
    records.iter().for_each(|r| *lines.entry((r.tag, r.numbers.len())).or_default() += 1);
    let (mut bare, mut spare) = (0, 0);
    for Record { tag, numbers, line, .. } in records.iter() {
        let (pose, information) = tag.counts();
        let given = numbers.len();
        let is_dialect =
            lines[&(*tag, given)] > 1 || !lines.contains_key(&(*tag, pose + information));
        match given.checked_sub(pose) {
            Some(rest) if rest == information => {}
            Some(0) if is_dialect || (tag.is_toro() && tag.dimensions == 3) => bare += 1,
            Some(rest)
                if is_dialect
                    && (information..=information + MOST_SPARE).contains(&rest)
                    && information > 0 =>
            {
                spare += 1
            }
            _ => {
                let more = if information > 0 {
                    format!(" and {information} of information")
                } else {
                    String::new()
                };
                let cause = format!(
                    "it has {given} numbers after the ids, and needs {pose} for the measurement{more}"
                );
                return Err((*line, cause));
            }
        }
    }
    let mut warnings = Vec::new();
    if bare > 0 {
        warnings
            .push(format!("{bare} edges have no information matrix, and were given the identity"));
    }
    if spare > 0 {
        warnings.push(format!(
            "{spare} edges have spare numbers after their information, which were ignored"
        ));
    }
    let planar_toro = records.iter_mut().filter(|r| r.tag.is_toro() && r.tag.dimensions == 2);
    let matrices: Vec<&mut [f64; 6]> =
        planar_toro.filter_map(|record| record.numbers.get_mut(3..)?.first_chunk_mut()).collect();

    let is_sound = |[xx, xy, _, yy, _, aa]: [f64; 6]| xx > 0.0 && xx * yy > xy * xy && aa > 0.0;
    if matrices.iter().all(|m| is_sound(**m))
        && !matrices.iter().all(|m| is_sound(from_toro_order(**m)))
    {
        warnings.push(
            "the information of the EDGE2 lines makes sense only in g2o's order, and was read so"
                .into(),
        );
    } else {
        matrices.into_iter().for_each(|matrix| *matrix = from_toro_order(*matrix));
    }
    if records.iter().any(|record| record.tag.kind == Kind::Mixture) {
        warnings.push("each mixture was read as its heaviest component".into());
    }
    Ok(warnings)
}

/// The symmetric matrix with this upper triangle.
fn symmetric(size: usize, triangle: &[f64]) -> DMatrix<f64> {
    let at = |row: usize, column: usize| row * size - row * (row + 1) / 2 + column;
    DMatrix::from_fn(size, size, |r, c| triangle[at(r.min(c), r.max(c))])
}

fn upper_triangle(matrix: &DMatrix<f64>) -> Vec<f64> {
    let size = matrix.nrows();
    (0..size).flat_map(|row| (row..size).map(move |column| matrix[(row, column)])).collect()
}

impl Record<'_> {
    /// The numbers of its pose, as g2o gives them.
    pub fn pose_numbers(&self) -> Vec<f64> {
        match self.numbers[..self.tag.counts().0] {
            [x, y, z, roll, pitch, yaw] => {
                let rotation = Rotation3::from_euler_angles(roll, pitch, yaw).into();
                spatial_numbers(&Pose { rotation, translation: Vector3::new(x, y, z) })
            }
            ref numbers => numbers.to_vec(),
        }
    }

    /// The upper triangle of the information over `size` axes, which is the identity if it has none.
    fn information(&self, size: usize) -> Parsed<Vec<f64>> {
        let (first, count) = self.tag.counts();
        let Some(given) = self.numbers.get(first..first + count) else {
            return Ok(upper_triangle(&DMatrix::identity(size, size)));
        };
        if self.tag.dialect != Dialect::Covariance {
            return Ok(given.to_vec());
        }
        let inverse = |triangle: &[f64]| {
            symmetric(size, triangle).cholesky().map(|factor| upper_triangle(&factor.inverse()))
        };
        // GTSAM also takes the covariance of a pose in TORO's order.
        let reordered =
            || given.first_chunk().and_then(|&entries| inverse(&from_toro_order(entries)));
        inverse(given)
            .or_else(reordered)
            .ok_or_else(|| "its covariance is not positive definite".into())
    }

    pub fn edge<const D: usize>(&self) -> Parsed<Edge<D>> {
        let [from, to] = self.ids;
        let size = self.tag.counts().0;
        if let Kind::PositionPrior(_) | Kind::Sighting = self.tag.kind {
            let position =
                SVector::from_fn(|axis, _| if axis < size { self.numbers[axis] } else { 0.0 });
            let given = symmetric(size, &self.information(size)?);
            let information =
                SMatrix::from_fn(|row, column| given.get((row, column)).copied().unwrap_or(0.0));
            return Ok(match self.tag.kind {
                Kind::Sighting => Edge::sighting(from, to, position, &information),
                _ => Edge::position_prior(to, position, &information),
            });
        }
        let mut edge = Edge::with_information(
            from,
            to,
            pose_from_numbers(&self.pose_numbers())?,
            &self.information(3 * (D - 1))?,
        );
        edge.role = match self.tag.kind {
            Kind::Edge => None,
            Kind::PosePrior => Some(Role::Prior),
            _ => Some(Role::Closure),
        };
        Ok(edge)
    }
}

fn from_toro_order([xx, xy, yy, aa, xa, ya]: [f64; 6]) -> [f64; 6] {
    [xx, xy, xa, yy, ya, aa]
}

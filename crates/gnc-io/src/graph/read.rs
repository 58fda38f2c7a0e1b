use std::collections::{BTreeMap, HashSet};

use nalgebra::{Rotation3, Vector3};
use pgo_sesync::{Edge, Pose, Role};

use super::tags::{Kind, Tag, begins_with, is_switch};
use super::{Graph, GraphFile, Spelling, pose_from_numbers, spatial_numbers};
use crate::error::quoted;
use crate::source::{content_lines, parse_word};
use crate::{Result, Source};

type Parsed<T> = std::result::Result<T, String>;

fn words(line: &str) -> impl Iterator<Item = &str> {
    let content = line.split('#').next().unwrap_or_default();
    let words =
        content.split(|c: char| c.is_whitespace() || c == ';').map(|word| word.trim_matches('"'));
    words.filter(|word| !word.is_empty())
}

fn parse_id(word: Option<&str>) -> Parsed<u64> {
    let word = word.ok_or("an id is missing")?;
    word.parse().map_err(|_| {
        format!("{} is not an id, which is a whole number from 0 to 2^64 - 1", quoted(word))
    })
}

/// Reads g2o or TORO, in 2D or 3D.
pub fn read_graph(source: &Source) -> Result<GraphFile> {
    let text = source.text()?;
    match text.lines().find_map(|line| Tag::parse(words(line).next()?)) {
        Some(Tag { dimensions: 2, .. }) => read_lines(source, &text).map(GraphFile::Planar),
        Some(_) => read_lines(source, &text).map(GraphFile::Spatial),
        None => Err(source
            .error("it has no g2o or TORO poses or edges (EDGE_SE2, EDGE_SE3:QUAT, EDGE2, EDGE3)")),
    }
}

fn read_lines<const D: usize>(source: &Source, text: &str) -> Result<Graph<D>> {
    let (mut graph, mut unused, mut records) = (Graph::default(), BTreeMap::new(), Vec::new());
    for (line, content) in (1..).zip(text.lines()) {
        let at_line = |cause: String| source.error_at(line, cause);
        let mut words = words(content);
        let first = words.next();
        match (first, first.and_then(Tag::parse)) {
            (_, Some(tag)) if tag.dimensions != D => {
                return Err(at_line(format!(
                    "this line is {}D, but the graph began in {D}D",
                    tag.dimensions
                )));
            }
            (_, Some(tag)) => {
                records.push(Record::parse(tag, words, line, content).map_err(at_line)?)
            }
            (Some(word), _) if word.eq_ignore_ascii_case("FIX") => {
                graph.fixed.push(parse_id(words.next()).map_err(at_line)?);
                graph.fixed.extend(
                    words
                        .map(|word| parse_id(Some(word)))
                        .collect::<Parsed<Vec<_>>>()
                        .map_err(at_line)?,
                );
            }
            (Some(word), _)
                if word.split_once(',').is_some_and(|(tag, _)| Tag::parse(tag).is_some()) =>
            {
                return Err(at_line(
                    "its fields are separated by commas, and must be by spaces".into(),
                ));
            }
            _ if content.trim().is_empty() => {}
            _ => {
                if let Some(word) = first.filter(|word| !is_switch(word)) {
                    *unused.entry(quoted(word)).or_insert(0) += 1;
                    graph.unread_edges += usize::from(begins_with(word, "EDGE"));
                }
                graph.other_lines.push(content.into());
            }
        }
    }
    // Indices of plain edges are the same whatever other kinds can be read.
    records.sort_by_key(|record| record.tag.kind > Kind::Edge);
    let guesses =
        settle_layouts(&mut records).map_err(|(line, cause)| source.error_at(line, cause))?;
    for record in records {
        let line = record.line;
        graph.push(record).map_err(|cause| source.error_at(line, cause))?;
    }
    let ends = graph.edges.iter().flat_map(|edge| [edge.from, edge.to]);
    let ids: HashSet<u64> = ends.chain(graph.vertices.iter().map(|vertex| vertex.0)).collect();
    for id in graph.fixed.extract_if(.., |id| !ids.contains(id)) {
        *unused.entry("`FIX` of an id that is not a pose".into()).or_insert(0) += 1;
        graph.other_lines.push(format!("FIX {id}"));
    }
    if !unused.is_empty() {
        let counts: Vec<_> =
            unused.iter().take(10).map(|(tag, count)| format!("{count} {tag}")).collect();
        let total: usize = unused.values().sum();
        graph.warnings.push(format!("{total} lines were not used: {}", counts.join(", ")));
    }
    graph.warnings.extend(guesses);
    Ok(graph)
}

/// A line with a known tag.
struct Record<'a> {
    tag: Tag,
    ids: [u64; 2],
    numbers: Vec<f64>,
    line: usize,
    text: &'a str,
}

impl<'a> Record<'a> {
    fn parse(
        tag: Tag,
        mut words: impl Iterator<Item = &'a str>,
        line: usize,
        text: &'a str,
    ) -> Parsed<Self> {
        let from = parse_id(words.next())?;
        let mut ids = [from, if tag.kind == Kind::Vertex { from } else { parse_id(words.next())? }];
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
            None => Ok(Self { tag, ids, numbers, line, text }),
        }
    }
}

/// Checks the counts of numbers, and puts TORO's information in g2o's order. Gives the warnings for
/// what was guessed, or the line at fault.
///
/// A lone line that differs from its kind is a damaged line, and not a dialect.
fn settle_layouts(records: &mut [Record<'_>]) -> std::result::Result<Vec<String>, (usize, String)> {
    const MOST_SPARE: usize = 2;
    let mut lines: BTreeMap<(Tag, usize), usize> = BTreeMap::new();
    records.iter().for_each(|r| *lines.entry((r.tag, r.numbers.len())).or_default() += 1);
    let (mut bare, mut spare) = (0, 0);
    for Record { tag, numbers, line, .. } in records.iter() {
        let ((pose, information), given) = (tag.counts(), numbers.len());
        let is_dialect =
            lines[&(*tag, given)] > 1 || !lines.contains_key(&(*tag, pose + information));
        match given.checked_sub(pose) {
            Some(rest) if rest == information => {}
            Some(0) if is_dialect || (tag.is_toro && tag.dimensions == 3) => bare += 1,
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
                    "it has {given} numbers after the ids, and needs {pose} for the pose{more}"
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
    let planar_toro = records.iter_mut().filter(|r| r.tag.is_toro && r.tag.dimensions == 2);
    let matrices: Vec<&mut [f64; 6]> =
        planar_toro.filter_map(|record| record.numbers.get_mut(3..)?.first_chunk_mut()).collect();
    let reordered = |[xx, xy, yy, aa, xa, ya]: [f64; 6]| [xx, xy, xa, yy, ya, aa];
    let is_sound = |[xx, xy, _, yy, _, aa]: [f64; 6]| xx > 0.0 && xx * yy > xy * xy && aa > 0.0;
    if matrices.iter().all(|m| is_sound(**m)) && !matrices.iter().all(|m| is_sound(reordered(**m)))
    {
        warnings.push(
            "the information of the EDGE2 lines makes sense only in g2o's order, and was read so"
                .into(),
        );
    } else {
        matrices.into_iter().for_each(|matrix| *matrix = reordered(*matrix));
    }
    if records.iter().any(|record| record.tag.kind == Kind::Mixture) {
        warnings.push("each mixture was read as its heaviest component".into());
    }
    Ok(warnings)
}

impl<const D: usize> Graph<D> {
    fn push(
        &mut self,
        Record { tag, ids: [from, to], mut numbers, line, text }: Record<'_>,
    ) -> Parsed<()> {
        let (pose_count, information_count) = tag.counts();
        let mut information = numbers.split_off(pose_count);
        if let [x, y, z, roll, pitch, yaw] = numbers[..] {
            let rotation = Rotation3::from_euler_angles(roll, pitch, yaw).into();
            numbers = spatial_numbers(&Pose { rotation, translation: Vector3::new(x, y, z) });
        }
        let pose = pose_from_numbers(&numbers)?;
        if tag.kind == Kind::Vertex {
            self.vertices.push((from, pose));
            return Ok(());
        }
        let holds_more =
            tag.kind != Kind::Edge || (information.len() > information_count && !tag.is_toro);
        information.truncate(information_count);
        let mut edge = match information[..] {
            [] => Edge::new(from, to, pose, if D == 2 { 1.0 } else { 0.5 }, 1.0),
            _ => Edge::with_information(from, to, pose, &information),
        };
        edge.role = (tag.kind != Kind::Edge).then_some(Role::Closure);
        numbers.shrink_to_fit();
        self.edges.push(edge);
        self.spellings.push(if holds_more {
            Spelling::Line(text.trim().into())
        } else {
            Spelling::Numbers(numbers)
        });
        self.lines.push(line);
        Ok(())
    }
}

/// Reads two ids from each line, and gives them with the line number.
pub fn read_id_pairs(source: &Source) -> Result<Vec<(usize, [u64; 2])>> {
    let pair = |content: &str| {
        let mut words =
            words(content).flat_map(|word| word.split(',')).filter(|word| !word.is_empty());
        let pair = [parse_id(words.next())?, parse_id(words.next())?];
        words.next().map_or(Ok(pair), |_| Err("it has more than two ids".to_owned()))
    };
    let located =
        |(line, content)| Ok((line, pair(content).map_err(|cause| source.error_at(line, cause))?));
    content_lines(&source.text()?).map(located).collect()
}

use std::collections::{BTreeMap, HashSet};

use nalgebra::SVector;
use pgo_sesync::{Pose, Role};

use super::record::{Parsed, Record, parse_id, settle_layouts};
use super::tags::{Dialect, FIRST_NEW_SENSOR, Kind, Tag, begins_with, is_switch};
use super::{Graph, GraphFile, Spelling, pose_from_numbers};
use crate::error::quoted;
use crate::limits::MOST_MEASUREMENT_LINES;
use crate::text::content_lines;
use crate::{Result, Source};

fn words(line: &str) -> impl Iterator<Item = &str> {
    let content = line.split('#').next().unwrap_or_default();
    let words =
        content.split(|c: char| c.is_whitespace() || c == ';').map(|word| word.trim_matches('"'));
    words.filter(|word| !word.is_empty())
}

/// Whether a line with an unknown tag seems to measure something between two ids.
fn is_measurement(line: &str) -> bool {
    let words: Vec<&str> = words(line).take(5).collect();
    let is_declaration = ["VERTEX", "PARAMS"].iter().any(|tag| begins_with(words[0], tag));
    let has_two_ids =
        words.len() == 5 && words[1..3].iter().all(|word| parse_id(Some(word)).is_ok());
    begins_with(words[0], "EDGE") || (has_two_ids && !is_declaration)
}

/// Reads g2o or TORO, in 2D or 3D.
pub fn read_graph(source: &Source) -> Result<GraphFile> {
    let text = source.text_of_at_most(MOST_MEASUREMENT_LINES)?;
    let tags = || text.lines().filter_map(|line| Tag::parse(words(line).next()?));
    match tags().find(|tag| tag.is_plain()).or_else(|| tags().find(|tag| tag.kind >= Kind::Edge)) {
        Some(Tag { dimensions: 2, .. }) => read_lines(source, &text).map(GraphFile::Planar),
        Some(_) => read_lines(source, &text).map(GraphFile::Spatial),
        None => Err(source
            .error("it has no g2o or TORO poses or edges (EDGE_SE2, EDGE_SE3:QUAT, EDGE2, EDGE3)")),
    }
}

fn read_lines<const D: usize>(source: &Source, text: &str) -> Result<Graph<D>> {
    let mut graph = Graph::default();
    let mut unused = BTreeMap::new();
    let mut records = Vec::new();
    for (line, content) in (1..).zip(text.lines()) {
        let at_line = |cause: String| source.error_at(line, cause);
        let mut words = words(content);
        let first = words.next();
        // A title can begin with the word `Odometry`, and a planar graph can declare a 3D sensor.
        let is_record = |tag: &Tag| {
            let is_prose = tag.dialect == Dialect::Covariance
                && parse_id(self::words(content).nth(1)).is_err();
            !is_prose && (tag.dimensions == D || tag.kind >= Kind::Edge || tag.kind == Kind::Vertex)
        };
        match (first, first.and_then(Tag::parse).filter(is_record)) {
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
                    graph.unread_edges += usize::from(is_measurement(content));
                }
                graph.other_lines.push(content.into());
            }
        }
    }
    // Indices of plain edges are the same whatever other kinds can be read.
    records.sort_by_key(|record| !record.tag.is_plain());
    let guesses =
        settle_layouts(&mut records).map_err(|(line, cause)| source.error_at(line, cause))?;
    for line in graph.extend(source, &records)? {
        *unused.entry(quoted(words(line).next().unwrap_or_default())).or_insert(0) += 1;
        graph.other_lines.push(line.into());
    }
    let last_pose = |edge: &pgo_sesync::Edge<D>| {
        if edge.role == Some(Role::Sighting) { edge.from } else { edge.to }
    };
    let ends = graph.edges.iter().flat_map(|edge| [edge.from, last_pose(edge)]);
    let mut ids: HashSet<u64> = ends.chain(graph.vertices.iter().map(|vertex| vertex.0)).collect();
    let landmarks = fixed_landmarks(&records, &graph.fixed, &ids);
    ids.extend(landmarks.iter().map(|landmark| landmark.0));
    graph.vertices.extend(landmarks);
    for id in graph.fixed.extract_if(.., |id| !ids.contains(id)) {
        *unused
            .entry("`FIX` of an id that is no pose and no placed landmark".into())
            .or_insert(0) += 1;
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

/// The landmarks that are seen, placed by a vertex line and `fixed`. An id of one of the `poses` is
/// that pose's.
fn fixed_landmarks<const D: usize>(
    records: &[Record<'_>],
    fixed: &[u64],
    poses: &HashSet<u64>,
) -> Vec<(u64, Pose<D>)> {
    let of_kind = |kind: Kind| records.iter().filter(move |record| record.tag.kind == kind);
    let seen: HashSet<u64> = of_kind(Kind::Sighting).map(|record| record.ids[1]).collect();
    let fixed: HashSet<&u64> =
        fixed.iter().filter(|id| seen.contains(id) && !poses.contains(id)).collect();
    let placed = |record: &Record<'_>| {
        let translation =
            SVector::from_fn(|axis, _| record.numbers.get(axis).copied().unwrap_or(0.0));
        (record.ids[0], Pose { translation, ..Pose::identity() })
    };
    of_kind(Kind::Landmark).filter(|record| fixed.contains(&record.ids[0])).map(placed).collect()
}

impl<const D: usize> Graph<D> {
    /// Adds the records, and returns the lines of the landmarks that nothing sees.
    fn extend<'a>(&mut self, source: &Source, records: &[Record<'a>]) -> Result<Vec<&'a str>> {
        let of_kind = |kind: Kind| records.iter().filter(move |record| record.tag.kind == kind);
        let pose = |record: &Record<'_>| {
            let pose = pose_from_numbers(&record.pose_numbers())
                .map_err(|cause| source.error_at(record.line, cause))?;
            Ok((record.ids[0], pose))
        };
        self.vertices = of_kind(Kind::Vertex).map(pose).collect::<Result<_>>()?;
        let offsets: BTreeMap<u64, Pose<D>> =
            of_kind(Kind::Offset).map(pose).collect::<Result<_>>()?;
        self.other_lines.extend(of_kind(Kind::Offset).map(|record| record.text.into()));
        let mut ignored_offsets = 0;
        for record in records.iter().filter(|record| record.tag.kind >= Kind::Edge) {
            let (tag, at_line) = (record.tag, |cause: String| source.error_at(record.line, cause));
            let mut edge = record.edge().map_err(at_line)?;
            // Some writers leave out the line of the one offset, which is then the identity.
            if let Some(id) = record.offset.filter(|&id| id != 0 || !offsets.is_empty()) {
                let missing =
                    || at_line(format!("no PARAMS_SE3OFFSET line has the id {id} of its sensor"));
                let sensor = *offsets.get(&id).ok_or_else(missing)?;
                // Files that we wrote with this tag meant their offsets.
                if tag.ignores_its_offset() && id < FIRST_NEW_SENSOR as u64 {
                    ignored_offsets += usize::from(sensor.translation.norm() > 0.0);
                } else {
                    edge.sensor = Some(sensor);
                }
            }
            let has_spare =
                record.numbers.len() > tag.counts().0 + tag.counts().1 && !tag.is_toro();
            self.spellings.push(match tag.is_plain() && !has_spare {
                true => Spelling::Numbers(record.pose_numbers()),
                false if tag.dialect == Dialect::Covariance => Spelling::Foreign,
                false => Spelling::Line(record.text.trim().into()),
            });
            self.edges.push(edge);
            self.lines.push(record.line);
        }
        if ignored_offsets > 0 {
            self.warnings.push(format!(
                "the sensor's offset was ignored on {ignored_offsets} EDGE_SE3_XYZ_PRIOR lines, as g2o \
                 ignores it; to apply it, write EDGE_SE3_PRIOR with no information on the rotation"
            ));
        }
        let seen: HashSet<u64> = of_kind(Kind::Sighting).map(|record| record.ids[1]).collect();
        Ok(of_kind(Kind::Landmark)
            .filter(|record| !seen.contains(&record.ids[0]))
            .map(|record| record.text)
            .collect())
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
    content_lines(&source.text_of_at_most(MOST_MEASUREMENT_LINES)?).map(located).collect()
}

use std::collections::{BTreeMap, HashSet};

use nalgebra::{Rotation3, Vector3};
use pgo_sesync::{Edge, Pose};

use super::{Graph, GraphFile, pose_from_numbers, spatial_numbers};
use crate::error::quoted;
use crate::source::{content_lines, parse_word};
use crate::{Result, Source};

type Parsed<T> = std::result::Result<T, String>;

#[derive(Clone, Copy)]
struct Tag {
    is_edge: bool,
    dimensions: usize,
    is_toro: bool,
}

impl Tag {
    fn parse(word: &str) -> Option<Self> {
        let word = word.to_ascii_uppercase();
        let (is_edge, kind) = match word.strip_prefix("EDGE") {
            Some(kind) => (true, kind),
            None => (false, word.strip_prefix("VERTEX")?),
        };
        let (dimensions, is_toro) = match kind {
            "_SE2" => (2, false),
            "_SE3:QUAT" => (3, false),
            "2" | "" => (2, true),
            "3" => (3, true),
            _ => return None,
        };
        Some(Self { is_edge, dimensions, is_toro })
    }
}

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
    let (mut graph, mut unused, mut assumed) = (Graph::default(), BTreeMap::new(), 0);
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
                assumed += usize::from(!graph.push(tag, words, line).map_err(at_line)?)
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
                first.into_iter().for_each(|word| *unused.entry(quoted(word)).or_insert(0) += 1);
                graph.other_lines.push(content.into());
            }
        }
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
    if assumed > 0 {
        graph.warnings.push(format!(
            "{assumed} EDGE3 lines have no information matrix, which in TORO means the identity"
        ));
    }
    Ok(graph)
}

impl<const D: usize> Graph<D> {
    /// Adds a vertex or an edge. Returns false if its information had to be assumed.
    fn push<'a>(
        &mut self,
        tag: Tag,
        mut words: impl Iterator<Item = &'a str>,
        line: usize,
    ) -> Parsed<bool> {
        let from = parse_id(words.next())?;
        let to = tag.is_edge.then(|| parse_id(words.next())).transpose()?;
        let mut numbers = words.map(parse_word).collect::<Parsed<Vec<f64>>>()?;
        if let Some(value) = numbers.iter().find(|value| !value.is_finite()) {
            return Err(format!("{value} is not a finite number"));
        }
        let pose_count = if D == 2 { 3 } else { 7 - usize::from(tag.is_toro) };
        let information_count = usize::from(tag.is_edge) * if D == 2 { 6 } else { 21 };
        let is_assumed = tag.is_edge && tag.is_toro && D == 3 && numbers.len() == pose_count;
        if numbers.len() != pose_count + information_count && !is_assumed {
            let information = if tag.is_edge {
                format!(" and {information_count} of information")
            } else {
                String::new()
            };
            return Err(format!(
                "it has {} numbers after the ids, and needs {pose_count} for the pose{information}",
                numbers.len()
            ));
        }
        let mut information = numbers.split_off(pose_count);
        if let [x, y, z, roll, pitch, yaw] = numbers[..] {
            let rotation = Rotation3::from_euler_angles(roll, pitch, yaw).into();
            numbers = spatial_numbers(&Pose { rotation, translation: Vector3::new(x, y, z) });
        }
        if let (true, &[xx, xy, yy, aa, xa, ya]) = (tag.is_toro, &information[..]) {
            information = vec![xx, xy, xa, yy, ya, aa];
        }
        let pose = pose_from_numbers(&numbers)?;
        let Some(to) = to else {
            self.vertices.push((from, pose));
            return Ok(true);
        };
        self.edges.push(if is_assumed {
            Edge::new(from, to, pose, 0.5, 1.0)
        } else {
            Edge::with_information(from, to, pose, &information)
        });
        numbers.shrink_to_fit();
        self.measurements.push(numbers);
        self.lines.push(line);
        Ok(!is_assumed)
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

//! The map of a pose graph.

use pgo_sesync::{Edge, Pose, Poses, Role};

use crate::palette::{BLACK, BLUE, GREEN, PURPLE, RED, SKY};
use crate::scenes::{Labels, MOST_MARKS, rejected_lines, thinned};
use crate::{Axes, Layer, Marks, Panel, View};

type Segment = [[f64; 2]; 2];

/// What an edge of a graph is drawn as.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum EdgeKind {
    /// From a pose to the next.
    Odometry,
    /// From a pose to another.
    Closure,
    /// From a pose to where a prior puts it.
    Fix,
    /// From a pose to a landmark.
    Sighting,
    /// A measurement with no position to draw.
    Hidden,
}

/// The edges of a solved graph as [`map`] takes them.
pub fn drawn_edges<const D: usize>(
    edges: &[Edge<D>],
    roles: &[Role],
    poses: &Poses<D>,
) -> Vec<(EdgeKind, [[f64; 3]; 2])> {
    let spatial = |&translation: &_| {
        Pose::<D> { translation, ..Pose::identity() }.spatial().translation.into()
    };
    let at = |id: u64| poses.get(id).map_or([f64::NAN; 3], |pose| spatial(&pose.translation));
    let drawn = |(edge, role): (&Edge<D>, &Role)| match role {
        Role::Odometry => (EdgeKind::Odometry, [at(edge.from), at(edge.to)]),
        Role::Sighting => (
            EdgeKind::Sighting,
            [at(edge.from), poses.landmark(edge.to).map_or([f64::NAN; 3], spatial)],
        ),
        Role::Prior if edge.information[0] > 0.0 => {
            // A fix with no height is drawn level with its pose.
            let mut fix: [f64; 3] = spatial(&edge.pose.translation);
            fix[2] = if D == 3 && edge.information[11] == 0.0 { at(edge.to)[2] } else { fix[2] };
            (EdgeKind::Fix, [at(edge.to), fix])
        }
        Role::Prior => (EdgeKind::Hidden, [at(edge.to); 2]),
        _ => (EdgeKind::Closure, [at(edge.from), at(edge.to)]),
    };
    edges.iter().zip(roles).map(drawn).collect()
}

/// About `most` segments along the same path, since thinning would leave a dotted line.
fn coarsened(steps: &[Segment], most: usize) -> Vec<Segment> {
    let stride = steps.len().div_ceil(most).max(1);
    let stretches = steps.chunk_by(|before, after| before[1] == after[0]);
    let chord = |run: &[Segment]| [run[0][0], run[run.len() - 1][1]];
    let chords: Vec<Segment> =
        stretches.flat_map(|stretch| stretch.chunks(stride)).map(chord).collect();
    // Steps that come in no order form no stretches.
    thinned(&chords, 3 * most / 2)
}

fn far_ends(segments: &[Segment], most: usize) -> Vec<[f64; 2]> {
    let mut ends: Vec<[f64; 2]> = segments.iter().map(|&[_, end]| end).collect();
    ends.sort_by(|a, b| a[0].total_cmp(&b[0]));
    ends.dedup();
    thinned(&ends, most)
}

/// A pose graph from above: its odometry, and its closures, fixes and sightings as kept or rejected.
pub fn map(title: &str, edges: &[(EdgeKind, [[f64; 3]; 2])], labels: Labels<'_>) -> Panel {
    use EdgeKind::{Closure, Fix, Hidden, Odometry, Sighting};

    let view = View::facing(&edges.iter().map(|(_, ends)| ends[0]).collect::<Vec<_>>());
    let project = |index: usize| edges[index].1.map(|end| view.project(end));
    let chosen = |kind: EdgeKind, is_kept: bool| -> Vec<Segment> {
        let is_chosen = |index: &usize| {
            edges[*index].0 == kind && labels.inliers.binary_search(index).is_ok() == is_kept
        };
        (0..edges.len()).filter(is_chosen).map(project).collect()
    };
    let rejected = [Odometry, Closure, Fix, Sighting].map(|kind| chosen(kind, false)).concat();
    let sightings = chosen(Sighting, true);
    let closures = thinned(&chosen(Closure, true), MOST_MARKS / 2);
    let few = MOST_MARKS / 4;
    let mut layers = vec![
        Layer::new("", SKY, 0.4, Marks::Segments(thinned(&sightings, few))).faded(0.4),
        rejected_lines(&rejected),
        Layer::new(
            "odometry",
            BLACK,
            1.1,
            Marks::Segments(coarsened(&chosen(Odometry, true), MOST_MARKS)),
        ),
        // A true closure joins two poses at nearly one place, so its line alone would not show.
        Layer::new("inlier", GREEN, 2.0, Marks::Dots(far_ends(&closures, few))),
        Layer::new("inlier", GREEN, 1.0, Marks::Segments(closures)),
        Layer::new("landmark", PURPLE, 2.0, Marks::Dots(far_ends(&sightings, 2 * few))),
        Layer::new("kept fix", BLUE, 1.8, Marks::Dots(far_ends(&chosen(Fix, true), 2 * few))),
        Layer::new("rejected", RED, 3.0, Marks::Crosses(far_ends(&chosen(Fix, false), few))),
    ];
    layers.retain(|layer| !layer.points().is_empty());
    let place = |index: usize| (edges[index].0 != Hidden).then(|| project(index)[1]);
    layers.extend(labels.blunders(edges.len(), place));
    Panel { title: title.into(), axes: Axes::Scene, layers }
}

//! Panels that show the result of a solve.

use nalgebra::Vector3;

use crate::palette::{BLUE, GREEN, GREY, ORANGE, RED};
use crate::{Axes, Figure, Layer, Marks, Panel, View};

/// More marks than this in one layer make a large file and no clearer picture.
pub(crate) const MOST_MARKS: usize = 4000;
const MOST_OUTLIER_LINES: usize = 400;
/// So few outliers are drawn boldly, and named.
const FEW: usize = 12;

/// Which measurements were kept, and what each is called.
#[derive(Clone, Copy)]
pub struct Labels<'a> {
    /// In order.
    pub inliers: &'a [usize],
    /// The name of a measurement.
    pub name: &'a dyn Fn(usize) -> String,
}

impl Labels<'_> {
    /// Crosses and names at the outliers that have a `place`, if they are few.
    pub(crate) fn blunders(
        &self,
        count: usize,
        place: impl Fn(usize) -> Option<[f64; 2]>,
    ) -> Vec<Layer> {
        if count.saturating_sub(self.inliers.len()) > FEW {
            return Vec::new();
        }
        let outliers = (0..count).filter(|index| self.inliers.binary_search(index).is_err());
        let (places, names): (Vec<_>, _) =
            outliers.filter_map(|index| Some((place(index)?, (self.name)(index)))).unzip();
        vec![
            Layer::new("", RED, 5.0, Marks::Crosses(places.clone())),
            Layer::new("", RED, 0.0, Marks::Labels(places, names)),
        ]
    }
}

/// Rejected lines, which are the fainter the more of them there are.
pub(crate) fn rejected_lines(lines: &[[[f64; 2]; 2]]) -> Layer {
    let (width, opacity) = match lines.len() {
        0..=FEW => (1.8, 1.0),
        count if count <= 5 * FEW => (1.0, 0.7),
        _ => (0.6, 0.3),
    };
    Layer::new(
        if lines.is_empty() { "" } else { "rejected" },
        RED,
        width,
        Marks::Segments(thinned(lines, MOST_OUTLIER_LINES)),
    )
    .faded(opacity)
}

/// At most about `most` of the items, evenly spread.
pub fn thinned<T: Copy>(items: &[T], most: usize) -> Vec<T> {
    items.iter().step_by(items.len().div_ceil(most).max(1)).copied().collect()
}

/// The items of the inliers and of the outliers.
fn partition<T: Copy>(items: &[T], inliers: &[usize]) -> (Vec<T>, Vec<T>) {
    let is_outlier = |index: &usize| inliers.binary_search(index).is_err();
    let kept = inliers.iter().filter_map(|&index| items.get(index)).copied().collect();
    (kept, (0..items.len()).filter(is_outlier).map(|index| items[index]).collect())
}

/// Each match as a line between its two ends. `names` says what the ends are, and `wires`
/// outline the model.
pub fn matches(
    title: &str,
    names: [&str; 2],
    ends: &[[[f64; 2]; 2]],
    labels: Labels<'_>,
    wires: &[[[f64; 2]; 2]],
) -> Panel {
    let (kept, mut rejected) = partition(ends, labels.inliers);
    // An absurdly distant outlier would shrink everything else to a dot.
    let distance = |ends: &[[f64; 2]; 2]| (ends[0][0] - ends[1][0]).hypot(ends[0][1] - ends[1][1]);
    let mut lengths: Vec<f64> = ends.iter().map(distance).collect();
    lengths.sort_by(f64::total_cmp);
    let span = kept.iter().map(|ends| distance(&[ends[0], kept[0][0]])).fold(0.0, f64::max);
    let longest = 10.0 * lengths.get(lengths.len() / 2).unwrap_or(&0.0).max(span);
    rejected.retain(|ends| distance(ends) <= longest);
    let shown = thinned(&[&kept[..], &rejected[..]].concat(), MOST_MARKS);
    let side = |end: usize| Marks::Dots(shown.iter().map(|ends| ends[end]).collect());
    let kept = thinned(&kept, MOST_MARKS / 4);
    let dot = match shown.len() {
        0..60 => 3.0,
        60..500 => 1.8,
        _ => 1.0,
    };
    let mut layers = vec![
        Layer::new(
            "",
            GREY,
            if wires.len() > 1000 { 0.3 } else { 0.8 },
            Marks::Segments(thinned(wires, MOST_MARKS)),
        )
        .faded(0.6),
        rejected_lines(&rejected),
        Layer::new(names[0], ORANGE, dot, side(0)).faded(0.7),
        Layer::new(names[1], BLUE, dot, side(1)).faded(0.7),
        Layer::new("", GREEN, dot + 1.2, Marks::Dots(kept.as_flattened().to_vec())),
        Layer::new("inlier", GREEN, 0.9, Marks::Segments(kept)),
    ];
    layers.extend(labels.blunders(ends.len(), |index| {
        (distance(&ends[index]) <= longest).then_some(ends[index][1])
    }));
    Panel { title: title.into(), axes: Axes::Scene, layers }
}

/// [`matches()`] in 3D, seen from the side that shows most of the second ends.
pub fn spatial_matches(
    title: &str,
    names: [&str; 2],
    ends: &[[[f64; 3]; 2]],
    labels: Labels<'_>,
    wires: &[[[f64; 3]; 2]],
) -> Panel {
    let anchors: Vec<_> = labels.inliers.iter().map(|&index| ends[index][1]).collect();
    let view = View::facing(if wires.is_empty() { &anchors } else { wires.as_flattened() });
    let project = |all: &[[[f64; 3]; 2]]| {
        all.iter().map(|ends| ends.map(|end| view.project(end))).collect::<Vec<_>>()
    };
    matches(title, names, &project(ends), labels, &project(wires))
}

/// Matches before a registration. Frames that lie far apart are drawn side by side, since both would
/// otherwise shrink to dots.
pub fn as_given(ends: &[[[f64; 3]; 2]], labels: Labels<'_>) -> Panel {
    let typical: Vec<_> = if labels.inliers.len() > 2 {
        labels.inliers.iter().map(|&index| ends[index]).collect()
    } else {
        ends.to_vec()
    };
    let [(from, own), (to, other)] = [0, 1]
        .map(|side| middle_and_radius(&typical.iter().map(|ends| ends[side]).collect::<Vec<_>>()));
    let apart = to - from;
    let beside = 1.5 * (own + other);
    if apart.norm() <= 2.0 * beside {
        return spatial_matches("As given", ["source", "target"], ends, labels, &[]);
    }
    let view = View::facing(&typical.iter().map(|ends| ends[1]).collect::<Vec<_>>());
    let together = |&[source, target]: &[[f64; 3]; 2]| {
        let [x, y] = view.project((Vector3::from(source) + apart).into());
        [[x - beside, y], view.project(target)]
    };
    let title = format!("As given, side by side ({:.3e} apart)", apart.norm());
    matches(
        &title,
        ["source", "target"],
        &ends.iter().map(together).collect::<Vec<_>>(),
        labels,
        &[],
    )
}

/// The centroid of the finite points, and their root-mean-square distance from it.
fn middle_and_radius(points: &[[f64; 3]]) -> (Vector3<f64>, f64) {
    let finite =
        || points.iter().map(|&point| Vector3::from(point)).filter(|point| point.sum().is_finite());
    let count = finite().count().max(1) as f64;
    let middle = finite().sum::<Vector3<f64>>() / count;
    (middle, (finite().map(|point| (point - middle).norm_squared()).sum::<f64>() / count).sqrt())
}

/// The edges of a mesh, each once.
pub fn wireframe(points: &[[f64; 3]], faces: &[Vec<u32>]) -> Vec<[[f64; 3]; 2]> {
    let sides = faces.iter().flat_map(|face| face.iter().zip(face.iter().cycle().skip(1)));
    let edges: std::collections::BTreeSet<_> = sides.map(|(&a, &b)| [a.min(b), a.max(b)]).collect();
    edges.into_iter().map(|ends| ends.map(|end| points[end as usize])).collect()
}

/// A pixel as it is drawn: images count rows downwards.
pub fn upright([u, v]: [f64; 2]) -> [f64; 2] {
    [u, -v]
}

/// The residual of each measurement, with the noise bound if there is one for all.
pub fn residuals(residuals: &[f64], labels: Labels<'_>, bound: Option<f64>) -> Panel {
    let floor = bound.map_or(1e-16, |bound| bound * 1e-3);
    // A point behind a camera has no finite residual, and is drawn with the largest that do.
    let ceiling = residuals
        .iter()
        .copied()
        .filter(|&r| r < 1e100)
        .fold(2.0 * bound.unwrap_or(floor), f64::max);
    let points: Vec<_> =
        residuals.iter().enumerate().map(|(i, r)| [i as f64, r.min(ceiling).max(floor)]).collect();
    let (kept, rejected) = partition(&points, labels.inliers);
    let dot = if points.len() < 60 { 3.0 } else { 1.8 };
    let mut layers = vec![
        Layer::new(
            if rejected.is_empty() { "" } else { "rejected" },
            RED,
            dot,
            Marks::Crosses(thinned(&rejected, MOST_MARKS / 4)),
        )
        .faded(0.6),
        Layer::new("inlier", GREEN, dot, Marks::Dots(thinned(&kept, MOST_MARKS / 2))),
    ];
    let level = |bound: f64| Marks::Line(vec![[0.0, bound], [residuals.len() as f64, bound]]);
    layers.extend(bound.map(|bound| Layer::new("noise bound", GREY, 1.0, level(bound))));
    layers.extend(labels.blunders(points.len(), |index| Some(points[index])));
    Panel {
        title: "Residuals".into(),
        axes: Axes::LogY("measurement".into(), "residual".into()),
        layers,
    }
}

/// Two clouds before and after an alignment. Far apart, they are first drawn side by side.
pub fn clouds(source: &[[f64; 3]], moved: &[[f64; 3]], target: &[[f64; 3]]) -> Vec<Panel> {
    let [source, moved, target] = [source, moved, target].map(|cloud| thinned(cloud, MOST_MARKS));
    let view = View::facing(&target);
    let panel = |title: &str, source: &[[f64; 3]], shift: Vector3<f64>, left: f64| {
        let shifted = |&point: &[f64; 3]| view.project((Vector3::from(point) + shift).into());
        let layers = vec![
            Layer::new(
                "target",
                BLUE,
                1.1,
                Marks::Dots(target.iter().map(|&point| view.project(point)).collect()),
            )
            .faded(0.7),
            Layer::new(
                "source",
                ORANGE,
                1.1,
                Marks::Dots(source.iter().map(shifted).map(|[x, y]| [x - left, y]).collect()),
            )
            .faded(0.7),
        ];
        Panel { title: title.into(), axes: Axes::Scene, layers }
    };
    let [(from, own), (to, other)] = [&source, &target].map(|cloud| middle_and_radius(cloud));
    let before = match (to - from).norm() > 4.0 * (own + other) {
        true => panel("Before, side by side", &source, to - from, 1.5 * (own + other)),
        false => panel("Before", &source, Vector3::zeros(), 0.0),
    };
    vec![before, panel("After", &moved, Vector3::zeros(), 0.0)]
}

/// The picture of a result: its panels in a row, with its status and its warnings under them.
pub fn figure(
    title: &str,
    status: &str,
    (inliers, count): (usize, usize),
    warnings: &[String],
    panels: Vec<Panel>,
) -> Figure {
    let verdict = format!("Status: {status}. Inliers: {inliers} of {count}.");
    Figure {
        title: title.into(),
        notes: [&[verdict], warnings].concat(),
        columns: panels.len(),
        panels,
    }
}

//! Panels that show the result of a solve.

use crate::palette::{BLACK, BLUE, GREEN, GREY, ORANGE, RED};
use crate::{Axes, Layer, Marks, Panel, View};

/// More marks than this in one layer make a large file and no clearer picture.
const MOST_MARKS: usize = 4000;
const MOST_OUTLIER_LINES: usize = 400;

/// At most about `most` of the items, evenly spread.
pub fn thinned<T: Copy>(items: &[T], most: usize) -> Vec<T> {
    items.iter().step_by(items.len().div_ceil(most).max(1)).copied().collect()
}

/// The items of the inliers and of the outliers.
fn partition<T: Copy>(items: &[T], inliers: &[usize]) -> (Vec<T>, Vec<T>) {
    let is_outlier = |index: &usize| inliers.binary_search(index).is_err();
    let kept = inliers.iter().map(|&index| items[index]).collect();
    (kept, (0..items.len()).filter(is_outlier).map(|index| items[index]).collect())
}

/// Each match as a line between its two ends. `names` says what the ends are, and `wires`
/// outline the model.
pub fn matches(
    title: &str,
    names: [&str; 2],
    ends: &[[[f64; 2]; 2]],
    inliers: &[usize],
    wires: &[[[f64; 2]; 2]],
) -> Panel {
    let (kept, mut rejected) = partition(ends, inliers);
    // An absurdly distant outlier would shrink everything else to a dot.
    let distance = |ends: &[[f64; 2]; 2]| (ends[0][0] - ends[1][0]).hypot(ends[0][1] - ends[1][1]);
    let mut lengths: Vec<f64> = ends.iter().map(distance).collect();
    lengths.sort_by(f64::total_cmp);
    let span = kept.iter().map(|ends| distance(&[ends[0], kept[0][0]])).fold(0.0, f64::max);
    let longest = 10.0 * lengths.get(lengths.len() / 2).unwrap_or(&0.0).max(span);
    rejected.retain(|ends| distance(ends) <= longest);
    let shown = thinned(&[&kept[..], &rejected[..]].concat(), MOST_MARKS);
    let side = |end: usize| Marks::Dots(shown.iter().map(|ends| ends[end]).collect());
    let (kept, dot) = (thinned(&kept, MOST_MARKS / 4), if shown.len() > 500 { 1.0 } else { 1.8 });
    let layers = vec![
        Layer::new(
            "",
            GREY,
            if wires.len() > 1000 { 0.3 } else { 0.8 },
            Marks::Segments(thinned(wires, MOST_MARKS)),
        )
        .faded(0.6),
        Layer::new("outlier", RED, 0.6, Marks::Segments(thinned(&rejected, MOST_OUTLIER_LINES)))
            .faded(0.3),
        Layer::new(names[0], ORANGE, dot, side(0)).faded(0.7),
        Layer::new(names[1], BLUE, dot, side(1)).faded(0.7),
        Layer::new("", GREEN, dot + 1.2, Marks::Dots(kept.as_flattened().to_vec())),
        Layer::new("inlier", GREEN, 0.9, Marks::Segments(kept)),
    ];
    Panel { title: title.into(), axes: Axes::Scene, layers }
}

/// [`matches()`] in 3D, seen from the side that shows most of the second ends.
pub fn spatial_matches(
    title: &str,
    names: [&str; 2],
    ends: &[[[f64; 3]; 2]],
    inliers: &[usize],
    wires: &[[[f64; 3]; 2]],
) -> Panel {
    let anchors: Vec<_> = inliers.iter().map(|&index| ends[index][1]).collect();
    let view = View::facing(if wires.is_empty() { &anchors } else { wires.as_flattened() });
    let project = |all: &[[[f64; 3]; 2]]| {
        all.iter().map(|ends| ends.map(|end| view.project(end))).collect::<Vec<_>>()
    };
    matches(title, names, &project(ends), inliers, &project(wires))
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
pub fn residuals(squared: &[f64], inliers: &[usize], bound: Option<f64>) -> Panel {
    let floor = bound.map_or(1e-16, |bound| bound * 1e-3);
    let points: Vec<_> =
        squared.iter().enumerate().map(|(i, r2)| [i as f64, r2.sqrt().max(floor)]).collect();
    let (kept, rejected) = partition(&points, inliers);
    let mut layers = vec![
        Layer::new("outlier", RED, 1.8, Marks::Crosses(thinned(&rejected, MOST_MARKS / 2)))
            .faded(0.6),
        Layer::new("inlier", GREEN, 1.8, Marks::Dots(thinned(&kept, MOST_MARKS / 2))),
    ];
    let level = |bound: f64| Marks::Line(vec![[0.0, bound], [squared.len() as f64, bound]]);
    layers.extend(bound.map(|bound| Layer::new("noise bound", BLACK, 1.0, level(bound))));
    Panel {
        title: "Residuals".into(),
        axes: Axes::LogY("measurement".into(), "residual".into()),
        layers,
    }
}

/// A trajectory: its odometry, and its loop closures as kept or rejected.
pub fn trajectory(title: &str, [odometry, kept, rejected]: [&[[[f64; 2]; 2]]; 3]) -> Panel {
    let segments = |all: &[[[f64; 2]; 2]], most: usize| Marks::Segments(thinned(all, most));
    let layers = vec![
        Layer::new("rejected closure", RED, 0.5, segments(rejected, MOST_OUTLIER_LINES)).faded(0.3),
        Layer::new("odometry", GREY, 1.0, segments(odometry, 10 * MOST_MARKS)),
        Layer::new("kept closure", GREEN, 1.5, segments(kept, 2 * MOST_MARKS)),
    ];
    Panel { title: title.into(), axes: Axes::Scene, layers }
}

/// Two clouds in one frame.
pub fn clouds(title: &str, view: &View, source: &[[f64; 3]], target: &[[f64; 3]]) -> Panel {
    let dots = |cloud| {
        Marks::Dots(thinned(cloud, MOST_MARKS).into_iter().map(|p| view.project(p)).collect())
    };
    let layers = vec![
        Layer::new("target", BLUE, 0.9, dots(target)).faded(0.6),
        Layer::new("source", ORANGE, 0.9, dots(source)).faded(0.6),
    ];
    Panel { title: title.into(), axes: Axes::Scene, layers }
}

//! Each kind of picture, on the largest and most scattered input.

use std::collections::HashMap;

use gnc_plot::graphs::{self, EdgeKind};
use gnc_plot::scenes::{self, Labels};
use gnc_plot::{Marks, Panel, clouds};

const COUNT: usize = 50_000;

/// Points that fill a cube evenly, so that no two marks coincide.
fn scattered(index: usize) -> [f64; 3] {
    [0.819_172_513, 0.671_043_607, 0.549_700_478].map(|step| (step * index as f64).fract())
}

fn svg(panels: Vec<Panel>) -> String {
    scenes::figure("title", "ok", (0, 0), &[], panels).to_svg().unwrap()
}

fn every_kind() -> Vec<Vec<Panel>> {
    let inliers: Vec<usize> = (0..COUNT).step_by(3).collect();
    let labels = Labels { inliers: &inliers, name: &|index| index.to_string() };
    let points: Vec<_> = (0..COUNT).map(scattered).collect();
    let ends: Vec<_> = (0..COUNT).map(|at| [points[at], scattered(at * at)]).collect();
    let sizes: Vec<f64> = points.iter().map(|point| point[0]).collect();
    let residuals = scenes::residuals(&sizes, labels, Some(0.5));
    let matches = |wires| scenes::spatial_matches("", ["source", "target"], &ends, labels, wires);
    let kinds = [EdgeKind::Odometry, EdgeKind::Closure, EdgeKind::Fix, EdgeKind::Sighting];
    let edges: Vec<_> = kinds.into_iter().cycle().zip(ends.iter().copied()).collect();
    let deviations: Vec<_> = points[..4000].iter().map(|&point| (point, point[2] - 0.5)).collect();
    let scans = [("a".into(), points.clone()), ("b".into(), points.clone())];
    vec![
        vec![scenes::as_given(&ends, labels), matches(&[]), residuals.clone()],
        vec![matches(&ends), residuals.clone()],
        vec![graphs::map("", &edges, labels), residuals],
        [scenes::clouds(&points, &points, &points), vec![clouds::deviations(&deviations, 0.2)]]
            .concat(),
        vec![clouds::merged("", &scans, &[0, 1], 2)],
    ]
}

#[test]
fn a_picture_stays_under_300_kilobytes() {
    for (kind, panels) in every_kind().into_iter().enumerate() {
        let bytes = svg(panels).len();
        assert!((10_000..300_000).contains(&bytes), "{kind}: {bytes}");
    }
}

#[test]
fn a_colour_has_one_meaning_in_a_legend() {
    for panels in every_kind() {
        let mut meanings = HashMap::new();
        let layers = panels.iter().flat_map(|panel| &panel.layers);
        for layer in layers.filter(|layer| !layer.label.is_empty()) {
            assert_eq!(*meanings.entry(layer.colour).or_insert(&layer.label), &layer.label);
        }
    }
}

#[test]
fn a_long_track_stays_one_line_and_a_closure_of_no_length_shows() {
    let place = |step: usize| [step as f64, (step as f64 / 1e3).sin(), 0.0];
    let mut edges: Vec<_> =
        (0..COUNT).map(|step| (EdgeKind::Odometry, [place(step), place(step + 1)])).collect();
    edges.push((EdgeKind::Closure, [place(7); 2]));
    let inliers: Vec<usize> = (0..edges.len()).collect();
    let map = graphs::map("", &edges, Labels { inliers: &inliers, name: &|_| String::new() });
    let Marks::Segments(steps) = &map.layers[0].marks else { panic!("no odometry") };
    assert!(steps.windows(2).all(|pair| pair[0][1] == pair[1][0]));
    assert_eq!(steps[steps.len() - 1][1][0] - steps[0][0][0], COUNT as f64);
    assert!(matches!(&map.layers[1].marks, Marks::Dots(dots) if dots.len() == 1));
}

#[test]
fn the_name_of_a_measurement_stays_text() {
    let labels = Labels { inliers: &[0], name: &|_| "<a href=\"x\">&\u{1}".into() };
    let picture = svg(vec![scenes::residuals(&[0.1, 5.0], labels, Some(1.0))]);
    assert!(picture.contains(">&lt;a href=\"x\"&gt;&amp;?</text>") && !picture.contains("<a "));
}

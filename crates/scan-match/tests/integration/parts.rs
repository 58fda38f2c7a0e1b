//! Scans against meshes.

use std::collections::BTreeMap;

use gnc_kernels::rotation::degrees_between;
use nalgebra::Vector3;
use rand::RngExt;
use scan_match::{Alignment, Settings, Shape, Status, Transform, align_shapes};
use test_scenes::{gaussian, rng, rotation};

type Mesh = (Vec<[f64; 3]>, Vec<Vec<u32>>);
const SIGMA: f64 = 0.05;

/// A convex outline drawn up to a top that `top` gives for each corner. Its faces point outward.
fn prism(outline: &[[f64; 2]], top: impl Fn(f64, f64) -> f64) -> Mesh {
    let count = outline.len() as u32;
    let lower = outline.iter().map(|&[x, y]| [x, y, 0.0]);
    let points = lower.chain(outline.iter().map(|&[x, y]| [x, y, top(x, y)])).collect();
    let sides =
        (0..count).map(|a| (a, (a + 1) % count)).map(|(a, b)| vec![a, b, b + count, a + count]);
    (points, sides.chain([(0..count).rev().collect(), (count..2 * count).collect()]).collect())
}

/// What is seen of a convex mesh from one side, in a random frame, and the pose that puts it back.
fn scan(seed: u64, (points, faces): &Mesh) -> (Vec<[f64; 3]>, Transform<3>) {
    let (rng, mut seen) = (&mut rng(seed), Vec::new());
    let truth =
        Transform { rotation: rotation(rng), translation: gaussian(rng) * 100.0, scale: 1.0 };
    for face in faces {
        for pair in face[1..].windows(2) {
            let [a, b, c] =
                [face[0], pair[0], pair[1]].map(|at| Vector3::from(points[at as usize]));
            for _ in 0..(b - a).cross(&(c - a)).dot(&Vector3::new(0.6, 0.7, 0.5)) as usize {
                let (reach, share) = (rng.random::<f64>().sqrt(), rng.random());
                let point = a.lerp(&b.lerp(&c, share), reach) + gaussian(rng) * SIGMA;
                seen.push(truth.rotation.tr_mul(&(point - truth.translation)).into());
            }
        }
    }
    (seen, truth)
}

fn aligned(source: Shape<'_>, target: Shape<'_>) -> Alignment {
    align_shapes(source, target, &Settings::default(), |_| std::ops::ControlFlow::Continue(()))
        .unwrap()
}

fn wedge() -> Mesh {
    prism(&[[0., 0.], [100., 0.], [110., 25.], [70., 60.], [10., 45.]], |x, y| {
        25.0 + 0.2 * x - 0.1 * y
    })
}

#[test]
fn a_view_of_a_flat_faced_part_is_placed_on_its_mesh_and_the_deviation_is_the_noise() {
    let part = wedge();
    for seed in 0..3 {
        let (points, truth) = scan(seed, &part);
        let (cloud, mesh) = (Shape::cloud(&points), Shape::mesh(&part.0, &part.1));
        let found = aligned(cloud, mesh);
        assert_eq!(found.report.status, Status::Ok, "{:?}", found.report.warnings);
        assert!(degrees_between(&found.transform.rotation, &truth.rotation) < 0.05);
        assert!(
            found.distances.len() == points.len()
                && (found.deviation.unwrap().rms / SIGMA - 1.0).abs() < 0.1
        );
        let swapped = aligned(mesh, cloud);
        assert!(
            swapped.report.status == Status::Ok && (swapped.overlap - found.overlap).abs() < 0.05
        );
        assert!(degrees_between(&swapped.transform.rotation.transpose(), &truth.rotation) < 0.05);
    }
}

#[test]
fn a_box_has_a_twin_and_another_part_is_refused() {
    let block = prism(&[[0., 0.], [100., 0.], [100., 60.], [0., 60.]], |_, _| 35.0);
    let mesh = Shape::mesh(&block.0, &block.1);
    let found = aligned(Shape::cloud(&scan(1, &block).0), mesh);
    assert_eq!(found.report.status, Status::Degenerate, "{:?}", found.report.warnings);
    assert!(degrees_between(&found.twin.unwrap().rotation, &found.transform.rotation) > 80.0);
    assert_ne!(aligned(Shape::cloud(&scan(1, &wedge()).0), mesh).report.status, Status::Ok);
}

/// The nearest point of a mesh in each pixel of a distant camera, in a random frame.
fn view(seed: u64, (points, faces): &Mesh) -> (Vec<[f64; 3]>, Transform<3>) {
    const PIXEL: f64 = 0.8;
    let rng = &mut rng(seed);
    let truth = Transform { rotation: rotation(rng), translation: Vector3::zeros(), scale: 1.0 };
    let mut nearest = BTreeMap::new();
    for face in faces {
        for pair in face[1..].windows(2) {
            let corner = |at: u32| truth.rotation.tr_mul(&Vector3::from(points[at as usize]));
            let [a, b, c] = [face[0], pair[0], pair[1]].map(corner);
            for _ in 0..(10.0 * (b - a).cross(&(c - a)).norm()) as usize {
                let point = a.lerp(&b.lerp(&c, rng.random()), rng.random::<f64>().sqrt());
                let pixel = [point.x, point.y].map(|along| (along / PIXEL).floor() as i64);
                let shown = nearest.entry(pixel).or_insert(point);
                if point.z < shown.z {
                    *shown = point;
                }
            }
        }
    }
    (nearest.into_values().map(|point| (point + gaussian(rng) * SIGMA).into()).collect(), truth)
}

/// A view of two or three planes hardly shows where it was taken from.
#[test]
fn the_hidden_faces_of_a_bracket_do_not_contradict_a_view_of_it() {
    let mut bracket = prism(&[[0., 0.], [90., 0.], [70., 60.], [0., 45.]], |x, _| 12.0 + 0.05 * x);
    let (points, faces) =
        prism(&[[0., 0.], [15., 0.], [15., 48.], [0., 45.]], |_, y| 70.0 - 0.5 * y);
    let first = bracket.0.len() as u32;
    bracket.0.extend(points);
    bracket.1.extend(faces.iter().map(|face| face.iter().map(|corner| first + corner).collect()));
    let is_missed = |&seed: &u64| {
        let (points, truth) = view(seed, &bracket);
        let found = aligned(Shape::cloud(&points), Shape::mesh(&bracket.0, &bracket.1));
        degrees_between(&found.transform.rotation, &truth.rotation) > 1.0
    };
    let missed: Vec<u64> = (0..10).filter(is_missed).collect();
    assert!(missed.is_empty(), "{missed:?}");
}

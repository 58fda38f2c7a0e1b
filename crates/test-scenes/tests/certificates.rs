//! Badly scaled and nearly singular problems: no bound may exceed a cost that can be reached.

use gnc::{Certificate, LossKind, Options, Problem};
use nalgebra::{Matrix3, Vector3};
use pgo_sesync::{Edge, PoseGraph};
use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use reg_camera::CameraRegistration;
use reg_mesh::{Match, MeshRegistration, Primitive};
use reg_point::{Motion, PointRegistration};
use shape_sos::ShapeAlignment;
use test_scenes::graphs::{Drive, pose};
use test_scenes::{gaussian, rng, rotation, weighted_cost};

fn power(rng: &mut ChaCha8Rng, exponents: std::ops::Range<f64>) -> f64 {
    10f64.powf(rng.random_range(exponents))
}

/// Points that can be nearly flat or collinear and far from the origin, with weights of which one
/// can dwarf the others.
struct Cloud {
    points: Vec<Vector3<f64>>,
    weights: Vec<f64>,
    sigma: f64,
    rotation: Matrix3<f64>,
    translation: Vector3<f64>,
}

fn cloud(rng: &mut ChaCha8Rng) -> Cloud {
    let sometimes =
        |rng: &mut ChaCha8Rng, range| if rng.random() { power(rng, range) } else { 1.0 };
    let (count, unit, frame) = (rng.random_range(8..20), power(rng, -6.0..6.0), rotation(rng));
    let extents = Vector3::new(1.0, sometimes(rng, -9.0..0.0), sometimes(rng, -9.0..0.0)) * unit;
    let origin = gaussian(rng) * unit * sometimes(rng, 0.0..7.0);
    let points =
        (0..count).map(|_| frame * gaussian(rng).component_mul(&extents) + origin).collect();
    let mut weights: Vec<f64> = (0..count).map(|_| rng.random_range(0.1..1.0)).collect();
    weights[0] *= sometimes(rng, 0.0..24.0);
    let (sigma, translation) = (unit * power(rng, -12.0..0.0), gaussian(rng) * unit);
    Cloud { points, weights, sigma, rotation: rotation(rng), translation }
}

/// Checks the certificate of a solve against `others` and the solves from them. Returns it.
fn check<P: Problem>(
    mut problem: P,
    weights: &[f64],
    others: Vec<P::Estimate>,
    seed: u64,
) -> Certificate {
    let estimate = problem.solve_weighted(weights, None).unwrap();
    let (cost, certificate) =
        (weighted_cost(&problem, weights, &estimate), problem.certify(weights, &estimate).unwrap());
    for other in others {
        let reached = problem.solve_weighted(weights, Some(&other)).unwrap();
        for rival in [other, reached] {
            let reachable = weighted_cost(&problem, weights, &rival);
            let at_rival = problem.certify(weights, &rival).unwrap().lower_bound;
            let least = reachable.min(cost);
            assert!(
                certificate.lower_bound.max(at_rival) <= least,
                "{seed}: {certificate:?}, {least}"
            );
        }
    }
    certificate
}

#[test]
fn points() {
    let mut certified = 0;
    for seed in 0..600 {
        let rng = &mut rng(seed);
        let Cloud { points, weights, sigma, rotation, translation } = cloud(rng);
        let motion = [Motion::Rigid, Motion::Similarity, Motion::Rotation][seed as usize % 3];
        let translation = translation * f64::from(motion != Motion::Rotation);
        let source: Vec<[f64; 3]> = points.iter().map(|&point| point.into()).collect();
        let target: Vec<[f64; 3]> = points
            .iter()
            .map(|p| (rotation * p + translation + gaussian(rng) * sigma).into())
            .collect();
        let mut problem = PointRegistration::with_motion(&source, &target, motion).unwrap();
        let even = problem.solve_weighted(&vec![1.0; source.len()], None).unwrap();
        let truth = reg_point::Transform { rotation, translation, scale: 1.0 };
        certified += usize::from(check(problem, &weights, vec![truth, even], seed).certified);
    }
    assert!(certified > 200, "{certified}");
}

#[test]
fn meshes() {
    let mut certified = 0;
    for seed in 0..200 {
        let rng = &mut rng(seed);
        let Cloud { points, weights, sigma, rotation, translation } = cloud(rng);
        let (common, fan) =
            (gaussian(rng), if seed % 2 == 0 { power(rng, -9.0..0.0) } else { 9.0 });
        let to_match = |point: &Vector3<f64>| {
            let through = (rotation * point + translation + gaussian(rng) * sigma).into();
            let direction = (common + gaussian(rng) * fan).into();
            let primitive = match seed % 3 {
                0 => Primitive::Line { through, along: direction },
                _ => Primitive::Plane { through, normal: direction },
            };
            Match::new((*point).into(), primitive)
        };
        let problem =
            MeshRegistration::new(&points.iter().map(to_match).collect::<Vec<_>>()).unwrap();
        let rotations = [rotation, test_scenes::rotation(rng), test_scenes::rotation(rng)];
        let starts = rotations.map(|rotation| reg_mesh::Transform { rotation, translation });
        certified += usize::from(check(problem, &weights, starts.to_vec(), seed).certified);
    }
    assert!(certified > 20, "{certified}");
}

#[test]
fn shapes() {
    let mut certified = 0;
    for seed in 0..150 {
        let rng = &mut rng(seed);
        let Cloud { points, weights, sigma, rotation, translation } = cloud(rng);
        let model: Vec<[f64; 3]> = points.iter().map(|&point| point.into()).collect();
        let seen =
            |p: Vector3<f64>| (rotation * p + translation + gaussian(rng) * sigma).xy().into();
        let pixels: Vec<[f64; 2]> = points.iter().copied().map(seen).collect();
        let rotations = [rotation, test_scenes::rotation(rng), test_scenes::rotation(rng)];
        let starts = rotations.map(|rotation| shape_sos::Transform {
            rotation,
            translation: translation.xy(),
            scale: 1.0,
        });
        let problem = ShapeAlignment::new(&model, &pixels).unwrap();
        certified += usize::from(check(problem, &weights, starts.to_vec(), seed).certified);
    }
    assert!(certified > 20, "{certified}");
}

/// The cost that a camera's certificate is about, with the depths of the pose that it was asked for.
fn ray_cost(
    (points, bearings): (&[Vector3<f64>], &[Vector3<f64>]),
    weights: &[f64],
    depths_at: &reg_camera::Transform,
    pose: &reg_camera::Transform,
) -> f64 {
    let term = |at: usize| {
        let [fixed, moved] = [depths_at, pose].map(|by| by.rotation * points[at] + by.translation);
        let depth = bearings[at].dot(&fixed).abs().max(1e-3 * fixed.norm()).max(1e-100);
        weights[at] * (bearings[at].cross(&moved).norm() / depth).powi(2)
    };
    (0..points.len()).map(term).sum()
}

#[test]
fn cameras() {
    let mut certified = 0;
    for seed in 0..200 {
        let rng = &mut rng(seed);
        let Cloud { points, weights, sigma, rotation, translation } = cloud(rng);
        let ahead = Vector3::z() * translation.norm() * power(rng, 0.5..3.0);
        let truth = reg_camera::Transform { rotation, translation: ahead - rotation * points[0] };
        let seen = |p: &Vector3<f64>| {
            (rotation * p + truth.translation + gaussian(rng) * sigma).normalize()
        };
        let bearings: Vec<Vector3<f64>> = points.iter().map(seen).collect();
        let [model, rays] =
            [&points, &bearings].map(|all| all.iter().map(|&p| p.into()).collect::<Vec<_>>());
        let mut problem = CameraRegistration::from_bearings(&model, &rays, 1.0).unwrap();
        let estimate = problem.solve_weighted(&weights, None).unwrap();
        let turned = reg_camera::Transform { rotation: test_scenes::rotation(rng), ..truth };
        let reached = problem.solve_weighted(&weights, Some(&turned)).unwrap();
        let mut poses = vec![estimate, truth, turned, reached];
        poses.extend(poses.clone().iter().map(|pose| problem.ray_pose(&weights, pose).unwrap()));
        for asked in &poses[..4] {
            let bound = problem.certify(&weights, asked).unwrap().lower_bound;
            for other in &poses {
                let reachable = ray_cost((&points, &bearings), &weights, asked, other);
                assert!(bound <= reachable, "{seed}: {bound}, {reachable}");
            }
        }
        certified += usize::from(problem.certify(&weights, &estimate).unwrap().certified);
    }
    assert!(certified > 20, "{certified}");
}

#[test]
fn graphs_with_fixed_poses() {
    fn check_graph<const D: usize>(seed: u64) -> bool {
        let rng = &mut rng(seed);
        let origin = gaussian(rng) * power(rng, 0.0..6.0);
        let truth =
            (0..12).map(|_| pose::<D>(origin + gaussian(rng) * 5.0, gaussian(rng))).collect();
        let mut drive = Drive::along(seed, truth);
        [(0, 11), (2, 7), (4, 9)].into_iter().for_each(|(from, to)| drive.measure(from, to));
        let mut weights = vec![1.0; drive.edges.len()];
        weights[3] = power(rng, -12.0..12.0);
        // One fixed pose can contradict the edges by any amount.
        let (mut vertices, fixed): (Vec<_>, _) = ((0..).zip(drive.truth).collect(), [0, 5, 9]);
        vertices[5].1 = vertices[5].1
            * pose(gaussian(rng) * power(rng, -6.0..1.0), gaussian(rng) * power(rng, -6.0..0.0));
        let mut scrambled = vertices.clone();
        for (_, vertex) in scrambled.iter_mut().filter(|(id, _)| !fixed.contains(id)) {
            *vertex = *vertex * pose(gaussian(rng), gaussian(rng));
        }
        let problem = PoseGraph::with_vertices(&drive.edges, &vertices, &fixed).unwrap();
        check(problem, &weights, vec![vertices.into(), scrambled.into()], seed).certified
    }
    let outcomes = (0..30).flat_map(|seed| [check_graph::<2>(seed), check_graph::<3>(seed)]);
    assert!(outcomes.filter(|&certified| certified).count() > 10);
}

#[test]
fn graphs() {
    fn check_graph<const D: usize>(seed: u64) -> bool {
        let rng = &mut rng(seed);
        let truth = (0..12).map(|_| pose::<D>(gaussian(rng) * 5.0, gaussian(rng))).collect();
        let mut drive = Drive::along(seed, truth);
        [(0, 11), (2, 7), (4, 9)].into_iter().for_each(|(from, to)| drive.measure(from, to));
        let mut drive = drive.spoiled(seed as usize % 3, 1);
        let mut weights = vec![1.0; drive.edges.len()];
        weights[3] = power(rng, -12.0..20.0);
        // A far pose that two edges reach.
        let far = pose::<D>(gaussian(rng) * power(rng, 0.0..8.0), gaussian(rng));
        for from in [1, 5] {
            let seen = drive.truth[from].inverse() * far;
            drive.edges.push(Edge::new(from as u64, 99, seen, 1.0, 1.0));
            weights.push(power(rng, -9.0..3.0));
        }
        let random =
            |_| (0..12).map(|id| (id, pose(gaussian(rng), gaussian(rng)))).collect::<Vec<_>>();
        let mut starts: Vec<_> = (0..3).map(random).collect();
        starts.push((0..).zip(drive.truth.iter().copied()).chain([(99, far)]).collect());
        let starts = starts.into_iter().map(Into::into).collect();
        check(PoseGraph::new(&drive.edges).unwrap(), &weights, starts, seed).certified
    }
    let outcomes = (0..30).flat_map(|seed| [check_graph::<2>(seed), check_graph::<3>(seed)]);
    assert!(outcomes.filter(|&certified| certified).count() > 10);
}

#[test]
fn a_long_or_stiff_leaf_edge_changes_neither_the_optimum_nor_its_certificate() {
    let (drive, options) = (Drive::<2>::through_streets(1, 200), Options::default());
    let options = options.with_loss(LossKind::None);
    let optimum = drive.solve(&options).cost;
    for (length, information) in [(5e6, 1e4), (1.0, 1e16)] {
        let shift = pose(Vector3::new(length, 0.3 * length, 0.0), Vector3::z());
        let leaf = Edge::new(1000, 7, shift, information, information);
        let report = test_scenes::graphs::solve(&[&drive.edges[..], &[leaf]].concat(), &options);
        assert!(
            (report.cost / optimum - 1.0).abs() < 1e-6 && report.certificate.unwrap().certified
        );
    }
}

#[test]
fn well_posed_problems_are_certified_at_every_level_of_noise() {
    let options = Options::default().with_loss(LossKind::None);
    for (seed, sigma) in (0..).zip((1..=17).map(|digits| 10f64.powi(-digits))) {
        let mut drive = Drive::<3>::through_streets(seed, 150);
        let rng = &mut rng(seed);
        for edge in &mut drive.edges {
            let exact = drive.truth[edge.from as usize].inverse() * drive.truth[edge.to as usize];
            edge.pose = exact * pose(gaussian(rng) * sigma, gaussian(rng) * sigma / 4.0);
        }
        use test_scenes::{meshes, points, shapes};
        let certificates = [
            points::scene(seed, 30, 30, sigma, Motion::Rigid).solve(&options).certificate,
            meshes::scene(seed, 9, 9, sigma, meshes::MIXED).solve(&options).certificate,
            shapes::scene(seed, 30, 30, sigma * 100.0, shapes::SOLID).solve(&options).certificate,
            drive.solve(&options).certificate,
        ];
        assert!(certificates.iter().all(|c| c.unwrap().certified), "{sigma}: {certificates:?}");
    }
}

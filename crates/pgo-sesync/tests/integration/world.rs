//! Priors, landmarks, fixed poses and edges that measure part of a pose.

use nalgebra::{Complex, DMatrix, DVector, Matrix3, SMatrix, SVector, Vector3};
use pgo_sesync::{Edge, LossKind, Options, Pose, PoseGraph, Role, Status};
use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use test_scenes::graphs::{Drive, pose, solve};
use test_scenes::{gaussian, rng};

const LANDMARK: u64 = 100_000;

fn noise<const D: usize>(rng: &mut ChaCha8Rng, sigma: f64) -> SVector<f64, D> {
    gaussian(rng).fixed_rows::<D>(0) * sigma
}

fn information<const D: usize>(sigma: f64) -> SMatrix<f64, D, D> {
    SMatrix::identity() / sigma.powi(2)
}

/// A drive with no closures, in map coordinates.
fn open_drive<const D: usize>(seed: u64, count: usize) -> Drive<D> {
    let world = pose(Vector3::new(4e5, 5e6, 200.0), Vector3::z() * 2.0);
    Drive::along(
        seed,
        Drive::through_streets(seed, count).truth.iter().map(|&at| world * at).collect(),
    )
}

fn largest_error<const D: usize>(found: &pgo_sesync::Poses<D>, truth: &[Pose<D>]) -> f64 {
    found
        .iter()
        .zip(truth)
        .map(|((_, a), b)| (a.translation - b.translation).norm())
        .fold(0.0, f64::max)
}

fn fixes_with_multipath<const D: usize>() {
    let (mut drive, rng) = (open_drive::<D>(1, 400), &mut rng(1));
    let antenna = pose::<D>(Vector3::new(1.5, -1.0, 1.0), Vector3::zeros());
    let is_false =
        |id: usize| (60..110).contains(&id) || (250..290).contains(&id) || id.is_multiple_of(34);
    for id in (0..400).step_by(2) {
        let error = noise(rng, 0.1) + SVector::repeat(6.0 * f64::from(is_false(id)));
        let place = (drive.truth[id] * antenna).translation + error;
        drive
            .edges
            .push(Edge::position_prior(id as u64, place, &information(0.1)).with_sensor(antenna));
    }
    let report = drive.solve(&Options::default());
    assert_eq!(report.status, Status::Ok, "{:?}", report.warnings);
    assert!(
        report.certificate.unwrap().certified
            && largest_error(&report.estimate, &drive.truth) < 0.5
    );
    assert!(report.inliers[399..].iter().all(|index| !is_false(2 * (index - 399))));
}

#[test]
fn gps_fixes_set_the_frame_and_runs_of_false_ones_are_rejected() {
    fixes_with_multipath::<2>();
    fixes_with_multipath::<3>();
}

/// Adds sightings of landmarks near the path, and returns the landmarks and the false sightings.
fn add_sightings<const D: usize>(
    drive: &mut Drive<D>,
    wrong: f64,
    sigma: f64,
) -> (Vec<SVector<f64, D>>, Vec<usize>) {
    let (rng, mut false_ones) = (&mut rng(7), Vec::new());
    let marks: Vec<_> =
        drive.truth.iter().step_by(6).map(|at| at.translation + noise(rng, 1.0)).collect();
    for (id, at) in drive.truth.iter().enumerate() {
        for (mark, place) in
            marks.iter().enumerate().filter(|mark| (mark.1 - at.translation).norm() < 4.0)
        {
            let named =
                if rng.random_bool(wrong) { rng.random_range(0..marks.len()) } else { mark };
            false_ones.extend(((marks[named] - place).norm() > 1.0).then_some(drive.edges.len()));
            let seen = at.rotation.tr_mul(&(place - at.translation)) + noise(rng, sigma);
            drive.edges.push(Edge::sighting(
                id as u64,
                LANDMARK + named as u64,
                seen,
                &information(sigma),
            ));
        }
    }
    (marks, false_ones)
}

fn wrong_associations<const D: usize>() {
    let mut drive = open_drive::<D>(2, 200);
    let (marks, false_ones) = add_sightings(&mut drive, 0.2, 0.03);
    drive.edges.push(Edge::pose_prior(0, drive.truth[0], &drive.edges[0].information));
    let report = drive.solve(&Options::default());
    assert_eq!(report.status, Status::Ok, "{:?}", report.warnings);
    assert!(
        false_ones.len() > 50 && false_ones.iter().all(|index| !report.inliers.contains(index))
    );
    assert!(
        report.estimate.iter().len() == 200 && report.estimate.landmarks().len() == marks.len()
    );
    assert!(
        report
            .estimate
            .landmarks()
            .zip(&marks)
            .all(|((_, found), mark)| (found - mark).norm() < 0.6)
    );
}

#[test]
fn landmarks_are_placed_and_wrong_associations_rejected() {
    wrong_associations::<2>();
    wrong_associations::<3>();
}

#[test]
fn one_fix_or_fixes_along_a_line_leave_a_turn_free() {
    let line: Vec<Pose<3>> =
        (0..30).map(|x| pose(Vector3::x() * f64::from(x), Vector3::zeros())).collect();
    for (step, motion) in [(100, "turn about any axis"), (3, "turn about (")] {
        let mut edges: Vec<_> =
            (0..29).map(|id| Edge::new(id, id + 1, line[1], 1e4, 1e4)).collect();
        let fix =
            |id: usize| Edge::position_prior(id as u64, line[id].translation, &information(0.1));
        edges.extend((0..30).step_by(step).map(fix));
        let report = solve(&edges, &Options::default());
        assert!(
            report.status == Status::Degenerate && report.warnings.concat().contains(motion),
            "{:?}",
            report.warnings
        );
    }
}

#[test]
fn a_gps_with_no_height_does_not_flatten_the_hills() {
    let (mut drive, rng) = (open_drive::<3>(3, 200), &mut rng(3));
    let level = Matrix3::from_diagonal(&Vector3::new(100.0, 100.0, 0.0));
    for id in (0..200).step_by(2) {
        let place = (drive.truth[id].translation + noise(rng, 0.1)).xy().push(0.0);
        drive.edges.push(Edge::position_prior(id as u64, place, &level));
    }
    drive.edges.push(Edge::pose_prior(0, drive.truth[0], &drive.edges[0].information));
    let report = drive.solve(&Options::default());
    assert!(
        report.inliers.len() >= drive.edges.len() - 3
            && largest_error(&report.estimate, &drive.truth) < 0.9
    );
}

#[test]
fn several_fixed_poses_all_stay_put() {
    let drive = Drive::<2>::through_streets(4, 200).spoiled(20, 1);
    let (vertices, fixed): (Vec<_>, _) = ((0..).zip(drive.truth.clone()).collect(), [0, 90, 199]);
    let mut graph = PoseGraph::with_vertices(&drive.edges, &vertices, &fixed).unwrap();
    let report = pgo_sesync::solve(&mut graph, &Options::default()).unwrap();
    assert!(report.status == Status::Ok && drive.mistakes(&report).0 == 0);
    for id in fixed {
        let (found, given) = (report.estimate.get(id).unwrap(), drive.truth[id as usize]);
        assert!(
            (found.translation - given.translation).norm()
                + (found.rotation - given.rotation).norm()
                < 1e-9
        );
    }
}

#[test]
fn rotations_are_averaged_on_a_view_graph_with_false_edges() {
    let rng = &mut rng(5);
    let turn = |rng: &mut ChaCha8Rng, size: f64| pose::<3>(Vector3::zeros(), gaussian(rng) * size);
    let truth: Vec<_> = (0..40).map(|_| turn(rng, 2.0)).collect();
    let mut edges = Vec::new();
    while edges.len() < 400 {
        let [from, to] = [0; 2].map(|_| rng.random_range(0..40));
        let error = turn(rng, if edges.len() % 4 == 0 { 2.0 } else { 0.01 });
        let edge =
            Edge::new(from as u64, to as u64, truth[from].inverse() * truth[to] * error, 5e3, 0.0);
        edges.extend((from != to).then(|| edge.with_role(Role::Closure)));
    }
    let report = solve(&edges, &Options::default());
    assert!(
        report.status == Status::Ok && report.certificate.unwrap().certified,
        "{:?}",
        report.warnings
    );
    let frame = truth[0] * report.estimate.get(0).unwrap().inverse();
    assert!(
        report
            .estimate
            .iter()
            .zip(&truth)
            .all(|((_, &found), truth)| ((frame * found).rotation - truth.rotation).norm() < 0.04)
    );
}

/// In the plane the cost is `xᴴMx`, where the complex `x` has a position for each node and then a
/// rotation for each pose and the world. The relaxation is tight if `M − Λ` has no negative eigenvalue.
#[test]
fn the_certificate_agrees_with_a_dense_eigenvalue() {
    let mut outcomes = [0; 2];
    for seed in 0..30 {
        let (mut drive, rng) = (
            Drive::<2>::through_streets(seed, 24).spoiled(seed as usize % 2 * 30, 1),
            &mut rng(seed),
        );
        let marks = add_sightings(&mut drive, 0.0, 0.05).0.len();
        for id in (0..24).step_by(4) {
            let place =
                drive.truth[id].translation + noise(rng, if seed % 2 == 0 { 0.05 } else { 30.0 });
            drive.edges.push(Edge::position_prior(id as u64, place, &information(0.05)));
        }
        let report = drive.solve(&Options::default().with_loss(LossKind::None));
        let (world, nodes) = (24, 25 + marks);
        let (size, one) = (nodes + 25, Complex::from(1.0));
        let numbers = |pose: &Pose<2>| {
            [pose.translation, pose.rotation.column(0).into()].map(|v| Complex::new(v.x, v.y))
        };
        let (mut m, mut x) = (DMatrix::zeros(size, size), DVector::zeros(size));
        for edge in &drive.edges {
            let from = if edge.role == Some(Role::Prior) { world } else { edge.from as usize };
            let to = edge.to.checked_sub(LANDMARK).map_or(edge.to, |mark| 25 + mark) as usize;
            let (mut shift, mut turn) = (DMatrix::zeros(1, size), DMatrix::zeros(1, size));
            (shift[to], shift[from], shift[nodes + from]) = (one, -one, -numbers(&edge.pose)[0]);
            if edge.role.is_none() {
                (turn[nodes + to], turn[nodes + from]) = (one, -numbers(&edge.pose)[1]);
            }
            m += shift.ad_mul(&shift).scale(edge.information[0])
                + turn.ad_mul(&turn).scale(2.0 * edge.information[5]);
        }
        let poses = report.estimate.iter().map(|(_, pose)| *pose).chain([Pose::identity()]);
        poses.enumerate().for_each(|(node, pose)| [x[node], x[nodes + node]] = numbers(&pose));
        for (id, at) in report.estimate.landmarks() {
            x[25 + (id - LANDMARK) as usize] = Complex::new(at.x, at.y);
        }
        let gradient = &m * &x;
        assert!((x.dotc(&gradient).re / report.cost - 1.0).abs() < 1e-6);
        (nodes..size).for_each(|at| m[(at, at)] -= (x[at].conj() * gradient[at]).re);
        let (least, is_certified) =
            (m.symmetric_eigenvalues().min(), report.certificate.unwrap().certified);
        assert_eq!(is_certified, least > -1e-4 * report.cost / 25.0, "seed {seed}: {least}");
        outcomes[usize::from(is_certified)] += 1;
    }
    assert!(outcomes[0] > 0 && outcomes[1] >= 15, "{outcomes:?}");
}

#[test]
fn exact_fixes_and_sightings_are_certified_whatever_the_heading() {
    let step = |at| Edge::new(at, at + 1, Pose::planar(1.0, 0.0, 0.0), 1e4, 1e4);
    let fix =
        |at: u32| Edge::position_prior(at.into(), [50.0, f64::from(at)].into(), &information(0.1));
    let sighting = |at, ahead| Edge::sighting(at, LANDMARK, [ahead, 2.0].into(), &information(0.1));
    let mut edges: Vec<Edge<2>> = (0..19).map(step).chain((0..20).map(fix)).collect();
    edges.extend([sighting(0, 5.0), sighting(4, 1.0)]);
    let report = solve(&edges, &Options::default());
    assert_eq!(report.status, Status::Ok, "{:?}", report.warnings);
    assert!(report.certificate.unwrap().certified);
}

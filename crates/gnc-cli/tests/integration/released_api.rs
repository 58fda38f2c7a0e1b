//! A program written against every release so far. If it stops compiling, so do those of our users:
//! add to it after a release, and never change what it has.

use std::error::Error as StdError;
use std::fmt::Debug;
use std::ops::ControlFlow;

use gnc::loss::{GemanMcClure, Loss, TruncatedLeastSquares};
use gnc::{
    Certificate, Error, Fit, LossKind, Options, Problem, Progress, Report, Result, Search, Solver,
    Start, Status, Step, Strategy, Termination,
};
use gnc_io::{Geometry, Graph, GraphFile, Landmarks, Matches, PointMatches, Source};
use nalgebra::{Matrix2, Matrix3, Vector2, Vector3};
use pgo_sesync::{Edge, Pose, PoseGraph, Poses};
use reg_mesh::{Match, MeshRegistration, Primitive};
use reg_point::{Motion, PointRegistration};
use scan_match::{Alignment, Settings};
use serde::Serialize;
use serde::de::DeserializeOwned;
use shape_sos::ShapeAlignment;

/// Checks the types of public fields.
macro_rules! fields {
    ($type:ty { $($name:ident: $field:ty),+ }) => { $(let _: fn($type) -> $field = |value| value.$name;)+ };
}

/// Checks the types of functions and constants.
macro_rules! items {
    ($($item:expr => $type:ty;)+) => { $(let _: $type = $item;)+ };
}

/// Checks that a crate re-exports what its user needs.
macro_rules! reexports {
    ($($name:ident),+: $items:tt) => { $({ #[allow(unused_imports)] use $name::$items; })+ };
}

fn is_shared<T: Clone + Debug + Send + Sync>() {}
fn is_stored<T: Clone + Debug + Send + Sync + PartialEq + Serialize + DeserializeOwned>() {}
fn is_copied<T: Copy + Debug + Send + Sync + PartialEq + Serialize + DeserializeOwned>() {}
fn is_error<T: StdError + Clone + PartialEq + Send + Sync>() {}
fn is_problem<P: Problem<Estimate = E> + Clone + Debug + Send, E>() {}

/// Only what a problem must have.
struct Least(Vec<f64>);

impl Problem for Least {
    type Estimate = f64;

    fn measurement_count(&self) -> usize {
        self.0.len()
    }
    fn solve_weighted(&mut self, weights: &[f64], _: Option<&f64>) -> Result<f64> {
        Ok(self.0.iter().zip(weights).map(|(x, w)| x * w).sum::<f64>()
            / weights.iter().sum::<f64>())
    }
    fn squared_residuals(&self, mean: &f64, out: &mut [f64]) {
        out.iter_mut().zip(&self.0).for_each(|(r, x)| *r = (x - mean).powi(2));
    }
}

/// Only what a loss must have.
struct OwnLoss;

impl Loss for OwnLoss {
    fn cost(&self, r2: f64) -> f64 {
        GemanMcClure.cost(r2)
    }
    fn surrogate(&self, r2: f64, mu: f64) -> f64 {
        GemanMcClure.surrogate(r2, mu)
    }
    fn penalty(&self, weight: f64, mu: f64) -> f64 {
        GemanMcClure.penalty(weight, mu)
    }
    fn weight(&self, r2: f64, mu: f64) -> f64 {
        GemanMcClure.weight(r2, mu)
    }
    fn first_mu(&self, largest_r2: f64) -> Option<f64> {
        GemanMcClure.first_mu(largest_r2)
    }
    fn next_mu(&self, mu: f64, factor: f64) -> Option<f64> {
        GemanMcClure.next_mu(mu, factor)
    }
}

#[test]
#[allow(clippy::type_complexity)]
fn the_core() {
    type Running = Search<'static, f64>;
    items! {
        gnc::solve => fn(&mut Least, &Options) -> Result<Report<f64>>;
        gnc::noise_bound_from_sigma => fn(f64, f64, usize) -> Result<f64>;
        Options::new => fn(f64) -> Options;
        Options::with_loss => fn(Options, LossKind) -> Options;
        Options::with_strategy => fn(Options, Strategy) -> Options;
        Certificate::new => fn(f64, f64, f64) -> Certificate;
        Certificate::TOLERANCE => f64;
        Status::as_str => fn(Status) -> &'static str;
        Termination::as_str => fn(Termination) -> &'static str;
        Least::default_noise_bound => fn(&Least) -> Option<f64>;
        Least::default_trusted => fn(&Least) -> Vec<usize>;
        Least::search => fn(&mut Least, &mut Search<'_, f64>) -> Result<()>;
        Least::evidence => fn(&Least, &Fit<f64>) -> Option<f64>;
        Least::degeneracy => fn(&Least, &Fit<f64>) -> Option<String>;
        Least::doubt => fn(&mut Least, &Fit<f64>) -> Option<String>;
        Least::warnings => fn(&Least, &Fit<f64>) -> Vec<String>;
        Least::certify => fn(&mut Least, &[f64], &f64) -> Option<Certificate>;
        Running::run => fn(&mut Running, &mut Least, Start<f64>) -> Result<()>;
        Running::best => fn(&Running) -> Option<&Fit<f64>>;
        Running::is_convincing => fn(&Running) -> bool;
        Running::bound => fn(&Running, usize) -> f64;
        Running::trusted => fn(&Running) -> &[usize];
        Running::is_cancelled => fn(&mut Running) -> bool;
        TruncatedLeastSquares::weights => fn(&TruncatedLeastSquares, &[f64], f64, &mut [f64]);
        TruncatedLeastSquares::total_cost => fn(&TruncatedLeastSquares, &[f64]) -> f64;
        [Start::LeastSquares, Start::Weights(vec![]), Start::Estimate(0.0)] => [Start<f64>; 3];
        [LossKind::Tls, LossKind::Gm, LossKind::None] => [LossKind; 3];
        [Error::InvalidOption, Error::InvalidInput, Error::Solver] => [fn(String) -> Error; 3];
    }
    fields!(Options { noise_bound: Option<f64>, bounds: Option<Vec<f64>>, trusted: Option<Vec<usize>>,
        loss: LossKind, strategy: Strategy, mu_factor: f64, max_iterations: usize });
    fields!(Report<f64> { estimate: f64, status: Status, inliers: Vec<usize>, weights: Vec<f64>,
        cost: f64, robust_cost: f64, certificate: Option<Certificate>, iterations: usize,
        termination: Termination, trace: Vec<Step>, warnings: Vec<String> });
    fields!(Fit<f64> { estimate: f64, weights: Vec<f64>, relative_residuals: Vec<f64>,
        inliers: Vec<usize>, trusted: Vec<usize>, noise_bound: f64, cost: f64, robust_cost: f64 });
    fields!(Certificate { certified: bool, lower_bound: f64, relative_gap: f64 });
    fields!(Step { mu: Option<f64>, cost: f64, weight_sum: f64 });
    fields!(Progress { iterations: usize, step: Option<Step> });
    is_stored::<(Options, Report<f64>)>();
    is_copied::<(Certificate, Step, Status, Termination, LossKind, Strategy)>();
    is_shared::<(Fit<f64>, Start<f64>, Progress, TruncatedLeastSquares, GemanMcClure)>();
    is_error::<Error>();
    assert_eq!(
        Error::measurement(1, "x"),
        Error::InvalidMeasurement { index: 1, cause: "x".into() }
    );

    let options = Options::new(0.5).with_strategy(Strategy::Plain);
    let solver = Solver::new(&options).loss(&OwnLoss).start(Start::Near(1.0, 2.0));
    let solver = solver.observer(|_: &Progress| ControlFlow::Continue(()));
    assert_eq!(solver.solve(&mut Least(vec![1.0, 1.1, 9.0])).unwrap().inliers, [0, 1]);
}

#[test]
fn stored_options_and_reports_still_load() {
    let options = r#"{"noise_bound": 0.5, "bounds": null, "trusted": [1], "loss": "gm",
        "strategy": "auto", "mu_factor": 1.4, "max_iterations": 1000}"#;
    let options: Options = serde_json::from_str(options).unwrap();
    assert_eq!((options.loss, options.strategy), (LossKind::Gm, Strategy::Auto));
    let report = r#"{"estimate": [[7, {"rotation": [1, 0, 0, 1], "translation": [2, 3]}]],
        "status": "ok", "inliers": [0], "weights": [1], "cost": 0, "robust_cost": 0,
        "certificate": {"certified": true, "lower_bound": 0, "relative_gap": 0}, "iterations": 1,
        "termination": "converged", "trace": [{"mu": null, "cost": 0, "weight_sum": 1}], "warnings": []}"#;
    let report: Report<Poses<2>> = serde_json::from_str(report).unwrap();
    assert_eq!(report.estimate.get(7), Some(&Pose::planar(2.0, 3.0, 0.0)));
    let statuses = [Status::Ok, Status::NoConsensus, Status::Degenerate];
    assert_eq!(statuses.map(Status::as_str), ["ok", "no_consensus", "degenerate"]);
    use Termination::*;
    assert_eq!(
        [Converged, LeastSquares, NoInliers, IterationLimit, Cancelled].map(Termination::as_str),
        ["converged", "least_squares", "no_inliers", "iteration_limit", "cancelled"]
    );
}

#[test]
#[allow(clippy::type_complexity)]
fn the_problems() {
    reexports!(reg_point, reg_mesh, shape_sos, pgo_sesync: {
        Certificate, Error, LossKind, Options, Problem, Report, Result, Solver, Start, Status, Strategy,
        Termination, gnc as _, nalgebra as _, noise_bound_from_sigma, solve
    });
    reexports!(scan_match: {
        Certificate, Error, LossKind, Options, Report, Result, Status, Strategy, Termination, Transform,
        gnc as _, nalgebra as _
    });
    type Points<'a> = &'a [[f64; 3]];
    type Shaped = shape_sos::Transform;
    items! {
        PointRegistration::new => fn(&[[f64; 2]], &[[f64; 2]]) -> Result<PointRegistration<2>>;
        PointRegistration::with_motion => fn(Points, Points, Motion) -> Result<PointRegistration<3>>;
        [Motion::Rigid, Motion::Similarity, Motion::Rotation, Motion::default()] => [Motion; 4];
        MeshRegistration::new => fn(&[Match]) -> Result<MeshRegistration>;
        MeshRegistration::with_full_relaxation => fn(MeshRegistration, bool) -> MeshRegistration;
        MeshRegistration::relaxations_solved => fn(&MeshRegistration) -> usize;
        Match::new => fn([f64; 3], Primitive) -> Match;
        Match::with_information => fn(Match, [[f64; 3]; 3]) -> Match;
        Primitive::nearest => fn(&Primitive, [f64; 3]) -> [f64; 3];
        Primitive::Point([0.0; 3]) => Primitive;
        Primitive::Line { through: [0.0; 3], along: [1.0; 3] } => Primitive;
        Primitive::Plane { through: [0.0; 3], normal: [1.0; 3] } => Primitive;
        ShapeAlignment::new => fn(Points, &[[f64; 2]]) -> Result<ShapeAlignment>;
        ShapeAlignment::with_full_relaxation => fn(ShapeAlignment, bool) -> ShapeAlignment;
        ShapeAlignment::relaxations_solved => fn(&ShapeAlignment) -> usize;
        Shaped::camera_translation => fn(&Shaped, f64, [f64; 2]) -> Result<Vector3<f64>>;
        PoseGraph::new => fn(&[Edge<2>]) -> Result<PoseGraph<2>>;
        PoseGraph::with_vertices => fn(&[Edge<3>], &[(u64, Pose<3>)], &[u64]) -> Result<PoseGraph<3>>;
        PoseGraph::refine => fn(&mut PoseGraph<2>, &[f64], &Poses<2>) -> Result<Poses<2>>;
        PoseGraph::refine_inliers => fn(&mut PoseGraph<2>, &mut Report<Poses<2>>) -> Result<Poses<2>>;
        Edge::new => fn(u64, u64, Pose<2>, f64, f64) -> Edge<2>;
        Edge::with_information => fn(u64, u64, Pose<3>, &[f64]) -> Edge<3>;
        Pose::identity().inverse() * Pose::planar(0.0, 0.0, 0.0).spatial() => Pose<3>;
        scan_match::align => fn(Points, Points, &Settings) -> Result<Alignment>;
    }
    fields!(Match { point: [f64; 3], primitive: Primitive, information: Option<[[f64; 3]; 3]> });
    fields!(Edge<2> { from: u64, to: u64, pose: Pose<2>, information: Vec<f64> });
    fields!(Settings { voxel: Option<f64>, options: Options });
    fields!(Alignment { transform: reg_point::Transform<3>, report: Report<reg_point::Transform<3>>,
        source_matches: Vec<[f64; 3]>, target_matches: Vec<[f64; 3]>, voxel: f64, overlap: f64, rmse: f64 });
    is_problem::<PointRegistration<3>, reg_point::Transform<3>>();
    is_problem::<MeshRegistration, reg_mesh::Transform>();
    is_problem::<ShapeAlignment, Shaped>();
    is_problem::<PoseGraph<2>, Poses<2>>();
    is_copied::<(
        reg_point::Transform<2>,
        reg_mesh::Transform,
        Shaped,
        Motion,
        Match,
        Primitive,
        Pose<3>,
    )>();
    is_stored::<(Edge<2>, Poses<3>, Settings, Alignment)>();

    // Users can build these from their fields, so they cannot gain any.
    let (rotation, flat, shift) = (Matrix3::identity(), Matrix2::identity(), Vector2::x());
    let planar = reg_point::Transform { rotation: flat, translation: shift, scale: 2.0 };
    assert_eq!(planar.apply([1.0, 1.0]), [3.0, 2.0]);
    assert_eq!(Shaped { rotation, translation: shift, scale: 2.0 }.apply([1.0; 3]), [3.0, 2.0]);
    assert_eq!(reg_mesh::Transform { rotation, translation: Vector3::x() }.apply([0.0; 3])[0], 1.0);
    let pairs = vec![(4, Pose { rotation: flat, translation: shift })];
    let poses = Poses::from(pairs.clone());
    assert_eq!((poses.iter().len(), poses.iter().next()), (1, Some((4, &pairs[0].1))));
    assert_eq!(Vec::from(poses), pairs);
    let go_on = |_: &Progress| ControlFlow::Continue(());
    assert!(scan_match::align_with_observer(&[], &[], &Settings::default(), go_on).is_err());
}

#[test]
#[allow(clippy::type_complexity)]
fn the_files() {
    use gnc_io::Result;
    type Path = &'static str;
    items! {
        Source::open => fn(Path) -> Result<Source>;
        gnc_io::read_geometry => fn(&Source) -> Result<Geometry>;
        gnc_io::read_graph => fn(&Source) -> Result<GraphFile>;
        gnc_io::read_id_pairs => fn(&Source) -> Result<Vec<(usize, [u64; 2])>>;
        gnc_io::read_point_matches => fn(&Source) -> Result<Matches<PointMatches>>;
        gnc_io::read_shape_matches => fn(&Source) -> Result<Matches<Landmarks>>;
        gnc_io::read_primitive_matches => fn(&Source) -> Result<Matches<Vec<Match>>>;
        gnc_io::read_element_matches => fn(&Source, &Geometry) -> Result<Matches<Vec<Match>>>;
        gnc_io::write_cloud => fn(Path, &[[f64; 3]]) -> Result<()>;
        gnc_io::write_point_matches => fn(Path, &[[f64; 3]], &[[f64; 3]]) -> Result<()>;
        gnc_io::write_g2o => fn(Path, &Graph<2>, &Poses<2>, &[usize]) -> Result<()>;
        gnc_io::write_tum => fn(Path, &Poses<3>) -> Result<()>;
        gnc_io::write_kitti => fn(Path, &Poses<3>) -> Result<()>;
        gnc_io::write_atomically => fn(Path, fn(&mut dyn std::io::Write) -> std::io::Result<()>) -> Result<()>;
        gnc_io::Error::new("file", Some(1), "cause") => gnc_io::Error;
        (vec![[0.0; 3]], vec![[0.0; 2]]) => Landmarks;
    }
    fields!(gnc_io::Error { file: String, line: Option<usize>, cause: String });
    fields!(Geometry { points: Vec<[f64; 3]>, faces: Vec<Vec<u32>>, warnings: Vec<String> });
    fields!(Matches<u8> { rows: u8, bounds: Option<Vec<f64>>, lines: Vec<usize>, warnings: Vec<String> });
    fields!(Graph<2> { edges: Vec<Edge<2>>, lines: Vec<usize>, vertices: Vec<(u64, Pose<2>)>,
        fixed: Vec<u64>, warnings: Vec<String> });
    is_shared::<(Source, Geometry, GraphFile, Matches<PointMatches>)>();
    is_error::<gnc_io::Error>();

    // Users can match these with no other arm, so they cannot gain variants.
    let source = Source::new("rows.csv", "1,2,3,4\n5,6,7,9\n");
    match gnc_io::read_point_matches(&source).unwrap().rows {
        PointMatches::Planar(a, b) => assert_eq!((a[1], b[1]), ([5.0, 6.0], [7.0, 9.0])),
        PointMatches::Spatial(a, b) => panic!("{}: {a:?} {b:?}", source.name()),
    }
    match GraphFile::Planar(Graph::default()) {
        GraphFile::Planar(graph) => assert!(graph.edges.is_empty()),
        GraphFile::Spatial(graph) => panic!("{graph:?}"),
    }
}

#[test]
#[allow(clippy::type_complexity)]
fn cameras_proofs_priors_and_meshes() {
    use pgo_sesync::Role;
    use reg_camera::{Camera, CameraRegistration};
    use reg_point::proof::{self, Outcome, Proof};
    use reg_point::{Helmert, Transform};
    use scan_match::{Deviation, Shape};
    type Points = &'static [[f64; 3]];
    type Seen = reg_camera::Transform;
    items! {
        Camera::pinhole => fn([f64; 2], [f64; 2]) -> Camera;
        Camera::with_distortion => fn(Camera, &[f64]) -> Camera;
        Camera::project => fn(&Camera, [f64; 3]) -> Option<[f64; 2]>;
        CameraRegistration::new => fn(Points, &[[f64; 2]], &Camera) -> Result<CameraRegistration>;
        CameraRegistration::from_bearings => fn(Points, Points, f64) -> Result<CameraRegistration>;
        CameraRegistration::with_full_relaxation => fn(CameraRegistration, bool) -> CameraRegistration;
        CameraRegistration::ray_pose => fn(&CameraRegistration, &[f64], &Seen) -> Result<Seen>;
        Seen::apply => fn(&Seen, [f64; 3]) -> [f64; 3];
        Seen::camera_position => fn(&Seen) -> Vector3<f64>;
        Seen::rotation_vector => fn(&Seen) -> Vector3<f64>;
        shape_sos::Transform::camera_rotation => fn(&shape_sos::Transform, f64, [f64; 2]) -> Result<Matrix3<f64>>;
        Transform::helmert => fn(&Transform<3>) -> Helmert;
        Motion::Yaw => Motion;
        proof::prove => fn(&mut PointRegistration<3>, &Options, &mut Report<Transform<3>>, &proof::Settings) -> Result<Proof<3>>;
        proof::prove_with_observer => fn(&mut PointRegistration<2>, &Options, &mut Report<Transform<2>>, &proof::Settings,
            fn(f64) -> ControlFlow<()>) -> Result<Proof<2>>;
        proof::Settings::check => fn(&proof::Settings, Motion, &Options) -> Result<()>;
        [Outcome::Proved, Outcome::Rival, Outcome::Undecided].map(Outcome::as_str) => [&str; 3];
        [Role::Odometry, Role::Closure, Role::Prior, Role::Sighting] => [Role; 4];
        Edge::pose_prior => fn(u64, Pose<3>, &[f64]) -> Edge<3>;
        Edge::position_prior => fn(u64, Vector2<f64>, &Matrix2<f64>) -> Edge<2>;
        Edge::sighting => fn(u64, u64, Vector3<f64>, &Matrix3<f64>) -> Edge<3>;
        Edge::with_sensor => fn(Edge<2>, Pose<2>) -> Edge<2>;
        Edge::with_role => fn(Edge<2>, Role) -> Edge<2>;
        Poses::landmark => fn(&Poses<2>, u64) -> Option<&Vector2<f64>>;
        PoseGraph::roles => fn(&PoseGraph<2>) -> Vec<Role>;
        PoseGraph::has_loops => fn(&PoseGraph<3>) -> bool;
        Shape::cloud => fn(Points) -> Shape<'static>;
        Shape::mesh => fn(Points, &'static [Vec<u32>]) -> Shape<'static>;
        scan_match::align_shapes => fn(Shape<'_>, Shape<'_>, &Settings, fn(&Progress) -> ControlFlow<()>) -> Result<Alignment>;
    }
    fields!(Report<u8> { noise_bound: Option<f64>, residuals: Vec<f64>, covariance: Option<Vec<Vec<f64>>>,
        noise_scale: std::collections::BTreeMap<String, f64> });
    fields!(Step { certified: Option<bool> });
    fields!(Camera { focal_length: [f64; 2], principal_point: [f64; 2], distortion: Vec<f64> });
    fields!(Seen { rotation: Matrix3<f64>, translation: Vector3<f64> });
    fields!(Helmert { translation: [f64; 3], rotation_arcseconds: [f64; 3], scale_ppm: f64 });
    fields!(proof::Settings { radius: Option<f64>, seconds: f64 });
    fields!(Proof<3> { outcome: Outcome, radius: f64, rival: Option<Transform<3>> });
    fields!(Edge<2> { role: Option<Role>, sensor: Option<Pose<2>> });
    fields!(Alignment { twin: Option<Transform<3>>, distances: Vec<f64>, deviation: Option<Deviation> });
    fields!(Deviation { rms: f64, p50: f64, p95: f64, p99: f64, max: f64 });
    is_problem::<CameraRegistration, Seen>();
    is_copied::<(Seen, Helmert, Role, Outcome, Deviation)>();
    is_stored::<Camera>();
    assert_eq!(Poses::<2>::from(Vec::new()).landmarks().len(), 0);
}

#[test]
#[allow(clippy::type_complexity)]
fn lists_of_points() {
    use gnc_io::{CameraMatches, Pairs, Points, Result};
    type Path = &'static str;
    items! {
        Source::with_columns => fn(Source, &[String]) -> Source;
        gnc_io::read_points => fn(&Source) -> Result<Points>;
        gnc_io::read_camera_matches => fn(&Source) -> Result<Matches<CameraMatches>>;
        gnc_io::pair_points => fn(&Points, &Points, Option<f64>) -> Result<Pairs>;
        Points::moved => fn(&Points, &reg_point::Transform<2>) -> Points;
        gnc_io::write_points => fn(Path, &Points) -> Result<Vec<String>>;
        gnc_io::write_residuals => fn(Path, &[String], &[[f64; 3]], &[usize]) -> Result<()>;
        gnc_io::write_cloud_with_distances => fn(Path, &[[f64; 3]], Option<&[f64]>) -> Result<Vec<String>>;
        gnc_io::check_outputs => fn(&[&std::path::Path], &[&std::path::Path]) -> Result<()>;
        Graph::qualify => fn(&Graph<2>, &PoseGraph<2>, &mut Report<Poses<2>>);
    }
    fields!(Points { file: String, positions: Vec<[f64; 3]>, is_planar: bool, names: Option<Vec<String>>,
        times: Option<Vec<f64>>, rotations: Option<Vec<Matrix3<f64>>>, bounds: Option<Vec<f64>>,
        columns: Option<String>, warnings: Vec<String> });
    fields!(Pairs { matches: PointMatches, names: Option<Vec<String>>, unmatched: Vec<String>,
        times: Option<Vec<f64>>, rows: Vec<usize>, bounds: Option<Vec<f64>>, warnings: Vec<String> });
    fields!(CameraMatches { model: Vec<[f64; 3]>, pixels: Vec<[f64; 2]>, bearings: Vec<[f64; 3]> });
    fields!(Matches<u8> { names: Option<Vec<String>>, columns: String });
    is_shared::<(Points, Pairs, CameraMatches)>();
    assert!(Points::default().positions.is_empty() && CameraMatches::default().model.is_empty());
}

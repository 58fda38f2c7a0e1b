use std::ops::ControlFlow;

use gnc::{Error, Options, Progress, Report, Result, Solver, Start, Status, Strategy, Termination};
use gnc_kernels::rotation::nearest_rotation;
use nalgebra::Matrix3;
use reg_point::Transform;
use serde::{Deserialize, Serialize};

use crate::covariance;
use crate::inspect::{self, Deviation};
use crate::motion::inverse;
use crate::prepare::prepare;
use crate::search::{NOISE_BOUND, Pairing, Registered};
use crate::shape::Shape;

/// How far the matches may be from the refined pose when their own fit starts, in noise bounds.
const REACH: f64 = 1.6;
/// How far the matrix of a guess may be from a rotation, as when it was typed with two decimals.
const ROUNDED_ROTATION: f64 = 0.02;

/// Settings of [`align`]. Begin with [`Settings::default`], then set fields.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Settings {
    /// The side of a voxel. `None` chooses one that leaves a few thousand points.
    pub voxel: Option<f64>,
    /// For the registration of the matches. The noise bound is 1.5 voxels unless given.
    pub options: Options,
    /// Whether both scans are level, so that the pose turns about z only.
    pub yaw_only: bool,
    /// A guess at the pose. It is one more candidate, and is judged like the others.
    pub initial: Option<Transform<3>>,
}

/// The result of [`align`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Alignment {
    /// The refined pose, from the source to the target. Read `report.status` before you use it.
    pub transform: Transform<3>,
    /// The registration of the matches. Its status and warnings cover the whole alignment; its
    /// estimate, costs and certificate are those before the refinement.
    pub report: Report<Transform<3>>,
    /// The source point of each match.
    pub source_matches: Vec<[f64; 3]>,
    /// The target point of each match.
    pub target_matches: Vec<[f64; 3]>,
    /// The side of a voxel.
    pub voxel: f64,
    /// The share of the smaller thinned scan that is within 1.5 voxels of the other.
    pub overlap: f64,
    /// The root-mean-square distance from the target's surface, over the overlap.
    pub rmse: f64,
    /// Another pose that fits as well, if that is why the status is `degenerate`.
    #[serde(default)]
    pub twin: Option<Transform<3>>,
    /// If one shape is a mesh: the distance of each point of the other from it, positive in front
    /// of its faces. If both are, these are for the source's points.
    #[serde(default)]
    pub distances: Vec<f64>,
    /// The sizes of those distances.
    #[serde(default)]
    pub deviation: Option<Deviation>,
    /// That of `transform`: of a small turn in radians, applied on the left, and then of the
    /// translation. `None` if the overlap is too small to tell, or leaves a motion free.
    #[serde(default)]
    pub covariance: Option<Vec<Vec<f64>>>,
    /// The centre of the overlap, in the source's frame, if there is a covariance.
    #[serde(default)]
    pub overlap_centre: Option<[f64; 3]>,
}

/// Finds the rigid motion from `source` to `target`. Points that are not finite are skipped.
pub fn align(source: &[[f64; 3]], target: &[[f64; 3]], settings: &Settings) -> Result<Alignment> {
    align_with_observer(source, target, settings, |_| ControlFlow::Continue(()))
}

/// [`align`] with an observer of the registration, as [`Solver::observer`] takes it.
pub fn align_with_observer(
    source: &[[f64; 3]],
    target: &[[f64; 3]],
    settings: &Settings,
    observer: impl FnMut(&Progress) -> ControlFlow<()>,
) -> Result<Alignment> {
    align_shapes(Shape::cloud(source), Shape::cloud(target), settings, observer)
}

/// [`align_with_observer`] for clouds or meshes. Against a mesh, the pose is finished on its true
/// surface, and the distances from that are reported.
pub fn align_shapes(
    source: Shape<'_>,
    target: Shape<'_>,
    settings: &Settings,
    mut observer: impl FnMut(&Progress) -> ControlFlow<()>,
) -> Result<Alignment> {
    let initial = settings.initial.map(rigid).transpose()?;
    let (prepared, voxel) = prepare(&[(source, "source"), (target, "target")], settings.voxel)?;
    let pairing = Pairing {
        yaw_only: settings.yaw_only,
        initial,
        ..Pairing::new(&prepared[0], &prepared[1], voxel)
    };
    let found = pairing.register(&settings.options, &mut observer)?;
    let found = found
        .ok_or_else(|| Error::InvalidInput("the scans have too few features to match".into()))?;
    let report = report_on_matches(&pairing, &found, &settings.options)?;
    let (transform, distances) = finish_on_mesh(&pairing, [source, target], found.transform)?;
    let precision = covariance::of_pose(&pairing.judge().refiner, &transform);
    let rows = |matrix: nalgebra::Matrix6<f64>| {
        matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
    };
    Ok(Alignment {
        transform,
        report,
        source_matches: found.matches.source,
        target_matches: found.matches.target,
        voxel,
        overlap: found.overlap,
        rmse: found.rmse,
        twin: found.verdict.twin,
        deviation: Deviation::of(&distances),
        distances,
        covariance: precision.map(|(covariance, _)| rows(covariance)),
        overlap_centre: precision.map(|(_, centre)| centre.into()),
    })
}

/// A guess with its rounding removed.
fn rigid(guess: Transform<3>) -> Result<Transform<3>> {
    let linear = guess.rotation * guess.scale;
    let is_rotation = (linear.tr_mul(&linear) - Matrix3::identity()).norm()
        < 2.0 * ROUNDED_ROTATION
        && linear.determinant() > 0.0;
    if !is_rotation || !guess.translation.iter().all(|x| x.abs() <= gnc::input::LARGEST_COORDINATE)
    {
        let cause =
            "the initial pose must be a finite rotation and translation, with no scale or mirror";
        return Err(Error::InvalidOption(cause.into()));
    }
    Ok(Transform { rotation: nearest_rotation(&linear), scale: 1.0, ..guess })
}

/// The certified fit to the matches near the pose, with the status of the whole alignment.
fn report_on_matches(
    pairing: &Pairing<'_>,
    found: &Registered,
    options: &Options,
) -> Result<Report<Transform<3>>> {
    let mut options = options.clone().with_strategy(Strategy::Plain);
    options.noise_bound.get_or_insert(NOISE_BOUND * pairing.voxel);
    let solver = Solver::new(&options).as_step(1.0).start(Start::Near(found.transform, REACH));
    let mut report = solver.solve(&mut found.matches.problem(&pairing.judge().refiner.freedom)?)?;
    if found.is_cancelled {
        report.status = Status::NoConsensus;
        report.termination = Termination::Cancelled;
        report.warnings = vec!["the solve was cancelled".into()];
    } else if report.termination != Termination::IterationLimit {
        report.status = found.verdict.status;
        report.warnings = Vec::from_iter(found.verdict.reason.clone());
    }
    Ok(report)
}

/// If one shape is a mesh: the pose on its true surface, and the other's distances from it.
fn finish_on_mesh(
    pairing: &Pairing<'_>,
    [source, target]: [Shape<'_>; 2],
    transform: Transform<3>,
) -> Result<(Transform<3>, Vec<f64>)> {
    let finish = |points: &[[f64; 3]], start: Transform<3>, mesh| match pairing.yaw_only {
        // The finish could tilt the pose.
        true => Ok(start),
        false => inspect::finish(points, start, mesh, pairing.voxel),
    };
    if let Some(mesh) = &pairing.target.mesh {
        let finished = finish(&pairing.source.points, transform, mesh)?;
        Ok((finished, inspect::distances(source.points, &finished, mesh)))
    } else if let Some(mesh) = &pairing.source.mesh {
        let back = finish(&pairing.target.points, inverse(&transform), mesh)?;
        Ok((inverse(&back), inspect::distances(target.points, &back, mesh)))
    } else {
        Ok((transform, Vec::new()))
    }
}

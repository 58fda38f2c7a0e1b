use std::ops::ControlFlow;

use gnc::{Error, Options, Progress, Report, Result, Solver, Start, Status, Strategy, Termination};
use reg_point::{PointRegistration, Transform};
use serde::{Deserialize, Serialize};

use crate::candidates::{Candidates, Matches, Observer};
use crate::contact::Judge;
use crate::inspect::{self, Deviation};
use crate::matching::nearest_both_ways;
use crate::refine::Refiner;
use crate::shape::{Prepared, Shape, prepare};
use crate::verdict::{self, Searched};

/// The default noise bound of a match, in voxels.
const NOISE_BOUND: f64 = 1.5;
/// The shares of the usual budget for each pose from the mutual matches, and then from all of them.
const MUTUAL_EFFORTS: [f64; 3] = [0.1, 0.005, 0.005];
const FURTHER_EFFORTS: [f64; 6] = [0.3, 0.03, 0.03, 0.02, 0.02, 0.02];

/// Settings of [`align`]. Begin with [`Settings::default`], then set fields.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Settings {
    /// The side of a voxel. `None` chooses one that leaves a few thousand points.
    pub voxel: Option<f64>,
    /// For the registration of the matches. The noise bound is 1.5 voxels unless given.
    pub options: Options,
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
    let (mut prepared, voxel) = prepare([source, target], settings.voxel)?;
    // The smaller is always moved onto the larger, so that their order cannot matter.
    let is_swapped = prepared[0].surface.points.len() > prepared[1].surface.points.len();
    if is_swapped {
        prepared.reverse();
    }
    let as_given = |pose: &Transform<3>| if is_swapped { inverse(pose) } else { *pose };
    let mut options = settings.options.clone();
    options.noise_bound.get_or_insert(NOISE_BOUND * voxel);
    // These name matches, which differ from one search to the next.
    let mut shared = options.clone();
    (shared.bounds, shared.trusted) = (None, None);

    let (candidates, matches) = search(&prepared, voxel, &shared, &mut observer)?;
    let (best, rivals) = candidates
        .found
        .split_first()
        .ok_or_else(|| Error::InvalidInput("the scans have too few features to match".into()))?;
    let verdict = verdict::judge(best, rivals, Searched::Fully, &as_given);
    let Matches(source_matches, target_matches) =
        if is_swapped { Matches(matches.1, matches.0) } else { matches };
    let mut transform = as_given(&best.transform);
    let options = options.with_strategy(Strategy::Plain);
    let solver = Solver::new(&options).as_step(1.0).start(Start::Near(transform, 1.6));
    let mut report =
        solver.solve(&mut PointRegistration::new(&source_matches, &target_matches)?)?;
    if candidates.is_cancelled {
        (report.status, report.termination) = (Status::NoConsensus, Termination::Cancelled);
        report.warnings = vec!["the solve was cancelled".into()];
    } else if report.termination != Termination::IterationLimit {
        (report.status, report.warnings) = (verdict.status, Vec::from_iter(verdict.reason));
    }

    let [from, onto] = [is_swapped, !is_swapped].map(|side| &prepared[usize::from(side)]);
    let mut distances = Vec::new();
    if let Some(mesh) = &onto.mesh {
        transform = inspect::finish(&from.points, transform, mesh, voxel)?;
        distances = inspect::distances(source.points, &transform, mesh);
    } else if let Some(mesh) = &from.mesh {
        let back = inspect::finish(&onto.points, inverse(&transform), mesh, voxel)?;
        (transform, distances) = (inverse(&back), inspect::distances(target.points, &back, mesh));
    }
    Ok(Alignment {
        transform,
        report,
        source_matches,
        target_matches,
        voxel,
        overlap: best.overlap,
        rmse: best.rmse,
        twin: verdict.twin,
        deviation: Deviation::of(&distances),
        distances,
    })
}

fn inverse(pose: &Transform<3>) -> Transform<3> {
    Transform {
        rotation: pose.rotation.transpose(),
        translation: -pose.rotation.tr_mul(&pose.translation),
        ..*pose
    }
}

/// The poses of the first shape in the second, and the matches that were last used. It looks further
/// while the verdict is not `ok`.
fn search<'a>(
    [small, large]: &'a [Prepared<'_>; 2],
    voxel: f64,
    options: &Options,
    observer: &mut Observer<'_>,
) -> Result<(Candidates<'a>, Matches)> {
    let (source, target) = (&small.surface, &large.surface);
    let _ = observer(&Progress::SEARCHING);
    let ((forward, backward), refiner) = rayon::join(
        || nearest_both_ways(&source.features, &target.features),
        || Refiner::new(source, target, voxel),
    );
    let matches = |is_used: &dyn Fn(usize) -> bool| {
        let ends = |at: usize| {
            (
                source.points[source.described[at]].data.0[0],
                target.points[target.described[forward[at]]].data.0[0],
            )
        };
        let (source, target) = (0..forward.len()).filter(|&at| is_used(at)).map(ends).unzip();
        Matches(source, target)
    };
    let mut candidates = Candidates::new(Judge::new(refiner, large.mesh.as_ref()));
    let is_settled = |candidates: &mut Candidates<'_>| {
        candidates.add_turns();
        candidates.polish();
        let status =
            |(best, rivals)| verdict::judge(best, rivals, Searched::First, &|pose| *pose).status;
        candidates.is_cancelled || candidates.found.split_first().map(status) == Some(Status::Ok)
    };
    let mutual = matches(&|at| backward[forward[at]] == at);
    candidates.add_from_matches(&mutual, options, &MUTUAL_EFFORTS, observer)?;
    let has_mesh = small.mesh.is_some() || large.mesh.is_some();
    if !has_mesh && is_settled(&mut candidates) {
        return Ok((candidates, mutual));
    }
    // All the nearest features hold a smaller share of right matches, but more of them.
    let all = matches(&|_| true);
    candidates.add_from_matches(
        &all,
        options,
        if has_mesh { &MUTUAL_EFFORTS } else { &FURTHER_EFFORTS },
        observer,
    )?;
    if !candidates.is_cancelled {
        candidates.add_from_point_pairs();
        candidates.polish();
    }
    is_settled(&mut candidates);
    Ok((candidates, all))
}

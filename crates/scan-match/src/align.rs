use std::ops::ControlFlow;

use gnc::{Error, Options, Progress, Report, Result, Solver, Status, Termination};
use gnc_kernels::rotation::format_direction;
use reg_point::{PointRegistration, Transform};
use serde::{Deserialize, Serialize};

use crate::features::Surface;
use crate::matching::nearest_both_ways;
use crate::refine::{Contact, Refiner};
use crate::voxels::{FEWEST_VOXELS, Scan, choose_voxel};

/// The default noise bound of a match, in voxels.
const NOISE_BOUND: f64 = 1.5;
/// Surfaces that only cross or brush one another coincide on less of their overlap than this.
const LEAST_COINCIDENCE: f64 = 0.5;
/// Two rooms can coincide on a floor and a wall. Short of this coincidence, enough of the matches
/// in the overlap must be inliers, and enough of the smaller scan must coincide.
const CLEAR_COINCIDENCE: f64 = 0.75;
const LEAST_AGREEMENT: f64 = 0.1;
const BROAD_CONTACT: f64 = 0.2;
const LEAST_OVERLAP: f64 = 0.1;
const LEAST_SUPPORT: usize = 100;
/// The least resistance to any motion. Slight relief is enough where the surfaces clearly coincide.
const LEAST_STIFFNESS: f64 = 0.006;
const LEAST_CLEAR_STIFFNESS: f64 = 0.002;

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
    mut observer: impl FnMut(&Progress) -> ControlFlow<()>,
) -> Result<Alignment> {
    let (source, target, voxel) = describe(source, target, settings.voxel)?;
    let (forward, backward) = nearest_both_ways(&source.features, &target.features);
    let refiner = Refiner::new(&source, &target, voxel);
    let mut options = settings.options.clone();
    options.noise_bound.get_or_insert(NOISE_BOUND * voxel);
    let mut attempt = |is_used: &dyn Fn(usize) -> bool| {
        let ends = |at: usize| {
            (
                source.points[source.described[at]].data.0[0],
                target.points[target.described[forward[at]]].data.0[0],
            )
        };
        let (source_matches, target_matches): (Vec<[f64; 3]>, Vec<[f64; 3]>) =
            (0..forward.len()).filter(|&at| is_used(at)).map(ends).unzip();
        let mut problem = PointRegistration::new(&source_matches, &target_matches)?;
        let mut report = Solver::new(&options).observer(&mut observer).solve(&mut problem)?;
        let (transform, contact) = refiner.refine(report.estimate);
        let agreement =
            report.inliers.len() as f64 / (source_matches.len() as f64 * contact.overlap);
        if let Some((status, reason)) =
            objection(&contact, agreement).filter(|_| report.status == Status::Ok)
        {
            (report.status, report.warnings) = (status, vec![reason]);
        }
        Ok(Alignment {
            transform,
            report,
            source_matches,
            target_matches,
            voxel,
            overlap: contact.overlap,
            rmse: contact.rmse,
        })
    };
    let is_final = |alignment: &Alignment| {
        alignment.report.status == Status::Ok
            || alignment.report.termination == Termination::Cancelled
    };
    match attempt(&|at| backward[forward[at]] == at) {
        Ok(mutual) if is_final(&mutual) => Ok(mutual),
        // All the nearest features hold a smaller share of right matches, but more of them.
        mutual => match attempt(&|_| true) {
            Ok(all) if is_final(&all) => Ok(all),
            all => mutual.or(all),
        },
    }
}

fn describe(
    source: &[[f64; 3]],
    target: &[[f64; 3]],
    given: Option<f64>,
) -> Result<(Surface, Surface, f64)> {
    if let Some(voxel) = given.filter(|voxel| !(1e-50..=1e50).contains(voxel)) {
        return Err(Error::InvalidOption(format!(
            "the voxel must be positive (from 1e-50 to 1e50), not {voxel:?}"
        )));
    }
    let (source, target) = (Scan::new(source, "source")?, Scan::new(target, "target")?);
    let mut voxel = given.unwrap_or_else(|| choose_voxel(&source, &target));
    let surface = |scan: &Scan<'_>, voxel: f64| {
        Ok::<_, Error>(Surface::new(scan.thinned(voxel)?, scan.middle, voxel))
    };
    let mut surfaces = rayon::join(|| surface(&source, voxel), || surface(&target, voxel));
    let is_poor = |surface: &Result<Surface>| {
        surface.as_ref().is_ok_and(|surface| surface.described.len() < FEWEST_VOXELS)
    };
    // Scans of very different sizes: give the smaller one enough points to be refused by.
    if given.is_none() && (is_poor(&surfaces.0) || is_poor(&surfaces.1)) {
        voxel /= 2.0;
        surfaces = rayon::join(|| surface(&source, voxel), || surface(&target, voxel));
    }
    for (scan, surface) in [(&source, &surfaces.0), (&target, &surfaces.1)] {
        if is_poor(surface) {
            return Err(scan.unfit(voxel, "too few points on a surface; choose another, and check that both scans are in one unit"));
        }
    }
    Ok((surfaces.0?, surfaces.1?, voxel))
}

/// Wrong feature matches come in patches that can outvote chance, so the surfaces must agree too.
fn objection(contact: &Contact, agreement: f64) -> Option<(Status, String)> {
    let Contact { overlap, coincidence, support, softest: (stiffness, motion), .. } = *contact;
    let is_backed = agreement >= LEAST_AGREEMENT && overlap * coincidence >= BROAD_CONTACT;
    let needed = if is_backed { LEAST_COINCIDENCE } else { CLEAR_COINCIDENCE };
    if overlap < LEAST_OVERLAP || coincidence < needed || support < LEAST_SUPPORT {
        return Some((
            Status::NoConsensus,
            format!(
                "the surfaces do not agree: {:.0}% of the smaller scan is near the other, and {:.0}% of that lies on it; \
             the scans may be unrelated, or the voxel smaller than their noise",
                100.0 * overlap,
                100.0 * coincidence
            ),
        ));
    }
    let (shift, turn) = (motion.xyz(), motion.fixed_rows::<3>(3).into_owned());
    let (name, axis) =
        if turn.norm() < 0.3 { ("slide along", shift) } else { ("turn about", turn) };
    let direction = format_direction(axis.normalize().as_slice());
    let least =
        if coincidence < CLEAR_COINCIDENCE { LEAST_STIFFNESS } else { LEAST_CLEAR_STIFFNESS };
    (stiffness < least).then(|| {
        (
            Status::Degenerate,
            format!("the overlap is free to {name} the target's direction {direction}"),
        )
    })
}

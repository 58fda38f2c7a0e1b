//! Two ways to cover all poses with regions, and the loop that shares them among threads.

use gnc_kernels::points::Columns;
use nalgebra::Vector3;
use rayon::prelude::*;

use super::bound::{Float, is_single_enough};
use super::branch::{Branching, Region, Rival};
use super::claim::Claim;
use crate::Motion;

/// A pose is visited once for each of its inliers that is a pivot, so pivots pay only with few.
const MOST_INLIERS_FOR_PIVOTS: usize = 64;
const SHARED_CELLS: usize = 2048;
const BATCH: usize = 256;
/// With fewer matches than this, threads would cost more than they save.
const FEWEST_PARALLEL: usize = 400;

/// The best rival, and whether the search was complete.
type Found = (Option<Rival>, bool);
/// Takes the share that is done.
type MustStop<'a> = &'a (dyn Fn(f64) -> bool + Sync);

/// The pose beyond the radius with the most inliers, if it has as many as the estimate.
pub(super) fn best_rival(claim: &Claim, must_stop: MustStop) -> Found {
    let centres = match claim.motion {
        Motion::Rotation => [Vector3::zeros(); 2],
        _ => [median(&claim.source), median(&claim.target)],
    };
    let length = |index: usize| {
        (claim.source.point(index) - centres[0]).norm()
            + (claim.target.point(index) - centres[1]).norm()
            + claim.reaches[index]
    };
    // A pose that takes the one centre further than this from the other has no inlier.
    let reach = (0..claim.bounds.len()).map(length).fold(0.0, f64::max) * (1.0 + 1e-12);
    let unit = claim.bounds.iter().copied().fold(f64::INFINITY, f64::min);
    if is_single_enough(reach / unit) {
        search::<f32>(claim, centres, unit, reach, must_stop)
    } else {
        search::<f64>(claim, centres, unit, reach, must_stop)
    }
}

fn median(points: &Columns<3>) -> Vector3<f64> {
    Vector3::from(
        points.slices(0, points.count()).map(|values| {
            *values.to_vec().select_nth_unstable_by(values.len() / 2, f64::total_cmp).1
        }),
    )
}

fn search<T: Float>(
    claim: &Claim,
    centres: [Vector3<f64>; 2],
    unit: f64,
    reach: f64,
    must_stop: MustStop,
) -> Found {
    let (count, can_shift) = (claim.bounds.len(), claim.motion != Motion::Rotation);
    if can_shift && claim.inliers <= MOST_INLIERS_FOR_PIVOTS {
        // A rival's inliers have a first member. So each match in turn is taken as that pivot, with
        // only the later ones beside it (as in Parra and Chin's GORE).
        return in_batches(claim, count + 1 - claim.inliers, must_stop, |pivot, needed, stop| {
            let others = claim.neighbours(pivot);
            if others.len() + 1 < needed {
                return (None, true);
            }
            let ends = [claim.source.point(pivot), claim.target.point(pivot)];
            let (matches, reach) = (others.into_iter().chain([pivot]), claim.reaches[pivot]);
            let region = Region::<T>::new(claim, ends, reach, reach, matches);
            Branching::new(claim, &region, needed, stop).search(&region.cells(claim))
        });
    }
    let region =
        Region::<T>::new(claim, centres, unit, if can_shift { reach } else { 0.0 }, 0..count);
    let cells = Branching::new(claim, &region, claim.inliers, &|| false).open_cells(SHARED_CELLS);
    in_batches(claim, cells.len(), must_stop, |at, needed, stop| {
        Branching::new(claim, &region, needed, stop).search(&cells[at..=at])
    })
}

/// The tasks of one batch do not see each other's results, so threads change nothing.
fn in_batches(
    claim: &Claim,
    tasks: usize,
    must_stop: MustStop,
    run: impl Fn(usize, usize, &dyn Fn() -> bool) -> Found + Sync,
) -> Found {
    let (mut best, mut is_complete): Found = (None, true);
    for first in (0..tasks).step_by(BATCH) {
        let needed = best.map_or(claim.inliers, |(inliers, _)| inliers + 1);
        let must_stop = || must_stop(first as f64 / tasks as f64);
        let run = |task: usize| {
            if must_stop() { (None, false) } else { run(task, needed, &must_stop) }
        };
        let batch = first..tasks.min(first + BATCH);
        let results: Vec<Found> = if claim.bounds.len() < FEWEST_PARALLEL {
            batch.map(run).collect()
        } else {
            batch.into_par_iter().with_max_len(1).map(run).collect()
        };
        for (rival, is_done) in results {
            best = rival.filter(|rival| best.is_none_or(|best| rival.0 > best.0)).or(best);
            is_complete &= is_done;
        }
    }
    (best, is_complete)
}

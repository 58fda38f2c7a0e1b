//! Two ways to cover all poses with regions, and the loop that shares them among threads.

use gnc_kernels::points::Columns;
use nalgebra::Vector3;
use rayon::prelude::*;

use super::branch::{Branching, Found, Goal, Region, Rival};
use super::candidates::{Float, is_single_enough};
use super::cells::Cell;
use super::claim::Claim;
use crate::Motion;

/// Pivots need far fewer cells, but setting them up takes time in proportion to the square of the
/// inliers. The two ways take equally long at about this many.
const MOST_INLIERS_FOR_PIVOTS: usize = 2048;
/// Sizes of cells, in noise bounds. All cells reach one size before any goes on to the next, or the
/// search would follow the edge of a rival's poses for ever and never look inside.
const STAGES: [f64; 6] = [3e-2, 1e-2, 3e-3, 1e-3, 1e-4, 1e-6];
const CELLS_IN_A_TASK: usize = 16;
const MOST_TASKS: usize = 1 << 14;
const SHARED_CELLS: usize = 2048;
const BATCH: usize = 256;
/// With fewer matches than this, threads would cost more than they save.
const FEWEST_PARALLEL: usize = 400;

/// The best rival, and whether the search was complete.
type Outcome = (Option<Rival>, bool);
/// A pivot, if the poses are covered by pivots, and the cells to search; `None` for all of its cells.
type Task = (usize, Option<Vec<Cell>>);
/// Takes the share that is done.
type MustStop<'a> = &'a (dyn Fn(f64) -> bool + Sync);

/// The pose beyond the radius with the most inliers, if it has as many as the estimate.
pub(super) fn best_rival(claim: &Claim, must_stop: MustStop) -> Outcome {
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
    if is_single_enough(reach / unit, claim.bounds.len()) {
        search::<f32>(claim, centres, unit, reach, must_stop)
    } else {
        search::<f64>(claim, centres, unit, reach, must_stop)
    }
}

fn median(points: &Columns<3>) -> Vector3<f64> {
    let axes = points.slices(0, points.count());
    Vector3::from(axes.map(|values| gnc_kernels::median(&mut values.to_vec())))
}

fn search<T: Float>(
    claim: &Claim,
    centres: [Vector3<f64>; 2],
    unit: f64,
    reach: f64,
    must_stop: MustStop,
) -> Outcome {
    let count = claim.bounds.len();
    let can_shift = claim.motion != Motion::Rotation;
    if can_shift && claim.support <= MOST_INLIERS_FOR_PIVOTS {
        // A rival's inliers have a first member. So each match in turn is taken as that pivot, with
        // only those of later targets beside it (as in Parra and Chin's GORE).
        let pivots = (0..claim.pivot_count()).map(|pivot| (pivot, None)).collect();
        return in_stages(claim, pivots, must_stop, |(pivot, cells), goal| {
            let mut others = claim.neighbours(*pivot);
            if claim.count_targets(&others) + 1 < goal.needed {
                return Found::default();
            }
            let ends = [claim.source.point(*pivot), claim.target.point(*pivot)];
            others.push(*pivot);
            let matches = others.into_iter();
            let reach = claim.reaches[*pivot];
            let region = Region::<T>::new(claim, ends, reach, reach, matches);
            let cells = cells.clone().unwrap_or_else(|| region.cells(claim));
            Branching::new(claim, &region, goal).search(&cells)
        });
    }
    let region =
        Region::<T>::new(claim, centres, unit, if can_shift { reach } else { 0.0 }, 0..count);
    let goal = Goal { needed: claim.support, finest: STAGES[0], must_stop: &|| false };
    let cells = Branching::new(claim, &region, goal).open_cells(SHARED_CELLS);
    let tasks = cells.into_iter().map(|cell| (0, Some(vec![cell]))).collect();
    in_stages(claim, tasks, must_stop, |(_, cells), goal| {
        Branching::new(claim, &region, goal).search(cells.as_deref().unwrap_or_default())
    })
}

/// The tasks of one batch do not see each other's results, so threads change nothing.
fn in_stages(
    claim: &Claim,
    mut tasks: Vec<Task>,
    must_stop: MustStop,
    run: impl Fn(&Task, Goal<'_>) -> Found + Sync,
) -> Outcome {
    let (mut best, mut has_gaps): Outcome = (None, false);
    for finest in STAGES {
        let mut next = Vec::new();
        for (done, batch) in tasks.chunks(BATCH).enumerate() {
            let needed = best.map_or(claim.support, |(inliers, _)| inliers + 1);
            let must_stop = &|| must_stop((done * BATCH) as f64 / tasks.len() as f64);
            let run = |task: &Task| match must_stop() {
                true => Found { has_gaps: true, ..Found::default() },
                false => run(task, Goal { needed, finest, must_stop }),
            };
            let results: Vec<Found> = if claim.bounds.len() < FEWEST_PARALLEL {
                batch.iter().map(run).collect()
            } else {
                batch.par_iter().with_max_len(1).map(run).collect()
            };
            for (found, &(pivot, _)) in results.into_iter().zip(batch) {
                best = found.best.filter(|rival| best.is_none_or(|best| rival.0 > best.0)).or(best);
                next.extend(
                    found.open.chunks(CELLS_IN_A_TASK).map(|cells| (pivot, Some(cells.to_vec()))),
                );
                has_gaps |= found.has_gaps || next.len() > MOST_TASKS;
                next.truncate(MOST_TASKS);
            }
        }
        tasks = next;
    }
    (best, !has_gaps && tasks.is_empty())
}

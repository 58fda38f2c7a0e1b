//! The search for the offset between two clocks.

use std::f64::consts::SQRT_2;

use crate::Track;
use crate::misfit::{Comparison, EXACT};

/// A track with fewer rows keeps its clock.
const FEWEST_ROWS: usize = 16;
/// The share of the shorter track that another offset must leave in the overlap.
const LEAST_OVERLAP: f64 = 0.5;
/// The grid has at least so many steps in the length of the shorter track, and at most so many in all.
const FEWEST_STEPS: f64 = 500.0;
const MOST_STEPS: f64 = 1e6;
/// The rows that are compared on the grid, for each of its best minima, and for the answer.
const GRID_PROBES: usize = 32;
const CANDIDATE_PROBES: usize = 192;
const FINAL_PROBES: usize = 2048;
const CANDIDATES: usize = 16;
/// How often the step is halved for a candidate, and for the answer.
const CANDIDATE_HALVINGS: usize = 4;
const FINAL_HALVINGS: usize = 9;
/// Offsets that differ by less than this share of the shorter track are one minimum.
const SAME: f64 = 0.02;
/// The ratio of misfits at which one offset is clearly better than another.
const CLEARLY: f64 = 1.5;
/// A sensor can stamp a pose at any moment of its frame, and interpolation alone can lower the noise of
/// a track by √2. So an offset of up to so many frames needs that much more.
const FRAMES: f64 = 1.5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Offset {
    /// By how much the second clock is ahead.
    pub seconds: f64,
    /// A quite different offset that fits about as well.
    pub rival: Option<f64>,
}

#[derive(Clone, Copy)]
struct Candidate {
    offset: f64,
    misfit: f64,
}

/// `None` unless some offset is clearly better than none. `is_scale_free` allows positions in
/// different units.
pub fn find_offset(first: &Track<'_>, second: &Track<'_>, is_scale_free: bool) -> Option<Offset> {
    let shorter = first.timeline.duration().min(second.timeline.duration());
    let fewest = first.timeline.times.len().min(second.timeline.times.len());
    if fewest < FEWEST_ROWS || shorter <= 0.0 {
        return None;
    }
    let is_second_dense = second.timeline.step < first.timeline.step;
    let (sparse, dense, sign) =
        if is_second_dense { (first, second, 1.0) } else { (second, first, -1.0) };
    let search = Search::new(Comparison { sparse, dense, is_scale_free }, shorter);

    let rough = |offset| search.candidate(offset, CANDIDATE_PROBES, CANDIDATE_HALVINGS);
    let mut candidates: Vec<Candidate> = search.minima().into_iter().map(rough).collect();
    candidates.sort_by(|a, b| a.misfit.total_cmp(&b.misfit));
    let finished =
        |candidate: &Candidate| search.candidate(candidate.offset, FINAL_PROBES, FINAL_HALVINGS);
    let best = finished(candidates.first()?);
    let is_slight = best.offset.abs() < FRAMES * sparse.timeline.step;
    let needed = if is_slight { SQRT_2 * CLEARLY } else { CLEARLY };
    if search.misfit(0.0, FINAL_PROBES) <= needed * best.misfit {
        return None;
    }
    let next = candidates.iter().find(|other| (other.offset - best.offset).abs() > search.same);
    let rival = next.map(finished).filter(|next| {
        next.misfit <= CLEARLY * best.misfit && (next.offset - best.offset).abs() > search.same
    });
    Some(Offset { seconds: sign * best.offset, rival: rival.map(|rival| sign * rival.offset) })
}

struct Search<'a> {
    comparison: Comparison<'a>,
    /// The grid of offsets.
    least: f64,
    step: f64,
    count: usize,
    /// In seconds, as [`SAME`] gives it.
    same: f64,
}

impl<'a> Search<'a> {
    fn new(comparison: Comparison<'a>, shorter: f64) -> Self {
        let Comparison { sparse, dense, .. } = comparison;
        let [sparse_start, sparse_end] = sparse.timeline.span();
        let [dense_start, dense_end] = dense.timeline.span();
        let least = dense_start - sparse_end + LEAST_OVERLAP * shorter;
        let range = dense_end - sparse_start - LEAST_OVERLAP * shorter - least;
        // Noise and wrong poses make a track seem to move faster than it does.
        let time_scale = sparse.time_scale().max(dense.time_scale());
        let step = (time_scale / 2.0).min(shorter / FEWEST_STEPS).max(range / MOST_STEPS);
        Self { comparison, least, step, count: (range / step) as usize + 1, same: SAME * shorter }
    }

    fn misfit(&self, offset: f64, probes: usize) -> f64 {
        self.comparison.misfit(offset, &self.comparison.probes(offset, probes), &EXACT)
    }

    /// The best offsets of the grid that are apart from one another.
    fn minima(&self) -> Vec<f64> {
        let at = |index: usize| {
            let offset = self.least + index as f64 * self.step;
            Candidate { offset, misfit: self.misfit(offset, GRID_PROBES) }
        };
        let mut grid: Vec<Candidate> = (0..self.count).map(at).collect();
        grid.retain(|candidate| candidate.misfit.is_finite());
        grid.sort_by(|a, b| a.misfit.total_cmp(&b.misfit));
        let mut minima: Vec<f64> = Vec::new();
        for Candidate { offset, .. } in grid {
            if minima.iter().all(|other| (other - offset).abs() > self.same) {
                minima.push(offset);
            }
            if minima.len() == CANDIDATES {
                break;
            }
        }
        minima
    }

    fn candidate(&self, start: f64, probes: usize, halvings: usize) -> Candidate {
        let offset = self.refined(start, probes, halvings);
        Candidate { offset, misfit: self.misfit(offset, probes) }
    }

    /// A compass search. The floors under the differences make the misfit smooth.
    fn refined(&self, start: f64, probes: usize, halvings: usize) -> f64 {
        let probes = self.comparison.probes(start, probes);
        let floors = self.comparison.levels(start, &probes, &EXACT).map(|level| level.min(1.0));
        let at =
            |offset| Candidate { offset, misfit: self.comparison.misfit(offset, &probes, &floors) };
        let mut best = at(start);
        let mut step = self.step;
        for _ in 0..halvings {
            for stride in [step, -step] {
                let mut next = at(best.offset + stride);
                while next.misfit < best.misfit && (next.offset - start).abs() < self.same {
                    best = next;
                    next = at(next.offset + stride);
                }
            }
            step /= 2.0;
        }
        best.offset
    }
}

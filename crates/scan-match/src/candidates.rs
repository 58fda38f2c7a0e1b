//! Distinct poses to compare: from a guess, the feature matches, planes and pairs of points.

use std::ops::ControlFlow;

use gnc::{Options, Progress, Result, Solver, Start, Strategy, Termination};
use rayon::prelude::*;
use reg_point::{PointRegistration, Transform};

use crate::contact::{Contact, Judge};
use crate::freedom::Freedom;
use crate::motion::are_alike;
use crate::refine::REACH;
use crate::{planes, point_pairs, verdict};

/// A match within this many bounds of one pose is not offered to the next.
const EXPLAINED: f64 = 2.0;
/// Rough poses are sifted in rounds: each compares them on so many points, and keeps so many.
const ROUNDS: [(usize, usize); 2] = [(40, 200), (200, usize::MAX)];
/// So many distinct ones are then refined.
const REFINED: usize = 16;
/// The best few poses are refined to the end, if they have this share of the best score.
const POLISHED: usize = 4;
const CLOSE_SCORE: f64 = 0.5;
/// A short search has met weaker rivals, so it ends only with this many times the lead that `ok` needs.
const EARLY_LEAD: f64 = 1.5;
/// How far off a guess may be for the matches to correct it, in noise bounds.
const GUESS_REACH: f64 = 8.0;

pub(crate) type Observer<'a> = dyn FnMut(&Progress) -> ControlFlow<()> + 'a;

/// The source point and the target point of each match.
#[derive(Clone, Default)]
pub(crate) struct Matches {
    pub source: Vec<[f64; 3]>,
    pub target: Vec<[f64; 3]>,
}

impl Matches {
    pub fn reversed(self) -> Self {
        Self { source: self.target, target: self.source }
    }

    pub fn problem(&self, freedom: &Freedom) -> Result<PointRegistration<3>> {
        let problem = PointRegistration::with_motion(&self.source, &self.target, freedom.motion())?;
        Ok(problem.with_time_order(false))
    }
}

impl FromIterator<([f64; 3], [f64; 3])> for Matches {
    fn from_iter<I: IntoIterator<Item = ([f64; 3], [f64; 3])>>(ends: I) -> Self {
        let (source, target) = ends.into_iter().unzip();
        Self { source, target }
    }
}

/// The pose that the most matches agree on.
#[derive(Clone, Copy)]
pub(crate) struct Consensus {
    pub pose: Transform<3>,
    /// Its matches, as a multiple of those of the next pose.
    pub dominance: f64,
}

pub(crate) struct Candidates<'a> {
    pub judge: Judge<'a>,
    /// No two of them alike, the best first.
    pub found: Vec<Contact>,
    pub is_cancelled: bool,
}

impl<'a> Candidates<'a> {
    pub fn new(judge: Judge<'a>) -> Self {
        Self { judge, found: Vec::new(), is_cancelled: false }
    }

    fn are_alike(&self, a: &Transform<3>, b: &Transform<3>) -> bool {
        are_alike(a, b, self.judge.refiner.source, self.judge.refiner.voxel)
    }

    /// Refines these poses, and keeps those that are new or better.
    fn offer(&mut self, poses: &[Transform<3>]) {
        let judge = &self.judge;
        let allowed = |pose| judge.refiner.freedom.nearest(pose, &judge.refiner.source.centre);
        let refined = |pose| judge.contact(judge.refiner.roughly(pose));
        let mut all: Vec<Contact> = poses.par_iter().filter_map(allowed).map(refined).collect();
        all.append(&mut self.found);
        self.rank(all);
    }

    fn rank(&mut self, mut all: Vec<Contact>) {
        all.sort_by(|a, b| b.score.total_cmp(&a.score));
        for contact in all {
            if !self
                .found
                .iter()
                .any(|better| self.are_alike(&better.transform, &contact.transform))
            {
                self.found.push(contact);
            }
        }
    }

    /// Refines the best poses to the end, so that a rough fit cannot decide between them.
    pub fn polish(&mut self) {
        loop {
            let least =
                self.found.first().map_or(0.0, |best| best.score.min(CLOSE_SCORE * best.score));
            let is_due = |contact: &Contact| !contact.is_polished && contact.score >= least;
            let Some(at) = self.found.iter().take(POLISHED).position(is_due) else { return };
            let mut all = std::mem::take(&mut self.found);
            let polished = self.judge.contact(self.judge.refiner.fully(all[at].transform));
            all[at] = Contact { is_polished: true, ..polished };
            self.rank(all);
        }
    }

    /// Whether the best pose is like this one, and far enough ahead for the search to end.
    pub fn confirm(&self, pose: &Transform<3>) -> bool {
        let is_best = self.found.first().is_some_and(|best| self.are_alike(&best.transform, pose));
        is_best && verdict::lead(&self.found) >= EARLY_LEAD
    }

    /// The guess itself, and the fit to the matches that are near it.
    pub fn add_guess(
        &mut self,
        guess: Transform<3>,
        matches: &Matches,
        options: &Options,
    ) -> Result<()> {
        let mut poses = vec![guess];
        if let Ok(mut problem) = matches.problem(&self.judge.refiner.freedom) {
            let options = options.clone().with_strategy(Strategy::Plain);
            let solver = Solver::new(&options).as_step(1.0).start(Start::Near(guess, GUESS_REACH));
            poses.push(solver.solve(&mut problem)?.estimate);
        }
        self.offer(&poses);
        Ok(())
    }

    /// Registers the matches, sets aside those that the pose explains, and so on: once for each of
    /// the `efforts`. `None` if the matches are too few.
    pub fn add_from_matches(
        &mut self,
        matches: &Matches,
        options: &Options,
        efforts: &[f64],
        observer: &mut Observer<'_>,
    ) -> Result<Option<Consensus>> {
        let mut left = matches.clone();
        let mut supports = Vec::new();
        let mut poses = Vec::new();
        let reach = EXPLAINED * options.noise_bound.unwrap_or(0.0);
        for &effort in efforts {
            let Ok(mut problem) = left.problem(&self.judge.refiner.freedom) else { break };
            let report = Solver::new(options)
                .as_step(effort)
                .observer(&mut *observer)
                .solve(&mut problem)?;
            supports.push(report.inliers.len());
            poses.push(report.estimate);
            self.is_cancelled |= report.termination == Termination::Cancelled;
            if self.is_cancelled {
                break;
            }
            let unexplained = (0..left.source.len()).filter(|&at| report.residuals[at] > reach);
            left = unexplained.map(|at| (left.source[at], left.target[at])).collect();
        }
        self.offer(&poses);
        let next = supports.iter().skip(1).fold(1, |most, &support| support.max(most));
        let of_first = |&pose| Consensus { pose, dominance: supports[0] as f64 / next as f64 };
        Ok(poses.first().map(of_first))
    }

    pub fn add_from_point_pairs(&mut self) {
        let refiner = &self.judge.refiner;
        self.offer_best_of(point_pairs::poses(refiner.source, refiner.target, refiner.voxel));
    }

    pub fn add_from_planes(&mut self) {
        let refiner = &self.judge.refiner;
        self.offer_best_of(planes::poses(
            refiner.source,
            refiner.target,
            &refiner.freedom,
            refiner.voxel,
        ));
    }

    /// Offers the distinct poses that bring most of a small sample near the target.
    fn offer_best_of(&mut self, rough: Vec<Transform<3>>) {
        let refiner = &self.judge.refiner;
        let allowed = |pose: &Transform<3>| refiner.freedom.nearest(pose, &refiner.source.centre);
        let mut votes: Vec<_> = rough.iter().filter_map(allowed).map(|pose| (0.0, pose)).collect();
        for (points, kept) in ROUNDS {
            votes.par_iter_mut().for_each(|(vote, pose)| {
                *vote =
                    refiner.pairs(pose, points).iter().map(|pair| REACH - pair.height.abs()).sum();
            });
            votes.sort_by(|a, b| b.0.total_cmp(&a.0));
            votes.truncate(kept);
        }
        let mut poses: Vec<Transform<3>> = Vec::new();
        for (_, pose) in votes {
            if poses.len() < REFINED && !poses.iter().any(|other| self.are_alike(other, &pose)) {
                poses.push(pose);
            }
        }
        self.offer(&poses);
    }
}

//! Distinct poses to compare: from the feature matches, from pairs of points, and from the turns
//! that the target may be symmetric under.

use std::f64::consts::FRAC_PI_2;
use std::ops::ControlFlow;

use gnc::{Options, Progress, Result, Solver, Termination};
use nalgebra::{Matrix3, Rotation3, Unit, Vector3};
use rayon::prelude::*;
use reg_point::{PointRegistration, Transform};

use crate::contact::{Contact, Judge};
use crate::point_pairs;

/// Poses are distinct if they move the source by this many voxels, as a root mean square.
const DISTINCT: f64 = 3.0;
/// A match within this many bounds of one pose is not offered to the next.
const EXPLAINED: f64 = 2.0;
/// Of the poses from pairs of points, this many are refined.
const REFINED_VOTES: usize = 48;

pub(crate) type Observer<'a> = dyn FnMut(&Progress) -> ControlFlow<()> + 'a;

/// The source point and the target point of each match.
#[derive(Clone, Default)]
pub(crate) struct Matches(pub Vec<[f64; 3]>, pub Vec<[f64; 3]>);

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
        let (points, voxel) = (&self.judge.refiner.source.points, self.judge.refiner.voxel);
        let sample = points.iter().step_by(points.len().div_ceil(24));
        let moved = |point: &Vector3<f64>| {
            ((a.rotation - b.rotation) * point + (a.translation - b.translation)).norm_squared()
        };
        sample.clone().map(moved).sum::<f64>() < (DISTINCT * voxel).powi(2) * sample.count() as f64
    }

    /// Refines these poses, and keeps those that are new or better.
    fn offer(&mut self, poses: &[Transform<3>]) {
        let judge = &self.judge;
        let mut all: Vec<Contact> =
            poses.par_iter().map(|&pose| judge.contact(judge.refiner.roughly(pose))).collect();
        all.append(&mut self.found);
        self.rank(all);
    }

    fn rank(&mut self, mut all: Vec<Contact>) {
        all.sort_by(|a, b| b.merit().total_cmp(&a.merit()));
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
        let mut all = std::mem::take(&mut self.found);
        let (judge, best) = (&self.judge, all.first().map_or(0.0, |best| best.evidence));
        let close = all
            .iter()
            .take(5)
            .take_while(|contact| contact.evidence >= 0.6 * best || contact.is_contained())
            .count();
        for contact in all[..close].iter_mut().filter(|contact| !contact.is_polished) {
            *contact = Contact {
                is_polished: true,
                ..judge.contact(judge.refiner.fully(contact.transform))
            };
        }
        self.rank(all);
    }

    /// Registers the matches, sets aside those that the pose explains, and so on: once for each of
    /// the `efforts`.
    pub fn add_from_matches(
        &mut self,
        matches: &Matches,
        options: &Options,
        efforts: &[f64],
        observer: &mut Observer<'_>,
    ) -> Result<()> {
        let (mut left, mut poses) = (matches.clone(), Vec::new());
        let reach = EXPLAINED * options.noise_bound.unwrap_or(0.0);
        for &effort in efforts {
            let Ok(mut problem) = PointRegistration::new(&left.0, &left.1) else { break };
            let report = Solver::new(options)
                .as_step(effort)
                .observer(&mut *observer)
                .solve(&mut problem)?;
            poses.push(report.estimate);
            self.is_cancelled |= report.termination == Termination::Cancelled;
            if self.is_cancelled {
                break;
            }
            let unexplained = (0..left.0.len()).filter(|&index| report.residuals[index] > reach);
            let (source, target) = unexplained.map(|index| (left.0[index], left.1[index])).unzip();
            left = Matches(source, target);
        }
        self.offer(&poses);
        Ok(())
    }

    pub fn add_from_point_pairs(&mut self) {
        let refiner = &self.judge.refiner;

        let scored = |pose: Transform<3>| {
            (
                refiner.pairs(&pose, 150).iter().map(|pair| 1.5 - pair.height.abs()).sum::<f64>(),
                pose,
            )
        };
        let mut votes: Vec<_> = point_pairs::poses(refiner.source, refiner.target, refiner.voxel)
            .into_par_iter()
            .map(scored)
            .collect();
        votes.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut poses: Vec<Transform<3>> = Vec::new();
        for (_, pose) in votes {
            if poses.len() < REFINED_VOTES
                && !poses.iter().any(|other| self.are_alike(other, &pose))
            {
                poses.push(pose);
            }
        }
        self.offer(&poses);
    }

    /// Turns the best pose by quarters about the target's principal axes, and about its commonest
    /// normals, which are the axes of a cube.
    pub fn add_turns(&mut self) {
        let (target, Some(best)) = (self.judge.refiner.target, self.found.first()) else { return };
        let centre = target.points.iter().sum::<Vector3<f64>>() / target.points.len() as f64;
        let scatter: Matrix3<f64> =
            target.points.iter().map(|point| (point - centre) * (point - centre).transpose()).sum();
        let normals: Vec<Vector3<f64>> = target
            .normals
            .iter()
            .step_by(target.normals.len().div_ceil(100))
            .map(|normal| normal.cast())
            .collect();
        let shared = |normal: &&Vector3<f64>| {
            normals.iter().filter(|other| other.dot(normal).abs() > 0.99).count()
        };
        let principal = scatter.symmetric_eigen().eigenvectors;
        let axes = principal
            .column_iter()
            .map(Vector3::from)
            .chain(normals.iter().max_by_key(shared).copied());
        let turns = axes.filter_map(|axis| Unit::try_new(axis, 0.5)).flat_map(|axis| {
            [1.0, 2.0, 3.0].map(|quarters| Rotation3::from_axis_angle(&axis, quarters * FRAC_PI_2))
        });
        let Transform { rotation, translation, scale } = best.transform;
        let turned = |turn: Rotation3<f64>| Transform {
            rotation: turn * rotation,
            translation: turn * (translation - centre) + centre,
            scale,
        };
        let refiner = &self.judge.refiner;

        let near = |pose: &Transform<3>| refiner.pairs(pose, 100).len();
        let enough = 2 * near(&best.transform) / 3;
        let poses: Vec<_> = turns.map(turned).filter(|pose| near(pose) >= enough).collect();
        self.offer(&poses);
    }
}

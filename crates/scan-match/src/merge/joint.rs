//! Refines all the poses together.
//!
//! Each pair of scans that overlap is refined on its surfaces. Its pose and the stiffness of that fit
//! stand for its points in one graph (Lu and Milios, Autonomous Robots 1997).

use std::collections::BTreeSet;

use gnc::Result;
use gnc::loss::{GemanMcClure, Loss};
use nalgebra::{Matrix6, Vector3, Vector6};
use pgo_sesync::{Edge, PoseGraph, Role};
use rayon::prelude::*;
use reg_point::Transform;

use super::context::Scans;
use super::graph::{Link, Placement};
use crate::motion::{are_alike, moved};
use crate::refine::{ON_PLANE, Refiner};
use crate::search::Pairing;

/// Each scan is tied to so many that overlap it most, out of so many whose centres are nearest.
const TIES: usize = 4;
const NEAREST: usize = 20;
/// The points on which an overlap is measured, and the share below which it holds nothing.
const OVERLAP_POINTS: usize = 100;
const LEAST_OVERLAP: f64 = 0.2;
const STIFFNESS_POINTS: usize = 1000;
/// Every motion of a tie has the stiffness of this share of one point, so that none is free.
const DAMPING: f64 = 0.1;

fn refiner<'a>(scans: &Scans<'a>, source: usize, target: usize) -> Refiner<'a> {
    Pairing::new(&scans.all[source], &scans.all[target], scans.voxel).judge().refiner
}

/// The scans of its part that overlap one most.
fn overlapping(scans: &Scans<'_>, placement: &Placement, own: usize) -> Vec<usize> {
    let centre = |scan: usize| moved(&placement.poses[scan], &scans.all[scan].surface.centre);
    let is_other = |&other: &usize| other != own && placement.parts[other] == placement.parts[own];
    let apart = |other: usize| ((centre(other) - centre(own)).norm(), other);
    let mut others: Vec<(f64, usize)> = (0..scans.all.len()).filter(is_other).map(apart).collect();
    others.sort_by(|a, b| a.0.total_cmp(&b.0));
    others.truncate(NEAREST);
    for (overlap, other) in &mut others {
        let near =
            refiner(scans, own, *other).pairs(&placement.between(own, *other), OVERLAP_POINTS);
        *overlap = near.len() as f64 / OVERLAP_POINTS as f64;
    }
    others.sort_by(|a, b| b.0.total_cmp(&a.0));
    let enough = others.into_iter().take(TIES).filter(|&(overlap, _)| overlap >= LEAST_OVERLAP);
    enough.map(|(_, other)| other).collect()
}

/// The stiffness of a fit against a shift and a turn of the source about its centre, in its own frame.
fn information(refiner: &Refiner<'_>, pose: &Transform<3>) -> Matrix6<f64> {
    let mut sum = Matrix6::zeros();
    let mut levers = refiner.voxel.powi(2);
    let mut count = 1.0;
    for pair in refiner.pairs(pose, STIFFNESS_POINTS).iter().filter(|pair| pair.is_parallel) {
        let normal = pose.rotation.tr_mul(&pair.normal);
        let arm: Vector3<f64> = refiner.source.points[pair.ends[0]] - refiner.source.centre;
        let torque = arm.cross(&normal);
        let row = Vector6::new(normal.x, normal.y, normal.z, torque.x, torque.y, torque.z);
        sum += row * row.transpose() * GemanMcClure.weight((pair.height / ON_PLANE).powi(2), 1.0);
        levers += arm.norm_squared();
        count += 1.0;
    }
    let damping = Vector6::from_fn(|axis, _| DAMPING * if axis < 3 { 1.0 } else { levers / count });
    (sum + Matrix6::from_diagonal(&damping)) / refiner.voxel.powi(2)
}

fn tie(scans: &Scans<'_>, placement: &Placement, [target, source]: [usize; 2]) -> Edge<3> {
    let refiner = refiner(scans, source, target);
    let placed = placement.between(source, target);
    let start = refiner.freedom.nearest(&placed, &refiner.source.centre).unwrap_or(placed);
    // A small overlap can slide away.
    let is_near = |pose: &Transform<3>| are_alike(pose, &placed, refiner.source, scans.voxel);
    let transform = Some(refiner.fully(start)).filter(is_near).unwrap_or(placed);
    let information = information(&refiner, &transform);
    let upper: Vec<f64> =
        (0..6).flat_map(|row| (row..6).map(move |column| information[(row, column)])).collect();
    let pose = scans.between_nodes(&Link { source, target, transform, lead: 0.0 });
    Edge::with_information(target as u64, source as u64, pose, &upper).with_role(Role::Closure)
}

pub(super) fn refine(
    scans: &Scans<'_>,
    links: &[Link],
    placement: &Placement,
) -> Result<Vec<Transform<3>>> {
    let of_scan =
        |own: usize| overlapping(scans, placement, own).into_iter().map(move |other| (own, other));
    let mut pairs: Vec<(usize, usize)> =
        (0..scans.all.len()).into_par_iter().flat_map_iter(of_scan).collect();
    pairs.extend(placement.report.inliers.iter().map(|&at| (links[at].source, links[at].target)));
    let pairs: BTreeSet<[usize; 2]> =
        pairs.into_iter().map(|(a, b)| [a.min(b), a.max(b)]).collect();
    if pairs.is_empty() {
        return Ok(placement.poses.clone());
    }
    let edges: Vec<Edge<3>> =
        pairs.into_par_iter().map(|pair| tie(scans, placement, pair)).collect();
    let nodes =
        PoseGraph::new(&edges)?.refine(&vec![1.0; edges.len()], &scans.nodes(&placement.poses))?;
    Ok(scans.anchored(&nodes, &placement.parts))
}

//! Registrations of merged clouds, which hold more than any one pair of their scans.

use std::ops::ControlFlow;

use gnc::{Result, Status};
use reg_point::Transform;

use super::graph::{self, Link, Placement};
use super::{Scans, Watch};
use crate::motion::{after, are_alike, inverse, moved};
use crate::prepare::{Prepared, prepare};
use crate::search::{Pairing, Registered, STRONG_LEAD};
use crate::shape::Shape;

/// The scans on each side of a bridge that are merged to check it, which keeps the work linear.
const NEAREST_SCANS: usize = 8;
/// A part that was placed can be what another needs, so the parts are tried this many times.
const PASSES: usize = 2;

/// The thinned points of some scans of one part, in the frame of the first of them.
fn cloud(scans: &Scans<'_>, placement: &Placement, members: &[usize]) -> Vec<[f64; 3]> {
    let points = |&scan: &usize| {
        let pose = placement.between(scan, members[0]);
        scans.all[scan].surface.points.iter().map(move |point| moved(&pose, point).into())
    };
    members.iter().flat_map(points).collect()
}

/// Runs `work` on the union of some scans, which for one scan is that scan.
fn with_union<T>(
    scans: &Scans<'_>,
    placement: &Placement,
    members: &[usize],
    work: impl FnOnce(&Prepared<'_>) -> Result<T>,
) -> Result<T> {
    if let [only] = members {
        return work(&scans.all[*only]);
    }
    let points = cloud(scans, placement, members);
    work(&prepare(&[(Shape::cloud(&points), "merged cloud")], Some(scans.voxel))?.0[0])
}

fn register(
    scans: &Scans<'_>,
    [source, target]: [&Prepared<'_>; 2],
    initial: Option<Transform<3>>,
) -> Result<Option<Registered>> {
    let pairing = Pairing { initial, ..Pairing::new(source, target, scans.voxel) };
    pairing.register(scans.options, &mut |_| ControlFlow::Continue(()))
}

/// A link that no loop confirms is corrected, or dropped, if the scans on its two sides fit better
/// in another way.
pub(super) fn check_weak_bridges(
    scans: &Scans<'_>,
    links: &mut Vec<Link>,
    watch: &mut Watch<'_>,
) -> Result<()> {
    let placement = graph::solve(scans, links)?;
    let mut dropped = Vec::new();
    for &index in &placement.report.inliers {
        if links[index].lead >= STRONG_LEAD || watch.must_stop() {
            continue;
        }
        let others = placement.report.inliers.iter().filter(|&&other| other != index);
        let others: Vec<Link> = others.map(|&other| links[other]).collect();
        let (link, neighbours) = (links[index], graph::neighbours(scans.all.len(), &others));
        let mut sides = [link.source, link.target].map(|end| graph::reached(&neighbours, end));
        if sides[0].contains(&link.target) || sides.iter().all(|side| side.len() == 1) {
            continue;
        }
        sides.iter_mut().for_each(|side| side.truncate(NEAREST_SCANS));
        let found = with_union(scans, &placement, &sides[0], |source| {
            with_union(scans, &placement, &sides[1], |target| {
                register(scans, [source, target], Some(link.transform))
            })
        })?;
        let surface = &scans.all[link.source].surface;
        match found {
            Some(found) if are_alike(&found.transform, &link.transform, surface, scans.voxel) => {}
            Some(Registered { transform, lead, verdict, .. }) if verdict.status == Status::Ok => {
                links[index] = Link { transform, lead, ..link };
            }
            _ => dropped.push(index),
        }
    }
    for index in dropped.into_iter().rev() {
        links.remove(index);
    }
    Ok(())
}

/// Registers each smaller part against the largest.
pub(super) fn join_parts(
    scans: &Scans<'_>,
    links: &mut Vec<Link>,
    watch: &mut Watch<'_>,
) -> Result<()> {
    for _ in 0..PASSES {
        let placement = graph::solve(scans, links)?;
        let (members, before) = (graph::members(&placement.parts), links.len());
        let (largest, others) = (&members[0], &members[1..]);
        if largest.len() == 1 || others.is_empty() {
            break;
        }
        with_union(scans, &placement, largest, |target| {
            for part in others.iter().take_while(|_| !watch.must_stop()) {
                let found = with_union(scans, &placement, part, |source| {
                    register(scans, [source, target], None)
                })?;
                let found = found.filter(|found| found.verdict.status == Status::Ok);
                links.extend(
                    found.map(|found| link_to_nearest(scans, &placement, part[0], largest, &found)),
                );
            }
            Ok(())
        })?;
        if links.len() == before {
            break;
        }
    }
    Ok(())
}

/// `found` takes the scan `source` into the frame of the first of `targets`. A link to the nearest of
/// them keeps its errors small.
fn link_to_nearest(
    scans: &Scans<'_>,
    placement: &Placement,
    source: usize,
    targets: &[usize],
    found: &Registered,
) -> Link {
    let link = |&target: &usize| {
        let transform = after(&inverse(&placement.between(target, targets[0])), &found.transform);
        Link { source, target, transform, lead: found.lead }
    };
    let length = |link: &Link| scans.between_nodes(link).translation.norm();
    let nearest = targets.iter().map(link).min_by(|a, b| length(a).total_cmp(&length(b)));
    nearest.unwrap_or_else(|| link(&targets[0]))
}

//! Registrations of merged clouds, which hold more than any one pair of their scans.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use gnc::{Result, Status};
use reg_point::Transform;

use super::context::{Scans, Watch};
use super::graph::{self, Link, Placement};
use crate::motion::{after, are_alike, inverse, moved};
use crate::prepare::{Prepared, prepare};
use crate::search::{Pairing, Registered};
use crate::shape::Shape;

/// The scans on each side of a link that are merged to check it, which keeps the work linear.
const NEAREST_SCANS: usize = 8;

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

/// `None` unless the best pose is `ok`, or is the `initial` one, which has passed a verdict already.
fn register(
    scans: &Scans<'_>,
    [source, target]: [&Prepared<'_>; 2],
    initial: Option<Transform<3>>,
) -> Result<Option<Registered>> {
    let pairing = Pairing { initial, ..Pairing::new(source, target, scans.voxel) };
    let found = pairing.register(scans.options, &mut |_| ControlFlow::Continue(()))?;
    let is_confirmed = |found: &Registered| {
        initial
            .is_some_and(|guess| are_alike(&guess, &found.transform, &source.surface, scans.voxel))
    };
    Ok(found.filter(|found| found.verdict.status == Status::Ok || is_confirmed(found)))
}

/// Wrong links between neighbouring scans agree with one another, so a loop does not confirm them.
/// A weak link between two strongly linked groups stays only if their merged clouds agree.
pub(super) fn check_weak_links(
    scans: &Scans<'_>,
    links: &mut Vec<Link>,
    watch: &mut Watch<'_>,
) -> Result<()> {
    let strong = graph::strong(links);
    let placement = graph::solve(scans, &strong)?;
    let neighbours = graph::neighbours(scans.all.len(), &strong);
    let side = |end: usize| {
        let mut nearest = graph::reached(&neighbours, end);
        nearest.retain(|&scan| placement.parts[scan] == placement.parts[end]);
        nearest.truncate(NEAREST_SCANS);
        nearest
    };
    let mut kept = Vec::new();
    let mut joined = BTreeSet::new();
    for link in links.drain(..) {
        let [from, to] = [link.source, link.target].map(|end| placement.parts[end]);
        let groups = [from.min(to), from.max(to)];
        let sides = [side(link.source), side(link.target)];
        if from == to || sides.iter().all(|side| side.len() == 1) {
            kept.push(link);
        } else if !joined.contains(&groups) && !watch.must_stop() {
            let found = with_union(scans, &placement, &sides[0], |source| {
                with_union(scans, &placement, &sides[1], |target| {
                    register(scans, [source, target], Some(link.transform))
                })
            })?;
            if let Some(Registered { transform, lead, .. }) = found {
                kept.push(Link { transform, lead, ..link });
                joined.insert(groups);
            }
        }
    }
    *links = kept;
    Ok(())
}

/// Registers each smaller part against the largest.
pub(super) fn join_parts(
    scans: &Scans<'_>,
    links: &mut Vec<Link>,
    watch: &mut Watch<'_>,
) -> Result<()> {
    let placement = graph::solve(scans, links)?;
    let members = graph::members(&placement.parts);
    let largest = &members[0];
    let others = &members[1..];
    if largest.len() == 1 || others.is_empty() {
        return Ok(());
    }
    with_union(scans, &placement, largest, |target| {
        for part in others.iter().take_while(|_| !watch.must_stop()) {
            let found = with_union(scans, &placement, part, |source| {
                register(scans, [source, target], None)
            })?;
            links.extend(
                found.map(|found| link_to_nearest(scans, &placement, part[0], largest, &found)),
            );
        }
        Ok(())
    })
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

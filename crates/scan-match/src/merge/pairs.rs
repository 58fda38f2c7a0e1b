//! Chooses and registers pairs of scans, a few for each scan.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use gnc::{Result, Status};
use rayon::prelude::*;

use super::context::{Scans, Watch};
use super::graph::{self, Link};
use super::likeness::Likeness;
use crate::search::Pairing;

/// Each scan is first paired with so many that look most like it.
const FIRST_PARTNERS: usize = 2;
/// While strong links leave several parts, each part is given so many pairs to the others in each
/// further round.
const PAIRS_PER_PART: usize = 4;
const MOST_ROUNDS: usize = 5;
/// The pairs between two calls of the observer.
const BATCH: usize = 16;

/// One scan with each of the others, the earlier first.
fn pairs_with(own: usize, count: usize) -> impl Iterator<Item = [usize; 2]> {
    let others = (0..count).filter(move |&other| other != own);
    others.map(move |other| [own.min(other), own.max(other)])
}

fn link(scans: &Scans<'_>, [target, source]: [usize; 2]) -> Result<Option<Link>> {
    let pairing = Pairing::new(&scans.all[source], &scans.all[target], scans.voxel);
    let found = pairing.register(scans.options, &mut |_| ControlFlow::Continue(()))?;
    let found = found.filter(|found| found.verdict.status == Status::Ok);
    Ok(found.map(|found| Link { source, target, transform: found.transform, lead: found.lead }))
}

/// The pairs that could join the parts which the strong links leave.
fn across_parts(
    count: usize,
    likeness: &Likeness,
    links: &[Link],
    tried: &BTreeSet<[usize; 2]>,
) -> BTreeSet<[usize; 2]> {
    let parts = graph::parts(count, &graph::strong(links));
    let is_open = |pair: &[usize; 2]| parts[pair[0]] != parts[pair[1]] && !tried.contains(pair);
    let mut pairs = BTreeSet::new();
    for members in &graph::members(&parts)[1..] {
        let all = members.iter().flat_map(|&own| pairs_with(own, count));
        pairs.extend(likeness.best(all.filter(is_open), PAIRS_PER_PART));
    }
    pairs
}

/// The registrations that are `ok`.
pub(super) fn register(scans: &Scans<'_>, watch: &mut Watch<'_>) -> Result<Vec<Link>> {
    let count = scans.all.len();
    let likeness = Likeness::new(scans.all, scans.voxel);
    let partners = |own: usize| likeness.best(pairs_with(own, count), FIRST_PARTNERS);
    let mut round: BTreeSet<[usize; 2]> = (0..count).flat_map(partners).collect();
    let mut tried = BTreeSet::new();
    let mut links = Vec::new();
    for _ in 0..MOST_ROUNDS {
        for batch in Vec::from_iter(round.iter().copied()).chunks(BATCH) {
            if watch.must_stop() {
                return Ok(links);
            }
            let found: Vec<_> =
                batch.par_iter().with_max_len(1).map(|&pair| link(scans, pair)).collect();
            links.extend(found.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten());
        }
        tried.append(&mut round);
        round = across_parts(count, &likeness, &links, &tried);
    }
    Ok(links)
}

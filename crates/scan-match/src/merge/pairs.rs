//! Chooses and registers pairs of scans, a few for each scan.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use gnc::{Result, Status};
use nalgebra::SVector;
use rayon::prelude::*;

use super::graph::{self, Link};
use super::{Scans, Watch};
use crate::features::Feature;
use crate::matching::{Block, WIDTH};
use crate::prepare::Prepared;
use crate::refine::evenly;
use crate::search::Pairing;

/// Each scan is first paired with the next, since scans often come in order, and with so many that
/// look most like it.
const FIRST_PARTNERS: usize = 2;
/// While strong links leave several parts, pairs across them are tried, up to this many in all for each scan.
const MOST_PAIRS_PER_SCAN: usize = 6;
/// The features of a scan that make up its signature.
const SAMPLED_FEATURES: usize = 1000;
/// The pairs between two calls of the observer.
const BATCH: usize = 16;

type Signature = SVector<f64, WIDTH>;

/// For each scan, the roots of the shares of its features that are nearest to each of some common ones.
fn signatures(all: &[Prepared<'_>]) -> Vec<Signature> {
    let word = |at: usize| {
        let features = &all[at * all.len() / WIDTH].surface.features;
        // A large odd step spreads the words of one scan over it.
        features[at * 7919 % features.len()]
    };
    let words = Block::new(&(0..WIDTH).map(word).collect::<Vec<Feature>>());
    let signature = |scan: &Prepared<'_>| {
        let (features, mut counts) = (&scan.surface.features, Signature::zeros());
        for at in evenly(features.len(), SAMPLED_FEATURES) {
            let distances = words.distances_from(&features[at]);
            counts[(0..WIDTH).min_by_key(|&word| distances[word]).unwrap_or(0)] += 1.0;
        }
        counts.map(f64::sqrt).normalize()
    };
    all.par_iter().map(signature).collect()
}

/// For each scan, all the others from the most alike down.
fn partners(all: &[Prepared<'_>]) -> Vec<Vec<usize>> {
    let signatures = signatures(all);
    let ranked = |own: usize| {
        let likeness: Vec<f64> =
            signatures.iter().map(|other| other.dot(&signatures[own])).collect();
        let mut others: Vec<usize> = (0..all.len()).filter(|&other| other != own).collect();
        others.sort_by(|&a, &b| likeness[b].total_cmp(&likeness[a]));
        others
    };
    (0..all.len()).map(ranked).collect()
}

fn ordered(a: usize, b: usize) -> [usize; 2] {
    [a.min(b), a.max(b)]
}

fn link(scans: &Scans<'_>, [target, source]: [usize; 2]) -> Result<Option<Link>> {
    let pairing = Pairing::new(&scans.all[source], &scans.all[target], scans.voxel);
    let found = pairing.register(scans.options, &mut |_| ControlFlow::Continue(()))?;
    let found = found.filter(|found| found.verdict.status == Status::Ok);
    Ok(found.map(|found| Link { source, target, transform: found.transform, lead: found.lead }))
}

/// The registrations that are `ok`.
pub(super) fn register(scans: &Scans<'_>, watch: &mut Watch<'_>) -> Result<Vec<Link>> {
    let (count, partners) = (scans.all.len(), partners(scans.all));
    let mut round: BTreeSet<[usize; 2]> = (1..count).map(|at| [at - 1, at]).collect();
    for (own, others) in partners.iter().enumerate() {
        round.extend(others.iter().take(FIRST_PARTNERS).map(|&other| ordered(own, other)));
    }
    let (mut tried, mut links) = (BTreeSet::new(), Vec::new());
    while !round.is_empty() && tried.len() < MOST_PAIRS_PER_SCAN * count {
        for batch in Vec::from_iter(round.iter().copied()).chunks(BATCH) {
            if watch.must_stop() {
                return Ok(links);
            }
            let found: Vec<_> =
                batch.par_iter().with_max_len(1).map(|&pair| link(scans, pair)).collect();
            links.extend(found.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten());
        }
        tried.append(&mut round);
        let parts = graph::parts(count, &graph::strong(&links));
        for &own in graph::members(&parts)[1..].iter().flatten() {
            let across = partners[own].iter().filter(|&&other| parts[other] != parts[own]);
            let new = across.map(|&other| ordered(own, other)).filter(|pair| !tried.contains(pair));
            round.extend(new.take(FIRST_PARTNERS));
        }
    }
    Ok(links)
}

//! The audit of every closure and group of a solution, and the changes that it calls for.

use gnc::Result;
use rayon::prelude::*;

use super::audit::{Audit, Workspace};
use super::odds::{Census, Odds};
use super::wrench::{Signature, Test};
use super::{Context, Selection};
use crate::graph::{Link, roots};

/// The audit is a sample, so a change needs a margin of this factor.
const HYSTERESIS: f64 = 1.2;
/// Closures that are at most this soft cannot bend the graph much, and are added all at once.
const STIFF: f64 = 1.5;
/// Closures that are this soft decide the shape of the map.
const SOFT: f64 = 5.0;
/// Log-odds that leave little doubt.
const DECIDED: f64 = 8.0;
/// With this few kept, any one closure can decide the shape of the whole map.
pub(crate) const FEW_CLOSURES: usize = 50;
/// The drift of heading round a loop, in radians, from which its shape is far from linear.
const CURLING: f64 = 0.5;
/// The changes that bend the graph in one round: this many, or one for each so many poses.
const MOST_CHANGES: usize = 200;
const POSES_PER_CHANGE: usize = 100;

/// One closure, or the closures of a group that are all kept or all rejected.
pub(crate) struct Finding {
    pub members: Vec<usize>,
    pub is_kept: bool,
    pub test: Test,
    pub allowance: f64,
    pub log_odds: f64,
}

impl Finding {
    fn is_stiff<const D: usize>(&self) -> bool {
        self.members.len() == 1 && self.test.softness < STIFF * D as f64 / 2.0
    }

    /// Whether it is a kept closure that shapes the map, on odds of less than `log_odds`.
    pub fn is_leap_of_faith(&self, log_odds: f64) -> bool {
        self.is_kept
            && self.members.len() == 1
            && self.test.softness > SOFT
            && self.log_odds < log_odds
    }
}

pub(super) struct Changes {
    /// Links, with their new weights.
    pub weights: Vec<(usize, f64)>,
    /// Whether they can hardly move the poses.
    pub is_minor: bool,
}

pub(crate) struct Review<'a, const D: usize> {
    audit: Audit<'a, D>,
    pub findings: Vec<Finding>,
    pub odds: Odds,
    most_changes: usize,
}

impl<'a, const D: usize> Review<'a, D> {
    pub fn new(
        context: &'a Context<D>,
        workspace: &'a mut Workspace,
        selection: &'a Selection<D>,
    ) -> Result<Self> {
        let (links, Selection { weights, poses }) = (&context.links, selection);
        let audit = Audit::new(workspace, links, weights, poses)?;
        let is_kept = |index: usize| weights[index] > 0.0;
        let mut units: Vec<Vec<usize>> =
            (0..links.len()).filter(|&i| !context.trusted[i]).map(|i| vec![i]).collect();
        for group in &context.groups {
            let (kept, rejected): (Vec<usize>, Vec<usize>) =
                group.iter().filter(|&&i| !context.trusted[i]).partition(|&&i| is_kept(i));
            units.push(if kept.is_empty() { rejected } else { kept });
            units.pop_if(|unit| unit.len() < 2);
        }
        let test = |members: Vec<usize>| Some((audit.test(&members)?, members));
        let tests: Vec<(Test, Vec<usize>)> =
            units.into_par_iter().with_min_len(256).filter_map(test).collect();
        let kept_links = || (0..links.len()).filter(|&i| is_kept(i)).map(|i| &links[i]);
        let root = roots(poses.len(), kept_links().map(Link::ends));
        let loops =
            kept_links().count() - (0..poses.len()).filter(|&node| root[node] != node).count();
        let is_refuted = |(test, members): &&(Test, Vec<usize>)| {
            test.rise > (members.len() + 1) as f64 * context.bound.powi(2)
        };
        let refuted_sizes = || tests.iter().filter(is_refuted).map(|(_, members)| members.len());
        let is_closure = |index: usize| is_kept(index) && !links[index].is_step();
        let kept_closures =
            tests.iter().filter(|(_, members)| members.len() == 1 && is_closure(members[0]));
        let mut census = Census {
            cost: selection.cost(links),
            loops,
            kept_softness: kept_closures.map(|(test, _)| test.softness).collect(),
            refuted: refuted_sizes().filter(|&size| size == 1).count(),
            refuted_groups: refuted_sizes().filter(|&size| size > 1).collect(),
        };
        census.kept_softness.sort_by(f64::total_cmp);
        census.refuted_groups.sort_by(|a, b| b.cmp(a));
        let odds = Odds::new(poses, context.bound, census);
        let finding = |(test, members): (Test, Vec<usize>)| {
            let (link, count) = (&links[members[0]], members.len());
            let (allowance, log_odds) = odds.judge(link, count, is_kept(members[0]), &test);
            Finding { is_kept: is_kept(members[0]), members, test, allowance, log_odds }
        };
        let findings = tests.into_iter().filter(|(test, _)| !test.is_bridge).map(finding).collect();
        let most_changes = MOST_CHANGES.max(poses.len() / POSES_PER_CHANGE);
        Ok(Self { audit, findings, odds, most_changes })
    }

    /// The changes to make among the findings that `is_open` accepts. No allowance counts as less
    /// than `floor`.
    pub(super) fn changes(&self, floor: f64, is_open: impl Fn(&Finding) -> bool) -> Changes {
        let open = || self.findings.iter().filter(|finding| is_open(finding));
        let excess =
            |finding: &Finding| finding.test.rise / HYSTERESIS - finding.allowance.max(floor);
        let mut failing: Vec<_> = open().filter(|f| f.is_kept && excess(f) > 0.0).collect();
        // One false closure strains its neighbours too, so the worst goes first and those wait.
        failing.sort_by(|a, b| excess(b).total_cmp(&excess(a)));
        let mut chosen = self.independent(failing);
        // A few drops are the tail of the noise, and need not hold up the additions.
        if 50 * chosen.len() < self.findings.iter().filter(|f| f.is_kept).count().max(1) {
            let passing =
                open().filter(|f| !f.is_kept && f.test.rise * HYSTERESIS < f.allowance.max(floor));
            let (stiff, mut soft): (Vec<_>, Vec<_>) = passing.partition(|f| f.is_stiff::<D>());
            soft.sort_by(|a, b| b.log_odds.total_cmp(&a.log_odds));
            chosen.extend(self.independent(soft).into_iter().chain(stiff));
        }
        let is_minor = chosen.iter().all(|f| f.is_stiff::<D>() && f.test.rise < 2.0 * f.allowance);
        Changes {
            weights: chosen
                .iter()
                .flat_map(|f| f.members.iter().map(|&i| (i, f64::from(!f.is_kept))))
                .collect(),
            is_minor,
        }
    }

    /// Closures that would bend the graph and whose test was no clear answer, the closest call last.
    pub fn undecided(&self, context: &Context<D>) -> Vec<usize> {
        let singles = || self.findings.iter().filter(|finding| finding.members.len() == 1);
        let is_closure = |f: &&Finding| !context.links[f.members[0]].is_step();
        let is_loose = singles().filter(is_closure).filter(|f| f.is_kept).count() <= FEW_CLOSURES;
        let is_open = |f: &&Finding| {
            let is_near_miss = f.test.softness > SOFT && f.test.rise < 4.0 * context.bound.powi(2);
            // The test is linear, so it overstates the rise where a loop has to curl to close.
            let may_curl = is_loose && context.turn_drift(f.members[0]) > CURLING;
            if f.is_kept { f.is_leap_of_faith(DECIDED) } else { is_near_miss || may_curl }
        };
        let mut open: Vec<_> = singles().filter(is_open).collect();
        open.sort_by(|a, b| b.log_odds.abs().total_cmp(&a.log_odds.abs()));
        open.iter().map(|finding| finding.members[0]).collect()
    }

    /// Each finding that no earlier one that was taken interferes with.
    fn independent<'f>(&self, mut findings: Vec<&'f Finding>) -> Vec<&'f Finding> {
        let mut taken: Vec<Signature> = Vec::new();
        findings.truncate(8 * self.most_changes);
        findings.retain(|finding| {
            let signature = self.audit.signature(&finding.members);
            let is_free = taken.len() < self.most_changes
                && !taken.iter().any(|other| signature.interferes(other));
            taken.extend(is_free.then_some(signature));
            is_free
        });
        findings
    }
}

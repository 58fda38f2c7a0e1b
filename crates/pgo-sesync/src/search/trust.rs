//! Whether the data contradicts a link that the user trusts.
//!
//! A false one that must be kept hides in one of two ways: it inflates the noise of its role, or
//! the closures across it are rejected. Either sign starts a second search that trusts nothing.

use gnc::Result;

use super::assessment::{Assessment, DECIDED, Decision};
use super::cycles::CHANCE;
use super::improve::Improver;
use super::model::Model;
use super::noise::{INFLATED, unit_bound};
use super::steps::is_implausible;
use super::tails::Tails;
use crate::Role;

/// The log-odds by which a map must win before it overrules the user's trust.
const OVERRULING: f64 = 5.0 * DECIDED;
/// Up to ten false links can share the cost that they cause, and the worst still holds this much.
const LEAST_SHARE: f64 = 0.1;

impl<const D: usize> Improver<'_, D> {
    /// The trusted links that the model would clearly rather reject.
    pub fn false_trusted_links(&mut self, best: &Assessment<D>) -> Result<Vec<usize>> {
        let (trusted, links) = (&self.model.trusted, &self.model.links);
        let strained = best.worst_trusted.as_ref().filter(|d| is_strained(self.model, best, d));
        let is_inflated = best.estimated.inflation_over(&self.model.prior.centre) > INFLATED
            && best.worst_trusted.as_ref().is_some_and(|d| d.test.rise > LEAST_SHARE * best.cost);
        // Clusters of its size are more often true than false, and the false links are too few to
        // have formed it by chance.
        let rejected = best.hypothesis.kept.iter().filter(|&&is_kept| !is_kept).count() as f64;
        let is_surprising = |d: &Decision| {
            let size = d.members.len() as i32;
            !d.is_kept
                && size > 2
                && d.log_odds > d.log_ratio
                && rejected * CHANCE.powi(size - 1) < 1.0
        };
        let is_suspect =
            strained.is_some() || is_inflated || best.decisions.iter().any(is_surprising);
        if !is_suspect || !trusted.contains(&true) {
            return Ok(Vec::new());
        }
        let constraints = links.iter().map(|link| link.role == Role::Constraint).collect();
        let model = &Model { trusted: constraints, ..self.model.clone() };
        let mut distrustful =
            Improver { model, workspace: self.workspace, is_cancelled: self.is_cancelled };
        let false_ones = |other: &Assessment<D>| {
            let is_dropped =
                |d: &&Decision| !d.is_kept && d.members.len() == 1 && trusted[d.members[0]];
            let dropped = || other.decisions.iter().filter(is_dropped);
            let gross: Vec<usize> =
                dropped().filter(|d| is_gross(model, other, d)).map(|d| d.members[0]).collect();
            // Many that miss by less are odometry with heavy tails, and not a few false edges.
            if 2 * gross.len() >= dropped().count() { gross } else { Vec::new() }
        };
        if let Some(decision) = strained {
            let found = false_ones(&distrustful.reversed(best, decision)?);
            if !found.is_empty() && (found.len() <= 2 || is_far_off(model, best, decision)) {
                return Ok(found);
            }
        }
        let start = distrustful.first_start()?;
        if (0..links.len()).all(|index| start.kept[index] || !trusted[index]) {
            return Ok(Vec::new());
        }
        let start = distrustful.assess(start)?;
        if !explains(model, &start, best) {
            return Ok(Vec::new());
        }
        let other = distrustful.improve(start.hypothesis, &[])?;
        if !explains(model, &other, best) {
            return Ok(Vec::new());
        }
        let is_overruling = other.log_odds_against(best, model) > OVERRULING;
        let other = distrustful.with_false_steps_located(other)?;
        let mut found = false_ones(&other);
        // A few cuts can loosen any long loop, so with several the motion must bear each one out.
        let cuts = (0..links.len()).filter(|&i| trusted[i] && !other.hypothesis.kept[i]).count();
        found.retain(|&index| {
            is_implausible(model, &other.hypothesis.poses, &links[index])
                || (is_overruling && (cuts == 1 || !links[index].is_odometry()))
        });
        Ok(found)
    }
}

/// Whether `other` removes a sign of false links: it halves the variance of the odometry, or it
/// wins back twice as many clustered closures as it gives up links among those and the odometry.
fn explains<const D: usize>(model: &Model<D>, other: &Assessment<D>, best: &Assessment<D>) -> bool {
    let only_in = |one: &Assessment<D>, another: &Assessment<D>| {
        let clustered = model.agreement.groups.iter().flatten().copied();
        let steps = (0..model.links.len()).filter(|&index| model.links[index].is_odometry());
        let is_only =
            |&index: &usize| one.hypothesis.kept[index] && !another.hypothesis.kept[index];
        clustered.chain(steps).filter(is_only).count()
    };
    best.estimated.inflation_over(&other.estimated) > 2.0
        || only_in(other, best) > 2 * only_in(best, other)
}

pub(super) fn is_strained<const D: usize>(
    model: &Model<D>,
    assessment: &Assessment<D>,
    trusted: &Decision,
) -> bool {
    is_gross(model, assessment, trusted) || assessment.dominates(model, trusted)
}

/// Whether a link misses by ten bounds of both the stated and the estimated noise.
fn is_far_off<const D: usize>(
    model: &Model<D>,
    assessment: &Assessment<D>,
    decision: &Decision,
) -> bool {
    let role = model.links[decision.members[0]].role as usize;
    let [found, stated] =
        [assessment.hypothesis.noise, model.prior.stated].map(|noise| noise.0[role]);
    let as_stated = decision.test.rise * (found[0] / stated[0]).max(found[1] / stated[1]).min(1.0);
    as_stated > 100.0 * unit_bound::<D>().powi(2)
}

/// Whether a link misses by far more than a slip of real odometry does: it is far off, or even the
/// heaviest tails make it false.
pub(crate) fn is_gross<const D: usize>(
    model: &Model<D>,
    assessment: &Assessment<D>,
    decision: &Decision,
) -> bool {
    let (link, Decision { test, .. }) = (&model.links[decision.members[0]], decision);
    let density = Tails::new(1.0, 1.0, link.freedom().iter().sum()).log_density(test.rise);
    let log_ratio = density - test.leverage - test.log_noise + model.spread.of_link(link);
    is_far_off(model, assessment, decision) || (log_ratio < 0.0 && decision.log_odds < 0.0)
}

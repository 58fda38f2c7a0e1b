//! Least squares on every link, if no decision that shapes the map is then in doubt. That spares a
//! clean graph the search.

use gnc::Result;
use sesync::{Effort, Link, Newton, Pose, Role, chordal_start, graph};
use sparse_cholesky::Pattern;

use super::decisions::Decision;
use super::hypothesis::Hypothesis;
use super::maps;
use super::model::Model;
use super::noise::{Noise, PARTS};
use super::refit::Refitter;

/// At most this share of the links may be contradicted by short cycles or by an earlier answer, or be
/// in doubt. More could hide one another.
const MOST_CONTRADICTED: f64 = 0.02;
/// The variances may be this many times the larger of the stated ones and those of short cycles.
const MOST_EXCESS: f64 = 4.0;
/// A link that shapes the map is in doubt if dropping it is predicted to lose fewer nats than this.
const SETTLED: f64 = 3.0;
/// Each further representative of a run adds about this many nats, which a prediction leaves out.
const PER_REPRESENTATIVE: f64 = 10.0;
/// The weight that takes a link out of a fit, and leaves the pattern of the factor as it is.
const NEGLIGIBLE_WEIGHT: f64 = 1e-9;
/// To order more random closures than this takes seconds, and longer than all the search's orderings.
const SAMPLED_CLOSURES: usize = 50_000;
/// A clean graph needs no more steps than these, and false closures make each one slow.
const EFFORT: Effort = Effort { most_steps: 5, ..Effort::ROUGH };

/// False runs close their own cycles and make least squares slow. An `earlier` answer knows of them.
pub(super) fn find<const D: usize>(
    refitter: &mut Refitter<'_, D>,
    earlier: Option<&Hypothesis<D>>,
) -> Result<Option<Hypothesis<D>>> {
    let model = refitter.model;
    let rejected_share = earlier.map_or(0.0, Hypothesis::rejected_share);
    if model.contradicted_share.max(rejected_share) > MOST_CONTRADICTED {
        return Ok(None);
    }
    let Some(everything) = least_squares(refitter)? else { return Ok(None) };
    let is_gross =
        |decision: &Decision| !decision.is_bridge && model.spread.is_gross(decision.test.misses);
    let is_open = |decision: &Decision| {
        is_gross(decision)
            && matches!(decision.links[..], [only] if !model.links[only].is_odometry())
    };
    let (scored, changes) = refitter.scored(everything, is_open)?;
    let noise = &scored.rescaling.noise;
    if model.prior.excess(noise) > MOST_EXCESS {
        return Ok(None);
    }
    let least_loss = SETTLED + 2.0 * log_inflation(model, noise);
    let is_doubtful =
        |decision: &&Decision| is_gross(decision) && predicted_loss(model, decision) < least_loss;
    let doubtful: Vec<&Decision> = scored.decisions.iter().filter(is_doubtful).collect();
    let are_few = doubtful.len() as f64 <= MOST_CONTRADICTED * model.links.len() as f64;
    let is_settled = doubtful.is_empty()
        || (are_few && !shape_the_map(refitter, &scored.hypothesis, &doubtful)?);
    Ok(is_settled.then(|| scored.changed(&changes)))
}

/// Whether the map would be another without the links of these decisions.
fn shape_the_map<const D: usize>(
    refitter: &mut Refitter<'_, D>,
    everything: &Hypothesis<D>,
    decisions: &[&Decision],
) -> Result<bool> {
    let model = refitter.model;
    let mut without = everything.clone();
    for &link in decisions.iter().flat_map(|decision| &decision.links) {
        without.weights[link] = NEGLIGIBLE_WEIGHT;
    }
    refitter.fit_poses(&mut without)?;
    let root = graph::parts(model.nodes, &model.links, |_| true);
    Ok(maps::differ(model, everything, &without.poses, &root))
}

/// The logarithm of the factor by which the odometry's variance exceeds the first guess. A false link
/// may have caused that, and would then hide behind it.
fn log_inflation<const D: usize>(model: &Model<D>, noise: &Noise) -> f64 {
    let of_part = |part: usize| {
        libm::log(noise[Role::Odometry][part] / model.prior.centre[Role::Odometry][part])
    };
    PARTS.map(of_part).into_iter().fold(0.0, f64::max)
}

/// What the score would lose without these links.
fn predicted_loss<const D: usize>(model: &Model<D>, decision: &Decision) -> f64 {
    let representatives =
        decision.links.iter().filter(|&&link| model.is_representative(link)).count();
    PER_REPRESENTATIVE * representatives.saturating_sub(1) as f64 - decision.gain
}

/// Whether a sample of very many closures already fills the factor in.
fn does_sample_fill_in<const D: usize>(model: &Model<D>) -> Result<bool> {
    let closures = model.links.iter().filter(|link| !link.is_odometry());
    let stride = closures.clone().count() / SAMPLED_CLOSURES;
    if stride < 2 {
        return Ok(false);
    }
    let odometry = model.links.iter().filter(|link| link.is_odometry());
    let sample: Vec<Link<D>> = odometry.chain(closures.step_by(stride)).cloned().collect();
    Ok(!Pattern::new(model.nodes, &sample)?.is_sparse())
}

/// Every link, under one variance. `None` if the factor fills in, as random closures make it do,
/// or if that variance is too large.
fn least_squares<const D: usize>(refitter: &mut Refitter<'_, D>) -> Result<Option<Hypothesis<D>>> {
    let model = refitter.model;
    let links = &model.links;
    if does_sample_fill_in(model)? {
        return Ok(None);
    }
    let pattern = Pattern::new(model.nodes, links)?;
    if !pattern.is_sparse() {
        return Ok(None);
    }
    let mut poses = chordal_start(&pattern, links)?;
    let unknowns = (model.nodes - graph::part_count(&pattern.root)) * Pose::<D>::FREEDOM;
    let newton = refitter.workspace.newton.insert(Newton::new::<D>(pattern, None)?);
    let equations: usize = links.iter().flat_map(Link::freedom).sum();
    let pooled = |cost: f64| model.prior.pooled(cost, equations.saturating_sub(unknowns) as f64);
    let noise = pooled(newton.minimise(links, &[], &mut poses, EFFORT)?);
    let is_plausible = model.prior.pooled_excess(&noise) <= MOST_EXCESS;
    Ok(is_plausible.then(|| Hypothesis::new(vec![true; links.len()], poses, noise)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::testing::Circle;

    #[test]
    fn it_is_not_tried_after_an_answer_that_rejected_many_links() {
        let mut circle = Circle::new(300, 0.01);
        (0..100).for_each(|from| circle.measure(from, from + 120, 1.0));
        let model = circle.model();
        let is_found = |earlier: Option<&Hypothesis<2>>| {
            find(&mut Refitter::new(&model, &mut || false), earlier).unwrap().is_some()
        };
        let odometry = model.dead_reckoning();
        let everything = Hypothesis { kept: vec![true; model.links.len()], ..odometry.clone() };
        assert!(is_found(None) && is_found(Some(&everything)));
        assert!(!is_found(Some(&odometry)));
    }
}

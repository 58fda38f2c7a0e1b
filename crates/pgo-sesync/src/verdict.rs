//! Whether to trust a solved graph: the margin of its score over that of the best different map.

use gnc::{Fit, Result};
use sesync::graph;

use crate::layout::Layout;
use crate::poses::Poses;
use crate::search::Outcome;
use crate::search::hypothesis::{Change, Hypothesis};
use crate::search::model::Model;
use crate::search::noise::Noise;
use crate::search::rival;
use crate::warnings::{counted, listing};

/// With at least this many closures on offer, keeping none is a failure and not a result.
const MANY_CLOSURES: usize = 5;
/// A rejected closure within this many bounds may be a true one whose noise was understated.
const NEAR_MISS: f64 = 5.0;

const INVERTED: &str = "the loop closures agree with the odometry far better when each is inverted: \
                        an edge from i to j must give the pose of j in the frame of i";

/// What an answer makes of each link.
pub(crate) struct Labelled {
    pub kept: Vec<bool>,
    /// Whether it could not be rejected.
    pub trusted: Vec<bool>,
    /// Its squared residual over its squared bound.
    pub relative_residuals: Vec<f64>,
}

/// The counts of the closures, priors and sightings that other links check.
struct Tested {
    offered: usize,
    accepted: usize,
    narrowly_rejected: usize,
}

impl Labelled {
    fn of_fit<const D: usize>(layout: &Layout<D>, fit: &Fit<Poses<D>>) -> Self {
        Self {
            kept: layout.marked(&fit.inliers),
            trusted: layout.marked(&fit.trusted),
            relative_residuals: layout.by_link(&fit.relative_residuals, 0.0),
        }
    }

    fn tested<const D: usize>(&self, layout: &Layout<D>) -> Tested {
        let Self { kept, trusted, relative_residuals } = self;
        let is_bridge = graph::bridges(layout.nodes(), &layout.links, |link| kept[link]);
        let is_tested =
            |&link: &usize| !(trusted[link] || is_bridge[link] || layout.links[link].is_odometry());
        let links = || (0..kept.len()).filter(is_tested);
        let is_narrow = |&link: &usize| !kept[link] && relative_residuals[link] < NEAR_MISS.powi(2);
        Tested {
            offered: links().count(),
            accepted: links().filter(|&link| kept[link]).count(),
            narrowly_rejected: links().filter(is_narrow).count(),
        }
    }
}

/// The reason not to trust a graph that is still growing, and may have had no true closure yet.
pub(crate) fn doubt_so_far<const D: usize>(
    layout: &Layout<D>,
    labelled: &Labelled,
    model: &Model<D>,
    found: &Outcome<D>,
) -> Option<String> {
    (model.are_closures_inverted.then(|| INVERTED.to_owned()))
        .or_else(|| contradicted_trust(layout, &labelled.trusted, &found.best.kept))
        .or_else(|| model.prior.is_given.then(|| tight_bound(&labelled.tested(layout)))?)
        .or_else(|| Some(describe(layout, found.rival.as_ref()?, "about as probable")))
}

/// The reason not to trust `fit`, given what a search of its graph found.
pub(crate) fn doubt<const D: usize>(
    layout: &Layout<D>,
    fit: &Fit<Poses<D>>,
    model: &Model<D>,
    found: &Outcome<D>,
) -> Result<Option<String>> {
    let labelled = Labelled::of_fit(layout, fit);
    let reason = doubt_so_far(layout, &labelled, model, found)
        .or_else(|| lack_of_consensus(&labelled.tested(layout)));
    if reason.is_some() {
        return Ok(reason);
    }
    let better = rival::compare(model, &hypothesis_of(layout, fit, found.best.noise), &found.best)?;
    Ok(better.map(|better| describe(layout, &better, "more probable")))
}

pub(crate) fn hypothesis_of<const D: usize>(
    layout: &Layout<D>,
    fit: &Fit<Poses<D>>,
    noise: Noise,
) -> Hypothesis<D> {
    Hypothesis::new(layout.marked(&fit.inliers), layout.conform(&fit.estimate).into_owned(), noise)
}

/// Names the edges that had to be kept, and that the best hypothesis rejects.
fn contradicted_trust<const D: usize>(
    layout: &Layout<D>,
    trusted: &[bool],
    best: &[bool],
) -> Option<String> {
    let contradicted: Vec<usize> =
        (0..best.len()).filter(|&link| trusted[link] && !best[link]).collect();
    (!contradicted.is_empty()).then(|| {
        format!(
            "the other edges contradict the trusted edge {}, or one next to it; stop trusting it to \
             let it be rejected",
            listing(contradicted.iter().map(|&link| layout.name(link)))
        )
    })
}

/// Whether the user's bound cut off most of the links that fit.
fn tight_bound(&Tested { accepted, narrowly_rejected: near, .. }: &Tested) -> Option<String> {
    (near >= accepted.max(MANY_CLOSURES)).then(|| {
        format!(
            "{near} measurements were rejected by a narrow miss, and only {accepted} kept: the noise \
             bound is probably too small, so give a larger one or let it be estimated"
        )
    })
}

fn lack_of_consensus(&Tested { offered, accepted, .. }: &Tested) -> Option<String> {
    (accepted == 0 && offered >= MANY_CLOSURES).then(|| {
        format!(
            "none of the {offered} loop closures, priors or sightings fits: they may all be false, an \
             odometry edge may be wrong, or the noise bound far too small"
        )
    })
}

fn describe<const D: usize>(layout: &Layout<D>, rival: &Change, odds: &str) -> String {
    let changes = [("keeps", &rival.added), ("rejects", &rival.dropped)].into_iter().filter_map(
        |(verb, links)| {
            let first = layout.name(*links.first()?);
            Some(match links.len() - 1 {
                0 => format!("{verb} the edge {first}"),
                more => format!("{verb} the edge {first} and {}", counted(more, "other")),
            })
        },
    );
    let changes: Vec<String> = changes.collect();
    format!("a different map is {odds}: it {}", changes.join(", and "))
}

//! The present answer of an online graph: how a search makes one, and how new edges extend it.

use std::ops::Range;

use gnc::{Result, Status};
use sesync::{Link, Role};

use super::measurements::Measurements;
use super::nodes::{Nodes, Placement};
use super::settings::OnlineSettings;
use crate::layout::Layout;
use crate::search::growth::{Doubt, Forecast, Judgement, Map};
use crate::search::hypothesis::{Change, Hypothesis};
use crate::search::model::Model;
use crate::search::{self, Hints, Outcome};
use crate::verdict::{self, Labelled};
use crate::{Poses, degeneracy};

pub(super) struct Answer<const D: usize> {
    pub nodes: Nodes<D>,
    pub map: Map<D>,
    forecast: Forecast<D>,
    pub status: Status,
    /// Why the status is not `Ok`.
    pub reason: Option<String>,
    /// The edges whose labels the next search is to question. They include those that the last one
    /// left unsettled, since maps that are alike now can drift apart as the graph grows.
    pub disputed: Vec<usize>,
    /// The edges that the rival labels otherwise, if the last search found one.
    rival: Option<Change>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Search {
    /// It questions only the labels that are in dispute.
    Focused,
    /// It has all the starts of a whole solve, and the present answer if there is one.
    Afresh,
}

/// What new edges have called for.
pub(super) struct Extended {
    pub doubt: Doubt,
    /// How many of them check others.
    pub checks: usize,
}

impl<const D: usize> Answer<D> {
    /// Searches, with an `earlier` answer as a start, and labels the measurements.
    pub fn search(
        measurements: &mut Measurements<D>,
        settings: &OnlineSettings,
        search: Search,
        earlier: Option<&Self>,
        is_cancelled: &mut dyn FnMut() -> bool,
    ) -> Result<Self> {
        let layout = measurements.layout()?;
        let mut never_rejected = layout.marked(&measurements.indices(|label| label.is_trusted));
        let mut trusted = never_rejected.clone();
        for index in (0..trusted.len()).filter(|&index| layout.links[index].is_odometry()) {
            trusted[index] |= settings.trust_odometry != Some(false);
            never_rejected[index] |= settings.trust_odometry == Some(true);
        }
        let model = Model::new(&layout, layout.links.clone(), &trusted, settings.noise_bound);
        let hints = earlier.map_or_else(Hints::default, |earlier| Hints {
            start: Some(earlier.hypothesis(&layout, measurements, &model)),
            rival: earlier.rival.as_ref().map(|rival| rival.mapped(|edges| layout.links_of(edges))),
            focus: (search == Search::Focused).then(|| layout.links_of(&earlier.disputed)),
        });
        let found = search::run(&model, hints, is_cancelled)?;
        let labelled = labelled(&layout, &found.best, never_rejected, settings.noise_bound);
        let by_edge = layout.by_edge(labelled.kept.iter().copied(), true);
        let answer = Self::of_search(layout, model, found, labelled)?;
        measurements.labels.iter_mut().zip(by_edge).for_each(|(label, kept)| label.is_kept = kept);
        Ok(answer)
    }

    fn of_search(
        layout: Layout<D>,
        model: Model<D>,
        found: Outcome<D>,
        labelled: Labelled,
    ) -> Result<Self> {
        let (status, reason) = judge(&layout, &labelled, &model, &found);
        let kept = labelled.kept;
        let link_of_edge = layout.by_edge((0..kept.len()).map(Some), None);
        let forecast = Forecast::new(model, &found.best, link_of_edge.into_iter().rev().flatten());
        let Outcome { best, solver, unsettled, rival } = found;
        let edges_of =
            |links: &[usize]| links.iter().filter_map(|&link| layout.edge_of[link]).collect();
        let disputed = edges_of(&unsettled);
        let rival = rival.map(|rival| rival.mapped(edges_of));
        let weights: Vec<f64> = kept.iter().map(|&is_kept| f64::from(is_kept)).collect();
        let poses = layout.conform(&layout.placed(best.poses, &weights)).into_owned();
        let kept_links = (0..kept.len()).filter(|&link| kept[link]);
        let links =
            kept_links.map(|link| forecast.weighted(&layout.links[link], best.weights[link]));
        let map = Map::new(links, poses, anchors(&layout, &kept), forecast.free_angle(), solver)?;
        Ok(Self { nodes: Nodes::new(layout), map, forecast, status, reason, disputed, rival })
    }

    pub fn poses(&self) -> Poses<D> {
        self.nodes.by_id(self.map.poses())
    }

    /// This answer on the links of a larger graph, in which edges without a label are rejected.
    fn hypothesis(
        &self,
        layout: &Layout<D>,
        measurements: &Measurements<D>,
        model: &Model<D>,
    ) -> Hypothesis<D> {
        let mut kept = layout.marked(&measurements.indices(|label| label.is_kept));
        let poses = self.nodes.by_id(self.map.standardised_poses());
        let is_placed = |node: usize| poses.get(layout.ids[node]).is_some();
        for (is_kept, link) in kept.iter_mut().zip(layout.links.iter()) {
            *is_kept |= link.is_odometry() && !(is_placed(link.from) && is_placed(link.to));
        }
        let noise = model.prior.clamped(&self.forecast.noise);
        Hypothesis::new(kept, layout.conform(&poses).into_owned(), noise)
    }

    /// Labels new edges, and moves the map for those that are kept.
    pub fn extend(
        &mut self,
        measurements: &mut Measurements<D>,
        new: Range<usize>,
    ) -> Result<Extended> {
        let (checks, doubt) = self.place(measurements, new)?;
        let mut extended = Extended { doubt, checks: checks.len() };
        if checks.is_empty() {
            return Ok(extended);
        }
        self.map.sample_new_nodes()?;
        let mut has_kept = false;
        let mut is_reshaped = false;
        for (edge, link) in &checks {
            let is_vouched_for =
                measurements.labels[*edge].is_trusted || link.role == Role::Odometry;
            let judgement = self.judge(link, is_vouched_for);
            if judgement.doubt != Doubt::None {
                self.disputed.push(*edge);
                extended.doubt = extended.doubt.max(judgement.doubt);
            }
            if !judgement.is_kept {
                continue;
            }
            has_kept = true;
            is_reshaped |= judgement.reshapes;
            self.map.keep(self.forecast.weighted(link, judgement.weight));
            measurements.labels[*edge].is_kept = true;
        }
        if has_kept {
            self.fit(is_reshaped)?;
        }
        if !self.disputed.is_empty() {
            extended.doubt = extended.doubt.max(Doubt::Slight);
        }
        Ok(extended)
    }

    /// An edge that cannot be tested, or is vouched for and does not fit, is left to a search.
    fn judge(&mut self, link: &Link<D>, is_vouched_for: bool) -> Judgement {
        let judgement = self.forecast.judge(link, &self.map);
        let doubt = if is_vouched_for { Doubt::Pressing } else { Doubt::Serious };
        let unjudged = Judgement { is_kept: false, weight: 1.0, reshapes: false, doubt };
        judgement.filter(|judgement| judgement.is_kept || !is_vouched_for).unwrap_or(unjudged)
    }

    /// Adds the nodes that the edges place. Returns the edges that are left to be judged.
    fn place(
        &mut self,
        measurements: &mut Measurements<D>,
        new: Range<usize>,
    ) -> Result<(Vec<(usize, Link<D>)>, Doubt)> {
        let Measurements { edges, labels, .. } = measurements;
        // Each pose is placed by the edge from its nearest id, before anything else needs it.
        let mut order: Vec<usize> = new.collect();
        order.sort_by_key(|&index| {
            let edge = &edges[index];
            let is_between_poses = !matches!(edge.role, Some(Role::Prior | Role::Sighting));
            (!is_between_poses, edge.from.max(edge.to), edge.from.abs_diff(edge.to))
        });
        let mut checks = Vec::new();
        let mut doubt = Doubt::None;
        for index in order {
            match self.nodes.place(index, &edges[index])? {
                Placement::Extension(link) => {
                    self.forecast.extend(&link);
                    self.map.extend(self.forecast.weighted(&link, 1.0));
                    labels[index].is_kept = true;
                }
                Placement::Check(link) => checks.push((index, link)),
                Placement::Void => labels[index].is_kept = true,
                Placement::Unplaced => {
                    self.disputed.push(index);
                    doubt = Doubt::Pressing;
                }
            }
        }
        Ok((checks, doubt))
    }

    fn fit(&mut self, is_reshaped: bool) -> Result<()> {
        if !is_reshaped {
            self.map.fit_newest()?;
        }
        if is_reshaped || self.map.is_due_for_refit() { self.map.refit() } else { Ok(()) }
    }
}

fn labelled<const D: usize>(
    layout: &Layout<D>,
    best: &Hypothesis<D>,
    trusted: Vec<bool>,
    given_bound: Option<f64>,
) -> Labelled {
    let relative = |link: &Link<D>| {
        link.squared_residual(&best.poses) / given_bound.unwrap_or(f64::INFINITY).powi(2)
    };
    Labelled {
        kept: best
            .kept
            .iter()
            .zip(&trusted)
            .map(|(&is_kept, &is_trusted)| is_kept || is_trusted)
            .collect(),
        relative_residuals: layout.links.iter().map(relative).collect(),
        trusted,
    }
}

fn judge<const D: usize>(
    layout: &Layout<D>,
    labelled: &Labelled,
    model: &Model<D>,
    found: &Outcome<D>,
) -> (Status, Option<String>) {
    let closure = layout.links.iter().find(|link| link.role == Role::Closure);
    let bound = closure.map_or(0.0, |link| found.best.noise.bound(link));
    if let Some(reason) = degeneracy::find(layout, &labelled.kept, &found.best.poses, bound) {
        return (Status::Degenerate, Some(reason));
    }
    let reason = verdict::doubt_so_far(layout, labelled, model, found);
    (if reason.is_some() { Status::NoConsensus } else { Status::Ok }, reason)
}

/// For each node, the one that sets the frame of its part: the world, or else a pose.
fn anchors<const D: usize>(layout: &Layout<D>, kept: &[bool]) -> Vec<usize> {
    let root = layout.parts(|link| kept[link]);
    let mut of_root = layout.anchors(&root);
    layout.world().into_iter().for_each(|world| of_root[root[world]] = world);
    root.into_iter().map(|root| of_root[root]).collect()
}

//! A pose graph that takes its measurements as they come.

mod answer;
mod measurements;
mod nodes;
mod schedule;
mod settings;

use std::ops::ControlFlow;

use gnc::{Certificate, Error, Problem, Progress, Result, Status};
use serde::{Deserialize, Serialize};

use self::answer::{Answer, Search};
use self::measurements::Measurements;
use self::schedule::Schedule;
pub use self::settings::OnlineSettings;
use crate::{Edge, Pose, PoseGraph, Poses};

/// What one [`OnlineGraph::update`] has decided. Edges are numbered in the order that they were added.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Update {
    /// Whether to trust the map.
    pub status: Status,
    /// The reason, if the status is not `Ok`.
    pub warnings: Vec<String>,
    /// The new edges that are kept, and the earlier ones that have returned, in order.
    pub accepted: Vec<usize>,
    /// The new edges that are rejected, and the earlier ones that were kept until now, in order.
    pub rejected: Vec<usize>,
}

/// A pose graph for a SLAM system: add edges as they come, and update as often as you like.
///
/// Odometry alone costs constant time. A new closure is tested against the present map, and the
/// search of [`solve`](crate::solve) is called only on those in doubt and as the graph grows.
///
/// ```
/// use pgo_sesync::{Edge, OnlineGraph, Pose, Status};
///
/// let mut graph = OnlineGraph::default();
/// let corner = Pose::planar(1.0, 0.0, std::f64::consts::FRAC_PI_2);
/// for id in 0..3 {
///     graph.add(Edge::new(id, id + 1, corner, 1e3, 1e3))?;
///     graph.update()?;
/// }
/// let closure = graph.add(Edge::new(3, 0, corner, 1e3, 1e3))?;
/// let false_closure = graph.add(Edge::new(0, 2, Pose::planar(-3.0, 4.0, 0.0), 1e3, 1e3))?;
///
/// let update = graph.update()?;
/// assert_eq!(update.status, Status::Ok);
/// assert_eq!((update.accepted, update.rejected), (vec![closure], vec![false_closure]));
/// assert!(graph.pose(2).is_some_and(|pose| (pose.translation.y - 1.0).abs() < 1e-9));
/// # Ok::<(), pgo_sesync::Error>(())
/// ```
#[derive(Default)]
pub struct OnlineGraph<const D: usize> {
    settings: OnlineSettings,
    measurements: Measurements<D>,
    /// So many of the edges have had an update.
    updated: usize,
    answer: Option<Answer<D>>,
    /// Whether the answer cannot be extended, as after an error.
    is_outdated: bool,
    schedule: Schedule,
}

impl<const D: usize> OnlineGraph<D> {
    /// An empty graph.
    pub fn new(settings: OnlineSettings) -> Result<Self> {
        settings
            .noise_bound
            .into_iter()
            .try_for_each(gnc::check_bound)
            .map_err(Error::InvalidOption)?;
        Ok(Self { settings, ..Self::default() })
    }

    /// Adds an edge for the next update, and returns its number. An invalid one is an error, and
    /// leaves the graph as it was.
    pub fn add(&mut self, edge: Edge<D>) -> Result<usize> {
        self.add_with_trust(edge, false)
    }

    /// The same for an edge that is never rejected.
    pub fn add_trusted(&mut self, edge: Edge<D>) -> Result<usize> {
        self.add_with_trust(edge, true)
    }

    /// Adds all the edges or, if one is invalid, none. Not part of the stable API.
    #[doc(hidden)]
    pub fn add_all(&mut self, edges: &[Edge<D>], is_trusted: bool) -> Result<Vec<usize>> {
        if edges.len() > 1 {
            let mut trial = Self::default();
            edges.iter().try_for_each(|edge| trial.add(edge.clone()).map(drop))?;
        }
        edges.iter().map(|edge| self.add_with_trust(edge.clone(), is_trusted)).collect()
    }

    fn add_with_trust(&mut self, edge: Edge<D>, is_trusted: bool) -> Result<usize> {
        const { assert!(D == 2 || D == 3, "poses have 2 or 3 dimensions") };
        self.is_outdated |= self.measurements.add(edge, is_trusted)?;
        Ok(self.measurements.edges.len() - 1)
    }

    /// Holds a pose or a landmark at this place, once an edge names it. Without that or a prior, the
    /// lowest id of each connected part is at the origin.
    pub fn fix(&mut self, id: u64, pose: &Pose<D>) -> Result<()> {
        self.is_outdated |= self.measurements.fix(id, pose)?;
        Ok(())
    }

    /// Judges the edges that were added, and moves the map for those that are kept.
    pub fn update(&mut self) -> Result<Update> {
        self.update_with_observer(|_| ControlFlow::Continue(()))
    }

    /// [`Self::update`] with an observer, which a search calls now and then. `Break` cancels it: the
    /// status is then `NoConsensus`, and the next update searches afresh.
    pub fn update_with_observer(
        &mut self,
        mut observer: impl FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<Update> {
        let mut was_cancelled = false;
        let mut update = self.advance(&mut || {
            was_cancelled = was_cancelled || observer(&Progress::SEARCHING).is_break();
            was_cancelled
        })?;
        if was_cancelled {
            self.is_outdated = true;
            update.status = Status::NoConsensus;
            update.warnings = vec!["the solve was cancelled".into()];
        }
        Ok(update)
    }

    /// Makes the next update search afresh, as [`solve`](crate::solve) does, so that it keeps the
    /// same edges. Call it at the end of a run.
    pub fn search_afresh(&mut self) {
        self.is_outdated = true;
    }

    fn advance(&mut self, is_cancelled: &mut dyn FnMut() -> bool) -> Result<Update> {
        let count = self.measurements.edges.len();
        // If a step fails, the next update does not build on what it left.
        let was_outdated = std::mem::replace(&mut self.is_outdated, true);
        let search = match self.answer.as_mut().filter(|_| !was_outdated) {
            None => (count > 0).then_some(Search::Afresh),
            Some(answer) => {
                let extended = answer.extend(&mut self.measurements, self.updated..count)?;
                self.schedule.next(count, extended, answer.status)
            }
        };
        let mut changed = match search {
            Some(search) => self.search(search, was_outdated, is_cancelled)?,
            None => Vec::new(),
        };
        changed.extend(self.updated..count);
        self.updated = count;
        self.is_outdated = false;
        let (accepted, rejected) = changed.into_iter().partition(|&index| self.is_inlier(index));
        let (status, reason) = match &self.answer {
            Some(answer) => (answer.status, answer.reason.clone()),
            None => (Status::Degenerate, Some("the graph has no edges yet".into())),
        };
        Ok(Update { status, warnings: Vec::from_iter(reason), accepted, rejected })
    }

    /// Returns the edges of earlier updates whose labels it has changed.
    fn search(
        &mut self,
        search: Search,
        is_outdated: bool,
        is_cancelled: &mut dyn FnMut() -> bool,
    ) -> Result<Vec<usize>> {
        let before = self.measurements.labels[..self.updated].to_vec();
        let earlier = self.answer.as_ref().filter(|_| !is_outdated);
        let answer =
            Answer::search(&mut self.measurements, &self.settings, search, earlier, is_cancelled)?;
        self.schedule.record(search, self.measurements.edges.len(), &answer);
        self.answer = Some(answer);
        Ok((0..before.len())
            .filter(|&index| before[index].is_kept != self.is_inlier(index))
            .collect())
    }

    /// Whether the last update kept this edge.
    pub fn is_inlier(&self, edge: usize) -> bool {
        self.measurements.labels.get(edge).is_some_and(|label| label.is_kept)
    }

    /// The numbers of the edges that the last update kept, in order.
    pub fn inliers(&self) -> Vec<usize> {
        self.measurements.indices(|label| label.is_kept)
    }

    /// One pose, as the last update left it.
    pub fn pose(&self, id: u64) -> Option<&Pose<D>> {
        let answer = self.answer.as_ref()?;
        Some(&answer.map.poses()[answer.nodes.of_pose(id)?])
    }

    /// A copy of all the poses and landmarks.
    pub fn poses(&self) -> Poses<D> {
        self.answer.as_ref().map_or_else(|| Vec::new().into(), Answer::poses)
    }

    /// The covariance of the pose `id` relative to the pose `reference`, or else in the map's frame,
    /// row by row. It is ordered as an edge's information is, in the axes of the pose itself.
    pub fn covariance(&mut self, id: u64, reference: Option<u64>) -> Result<Vec<Vec<f64>>> {
        let missing = |id: u64| Error::InvalidInput(format!("no update has placed the pose {id}"));
        let Answer { nodes, map, .. } = self.answer.as_mut().ok_or_else(|| missing(id))?;
        let node_of = |id: u64| nodes.of_pose(id).ok_or_else(|| missing(id));
        let node = node_of(id)?;
        let reference = reference.map_or(Ok(map.anchors[node]), node_of)?;
        if map.anchors[reference] != map.anchors[node] {
            let cause = format!("no kept edges join the pose {id} to its reference");
            return Err(Error::InvalidInput(cause));
        }
        map.covariance(reference, node)
    }

    /// The least-squares poses for the edges that the last update kept, under their own information,
    /// and the certificate of those poses. The map itself stays as it is.
    pub fn certify(&self) -> Result<(Poses<D>, Certificate)> {
        let Measurements { edges, labels, fixed, .. } = &self.measurements;
        let mut graph = PoseGraph::with_vertices(edges, fixed, &self.measurements.fixed_ids())?;
        let weights: Vec<f64> = labels.iter().map(|label| f64::from(label.is_kept)).collect();
        let poses = graph.solve_weighted(&weights, Some(&self.poses()))?;
        let unproved = || Error::Solver("no lower bound could be worked out".into());
        let certificate = graph.certify(&weights, &poses).ok_or_else(unproved)?;
        Ok((poses, certificate))
    }
}

impl<const D: usize> std::fmt::Debug for OnlineGraph<D> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("OnlineGraph").field("edges", &self.measurements.edges.len()).finish()
    }
}

//! Feeding a graph to an online one, as a SLAM system would have.

use std::collections::HashSet;
use std::time::Instant;

use gnc::{LossKind, Options, Status, Strategy};
use gnc_io::Graph;
use pgo_sesync::{Edge, OnlineGraph, OnlineSettings, Pose, Role};
use serde::Serialize;

use super::GraphJob;
use crate::error::{Result, usage};
use crate::input::Provenance;
use crate::settings::{Settings, Stage};
use crate::summary::{Line, brief};

/// One update of a graph that was fed in order.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GraphUpdate {
    /// How many poses the graph had.
    pub poses: usize,
    /// Whether its map could be trusted then.
    pub status: Status,
    /// What it took to add the new measurements and update.
    pub seconds: f64,
}

/// The measurements between two updates, by index, and the count of the poses after them.
struct Batch {
    edges: Vec<usize>,
    poses: usize,
}

fn pose_ids<const D: usize>(edge: &Edge<D>) -> [u64; 2] {
    match edge.role {
        Some(Role::Sighting) => [edge.from; 2],
        Some(Role::Prior) => [edge.to; 2],
        _ => [edge.from, edge.to],
    }
}

/// A batch ends before the measurement that would give it more than `interval` new poses.
fn batches<const D: usize>(graph: &Graph<D>, interval: usize) -> Vec<Batch> {
    let mut order: Vec<usize> = (0..graph.edges.len()).collect();
    order.sort_by_key(|&index| graph.lines.get(index));
    let (mut seen, mut batches) = (HashSet::new(), Vec::<Batch>::new());
    let mut edges = Vec::new();
    let mut poses_before = 0;
    for index in order {
        let poses = seen.len();
        let ids = pose_ids(&graph.edges[index]);
        seen.extend(ids);
        if seen.len() > poses && poses - poses_before >= interval {
            batches.push(Batch { edges: std::mem::take(&mut edges), poses });
            poses_before = poses;
        }
        edges.push(index);
    }
    batches.push(Batch { edges, poses: seen.len() });
    batches
}

fn online_graph<const D: usize>(
    job: &GraphJob,
    graph: &Graph<D>,
    options: &Options,
) -> gnc::Result<OnlineGraph<D>> {
    let mut settings = OnlineSettings::default();
    settings.noise_bound = options.noise_bound;
    settings.trust_odometry = job.trust_odometry;
    let mut online = OnlineGraph::new(settings)?;
    let fixed: HashSet<u64> = graph.fixed.iter().copied().collect();
    let is_fixed = |(id, _): &&(u64, Pose<D>)| fixed.contains(id);
    graph.vertices.iter().filter(is_fixed).try_for_each(|(id, pose)| online.fix(*id, pose))?;
    Ok(online)
}

/// All the updates but the last, which is the solve of the whole graph. The edges must be valid.
pub(super) fn replay<const D: usize>(
    job: &GraphJob,
    graph: &Graph<D>,
    options: &Options,
    provenance: &Provenance,
    settings: &Settings,
) -> Result<Vec<GraphUpdate>> {
    let Some(interval) = job.online else { return Ok(Vec::new()) };
    if interval == 0 {
        return usage("`online` must be at least 1");
    }
    if options.loss != LossKind::Tls
        || options.strategy != Strategy::Auto
        || options.bounds.is_some()
    {
        return usage("`online` needs the default loss and strategy, and no bound for each edge");
    }
    let trusted: HashSet<usize> = options.trusted.iter().flatten().copied().collect();
    let mut batches = batches(graph, interval);
    let mut updates = Vec::new();
    batches.pop();
    let mut feed = || -> gnc::Result<()> {
        let mut online = online_graph(job, graph, options)?;
        for Batch { edges, poses } in &batches {
            let started = Instant::now();
            for index in edges {
                let add = if trusted.contains(index) {
                    OnlineGraph::add_trusted
                } else {
                    OnlineGraph::add
                };
                add(&mut online, graph.edges[*index].clone())?;
            }
            let observer = |progress: &_| settings.observe(Stage::Solving(*progress));
            let status = online.update_with_observer(observer)?.status;
            updates.push(GraphUpdate {
                poses: *poses,
                status,
                seconds: started.elapsed().as_secs_f64(),
            });
            if observer(&gnc::Progress::SEARCHING).is_break() {
                break;
            }
        }
        Ok(())
    };
    feed().map_err(|error| provenance.locate(error))?;
    Ok(updates)
}

pub(super) fn line(updates: &[GraphUpdate]) -> Line {
    let refused = updates.iter().filter(|update| update.status != Status::Ok).count();
    let times = || updates.iter().map(|update| 1e3 * update.seconds);
    let mean = brief(times().sum::<f64>() / updates.len() as f64, 3);
    let longest = brief(times().fold(0.0, f64::max), 3);
    let text = format!(
        "{}, of which {refused} were not ok; they took {mean} ms on average and {longest} ms at most",
        updates.len()
    );
    ("updates", text)
}

//! The pose graph that takes its measurements as they come.

use std::mem::MaybeUninit;

use gnc_perception::gnc::{Certificate, Status};
use gnc_perception::gnc_io::{Graph, GraphFile};
use gnc_perception::pgo_sesync::{OnlineGraph, OnlineSettings, Poses, Update};
use gnc_perception::{Settings, Stage};
use serde_json::json;

use crate::error::{Failure, GncCode, Result, bad_argument, creating, guarded, required};
use crate::graph::{BAD_DIMENSIONS, GncGraph};
use crate::options::GncOptions;
use crate::request::Request;
use crate::result::{Fields, GncResult};
use crate::table::{Table, homogeneous};

/// A pose graph for a SLAM system: add measurements, and update as often as you like. One thread at
/// a time may use it.
pub struct GncOnline {
    graph: AnyGraph,
    /// That of the last update, which is also the verdict on its map.
    status: Status,
}

enum AnyGraph {
    Planar(Box<OnlineGraph<2>>),
    Spatial(Box<OnlineGraph<3>>),
}

/// Evaluates the same expression for a graph of either dimension.
macro_rules! with_graph {
    ($any:expr, $graph:ident => $body:expr) => {
        match $any {
            AnyGraph::Planar($graph) => $body,
            AnyGraph::Spatial($graph) => $body,
        }
    };
}

impl Fields for Update {
    fn is_ok(&self) -> bool {
        self.status == Status::Ok
    }

    fn json(&self) -> String {
        json!(self).to_string()
    }

    fn table(&self, name: &str) -> Option<Table> {
        match name {
            "accepted" => Some(Table::of_indices(self.accepted.iter().copied())),
            "rejected" => Some(Table::of_indices(self.rejected.iter().copied())),
            _ => None,
        }
    }

    fn text(&self, name: &str) -> Result<Option<String>> {
        Ok((name == "status").then(|| self.status.as_str().into()))
    }
}

struct Map<const D: usize> {
    status: Status,
    poses: Poses<D>,
    inliers: Vec<usize>,
    certificate: Option<Certificate>,
}

impl<const D: usize> Fields for Map<D> {
    fn is_ok(&self) -> bool {
        self.status == Status::Ok
    }

    fn json(&self) -> String {
        json!({ "status": self.status, "certificate": self.certificate }).to_string()
    }

    fn table(&self, name: &str) -> Option<Table> {
        let matrices = self.poses.iter().flat_map(|(_, pose)| homogeneous(pose));
        let places = self.poses.landmarks().flat_map(|(_, place)| place.iter().copied());
        Some(match name {
            "ids" => Table::of_ids(1, self.poses.iter().map(|(id, _)| id)),
            "poses" => Table::of_reals((D + 1).pow(2), matrices),
            "landmark_ids" => Table::of_ids(1, self.poses.landmarks().map(|(id, _)| id)),
            "landmarks" => Table::of_reals(D, places),
            "inliers" => Table::of_indices(self.inliers.iter().copied()),
            _ => return None,
        })
    }

    fn text(&self, _: &str) -> Result<Option<String>> {
        Ok(None)
    }
}

fn online_settings(options: Option<&GncOptions>, freedom: usize) -> Result<OnlineSettings> {
    let mut request = Request::new(options);
    let mut noise = Settings::default();
    noise.sigma = request.number("sigma")?;
    noise.options.noise_bound = request.number("noise_bound")?;
    let mut settings = OnlineSettings::default();
    settings.noise_bound = noise.options_for(freedom)?.noise_bound;
    settings.trust_odometry = request.optional_flag("trust_odometry")?;
    request.finish()?;
    Ok(settings)
}

/// An empty online graph in 2 or 3 dimensions. It takes the options "noise_bound", "sigma" and
/// "trust_odometry".
#[unsafe(no_mangle)]
pub extern "C" fn gnc_online_new(
    dimensions: usize,
    options: Option<&GncOptions>,
    out: Option<&mut MaybeUninit<*mut GncOnline>>,
) -> GncCode {
    creating(out, || {
        let graph = match dimensions {
            2 => AnyGraph::Planar(Box::new(OnlineGraph::new(online_settings(options, 3)?)?)),
            3 => AnyGraph::Spatial(Box::new(OnlineGraph::new(online_settings(options, 6)?)?)),
            _ => return Err(bad_argument(BAD_DIMENSIONS)),
        };
        Ok(GncOnline { graph, status: Status::Degenerate })
    })
}

/// Returns the numbers of the edges.
fn add<const D: usize>(
    online: &mut OnlineGraph<D>,
    new: &Graph<D>,
    is_trusted: bool,
) -> Result<Vec<usize>> {
    for (id, pose) in new.vertices.iter().filter(|(id, _)| new.fixed.contains(id)) {
        online.fix(*id, pose)?;
    }
    Ok(online.add_all(&new.edges, is_trusted)?)
}

/// Queues the measurements of `graph` for the next update, or after an error none, and holds the
/// poses that it fixes. If `trusted`, none is ever rejected. They are numbered on from the earlier
/// ones, and the number of the first is written to `first` unless that is null.
#[unsafe(no_mangle)]
pub extern "C" fn gnc_online_add(
    online: Option<&mut GncOnline>,
    graph: Option<&GncGraph>,
    trusted: bool,
    first: Option<&mut MaybeUninit<usize>>,
) -> GncCode {
    guarded(|| {
        let numbers =
            match (&mut required(online, "online")?.graph, &required(graph, "graph")?.file) {
                (AnyGraph::Planar(online), GraphFile::Planar(new)) => add(online, new, trusted)?,
                (AnyGraph::Spatial(online), GraphFile::Spatial(new)) => add(online, new, trusted)?,
                _ => return Err(bad_argument("one graph is 2D and the other is 3D")),
            };
        if let Some((first, &number)) = first.zip(numbers.first()) {
            first.write(number);
        }
        Ok(())
    })
}

/// Judges the new measurements, and moves the map for those that are kept. The result has "status",
/// "warnings", and the decisions that have changed as "accepted" and "rejected". It takes the options
/// "threads" and "afresh", which searches the whole graph as `gnc_pgo` does.
#[unsafe(no_mangle)]
pub extern "C" fn gnc_online_update(
    online: Option<&mut GncOnline>,
    options: Option<&GncOptions>,
    out: Option<&mut MaybeUninit<*mut GncResult>>,
) -> GncCode {
    creating(out, || {
        let online = required(online, "online")?;
        let mut request = Request::new(options);
        let is_afresh = request.flag("afresh")?;
        let settings = request.cancellable();
        let update = request.run(|| {
            with_graph!(&mut online.graph, graph => {
                if is_afresh {
                    graph.search_afresh();
                }
                graph.update_with_observer(|progress| settings.observe(Stage::Solving(*progress)))
            })
        })??;
        online.status = update.status;
        Ok(GncResult::new(update))
    })
}

/// # Safety
///
/// `out` is null, or has room for `size` numbers.
unsafe fn write_matrix(entries: &[f64], out: *mut f64, size: usize) -> Result<()> {
    let out = required(std::ptr::NonNull::new(out), "out")?;
    if size != entries.len() {
        return Err(bad_argument(format!("`size` is {size}, and must be {}", entries.len())));
    }
    unsafe { out.as_ptr().copy_from_nonoverlapping(entries.as_ptr(), size) };
    Ok(())
}

/// Writes the homogeneous matrix of one pose, row by row, in constant time. `size` is 9 or 16.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gnc_online_pose(
    online: Option<&GncOnline>,
    id: u64,
    out: *mut f64,
    size: usize,
) -> GncCode {
    guarded(|| {
        let entries: Option<Vec<f64>> = with_graph!(&required(online, "online")?.graph, graph => {
            graph.pose(id).map(|pose| homogeneous(pose).collect())
        });
        let unplaced = || Failure {
            code: GncCode::GncErrorInput,
            message: format!("no update has placed the pose {id}"),
        };
        unsafe { write_matrix(&entries.ok_or_else(unplaced)?, out, size) }
    })
}

/// Writes the covariance of the pose `id` relative to the pose `*reference`, or with null in the map's
/// frame. It is ordered as an edge's information is, in the axes of the pose. `size` is 9 or 36.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gnc_online_covariance(
    online: Option<&mut GncOnline>,
    id: u64,
    reference: Option<&u64>,
    out: *mut f64,
    size: usize,
) -> GncCode {
    guarded(|| {
        let online = required(online, "online")?;
        let rows =
            with_graph!(&mut online.graph, graph => graph.covariance(id, reference.copied()))?;
        unsafe { write_matrix(&rows.concat(), out, size) }
    })
}

fn map<const D: usize>(graph: &OnlineGraph<D>, status: Status, certify: bool) -> Result<GncResult> {
    let (poses, certificate) = match certify {
        true => graph.certify().map(|(poses, certificate)| (poses, Some(certificate)))?,
        false => (graph.poses(), None),
    };
    Ok(GncResult::new(Map { status, poses, inliers: graph.inliers(), certificate }))
}

/// A copy of the map, with "ids", "poses", "landmark_ids", "landmarks", "inliers" and the last "status".
/// With `certify`, the poses are the least-squares ones of the inliers, and have a "certificate".
#[unsafe(no_mangle)]
pub extern "C" fn gnc_online_map(
    online: Option<&GncOnline>,
    certify: bool,
    out: Option<&mut MaybeUninit<*mut GncResult>>,
) -> GncCode {
    creating(out, || {
        let online = required(online, "online")?;
        with_graph!(&online.graph, graph => map(graph, online.status, certify))
    })
}

/// Frees an online graph.
#[unsafe(no_mangle)]
pub extern "C" fn gnc_online_free(online: Option<Box<GncOnline>>) {
    drop(online);
}

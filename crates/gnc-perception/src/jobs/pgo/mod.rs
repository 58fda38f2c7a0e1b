//! A pose graph.

mod answer;
mod replay;

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::time::Instant;

use gnc::{Options, Start};
use gnc_io::{Graph, GraphFile, Source};
use gnc_plot::graphs;
use pgo_sesync::{PoseGraph, Poses, Role};

use self::answer::edge_name;
pub use self::answer::{GraphPose, Landmark, OptimisedGraph, RejectedEdge};
pub use self::replay::GraphUpdate;
use crate::certified::CertifiedCost;
use crate::error::{Result, usage};
use crate::input::{Input, Provenance};
use crate::outcome::{Outcome, Presentation};
use crate::settings::{Settings, Solved};

/// How far the edges may be from an earlier result, in bounds, when the loop starts from it.
const START_REACH: f64 = 2.0;

/// What [`pgo`] is to do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct GraphJob {
    /// A file is in g2o's or TORO's format.
    pub graph: Input<GraphFile>,
    /// If true, odometry is never rejected; if false, as readily as any other edge. By default
    /// that takes overwhelming evidence, and gives a warning.
    pub trust_odometry: Option<bool>,
    /// A file of edges that are never rejected, with two ids on each line. They add to the
    /// `trusted` indices of the options.
    pub trusted_file: Option<PathBuf>,
    /// Finishes on the inliers with the full information matrices.
    pub refine: bool,
    /// The poses of an earlier answer, for a graph that has since grown.
    pub start: Option<Vec<GraphPose>>,
    /// Feeds the measurements in the order of the file to an [`OnlineGraph`](pgo_sesync::OnlineGraph),
    /// and updates it after every so many new poses. The last update solves the whole graph.
    pub online: Option<usize>,
    /// Where to write the optimised graph as g2o, with the rejected edges as comments.
    pub output: Option<PathBuf>,
    /// Where to write the trajectory in TUM format.
    pub tum: Option<PathBuf>,
    /// Where to write the trajectory in KITTI format.
    pub kitti: Option<PathBuf>,
}

impl GraphJob {
    /// The job that writes no file.
    pub fn new(graph: Input<GraphFile>) -> Self {
        Self {
            graph,
            trust_odometry: None,
            trusted_file: None,
            refine: false,
            start: None,
            online: None,
            output: None,
            tum: None,
            kitti: None,
        }
    }

    fn options<const D: usize>(&self, graph: &Graph<D>, settings: &Settings) -> Result<Options> {
        let mut settings = settings.clone();
        // A graph states its noise, so a confidence alone gives a bound.
        if settings.confidence.is_some()
            && settings.options.noise_bound.is_none()
            && !settings.has_bounds()
        {
            settings.sigma.get_or_insert(1.0);
        }
        let mut options = settings.options_for(3 * (D - 1))?;
        if let Some(path) = &self.trusted_file {
            options.trusted.get_or_insert_default().extend(listed_edges(path, graph)?);
        }
        Ok(options)
    }

    fn problem<const D: usize>(
        &self,
        graph: &Graph<D>,
        options: &mut Options,
    ) -> gnc::Result<PoseGraph<D>> {
        let problem = PoseGraph::with_vertices(&graph.edges, &graph.vertices, &graph.fixed)?;
        let listed = options.trusted.take().unwrap_or_default();
        options.trusted = match self.trust_odometry {
            Some(true) => Some([listed, problem.odometry()].concat()),
            Some(false) => Some(listed),
            None => return Ok(problem.with_trusted(&listed)),
        };
        Ok(problem)
    }

    fn start<const D: usize>(&self) -> Result<Option<Start<Poses<D>>>> {
        let Some(earlier) = &self.start else { return Ok(None) };
        let poses = earlier.iter().map(|pose| Some((pose.id, pose.to_pose()?)));
        match poses.collect::<Option<Vec<_>>>() {
            Some(poses) => Ok(Some(Start::Near(poses.into(), START_REACH))),
            None => usage(format!("the poses of `start` must be {D}D, as the graph's are")),
        }
    }

    fn write<const D: usize>(
        &self,
        graph: &Graph<D>,
        poses: &Poses<D>,
        inliers: &[usize],
    ) -> gnc_io::Result<()> {
        self.output.iter().try_for_each(|path| gnc_io::write_g2o(path, graph, poses, inliers))?;
        self.tum.iter().try_for_each(|path| gnc_io::write_tum(path, poses))?;
        self.kitti.iter().try_for_each(|path| gnc_io::write_kitti(path, poses))
    }
}

/// Optimises a 2D or 3D pose graph with false loop closures, GPS fixes or landmarks.
pub fn pgo(job: GraphJob, settings: &Settings) -> Result<Outcome<OptimisedGraph>> {
    // The graph that is written holds all that was read, so it alone may replace the input.
    settings.check_outputs(&[job.graph.path()], &[&job.tum, &job.kitti])?;
    settings.check_outputs(&[job.trusted_file.as_deref()], &[&job.output, &job.tum, &job.kitti])?;
    let (graph, file) = job.graph.read_or_borrow(|file| gnc_io::read_graph(&file))?;
    match &*graph {
        GraphFile::Planar(graph) => optimise(&job, graph, file, settings),
        GraphFile::Spatial(graph) => optimise(&job, graph, file, settings),
    }
}

fn optimise<const D: usize>(
    job: &GraphJob,
    graph: &Graph<D>,
    file: Option<String>,
    settings: &Settings,
) -> Result<Outcome<OptimisedGraph>> {
    let provenance = Provenance {
        file,
        lines: graph.lines.clone(),
        guesses: graph.warnings.clone(),
        ..Provenance::default()
    };
    let given = job.options(graph, settings)?;
    let start = job.start()?;

    let started = Instant::now();
    let mut options = given.clone();
    let mut problem = job.problem(graph, &mut options).map_err(|error| provenance.locate(error))?;
    let mut updates = replay::replay(job, graph, &given, &provenance, settings)?;
    let solver = start.into_iter().fold(settings.solver(&options), gnc::Solver::start);
    let mut report = solver.solve(&mut problem).map_err(|error| provenance.locate(error))?;
    graph.qualify(&problem, &mut report);
    let refined = job.refine.then(|| problem.refine_inliers(&mut report)).transpose()?;
    let solved = Solved { report, seconds: started.elapsed().as_secs_f64() };

    let report = &solved.report;
    let roles = problem.roles();
    // Its factor is most of the memory of a large graph.
    drop(problem);
    let poses = refined.as_ref().unwrap_or(&report.estimate);
    let mut answer = OptimisedGraph::new(graph, &roles, report, refined.as_ref());
    if job.online.is_some() {
        let seconds = solved.seconds - updates.iter().map(|update| update.seconds).sum::<f64>();
        updates.push(GraphUpdate { poses: answer.poses.len(), status: report.status, seconds });
        answer.updates = Some(updates);
    }
    let drawn = graphs::drawn_edges(&graph.edges, &roles, poses);
    let edges = answer.edges.clone();
    let mut presentation = Presentation::new(provenance, answer.lines(), move |labels| {
        vec![graphs::map("Map", &drawn, labels)]
    });
    presentation.certified_cost = CertifiedCost::Chordal;
    // Fixes and sightings have other degrees of freedom, and so other bounds.
    presentation.has_bounds = options.noise_bound.is_none()
        && roles.iter().any(|role| matches!(role, Role::Prior | Role::Sighting));
    presentation.name = Box::new(move |provenance, index| {
        let name = edge_name(roles[index], edges[index]);
        match provenance.lines.get(index) {
            Some(line) => format!("{name} on line {line}"),
            None => name,
        }
    });
    let written =
        settings.write(report, || job.write(graph, poses, &report.inliers).map(|()| Vec::new()));
    Outcome::conclude(solved, answer, presentation, written, settings)
}

/// The indices of the edges that a file lists by their ids.
fn listed_edges<const D: usize>(path: &Path, graph: &Graph<D>) -> Result<BTreeSet<usize>> {
    let unordered = |a: u64, b: u64| (a.min(b), a.max(b));
    let mut edges: HashMap<_, Vec<usize>> = HashMap::new();
    for (index, edge) in graph.edges.iter().enumerate() {
        edges.entry(unordered(edge.from, edge.to)).or_default().push(index);
    }
    let list = Source::open(path)?;
    let mut listed = BTreeSet::new();
    for (line, [a, b]) in gnc_io::read_id_pairs(&list)? {
        let cause = || format!("the graph has no edge between {a} and {b}");
        let missing = || gnc_io::Error::new(list.name(), Some(line), cause());
        listed.extend(edges.get(&unordered(a, b)).ok_or_else(missing)?);
    }
    Ok(listed)
}

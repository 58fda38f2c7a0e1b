//! `gnc pgo`.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::PathBuf;

use clap::Args;
use gnc::{Problem, Report, Status};
use gnc_io::{Graph, GraphFile, Source};
use gnc_plot::{View, scenes};
use pgo_sesync::{PoseGraph, Poses, Role};
use serde::Serialize;

use super::{residual_panel, spatial};
use crate::failure::{Failure, Origin};
use crate::outcome::{Answer, Outcome, matrix_rows};
use crate::progress::Spinner;
use crate::settings::{Output, Robust};

const MOST_LISTED: usize = 20;

#[derive(Args)]
pub struct Arguments {
    /// A g2o or TORO file (`-` is standard input)
    graph: PathBuf,
    /// Write the optimised graph, without the rejected edges
    #[arg(short = 'o', long = "output", value_name = "OUT.g2o")]
    g2o: Option<PathBuf>,
    /// Write the trajectory in TUM format
    #[arg(long, value_name = "FILE")]
    tum: Option<PathBuf>,
    /// Write the trajectory in KITTI format
    #[arg(long, value_name = "FILE")]
    kitti: Option<PathBuf>,
    /// Let the odometry be rejected too
    #[arg(long)]
    no_trust_odometry: bool,
    /// Never reject the edges in this file, which has two ids on each line
    #[arg(long, value_name = "FILE")]
    trusted: Option<PathBuf>,
    /// Finish on the inliers with the full information matrices
    #[arg(long)]
    refine: bool,
    #[command(flatten)]
    robust: Robust,
}

#[derive(Serialize)]
struct Solved {
    poses: Vec<IdentifiedPose>,
    rejected: Vec<RejectedEdge>,
    refined: bool,
    noise_scale: BTreeMap<String, f64>,
}

#[derive(Serialize)]
struct IdentifiedPose {
    id: String,
    rotation: Vec<Vec<f64>>,
    translation: Vec<f64>,
}

#[derive(Serialize)]
struct RejectedEdge {
    index: usize,
    from: String,
    to: String,
    line: usize,
}

impl Solved {
    fn new<const D: usize>(
        graph: &Graph<D>,
        poses: &Poses<D>,
        Report { inliers, noise_scale, .. }: &Report<Poses<D>>,
        refined: bool,
    ) -> Self {
        let pose = |(id, pose): (u64, &pgo_sesync::Pose<D>)| IdentifiedPose {
            id: id.to_string(),
            rotation: matrix_rows(&pose.rotation),
            translation: pose.translation.as_slice().to_vec(),
        };
        let edge = |index: usize| {
            let edge = &graph.edges[index];
            RejectedEdge {
                index,
                from: edge.from.to_string(),
                to: edge.to.to_string(),
                line: graph.lines[index],
            }
        };
        let rejected = (0..graph.edges.len()).filter(|index| inliers.binary_search(index).is_err());
        Self {
            poses: poses.iter().map(pose).collect(),
            rejected: rejected.map(edge).collect(),
            refined,
            noise_scale: noise_scale.clone(),
        }
    }
}

impl Answer for Solved {
    fn summary(&self) -> Vec<(&'static str, String)> {
        let mut lines = vec![("poses", self.poses.len().to_string())];
        let scale = |(class, scale): (&String, &f64)| {
            let digits = (2.0 - scale.log10().floor()).clamp(0.0, 12.0) as usize;
            format!("{} {scale:.digits$}", class.replace('_', " "))
        };
        if !self.noise_scale.is_empty() {
            let scales: Vec<_> = self.noise_scale.iter().map(scale).collect();
            lines.push(("noise", format!("times the stated one: {}", scales.join(", "))));
        }
        lines.push(("rejected", self.rejected.len().to_string()));
        let listed = self.rejected.iter().take(MOST_LISTED);
        lines.extend(
            listed.map(|edge| ("", format!("{} -> {} (line {})", edge.from, edge.to, edge.line))),
        );
        if self.rejected.len() > MOST_LISTED {
            lines.push((
                "",
                format!("and {} more, which --json lists", self.rejected.len() - MOST_LISTED),
            ));
        }
        lines
    }
}

pub fn run(arguments: &Arguments, output: &Output) -> Result<Status, Failure> {
    let mut outputs = [&arguments.tum, &arguments.kitti].into_iter().flatten();
    outputs.try_for_each(|path| super::refuse_overwriting(path, &[&arguments.graph]))?;
    let source = Source::open(&arguments.graph)?;
    match gnc_io::read_graph(&source)? {
        GraphFile::Planar(graph) => optimise(arguments, output, source.name(), &graph),
        GraphFile::Spatial(graph) => optimise(arguments, output, source.name(), &graph),
    }
}

fn optimise<const D: usize>(
    arguments: &Arguments,
    output: &Output,
    file: &str,
    graph: &Graph<D>,
) -> Result<Status, Failure> {
    let origin = Origin { file, lines: &graph.lines };
    let mut options = arguments.robust.options(3 * (D - 1), Some(1.0))?;
    let mut trusted = arguments
        .trusted
        .as_ref()
        .map_or(Ok(Vec::new()), |path| listed_edges(&Source::open(path)?, graph))?;

    let mut spinner = Spinner::start();
    let mut problem = PoseGraph::with_vertices(&graph.edges, &graph.vertices, &graph.fixed)
        .map_err(|e| origin.locate(e))?;
    if !arguments.no_trust_odometry {
        trusted.extend(problem.default_trusted());
    }
    options.trusted = Some(trusted);
    let mut report = spinner.solve(&mut problem, &options).map_err(|e| origin.locate(e))?;
    graph.qualify(&problem, &mut report);
    let refined = arguments.refine.then(|| problem.refine_inliers(&mut report)).transpose()?;
    let seconds = spinner.seconds();
    drop(spinner);

    let poses = refined.as_ref().unwrap_or(&report.estimate);
    let solved = Solved::new(graph, poses, &report, refined.is_some());
    let status =
        Outcome::new(&report, solved, &graph.warnings, seconds).show(output, file, || {
            let [odometry, kept, rejected] =
                drawn_edges(graph, &problem.roles(), poses, &report.inliers);
            vec![
                scenes::trajectory("Trajectory", [&odometry, &kept, &rejected]),
                residual_panel(&problem, &report, &options),
            ]
        })?;
    arguments
        .g2o
        .iter()
        .try_for_each(|path| gnc_io::write_g2o(path, graph, poses, &report.inliers))?;
    arguments.tum.iter().try_for_each(|path| gnc_io::write_tum(path, poses))?;
    arguments.kitti.iter().try_for_each(|path| gnc_io::write_kitti(path, poses))?;
    Ok(status)
}

fn listed_edges<const D: usize>(list: &Source, graph: &Graph<D>) -> Result<Vec<usize>, Failure> {
    let unordered = |a: u64, b: u64| (a.min(b), a.max(b));
    let mut edges: HashMap<_, Vec<usize>> = HashMap::new();
    for (index, edge) in graph.edges.iter().enumerate() {
        edges.entry(unordered(edge.from, edge.to)).or_default().push(index);
    }
    let mut listed = HashSet::new();
    for (line, [a, b]) in gnc_io::read_id_pairs(list)? {
        let missing = || {
            gnc_io::Error::new(
                list.name(),
                Some(line),
                format!("the graph has no edge between {a} and {b}"),
            )
        };
        listed.extend(edges.get(&unordered(a, b)).ok_or_else(missing)?.iter().copied());
    }
    Ok(listed.into_iter().collect())
}

/// The odometry, the kept closures and the rejected edges, as seen from above.
fn drawn_edges<const D: usize>(
    graph: &Graph<D>,
    roles: &[Role],
    poses: &Poses<D>,
    inliers: &[usize],
) -> [Vec<[[f64; 2]; 2]>; 3] {
    let positions: Vec<_> =
        poses.iter().map(|(_, pose)| spatial(pose.translation.as_slice())).collect();
    let view = View::facing(&positions);
    let mut drawn = [Vec::new(), Vec::new(), Vec::new()];
    for (index, edge) in graph.edges.iter().enumerate() {
        let kind = if inliers.binary_search(&index).is_err() {
            2
        } else {
            usize::from(roles[index] != Role::Odometry)
        };
        if let (Some(from), Some(to)) = (poses.get(edge.from), poses.get(edge.to)) {
            drawn[kind]
                .push([from, to].map(|pose| view.project(spatial(pose.translation.as_slice()))));
        }
    }
    drawn
}

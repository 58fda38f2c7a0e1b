//! `gnc pgo`.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt::Display;
use std::path::{Path, PathBuf};

use clap::Args;
use gnc::{Report, Status};
use gnc_io::{Graph, GraphFile, Source};
use gnc_plot::{drawn_edges, scenes};
use pgo_sesync::{PoseGraph, Poses, Role};
use serde::Serialize;

use crate::failure::{Failure, Origin};
use crate::outcome::{Answer, Facts, Input, Line, Outcome};
use crate::pose::{brief, matrix_rows};
use crate::progress::Spinner;
use crate::settings::{Output, Robust};

const MOST_LISTED: usize = 20;

#[derive(Args)]
pub struct Arguments {
    /// A g2o or TORO file (`-` is standard input)
    graph: PathBuf,
    /// Write the optimised graph, with the rejected edges as comments (`-` is standard output)
    #[arg(short = 'o', long = "output", value_name = "OUT.g2o")]
    g2o: Option<PathBuf>,
    /// Write the trajectory in TUM format
    #[arg(long, value_name = "FILE")]
    tum: Option<PathBuf>,
    /// Write the trajectory in KITTI format
    #[arg(long, value_name = "FILE")]
    kitti: Option<PathBuf>,
    /// Never reject the odometry. By default that takes overwhelming evidence, and gives a warning
    #[arg(long, conflicts_with = "no_trust_odometry")]
    trust_odometry: bool,
    /// Reject the odometry as readily as any other edge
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
    landmarks: Vec<Landmark>,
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
struct Landmark {
    id: String,
    position: Vec<f64>,
}

#[derive(Serialize)]
struct RejectedEdge {
    role: Role,
    index: usize,
    from: String,
    to: String,
    line: usize,
}

impl Solved {
    fn new<const D: usize>(
        graph: &Graph<D>,
        roles: &[Role],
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
                role: roles[index],
                index,
                from: edge.from.to_string(),
                to: edge.to.to_string(),
                line: graph.lines[index],
            }
        };
        let rejected = (0..graph.edges.len()).filter(|index| inliers.binary_search(index).is_err());
        Self {
            poses: poses.iter().map(pose).collect(),
            landmarks: poses
                .landmarks()
                .map(|(id, at)| Landmark { id: id.to_string(), position: at.as_slice().to_vec() })
                .collect(),
            rejected: rejected.map(edge).collect(),
            refined,
            noise_scale: noise_scale.clone(),
        }
    }
}

impl Answer for Solved {
    fn lists_rejected(&self) -> bool {
        true
    }

    fn summary(&self, _: &Facts<'_>) -> Vec<Line> {
        let mut lines = vec![("poses", self.poses.len().to_string())];
        lines.extend(
            (!self.landmarks.is_empty()).then(|| ("landmarks", self.landmarks.len().to_string())),
        );
        let scale = |(class, &scale): (&String, &f64)| {
            format!("{} {}", class.replace('_', " "), brief(scale, 3))
        };
        if !self.noise_scale.is_empty() {
            let scales: Vec<_> = self.noise_scale.iter().map(scale).collect();
            lines.push(("noise", format!("times the stated one: {}", scales.join(", "))));
        }
        lines.push(("rejected", self.rejected.len().to_string()));
        let listed = self.rejected.iter().take(MOST_LISTED);
        lines.extend(listed.map(|edge| {
            ("", format!("{} (line {})", edge_name(edge.role, &edge.from, &edge.to), edge.line))
        }));
        if self.rejected.len() > MOST_LISTED {
            lines.push((
                "",
                format!("and {} more, which --json lists", self.rejected.len() - MOST_LISTED),
            ));
        }
        lines
    }
}

fn edge_name(role: Role, from: &dyn Display, to: &dyn Display) -> String {
    match role {
        Role::Prior => format!("prior on {to}"),
        Role::Sighting => format!("{from} -> landmark {to}"),
        _ => format!("{from} -> {to}"),
    }
}

impl Arguments {
    /// The graph that is written holds all that was read, so it alone may replace the input.
    fn checked_files(&self, output: &Output) -> Result<Vec<&Path>, Failure> {
        output.checked(&[&self.graph], &[&self.tum, &self.kitti])?;
        output
            .checked(&Vec::from_iter(self.trusted.as_deref()), &[&self.g2o, &self.tum, &self.kitti])
    }
}

pub fn run(arguments: &Arguments, output: &Output) -> Result<Status, Failure> {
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
    let (origin, files) = (Origin { file, lines: &graph.lines }, arguments.checked_files(output)?);
    let mut options = arguments.robust.options(3 * (D - 1), Some(1.0))?;
    let mut trusted = arguments
        .trusted
        .as_ref()
        .map_or(Ok(Vec::new()), |path| listed_edges(&Source::open(path)?, graph))?;

    let spinner = Spinner::start();
    let mut problem = PoseGraph::with_vertices(&graph.edges, &graph.vertices, &graph.fixed)
        .map_err(|e| origin.locate(e))?;
    if arguments.trust_odometry {
        trusted.extend(problem.odometry());
    }
    if arguments.trust_odometry || arguments.no_trust_odometry {
        options.trusted = Some(trusted);
    } else {
        problem = problem.with_trusted(&trusted);
    }
    let mut report = spinner.solve(&mut problem, &options).map_err(|e| origin.locate(e))?;
    graph.qualify(&problem, &mut report);
    let refined = arguments.refine.then(|| problem.refine_inliers(&mut report)).transpose()?;
    let seconds = spinner.seconds();
    drop(spinner);

    let poses = refined.as_ref().unwrap_or(&report.estimate);
    let roles = problem.roles();
    let solved = Solved::new(graph, &roles, poses, &report, refined.is_some());
    let name =
        |index: usize| edge_name(roles[index], &graph.edges[index].from, &graph.edges[index].to);
    let has_bounds = roles.iter().any(|role| matches!(role, Role::Prior | Role::Sighting))
        && options.noise_bound.is_none();
    let input = Input {
        title: file,
        columns: Vec::new(),
        name: &name,
        warnings: graph.warnings.clone(),
        has_bounds,
    };
    let write = || {
        arguments
            .g2o
            .iter()
            .try_for_each(|path| gnc_io::write_g2o(path, graph, poses, &report.inliers))?;
        arguments.tum.iter().try_for_each(|path| gnc_io::write_tum(path, poses))?;
        arguments
            .kitti
            .iter()
            .try_for_each(|path| gnc_io::write_kitti(path, poses))
            .map(|()| Vec::new())
    };
    Outcome::new(&report, solved, input, seconds).show(output, (&files, write), |labels| {
        vec![scenes::graph("Map", &drawn_edges(&graph.edges, &roles, poses), labels)]
    })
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

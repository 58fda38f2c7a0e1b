//! Figure 4: pose graphs with false loop closures.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use gnc_io::GraphFile;
use gnc_plot::Figure;
use nalgebra::Vector2;
use pgo_sesync::{Edge, Pose, PoseGraph, Poses, Problem};
use rand::RngExt;
use reg_point::PointRegistration;

use super::chart::{self, TIME};
use super::trials::{Case, Ending, Score, Trial, run_all};
use super::{Drawn, Plan, options_of, statistics_note};
use crate::baselines::{adapt, local_graph, pcm};

const GRAPHS: [(&str, &str); 3] = [
    ("INTEL, 1228 poses", "pgo/carlone/input_INTEL.g2o"),
    ("INTEL, 1728 poses", "pgo/sesync/intel.g2o"),
    ("CSAIL", "pgo/sesync/CSAIL.g2o"),
];
const PERCENTS: [u32; 6] = [20, 40, 60, 70, 80, 90];
/// A name, then the parameter if the method has one. The paper's three levels for PCM can be read
/// from either tail of chi-square, so both readings are tried.
const METHODS: [&str; 14] = [
    "g2o", "DCS 1", "DCS 10", "DCS 100", "PCM 0.05", "PCM 0.1", "PCM 0.15", "PCM 0.85", "PCM 0.9",
    "PCM 0.95", "ADAPT", "GNC-GM", "GNC-TLS", "auto",
];

#[derive(clap::Args)]
pub struct TrialArguments {
    graph: PathBuf,
    /// The case, as JSON
    case: String,
}

/// The edges with SE-Sync's isotropic weights, which every method is given; odometry first.
fn read_edges(path: &Path) -> Result<Vec<Edge<2>>> {
    let GraphFile::Planar(graph) = gnc_io::read_graph(&gnc_io::Source::open(path)?)? else {
        bail!("the graph is not planar")
    };
    let isotropic = |edge: &Edge<2>| {
        let [xx, xy, yy, kappa] = [0, 1, 3, 5].map(|entry| edge.information[entry]);
        Edge::new(edge.from, edge.to, edge.pose, kappa, 2.0 * (xx * yy - xy * xy) / (xx + yy))
    };
    let mut edges: Vec<_> = graph.edges.iter().map(isotropic).collect();
    edges.sort_by_key(|edge| if edge.to == edge.from + 1 { edge.from } else { u64::MAX });
    Ok(edges)
}

/// Adds false closures until they are the case's share of all closures.
fn spoil(edges: &mut Vec<Edge<2>>, poses: u64, case: &Case) {
    let mut rng = case.rng();
    let closures = poses as usize - 1..edges.len();
    let total = edges.len()
        + closures.len() * case.outlier_percent as usize / (100 - case.outlier_percent as usize);
    while edges.len() < total {
        let [from, to] = [0; 2].map(|_| rng.random_range(0..poses));
        let [x, y, heading] =
            [5.0, 5.0, std::f64::consts::PI].map(|range| rng.random_range(-range..range));
        let like = &edges[rng.random_range(closures.clone())];
        let edge = Edge::with_information(from, to, Pose::planar(x, y, heading), &like.information);
        edges.extend((from.abs_diff(to) > 1).then_some(edge));
    }
}

/// The mean distance between two trajectories after the best rigid alignment.
fn trajectory_error(found: &Poses<2>, reference: &Poses<2>) -> gnc::Result<f64> {
    let [a, b] = [found, reference].map(|poses| {
        poses.iter().map(|(_, pose)| pose.translation.into()).collect::<Vec<[f64; 2]>>()
    });
    let fit = PointRegistration::new(&a, &b)?.solve_weighted(&vec![1.0; a.len()], None)?;
    Ok(a.iter()
        .zip(&b)
        .map(|(&a, &b)| (Vector2::from(fit.apply(a)) - Vector2::from(b)).norm())
        .sum::<f64>()
        / a.len() as f64)
}

pub fn print_trial(arguments: &TrialArguments) -> Result<()> {
    let (case, mut edges): (Case, _) =
        (serde_json::from_str(&arguments.case)?, read_edges(&arguments.graph)?);
    let reference = PoseGraph::new(&edges)?.solve_weighted(&vec![1.0; edges.len()], None)?;
    spoil(&mut edges, reference.iter().len() as u64, &case);
    let parameter = case.method.split(' ').nth(1).map_or(Ok(0.0), str::parse)?;
    let mut certified = None;
    let solve = || match chart::family(&case.method) {
        "g2o" => Ok((
            local_graph::least_squares(
                &edges,
                &vec![1.0; edges.len()],
                &local_graph::dead_reckoning(&edges),
            )?,
            1,
        )),
        "DCS" => local_graph::dcs(&edges, parameter),
        "PCM" => pcm::pcm(&edges, parameter),
        "ADAPT" => adapt::adapt(
            &mut PoseGraph::new(&edges)?,
            adapt::Stop::GraphFits(reference.iter().len()),
            1,
        ),
        "auto" => {
            let report = gnc::solve(&mut PoseGraph::new(&edges)?, &gnc::Options::default())?;
            Ok((report.estimate, report.iterations))
        }
        method => {
            let options = options_of(method, gnc::noise_bound_from_sigma(1.0, 0.99, 3)?)?;
            let report = gnc::solve(&mut PoseGraph::new(&edges)?, &options)?;
            certified =
                Some(report.trace.iter().filter(|step| step.certified == Some(true)).count());
            Ok((report.estimate, report.trace.len()))
        }
    };
    let score =
        Score::of(solve, |found| (None, trajectory_error(found, &reference).unwrap_or(f64::MAX)))?;
    let score = Score { certified, ..score };
    println!("{}", serde_json::to_string(&score)?);
    Ok(())
}

fn trial_within_budget(graph: &Path, case: &Case) -> Result<Score> {
    let mut command = Command::new(std::env::current_exe()?);
    command
        .arg("graph-trial")
        .arg(graph)
        .arg(serde_json::to_string(case)?)
        .env("RAYON_NUM_THREADS", "1");
    let mut child = command.stdout(Stdio::piped()).spawn()?;
    let started = Instant::now();
    while child.try_wait()?.is_none() {
        if started.elapsed().as_secs() >= u64::from(case.budget_seconds) {
            child.kill()?;
            child.wait()?;
            return Ok(Score::unsolved(Ending::OutOfTime));
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    let output = child.wait_with_output()?;
    ensure!(output.status.success(), "the trial ended with {}", output.status);
    Ok(serde_json::from_slice(&output.stdout)?)
}

/// Each method, with the parameter whose median errors are least where all its parameters finished.
fn with_best_parameters(trials: &[Trial]) -> Vec<&'static str> {
    let best = |variants: &[&'static str]| {
        let cells: Vec<_> = variants
            .iter()
            .map(|method| chart::cells(trials, method, chart::translation("")))
            .collect();
        let shared = || {
            (0..cells[0].len())
                .filter(|&at| cells.iter().all(|cells| cells[at].quartiles.is_some()))
        };
        let total = |variant: usize| {
            shared().filter_map(|at| cells[variant][at].quartiles).map(|q| q[1]).sum::<f64>()
        };
        (0..variants.len())
            .min_by(|&a, &b| total(a).total_cmp(&total(b)))
            .map(|variant| variants[variant])
    };
    METHODS.chunk_by(|a, b| chart::family(a) == chart::family(b)).filter_map(best).collect()
}

/// How often the relaxation was tight.
fn certified_table(name: &str, trials: &[Trial]) -> Vec<Vec<String>> {
    let cell = |method: &str, percent: u32| {
        let own = trials
            .iter()
            .filter(|(case, _)| (&*case.method, case.outlier_percent) == (method, percent));
        let (certified, solves) = own
            .filter_map(|(_, score)| score.certified.zip(score.iterations))
            .fold((0, 0), |sum, counts| (sum.0 + counts.0, sum.1 + counts.1));
        format!("{certified} of {solves}")
    };
    let heading = std::iter::once(format!("{name}: certified solves"))
        .chain(PERCENTS.map(|percent| format!("{percent}%")));
    let row = |method: &str| {
        std::iter::once(method.into())
            .chain(PERCENTS.map(|percent| cell(method, percent)))
            .collect()
    };
    vec![heading.collect(), row("GNC-GM"), row("GNC-TLS")]
}

pub fn draw(plan: &Plan<'_>) -> Result<Drawn> {
    let paths = GRAPHS.iter().map(|(_, file)| plan.data(file)).collect::<Result<Vec<_>>>()?;
    let runs = plan.runs(10, 1);
    let budget = plan.arguments.budget.unwrap_or(if plan.arguments.quick { 2 } else { 20 });
    let series =
        GRAPHS.map(|(name, _)| plan.series(name, &METHODS, &PERCENTS, runs, budget)).concat();
    let path_of =
        |case: &Case| &paths[GRAPHS.iter().position(|(name, _)| *name == case.data).unwrap_or(0)];
    let trials = run_all(&plan.csv, &series, |case| trial_within_budget(path_of(case), case))?;
    let mut errors = Vec::new();
    let mut times = Vec::new();
    let mut tables = Vec::new();
    let mut chosen = Vec::new();
    for (name, _) in GRAPHS {
        let own: Vec<Trial> =
            trials.iter().filter(|(case, _)| case.data == name).cloned().collect();
        let methods = with_best_parameters(&own);
        let error = chart::translation("trajectory error (m)");
        errors.push(chart::panel(&format!("{name}: error"), &own, &methods, error));
        times.push(chart::panel(&format!("{name}: time"), &own, &methods, TIME));
        tables.extend([error, TIME].map(|measure| chart::table(name, &own, &METHODS, measure)));
        tables.push(certified_table(name, &own));
        chosen.push(
            methods
                .into_iter()
                .filter(|method| method.contains(' '))
                .collect::<Vec<_>>()
                .join(" and "),
        );
    }
    let protocol = format!(
        "Two graphs go by the name INTEL, so both are shown. False closures join random poses. The error is the mean distance from \
         the optimum of the clean graph; below 0.0001 it is drawn there. A cross marks a method that ran out of its {budget} s at \
         that share or a lower one. g2o stands for local least squares. The best parameters, from left to right: {}.",
        chosen.join("; ")
    );
    let notes = vec![protocol, statistics_note(runs)];
    Ok(Drawn {
        figure: Figure {
            title: "Figure 4. Pose graphs".into(),
            notes,
            columns: 3,
            panels: [errors, times].concat(),
        },
        tables,
    })
}

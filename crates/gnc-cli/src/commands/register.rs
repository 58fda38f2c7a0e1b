//! `gnc register`.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use clap::Args;
use gnc::{Report, Status};
use gnc_io::{PointMatches, Points};
use gnc_plot::scenes;
use reg_point::proof::{self, Proof};
use reg_point::{Helmert, Motion, PointRegistration, Transform};
use serde::Serialize;

use super::{row_name, spatial, table_input};
use crate::failure::{Failure, Origin};
use crate::outcome::{Answer, Facts, Input, Line, Outcome};
use crate::pose::{Pose, brief, centroid};
use crate::progress::Spinner;
use crate::settings::{Output, Robust, Table};

/// The summary has a row for each named point, up to this many.
const MOST_TABULATED: usize = 60;

#[derive(Args)]
pub struct Arguments {
    /// A table with the columns ax,ay,az,bx,by,bz or ax,ay,bx,by (`-` is standard input), or the source points
    #[arg(value_name = "MATCHES|SOURCE")]
    input: PathBuf,
    /// The target points. They are paired with the source's by name, by time, or else row by row
    target: Option<PathBuf>,
    /// Estimate a similarity instead of a rigid motion
    #[arg(long, conflicts_with_all = ["rotation_only", "yaw_only"])]
    estimate_scale: bool,
    /// Estimate only a rotation about the origin
    #[arg(long, conflicts_with = "yaw_only")]
    rotation_only: bool,
    /// Estimate only a turn about z and a shift, for data that is already level
    #[arg(long)]
    yaw_only: bool,
    /// Write the moved source: .csv with its names or times, .tum, .kitti, or a cloud (`-` is standard output)
    #[arg(short = 'o', long = "output", value_name = "FILE")]
    moved: Option<PathBuf>,
    /// Write the residual of each match, by name
    #[arg(long, value_name = "FILE.csv")]
    residuals: Option<PathBuf>,
    /// Longest gap in time to interpolate across [default: three usual steps]
    #[arg(long, value_name = "SECONDS", requires = "target")]
    max_gap: Option<f64>,
    #[command(flatten)]
    table: Table,
    /// The same for the target [default: those of --columns]
    #[arg(long, value_name = "A,B,...", value_delimiter = ',', requires = "target")]
    target_columns: Option<Vec<String>>,
    /// Prove that no distant pose has as many inliers
    #[arg(long)]
    prove: bool,
    /// How far a pose may move the inliers and count as the same, as an RMS [default: 6 bounds]
    #[arg(long, value_name = "R", requires = "prove", allow_hyphen_values = true)]
    prove_radius: Option<f64>,
    /// Time after which the proof is left undecided
    #[arg(long, value_name = "S", requires = "prove", allow_hyphen_values = true, default_value_t = proof::Settings::default().seconds)]
    prove_seconds: f64,
    #[command(flatten)]
    robust: Robust,
}

/// What was read besides the matches.
#[derive(Default, Serialize)]
struct Pairing {
    #[serde(skip_serializing_if = "Option::is_none")]
    names: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    unmatched: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    times: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rows: Option<Vec<usize>>,
    #[serde(skip)]
    bounds: Option<Vec<f64>>,
    /// The whole source, if it has a file of its own.
    #[serde(skip)]
    source: Option<Points>,
}

#[derive(Serialize)]
struct Registered<'a> {
    #[serde(flatten)]
    pose: Pose,
    helmert: Helmert,
    #[serde(flatten)]
    pairing: &'a Pairing,
    #[serde(skip_serializing_if = "Option::is_none")]
    proof: Option<Proved>,
    /// The rows of the table of residuals, if the summary has one.
    #[serde(skip)]
    table: Vec<String>,
}

#[derive(Serialize)]
struct Proved {
    outcome: proof::Outcome,
    radius: f64,
    rival: Option<Pose>,
    #[serde(skip)]
    inliers: usize,
}

impl Answer for Registered<'_> {
    fn lists_rejected(&self) -> bool {
        !self.table.is_empty()
    }

    fn summary(&self, facts: &Facts<'_>) -> Vec<Line> {
        let mut lines = self.pose.summary(facts);
        if self.pairing.names.is_some() {
            let Helmert {
                translation: [x, y, z],
                rotation_arcseconds: [rx, ry, rz],
                scale_ppm,
                ..
            } = self.helmert;
            lines.extend([
                ("Helmert", format!("shift {x:.5} {y:.5} {z:.5}, scale {scale_ppm:+.6} ppm")),
                ("", format!("rotation {rx:.7} {ry:.7} {rz:.7} arcseconds about x, y and z")),
                (
                    "",
                    "position vector convention: target = shift + (1 + ppm / 1e6) Rx Ry Rz source"
                        .into(),
                ),
            ]);
        }
        lines.extend(
            std::iter::once("residuals").chain(std::iter::repeat("")).zip(self.table.clone()),
        );
        let unmatched = self.pairing.unmatched.iter().filter(|names| !names.is_empty());
        lines.extend(unmatched.map(|names| {
            let more = if names.len() > MOST_TABULATED { " and more" } else { "" };
            ("unmatched", format!("{}{more}", names[..names.len().min(MOST_TABULATED)].join(", ")))
        }));
        lines.extend(self.proof.iter().map(|Proved { outcome, radius, inliers, .. }| {
            let radius = brief(*radius, 3);
            ("proof", match outcome {
                proof::Outcome::Proved => format!("proved: every pose with {inliers} or more inliers moves these inliers by at most {radius} (RMS)"),
                proof::Outcome::Rival => format!("rival: a pose that moves these inliers by over {radius} (RMS) has as many; --json gives it"),
                _ => "undecided: nothing was proved; try a larger --prove-seconds or --prove-radius".into(),
            })
        }));
        lines
    }
}

pub fn run(arguments: &Arguments, output: &Output) -> Result<Status, Failure> {
    let inputs: Vec<&Path> =
        [&arguments.input].into_iter().chain(&arguments.target).map(PathBuf::as_path).collect();
    let files = output.checked(&inputs, &[&arguments.moved, &arguments.residuals])?;
    let job = Job { arguments, output, files };
    let first = arguments.table.open(&arguments.input)?;
    let Some(target) = &arguments.target else {
        let matches = gnc_io::read_point_matches(&first)?;
        let pairing = Pairing {
            names: matches.names.clone(),
            bounds: matches.bounds.clone(),
            ..Pairing::default()
        };
        return job.run(
            &matches.rows,
            &pairing,
            table_input(first.name(), &matches, &row_name(&matches)),
            &matches.lines,
        );
    };
    let second =
        Table { columns: arguments.target_columns.clone().or(arguments.table.columns.clone()) }
            .open(target)?;
    let (source, target) = (gnc_io::read_points(&first)?, gnc_io::read_points(&second)?);
    let pairs = gnc_io::pair_points(&source, &target, arguments.max_gap)?;
    let name = |index: usize| match (&pairs.names, &pairs.times) {
        (Some(names), _) => names[index].clone(),
        (_, Some(times)) => format!("time {:.3}", times[index]),
        _ => format!("point {}", pairs.rows[index]),
    };
    let input = Input {
        title: &format!("{} and {}", first.name(), second.name()),
        columns: [&source, &target]
            .iter()
            .filter_map(|points| Some(format!("{}: {}", points.file, points.columns.as_ref()?)))
            .collect(),
        name: &name,
        warnings: pairs.warnings.clone(),
        has_bounds: pairs.bounds.is_some(),
    };
    let pairing = Pairing {
        unmatched: pairs.names.as_ref().map(|_| pairs.unmatched.clone()),
        names: pairs.names.clone(),
        times: pairs.times.clone(),
        rows: (!pairs.rows.iter().copied().eq(0..source.positions.len()))
            .then(|| pairs.rows.clone()),
        bounds: pairs.bounds.clone(),
        source: Some(source),
    };
    job.run(&pairs.matches, &pairing, input, &[])
}

struct Job<'a> {
    arguments: &'a Arguments,
    output: &'a Output,
    files: Vec<&'a Path>,
}

/// A report, its proof, and the seconds that both took.
type Solved<const D: usize> = (Report<Transform<D>>, Option<Proof<D>>, f64);

impl Job<'_> {
    fn run(
        &self,
        matches: &PointMatches,
        pairing: &Pairing,
        input: Input<'_>,
        lines: &[usize],
    ) -> Result<Status, Failure> {
        match matches {
            PointMatches::Planar(source, target) => {
                self.register([source, target], pairing, input, lines)
            }
            PointMatches::Spatial(source, target) => {
                self.register([source, target], pairing, input, lines)
            }
        }
    }

    fn solve<const D: usize>(
        &self,
        [source, target]: [&[[f64; D]]; 2],
        options: &gnc::Options,
    ) -> gnc::Result<Solved<D>> {
        let Arguments { estimate_scale, rotation_only, yaw_only, prove, .. } = *self.arguments;
        let chosen = [
            (estimate_scale, Motion::Similarity),
            (rotation_only, Motion::Rotation),
            (yaw_only, Motion::Yaw),
        ];
        let motion =
            chosen.into_iter().find(|choice| choice.0).map_or(Motion::Rigid, |choice| choice.1);
        let mut settings = proof::Settings::default();
        (settings.radius, settings.seconds) =
            (self.arguments.prove_radius, self.arguments.prove_seconds);
        prove.then(|| settings.check(motion, options)).transpose()?;
        let spinner = Spinner::start();
        let mut problem = PointRegistration::with_motion(source, target, motion)?;
        let mut report = spinner.solve(&mut problem, options)?;
        let observer = |share: f64| {
            spinner.say(|| format!("proving: {:.0}% done", 100.0 * share));
            ControlFlow::Continue(())
        };
        let proof = prove
            .then(|| {
                proof::prove_with_observer(&mut problem, options, &mut report, &settings, observer)
            })
            .transpose()?;
        Ok((report, proof, spinner.seconds()))
    }

    fn register<const D: usize>(
        &self,
        ends @ [source, target]: [&[[f64; D]]; 2],
        pairing: &Pairing,
        input: Input<'_>,
        lines: &[usize],
    ) -> Result<Status, Failure> {
        let options = self.arguments.robust.table_options(D, pairing.bounds.clone())?;
        let (report, proof, seconds) = self
            .solve(ends, &options)
            .map_err(|error| Origin { file: input.title, lines }.locate(error))?;
        let (found, name) = (&report.estimate, input.name);
        let pose = |pose: &Transform<D>| Pose::new(&pose.rotation, &pose.translation, pose.scale);
        let offset = |index: usize| -> [f64; D] {
            std::array::from_fn(|axis| target[index][axis] - found.apply(source[index])[axis])
        };
        let registered = Registered {
            pose: pose(found).around(centroid(|index| source[index], &report.inliers)),
            helmert: found.helmert(),
            pairing,
            proof: proof.map(|proof| Proved {
                outcome: proof.outcome,
                radius: proof.radius,
                rival: proof.rival.as_ref().map(pose),
                inliers: report.inliers.len(),
            }),
            table: pairing
                .names
                .iter()
                .filter(|names| names.len() <= MOST_TABULATED)
                .flat_map(|names| residual_table(names, &offset, &report))
                .collect(),
        };
        let write = || {
            if let Some(path) = &self.arguments.residuals {
                let (names, offsets): (Vec<_>, Vec<_>) =
                    (0..source.len()).map(|index| (name(index), offset(index))).unzip();
                gnc_io::write_residuals(path, &names, &offsets, &report.inliers)?;
            }
            let Some(path) = &self.arguments.moved else { return Ok(Vec::new()) };
            let mut listed = Points::default();
            (listed.positions, listed.is_planar) =
                (source.iter().map(|point| spatial(point)).collect(), D == 2);
            listed.names.clone_from(&pairing.names);
            gnc_io::write_points(path, &pairing.source.as_ref().unwrap_or(&listed).moved(found))
        };
        Outcome::new(&report, registered, input, seconds).show(
            self.output,
            (&self.files, write),
            |labels| {
                let ends = |place: &dyn Fn([f64; D]) -> [f64; D]| {
                    source
                        .iter()
                        .zip(target)
                        .map(|(&a, b)| [spatial(&place(a)), spatial(b)])
                        .collect::<Vec<_>>()
                };
                let registered = scenes::spatial_matches(
                    "Registered",
                    ["source", "target"],
                    &ends(&|point| found.apply(point)),
                    labels,
                    &[],
                );
                vec![scenes::as_given(&ends(&|point| point), labels), registered]
            },
        )
    }
}

/// The target less the moved source, for each name.
fn residual_table<const D: usize>(
    names: &[String],
    offset: &dyn Fn(usize) -> [f64; D],
    report: &Report<Transform<D>>,
) -> Vec<String> {
    let width = names.iter().map(|name| name.chars().count()).fold(4, usize::max);
    let decimals =
        report.noise_bound.map_or(4.0, |bound| 2.0 - bound.log10().floor()).clamp(0.0, 9.0)
            as usize;
    let header = ["dx", "dy", "dz"][..D]
        .iter()
        .chain(&["length"])
        .map(|name| format!("{name:>13}"))
        .collect::<String>();
    let row = |(index, name): (usize, &String)| {
        let cells: String = offset(index)
            .iter()
            .chain([&report.residuals[index]])
            .map(|value| format!(" {value:12.decimals$}"))
            .collect();
        format!(
            "{name:width$}{cells}{}",
            if report.inliers.binary_search(&index).is_ok() { "" } else { "  rejected" }
        )
    };
    std::iter::once(format!("{:width$}{header}", "name"))
        .chain(names.iter().enumerate().map(row))
        .collect()
}

//! `cargo xtask benchmark`: the command beside its peers, which come from PyPI.

use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::in_project;

const TABLES: [&str; 10] = [
    "points", "proofs", "cameras", "scans", "merges", "rigs", "graphs", "online", "world", "scale",
];

#[derive(clap::Args)]
pub struct Arguments {
    /// The tables to print
    #[arg(value_parser = TABLES, default_values = TABLES)]
    tables: Vec<String>,
}

fn execute(command: &mut Command) -> Result<()> {
    let status = command
        .current_dir(in_project("xtask"))
        .status()
        .with_context(|| format!("cannot run {command:?}"))?;
    ensure!(status.success(), "{command:?} ended with {status}");
    Ok(())
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let (data, target) = (crate::downloads(), in_project("target"));
    ensure!(
        data.join("3dmatch").exists(),
        "the data is missing; run `cargo xtask fetch-data --all`"
    );
    execute(Command::new("time").args(["-f", "", "true"]))
        .context("GNU time is needed, to measure memory")?;
    execute(
        Command::new(env!("CARGO"))
            .args(["build", "--release", "--package", "gnc-cli", "--target-dir"])
            .arg(&target),
    )?;
    let environment = target.join("benchmark-venv");
    let python = environment.join("bin/python");
    if !python.exists() {
        execute(Command::new("python3").args(["-m", "venv"]).arg(&environment))?;
    }
    let install = [
        "-m",
        "pip",
        "install",
        "--quiet",
        "--disable-pip-version-check",
        "-r",
        "benchmark/requirements.txt",
    ];
    execute(Command::new(&python).args(install))?;
    let mut tables = Command::new(&python);
    tables
        .args(["-B", "benchmark/tables.py"])
        .arg(target.join("release/gnc"))
        .arg(data)
        .args(&arguments.tables);
    execute(tables.env("OMP_NUM_THREADS", "1").env("OPENBLAS_NUM_THREADS", "1"))
}

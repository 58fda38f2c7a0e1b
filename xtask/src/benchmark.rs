//! `cargo xtask benchmark`: the command beside its peers, which come from PyPI.

use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::in_project;
use crate::programs::{execute, python_environment};

const TABLES: [&str; 10] = [
    "points", "proofs", "cameras", "scans", "merges", "rigs", "graphs", "online", "world", "scale",
];

#[derive(clap::Args)]
pub struct Arguments {
    /// The tables to print
    #[arg(value_parser = TABLES, default_values = TABLES)]
    tables: Vec<String>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let data = crate::downloads();
    let target = in_project("target");
    ensure!(
        data.join("3dmatch").exists(),
        "the data is missing; run `cargo xtask fetch-data --all`"
    );
    execute(Command::new("time").args(["-f", "", "true"]))
        .context("GNU time is needed, to measure memory")?;
    execute(
        Command::new(env!("CARGO"))
            .current_dir(in_project("xtask"))
            .args(["build", "--release", "--package", "gnc-cli", "--target-dir"])
            .arg(&target),
    )?;
    let programs = python_environment("benchmark-venv", "benchmark/requirements.txt")?;
    let mut tables = Command::new(programs.join("python"));
    tables
        .current_dir(in_project("xtask"))
        .args(["-B", "benchmark/tables.py"])
        .arg(target.join("release/gnc"))
        .arg(data)
        .args(&arguments.tables);
    execute(tables.env("OMP_NUM_THREADS", "1").env("OPENBLAS_NUM_THREADS", "1"))
}

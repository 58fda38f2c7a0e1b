//! Running other programs, and installing those that come from PyPI.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::in_project;

pub fn execute(command: &mut Command) -> Result<()> {
    let status = command.status().with_context(|| format!("cannot run {command:?}"))?;
    ensure!(status.success(), "{command:?} ended with {status}");
    Ok(())
}

pub fn output_of(command: &mut Command) -> Result<String> {
    let output = command.output().with_context(|| format!("cannot run {command:?}"))?;
    ensure!(output.status.success(), "{command:?} ended with {}", output.status);
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// Makes the environment `target/<name>` with the packages of a file in `xtask`, and returns the
/// folder of its programs.
pub fn python_environment(name: &str, requirements: &str) -> Result<PathBuf> {
    let environment = in_project("target").join(name);
    let python = environment.join("bin/python");
    if !python.exists() {
        execute(Command::new("python3").args(["-m", "venv"]).arg(&environment))?;
    }
    let install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-r"];
    execute(Command::new(python).args(install).arg(in_project("xtask").join(requirements)))?;
    Ok(environment.join("bin"))
}

//! `cargo xtask dist`: the archive for C, C++ and the command, and the Python packages.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::in_project;
use crate::programs::{execute, output_of, python_environment};

/// The oldest C library that the packages run on, which is that of manylinux2014.
const GLIBC: [u32; 2] = [2, 17];

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder to write to
    #[arg(long)]
    out: PathBuf,
    /// The processor to build for. Any other than this machine's needs `rustup target add`
    #[arg(long, value_parser = ["x86_64", "aarch64"], default_value = std::env::consts::ARCH)]
    arch: String,
    /// Write only the archive, from the command and the libraries that Cargo has built in this folder
    #[arg(long, value_name = "DIR")]
    built: Option<PathBuf>,
}

/// Runs programs with those of the Python environment first on the path.
struct Tools {
    folder: PathBuf,
    /// Rust's name for the platform.
    target: String,
}

impl Tools {
    fn command(&self, program: &str) -> Result<Command> {
        let path = std::env::var_os("PATH").unwrap_or_default();
        let folders = [self.folder.clone()].into_iter().chain(std::env::split_paths(&path));
        let mut command = Command::new(self.folder.join(program));
        command
            .env("PATH", std::env::join_paths(folders)?)
            .current_dir(in_project("crates/gnc-py"));
        Ok(command)
    }

    /// Zig links against the symbols of an old C library. Returns the folder of the products.
    fn build_native(&self) -> Result<PathBuf> {
        let [major, minor] = GLIBC;
        let mut build = self.command("cargo-zigbuild")?;
        build.args([
            "zigbuild",
            "--release",
            "--locked",
            "--package",
            "gnc-cli",
            "--package",
            "gnc-c",
        ]);
        build.arg(format!("--target={}.{major}.{minor}", self.target));
        execute(build.arg("--target-dir").arg(work_folder().join("native")))?;
        Ok(work_folder().join("native").join(&self.target).join("release"))
    }

    fn build_python(&self, out: &Path) -> Result<()> {
        let [major, minor] = GLIBC;
        let mut wheel = self.command("maturin")?;
        wheel.args([
            "build",
            "--release",
            "--locked",
            "--strip",
            "--zig",
            "--target",
            &self.target,
        ]);
        wheel.arg(format!("--compatibility=manylinux_{major}_{minor}"));
        execute(wheel.arg("--target-dir").arg(work_folder().join("python")).arg("--out").arg(out))?;
        execute(self.command("maturin")?.args(["sdist", "--out"]).arg(out))
    }
}

fn work_folder() -> PathBuf {
    in_project("target").join("dist")
}

/// The newest version of the C library that a report of `readelf` names.
fn newest_glibc(report: &str) -> Option<Vec<u32>> {
    let versions = report.split_whitespace().filter_map(|word| word.strip_prefix("GLIBC_"));
    // A name that is no number, such as `ABI_DT_RELR`, counts as too new.
    let numbers =
        |text: &str| text.split('.').map(|part| part.parse().unwrap_or(u32::MAX)).collect();
    versions.map(numbers).max()
}

fn check_symbol_versions(file: &Path) -> Result<()> {
    let report = output_of(Command::new("readelf").args(["--version-info", "--wide"]).arg(file))?;
    let name = file.display();
    let newest = newest_glibc(&report).with_context(|| format!("{name} names no C library"))?;
    ensure!(newest[..] <= GLIBC[..], "{name} needs glibc {newest:?}, and may need only {GLIBC:?}");
    Ok(())
}

fn cmake() -> Command {
    Command::new("cmake")
}

/// Lays out the archive's folder.
fn install(built: &Path, prefix: &Path) -> Result<()> {
    let source = in_project("crates/gnc-c");
    let build = prefix.with_file_name("build");
    let from_built = format!("-DGNC_BUILT_DIR={}", built.display());
    execute(cmake().arg("-S").arg(&source).arg("-B").arg(&build).arg(from_built))?;
    execute(cmake().arg("--build").arg(&build))?;
    execute(cmake().arg("--install").arg(&build).arg("--prefix").arg(prefix))?;

    let shared = prefix.join("share/gnc");
    execute(
        cmake()
            .args(["-E", "copy_directory"])
            .arg(source.join("example"))
            .arg(shared.join("example")),
    )?;
    for name in ["LICENSE-MIT", "LICENSE-APACHE", "cpp.md"] {
        fs::copy(in_project("docs").join(name), shared.join(name))?;
    }
    fs::create_dir_all(prefix.join("bin"))?;
    fs::copy(built.join("gnc"), prefix.join("bin/gnc")).context("cannot copy the command")?;
    Ok(())
}

fn write_archive(built: &Path, arch: &str, out: &Path) -> Result<()> {
    let name = format!("gnc-{}-{arch}-linux", env!("CARGO_PKG_VERSION"));
    let staging = work_folder().join("staging");
    if staging.exists() {
        fs::remove_dir_all(&staging)?;
    }
    install(built, &staging.join(&name))?;
    let archive = out.join(format!("{name}.tar.gz"));
    execute(cmake().args(["-E", "tar", "czf"]).arg(&archive).arg(&name).current_dir(staging))?;
    println!("wrote {}", archive.display());
    Ok(())
}

pub fn run(Arguments { out, arch, built }: &Arguments) -> Result<()> {
    output_of(cmake().arg("--version")).context("CMake is needed")?;
    fs::create_dir_all(out).with_context(|| format!("cannot make {}", out.display()))?;
    let out = std::path::absolute(out)?;
    if let Some(built) = built {
        return write_archive(&std::path::absolute(built)?, arch, &out);
    }
    let folder = python_environment("dist-venv", "dist-requirements.txt")?;
    let tools = Tools { folder, target: format!("{arch}-unknown-linux-gnu") };
    let built = tools.build_native()?;
    check_symbol_versions(&built.join("gnc"))?;
    check_symbol_versions(&built.join("libgnc_c.so"))?;
    write_archive(&built, arch, &out)?;
    // Maturin checks the wheel's symbols itself.
    tools.build_python(&out)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn versions_of_the_c_library_are_compared_as_numbers() {
        let report = "Name: GLIBC_2.9 Name: GCC_4.2.0 Name: GLIBC_2.17 Name: GLIBC_2.2.5";
        assert_eq!(newest_glibc(report), Some(vec![2, 17]));
        assert!(newest_glibc("Name: GLIBC_2.3 Name: GLIBC_ABI_DT_RELR").unwrap()[..] > GLIBC[..]);
        assert_eq!(newest_glibc("Name: GCC_4.2.0"), None);
    }
}

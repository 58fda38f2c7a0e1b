//! `cargo xtask generate-header`: the C header, from the source of `gnc-c`.

use anyhow::{Result, anyhow, ensure};

use crate::in_project;

#[derive(clap::Args)]
pub struct Arguments {
    /// Write nothing, and fail if the header is out of date
    #[arg(long)]
    check: bool,
}

fn generated() -> Result<Vec<u8>> {
    let folder = in_project("crates").join("gnc-c");
    let config =
        cbindgen::Config::from_file(folder.join("cbindgen.toml")).map_err(|e| anyhow!(e))?;
    let builder = cbindgen::Builder::new().with_config(config).with_src(folder.join("src/lib.rs"));
    let mut header = Vec::new();
    builder.generate()?.write(&mut header);
    Ok(header)
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let path = in_project("crates").join("gnc-c/include/gnc.h");
    let header = generated()?;
    if !arguments.check {
        return Ok(std::fs::write(path, header)?);
    }
    let is_current = std::fs::read(&path)? == header;
    ensure!(is_current, "{} is out of date; run `cargo xtask generate-header`", path.display());
    Ok(())
}

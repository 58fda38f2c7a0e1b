//! `cargo xtask fetch-data`.

mod manifest;
mod origin;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, bail, ensure};

use self::manifest::{Manifest, Set};
use self::origin::{Fetcher, Origin, Outcome};

#[derive(clap::Args)]
pub struct Arguments {
    /// Sets to fetch [default: those that the figures need]
    sets: Vec<String>,
    /// Fetch every set
    #[arg(long, conflicts_with = "sets")]
    all: bool,
    /// List the sets with their credit and terms, and fetch nothing
    #[arg(long)]
    list: bool,
    /// Copy from a folder or a mirror URL that has the layout of datasets/downloads
    #[arg(long, alias = "mirror", value_name = "DIR|URL")]
    from: Option<String>,
    /// Where to put the files [default: datasets/downloads]
    #[arg(long, value_name = "DIR")]
    to: Option<PathBuf>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let sets = Manifest::built_in()?.sets;
    if let Some(unknown) =
        arguments.sets.iter().find(|name| sets.iter().all(|set| set.name != **name))
    {
        bail!("there is no set `{unknown}`; --list shows them");
    }
    if arguments.list {
        sets.iter().for_each(|set| println!("{}", describe(set)));
        return Ok(());
    }
    let origin = match &arguments.from {
        None => Origin::Publishers,
        Some(url) if url.contains("://") => Origin::Mirror(url.clone()),
        Some(folder) if Path::new(folder).is_dir() => Origin::Folder(folder.into()),
        Some(other) => bail!("{other} is neither a folder nor a URL"),
    };
    let agent = origin::agent(ureq::Proxy::try_from_env());
    let fetcher = Fetcher { origin, agent, first_pause: Duration::from_secs(1) };
    let is_wanted = |set: &&Set| {
        arguments.all
            || arguments.sets.contains(&set.name)
            || (arguments.sets.is_empty() && set.by_default)
    };
    let wanted: Vec<_> = sets.iter().filter(is_wanted).collect();
    fetch_sets(&fetcher, &wanted, &arguments.to.clone().unwrap_or_else(crate::downloads))
}

fn describe(set: &Set) -> String {
    let megabytes = set.files.iter().filter_map(|file| file.bytes).sum::<u64>() as f64 / 1e6;
    let default = if set.by_default { ", by default" } else { "" };
    format!(
        "{} ({megabytes:.1} MB{default})\n  credit: {}\n  terms: {}",
        set.name, set.credit, set.terms
    )
}

fn fetch_sets(fetcher: &Fetcher, sets: &[&Set], folder: &Path) -> Result<()> {
    let mut fetched = 0;
    let mut kept = 0;
    let mut failed = 0;
    for set in sets {
        println!("{}", describe(set));
        for file in &set.files {
            let bar = crate::progress_bar(file.bytes.unwrap_or(0), "  {msg} {wide_bar} {bytes}")
                .with_message(file.path.clone());
            let outcome = fetcher.fetch(file, folder, &bar);
            bar.finish_and_clear();
            match outcome {
                Ok(Outcome::Fetched) => fetched += 1,
                Ok(Outcome::AlreadyThere) => kept += 1,
                Err(error) if file.optional => {
                    eprintln!("  going on without {}: {error:#}", file.path)
                }
                Err(error) => {
                    eprintln!("  failed: {}: {error:#}", file.path);
                    failed += 1;
                }
            }
        }
    }
    println!("{fetched} files fetched and {kept} already there, in {}", folder.display());
    ensure!(
        failed == 0,
        "{failed} files could not be fetched; run again to retry them, or use --from"
    );
    Ok(())
}

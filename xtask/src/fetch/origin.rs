//! Where files come from.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use indicatif::ProgressBar;

use super::manifest::File;

const ATTEMPTS: u32 = 3;
/// For a file whose size the manifest does not give.
const LARGEST_FILE: u64 = 64 << 20;

pub enum Origin {
    Publishers,
    /// A URL or a folder under which each file has its manifest path.
    Mirror(String),
    Folder(PathBuf),
}

pub struct Fetcher {
    pub origin: Origin,
    pub agent: ureq::Agent,
    pub first_pause: Duration,
}

#[derive(Debug, PartialEq)]
pub enum Outcome {
    AlreadyThere,
    Fetched,
}

pub fn agent(proxy: Option<ureq::Proxy>) -> ureq::Agent {
    let config =
        ureq::Agent::config_builder().proxy(proxy).timeout_connect(Some(Duration::from_secs(20)));
    config.timeout_global(Some(Duration::from_secs(600))).build().into()
}

impl Fetcher {
    pub fn fetch(&self, file: &File, folder: &Path, bar: &ProgressBar) -> Result<Outcome> {
        let path = folder.join(&file.path);
        if std::fs::read(&path).is_ok_and(|contents| file.hash.matches(&contents)) {
            return Ok(Outcome::AlreadyThere);
        }
        let mut outcome = self.read_verified(file, bar);
        for attempt in 1..ATTEMPTS {
            if outcome.as_ref().is_err_and(|error| self.may_pass(error)) {
                std::thread::sleep(self.first_pause * attempt.pow(2));
                outcome = self.read_verified(file, bar);
            }
        }
        let contents = outcome?;
        std::fs::create_dir_all(path.parent().unwrap_or(folder))
            .context("cannot make its folder")?;
        gnc_io::write_atomically(&path, |out| out.write_all(&contents))?;
        Ok(Outcome::Fetched)
    }

    fn may_pass(&self, error: &anyhow::Error) -> bool {
        let is_refusal =
            matches!(error.downcast_ref(), Some(ureq::Error::StatusCode(400..=407 | 410)));
        !is_refusal && !matches!(self.origin, Origin::Folder(_))
    }

    fn read_verified(&self, file: &File, bar: &ProgressBar) -> Result<Vec<u8>> {
        let download = |url: &str| -> Result<Box<dyn Read>> {
            Ok(Box::new(
                self.agent
                    .get(url)
                    .call()
                    .with_context(|| url.to_owned())?
                    .into_body()
                    .into_reader(),
            ))
        };
        let reader = match &self.origin {
            Origin::Publishers => download(&file.url)?,
            Origin::Mirror(base) => {
                download(&format!("{}/{}", base.trim_end_matches('/'), file.path))?
            }
            Origin::Folder(folder) => {
                let path = folder.join(&file.path);
                Box::new(std::fs::File::open(&path).with_context(|| path.display().to_string())?)
            }
        };
        let mut contents = Vec::new();
        let limit = file.bytes.unwrap_or(LARGEST_FILE) + 1;
        bar.wrap_read(reader.take(limit))
            .read_to_end(&mut contents)
            .context("the transfer broke off")?;
        ensure!(
            file.hash.matches(&contents),
            "its {} bytes do not have the hash in the manifest",
            contents.len()
        );
        Ok(contents)
    }
}

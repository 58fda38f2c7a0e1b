//! `datasets/manifest.toml`.

use serde::Deserialize;
use sha2::Digest;

#[derive(Deserialize)]
pub struct Manifest {
    #[serde(rename = "set")]
    pub sets: Vec<Set>,
}

#[derive(Deserialize)]
pub struct Set {
    pub name: String,
    pub by_default: bool,
    pub credit: String,
    pub terms: String,
    #[serde(rename = "file")]
    pub files: Vec<File>,
}

#[derive(Deserialize)]
pub struct File {
    pub path: String,
    pub url: String,
    #[serde(flatten)]
    pub hash: Hash,
    pub bytes: Option<u64>,
    /// Whether the command succeeds without it.
    #[serde(default)]
    pub optional: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Hash {
    Sha256(String),
    GitBlob(String),
}

impl Manifest {
    pub fn built_in() -> anyhow::Result<Self> {
        Ok(toml::from_str(include_str!("../../../datasets/manifest.toml"))?)
    }
}

impl Hash {
    pub fn matches(&self, contents: &[u8]) -> bool {
        let hex =
            |digest: &[u8]| digest.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
        match self {
            Self::Sha256(expected) => hex(&sha2::Sha256::digest(contents)) == *expected,
            Self::GitBlob(expected) => {
                let header = format!("blob {}\0", contents.len());
                hex(&sha1::Sha1::new().chain_update(header).chain_update(contents).finalize())
                    == *expected
            }
        }
    }
}

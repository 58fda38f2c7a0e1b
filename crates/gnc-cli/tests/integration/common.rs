//! Runs the built command.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

pub struct Run {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("no JSON: {}", self.stderr))
    }

    pub fn assert_refused(&self, cause: &str) {
        assert!(self.code == 2 && self.stderr.contains(cause), "{}: {}", self.code, self.stderr);
    }
}

pub fn gnc(arguments: &[&str]) -> Run {
    gnc_with_input(arguments, "")
}

pub fn gnc_with_input(arguments: &[&str], input: &str) -> Run {
    let mut command = Command::new(env!("CARGO_BIN_EXE_gnc"));
    command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Run {
        code: output.status.code().unwrap(),
        stdout: text(output.stdout),
        stderr: text(output.stderr),
    }
}

fn datasets() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../datasets")
}

pub fn sample(name: &str) -> String {
    datasets().join("samples").join(name).display().to_string()
}

/// A file of the public data sets. With `GNC_DATA` set, a missing one fails the test.
pub fn public(name: &str) -> Option<String> {
    let required = std::env::var_os("GNC_DATA").map(PathBuf::from);
    let path = required.clone().unwrap_or_else(|| datasets().join("downloads")).join(name);
    if !path.exists() {
        assert!(required.is_none(), "{} is missing", path.display());
        // Written past the test harness, which hides what passing tests print.
        let _ = writeln!(std::io::stderr(), "skipped: no {name}; see docs/reproduction.md");
        return None;
    }
    Some(path.display().to_string())
}

pub fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(items) => items.iter().flat_map(numbers).collect(),
        number => vec![number.as_f64().unwrap()],
    }
}

pub fn numbers_in_file(path: &str) -> Vec<f64> {
    let text = std::fs::read_to_string(path).unwrap();
    text.split([',', ' ', '\t', '\n', '\r']).filter_map(|word| word.parse().ok()).collect()
}

pub fn assert_close(actual: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(actual.len(), expected.len());
    assert!(
        actual.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance),
        "{actual:?} is not {expected:?}"
    );
}

pub fn write_file(folder: &tempfile::TempDir, name: &str, contents: &str) -> String {
    let path = folder.path().join(name);
    std::fs::write(&path, contents).unwrap();
    path.display().to_string()
}

//! Running trials, and the CSV file that lets an interrupted run resume.

use std::collections::HashMap;
use std::io::Write;
use std::path::Path;
use std::sync::Mutex;
use std::time::Instant;

use anyhow::{Context, Result};
use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use sha2::Digest;

/// After this many trials run out of time at one share of outliers, the method is not tried again
/// at that share or a higher one.
pub const TIMEOUTS_TO_GIVE_UP: usize = 2;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Case {
    pub data: String,
    pub method: String,
    pub outlier_percent: u32,
    pub run: u32,
    pub seed: u64,
    /// Zero if there is no limit.
    pub budget_seconds: u32,
}

impl Case {
    /// Every method draws the same problem.
    pub fn rng(&self) -> ChaCha8Rng {
        let name = format!("{} {} {} {}", self.data, self.outlier_percent, self.run, self.seed);
        ChaCha8Rng::from_seed(sha2::Sha256::digest(name).into())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    Solved,
    OutOfTime,
    NotTried,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Score {
    pub rotation_degrees: Option<f64>,
    pub translation_error: Option<f64>,
    pub iterations: Option<usize>,
    pub seconds: Option<f64>,
    /// How many of the iterations of GNC on a graph were certified.
    pub certified: Option<usize>,
    pub ending: Ending,
}

impl Score {
    pub fn unsolved(ending: Ending) -> Self {
        Self {
            rotation_degrees: None,
            translation_error: None,
            iterations: None,
            seconds: None,
            certified: None,
            ending,
        }
    }

    /// Times `solve`, and measures its estimate by `errors`.
    pub fn of<E>(
        solve: impl FnOnce() -> gnc::Result<(E, usize)>,
        errors: impl FnOnce(&E) -> (Option<f64>, f64),
    ) -> Result<Self> {
        let started = Instant::now();
        let (estimate, iterations) = solve()?;
        let seconds = Some(started.elapsed().as_secs_f64());
        let (rotation_degrees, translation) = errors(&estimate);
        Ok(Self {
            rotation_degrees,
            translation_error: Some(translation),
            iterations: Some(iterations),
            seconds,
            certified: None,
            ending: Ending::Solved,
        })
    }
}

pub type Trial = (Case, Score);

const HEADER: &str = "data,method,outlier_percent,run,seed,budget_seconds,rotation_degrees,translation_error,iterations,seconds,certified,ending\n";

fn line(trial: &Trial) -> Result<Vec<u8>> {
    let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(Vec::new());
    writer.serialize(trial)?;
    Ok(writer.into_inner()?)
}

/// Runs the cases that `path` does not hold yet, and adds each to it as it ends. The cases of one
/// series run in order, and the series in parallel.
pub fn run_all(
    path: &Path,
    series: &[Vec<Case>],
    trial: impl Fn(&Case) -> Result<Score> + Sync,
) -> Result<Vec<Trial>> {
    let stored = std::fs::read_to_string(path).unwrap_or_else(|_| HEADER.into());
    // An interrupted run can leave half a line.
    let whole = &stored[..stored.rfind('\n').map_or(0, |end| end + 1)];
    let rows = whole
        .strip_prefix(HEADER)
        .with_context(|| format!("{} is not a table of trials", path.display()))?;
    let done = csv::ReaderBuilder::new()
        .has_headers(false)
        .from_reader(rows.as_bytes())
        .deserialize()
        .collect::<csv::Result<_>>();
    let done: HashMap<Case, Score> =
        done.with_context(|| format!("cannot resume from {}", path.display()))?;
    gnc_io::write_atomically(path, |out| out.write_all(whole.as_bytes()))?;
    let file = Mutex::new(std::fs::OpenOptions::new().append(true).open(path)?);
    let bar = crate::progress_bar(
        series.iter().map(Vec::len).sum::<usize>() as u64,
        "{wide_bar} {pos}/{len} trials, {elapsed}",
    );
    let run_series = |cases: &Vec<Case>| {
        let mut trials: Vec<Trial> = Vec::new();
        for case in cases {
            let timeouts = |percent: u32| {
                trials
                    .iter()
                    .filter(|(c, s)| c.outlier_percent == percent && s.ending == Ending::OutOfTime)
                    .count()
            };
            let gave_up = trials.last().is_some_and(|(last, s)| {
                s.ending == Ending::NotTried
                    || timeouts(last.outlier_percent) >= TIMEOUTS_TO_GIVE_UP
            });
            let score = match done.get(case) {
                Some(score) => *score,
                None if gave_up => Score::unsolved(Ending::NotTried),
                None => trial(case).with_context(|| format!("{case:?}"))?,
            };
            trials.push((case.clone(), score));
            if !done.contains_key(case) {
                file.lock()
                    .expect("no writer panics")
                    .write_all(&line(&trials[trials.len() - 1])?)?;
            }
            bar.inc(1);
        }
        Ok(trials)
    };
    let trials: Result<Vec<Vec<Trial>>> =
        series.par_iter().with_max_len(1).map(run_series).collect();
    bar.finish_and_clear();
    Ok(trials?.concat())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cases() -> Vec<Vec<Case>> {
        let case = |k: u32| Case {
            data: "a,\"b".into(),
            method: "m".into(),
            outlier_percent: k / 3,
            run: k % 3,
            seed: 0,
            budget_seconds: 1,
        };
        vec![(0..9).map(case).collect()]
    }

    #[test]
    fn an_interrupted_run_resumes_and_a_slow_method_is_given_up() {
        let folder = tempfile::tempdir().unwrap();
        let (path, tried) = (folder.path().join("trials.csv"), Mutex::new(0));
        let trial = |case: &Case| {
            *tried.lock().unwrap() += 1;
            Ok(Score::unsolved(if case.outlier_percent == 0 {
                Ending::Solved
            } else {
                Ending::OutOfTime
            }))
        };
        let whole = run_all(&path, &cases(), trial).unwrap();
        assert_eq!((*tried.lock().unwrap(), whole[8].1.ending), (5, Ending::NotTried));
        let text = std::fs::read_to_string(&path).unwrap();
        std::fs::write(&path, &text[..text.find("out_of_time").unwrap()]).unwrap();
        assert_eq!(run_all(&path, &cases(), trial).unwrap(), whole);
        assert_eq!((*tried.lock().unwrap(), std::fs::read_to_string(&path).unwrap()), (7, text));
    }
}

//! The least time of a whole registration from Rust, to compare with `call.cpp` on the same table.

use std::error::Error;
use std::time::{Duration, Instant};

use gnc_perception::gnc_io::{Source, read_point_matches};
use gnc_perception::{Input, RegisterJob, Settings, register};

const CALLS: usize = 2000;

fn main() -> Result<(), Box<dyn Error>> {
    let words: Vec<String> = std::env::args().filter(|word| word != "--bench").collect();
    let [_, path, bound] = &words[..] else {
        eprintln!("usage: cargo bench -p gnc-c -- MATCHES.csv NOISE_BOUND");
        return Ok(());
    };
    let matches = read_point_matches(&Source::open(path)?)?.rows;
    let settings = Settings::with_noise_bound(bound.parse()?);
    let (mut least, mut inliers) = (Duration::MAX, 0);
    for _ in 0..CALLS {
        let started = Instant::now();
        let job = RegisterJob::from_matches(Input::Values(matches.clone()));
        inliers = register(job, &settings)?.inliers.len();
        least = least.min(started.elapsed());
    }
    println!("{:.3} microseconds, {inliers} inliers", 1e6 * least.as_secs_f64());
    Ok(())
}

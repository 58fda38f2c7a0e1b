//! Measures how often the mesh and shape relaxations are tight, and how often Clarabel is needed.

use rayon::prelude::*;
use test_scenes::routes::Comparison;
use test_scenes::{meshes, shapes};

fn main() {
    println!(
        "| Problem | Random problems | Routes agree | Certified | Fell back to Clarabel |\n|---|---|---|---|---|"
    );
    for (name, compare) in [
        ("mesh", meshes::compare_routes as fn(u64) -> Comparison),
        ("shape", shapes::compare_routes),
    ] {
        let all: Vec<_> = (0..5000).into_par_iter().map(compare).collect();
        let count = |holds: fn(&Comparison) -> bool| all.iter().filter(|one| holds(one)).count();
        let (agree, certified) =
            (count(Comparison::agrees), count(|one| one.certificate.certified));
        println!(
            "| {name} | {} | {agree} | {certified} | {} |",
            all.len(),
            count(|one| one.fell_back)
        );
        for (seed, one) in all
            .iter()
            .enumerate()
            .filter(|(_, one)| !one.agrees() || !one.certificate.certified)
            .take(5)
        {
            eprintln!("{name}, seed {seed}: {one:?}");
        }
    }
}

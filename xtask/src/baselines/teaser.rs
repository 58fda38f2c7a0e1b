//! TEASER's decoupled method (Yang and Carlone, RSS 2019), for a known scale.
//!
//! The largest clique of matches that keep their distances is kept. The rotation comes from their
//! differences, by GNC as in TEASER++ and not by the first paper's SDP. Each coordinate of the
//! translation is then the exact minimiser of a scalar TLS cost.

use nalgebra::Vector3;
use reg_point::{Motion, Options, PointRegistration, Strategy, Transform};

use super::Found;
use super::clique::maximum_clique;

pub fn teaser(source: &[[f64; 3]], target: &[[f64; 3]], bound: f64) -> Found<Transform<3>> {
    let difference = |points: &[[f64; 3]], (i, j): (usize, usize)| {
        Vector3::from(points[i]) - Vector3::from(points[j])
    };
    let keeps_distance = |i, j| {
        (difference(source, (i, j)).norm() - difference(target, (i, j)).norm()).abs() <= 2.0 * bound
    };
    let mut clique = maximum_clique(source.len(), keeps_distance);
    if clique.len() < 3 {
        clique = (0..source.len()).collect();
    }
    let pairs =
        || clique.iter().enumerate().flat_map(|(at, &i)| clique[..at].iter().map(move |&j| (i, j)));
    let [from, to] = [source, target].map(|points| {
        pairs().map(|pair| difference(points, pair).into()).collect::<Vec<[f64; 3]>>()
    });
    let mut turns = PointRegistration::with_motion(&from, &to, Motion::Rotation)?;
    let report = gnc::solve(&mut turns, &Options::new(2.0 * bound).with_strategy(Strategy::Plain))?;
    let rotation = report.estimate.rotation;
    let shifts = |axis: usize| {
        clique
            .iter()
            .map(|&i| target[i][axis] - (rotation * Vector3::from(source[i]))[axis])
            .collect()
    };
    let translation = Vector3::from_fn(|axis, _| vote(shifts(axis), bound));
    Ok((Transform { rotation, translation, scale: 1.0 }, report.iterations))
}

/// The minimiser is the mean of a run of the sorted values, so trying every run is exact.
fn vote(mut values: Vec<f64>, bound: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    let runs = (0..values.len()).flat_map(|last| (0..=last).map(move |first| first..last + 1));
    let means = runs.map(|run| values[run.clone()].iter().sum::<f64>() / run.len() as f64);
    let cost = |mean: f64| {
        values.iter().map(|value| (value - mean).powi(2).min(bound * bound)).sum::<f64>()
    };
    means
        .map(|mean| (cost(mean), mean))
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map_or(0.0, |best| best.1)
}

#[cfg(test)]
mod tests {
    use test_scenes::points::{BOUND, rigid};

    #[test]
    fn it_solves_85_percent_outliers() {
        let scene = rigid(1, 100, 15);
        let (found, _) = super::teaser(&scene.source, &scene.target, BOUND).unwrap();
        assert!(
            scene.degrees_off(&found) < 3.0
                && (found.translation - scene.truth.translation).norm() < 0.03
        );
        assert!((super::vote(vec![9.0, 1.0, 1.2, 5.0, 0.8], 0.5) - 1.0).abs() < 1e-12);
    }
}

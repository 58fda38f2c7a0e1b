//! The solve against dense linear algebra.

use consensus::draws::Draws;
use nalgebra::{Complex, DMatrix};
use sesync::link::cost;
use sesync::{Link, Pose, Proof};

const NODES: usize = 14;

/// A ring with chords, whose headings are measured with this much noise.
fn ring(draws: &mut Draws, noise: f64) -> Vec<Link<2>> {
    let truth: Vec<Pose<2>> = (0..NODES)
        .map(|_| Pose::planar(draws.noise(), draws.noise(), 2.0 * draws.noise()))
        .collect();
    let pairs = (0..NODES).flat_map(|from| [1, 5].map(|gap| (from, (from + gap) % NODES)));
    let mut link = |(from, to): (usize, usize)| {
        let error = Pose::planar(0.1 * draws.noise(), 0.1 * draws.noise(), noise * draws.noise());
        Link::new(from, to, truth[from].inverse() * truth[to] * error, 3.0, 2.0)
    };
    pairs.map(&mut link).collect()
}

/// The cost is `xᴴMx`, where the complex `x` holds the positions and then the headings.
fn cost_matrix(links: &[Link<2>]) -> DMatrix<Complex<f64>> {
    let one = Complex::from(1.0);
    let mut matrix = DMatrix::zeros(2 * NODES, 2 * NODES);
    for Link { from, to, pose, kappa, tau, .. } in links {
        let mut shift = DMatrix::zeros(1, 2 * NODES);
        shift[*to] = one;
        shift[*from] = -one;
        shift[NODES + from] = -Complex::new(pose.translation.x, pose.translation.y);
        let mut turn = DMatrix::zeros(1, 2 * NODES);
        turn[NODES + to] = one;
        turn[NODES + from] = -Complex::new(pose.rotation.m11, pose.rotation.m21);
        matrix += shift.ad_mul(&shift).scale(*tau) + turn.ad_mul(&turn).scale(2.0 * kappa);
    }
    matrix
}

#[test]
fn a_solve_is_certified_exactly_when_the_dense_dual_matrix_is_semidefinite() {
    let mut certified = 0;
    for seed in 0..20 {
        let links = ring(&mut Draws::new(seed), if seed % 2 == 0 { 0.05 } else { 1.8 });
        let weights = vec![1.0; links.len()];
        let solved =
            sesync::solve(&mut None, NODES, (&links, &weights), None, Proof::Closest).unwrap();
        let positions = solved.poses.iter().map(|pose| pose.translation);
        let headings = solved.poses.iter().map(|pose| pose.rotation.column(0).into_owned());
        let entries = positions.chain(headings).map(|v| Complex::new(v.x, v.y));
        let x = DMatrix::from_iterator(2 * NODES, 1, entries);

        let mut dual = cost_matrix(&links);
        let gradient = &dual * &x;
        let found = cost(&links, &solved.poses);
        assert!((x.dotc(&gradient).re / found - 1.0).abs() < 1e-9);
        for row in NODES..2 * NODES {
            dual[(row, row)] -= (x[row].conj() * gradient[row]).re;
        }
        assert!((&dual * &x).norm() < 1e-4, "seed {seed} is not a stationary point");
        let is_tight = dual.symmetric_eigenvalues().min() > -1e-4 * found / NODES as f64;
        assert_eq!(solved.is_certified, is_tight, "seed {seed}");
        assert!(solved.lower_bound.unwrap() <= found);
        certified += usize::from(is_tight);
    }
    assert!((10..20).contains(&certified), "{certified}");
}

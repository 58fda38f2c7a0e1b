use consensus::draws::Draws;

use nalgebra::{DMatrix, SMatrix};

use super::*;

const NODES: usize = 23;

/// Both factorisations against a dense one, on graphs with repeated links and several parts.
fn agrees_with_a_dense_factor<const B: usize>(pinned: usize) {
    for (seed, most_products) in (0..6).flat_map(|seed| [(seed, 0.0), (seed, 1e9)]) {
        let draws = &mut Draws::new(seed);
        let mut pairs: Vec<_> =
            (0..12 + 15 * seed).map(|_| (draws.below(NODES), draws.below(NODES))).collect();
        pairs.retain(|(from, to)| from != to);
        pairs.extend([pairs[0], (pairs[1].1, pairs[1].0)]);
        let pattern = Pattern::of_pairs(NODES, pairs.clone(), most_products).unwrap();
        assert_eq!(pattern.structure.is_some(), most_products > 0.0);

        let mut dense = DMatrix::zeros(NODES * B, NODES * B);
        let mut matrix = Cholesky::new(&pattern, B, pinned).unwrap();
        let link_blocks = |&(from, to): &(usize, usize)| {
            let [a, b] = [0; 2].map(|_| SMatrix::<f64, B, B>::from_fn(|_, _| draws.noise()));
            let mut jacobian = DMatrix::zeros(B, NODES * B);
            jacobian.columns_mut(pattern.position[from] * B, B).copy_from(&a);
            jacobian.columns_mut(pattern.position[to] * B, B).copy_from(&b);
            dense += jacobian.tr_mul(&jacobian);
            LinkBlocks { from_from: a.tr_mul(&a), to_from: b.tr_mul(&a), to_to: b.tr_mul(&b) }
        };
        matrix.assemble(&pattern, pairs.iter().map(link_blocks));
        let is_free = |&row: &usize| row % B >= pinned || !pattern.root_places.contains(&(row / B));
        let free: Vec<usize> = (0..NODES * B).filter(is_free).collect();
        let dense = dense.select_rows(&free).select_columns(&free);

        // Definiteness must change at the least eigenvalue, since certificates rest on that.
        let least = dense.symmetric_eigenvalues().min();
        for (shift, is_definite) in [(-least - 1e-7, false), (2e-7, true), (1.0, true)] {
            let shift = SMatrix::<f64, B, B>::identity() * shift;
            (0..NODES).for_each(|place| matrix.add_diagonal(place, &shift));
            assert_eq!(matrix.factorize(&pattern), is_definite);
        }
        let dense = dense + DMatrix::identity(free.len(), free.len()) * (1.0 + 1e-7 - least);
        let log_determinant = dense.clone().cholesky().unwrap().ln_determinant();
        assert!((2.0 * matrix.half_log_determinant(&pattern) - log_determinant).abs() < 1e-8);
        let sides = DMatrix::from_fn(NODES * B, 2, |_, _| draws.noise());
        let mut rows: Vec<[f64; 2]> = sides.row_iter().map(|row| [row[0], row[1]]).collect();
        let mut solved = sides.clone();
        matrix.solve(&pattern, &mut solved);
        matrix.solve_rows::<B, 2>(&pattern, &mut rows);
        assert!((dense * solved.select_rows(&free) - sides.select_rows(&free)).amax() < 1e-10);
        assert!((0..NODES * B).all(|row| is_free(&row) || solved.row(row).amax() == 0.0));
        if matrix.factorize_roughly(&pattern) {
            let mut rough = sides.clone();
            matrix.solve(&pattern, &mut rough);
            assert!((1e-12..1e-4).contains(&(rough - &solved).amax()));
        } else {
            assert!(!B.is_multiple_of(3) || pattern.structure.is_none());
        }
        assert!(
            (solved - DMatrix::from_row_slice(NODES * B, 2, rows.as_flattened())).amax() < 1e-12
        );
    }
}

#[test]
fn every_size_of_block_agrees_with_a_dense_factor() {
    agrees_with_a_dense_factor::<1>(1);
    agrees_with_a_dense_factor::<2>(2);
    agrees_with_a_dense_factor::<3>(3);
    agrees_with_a_dense_factor::<4>(1);
    agrees_with_a_dense_factor::<4>(2);
    agrees_with_a_dense_factor::<6>(6);
}

/// A mesh is large enough for subtrees, which threads share.
#[test]
fn a_mesh_is_solved_alike_by_any_number_of_threads() {
    const SIDE: usize = 45;
    let across = (0..SIDE * SIDE).map(|node| (node, node / SIDE * SIDE + (node + 1) % SIDE));
    let down = (0..SIDE * SIDE).map(|node| (node, (node + SIDE) % (SIDE * SIDE)));
    let pattern = Pattern::of_pairs(SIDE * SIDE, across.chain(down).collect(), 1e9).unwrap();
    assert!(pattern.work() > 4e5);
    let draws = &mut Draws::new(1);
    let mut expected = DMatrix::from_fn(SIDE * SIDE, 1, |_, _| draws.noise());
    expected[pattern.position[0]] = 0.0;
    let mut sides = DMatrix::zeros(SIDE * SIDE, 1);
    for (from, to) in (0..pattern.links()).map(|link| pattern.places(link)) {
        sides[from] += expected[from] - expected[to];
        sides[to] += expected[to] - expected[from];
    }
    let solve = || {
        let (mut laplacian, one) =
            (Cholesky::new(&pattern, 1, 1).unwrap(), SMatrix::<f64, 1, 1>::new(1.0));
        let spring = |_| LinkBlocks { from_from: one, to_from: -one, to_to: one };
        laplacian.assemble(&pattern, (0..pattern.links()).map(spring));
        assert!(laplacian.factorize(&pattern));
        let mut solved = sides.clone();
        laplacian.solve(&pattern, &mut solved);
        solved
    };
    let pool =
        |threads: usize| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    let [one, three] = [1, 3].map(|threads| pool(threads).install(solve));
    assert!((&one - expected).amax() < 1e-9);
    assert_eq!(one, three);
}

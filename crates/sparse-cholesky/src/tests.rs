use consensus::draws::Draws;

use nalgebra::{DMatrix, SMatrix};

use super::*;
use crate::order::{Fill, Order};

const NODES: usize = 23;

/// Factors with only fronts, with some and with none against a dense one, on graphs with repeated links and several parts.
fn agrees_with_a_dense_factor<const B: usize>(pinned: usize) {
    for (seed, dense_column) in
        (0..6).flat_map(|seed| [1, 4, usize::MAX].map(|dense| (seed, dense)))
    {
        let draws = &mut Draws::new(seed);
        let mut pairs: Vec<_> =
            (0..12 + 15 * seed).map(|_| (draws.below(NODES), draws.below(NODES))).collect();
        pairs.retain(|(from, to)| from != to);
        pairs.extend([pairs[0], (pairs[1].1, pairs[1].0)]);
        let order = match seed % 2 {
            0 => Order::by_dissection(NODES, &pairs).unwrap(),
            _ => Order::new(NODES, &pairs).unwrap(),
        };
        let pattern = Pattern::ordered(pairs.clone(), order, dense_column);
        let has_fronts = !pattern.structure().fronts.is_empty();
        let tallest = (0..NODES).map(|column| pattern.structure().blocks_of(column).len()).max();
        assert_eq!(has_fronts, tallest >= Some(dense_column));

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
            assert!(!B.is_multiple_of(3) || has_fronts);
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

/// A grid that wraps around, with a chain of `between` more nodes on each of its sides.
fn torus(side: usize, between: usize) -> (usize, Vec<(usize, usize)>) {
    let across = (0..side * side).map(|node| (node, node / side * side + (node + 1) % side));
    let down = (0..side * side).map(|node| (node, (node + side) % (side * side)));
    let mut nodes = side * side;
    let mut pairs = Vec::new();
    for (from, to) in across.chain(down) {
        let path: Vec<usize> =
            [from].into_iter().chain(nodes..nodes + between).chain([to]).collect();
        pairs.extend(path.windows(2).map(|step| (step[0], step[1])));
        nodes += between;
    }
    (nodes, pairs)
}

/// The blocks below the diagonal and the products, counted in the factor itself.
fn counted_fill(pairs: &[(usize, usize)], order: Order) -> [f64; 2] {
    let mut places = order.position.clone();
    places.sort_unstable();
    assert!(places.iter().copied().eq(0..places.len()));
    let pattern = Pattern::ordered(pairs.to_vec(), order, usize::MAX);
    let below =
        (0..places.len()).map(|column| pattern.structure().blocks_of(column).len() as f64 - 1.0);
    [below.clone().sum(), below.map(|count| count * (count + 1.0) / 2.0).sum()]
}

#[test]
fn chains_cost_two_blocks_a_node_and_leave_the_junctions_their_fill() {
    let [bare, chained] = [0, 5].map(|between| {
        let (nodes, pairs) = torus(12, between);
        let order = Order::by_dissection(nodes, &pairs).unwrap();
        let estimate = order.fill;
        let [blocks, products] = counted_fill(&pairs, order);
        assert_eq!([estimate.blocks, estimate.products], [blocks, products]);
        blocks
    });
    assert_eq!(chained - bare, (2 * 5 * 2 * 12 * 12) as f64);
}

/// Minimum degree falls behind on lattices in space.
#[test]
fn a_large_lattice_is_dissected_and_its_order_serves_links_that_are_nearly_the_same() {
    const SIDE: usize = 24;
    let nodes = SIDE.pow(3);
    let along = |stride: usize| {
        (0..nodes)
            .filter(move |node| !(node / stride).is_multiple_of(SIDE))
            .map(move |node| (node - stride, node))
    };
    let pairs: Vec<_> = [1, SIDE, SIDE * SIDE].into_iter().flat_map(along).collect();
    let order = Order::new(nodes, &pairs).unwrap();
    let inherits = |pairs: &[(usize, usize)]| {
        Order::inherited(&order.position, order.dissection.unwrap(), pairs).is_some()
    };
    assert!(inherits(&[&pairs[3..], &[(0, nodes - 1)]].concat()));
    assert!(!inherits(&pairs[1000..]));
    let draws = &mut Draws::new(0);
    let random = (0..1000).map(|_| (draws.below(nodes / 2), nodes / 2 + draws.below(nodes / 2)));
    assert!(!inherits(&[&pairs[1000..], &random.collect::<Vec<_>>()].concat()));

    let estimate = order.fill;
    let [blocks, products] = counted_fill(&pairs, order);
    assert_eq!([estimate.blocks, estimate.products], [blocks, products]);
    assert!(
        products < 0.9 * counted_fill(&pairs, Order::by_minimum_degree(nodes, &pairs).unwrap())[1]
    );
}

#[test]
fn a_mesh_is_solved_alike_by_any_number_of_threads() {
    solves_a_mesh_alike(usize::MAX);
    solves_a_mesh_alike(20);
}

/// The mesh is large enough for subtrees, which threads share.
fn solves_a_mesh_alike(dense_column: usize) {
    const SIDE: usize = 45;
    let (nodes, pairs) = torus(SIDE, 0);
    let pattern = Pattern::ordered(pairs.clone(), Order::new(nodes, &pairs).unwrap(), dense_column);
    assert!(pattern.structure().subtrees.len() > 2);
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

#[test]
fn a_dense_factor_is_refused_once_its_square_passes_four_gibibytes() {
    let is_accepted = |side: f64| {
        let fill = Fill { blocks: side * side / 2.0, products: side.powi(3) / 6.0 };
        let order = Order { position: vec![0, 1], fill, dissection: None };
        Cholesky::new(&Pattern::ordered(vec![(0, 1)], order, 1), 3, 3).is_ok()
    };
    assert!(is_accepted(7700.0) && !is_accepted(7750.0));
}

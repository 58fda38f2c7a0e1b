//! Arrays of floats, which say little about what they hold.

use gnc_io::{Source, read_geometry};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

#[test]
fn a_bin_file_is_read_with_the_floats_that_each_point_has() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut point = || {
        [
            rng.random_range(-20.0..20.0),
            rng.random_range(5.0..9.0),
            rng.random_range(-2.0..-1.0),
            rng.random(),
        ]
    };
    let points: Vec<[f32; 4]> = (0..1200).map(|_| point()).collect();
    for width in [3, 4] {
        let bytes: Vec<u8> =
            points.iter().flat_map(|point| &point[..width]).flat_map(|x| x.to_le_bytes()).collect();
        let cloud = read_geometry(&Source::new("a.bin", bytes)).unwrap();
        assert_eq!((cloud.points.len(), cloud.points[7][2]), (1200, points[7][2].into()));
    }
}

#[cfg(feature = "npy")]
fn npy(shape: &str, is_fortran: bool, values: &[f64]) -> Source {
    let order = if is_fortran { "True" } else { "False" };
    let header = format!("{{'descr': '<f8', 'fortran_order': {order}, 'shape': {shape}, }}");
    let body: Vec<u8> = values.iter().flat_map(|x| x.to_le_bytes()).collect();
    Source::new(
        "a.npy",
        [b"\x93NUMPY\x01\x00\x76\x00", format!("{header:117}\n").as_bytes(), &body].concat(),
    )
}

#[cfg(feature = "npy")]
#[test]
fn a_grid_has_the_same_order_in_both_layouts() {
    let entry =
        |row: usize, column: usize, axis: usize| (100 * row + 10 * column + axis + 1) as f64;
    let by_rows: Vec<f64> = (0..30).map(|at| entry(at / 15, at / 3 % 5, at % 3)).collect();
    let by_columns: Vec<f64> = (0..30).map(|at| entry(at % 2, at / 2 % 5, at / 10)).collect();
    for source in [npy("(2, 5, 3)", false, &by_rows), npy("(2, 5, 3)", true, &by_columns)] {
        assert_eq!(read_geometry(&source).unwrap().points.as_flattened(), by_rows);
    }
}

#[cfg(feature = "npy")]
#[test]
fn a_stack_of_poses_is_a_trajectory_or_is_refused() {
    let pose =
        |x: f64| [0.0, -1.0, 0.0, x, 1.0, 0.0, 0.0, 2.0, 0.0, 0.0, 1.0, 3.0, 0.0, 0.0, 0.0, 1.0];
    let track =
        gnc_io::read_points(&npy("(2, 4, 4)", false, &[pose(5.0), pose(6.0)].concat())).unwrap();
    assert_eq!(track.positions, [[5.0, 2.0, 3.0], [6.0, 2.0, 3.0]]);
    assert!((track.rotations.unwrap()[1][(0, 1)] + 1.0).abs() < 1e-12);
    let error = gnc_io::read_points(&npy("(2, 4, 4)", false, &[2.0; 32])).unwrap_err();
    assert!(error.cause.contains("not a rotation"), "{error}");
}

//! The checks of input that all problems share.

use gnc::Error;
use gnc::input::{check_count, check_matches, check_weights};

fn faulty_row(checked: gnc::Result<()>) -> Option<usize> {
    match checked {
        Ok(()) => None,
        Err(Error::InvalidMeasurement { index, .. }) => Some(index),
        Err(other) => panic!("{other}"),
    }
}

#[test]
fn a_bad_coordinate_is_named_by_its_row_on_either_side() {
    let good = [[-1e50, 1e50]; 20];
    assert_eq!(faulty_row(check_matches(&good, &good)), None);
    for value in [f64::NAN, f64::INFINITY, -2e50] {
        for row in [1, 19] {
            let mut bad = good;
            bad[row][1] = value;
            assert_eq!(faulty_row(check_matches(&bad, &good)), Some(row));
            assert_eq!(faulty_row(check_matches(&good, &bad)), Some(row));
        }
    }
}

#[test]
fn weights_are_counted_and_in_range_and_not_all_zero() {
    assert_eq!(faulty_row(check_weights(&[0.0, 1e-300, 2.0], 3)), None);
    assert_eq!(faulty_row(check_weights(&[1.0, 1.0], 2)), None);
    for value in [f64::NAN, -1.0, 1e51] {
        assert_eq!(faulty_row(check_weights(&[1.0, value, 1.0], 3)), Some(1));
    }
    assert!(check_weights(&[1.0], 2).unwrap_err().to_string().contains("1 weights for 2"));
    assert!(check_weights(&[0.0; 2], 2).unwrap_err().to_string().contains("zero"));
}

#[test]
fn the_fewest_matches_are_enough() {
    assert_eq!([2, 3, 4].map(|count| check_count(count, 3).is_ok()), [false, true, true]);
}

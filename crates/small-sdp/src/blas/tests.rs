//! Each routine against nalgebra, in arrays whose padding is NaN.

use std::ffi::c_char;
use std::ptr::{null, null_mut};

use nalgebra::{DMatrix, DVector};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::lapack::*;
use super::products::*;

const STRIDE: i32 = 8;

fn random(rows: usize, columns: usize, seed: u64) -> DMatrix<f64> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    DMatrix::from_fn(rows, columns, |_, _| rng.random_range(-1.0..1.0))
}

fn padded(matrix: &DMatrix<f64>) -> DMatrix<f64> {
    matrix.clone().resize(8, 8, f64::NAN)
}

fn blank() -> DMatrix<f64> {
    DMatrix::repeat(8, 8, f64::NAN)
}

fn triangle(uplo: u8, matrix: &DMatrix<f64>) -> DMatrix<f64> {
    padded(&matrix.map_with_location(|i, j, x| {
        if i == j || (i < j) == (uplo == b'U') { x } else { f64::NAN }
    }))
}

fn option(letter: &u8) -> *const c_char {
    std::ptr::from_ref(letter).cast()
}

fn assert_same(a: &DMatrix<f64>, b: &DMatrix<f64>) {
    assert!(
        a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-12 || (a.is_nan() && b.is_nan())),
        "{a} {b}"
    );
}

#[test]
#[rustfmt::skip]
fn products_follow_every_option() {
let a = random(4, 3, 1);
let b = random(4, 3, 2);
let c = random(4, 4, 3);
    for (trans, uplo, beta) in [(b'N', b'U', 0.0), (b't', b'L', 0.5), (b'C', b'U', -1.0)] {
        let stored = |m: &DMatrix<f64>| padded(&if trans == b'N' { m.clone() } else { m.transpose() });
let sa = stored(&a);
let sb = stored(&b);
let sbt = stored(&b.transpose());
        let before = if beta == 0.0 { &c * f64::NAN } else { c.clone() };
let mut full = padded(&before);
let mut one = triangle(uplo, &before);
let mut two = triangle(uplo, &before);
let t = option(&trans);
let u = option(&uplo);
let s = &STRIDE;
        unsafe {
            dgemm_(t, t, &4, &4, &3, &2.0, sa.as_ptr(), s, sbt.as_ptr(), s, &beta, full.as_mut_ptr(), s);
            dsyrk_(u, t, &4, &3, &2.0, sa.as_ptr(), s, &beta, one.as_mut_ptr(), s);
            dsyr2k_(u, t, &4, &3, &2.0, sa.as_ptr(), s, sb.as_ptr(), s, &beta, two.as_mut_ptr(), s);
        }
        let ab = &a * b.transpose() * 2.0;
        assert_same(&full, &padded(&(&ab + &c * beta)));
        assert_same(&one, &triangle(uplo, &(&a * a.transpose() * 2.0 + &c * beta)));
        assert_same(&two, &triangle(uplo, &(&ab + ab.transpose() + &c * beta)));
    }
}

#[test]
fn cholesky_solves_from_either_triangle_and_names_a_bad_pivot() {
    let root = random(5, 5, 4);
    let sides = random(5, 2, 5);
    let mut info = 9;
    let matrix = &root * root.transpose() + DMatrix::identity(5, 5);
    for uplo in *b"UL" {
        let mut a = triangle(uplo, &matrix);
        let mut b = padded(&(&matrix * &sides));
        unsafe { dpotrf_(option(&uplo), &5, a.as_mut_ptr(), &STRIDE, &mut info) };
        let lower = matrix.clone().cholesky().unwrap().l();
        assert_same(&a, &triangle(uplo, &if uplo == b'L' { lower } else { lower.transpose() }));
        unsafe {
            dpotrs_(option(&uplo), &5, &2, a.as_ptr(), &STRIDE, b.as_mut_ptr(), &STRIDE, &mut info)
        };
        assert_same(&b, &padded(&sides));
    }
    let mut indefinite = padded(&DMatrix::from_diagonal(&DVector::from_vec(vec![1.0, 1.0, -1.0])));
    unsafe { dpotrf_(option(&b'L'), &3, indefinite.as_mut_ptr(), &STRIDE, &mut info) };
    assert_eq!(info, 3);
    unsafe { dpotrf_(option(&b'L'), &3, indefinite.as_mut_ptr(), &2, &mut info) };
    assert_eq!(info, -4);
}

#[test]
#[rustfmt::skip]
fn eigenvalues_come_by_every_range() {
    let basis = random(5, 5, 6).qr().q();
    let matrix = &basis * DMatrix::from_fn(5, 5, |i, j| if i == j { i as f64 } else { 0.0 }) * basis.transpose();
    for (range, uplo, expected) in [(b'A', b'U', 0..5), (b'V', b'L', 1..3), (b'I', b'U', 2..4)] {
let mut a = triangle(uplo, &matrix);
let mut z = blank();
let mut w = [0.0; 5];
let mut found = 0;
let mut info = 9;
        unsafe {
            dsyevr_(
                option(&b'V'), option(&range), option(&uplo), &5, a.as_mut_ptr(), &STRIDE, &0.5, &2.5, &3, &4, null(),
                &mut found, w.as_mut_ptr(), z.as_mut_ptr(), &STRIDE, [0; 10].as_mut_ptr(), &mut 0.0, &1, &mut 0, &1, &mut info,
            );
        }
        assert_eq!((info, found as usize), (0, expected.len()));
        for (slot, value) in expected.enumerate() {
            let vector = z.view((0, slot), (5, 1));
            assert!((w[slot] - value as f64).abs() < 1e-12 && (&matrix * vector - vector * w[slot]).norm() < 1e-12);
        }
    }
}

#[test]
#[rustfmt::skip]
fn singular_vectors_rebuild_the_matrix_for_every_job() {
    for (m, n) in [(5, 3), (3, 5)] {
        for job in *b"ASO" {
            let matrix = random(m as usize, n as usize, 7);
let mut a = padded(&matrix);
let mut u = blank();
let mut vt = blank();
let mut s = DVector::zeros(3);
let mut info = 9;
            unsafe {
                dgesdd_(
                    option(&job), &m, &n, a.as_mut_ptr(), &STRIDE, s.as_mut_ptr(), u.as_mut_ptr(), &STRIDE,
                    vt.as_mut_ptr(), &STRIDE, &mut 0.0, &1, null_mut(), &mut info,
                );
            }
            let (u, vt) = match job { b'O' if m >= n => (a, vt), b'O' => (u, a), _ => (u, vt) };
            let rebuilt = u.view((0, 0), (m as usize, 3)) * DMatrix::from_diagonal(&s) * vt.view((0, 0), (3, n as usize));
            assert_same(&rebuilt, &matrix);
            assert!(info == 0 && s[0] >= s[1] && (job == b'A') == (u[(0, 4)].is_finite() || vt[(4, 0)].is_finite()));
        }
    }
}

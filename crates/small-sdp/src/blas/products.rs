//! `dgemm`, `dsyrk` and `dsyr2k`.

use std::ffi::{c_char, c_int};
use std::io::Write;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};

use super::{first_illegal, letter, view, view_mut};

/// Says so on standard error, as `xerbla` does: these routines have no other way to report.
fn is_refused(routine: &str, checks: &[(c_int, bool)]) -> bool {
    let report = |position: &c_int| {
        drop(writeln!(std::io::stderr(), "{routine}: argument {position} is illegal"))
    };
    first_illegal(checks).inspect(report).is_some()
}

/// `op(A)`, which has these dimensions.
unsafe fn operand<'a>(
    option: u8,
    data: *const f64,
    rows: c_int,
    columns: c_int,
    stride: c_int,
) -> MatRef<'a, f64> {
    unsafe {
        if option == b'N' {
            view(data, rows, columns, stride)
        } else {
            view(data, columns, rows, stride).transpose()
        }
    }
}

/// With `alpha` zero, the operands are not read.
fn product(alpha: f64, a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    let mut product = Mat::zeros(a.nrows(), b.ncols());
    if alpha != 0.0 {
        matmul(&mut product, Accum::Replace, a, b, alpha, Par::Seq);
    }
    product
}

/// `C ← βC + term` on a triangle, or on all of it. With `beta` zero, `C` is not read.
fn update(
    mut c: MatMut<'_, f64>,
    triangle: Option<u8>,
    beta: f64,
    term: impl Fn(usize, usize) -> f64,
) {
    for column in 0..c.ncols() {
        let rows = match triangle {
            Some(b'U') => 0..column + 1,
            Some(_) => column..c.nrows(),
            None => 0..c.nrows(),
        };
        for row in rows {
            c[(row, column)] =
                term(row, column) + if beta == 0.0 { 0.0 } else { beta * c[(row, column)] };
        }
    }
}

#[unsafe(no_mangle)]
#[rustfmt::skip]
pub(super) unsafe extern "C" fn dgemm_(
    transa: *const c_char, transb: *const c_char, m: &c_int, n: &c_int, k: &c_int, alpha: &f64,
    a: *const f64, lda: &c_int, b: *const f64, ldb: &c_int, beta: &f64, c: *mut f64, ldc: &c_int,
) {
    let (transa, transb, m, n, k) = unsafe { (letter(transa), letter(transb), *m, *n, *k) };
let rows_a = if transa == b'N' { m } else { k };
let rows_b = if transb == b'N' { k } else { n };
    if !is_refused("DGEMM", &[
        (1, b"NTC".contains(&transa)), (2, b"NTC".contains(&transb)), (3, m >= 0), (4, n >= 0),
        (5, k >= 0), (8, *lda >= rows_a.max(1)), (10, *ldb >= rows_b.max(1)), (13, *ldc >= m.max(1)),
    ]) {
        let (a, b) = unsafe { (operand(transa, a, m, k, *lda), operand(transb, b, k, n, *ldb)) };
        let ab = product(*alpha, a, b);
        update(unsafe { view_mut(c, m, n, *ldc) }, None, *beta, |i, j| ab[(i, j)]);
    }
}

#[unsafe(no_mangle)]
#[rustfmt::skip]
pub(super) unsafe extern "C" fn dsyrk_(
    uplo: *const c_char, trans: *const c_char, n: &c_int, k: &c_int, alpha: &f64,
    a: *const f64, lda: &c_int, beta: &f64, c: *mut f64, ldc: &c_int,
) {
    let (uplo, trans, n, k) = unsafe { (letter(uplo), letter(trans), *n, *k) };
    let rows = if trans == b'N' { n } else { k }.max(1);
    if !is_refused("DSYRK", &[
        (1, b"UL".contains(&uplo)), (2, b"NTC".contains(&trans)), (3, n >= 0), (4, k >= 0),
        (7, *lda >= rows), (10, *ldc >= n.max(1)),
    ]) {
        let a = unsafe { operand(trans, a, n, k, *lda) };
        let aa = product(*alpha, a, a.transpose());
        update(unsafe { view_mut(c, n, n, *ldc) }, Some(uplo), *beta, |i, j| aa[(i, j)]);
    }
}

#[unsafe(no_mangle)]
#[rustfmt::skip]
pub(super) unsafe extern "C" fn dsyr2k_(
    uplo: *const c_char, trans: *const c_char, n: &c_int, k: &c_int, alpha: &f64,
    a: *const f64, lda: &c_int, b: *const f64, ldb: &c_int, beta: &f64, c: *mut f64, ldc: &c_int,
) {
    let (uplo, trans, n, k) = unsafe { (letter(uplo), letter(trans), *n, *k) };
    let rows = if trans == b'N' { n } else { k }.max(1);
    if !is_refused("DSYR2K", &[
        (1, b"UL".contains(&uplo)), (2, b"NTC".contains(&trans)), (3, n >= 0), (4, k >= 0),
        (7, *lda >= rows), (9, *ldb >= rows), (12, *ldc >= n.max(1)),
    ]) {
        let (a, b) = unsafe { (operand(trans, a, n, k, *lda), operand(trans, b, n, k, *ldb)) };
        let ab = product(*alpha, a, b.transpose());
        update(unsafe { view_mut(c, n, n, *ldc) }, Some(uplo), *beta, |i, j| ab[(i, j)] + ab[(j, i)]);
    }
}

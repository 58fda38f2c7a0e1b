//! `dpotrf`, `dpotrs`, `dsyevr`, `dgesdd` and `dgesvd`. They allocate for themselves, so a query
//! for the size of the workspace is answered with 1.

use std::ffi::{c_char, c_int};

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{LltError, cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Mat, MatRef, Par, Side};

use super::{first_illegal, letter, view, view_mut};

const QUERY: c_int = -1;

/// Sets `info`, and says whether to go on.
fn accepts(info: &mut c_int, checks: &[(c_int, bool)]) -> bool {
    *info = -first_illegal(checks).unwrap_or(0);
    *info == 0
}

/// The stored triangle, as a lower one with zeros above.
fn lower_triangle(uplo: u8, a: MatRef<'_, f64>) -> Mat<f64> {
    let a = if uplo == b'L' { a } else { a.transpose() };
    Mat::from_fn(a.nrows(), a.ncols(), |i, j| if i >= j { a[(i, j)] } else { 0.0 })
}

#[unsafe(no_mangle)]
pub(super) unsafe extern "C" fn dpotrf_(
    uplo: *const c_char,
    n: &c_int,
    a: *mut f64,
    lda: &c_int,
    info: &mut c_int,
) {
    let uplo = unsafe { letter(uplo) };
    let n = *n;
    if !accepts(info, &[(1, b"UL".contains(&uplo)), (2, n >= 0), (4, *lda >= n.max(1))]) {
        return;
    }
    let a = unsafe { view_mut(a, n, n, *lda) };
    let mut factor = lower_triangle(uplo, a.as_ref());
    let mut scratch =
        MemBuffer::new(cholesky_in_place_scratch::<f64>(n as usize, Par::Seq, Default::default()));
    match cholesky_in_place(
        factor.as_mut(),
        Default::default(),
        Par::Seq,
        MemStack::new(&mut scratch),
        Default::default(),
    ) {
        Ok(_) => {
            if uplo == b'L' { a } else { a.transpose_mut() }.copy_from_triangular_lower(&factor)
        }
        Err(LltError::NonPositivePivot { index }) => *info = index as c_int + 1,
    }
}

#[unsafe(no_mangle)]
#[rustfmt::skip]
pub(super) unsafe extern "C" fn dpotrs_(
    uplo: *const c_char, n: &c_int, nrhs: &c_int, a: *const f64, lda: &c_int,
    b: *mut f64, ldb: &c_int, info: &mut c_int,
) {
let uplo = unsafe { letter(uplo) };
let n = *n;
    if accepts(info, &[
        (1, b"UL".contains(&uplo)), (2, n >= 0), (3, *nrhs >= 0), (5, *lda >= n.max(1)), (7, *ldb >= n.max(1)),
    ]) {
        let factor = lower_triangle(uplo, unsafe { view(a, n, n, *lda) });
        let mut b = unsafe { view_mut(b, n, *nrhs, *ldb) };
        solve_lower_triangular_in_place(factor.as_ref(), b.as_mut(), Par::Seq);
        solve_upper_triangular_in_place(factor.transpose(), b, Par::Seq);
    }
}

#[unsafe(no_mangle)]
#[rustfmt::skip]
pub(super) unsafe extern "C" fn dsyevr_(
    jobz: *const c_char, range: *const c_char, uplo: *const c_char, n: &c_int, a: *mut f64, lda: &c_int,
    vl: *const f64, vu: *const f64, il: *const c_int, iu: *const c_int, _abstol: *const f64,
    m: *mut c_int, w: *mut f64, z: *mut f64, ldz: &c_int, isuppz: *mut c_int,
    work: *mut f64, lwork: &c_int, iwork: *mut c_int, liwork: &c_int, info: &mut c_int,
) {
    let (jobz, range, uplo, n) = unsafe { (letter(jobz), letter(range), letter(uplo), *n) };
    let (low, high) = if range == b'V' { unsafe { (*vl, *vu) } } else { (f64::NEG_INFINITY, f64::INFINITY) };
    let (first, last) = if range == b'I' { unsafe { (*il, *iu) } } else { (1, n) };
    if !accepts(info, &[
        (1, b"NV".contains(&jobz)), (2, b"AVI".contains(&range)), (3, b"UL".contains(&uplo)), (4, n >= 0),
        (6, *lda >= n.max(1)), (8, n == 0 || low < high), (9, (1..=n.max(1)).contains(&first)),
        (10, last >= first.min(n) && last <= n), (15, *ldz >= if jobz == b'V' { n.max(1) } else { 1 }),
    ]) {
        return;
    }
    unsafe { (*work, *iwork) = (1.0, 1) };
    if *lwork == QUERY || *liwork == QUERY {
        return;
    }
    let Ok(eigen) = lower_triangle(uplo, unsafe { view(a, n, n, *lda) }).self_adjoint_eigen(Side::Lower) else {
        *info = 1;
        return;
    };
    let is_wanted = |&index: &usize| low < eigen.S()[index] && eigen.S()[index] <= high;
    let wanted: Vec<usize> = (first as usize - 1..last as usize).filter(is_wanted).collect();
    unsafe { *m = wanted.len() as c_int };
    for (slot, &index) in wanted.iter().enumerate() {
        unsafe { *w.add(slot) = eigen.S()[index] };
        if jobz == b'V' {
            unsafe { view_mut(z, n, *m, *ldz) }.col_mut(slot).copy_from(eigen.U().col(index));
        }
        if jobz == b'V' && wanted.len() == n as usize {
            unsafe { (*isuppz.add(2 * slot), *isuppz.add(2 * slot + 1)) = (1, n) };
        }
    }
}

#[unsafe(no_mangle)]
#[rustfmt::skip]
pub(super) unsafe extern "C" fn dgesvd_(
    jobu: *const c_char, jobvt: *const c_char, m: &c_int, n: &c_int, a: *mut f64, lda: &c_int, s: *mut f64,
    u: *mut f64, ldu: &c_int, vt: *mut f64, ldvt: &c_int, work: *mut f64, lwork: &c_int, info: &mut c_int,
) {
    let (jobu, jobvt, m, n) = unsafe { (letter(jobu), letter(jobvt), *m, *n) };
    let (least, is_apart) = (m.min(n), |job: u8| b"AS".contains(&job));
let columns_u = if jobu == b'A' { m } else { least };
let rows_vt = if jobvt == b'A' { n } else { least };
    if !accepts(info, &[
        (1, b"ASON".contains(&jobu)), (2, b"ASON".contains(&jobvt) && (jobu, jobvt) != (b'O', b'O')),
        (3, m >= 0), (4, n >= 0), (6, *lda >= m.max(1)), (9, *ldu >= if is_apart(jobu) { m.max(1) } else { 1 }),
        (11, *ldvt >= if is_apart(jobvt) { rows_vt.max(1) } else { 1 }),
    ]) {
        return;
    }
    unsafe { *work = 1.0 };
    if *lwork == QUERY || least == 0 {
        return;
    }
    let matrix = unsafe { view(a, m, n, *lda) };
    let Ok(svd) = (if jobu == b'A' || jobvt == b'A' { matrix.svd() } else { matrix.thin_svd() }) else {
        *info = 1;
        return;
    };
    (0..least as usize).for_each(|index| unsafe { *s.add(index) = svd.S()[index] });
    let left = svd.U().subcols(0, columns_u as usize);
    let right = svd.V().subcols(0, rows_vt as usize).transpose();
    for (job, vectors, own) in [(jobu, left, (u, *ldu)), (jobvt, right, (vt, *ldvt))] {
        let (data, stride) = if job == b'O' { (a, *lda) } else { own };
        if job != b'N' {
            unsafe { view_mut(data, vectors.nrows() as c_int, vectors.ncols() as c_int, stride) }.copy_from(vectors);
        }
    }
}

#[unsafe(no_mangle)]
#[rustfmt::skip]
pub(super) unsafe extern "C" fn dgesdd_(
    jobz: *const c_char, m: &c_int, n: &c_int, a: *mut f64, lda: &c_int, s: *mut f64, u: *mut f64, ldu: &c_int,
    vt: *mut f64, ldvt: &c_int, work: *mut f64, lwork: &c_int, _iwork: *mut c_int, info: &mut c_int,
) {
    let jobs = match unsafe { letter(jobz) } {
        b'O' if m >= n => *b"OS",
        b'O' => *b"SO",
        job => [job; 2],
    };
    let [jobu, jobvt] = jobs.each_ref().map(|job| std::ptr::from_ref(job).cast());
    unsafe { dgesvd_(jobu, jobvt, m, n, a, lda, s, u, ldu, vt, ldvt, work, lwork, info) };
    // It has one option where `dgesvd` has two.
    if *info < -1 {
        *info += 1;
    }
}

//! The BLAS and LAPACK routines that Clarabel calls, on faer, so that no system package is needed.
//!
//! These symbols can shadow a real BLAS in the same program. So each routine follows the reference
//! semantics for all its options, and reports an illegal argument as the reference does.
//!
//! # Safety
//!
//! Every routine has the contract of its Fortran namesake: scalar arguments point to live values,
//! and arrays are as large as their dimensions say, with outputs that overlap nothing.
#![allow(unsafe_code, clippy::too_many_arguments)]

mod lapack;
mod products;
#[cfg(test)]
mod tests;

use std::ffi::{c_char, c_int};

use faer::{MatMut, MatRef};

/// An option, in upper case.
unsafe fn letter(option: *const c_char) -> u8 {
    unsafe { *option.cast::<u8>() }.to_ascii_uppercase()
}

/// The position of the first argument that fails its check.
fn first_illegal(checks: &[(c_int, bool)]) -> Option<c_int> {
    checks.iter().find(|(_, is_legal)| !is_legal).map(|&(position, _)| position)
}

/// An array with no entries may be null, which a view must not be.
fn non_null(data: *mut f64) -> *mut f64 {
    if data.is_null() { std::ptr::dangling_mut() } else { data }
}

unsafe fn view<'a>(
    data: *const f64,
    rows: c_int,
    columns: c_int,
    stride: c_int,
) -> MatRef<'a, f64> {
    unsafe {
        MatRef::from_raw_parts(
            non_null(data.cast_mut()),
            rows as usize,
            columns as usize,
            1,
            stride as isize,
        )
    }
}

unsafe fn view_mut<'a>(
    data: *mut f64,
    rows: c_int,
    columns: c_int,
    stride: c_int,
) -> MatMut<'a, f64> {
    unsafe {
        MatMut::from_raw_parts_mut(
            non_null(data),
            rows as usize,
            columns as usize,
            1,
            stride as isize,
        )
    }
}

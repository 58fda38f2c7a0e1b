//! The C interface. It turns arrays and named options into jobs, and their outcomes into named
//! fields. `cargo xtask generate-header` writes `include/gnc.h` from this source.
//!
//! # Safety
//!
//! Each pointer from C is null or points to a live value of its type. Text ends with a zero byte,
//! and an array has as many rows and columns as it says.
#![allow(unsafe_code)]

mod answers;
mod array;
mod blas;
mod custom;
mod error;
mod graph;
mod matches;
mod online;
mod options;
mod request;
mod result;
mod scans;
mod table;

/// The version of the library, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn gnc_version() -> *const std::ffi::c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

//! Keeps our BLAS routines out of the shared library's exports, so that they neither shadow a
//! program's own BLAS nor are replaced by it. `cmake/libraries.cmake` does that for the static one.

// A symbol has the most restrictive visibility that any object file gives it.
#[cfg(target_os = "linux")]
std::arch::global_asm!(
    ".hidden dgemm_",
    ".hidden dgesdd_",
    ".hidden dgesvd_",
    ".hidden dpotrf_",
    ".hidden dpotrs_",
    ".hidden dsyevr_",
    ".hidden dsyr2k_",
    ".hidden dsyrk_",
);

//! LAS, and its compressed form LAZ (ASPRS, LAS Specification 1.4).

mod fields;
pub(super) mod read;
pub(super) mod write;

//! Lower bounds for small problems of the form: minimise `xᵀQx` subject to `xᵀAₖx = 0` and
//! `x₀² = 1`.
//!
//! For any multipliers `λ` and `γ`, let `Z = Q − Σ λₖAₖ − γ·e₀e₀ᵀ`. If `Z + εI` is positive
//! semidefinite, every feasible `x` costs at least `γ − ε‖x‖²`. Both routes to multipliers end in
//! that one check, made by a Cholesky factorisation; no solver's status is trusted.
//!
//! [`Minimiser`] first searches the multipliers that make a local minimum stationary. Only if that
//! fails does it solve the semidefinite relaxation with Clarabel.
//!
//! This crate serves `reg-mesh`, `reg-camera` and `shape-sos`, and is not part of the stable API.

#[cfg(feature = "bundled-blas")]
mod blas;
mod certify;
mod local;
mod minimise;
mod program;
mod relax;
pub mod rigid;

pub use local::{descend, mixtures};
pub use minimise::{Landscape, Minimiser};
pub use program::{Constraint, Dual, Program};

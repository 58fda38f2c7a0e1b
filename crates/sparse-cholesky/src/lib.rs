//! Sparse Cholesky factorisation of matrices with one block for each node and link of a graph.
//!
//! A [`Pattern`] holds the order of elimination, and serves every [`Cholesky`] on the same links.
//! The crate knows nothing of poses. It serves this workspace, and is not part of the stable API.
#![allow(missing_docs)]

mod blocks;
mod blockwise;
mod fronts;
mod kernels;
mod matrix;
mod order;
mod partition;
mod pattern;
mod structure;
mod substitution;
#[cfg(test)]
mod tests;

pub use matrix::{Cholesky, LinkBlocks};
pub use partition::{Partition, roots};
pub use pattern::{Ends, Pattern};

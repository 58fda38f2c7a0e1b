//! What the searches over matches share.
//!
//! | Module | Job |
//! |---|---|
//! | [`draws`] | Random draws that do not depend on the order of the rows |
//! | [`sampling`] | The loop that draws minimal samples, scores their poses and follows the best |
//! | [`runs`] | The runs of the GNC loop that begin and end a search |
//! | [`chance`] | The odds that a fit is real and not chance |
//! | [`covariance`] | How precise a fit is |
//! | [`serial`] | How many successive rows of a trajectory are worth one |
//!
//! The crate serves this workspace, and is not part of the stable API.
#![allow(missing_docs)]

pub mod chance;
pub mod covariance;
pub mod draws;
pub mod runs;
pub mod sampling;
pub mod serial;
pub mod shortlist;

//! What the searches share, on problems simple enough to have exact answers.

mod chance;
mod covariance;
mod location;
mod search;

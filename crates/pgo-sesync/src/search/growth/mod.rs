//! The answer of a search, carried on as links arrive.
//!
//! A new link is judged as the search would predict its gain, under the terms of the score that the
//! search left ([`forecast`]). The samples of each pose's error make that take constant time. Links
//! that are kept move only the newest poses ([`window`]), until the whole [`map`] is due for a refit.

mod covariance;
mod forecast;
mod map;
mod window;

pub(crate) use self::forecast::{Doubt, Forecast, Judgement};
pub(crate) use self::map::Map;

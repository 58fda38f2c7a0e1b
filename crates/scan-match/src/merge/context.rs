//! What every step of a merge is given.

use std::ops::ControlFlow;

use gnc::{Options, Progress};

use crate::prepare::Prepared;

/// The scans of one merge, and what all its steps need.
pub(super) struct Scans<'a> {
    pub all: &'a [Prepared<'a>],
    pub voxel: f64,
    pub options: &'a Options,
}

/// Asks an observer whether to go on, and remembers a refusal.
pub(super) struct Watch<'a> {
    pub observer: &'a mut dyn FnMut(&Progress) -> ControlFlow<()>,
    pub is_cancelled: bool,
}

impl Watch<'_> {
    pub fn must_stop(&mut self) -> bool {
        self.is_cancelled = self.is_cancelled || (self.observer)(&Progress::SEARCHING).is_break();
        self.is_cancelled
    }
}

//! What an earlier solve offers to a search.

use super::hypothesis::{Change, Hypothesis};
use super::model::{Model, Thinned};

#[derive(Default)]
pub(crate) struct Hints<const D: usize> {
    /// One more start.
    pub start: Option<Hypothesis<D>>,
    /// How another map differed from that. It counts until it has been refitted and has lost.
    pub rival: Option<Change>,
    /// With these links, the search only refits the start, and tries to keep them or to drop weak ones.
    pub focus: Option<Vec<usize>>,
}

impl<const D: usize> Hints<D> {
    pub fn starting_at(start: Option<Hypothesis<D>>) -> Self {
        Self { start, ..Self::default() }
    }

    /// The same on the links of the thinned model.
    pub(super) fn thinned(self, whole: &Model<D>, thinned: &Thinned<D>) -> Self {
        let scored = |links: &[usize]| whole.representatives_of(thinned, links);
        Self {
            start: self.start.map(|start| start.restricted(&thinned.sources)),
            rival: self.rival.map(|rival| rival.mapped(scored)),
            focus: self.focus.as_deref().map(scored),
        }
    }
}

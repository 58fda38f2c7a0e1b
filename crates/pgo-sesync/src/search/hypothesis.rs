//! One answer to which links are true.

use sesync::Pose;

use super::noise::Noise;

/// Which links are true, with the poses and the noise that go with that.
#[derive(Clone)]
pub(crate) struct Hypothesis<const D: usize> {
    pub kept: Vec<bool>,
    pub poses: Vec<Pose<D>>,
    pub noise: Noise,
    /// What heavy tails make of each kept link's information.
    pub weights: Vec<f64>,
}

/// How another hypothesis differs from one.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Change {
    /// The links that only the other keeps, and those that only it rejects.
    pub added: Vec<usize>,
    pub dropped: Vec<usize>,
}

impl Change {
    pub fn between<const D: usize>(one: &Hypothesis<D>, other: &Hypothesis<D>) -> Self {
        Self { added: other.labelled_unlike(one, true), dropped: other.labelled_unlike(one, false) }
    }

    /// The same under other numbers for the links.
    pub fn mapped(&self, renumbered: impl Fn(&[usize]) -> Vec<usize>) -> Self {
        Self { added: renumbered(&self.added), dropped: renumbered(&self.dropped) }
    }
}

impl<const D: usize> Hypothesis<D> {
    pub fn new(kept: Vec<bool>, poses: Vec<Pose<D>>, noise: Noise) -> Self {
        Self { weights: vec![1.0; kept.len()], kept, poses, noise }
    }

    /// This hypothesis on some of its links.
    pub fn restricted(&self, links: &[usize]) -> Self {
        let kept = links.iter().map(|&link| self.kept[link]).collect();
        Self::new(kept, self.poses.clone(), self.noise)
    }

    /// This hypothesis on `count` links, of which its own are these and the others are rejected.
    pub fn extended(&self, links: &[usize], count: usize) -> Self {
        let mut whole = Self::new(vec![false; count], self.poses.clone(), self.noise);
        for (own, &link) in links.iter().enumerate() {
            whole.kept[link] = self.kept[own];
            whole.weights[link] = self.weights[own];
        }
        whole
    }

    pub fn rejected_share(&self) -> f64 {
        self.kept.iter().filter(|&&is_kept| !is_kept).count() as f64 / self.kept.len().max(1) as f64
    }

    pub fn set(&mut self, links: &[usize], is_kept: bool) {
        for &link in links {
            self.kept[link] = is_kept;
            self.weights[link] = 1.0;
        }
    }

    pub fn change(&mut self, change: &Change) {
        self.set(&change.added, true);
        self.set(&change.dropped, false);
    }

    /// The links that have this label here, and the opposite one in `other`.
    pub fn labelled_unlike(&self, other: &Self, is_kept: bool) -> Vec<usize> {
        let differs = |&link: &usize| self.kept[link] == is_kept && other.kept[link] != is_kept;
        (0..self.kept.len()).filter(differs).collect()
    }
}

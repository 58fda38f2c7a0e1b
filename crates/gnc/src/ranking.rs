//! The best fit of a solve, and the fits that it beat.

use crate::Fit;

/// The log-odds above which a fit is not put down to chance.
pub(crate) const CONVINCING: f64 = 2.0;
const MOST_LOSERS: usize = 32;

pub(crate) struct Ranking<Estimate> {
    pub best: Option<Candidate<Estimate>>,
    /// The fits that lost, no two of them alike, from the lowest cost up.
    losers: Vec<Rival>,
}

/// What is remembered of a fit that lost.
pub(crate) struct Rival {
    pub inliers: Vec<usize>,
    pub tally: Tally,
    pub evidence: f64,
}

/// The merit of a fit, with the inliers that share a target counted once.
#[derive(Clone, Copy)]
pub(crate) struct Tally {
    /// How many targets the inliers have.
    pub support: usize,
    /// The robust cost, with all but the nearest inlier at each target put at their bound.
    pub cost: f64,
    /// The mean relative squared residual of the inliers.
    pub roughness: f64,
}

impl Rival {
    fn is_like(&self, other: &Self) -> bool {
        let shared = self.inliers.iter().filter(|index| other.inliers.binary_search(index).is_ok());
        3 * shared.count() > 2 * self.inliers.len().max(other.inliers.len())
    }
}

pub(crate) struct Candidate<Estimate> {
    pub fit: Fit<Estimate>,
    pub tally: Tally,
    pub evidence: Option<f64>,
}

impl<Estimate> Candidate<Estimate> {
    pub fn is_convincing(&self) -> bool {
        self.evidence.map_or(!self.fit.inliers.is_empty(), |evidence| evidence > CONVINCING)
    }

    fn beats(&self, other: &Self) -> bool {
        if self.is_convincing() == other.is_convincing() {
            self.tally.cost < other.tally.cost
        } else {
            self.is_convincing()
        }
    }
}

impl<Estimate> Ranking<Estimate> {
    pub fn new() -> Self {
        Self { best: None, losers: Vec::new() }
    }

    pub fn offer(&mut self, candidate: Candidate<Estimate>) {
        let (best, loser) = match self.best.take() {
            Some(best) if !candidate.beats(&best) => (best, Some(candidate)),
            previous => (candidate, previous),
        };
        self.best = Some(best);
        if let Some(loser) = loser {
            self.add_loser(loser);
        }
    }

    pub fn add_loser(&mut self, Candidate { fit, tally, evidence }: Candidate<Estimate>) {
        let Some(evidence) = evidence else { return };
        let loser = Rival { inliers: fit.inliers, tally, evidence };
        let rank = self.losers.partition_point(|other| other.tally.cost <= tally.cost);
        if !self.losers[..rank].iter().any(|better| better.is_like(&loser)) {
            self.losers.retain(|worse| !worse.is_like(&loser));
            self.losers.insert(rank, loser);
            self.losers.truncate(MOST_LOSERS);
        }
    }

    /// The fits that lost and that are other answers: the best fit is far from a good part of
    /// their inliers.
    pub fn rivals(&self) -> Vec<&Rival> {
        let is_far = |index: &&usize| {
            self.best.as_ref().is_some_and(|best| best.fit.relative_residuals[**index] > 9.0)
        };
        self.losers
            .iter()
            .filter(|loser| 4 * loser.inliers.iter().filter(is_far).count() > loser.inliers.len())
            .collect()
    }
}

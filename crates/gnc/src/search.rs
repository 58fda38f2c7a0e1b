use crate::graduate::Loop;
use crate::verdict::CONVINCING;
use crate::{Fit, Problem, Result};

const MOST_LOSERS: usize = 32;

/// Where a run of the loop begins.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Start<Estimate> {
    /// From the fit with all weights 1, as in the paper.
    LeastSquares,
    /// From the fit with these weights, each in `[0, 1]`.
    Weights(Vec<f64>),
    /// From the residuals of this estimate, through the whole schedule of μ.
    Estimate(Estimate),
    /// From an estimate that is nearly right: its inliers are within this many noise bounds,
    /// and the schedule begins there.
    Near(Estimate, f64),
}

/// The runs of one solve. It keeps the lowest robust cost among the fits that beat chance.
pub struct Search<'a, Estimate> {
    pub(crate) runner: Loop<'a>,
    pub(crate) best: Option<Candidate<Estimate>>,
    /// The fits that lost, no two of them alike, from the lowest robust cost up.
    losers: Vec<Rival>,
}

/// What is remembered of a fit that lost.
pub(crate) struct Rival {
    pub inliers: Vec<usize>,
    pub robust_cost: f64,
    pub evidence: f64,
}

impl Rival {
    fn is_like(&self, other: &Self) -> bool {
        let shared = self.inliers.iter().filter(|index| other.inliers.binary_search(index).is_ok());
        3 * shared.count() > 2 * self.inliers.len().max(other.inliers.len())
    }
}

pub(crate) struct Candidate<Estimate> {
    pub fit: Fit<Estimate>,
    pub evidence: Option<f64>,
}

impl<Estimate> Candidate<Estimate> {
    pub fn is_convincing(&self) -> bool {
        self.evidence.map_or(!self.fit.inliers.is_empty(), |evidence| evidence > CONVINCING)
    }

    fn beats(&self, other: &Self) -> bool {
        if self.is_convincing() == other.is_convincing() {
            self.fit.robust_cost < other.fit.robust_cost
        } else {
            self.is_convincing()
        }
    }
}

impl<'a, Estimate> Search<'a, Estimate> {
    pub(crate) fn new(runner: Loop<'a>) -> Self {
        Self { runner, best: None, losers: Vec::new() }
    }

    /// Runs the loop from `start`, and keeps the fit if it is the best so far.
    pub fn run<P>(&mut self, problem: &mut P, start: Start<Estimate>) -> Result<()>
    where
        P: Problem<Estimate = Estimate>,
    {
        let fit = self.runner.run(problem, start)?;
        let is_known = |best: &Fit<Estimate>| {
            best.inliers == fit.inliers && best.robust_cost <= fit.robust_cost
        };
        if !self.best().is_some_and(is_known) {
            let evidence = self.runner.objective.loss.and_then(|_| problem.evidence(&fit));
            self.rank(Candidate { fit, evidence });
        }
        Ok(())
    }

    fn rank(&mut self, candidate: Candidate<Estimate>) {
        let (best, loser) = match self.best.take() {
            Some(best) if !candidate.beats(&best) => (best, Some(candidate)),
            previous => (candidate, previous),
        };
        self.best = Some(best);
        if let Some(Candidate { fit, evidence: Some(evidence) }) = loser {
            let loser = Rival { inliers: fit.inliers, robust_cost: fit.robust_cost, evidence };
            let rank = self.losers.partition_point(|other| other.robust_cost <= loser.robust_cost);
            if !self.losers[..rank].iter().any(|better| better.is_like(&loser)) {
                self.losers.retain(|worse| !worse.is_like(&loser));
                self.losers.insert(rank, loser);
                self.losers.truncate(MOST_LOSERS);
            }
        }
    }

    /// The fits that lost and that are other answers: the best fit is far from a good part of
    /// their inliers.
    pub(crate) fn rivals(&self) -> Vec<&Rival> {
        let is_far =
            |index: &&usize| self.best().is_some_and(|best| best.relative_residuals[**index] > 9.0);
        self.losers
            .iter()
            .filter(|loser| 4 * loser.inliers.iter().filter(is_far).count() > loser.inliers.len())
            .collect()
    }

    /// The best fit so far.
    pub fn best(&self) -> Option<&Fit<Estimate>> {
        self.best.as_ref().map(|best| &best.fit)
    }

    /// Whether the best fit so far beats chance.
    pub fn is_convincing(&self) -> bool {
        self.best.as_ref().is_some_and(Candidate::is_convincing)
    }

    /// The noise bound of one measurement.
    pub fn bound(&self, index: usize) -> f64 {
        self.runner.objective.bound_of(index)
    }

    /// The trusted measurements, in order.
    pub fn trusted(&self) -> &[usize] {
        &self.runner.objective.trusted
    }

    /// Lets the observer cancel a long search. Return soon after this is true.
    pub fn is_cancelled(&mut self) -> bool {
        self.runner.notify(None);
        self.runner.cancelled
    }
}

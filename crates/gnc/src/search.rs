use crate::graduate::Loop;
use crate::verdict::CONVINCING;
use crate::{Fit, Problem, Result};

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
    /// The fit with the most evidence among those that rest on other measurements than `best`.
    pub(crate) rival: Option<Candidate<Estimate>>,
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

    fn is_rival_of(&self, best: &Self) -> bool {
        let is_shared = |&&index: &&usize| best.fit.relative_residuals[index] <= 4.0;
        2 * self.fit.inliers.iter().filter(is_shared).count() < self.fit.inliers.len()
    }
}

impl<Estimate> Search<'_, Estimate> {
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
        let contenders = [loser, self.rival.take()].into_iter().flatten();
        self.rival = contenders
            .filter(|other| other.evidence.is_some() && other.is_rival_of(&best))
            .reduce(|a, b| if a.evidence >= b.evidence { a } else { b });
        self.best = Some(best);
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

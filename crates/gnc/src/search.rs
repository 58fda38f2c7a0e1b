use std::collections::BTreeMap;

use crate::graduate::Loop;
use crate::ranking::{Candidate, Ranking, Tally};
use crate::{Fit, Problem, Result, Start, targets};

/// The runs of one solve. It keeps the lowest robust cost among the fits that beat chance.
/// Matches that share a target count once in that cost.
pub struct Search<'a, Estimate> {
    pub(crate) runner: Loop<'a>,
    pub(crate) ranking: Ranking<Estimate>,
    pub(crate) conclusion: Option<Conclusion>,
    pub(crate) effort: f64,
    /// What is taken off all evidence, for the freedom to choose the bound.
    pub(crate) discount: f64,
}

/// What a search has already worked out about its best fit. Not part of the stable API.
#[doc(hidden)]
#[derive(Default)]
pub struct Conclusion {
    /// Takes the place of [`Problem::doubt`].
    pub doubt: Option<String>,
    pub warnings: Vec<String>,
    pub noise_scale: BTreeMap<String, f64>,
    pub noise_bound: Option<f64>,
}

impl<'a, Estimate> Search<'a, Estimate> {
    pub(crate) fn new(runner: Loop<'a>) -> Self {
        Self { runner, ranking: Ranking::new(), conclusion: None, effort: 1.0, discount: 0.0 }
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
            self.ranking.offer(self.candidate(problem, fit));
        }
        Ok(())
    }

    /// Remembers an estimate that the best has to beat clearly, and that cannot take its place.
    pub(crate) fn add_rival<P>(&mut self, problem: &P, estimate: Estimate)
    where
        P: Problem<Estimate = Estimate>,
    {
        let fit = self.runner.evaluate(problem, estimate);
        self.ranking.add_loser(self.candidate(problem, fit));
    }

    fn candidate<P>(&self, problem: &P, fit: Fit<Estimate>) -> Candidate<Estimate>
    where
        P: Problem<Estimate = Estimate>,
    {
        let objective = &self.runner.objective;
        let residual = |index: usize| fit.relative_residuals[index];
        let repeats = targets::repeats(&fit.inliers, |index| problem.target(index), residual);
        let forgone: f64 = repeats.iter().map(|&at| objective.cost_to_bound(residual(at))).sum();
        let squares: f64 = fit.inliers.iter().map(|&at| residual(at)).sum();
        let tally = Tally {
            support: fit.inliers.len() - repeats.len(),
            cost: fit.robust_cost + forgone,
            roughness: squares / fit.inliers.len().max(1) as f64,
        };
        // A closer fit to the same inliers is no new evidence.
        let same = self.ranking.best.as_ref().filter(|best| best.fit.inliers == fit.inliers);
        let weighed = || Some(objective.loss.and_then(|_| problem.evidence(&fit))? - self.discount);
        let evidence = same.and_then(|best| best.evidence).or_else(weighed);
        Candidate { fit, tally, evidence }
    }

    /// How many different targets the inliers of the best fit have.
    #[doc(hidden)]
    pub fn support(&self) -> usize {
        self.ranking.best.as_ref().map_or(0, |best| best.tally.support)
    }

    /// The best fit so far.
    pub fn best(&self) -> Option<&Fit<Estimate>> {
        self.ranking.best.as_ref().map(|best| &best.fit)
    }

    /// Whether the best fit so far beats chance.
    pub fn is_convincing(&self) -> bool {
        self.ranking.best.as_ref().is_some_and(Candidate::is_convincing)
    }

    /// The noise bound of one measurement.
    pub fn bound(&self, index: usize) -> f64 {
        self.runner.objective.bound_of(index)
    }

    /// The share of its usual budget that this search may spend. It is below 1 while bounds are tried.
    pub fn effort(&self) -> f64 {
        self.effort
    }

    /// Whether the options give the noise bound.
    #[doc(hidden)]
    pub fn is_bound_given(&self) -> bool {
        self.runner.options.noise_bound.is_some() || self.runner.options.bounds.is_some()
    }

    /// Whether the options list the trusted measurements.
    #[doc(hidden)]
    pub fn is_trust_given(&self) -> bool {
        self.runner.options.trusted.is_some()
    }

    /// Stops trusting the measurements that fail this test, and forgets the fits that trusted them.
    #[doc(hidden)]
    pub fn retain_trusted(&mut self, is_trusted: impl Fn(usize) -> bool) {
        let before = self.runner.objective.trusted.len();
        self.runner.objective.trusted.retain(|&index| is_trusted(index));
        if self.runner.objective.trusted.len() < before {
            self.ranking = Ranking::new();
        }
    }

    /// Forgets the fits so far, and goes on with these bounds, which do not change the weights.
    #[doc(hidden)]
    pub fn restart_with_bounds(&mut self, bounds: &[f64]) {
        self.runner.objective.set_thresholds(bounds);
        self.ranking = Ranking::new();
    }

    /// Hands over what is known about the best fit, after the last run.
    #[doc(hidden)]
    pub fn conclude(&mut self, conclusion: Conclusion) {
        self.conclusion = Some(conclusion);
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

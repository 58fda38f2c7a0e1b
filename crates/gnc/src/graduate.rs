//! The one GNC loop (Section IV of the paper).

use std::ops::ControlFlow;

use crate::input::check_weights;
use crate::objective::Objective;
use crate::{Error, Fit, Options, Problem, Progress, Result, Start, Step, Strategy, Termination};
use gnc_kernels::simd::sum_by;

/// The relative change of the weighted cost at which the loop has converged.
const CONVERGED: f64 = 1e-9;
/// The same for the solves at the first μ of a run that starts near an answer.
const SETTLED: f64 = 1e-2;
const MOST_SETTLING_SOLVES: usize = 8;
/// Once such a run hardly moves, its factor on μ is squared at each solve, up to this.
const LONGEST_STRIDE: f64 = 1e3;

pub(crate) type Observer<'a> = dyn FnMut(&Progress) -> ControlFlow<()> + 'a;

/// What the runs of one solve share.
pub(crate) struct Loop<'a> {
    pub objective: Objective<'a>,
    pub options: &'a Options,
    pub observer: Option<Box<Observer<'a>>>,
    pub iterations: usize,
    pub cancelled: bool,
    /// The most weighted solves in one run.
    pub max_iterations: usize,
}

/// The state of one run.
struct Run<Estimate> {
    estimate: Estimate,
    weights: Vec<f64>,
    relative: Vec<f64>,
    trace: Vec<Step>,
}

impl Loop<'_> {
    pub fn run<P: Problem>(
        &mut self,
        problem: &mut P,
        start: Start<P::Estimate>,
    ) -> Result<Fit<P::Estimate>> {
        let reach = match start {
            Start::Near(_, reach) => Some(reach),
            _ => None,
        };
        let mut run = self.begin(problem, start)?;
        let termination = self.graduate(problem, &mut run, reach)?;
        Ok(self.finish(run, termination))
    }

    /// The fit of an estimate that is left as it is, with weight on its inliers alone.
    pub fn evaluate<P: Problem>(&self, problem: &P, estimate: P::Estimate) -> Fit<P::Estimate> {
        let mut relative = vec![0.0; problem.measurement_count()];
        self.objective.relative_residuals(problem, &estimate, &mut relative);
        let mut weights: Vec<f64> = relative.iter().map(|&r2| f64::from(r2 <= 1.0)).collect();
        self.objective.finish_weights(&mut weights);
        self.finish(Run { estimate, weights, relative, trace: Vec::new() }, Termination::Converged)
    }

    pub fn notify(&mut self, step: Option<Step>) {
        if let Some(observer) = self.observer.as_mut().filter(|_| !self.cancelled) {
            self.cancelled = observer(&Progress { iterations: self.iterations, step }).is_break();
        }
    }

    fn begin<P: Problem>(
        &mut self,
        problem: &mut P,
        start: Start<P::Estimate>,
    ) -> Result<Run<P::Estimate>> {
        let count = problem.measurement_count();
        let (mut weights, given) = match start {
            Start::LeastSquares => (vec![1.0; count], None),
            Start::Estimate(estimate) | Start::Near(estimate, _) => {
                (vec![1.0; count], Some(estimate))
            }
            Start::Weights(weights) => {
                check_weights(&weights, count)?;
                if let Some(index) = weights.iter().position(|&weight| weight > 1.0) {
                    return Err(Error::measurement(index, "a starting weight is at most 1"));
                }
                (weights, None)
            }
        };
        self.objective.finish_weights(&mut weights);
        let is_solved = given.is_none();
        let estimate = given.map_or_else(|| problem.solve_weighted(&weights, None), Ok)?;
        let trace = Vec::with_capacity(32);
        let mut run = Run { estimate, weights, relative: vec![0.0; count], trace };
        self.objective.relative_residuals(problem, &run.estimate, &mut run.relative);
        if is_solved {
            self.record(&mut run, None, problem.is_last_solve_certified());
        }
        Ok(run)
    }

    fn graduate<P: Problem>(
        &mut self,
        problem: &mut P,
        run: &mut Run<P::Estimate>,
        reach: Option<f64>,
    ) -> Result<Termination> {
        // The surrogates are convex up to twice the square that they are given.
        let largest = match reach {
            Some(reach) => (reach * reach / 2.0).max(0.5 + 1e-6),
            None => self.objective.largest_untrusted(&run.relative),
        };
        let schedule = self.objective.loss.and_then(|loss| Some((loss, loss.first_mu(largest)?)));
        let Some((loss, mut mu)) = schedule else {
            return self.least_squares(problem, run);
        };
        // Settling first makes every start in a basin end at the same answer.
        let mut settling = if reach.is_some() { MOST_SETTLING_SOLVES } else { 0 };
        // The basin is already chosen, so such a run can also take longer strides.
        let mut factor = self.options.mu_factor.powi(if reach.is_some() { 3 } else { 1 });
        let mut next_weights = vec![0.0; run.weights.len()];
        loop {
            loss.weights(&run.relative, mu, &mut next_weights);
            self.objective.finish_weights(&mut next_weights);
            if let Some(termination) = self.reason_to_stop(run, &next_weights) {
                return Ok(termination);
            }
            std::mem::swap(&mut run.weights, &mut next_weights);
            let change = self.update_estimate(problem, run, Some(mu))?;
            settling = if change < SETTLED { 0 } else { settling.saturating_sub(1) };
            if reach.is_some() && change < SETTLED {
                factor = (factor * factor).min(LONGEST_STRIDE.max(factor));
            }
            match loss.next_mu(mu, factor) {
                _ if settling > 0 => {}
                Some(next) => mu = next,
                None if self.options.strategy == Strategy::Plain || change < CONVERGED => {
                    return Ok(Termination::Converged);
                }
                None => {}
            }
        }
    }

    fn reason_to_stop<E>(&self, run: &Run<E>, next_weights: &[f64]) -> Option<Termination> {
        if !run.trace.is_empty() && run.weights == next_weights {
            Some(Termination::Converged)
        } else if self.cancelled {
            Some(Termination::Cancelled)
        } else if run.trace.len() >= self.max_iterations {
            Some(Termination::IterationLimit)
        } else if next_weights.iter().all(|&weight| weight == 0.0) {
            Some(Termination::NoInliers)
        } else {
            None
        }
    }

    fn least_squares<P: Problem>(
        &mut self,
        problem: &mut P,
        run: &mut Run<P::Estimate>,
    ) -> Result<Termination> {
        let mut weights = vec![1.0; run.weights.len()];
        self.objective.finish_weights(&mut weights);
        if run.trace.is_empty() || run.weights != weights {
            run.weights = weights;
            self.update_estimate(problem, run, None)?;
        }
        Ok(Termination::LeastSquares)
    }

    /// The variable update. Returns the relative change of the weighted cost.
    fn update_estimate<P: Problem>(
        &mut self,
        problem: &mut P,
        run: &mut Run<P::Estimate>,
        mu: Option<f64>,
    ) -> Result<f64> {
        let before = run.trace.last().map(|step| step.cost);
        run.estimate = problem.solve_weighted(&run.weights, Some(&run.estimate))?;
        self.objective.relative_residuals(problem, &run.estimate, &mut run.relative);
        let cost = self.record(run, mu, problem.is_last_solve_certified());
        let negligible = 1e-9 * self.objective.bound.powi(2);
        Ok(before.map_or(f64::INFINITY, |before| (before - cost).abs() / cost.max(negligible)))
    }

    fn record<E>(&mut self, run: &mut Run<E>, mu: Option<f64>, certified: Option<bool>) -> f64 {
        let cost = self.objective.weighted_cost(&run.weights, &run.relative);
        let step =
            Step { mu, cost, weight_sum: sum_by(&run.weights, &run.weights, |w, _| w), certified };
        run.trace.push(step);
        self.iterations += 1;
        self.notify(Some(step));
        cost
    }

    fn finish<E>(&self, run: Run<E>, termination: Termination) -> Fit<E> {
        let objective = &self.objective;
        let inliers = objective.inliers(&run.relative);
        let looseness: f64 = inliers.iter().map(|&i| objective.influence(i).recip()).sum();
        Fit {
            noise_bound: objective.bound * (looseness / inliers.len() as f64).max(1.0).sqrt(),
            inliers,
            trusted: objective.trusted.clone(),
            cost: objective.weighted_cost(&run.weights, &run.relative),
            robust_cost: objective.robust_cost(&run.relative),
            estimate: run.estimate,
            weights: run.weights,
            relative_residuals: run.relative,
            trace: run.trace,
            termination,
        }
    }
}

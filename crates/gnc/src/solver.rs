use std::ops::ControlFlow;

use crate::graduate::{Loop, Observer};
use crate::loss::Loss;
use crate::objective::Objective;
use crate::verdict::judge;
use crate::{
    Error, Options, Problem, Progress, Report, Result, Search, Start, Strategy, Termination,
};

/// Solves a problem robustly. [`Solver`] does the same with a start, an observer or your own loss.
pub fn solve<P: Problem>(problem: &mut P, options: &Options) -> Result<Report<P::Estimate>> {
    Solver::new(options).solve(problem)
}

/// One solve, with the settings that cannot be stored in [`Options`].
#[must_use]
pub struct Solver<'a, Estimate> {
    options: &'a Options,
    loss: Option<&'a dyn Loss>,
    start: Option<Start<Estimate>>,
    observer: Option<Box<Observer<'a>>>,
}

impl<'a, Estimate> Solver<'a, Estimate> {
    /// A solve with these options.
    pub fn new(options: &'a Options) -> Self {
        Self { options, loss: None, start: None, observer: None }
    }

    /// Minimises this loss in place of [`Options::loss`].
    pub fn loss(self, loss: &'a dyn Loss) -> Self {
        Self { loss: Some(loss), ..self }
    }

    /// Begins here. `plain` makes this one run; `auto` makes it before its own.
    pub fn start(self, start: Start<Estimate>) -> Self {
        Self { start: Some(start), ..self }
    }

    /// Calls `observer` after each iteration, and now and then during a search. `Break` cancels:
    /// the best fit so far is reported, as `no_consensus`.
    pub fn observer(self, observer: impl FnMut(&Progress) -> ControlFlow<()> + 'a) -> Self {
        Self { observer: Some(Box::new(observer)), ..self }
    }

    /// Runs the solve.
    pub fn solve<P>(self, problem: &mut P) -> Result<Report<Estimate>>
    where
        P: Problem<Estimate = Estimate>,
    {
        let Self { options, loss, start, observer } = self;
        options.validate()?;
        let objective = Objective::new(problem, options, loss)?;
        let searches = options.strategy == Strategy::Auto && objective.loss.is_some();
        let runner = Loop { objective, options, observer, iterations: 0, cancelled: false };
        let mut search = Search::new(runner);
        if let Some(start) = start {
            search.run(problem, start)?;
        }
        if searches && !search.runner.cancelled {
            problem.search(&mut search)?;
        }
        if search.best().is_none() {
            search.run(problem, Start::LeastSquares)?;
        }
        report(problem, search)
    }
}

fn report<P: Problem>(
    problem: &mut P,
    search: Search<'_, P::Estimate>,
) -> Result<Report<P::Estimate>> {
    let unfinished = || Error::Solver("no run finished".into());
    let (status, reason) = judge(
        problem,
        &search.runner,
        search.ranking.best.as_ref().ok_or_else(unfinished)?,
        &search.ranking.rivals(),
        search.conclusion.as_ref(),
    );
    let Search { runner, ranking, conclusion } = search;
    let conclusion = conclusion.unwrap_or_default();
    let mut fit = ranking.best.ok_or_else(unfinished)?.fit;
    if runner.cancelled {
        fit.termination = Termination::Cancelled;
    }
    let warnings =
        reason.into_iter().chain(problem.warnings(&fit)).chain(conclusion.warnings).collect();
    let certificate =
        if runner.cancelled { None } else { problem.certify(&fit.weights, &fit.estimate) };
    Ok(Report {
        estimate: fit.estimate,
        status,
        inliers: fit.inliers,
        weights: fit.weights,
        cost: fit.cost,
        robust_cost: fit.robust_cost,
        certificate,
        iterations: runner.iterations,
        termination: fit.termination,
        trace: fit.trace,
        warnings,
        noise_scale: conclusion.noise_scale,
    })
}

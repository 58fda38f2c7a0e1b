use std::ops::ControlFlow;

use crate::graduate::{Loop, Observer};
use crate::loss::Loss;
use crate::objective::Objective;
use crate::ranking::Ranking;
use crate::verdict::judge;
use crate::{
    Error, Fit, Options, Problem, Progress, Report, Result, Search, Start, Status, Strategy,
    Termination, bound,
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
    rivals: Vec<Estimate>,
    observer: Option<Box<Observer<'a>>>,
    effort: f64,
    diagnoses: bool,
}

impl<'a, Estimate> Solver<'a, Estimate> {
    /// A solve with these options.
    pub fn new(options: &'a Options) -> Self {
        Self {
            options,
            loss: None,
            start: None,
            rivals: Vec::new(),
            observer: None,
            effort: 1.0,
            diagnoses: true,
        }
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

    /// For a solve that is one step of another: it spends this share of the usual budget, and does
    /// not look for the cause of a failure. Not part of the stable API.
    #[doc(hidden)]
    pub fn as_step(self, effort: f64) -> Self {
        Self { effort, diagnoses: false, ..self }
    }

    /// Estimates that the answer has to beat clearly to be `ok`. Not part of the stable API.
    #[doc(hidden)]
    pub fn against(self, rivals: Vec<Estimate>) -> Self {
        Self { rivals, ..self }
    }

    /// Runs the solve.
    pub fn solve<P>(self, problem: &mut P) -> Result<Report<Estimate>>
    where
        P: Problem<Estimate = Estimate>,
    {
        let Self { options, loss, start, rivals, observer, effort, diagnoses } = self;
        options.validate()?;
        let objective = Objective::new(problem, options, loss)?;
        let is_robust = objective.loss.is_some();
        let max_iterations = options.max_iterations;
        let runner =
            Loop { objective, options, observer, iterations: 0, cancelled: false, max_iterations };
        let mut search = Search { effort, ..Search::new(runner) };
        let has_bound = search.is_bound_given() || problem.default_noise_bound().is_some();
        let searches = options.strategy == Strategy::Auto && is_robust;

        let mut starts = Vec::from_iter(start);
        let mut is_searched = false;
        if is_robust && !has_bound {
            match bound::estimate(problem, &mut search)? {
                Some(found) if searches => {
                    starts.push(Start::Near(found.estimate, 1.0));
                    is_searched = found.is_searched;
                }
                None if searches => is_searched = true,
                _ => search.ranking = Ranking::new(),
            }
        }
        for start in starts {
            search.run(problem, start)?;
        }
        if searches && !is_searched && !search.runner.cancelled {
            problem.search(&mut search)?;
        }
        if search.best().is_none() {
            search.run(problem, Start::LeastSquares)?;
        }
        rivals.into_iter().for_each(|rival| search.add_rival(problem, rival));

        let (mut report, fit) = report(problem, &mut search, has_bound || is_robust)?;
        if diagnoses && is_robust && report.status != Status::Ok && !search.runner.cancelled {
            report.warnings.extend(problem.diagnose(&fit, options));
            let is_one_bound = options.noise_bound.is_some() && options.bounds.is_none();
            if is_one_bound && searches && report.status == Status::NoConsensus {
                report.warnings.extend(bound::suggestion(problem, &mut search)?);
            }
        }
        Ok(Report { estimate: fit.estimate, inliers: fit.inliers, weights: fit.weights, ..report })
    }
}

type Judged<Estimate> = (Report<Estimate>, Fit<Estimate>);

/// The report on the best fit, but for the long lists that the fit itself holds.
fn report<P: Problem>(
    problem: &mut P,
    search: &mut Search<'_, P::Estimate>,
    has_bound: bool,
) -> Result<Judged<P::Estimate>> {
    let unfinished = || Error::Solver("no run finished".into());
    let (status, reason) = judge(
        problem,
        &search.runner,
        search.ranking.best.as_ref().ok_or_else(unfinished)?,
        &search.ranking.rivals(),
        search.conclusion.as_ref(),
    );
    let conclusion = search.conclusion.take().unwrap_or_default();
    let mut fit = search.ranking.best.take().ok_or_else(unfinished)?.fit;
    let runner = &search.runner;
    let warnings =
        reason.into_iter().chain(problem.warnings(&fit)).chain(conclusion.warnings).collect();
    let certificate =
        if runner.cancelled { None } else { problem.certify(&fit.weights, &fit.estimate) };
    let mut residuals = vec![0.0; fit.weights.len()];
    problem.squared_residuals(&fit.estimate, &mut residuals);
    residuals.iter_mut().for_each(|r2| *r2 = r2.sqrt().min(f64::MAX));
    let report = Report {
        estimate: fit.estimate.clone(),
        status,
        inliers: Vec::new(),
        weights: Vec::new(),
        cost: fit.cost,
        robust_cost: fit.robust_cost,
        certificate,
        iterations: runner.iterations,
        termination: if runner.cancelled { Termination::Cancelled } else { fit.termination },
        trace: std::mem::take(&mut fit.trace),
        warnings,
        noise_bound: has_bound.then(|| conclusion.noise_bound.unwrap_or(fit.noise_bound)),
        residuals,
        covariance: problem.covariance(&fit),
        noise_scale: conclusion.noise_scale,
    };
    Ok((report, fit))
}

//! The runs of the GNC loop that begin and end a search, and the cheap ones in between.

use gnc::targets::Target;
use gnc::{Fit, Problem, Result, Search, Start};

/// In noise bounds. The wider one spans minima that are further apart, and takes in more outliers.
const WIDE_REACHES: [f64; 2] = [8.0, 4.0];

/// The first step of a search: if least squares fits every measurement, that is the answer.
pub fn run_if_clean<P: Problem>(
    problem: &mut P,
    search: &mut Search<'_, P::Estimate>,
) -> Result<bool> {
    let mut scratch = vec![1.0; problem.measurement_count()];
    let least_squares = problem.solve_weighted(&scratch, None)?;
    problem.squared_residuals(&least_squares, &mut scratch);
    let is_clean = scratch.iter().enumerate().all(|(index, &r2)| r2 <= search.bound(index).powi(2));
    if is_clean {
        search.run(problem, Start::Near(least_squares, 1.0))?;
    }
    Ok(is_clean)
}

/// Runs the loop again from a convincing fit, with wider surrogates. Real noise leaves many true
/// measurements near their bound, so the truncated cost has several minima close together. A start
/// from a minimal sample stays in whichever is nearest, and a wider surrogate has only one.
pub fn regraduate<P: Descend>(problem: &mut P, search: &mut Search<'_, P::Estimate>) -> Result<()> {
    for reach in WIDE_REACHES {
        if let Some(best) = search.best().filter(|_| search.is_convincing()) {
            search.run(&mut Local::judged(problem), Start::Near(best.estimate.clone(), reach))?;
        }
    }
    Ok(())
}

/// The last step of a search that only descended: global solves from its best fit and, if that
/// does not convince, the paper's run. A brief search leaves them to the full one that follows.
pub fn run_globally<P: Problem>(
    problem: &mut P,
    search: &mut Search<'_, P::Estimate>,
) -> Result<()> {
    if search.effort() < 1.0 && search.best().is_some() {
        return Ok(());
    }
    if let Some(best) = search.best() {
        search.run(problem, Start::Near(best.estimate.clone(), 1.0))?;
    }
    if search.is_convincing() || search.is_cancelled() {
        Ok(())
    } else {
        search.run(problem, Start::LeastSquares)
    }
}

/// A problem whose global solve is dear, and which can also just descend.
pub trait Descend: Problem {
    /// The local minimum of the weighted cost below `start`.
    fn descend(&mut self, weights: &[f64], start: &Self::Estimate) -> Result<Self::Estimate>;
}

/// A problem with its weighted solves made local, for runs from a start.
pub struct Local<'a, P> {
    problem: &'a mut P,
    is_judged: bool,
}

impl<'a, P: Descend> Local<'a, P> {
    /// Its fits are weighed against chance, so that a search can rank them.
    pub fn judged(problem: &'a mut P) -> Self {
        Self { problem, is_judged: true }
    }

    /// Its fits are not weighed, which would cost more than a short run.
    pub fn unjudged(problem: &'a mut P) -> Self {
        Self { problem, is_judged: false }
    }
}

impl<P: Descend> Problem for Local<'_, P> {
    type Estimate = P::Estimate;

    fn measurement_count(&self) -> usize {
        self.problem.measurement_count()
    }

    fn solve_weighted(
        &mut self,
        weights: &[f64],
        previous: Option<&P::Estimate>,
    ) -> Result<P::Estimate> {
        match previous {
            Some(start) => self.problem.descend(weights, start),
            None => self.problem.solve_weighted(weights, None),
        }
    }

    fn squared_residuals(&self, estimate: &P::Estimate, out: &mut [f64]) {
        self.problem.squared_residuals(estimate, out);
    }

    fn target(&self, index: usize) -> Option<Target> {
        self.problem.target(index)
    }

    fn evidence(&self, fit: &Fit<P::Estimate>) -> Option<f64> {
        self.is_judged.then(|| self.problem.evidence(fit)).flatten()
    }
}

//! The robust mean of some points.

use consensus::draws::Draws;
use consensus::runs::Descend;
use gnc::targets::Target;
use gnc::{Fit, Options, Problem, Result, Search, Solver, Start, Strategy};
use nalgebra::SVector;

pub type Point<const D: usize> = SVector<f64, D>;
pub type Searcher<const D: usize> = fn(&mut Location<D>, &mut Search<'_, Point<D>>) -> Result<()>;

pub struct Location<const D: usize> {
    pub points: Vec<Point<D>>,
    pub searcher: Searcher<D>,
    /// A fit with fewer inliers is put down to chance.
    pub fewest: usize,
    pub global_solves: usize,
    last_fit: Option<Fit<Point<D>>>,
}

pub fn gaussian<const D: usize>(draws: &mut Draws) -> Point<D> {
    Point::from_fn(|_, _| (0..12).map(|_| draws.noise()).sum::<f64>() / 12f64.sqrt())
}

/// Evenly in a cube of side 1 about the origin.
pub fn uniform<const D: usize>(draws: &mut Draws) -> Point<D> {
    Point::from_fn(|_, _| draws.noise() / 12f64.sqrt())
}

impl<const D: usize> Location<D> {
    pub fn new(points: Vec<Point<D>>) -> Self {
        Self { points, searcher: |_, _| Ok(()), fewest: 0, global_solves: 0, last_fit: None }
    }

    /// So many points are noise about the origin, and the others fill the cube.
    pub fn cluster(seed: u64, count: usize, inliers: usize, sigma: f64) -> Self {
        let draws = &mut Draws::new(seed);
        let point = |at: usize| if at < inliers { gaussian(draws) * sigma } else { uniform(draws) };
        Self::new((0..count).map(point).collect())
    }

    pub fn fit_at_origin(&mut self, bound: f64) -> Fit<Point<D>> {
        let options = Options::new(bound).with_strategy(Strategy::Plain);
        Solver::new(&options).start(Start::Near(Point::zeros(), 1.0)).solve(self).unwrap();
        self.last_fit.take().unwrap()
    }

    fn mean(&self, weights: &[f64]) -> Point<D> {
        let sum: Point<D> = self.points.iter().zip(weights).map(|(point, w)| point * *w).sum();
        sum / weights.iter().sum::<f64>()
    }
}

impl<const D: usize> Problem for Location<D> {
    type Estimate = Point<D>;

    fn measurement_count(&self) -> usize {
        self.points.len()
    }

    fn solve_weighted(&mut self, weights: &[f64], _: Option<&Point<D>>) -> Result<Point<D>> {
        self.global_solves += 1;
        Ok(self.mean(weights))
    }

    fn squared_residuals(&self, mean: &Point<D>, out: &mut [f64]) {
        out.iter_mut()
            .zip(&self.points)
            .for_each(|(r2, point)| *r2 = (point - mean).norm_squared());
    }

    fn target(&self, index: usize) -> Option<Target> {
        Some(Target::at(self.points[index].as_slice()))
    }

    fn search(&mut self, search: &mut Search<'_, Point<D>>) -> Result<()> {
        (self.searcher)(self, search)
    }

    fn evidence(&self, fit: &Fit<Point<D>>) -> Option<f64> {
        Some(if fit.inliers.len() >= self.fewest { 50.0 } else { -50.0 })
    }

    fn doubt(&mut self, fit: &Fit<Point<D>>) -> Option<String> {
        self.last_fit = Some(fit.clone());
        None
    }
}

impl<const D: usize> Descend for Location<D> {
    fn descend(&mut self, weights: &[f64], _: &Point<D>) -> Result<Point<D>> {
        Ok(self.mean(weights))
    }
}

//! The two routes to a global minimum in mesh and shape: the fast certificate, and Clarabel.

use criterion::Criterion;
use gnc::{Certificate, Options, Problem, Strategy};
use reg_mesh::MeshRegistration;
use shape_sos::ShapeAlignment;

use crate::weighted_cost;

pub trait Routed: Problem + Clone {
    fn through_clarabel(self, always: bool) -> Self;
    fn has_called_clarabel(&self) -> bool;
}

impl Routed for MeshRegistration {
    fn through_clarabel(self, always: bool) -> Self {
        self.with_full_relaxation(always)
    }

    fn has_called_clarabel(&self) -> bool {
        self.relaxations_solved() > 0
    }
}

impl Routed for ShapeAlignment {
    fn through_clarabel(self, always: bool) -> Self {
        self.with_full_relaxation(always)
    }

    fn has_called_clarabel(&self) -> bool {
        self.relaxations_solved() > 0
    }
}

/// How the routes compared on one random problem.
#[derive(Clone, Copy, Debug)]
pub struct Comparison {
    fast_cost: f64,
    relaxed_cost: f64,
    searched_cost: f64,
    pub certificate: Certificate,
    pub fell_back: bool,
    /// The cost of the whole data under no fit, which rounding errors scale with.
    scale: f64,
}

impl Comparison {
    /// `searched_cost` is what a dense search found, and `scale` is given the fast route's estimate.
    pub(crate) fn new<P: Routed>(
        mut problem: P,
        weights: &[f64],
        searched_cost: f64,
        scale: impl Fn(&P, &P::Estimate) -> f64,
    ) -> Self {
        let relaxed = problem.clone().through_clarabel(true).solve_weighted(weights, None).unwrap();
        let estimate = problem.solve_weighted(weights, None).unwrap();
        Self {
            fast_cost: weighted_cost(&problem, weights, &estimate),
            relaxed_cost: weighted_cost(&problem, weights, &relaxed),
            searched_cost,
            fell_back: problem.has_called_clarabel(),
            certificate: problem.certify(weights, &estimate).unwrap(),
            scale: scale(&problem, &estimate),
        }
    }

    /// Whether the routes agree, and the search finds nothing below them or their bound.
    pub fn agrees(&self) -> bool {
        let slack = 1e-5 * self.fast_cost + 1e-9 * self.scale;
        (self.fast_cost - self.relaxed_cost).abs() <= slack
            && self.fast_cost <= self.searched_cost + slack
            && self.certificate.lower_bound <= self.searched_cost
    }
}

/// Times one certified solve, and a whole run at 70% outliers, by each route. `problem` takes a seed
/// and how many of the `count` matches are right.
pub fn benchmark<P: Routed>(
    criterion: &mut Criterion,
    name: &str,
    count: usize,
    bound: f64,
    problem: impl Fn(u64, usize) -> P,
) {
    let mut group = criterion.benchmark_group(name);
    group.sample_size(20);
    for (route, strategy, always) in
        [("fast", Strategy::Auto, false), ("Clarabel", Strategy::Plain, true)]
    {
        // Several scenes, since the work depends on the draw.
        let problems = |inliers: usize| -> Vec<P> {
            (0..8).map(|seed| problem(seed, inliers).through_clarabel(always)).collect()
        };
        let mut clean = problems(count);
        let weights = vec![1.0; count];
        group.bench_function(format!("8 certified solves/{route}"), |bencher| {
            bencher.iter(|| {
                clean.iter_mut().map(|p| p.solve_weighted(&weights, None)).collect::<Vec<_>>()
            });
        });
        let mut spoiled = problems(3 * count / 10);
        let options = Options::new(bound).with_strategy(strategy);
        group.bench_function(format!("8 runs/{strategy:?}, {route}"), |bencher| {
            bencher
                .iter(|| spoiled.iter_mut().map(|p| gnc::solve(p, &options)).collect::<Vec<_>>());
        });
    }
}

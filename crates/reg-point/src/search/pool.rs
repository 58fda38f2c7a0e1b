//! A random sample of the matches that grows as the search expects fewer inliers.

use gnc::Search;
use gnc::support::sampling::{Draws, canonical_order};
use nalgebra::SVector;

use super::consistency::{Match, MatchSet};
use crate::{Motion, PointRegistration, Transform};

/// Many real matches give nearly tied minima, which the order of the rows must not choose between.
const FEWEST_SORTED: usize = 200;
/// Matches that choose the frames.
const SAMPLE: usize = 7;

pub(super) struct Pool<const D: usize> {
    pub matches: MatchSet,
    order: Vec<usize>,
    draws: Draws,
    source_frame: Frame<D>,
    target_frame: Frame<D>,
    /// The slack of a match, in noise bounds.
    slack: f64,
}

/// An origin and a unit in which single precision keeps its digits.
struct Frame<const D: usize> {
    centre: SVector<f64, D>,
    unit: f64,
}

impl<const D: usize> Frame<D> {
    /// Medians, so that an absurd outlier moves nothing.
    fn around(sample: &[usize], point: impl Fn(usize) -> SVector<f64, D>) -> Self {
        let median = |value: &dyn Fn(SVector<f64, D>) -> f64| {
            let values: [f64; SAMPLE] =
                std::array::from_fn(|at| value(point(sample[at % sample.len()])));
            gnc::support::median(&values)
        };
        let centre = SVector::from_fn(|axis, _| median(&|point| point[axis]));
        Self { centre, unit: median(&|point| (point - centre).amax()) }
    }

    fn express(&self, point: SVector<f64, D>) -> [f32; 3] {
        let local = (point - self.centre) / self.unit;
        std::array::from_fn(|axis| if axis < D { local[axis] as f32 } else { 0.0 })
    }
}

impl<const D: usize> Pool<D> {
    pub fn new(problem: &PointRegistration<D>, bound: f64, slack: f64) -> Self {
        let count = problem.source.count();
        let key = |index: usize| {
            [
                problem.source.point(index)[0],
                problem.source.point(index)[1],
                problem.target.point(index)[0],
            ]
        };
        let order =
            if count < FEWEST_SORTED { (0..count).collect() } else { canonical_order(count, key) };
        let (mut order, mut draws) = (order, Draws::new(0));
        draws.shuffle_prefix(&mut order, 0, count.min(SAMPLE));
        let sample = &order[..count.min(SAMPLE)];
        let mut source_frame = Frame::around(sample, |index| problem.source.point(index));
        let mut target_frame = Frame::around(sample, |index| problem.target.point(index));
        if problem.motion == Motion::Similarity {
            target_frame.unit = target_frame.unit.max(bound);
            source_frame.unit = if source_frame.unit > 0.0 { source_frame.unit } else { 1.0 };
        } else {
            source_frame.unit = source_frame.unit.min(target_frame.unit).max(bound);
            target_frame.unit = source_frame.unit;
        }
        Self { matches: MatchSet::default(), order, draws, source_frame, target_frame, slack }
    }

    pub fn grow(
        &mut self,
        problem: &PointRegistration<D>,
        search: &Search<'_, Transform<D>>,
        wanted: usize,
    ) {
        let (done, wanted) = (self.matches.count(), wanted.min(self.order.len()));
        self.draws.shuffle_prefix(&mut self.order, done, wanted);
        self.matches.reserve(wanted);
        for &row in self.order.iter().take(wanted).skip(done) {
            let (a, b, bound) =
                (problem.source.point(row), problem.target.point(row), search.bound(row));
            let (source, target) = (self.source_frame.express(a), self.target_frame.express(b));
            let rounding = 4.0 * f32::EPSILON * target.iter().fold(1.0, |sum, x| sum + x.abs());
            let is_possible =
                problem.motion != Motion::Rotation || (a.norm() - b.norm()).abs() <= bound;
            let slack = (self.slack * bound / self.target_frame.unit) as f32 + rounding;
            let slack = if is_possible { slack } else { f32::NAN };
            self.matches.push(Match { source, target, slack, index: row as u32 });
        }
    }
}

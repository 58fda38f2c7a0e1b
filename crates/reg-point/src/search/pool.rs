//! A random sample of the matches that grows as the search expects fewer inliers.

use consensus::draws::{Draws, canonical_order};
use gnc::Search;
use gnc_kernels::median;
use gnc_kernels::points::Columns;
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
    fn around(sample: &[usize], points: &Columns<D>) -> Self {
        let mut centre = SVector::zeros();
        let mut values = [0.0; SAMPLE];
        let values = &mut values[..sample.len()];
        for axis in 0..D {
            let column = points.slices(0, points.count())[axis];
            values.iter_mut().zip(sample).for_each(|(value, &row)| *value = column[row]);
            centre[axis] = median(values);
        }
        let distance = |row: usize| (points.point(row) - centre).amax();
        values.iter_mut().zip(sample).for_each(|(value, &row)| *value = distance(row));
        Self { centre, unit: median(values) }
    }

    fn express(&self, point: SVector<f64, D>) -> [f32; 3] {
        let local = (point - self.centre) * self.unit.recip();
        std::array::from_fn(|axis| if axis < D { local[axis] as f32 } else { 0.0 })
    }
}

impl<const D: usize> Pool<D> {
    pub fn new(problem: &PointRegistration<D>, bound: f64, slack: f64) -> Self {
        let count = problem.source.count();
        // Points on a grid share coordinates, so it takes all of them to tell two matches apart.
        let key = |index: usize| {
            let source = problem.source.point(index);
            let target = problem.target.point(index);
            [source[0], source[1], source[D - 1], target[0], target[1], target[D - 1]]
        };
        let order =
            if count < FEWEST_SORTED { (0..count).collect() } else { canonical_order(count, key) };
        let mut order = order;
        let mut draws = Draws::new(0);
        draws.shuffle_prefix(&mut order, 0, count.min(SAMPLE));
        let sample = &order[..count.min(SAMPLE)];
        let mut source_frame = Frame::around(sample, &problem.source);
        let mut target_frame = Frame::around(sample, &problem.target);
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
        let done = self.matches.count();
        let wanted = wanted.min(self.order.len());
        self.draws.shuffle_prefix(&mut self.order, done, wanted);
        self.matches.reserve(wanted);
        for &row in self.order.iter().take(wanted).skip(done) {
            let a = problem.source.point(row);
            let b = problem.target.point(row);
            let bound = search.bound(row);
            let source = self.source_frame.express(a);
            let target = self.target_frame.express(b);
            let rounding = 4.0 * f32::EPSILON * target.iter().fold(1.0, |sum, x| sum + x.abs());
            let is_possible =
                problem.motion != Motion::Rotation || (a.norm() - b.norm()).abs() <= bound;
            let slack = (self.slack * bound / self.target_frame.unit) as f32 + rounding;
            let slack = if is_possible { slack } else { f32::NAN };
            self.matches.push(Match { source, target, slack, index: row as u32 });
        }
    }
}

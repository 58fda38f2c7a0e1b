//! Whether matches follow a trajectory, and what is then known of them.

use gnc_kernels::points::Columns;

use crate::Transform;

/// Fewer rows than this cannot show drift.
pub(crate) const FEWEST_ROWS: usize = 20;
/// Rows are in order if all but a few of some steps are under this share of the chords across a third
/// of them. Feature matches in the order of a scan have more long steps than that.
const SHORT_STEP: f64 = 0.2;
const SAMPLED_STEPS: usize = 64;
const MOST_LONG_STEPS: usize = 4;

/// The fit to a whole track, and the bound that covers its drift.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Drift<const D: usize> {
    pub estimate: Transform<D>,
    pub bound: f64,
}

pub(crate) fn squared_chords<const D: usize>(
    points: &Columns<D>,
    lag: usize,
    count: usize,
) -> impl Iterator<Item = f64> {
    let starts = (0..count).map(move |sample| sample * (points.count() - lag) / count);
    starts.map(move |start| (points.point(start + lag) - points.point(start)).norm_squared())
}

/// The chord across a third of the points that this share of such chords is shorter than.
pub(crate) fn size<const D: usize>(points: &Columns<D>, share: f64) -> f64 {
    let mut chords: Vec<f64> = squared_chords(points, points.count() / 3, 15).collect();
    chords.select_nth_unstable_by((share * 15.0) as usize, f64::total_cmp).1.sqrt()
}

/// Whether the points follow one another along a path.
pub(crate) fn is_in_order<const D: usize>(points: &Columns<D>) -> bool {
    let longest = (SHORT_STEP * size(points, 0.5)).powi(2);
    let mut long_steps = squared_chords(points, 1, SAMPLED_STEPS).filter(|&step| step >= longest);
    long_steps.nth(MOST_LONG_STEPS).is_none()
}

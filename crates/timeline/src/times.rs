//! The times of one trajectory, in order.

/// By default, a track is not interpolated across more than this many of its usual steps.
const LONGEST_GAP: f64 = 3.0;
/// One row in so many at either end may have a stray time, such as zero.
const ROWS_PER_STRAY: usize = 100;

/// A moment between two rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Place {
    pub before: usize,
    pub after: usize,
    /// How far it is from the first row towards the second, from 0 to 1.
    pub share: f64,
}

impl Place {
    pub fn at(row: usize) -> Self {
        Self { before: row, after: row, share: 0.0 }
    }
}

pub struct Timeline {
    /// In ascending order.
    pub times: Vec<f64>,
    /// The row of each.
    pub rows: Vec<usize>,
    /// The median of the steps. It is infinite if there is only one time.
    pub step: f64,
    pub longest_gap: f64,
}

impl Timeline {
    /// `None` unless there are times, and all are finite.
    pub fn new(given: &[f64], longest_gap: Option<f64>) -> Option<Self> {
        if given.is_empty() || !given.iter().all(|time| time.is_finite()) {
            return None;
        }
        let mut rows: Vec<usize> = (0..given.len()).collect();
        rows.sort_by(|&a, &b| given[a].total_cmp(&given[b]));
        let times: Vec<f64> = rows.iter().map(|&row| given[row]).collect();
        let steps = times.windows(2).map(|pair| pair[1] - pair[0]);
        let mut steps: Vec<f64> = steps.filter(|&step| step > 0.0).collect();
        let step = if steps.is_empty() { f64::INFINITY } else { gnc_kernels::median(&mut steps) };
        Some(Self { times, rows, step, longest_gap: longest_gap.unwrap_or(LONGEST_GAP * step) })
    }

    /// `None` outside the times, or in a gap.
    #[inline]
    pub fn place(&self, time: f64) -> Option<Place> {
        let at = self.count_before(time);
        let later = *self.times.get(at)?;
        if later == time {
            return Some(Place::at(self.rows[at]));
        }
        let earlier = self.times[at.checked_sub(1)?];
        (later - earlier <= self.longest_gap).then(|| Place {
            before: self.rows[at - 1],
            after: self.rows[at],
            share: (time - earlier) / (later - earlier),
        })
    }

    #[inline]
    pub(crate) fn count_before(&self, time: f64) -> usize {
        self.times.partition_point(|&own| own < time)
    }

    /// The first and the last time, strays aside.
    pub(crate) fn span(&self) -> [f64; 2] {
        let strays = self.times.len() / ROWS_PER_STRAY;
        [self.times[strays], self.times[self.times.len() - 1 - strays]]
    }

    pub(crate) fn duration(&self) -> f64 {
        let [start, end] = self.span();
        end - start
    }
}

//! How badly two tracks agree under one offset.
//!
//! Each chord of one is compared with the other's between the same moments. That needs no pose. The
//! misfit is the geometric mean of the relative differences, in which a wrong pose weighs little.

use std::ops::Range;

use gnc_kernels::median;

use crate::track::{Point, Track};

/// Chords span these shares of the overlap. The short ones are sharp in time and see little drift,
/// and the long ones stand out from the noise.
const SPANS: [f64; 4] = [1.0 / 128.0, 1.0 / 32.0, 1.0 / 8.0, 0.4];
/// Fewer chords of one span than this say nothing.
const FEWEST_CHORDS: usize = 4;

/// A relative difference for each span.
pub(crate) type Levels = [f64; SPANS.len()];

/// Differences below these are rounding.
pub(crate) const EXACT: Levels = [1e-5; SPANS.len()];

/// The lengths of a chord in the sparse and in the dense track.
type Chord = [f64; 2];

pub(crate) struct Comparison<'a> {
    /// The track whose own rows are compared.
    pub sparse: &'a Track<'a>,
    /// The one that is interpolated. Offsets are the seconds by which its clock is ahead.
    pub dense: &'a Track<'a>,
    pub is_scale_free: bool,
}

/// Some rows of the sparse track, counted in the order of time.
pub(crate) struct Probes {
    among: Range<usize>,
    count: usize,
}

impl Comparison<'_> {
    /// At most so many rows, spread over the time that both tracks cover under an offset.
    pub fn probes(&self, offset: f64, most: usize) -> Probes {
        let [start, end] =
            self.dense.timeline.span().map(|time| self.sparse.timeline.count_before(time - offset));
        Probes { among: start..end, count: most.min(end - start) }
    }

    /// The geometric mean of the [`levels`](Self::levels).
    pub fn misfit(&self, offset: f64, probes: &Probes, floors: &Levels) -> f64 {
        let product: f64 = self.levels(offset, probes, floors).into_iter().product();
        libm::pow(product, 1.0 / SPANS.len() as f64)
    }

    /// The usual difference between the chords of each span, where one below its floor counts as
    /// that. It is infinite if the tracks hardly overlap.
    pub fn levels(&self, offset: f64, probes: &Probes, floors: &Levels) -> Levels {
        let chords = self.chords(offset, probes);
        if chords.iter().any(|of_span| of_span.len() < FEWEST_CHORDS) {
            return [f64::INFINITY; SPANS.len()];
        }
        let ratios = chords
            .iter()
            .flatten()
            .map(|[own, other]| other / own)
            .filter(|ratio| ratio.is_finite());
        let mut ratios: Vec<f64> = if self.is_scale_free { ratios.collect() } else { Vec::new() };
        let scale = if ratios.is_empty() { 1.0 } else { median(&mut ratios) };
        std::array::from_fn(|span| usual_difference(&chords[span], scale, floors[span]))
    }

    fn chords(&self, offset: f64, Probes { among, count }: &Probes) -> [Vec<Chord>; SPANS.len()] {
        let both = |probe: usize| {
            let at = among.start + probe * among.len() / count;
            Some([self.sparse.nth(at), self.dense.at(self.sparse.timeline.times[at] + offset)?])
        };
        // The probes that fall into a gap are left out.
        let ends: Vec<[Point; 2]> = (0..*count).filter_map(both).collect();
        std::array::from_fn(|rank| {
            let lag = ((SPANS[rank] * ends.len() as f64) as usize).max(rank + 1);
            let lengths = |(from, to): (&[Point; 2], &[Point; 2])| {
                [self.sparse.chord(&from[0], &to[0]), self.dense.chord(&from[1], &to[1])]
            };
            ends.iter().zip(ends.iter().skip(lag)).map(lengths).collect()
        })
    }
}

fn usual_difference(chords: &[Chord], scale: f64, floor: f64) -> f64 {
    let squared = |[own, other]: &Chord| {
        // `min` ignores the NaN of a track that stands still.
        ((scale * own - other) / (scale * own + other)).powi(2).min(1.0) + floor * floor
    };
    // A product of sixteen cannot underflow, and needs only one logarithm.
    let log_product = |some: &[Chord]| libm::log(some.iter().map(squared).product());
    libm::exp(chords.chunks(16).map(log_product).sum::<f64>() / (2 * chords.len()) as f64)
}

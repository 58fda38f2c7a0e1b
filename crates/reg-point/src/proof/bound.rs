//! An upper bound on the inliers of any pose in a cell.
//!
//! Let `e` be a match's residual under the central pose, and `x ∈ [−1, 1]⁶` a place in the cell.
//! Along `e`, the residual shrinks by a linear function `z(x)`, of size at most `s`, and a remainder.
//! The match can be an inlier only where `z(x)` closes its gap `g`, so it counts for at most
//! `(z(x) + s) / (g + s)`. The sum of these is linear, and matches that pull in opposite ways cancel.
//! Matches that share a target are left out of it, and count 1 together if any of them is possible.

use std::hint::black_box;

use gnc_kernels::compaction::WIDTH as LANES;
use gnc_kernels::simd::vectorized;
use nalgebra::convert;

use super::candidates::{COLUMNS, Candidates, Float, Lanes, ROUNDING, TargetCount, bits, total};
use super::cells::{Cell, Turns};

/// The blocks whose terms are held at once.
const STRIDE: usize = 16;
/// The six slopes of the linear bound, its constant term, and how many possible matches it covers.
const SUMS: usize = 8;

/// Keeps vectors that the compiler spills from crossing cache lines.
#[repr(align(64))]
struct Aligned<T>(T);

/// What a test finds for a block of matches. The slopes, `s` and `g` are multiplied by `‖e‖`.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Terms<T> {
    slopes: [Lanes<T>; 6],
    length: Lanes<T>,
    size: Lanes<T>,
    /// `1 / (g + s)` where the match counts in part, and otherwise 0.
    weight: Lanes<T>,
    /// 1 where the match counts in full.
    whole: Lanes<T>,
    /// 1 for an inlier of the central pose.
    central: Lanes<T>,
}

/// The working memory of tests.
#[derive(Default)]
pub(super) struct Scratch<T> {
    terms: [Terms<T>; STRIDE],
    /// For each match, a number that is positive if the last test ruled it out.
    pub excess: Vec<Lanes<T>>,
}

/// What a cell leaves possible.
#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    /// The matches that some pose of it could make inliers.
    pub possible: usize,
    /// How many targets those have.
    targets: usize,
    /// How many targets the inliers of its central pose have, with the bounds widened.
    pub central: usize,
    /// The linear bound at the corner where it is highest.
    peak: f64,
    /// How much that bound falls from the centre to the upper face of each side.
    falls: [f64; 6],
}

impl Counts {
    /// No pose of the cell has more inliers than this.
    pub fn most(&self) -> usize {
        // `min` ignores a NaN, which only overflow could give.
        self.peak.min(self.targets as f64) as usize
    }

    /// The lower (0) or upper (1) half of a side, if no pose in the other has enough inliers.
    pub fn only_half(&self, side: usize, needed: usize) -> Option<usize> {
        let fall = self.falls[side];
        (fall != 0.0 && self.peak - fall.abs() < needed as f64).then_some(usize::from(fall < 0.0))
    }
}

impl<T: Float> Candidates<T> {
    /// No shift of the cell is further than `spread` from the central one.
    pub fn bound(
        &self,
        cell: &Cell,
        turns: &Turns,
        spread: f64,
        scratch: &mut Scratch<T>,
    ) -> Counts {
        let blocks = self.blocks();
        let rounding = ROUNDING * T::EPSILON;
        let Scratch { terms, excess } = scratch;
        excess.resize(excess.len().max(blocks), [T::zero(); LANES]);
        let excess = &mut excess[..blocks];
        let (sums, counts) = vectorized(
            #[inline(always)]
            move || {
                let (test, columns) = (Test::<T>::new(cell, turns, spread), self.columns());
                let mut sums = Aligned([[T::zero(); LANES]; SUMS]);
                let mut targets = TargetCount::default();
                let mut central = TargetCount::default();
                let mut possible = 0;
                // Short loops overlap their square roots and divisions better than one long one.
                // `black_box` keeps the compiler from vectorising across blocks.
                for (chunk, excess) in excess.chunks_mut(STRIDE).enumerate() {
                    let first = chunk * STRIDE;
                    let terms = &mut terms[..excess.len()];
                    for (at, terms) in (first..).zip(&mut *terms) {
                        test.linearise(&columns, black_box(at), terms);
                    }
                    for ((at, terms), excess) in (first..).zip(&mut *terms).zip(&mut *excess) {
                        *excess = test.compare(columns[6][at], columns[7][at], black_box(terms));
                    }
                    for ((terms, excess), sharing) in
                        terms.iter().zip(excess).zip(&self.sharing()[first..])
                    {
                        let terms = black_box(terms);
                        accumulate(*terms, *excess, sharing.alone, &mut sums.0);
                        let open = !bits(|lane| excess[lane] > T::zero()) & ((1 << LANES) - 1);
                        possible += open.count_ones();
                        targets.add(open, sharing.lasts);
                        central.add(bits(|lane| terms.central[lane] > T::zero()), sharing.lasts);
                    }
                }
                let mut totals = [0.0; SUMS];
                for (sum, lanes) in totals.iter_mut().zip(&black_box(Aligned(sums.0)).0) {
                    *sum = total(*lanes).into();
                }
                (totals, [possible, targets.count, central.count])
            },
        );
        let [falls @ .., constant, alone]: [f64; SUMS] = sums;
        let [possible, targets, central] = counts.map(|count| count as usize);
        // The allowance for rounding also covers the error of any one fall.
        let error = (rounding + blocks as f64 * 8.0 * T::EPSILON) * alone;
        let shared = targets as f64 - alone;
        let peak = shared + constant + falls.iter().map(|fall| fall.abs()).sum::<f64>() + error;
        Counts { possible, targets, central, peak, falls }
    }
}

#[inline(always)]
fn dot<T: Float>(a: [T; 3], b: [T; 3]) -> T {
    a[0].mul_add(b[0], a[1].mul_add(b[1], a[2] * b[2]))
}

struct Test<T> {
    rotation: [[T; 3]; 3],
    spans: [[T; 3]; 3],
    shift: [T; 3],
    sides: [T; 3],
    remainder: T,
    chord: T,
    spread: T,
    margin: T,
}

impl<T: Float> Test<T> {
    #[inline(always)]
    fn new(cell: &Cell, turns: &Turns, spread: f64) -> Self {
        let narrow = |[x, y, z]: [f64; 3]| [convert(x), convert(y), convert(z)];
        let matrix = |[x, y, z]: [[f64; 3]; 3]| [narrow(x), narrow(y), narrow(z)];
        let sides = cell.shift_sides();
        Self {
            rotation: matrix(turns.centre.data.0),
            spans: matrix(turns.spans.data.0),
            shift: narrow(cell.shift.into()),
            sides: narrow(sides.into()),
            remainder: convert(turns.remainder),
            chord: convert(turns.chord),
            spread: convert(spread),
            margin: convert(ROUNDING * T::EPSILON * (cell.shift.abs() + sides).sum()),
        }
    }

    /// Finds the residual `e` and the slopes of `z`.
    #[inline(always)]
    fn linearise(&self, columns: &[&[Lanes<T>]; COLUMNS], at: usize, terms: &mut Terms<T>) {
        let r = &self.rotation;
        let zero = T::zero();
        let mut rows = [[zero; LANES]; 6];
        for (row, column) in rows.iter_mut().zip(columns) {
            *row = column[at];
        }
        for lane in 0..LANES {
            let mut p = [zero; 3];
            let mut e = [zero; 3];
            for k in 0..3 {
                p[k] =
                    dot([r[0][k], r[1][k], r[2][k]], [rows[0][lane], rows[1][lane], rows[2][lane]]);
                e[k] = p[k] + (self.shift[k] - rows[3 + k][lane]);
            }
            let moment = [
                p[1].mul_add(e[2], -p[2] * e[1]),
                p[2].mul_add(e[0], -p[0] * e[2]),
                p[0].mul_add(e[1], -p[1] * e[0]),
            ];
            for (k, span) in self.spans.iter().enumerate() {
                terms.slopes[k][lane] = dot(*span, moment);
                terms.slopes[3 + k][lane] = self.sides[k] * e[k];
            }
            terms.length[lane] = dot(e, e).sqrt();
        }
    }

    /// Finds `s` and `g`, and returns what is positive if the match is ruled out.
    #[inline(always)]
    fn compare(&self, levers: Lanes<T>, reaches: Lanes<T>, terms: &mut Terms<T>) -> Lanes<T> {
        let (zero, one, mut excess) = (T::zero(), T::one(), [T::zero(); LANES]);
        for lane in 0..LANES {
            let lever = levers[lane];
            let length = terms.length[lane];
            let z = |k: usize| terms.slopes[k][lane].abs();
            let by_box = z(3) + z(4) + z(5);
            let by_ball = self.spread * length;
            let size = z(0) + z(1) + z(2) + if by_ball < by_box { by_ball } else { by_box };
            let outside = length - (reaches[lane] + self.margin);
            let gap = lever.mul_add(-self.remainder, outside) * length;
            let along = gap - size;
            let overall = lever.mul_add(-self.chord, outside - self.spread);
            excess[lane] = if along > overall { along } else { overall };
            let is_out = excess[lane] > zero;
            let inverse = one / (gap + size);
            terms.weight[lane] = if !is_out & (gap > zero) { inverse } else { zero };
            terms.size[lane] = size;
            terms.whole[lane] = if is_out | (gap > zero) { zero } else { one };
            terms.central[lane] = if outside > zero { zero } else { one };
        }
        excess
    }
}

/// Adds to the [`SUMS`], over the matches that are `alone` at their target.
#[inline(always)]
fn accumulate<T: Float>(
    terms: Terms<T>,
    excess: Lanes<T>,
    alone: Lanes<T>,
    sums: &mut [Lanes<T>; SUMS],
) {
    for lane in 0..LANES {
        let weight = terms.weight[lane] * alone[lane];
        for k in 0..6 {
            sums[k][lane] = terms.slopes[k][lane].mul_add(weight, sums[k][lane]);
        }
        sums[6][lane] += terms.size[lane].mul_add(weight, terms.whole[lane] * alone[lane]);
        sums[7][lane] += if excess[lane] > T::zero() { T::zero() } else { alone[lane] };
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::Vector3;
    use rand::RngExt;
    use test_scenes::rng;

    use super::super::candidates::Candidate;
    use super::*;

    /// Every match is at the very edge of its bound under one pose, which no cell may undercount.
    fn no_cell_undercounts<T: Float>(size: f64) {
        let mut contractions = 0;
        for seed in 0..100 {
            let rng = &mut rng(seed);
            let mut vector = || Vector3::from_fn(|_, _| rng.random_range(-1.0..1.0));
            let mut chain = vec![Cell::all(false, [64.0; 3])[seed as usize % 4]];
            while let Some(halves) = chain[chain.len() - 1].halves(size, 1e-7) {
                chain.push(halves[usize::from(vector().x > 0.0)]);
            }
            let last = chain[chain.len() - 1];
            // Errors that lean one way give the linear bound a slope.
            let lean = vector() * (seed % 3) as f64;
            let matches = Candidates::<T>::new((0..37).map(|group| {
                let (source, error) = (vector() * size, (vector() + lean).normalize());
                let target = last.turns().centre * source + last.shift + error;
                Candidate { source, target, bound: 1.0, group }
            }));
            for cell in &chain {
                let spread = cell.shift_sides().norm();
                let counts = matches.bound(cell, &cell.turns(), spread, &mut Scratch::default());
                assert_eq!((counts.possible, counts.most()), (37, 37));
                for side in 0..6 {
                    let Some(half) = counts.only_half(side, 37) else { continue };
                    let offset = last.middle(side) - cell.middle(side);
                    assert!(offset == 0.0 || usize::from(offset > 0.0) == half);
                    contractions += 1;
                }
            }
        }
        assert!(contractions > 100);
    }

    #[test]
    fn bounds_round_outward_in_both_precisions() {
        no_cell_undercounts::<f32>(1e3);
        no_cell_undercounts::<f64>(1e6);
    }
}

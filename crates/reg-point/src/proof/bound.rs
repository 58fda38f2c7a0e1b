//! An upper bound on the inliers of any pose in a cell.
//!
//! Let `e` be a match's residual under the central pose, and `x ∈ [−1, 1]⁶` a place in the cell.
//! Along `e`, the residual shrinks by a linear function `z(x)`, of size at most `s`, and a remainder.
//! The match can be an inlier only where `z(x)` closes its gap `g`, so it counts for at most
//! `(z(x) + s) / (g + s)`. The sum of these is linear, and matches that pull in opposite ways cancel.

use gnc_kernels::simd::vectorized;
use nalgebra::{RealField, Vector3, convert};

use super::cells::{Cell, Turns};

const LANES: usize = 16;
const STRIDE: usize = 4;
/// All rounding in a test is less than this many units in the last place of the lengths involved.
const ROUNDING: f64 = 64.0;

/// `f32` or `f64`.
pub(super) trait Float: RealField + Copy + Default + Into<f64> {
    const EPSILON: f64;
}

impl Float for f32 {
    const EPSILON: f64 = f32::EPSILON as f64;
}

impl Float for f64 {
    const EPSILON: f64 = f64::EPSILON;
}

/// Whether single precision would widen a bound by under 2%, with lengths of this many bounds.
pub(super) fn is_single_enough(length: f64) -> bool {
    ROUNDING * <f32 as Float>::EPSILON * length < 0.02
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Block<T> {
    /// The source's x, y and z, the target's, the source's length, and the widened bound.
    rows: [[T; LANES]; 8],
}

impl<T: Float> Block<T> {
    /// No pose makes an inlier of its lanes.
    fn unused() -> Self {
        let mut rows = [[T::zero(); LANES]; 8];
        (rows[3], rows[7]) = ([T::one(); LANES], [convert(-1e30); LANES]);
        Self { rows }
    }
}

/// The matches that are still possible, relative to the reference point and its central place.
#[derive(Default)]
pub(super) struct Candidates<T> {
    blocks: Vec<Block<T>>,
    count: usize,
    total_lever: f64,
}

/// What a cell leaves possible.
#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    /// The matches that some pose of it could make inliers.
    pub possible: usize,
    /// The inliers of its central pose, with the bounds widened.
    pub central: usize,
    /// No pose of it has more inliers than this.
    pub most: usize,
}

impl<T: Float> Candidates<T> {
    pub fn count(&self) -> usize {
        self.count
    }

    pub fn words(&self) -> usize {
        self.blocks.len()
    }

    /// The mean distance of the sources from the reference point.
    pub fn lever(&self) -> f64 {
        self.total_lever / self.count.max(1) as f64
    }

    pub fn add(&mut self, source: Vector3<f64>, target: Vector3<f64>, bound: f64) {
        let (a, b, lever) = (source, target, source.norm());
        let reach = bound + ROUNDING * T::EPSILON * (lever + target.norm() + bound);
        self.total_lever += lever;
        self.push([a.x, a.y, a.z, b.x, b.y, b.z, lever, reach].map(convert));
    }

    #[inline(always)]
    fn push(&mut self, values: [T; 8]) {
        let lane = self.count % LANES;
        if lane == 0 {
            self.blocks.push(Block::unused());
        }
        let block = &mut self.blocks[self.count / LANES];
        (0..8).for_each(|row| block.rows[row][lane] = values[row]);
        self.count += 1;
    }

    /// `places` is scratch space.
    pub fn copy_marked(&self, marks: &[u16], places: &mut Vec<usize>, into: &mut Self) {
        places.resize(self.blocks.len() * LANES + 1, 0);
        let mut count = 0;
        for at in 0..self.count {
            places[count] = at;
            count += usize::from(marks[at / LANES] >> (at % LANES) & 1);
        }
        into.blocks.clear();
        into.blocks.resize(count.div_ceil(LANES), Block::unused());
        let mut levers = [T::zero(); LANES];
        for (block, places) in into.blocks.iter_mut().zip(places[..count].chunks(LANES)) {
            for (lane, &at) in (0..LANES).zip(places) {
                let from = &self.blocks[at / LANES].rows;
                (0..8).for_each(|row| block.rows[row][lane] = from[row][at % LANES]);
            }
            (0..LANES).for_each(|lane| levers[lane] += block.rows[6][lane]);
        }
        (into.count, into.total_lever) = (count, total(levers).into());
    }

    /// Appends a bit for each possible match. No shift is further than `spread` from the central one.
    pub fn bound(&self, cell: &Cell, turns: &Turns, spread: f64, marks: &mut Vec<u16>) -> Counts {
        let (start, rounding) = (marks.len(), ROUNDING * T::EPSILON);
        marks.resize(start + self.blocks.len(), 0);
        let own = &mut marks[start..];
        let test = Test::<T> {
            rotation: turns.centre.map(convert).data.0,
            spans: turns.spans.map(convert).data.0,
            shift: cell.shift.map(convert).into(),
            sides: cell.shift_sides().map(convert).into(),
            remainder: convert(turns.remainder),
            chord: convert(turns.chord),
            spread: convert(spread),
            margin: convert(rounding * (cell.shift.lp_norm(1) + cell.shift_sides().sum())),
        };
        let (possible, sums) = vectorized(
            #[inline(always)]
            move || {
                let (mut possible, mut sums) = (0, [[T::zero(); LANES]; 8]);
                let mut terms = [[[T::zero(); LANES]; 10]; STRIDE];
                // Two short loops overlap their square roots and divisions better than one long one.
                for (blocks, marks) in self.blocks.chunks(STRIDE).zip(own.chunks_mut(STRIDE)) {
                    for (block, terms) in blocks.iter().zip(&mut terms) {
                        // Keeps the compiler from vectorising across blocks.
                        test.linearise(std::hint::black_box(block), terms);
                    }
                    for (terms, mark) in terms.iter().zip(marks) {
                        *mark = accumulate(std::hint::black_box(terms), &mut sums);
                        possible += mark.count_ones() as usize;
                    }
                }
                let mut totals = [0.0; 8];
                for k in 0..8 {
                    totals[k] = total(sums[k]).abs().into();
                }
                (possible, totals)
            },
        );
        let linear = sums[..7].iter().sum::<f64>()
            + (rounding + self.blocks.len() as f64 * 8.0 * T::EPSILON) * possible as f64;
        // `min` ignores a NaN, which only overflow could give.
        Counts { possible, central: sums[7] as usize, most: linear.min(possible as f64) as usize }
    }
}

#[inline(always)]
fn dot<T: Float>(a: [T; 3], b: [T; 3]) -> T {
    a[0].mul_add(b[0], a[1].mul_add(b[1], a[2] * b[2]))
}

#[inline(always)]
fn total<T: Float>(mut lanes: [T; LANES]) -> T {
    for lane in 0..8 {
        lanes[lane] += lanes[lane + 8];
    }
    for lane in 0..4 {
        lanes[lane] += lanes[lane + 4];
    }
    (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])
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
    /// Writes the six slopes of `z`, then `s`, `g`, what is positive if the match is ruled out, and
    /// what is positive if it is no central inlier. All but the last two are multiplied by `‖e‖`.
    #[inline(always)]
    fn linearise(&self, block: &Block<T>, terms: &mut [[T; LANES]; 10]) {
        let (rows, r, zero) = (&block.rows, &self.rotation, T::zero());
        for lane in 0..LANES {
            let (mut p, mut e, mut z) = ([zero; 3], [zero; 3], [zero; 6]);
            for k in 0..3 {
                p[k] =
                    dot([r[0][k], r[1][k], r[2][k]], [rows[0][lane], rows[1][lane], rows[2][lane]]);
                e[k] = p[k] + self.shift[k] - rows[3 + k][lane];
            }
            let moment = [
                p[1].mul_add(e[2], -p[2] * e[1]),
                p[2].mul_add(e[0], -p[0] * e[2]),
                p[0].mul_add(e[1], -p[1] * e[0]),
            ];
            for (k, span) in self.spans.iter().enumerate() {
                z[k] = dot(*span, moment);
                z[3 + k] = self.sides[k] * e[k];
            }
            let length = dot(e, e).sqrt();
            let (lever, reach) = (rows[6][lane], rows[7][lane] + self.margin);
            let (by_box, by_ball) = (z[3].abs() + z[4].abs() + z[5].abs(), self.spread * length);
            let size = z[0].abs()
                + z[1].abs()
                + z[2].abs()
                + if by_ball < by_box { by_ball } else { by_box };
            let outside = length - reach;
            let gap = (outside - self.remainder * lever) * length;
            let (along, overall) = (gap - size, outside - self.chord * lever - self.spread);
            for k in 0..6 {
                terms[k][lane] = z[k];
            }
            (terms[6][lane], terms[7][lane]) = (size, gap);
            (terms[8][lane], terms[9][lane]) =
                (if along > overall { along } else { overall }, outside);
        }
    }
}

/// Adds the bound's six slopes, its constant term and the central inliers to `sums`, and returns a
/// bit for each possible match.
#[inline(always)]
fn accumulate<T: Float>(terms: &[[T; LANES]; 10], sums: &mut [[T; LANES]; 8]) -> u16 {
    let (zero, one, mut out) = (T::zero(), T::one(), 0);
    for lane in 0..LANES {
        let (size, gap, is_out) = (terms[6][lane], terms[7][lane], terms[8][lane] > zero);
        let inverse = one / (gap + size);
        let slope = if !is_out & (gap > zero) { inverse } else { zero };
        for k in 0..6 {
            sums[k][lane] = terms[k][lane].mul_add(slope, sums[k][lane]);
        }
        sums[6][lane] += size * slope + if is_out | (gap > zero) { zero } else { one };
        sums[7][lane] += if terms[9][lane] > zero { zero } else { one };
    }
    for lane in 0..LANES {
        out |= u32::from(terms[8][lane] > zero) << lane;
    }
    !out as u16
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use test_scenes::rng;

    use super::*;

    /// Every match is at the very edge of its bound under one pose, which no cell may undercount.
    fn no_cell_undercounts<T: Float>(size: f64) {
        for seed in 0..100 {
            let rng = &mut rng(seed);
            let mut vector = || Vector3::from_fn(|_, _| rng.random_range(-1.0..1.0));
            let mut chain = vec![Cell::all(false, [64.0; 3])[seed as usize % 4]];
            while let Some(halves) = chain[chain.len() - 1].halves(size, 1e-7) {
                chain.push(halves[usize::from(vector().x > 0.0)]);
            }
            let (last, mut matches) = (chain[chain.len() - 1], Candidates::<T>::default());
            for _ in 0..37 {
                let source = vector() * size;
                let target = last.turns().centre * source + last.shift + vector().normalize();
                matches.add(source, target, 1.0);
            }
            for cell in &chain {
                let counts =
                    matches.bound(cell, &cell.turns(), cell.shift_sides().norm(), &mut vec![]);
                assert_eq!((counts.possible, counts.most), (37, 37));
            }
        }
    }

    #[test]
    fn bounds_round_outward_in_both_precisions() {
        no_cell_undercounts::<f32>(1e3);
        no_cell_undercounts::<f64>(1e6);
    }
}

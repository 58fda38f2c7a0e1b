//! Weighted first and second moments of matched points.

use std::ops::{Add, Range};

use nalgebra::{SMatrix, SVector};

use super::points::Columns;
use super::simd::{
    LANES, Lanes, accumulate, is_zero, product, split_groups, sum_blocks, total, vectorized,
};

/// Weighted means over the matches `(a, b)`; the second moments are about `mean_a` and `mean_b`.
#[derive(Clone, Copy, Debug)]
pub struct Moments<const A: usize, const B: usize> {
    pub weight: f64,
    pub mean_a: SVector<f64, A>,
    pub mean_b: SVector<f64, B>,
    /// `E[a aᵀ]`.
    pub aa: SMatrix<f64, A, A>,
    /// `E[b aᵀ]`.
    pub ba: SMatrix<f64, B, A>,
    /// `E[‖b‖²]`.
    pub bb: f64,
}

impl<const A: usize, const B: usize> Moments<A, B> {
    /// Moments about the centroids. Some weight must be positive.
    pub fn central(a: &Columns<A>, b: &Columns<B>, weights: &[f64]) -> Self {
        let anchor = weights.iter().position(|&weight| weight > 0.0).unwrap_or(0);
        let mut origin = (a.point(anchor), b.point(anchor));
        let mut passes = 0;
        loop {
            let sums = sum_blocks(weights.len(), |range| Self::sums(a, b, weights, origin, range));
            let moments = sums.divided().centred(origin);
            // Centring cancels digits if the origin was far from the centroid, so go again.
            let is_near = (moments.mean_a - origin.0).norm_squared() <= 64.0 * moments.aa.trace()
                && (moments.mean_b - origin.1).norm_squared() <= 64.0 * moments.bb;
            passes += 1;
            if is_near || passes == 4 {
                return moments;
            }
            origin = (moments.mean_a, moments.mean_b);
        }
    }

    /// Moments about the origin, with both means set to zero.
    pub fn about_origin(a: &Columns<A>, b: &Columns<B>, weights: &[f64]) -> Self {
        let origin = (SVector::zeros(), SVector::zeros());
        let sums = sum_blocks(weights.len(), |range| Self::sums(a, b, weights, origin, range));
        Self { mean_a: origin.0, mean_b: origin.1, ..sums.divided() }
    }

    /// Moments of a few matches, about their centroids or about the origin.
    pub fn of_subset(
        a: &Columns<A>,
        b: &Columns<B>,
        subset: &[u32],
        weight: impl Fn(usize) -> f64,
        centred: bool,
    ) -> Self {
        let mut origin = (SVector::zeros(), SVector::zeros());
        if let Some(&first) = subset.first().filter(|_| centred) {
            origin = (a.point(first as usize), b.point(first as usize));
        }
        let term = |&index: &u32| {
            let a = a.point(index as usize) - origin.0;
            let b = b.point(index as usize) - origin.1;
            let weight = weight(index as usize);
            let mean_a = a * weight;
            let mean_b = b * weight;
            let aa = mean_a * a.transpose();
            let ba = mean_b * a.transpose();
            Self { weight, mean_a, mean_b, aa, ba, bb: mean_b.dot(&b) }
        };
        let means = subset.iter().map(term).fold(Self::zero(), Add::add).divided();
        if centred {
            means.centred(origin)
        } else {
            Self { mean_a: origin.0, mean_b: origin.1, ..means }
        }
    }

    fn zero() -> Self {
        let mean_a = SVector::zeros();
        let mean_b = SVector::zeros();
        Self { weight: 0.0, mean_a, mean_b, aa: SMatrix::zeros(), ba: SMatrix::zeros(), bb: 0.0 }
    }

    fn divided(self) -> Self {
        let scale = self.weight.recip();
        Self {
            weight: self.weight,
            mean_a: self.mean_a * scale,
            mean_b: self.mean_b * scale,
            aa: self.aa * scale,
            ba: self.ba * scale,
            bb: self.bb * scale,
        }
    }

    fn centred(self, origin: (SVector<f64, A>, SVector<f64, B>)) -> Self {
        Self {
            weight: self.weight,
            mean_a: self.mean_a + origin.0,
            mean_b: self.mean_b + origin.1,
            aa: self.aa - self.mean_a * self.mean_a.transpose(),
            ba: self.ba - self.mean_b * self.mean_a.transpose(),
            bb: self.bb - self.mean_b.norm_squared(),
        }
    }

    fn sums(
        a: &Columns<A>,
        b: &Columns<B>,
        weights: &[f64],
        origin: (SVector<f64, A>, SVector<f64, B>),
        range: Range<usize>,
    ) -> Self {
        let start = range.start;
        let groups = range.len().div_ceil(LANES);
        let (whole, rest) = split_groups(&weights[range]);
        let origin_a = origin.0.data.0[0];
        let origin_b = origin.1.data.0[0];
        const ZERO: Lanes = [0.0; LANES];
        let (weight, sum_a, sum_b, aa, ba, bb) = vectorized(
            #[inline(always)]
            move || {
                let mut weight = ZERO;
                let mut sum_a = [ZERO; A];
                let mut sum_b = [ZERO; B];
                let mut aa = [[ZERO; A]; A];
                let mut ba = [[ZERO; A]; B];
                let mut bb = ZERO;
                let a = a.groups(start, groups);
                let b = b.groups(start, groups);
                for at in 0..groups {
                    let w = *whole.get(at).unwrap_or(&rest);
                    if is_zero(&w) {
                        continue;
                    }
                    let a = load_shifted(&a, &origin_a, at);
                    let b = load_shifted(&b, &origin_b, at);
                    accumulate(&mut weight, w);
                    for row in 0..A {
                        let weighted = product(w, a[row]);
                        accumulate(&mut sum_a[row], weighted);
                        for column in 0..A {
                            if column <= row {
                                accumulate(&mut aa[row][column], product(weighted, a[column]));
                            }
                        }
                    }
                    for row in 0..B {
                        let weighted = product(w, b[row]);
                        accumulate(&mut sum_b[row], weighted);
                        accumulate(&mut bb, product(weighted, b[row]));
                        for column in 0..A {
                            accumulate(&mut ba[row][column], product(weighted, a[column]));
                        }
                    }
                }
                (weight, sum_a, sum_b, aa, ba, bb)
            },
        );
        Self {
            weight: total(weight),
            mean_a: SVector::from_fn(|row, _| total(sum_a[row])),
            mean_b: SVector::from_fn(|row, _| total(sum_b[row])),
            aa: SMatrix::from_fn(|row, column| total(aa[row.max(column)][row.min(column)])),
            ba: SMatrix::from_fn(|row, column| total(ba[row][column])),
            bb: total(bb),
        }
    }
}

impl<const A: usize, const B: usize> Add for Moments<A, B> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            weight: self.weight + other.weight,
            mean_a: self.mean_a + other.mean_a,
            mean_b: self.mean_b + other.mean_b,
            aa: self.aa + other.aa,
            ba: self.ba + other.ba,
            bb: self.bb + other.bb,
        }
    }
}

#[inline(always)]
fn load_shifted<const D: usize>(
    columns: &[&[Lanes]; D],
    origin: &[f64; D],
    at: usize,
) -> [Lanes; D] {
    let mut shifted = [[0.0; LANES]; D];
    for axis in 0..D {
        shifted[axis] = columns[axis][at];
        accumulate(&mut shifted[axis], [-origin[axis]; LANES]);
    }
    shifted
}

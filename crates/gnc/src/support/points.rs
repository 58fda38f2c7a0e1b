//! Points stored by coordinate, as vectorised loops need them.

use nalgebra::{SMatrix, SVector};

use super::simd::vectorized;

#[derive(Clone, Debug)]
pub struct Columns<const D: usize> {
    len: usize,
    values: Vec<f64>,
}

impl<const D: usize> Columns<D> {
    pub fn from_fn(len: usize, point: impl Fn(usize) -> [f64; D]) -> Self {
        let mut values = vec![0.0; D * len];
        for index in 0..len {
            for (axis, value) in point(index).into_iter().enumerate() {
                values[axis * len + index] = value;
            }
        }
        Self { len, values }
    }

    pub fn count(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn point(&self, index: usize) -> SVector<f64, D> {
        SVector::from_fn(|axis, _| self.values[axis * self.len + index])
    }

    /// Each coordinate of `len` points from `start` on.
    #[inline(always)]
    pub fn slices(&self, start: usize, len: usize) -> [&[f64]; D] {
        let mut slices = [&self.values[..0]; D];
        for axis in 0..D {
            slices[axis] = &self.values[axis * self.len + start..][..len];
        }
        slices
    }
}

/// Writes `‖linear·aᵢ + offset − bᵢ‖²`, with `a` and `b` read from the given starts.
pub fn affine_residuals<const A: usize, const B: usize>(
    (linear, offset): (&SMatrix<f64, B, A>, &SVector<f64, B>),
    (a, a_start): (&Columns<A>, usize),
    (b, b_start): (&Columns<B>, usize),
    out: &mut [f64],
) {
    let (linear, offset) = (linear.data.0, offset.data.0[0]);
    vectorized(
        #[inline(always)]
        move || {
            let len = out.len();
            let (a, b) = (a.slices(a_start, len), b.slices(b_start, len));
            for index in 0..len {
                let mut sum = 0.0;
                for row in 0..B {
                    let mut error = offset[row] - b[row][index];
                    for column in 0..A {
                        error += linear[column][row] * a[column][index];
                    }
                    sum += error * error;
                }
                out[index] = sum;
            }
        },
    );
}

//! Points stored by coordinate, as vectorised loops need them.

use nalgebra::{SMatrix, SVector};

use super::simd::{LANES, Lanes, vectorized};

#[derive(Clone, Debug)]
pub struct Columns<const D: usize> {
    len: usize,
    /// The length of a column, which is padded with zeros to whole groups of lanes.
    stride: usize,
    values: Vec<f64>,
}

impl<const D: usize> Columns<D> {
    pub fn from_fn(len: usize, point: impl Fn(usize) -> [f64; D]) -> Self {
        let stride = len.next_multiple_of(LANES);
        let mut values = vec![0.0; D * stride];
        for index in 0..len {
            for (axis, value) in point(index).into_iter().enumerate() {
                values[axis * stride + index] = value;
            }
        }
        Self { len, stride, values }
    }

    pub fn count(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn point(&self, index: usize) -> SVector<f64, D> {
        let mut point = [0.0; D];
        for axis in 0..D {
            point[axis] = self.values[axis * self.stride + index];
        }
        point.into()
    }

    /// The median distance of the points from their middle, which no outlier can move. It is taken
    /// over a sample if they are many, and is the largest distance if most of them coincide.
    pub fn radius(&self) -> f64 {
        let sample: Vec<_> =
            (0..self.len).step_by(self.len / 4096 + 1).map(|at| self.point(at)).collect();
        let mut values = vec![0.0; sample.len()];
        let middle = SVector::<f64, D>::from_fn(|axis, _| {
            values.iter_mut().zip(&sample).for_each(|(value, point)| *value = point[axis]);
            crate::median(&mut values)
        });
        values.iter_mut().zip(&sample).for_each(|(value, point)| *value = (point - middle).norm());
        let radius = crate::median(&mut values);
        if radius > 0.0 { radius } else { values.into_iter().fold(1e-30, f64::max) }
    }

    /// Each coordinate of `len` points from `start` on.
    #[inline(always)]
    pub fn slices(&self, start: usize, len: usize) -> [&[f64]; D] {
        let mut slices = [&self.values[..0]; D];
        for axis in 0..D {
            slices[axis] = &self.values[axis * self.stride + start..][..len];
        }
        slices
    }

    /// Each coordinate of `groups` groups of lanes from the point `start` on.
    #[inline(always)]
    pub fn groups(&self, start: usize, groups: usize) -> [&[Lanes]; D] {
        let mut columns: [&[Lanes]; D] = [&[]; D];
        for axis in 0..D {
            columns[axis] = &self.values[axis * self.stride + start..].as_chunks().0[..groups];
        }
        columns
    }
}

/// Writes `‖linear·aᵢ + offset − bᵢ‖²`, with `a` and `b` read from the given starts.
pub fn affine_residuals<const A: usize, const B: usize>(
    (linear, offset): (&SMatrix<f64, B, A>, &SVector<f64, B>),
    (a, a_start): (&Columns<A>, usize),
    (b, b_start): (&Columns<B>, usize),
    out: &mut [f64],
) {
    let linear = linear.data.0;
    let offset = offset.data.0[0];
    vectorized(
        #[inline(always)]
        move || {
            let len = out.len();
            let a = a.slices(a_start, len);
            let b = b.slices(b_start, len);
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

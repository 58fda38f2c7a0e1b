//! The matches in the form that the solver reads: `r = across·(R·point + t − anchor)`.

use gnc_kernels::points::Columns;
use gnc_kernels::simd::{fill_blocks, vectorized};
pub(crate) use small_sdp::rigid::Row;

use crate::Transform;

#[derive(Clone, Debug)]
pub(crate) struct Rows {
    pub all: Vec<Row>,
    /// The same numbers by coordinate: the point, the anchor, and `across` by columns.
    columns: Columns<15>,
}

impl Rows {
    pub fn new(all: Vec<Row>) -> Self {
        let numbers = |index: usize| {
            let mut numbers =
                all[index].point.iter().chain(&all[index].anchor).chain(&all[index].across);
            std::array::from_fn(|_| numbers.next().copied().unwrap_or_default())
        };
        Self { columns: Columns::from_fn(all.len(), numbers), all }
    }

    pub fn squared_residuals(&self, transform: &Transform, out: &mut [f64]) {
        let rotation = transform.rotation.data.0;
        let translation = transform.translation.data.0[0];
        fill_blocks(out, |start, out| {
            vectorized(
                #[inline(always)]
                move || {
                    let columns = self.columns.slices(start, out.len());
                    // The compiler vectorises only if it can see that writing changes no input.
                    for (first, out) in (0..).step_by(64).zip(out.chunks_mut(64)) {
                        let mut sums = [0.0; 64];
                        let columns: [&[f64]; 15] =
                            std::array::from_fn(|k| &columns[k][first..][..out.len()]);
                        for index in 0..out.len() {
                            let mut residual = [0.0; 3];
                            for axis in 0..3 {
                                let mut offset = translation[axis] - columns[3 + axis][index];
                                for from in 0..3 {
                                    offset += rotation[from][axis] * columns[from][index];
                                }
                                for row in 0..3 {
                                    residual[row] += columns[6 + 3 * axis + row][index] * offset;
                                }
                            }
                            sums[index] = residual[0] * residual[0]
                                + residual[1] * residual[1]
                                + residual[2] * residual[2];
                        }
                        out.copy_from_slice(&sums[..out.len()]);
                    }
                },
            );
        });
    }
}

//! Stream compaction: the entries of some columns that pass a test, moved to the front of others.

/// The entries that one step moves.
pub const WIDTH: usize = 16;

/// A number whose columns can be compacted.
pub trait Compact: Copy + Default + PartialOrd {
    /// Copies the entries whose `excess` is not positive, in order, and returns how many there are.
    /// Each column of `into` must be as long as one of `from`, and holds anything after that count.
    fn compact<const N: usize>(
        from: [&[[Self; WIDTH]]; N],
        excess: &[[Self; WIDTH]],
        into: [&mut [Self]; N],
    ) -> usize {
        one_by_one(from, excess, into)
    }
}

impl Compact for f64 {}

impl Compact for f32 {
    #[cfg(target_arch = "x86_64")]
    fn compact<const N: usize>(
        from: [&[[f32; WIDTH]]; N],
        excess: &[[f32; WIDTH]],
        into: [&mut [f32]; N],
    ) -> usize {
        use std::arch::x86_64::_CMP_NGT_UQ;

        let Some(simd) = pulp::x86::V4::try_new() else { return one_by_one(from, excess, into) };
        simd.vectorize(
            #[inline(always)]
            move || {
                let (avx, mut count) = (simd.avx512f, 0);
                for (at, &excess) in excess.iter().enumerate() {
                    let zero = avx._mm512_setzero_ps();
                    let mask = avx._mm512_cmp_ps_mask::<_CMP_NGT_UQ>(pulp::cast(excess), zero);
                    for column in 0..N {
                        let values = pulp::cast(from[column][at]);
                        let kept: [f32; WIDTH] =
                            pulp::cast(avx._mm512_mask_compress_ps(values, mask, values));
                        into[column][count..][..WIDTH].copy_from_slice(&kept);
                    }
                    count += mask.count_ones() as usize;
                }
                count
            },
        )
    }
}

fn one_by_one<T: Compact, const N: usize>(
    from: [&[[T; WIDTH]]; N],
    excess: &[[T; WIDTH]],
    mut into: [&mut [T]; N],
) -> usize {
    let mut count = 0;
    for (at, excess) in excess.iter().enumerate() {
        let mut lanes = [0; WIDTH];
        let mut kept = 0;
        for (lane, &excess) in excess.iter().enumerate() {
            let is_out = excess > T::default();
            lanes[kept % WIDTH] = lane;
            kept += usize::from(!is_out);
        }
        for (from, into) in from.iter().zip(&mut into) {
            let from = &from[at];
            let into = &mut into[count..][..WIDTH];
            (0..WIDTH).for_each(|place| into[place] = from[lanes[place] % WIDTH]);
        }
        count += kept;
    }
    count
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_ways_keep_what_a_filter_keeps() {
        let values: Vec<f32> = (0..96_u8).map(f32::from).collect();
        let mut excess: Vec<f32> = values.iter().map(|value| (value * value).sin()).collect();
        excess[16..32].fill(-1.0);
        excess[32..48].fill(1.0);
        excess[50] = f32::NAN;
        let is_kept = |&at: &usize| excess[at] <= 0.0 || excess[at].is_nan();
        let expected: Vec<f32> = (0..96).filter(is_kept).map(|at| values[at]).collect();
        for compact in [f32::compact::<1>, one_by_one::<f32, 1>] {
            let mut into = [0.0; 96];
            let count = compact([values.as_chunks().0], excess.as_chunks().0, [&mut into]);
            assert_eq!(into[..count], expected);
        }
    }
}

//! Arithmetic on blocks of a size fixed at compile time, written so that it vectorises.

use crate::blocks::{Block, Real};

/// A loop over `0..count`, for a count of at most 6 that is known after inlining. Given a real loop,
/// the compiler vectorises across its turns with gathers, which is several times slower.
macro_rules! unrolled {
    ($index:ident in $count:ident $body:block) => {
        unrolled!($index in $count $body 0 1 2 3 4 5)
    };
    ($index:ident in $count:ident $body:block $($turn:literal)+) => {
        $(if $turn < $count {
            let $index = $turn % $count;
            $body
        })+
    };
}

#[inline(always)]
fn minus_scaled<T: Real, const W: usize>(mut sum: [T; W], term: &[T; W], factor: T) -> [T; W] {
    for lane in 0..W {
        sum[lane] = term[lane].mul_add(-factor, sum[lane]);
    }
    sum
}

/// `target −= a·bᵀ`.
#[inline(always)]
pub(crate) fn subtract_product<T: Real, const B: usize, const W: usize>(
    target: &mut Block<T, B, W>,
    a: &Block<T, B, W>,
    b: &Block<T, B, W>,
) {
    let a = *a;
    unrolled!(column in B {
        let mut sum = target[column];
        unrolled!(k in B { sum = minus_scaled(sum, &a[k], b[k][column]) });
        target[column] = sum;
    });
}

/// Factorises the diagonal block, and divides the others by it.
#[inline(always)]
pub(crate) fn finish_column<T: Real, const B: usize, const W: usize>(
    blocks: &mut [Block<T, B, W>],
) -> bool {
    let mut pivot = blocks[0];
    let mut is_definite = true;
    unrolled!(c in B {
        unrolled!(k in c { pivot[c] = minus_scaled(pivot[c], &pivot[k], pivot[k][c]) });
        is_definite &= pivot[c][c] > T::default() && pivot[c][c] < T::rounded(f64::INFINITY);
        let scale = pivot[c][c].inverse_root();
        pivot[c].iter_mut().for_each(|entry| *entry *= scale);
        pivot[c][c] = scale;
    });
    blocks[0] = pivot;
    for block in &mut blocks[1..] {
        // Keeps the compiler from vectorising across blocks.
        let block = std::hint::black_box(block);
        let mut x = *block;
        unrolled!(c in B {
            unrolled!(k in c { x[c] = minus_scaled(x[c], &x[k], pivot[k][c]) });
            x[c].iter_mut().for_each(|entry| *entry *= pivot[c][c]);
        });
        *block = x;
    }
    is_definite
}

/// `target −= M·x`, where `entry` gives `M` by row and column.
#[inline(always)]
pub(crate) fn subtract_image<T: Real, const B: usize, const N: usize>(
    target: &mut [[T; N]; B],
    x: &[[T; N]; B],
    entry: impl Fn(usize, usize) -> T,
) {
    for lane in 0..N {
        unrolled!(row in B {
            let mut sum = target[row][lane];
            unrolled!(k in B { sum -= entry(row, k) * x[k][lane] });
            target[row][lane] = sum;
        });
    }
}

/// `target −= Σ Mᵀ·x`.
#[inline(always)]
pub(crate) fn subtract_transposed_images<
    'a,
    T: Real + 'a,
    const B: usize,
    const W: usize,
    const N: usize,
>(
    target: &mut [[T; N]; B],
    terms: impl Iterator<Item = (&'a Block<T, B, W>, &'a [[T; N]; B])>,
) {
    if N > 1 || B < 4 {
        for (block, x) in terms {
            subtract_image(target, x, |row, column| block[row][column]);
        }
        return;
    }
    // Whole columns are multiplied as they lie, and summed across their lanes once at the end.
    let mut sums = [[T::default(); W]; B];
    for (block, x) in terms {
        let block = std::hint::black_box(block);
        let mut padded = [T::default(); W];
        padded[..B].copy_from_slice(&x.as_flattened()[..B]);
        unrolled!(column in B {
            for lane in 0..W {
                sums[column][lane] = block[column][lane].mul_add(padded[lane], sums[column][lane]);
            }
        });
    }
    for (target, sums) in target.iter_mut().zip(std::hint::black_box(sums)) {
        target[0] -= sums[..B].iter().copied().sum::<T>();
    }
}

/// `x ← L⁻¹x`, for a diagonal block `L` of the factor.
#[inline(always)]
pub(crate) fn divide<T: Real, const B: usize, const W: usize, const N: usize>(
    x: &mut [[T; N]; B],
    pivot: &Block<T, B, W>,
) {
    for lane in 0..N {
        unrolled!(row in B {
            unrolled!(k in row { x[row][lane] -= pivot[k][row] * x[k][lane] });
            x[row][lane] *= pivot[row][row];
        });
    }
}

/// `x ← L⁻ᵀx`.
#[inline(always)]
pub(crate) fn divide_transposed<T: Real, const B: usize, const W: usize, const N: usize>(
    x: &mut [[T; N]; B],
    pivot: &Block<T, B, W>,
) {
    for lane in 0..N {
        unrolled!(turn in B {
            let row = B - 1 - turn;
            x[row][lane] *= pivot[row][row];
            unrolled!(k in row { x[k][lane] -= pivot[k][row] * x[row][lane] });
        });
    }
}

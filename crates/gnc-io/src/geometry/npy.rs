//! NumPy's arrays: of the shape (…, 3) or wider, or of records with the fields x, y and z.

use npyz::{DType, Endianness, NpyHeader, Order};

use super::scalar::{Decoder, decoder};
use super::{Geometry, truncated};
use crate::{Result, Source};

fn number(kind: &DType) -> Option<Decoder> {
    let DType::Plain(plain) = kind else { return None };
    decoder(
        plain.type_char().to_str().parse().ok()?,
        plain.num_bytes()?,
        plain.endianness() == Endianness::Big,
    )
}

pub(super) fn read(source: &Source) -> Result<Geometry> {
    let mut body = source.bytes();
    // From version 2 on, the length of the header has 32 bits, and the reader would allocate it.
    let length = body
        .get(8..)
        .and_then(<[u8]>::first_chunk)
        .map(|&bytes| u32::from_le_bytes(bytes) as usize);
    if body.get(6).is_some_and(|&version| version > 1)
        && length.is_none_or(|length| length > body.len())
    {
        return Err(source.error("it ends within its header"));
    }
    // The reader multiplies the lengths of the axes unchecked.
    let start = &body[..body.iter().position(|&byte| byte == b'}').unwrap_or(0)];
    let lengths = start
        .rsplit(|&byte| byte == b'(')
        .next()
        .unwrap_or_default()
        .split(|byte| !byte.is_ascii_digit());
    if lengths.map(<[u8]>::len).sum::<usize>() > 18 {
        return Err(source.error("its header claims more points than a file can hold"));
    }
    let header = NpyHeader::from_reader(&mut body)
        .map_err(|_| source.error("it does not have the header of an NPY file"))?;
    let (kind, shape) = (header.dtype(), header.shape());
    let unfit = || {
        source.error(format!("its array has the shape {shape:?} and the type {}; it must hold numbers in the shape (n, 3), or have the fields x, y and z", kind.descr()))
    };
    let size = kind.num_bytes().filter(|&size| size > 0).ok_or_else(unfit)?;
    let (count, stride, axes) = match (&kind, shape) {
        (DType::Record(fields), _) => {
            let axis = |name: &str| {
                let at = fields.iter().position(|field| field.name.eq_ignore_ascii_case(name))?;
                Some((
                    fields[..at]
                        .iter()
                        .map(|field| field.dtype.num_bytes())
                        .sum::<Option<usize>>()?,
                    number(&fields[at].dtype)?,
                ))
            };
            (header.len() as usize, size, ["x", "y", "z"].map(axis))
        }
        (_, &[3, width]) if width > 9 => {
            return Err(source.error(format!("its array has the shape (3, {width}); transpose it")));
        }
        (_, &[_, .., width @ 3..=9]) => {
            let count = (header.len() / width) as usize;
            let (stride, across) = if header.order() == Order::C {
                (width as usize * size, size)
            } else {
                (size, count.saturating_mul(size))
            };
            (
                count,
                stride,
                [0, 1, 2].map(|axis: usize| Some((axis.checked_mul(across)?, number(&kind)?))),
            )
        }
        _ => return Err(unfit()),
    };
    let [Some(x), Some(y), Some(z)] = axes else { return Err(unfit()) };
    if (header.len() as usize).checked_mul(size).is_none_or(|needed| needed > body.len()) {
        return Err(source.error(truncated(count, "points")));
    }
    let point =
        |index: usize| [x, y, z].map(|(offset, decode)| decode(&body[index * stride + offset..]));
    Ok(Geometry { points: (0..count).map(point).collect(), ..Geometry::default() })
}

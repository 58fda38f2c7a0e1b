//! Binary numbers.

pub(super) type Decoder = fn(&[u8]) -> f64;

/// For the `kind` `f`, `i` or `u`, and a size in bytes. It gives NaN if it gets too few bytes.
pub(super) fn decoder(kind: char, size: usize, is_big_endian: bool) -> Option<Decoder> {
    macro_rules! of {
        ($type:ty) => {
            if is_big_endian {
                |bytes| {
                    bytes
                        .first_chunk()
                        .map_or(f64::NAN, |&bytes| <$type>::from_be_bytes(bytes) as f64)
                }
            } else {
                |bytes| {
                    bytes
                        .first_chunk()
                        .map_or(f64::NAN, |&bytes| <$type>::from_le_bytes(bytes) as f64)
                }
            }
        };
    }
    Some(match (kind, size) {
        ('f', 4) => of!(f32),
        ('f', 8) => of!(f64),
        ('i', 1) => of!(i8),
        ('i', 2) => of!(i16),
        ('i', 4) => of!(i32),
        ('i', 8) => of!(i64),
        ('u', 1) => of!(u8),
        ('u', 2) => of!(u16),
        ('u', 4) => of!(u32),
        ('u', 8) => of!(u64),
        _ => return None,
    })
}

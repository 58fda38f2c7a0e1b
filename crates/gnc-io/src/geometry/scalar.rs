//! The types of numbers in binary files.

use crate::text::parse_word;

/// A type of number. Its bytes are little-endian.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scalar {
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    U64,
    I64,
    F32,
    F64,
}

/// Evaluates an expression in which `$type` is the Rust type of a scalar.
macro_rules! with_type {
    ($scalar:expr, $type:ident => $body:expr) => {
        with_type!($scalar, $type, $body, U8 u8, I8 i8, U16 u16, I16 i16, U32 u32, I32 i32, U64 u64, I64 i64, F32 f32, F64 f64)
    };
    ($scalar:expr, $type:ident, $body:expr, $($variant:ident $rust:ty),+) => {
        match $scalar {
            $(Scalar::$variant => {
                type $type = $rust;
                $body
            })+
        }
    };
}

impl Scalar {
    /// In the order in which LAS numbers them.
    pub const ALL: [Self; 10] = {
        use Scalar::*;
        [U8, I8, U16, I16, U32, I32, U64, I64, F32, F64]
    };

    /// For the `kind` `f`, `i` or `u`, and a size in bytes.
    pub fn new(kind: char, size: usize) -> Option<Self> {
        Self::ALL.into_iter().find(|scalar| scalar.kind() == kind && scalar.size() == size)
    }

    pub fn kind(self) -> char {
        match self {
            Self::U8 | Self::U16 | Self::U32 | Self::U64 => 'u',
            Self::I8 | Self::I16 | Self::I32 | Self::I64 => 'i',
            Self::F32 | Self::F64 => 'f',
        }
    }

    pub fn is_float(self) -> bool {
        self.kind() == 'f'
    }

    #[inline]
    pub fn size(self) -> usize {
        with_type!(self, Number => size_of::<Number>())
    }

    /// The number at the start of `bytes`, or NaN if they are too few.
    #[inline]
    pub fn decode(self, bytes: &[u8]) -> f64 {
        with_type!(self, Number => {
            bytes.first_chunk().map_or(f64::NAN, |&bytes| Number::from_le_bytes(bytes) as _)
        })
    }

    /// The number at the start of `bytes`, in either byte order, as little-endian bytes.
    #[inline]
    pub fn ordered(self, bytes: &[u8], is_big_endian: bool) -> [u8; 8] {
        let mut ordered = [0; 8];
        with_type!(self, Number => {
            let own = &mut ordered[..size_of::<Number>()];
            own.copy_from_slice(&bytes[..size_of::<Number>()]);
            if is_big_endian {
                own.reverse();
            }
        });
        ordered
    }

    /// Appends the nearest number of this type.
    #[inline]
    pub fn encode(self, value: f64, out: &mut Vec<u8>) {
        let value = if self.is_float() { value } else { value.round() };
        with_type!(self, Number => out.extend(Number::to_le_bytes(value as _)));
    }

    /// Whether this type holds a value exactly.
    pub fn holds(self, value: f64) -> bool {
        with_type!(self, Number => {
            let stored: Number = value as _;
            let restored: f64 = stored as _;
            restored == value
        }) || (value.is_nan() && self.is_float())
    }

    /// Appends the number that a word spells, and says whether this type has such a number.
    pub fn parse(self, word: &str, out: &mut Vec<u8>) -> bool {
        // 64-bit integers would lose digits on the way through a float.
        if with_type!(self, Number => word.parse().map(|number: Number| out.extend(number.to_le_bytes())).is_ok())
        {
            return true;
        }
        let value = parse_word(word).ok().filter(|&value| self.is_float() || self.holds(value));
        self.encode(value.unwrap_or(0.0), out);
        value.is_some()
    }

    /// The shortest text that reads back as the number at the start of `bytes`.
    pub fn text(self, bytes: &[u8]) -> String {
        with_type!(self, Number => {
            let number = bytes.first_chunk().map(|&bytes| Number::from_le_bytes(bytes));
            format!("{:?}", number.unwrap_or_default())
        })
    }
}

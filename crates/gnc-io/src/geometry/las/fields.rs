//! Where each attribute lies in the record of a point.

use ::las::point::Format;
use ::las::{Header, Vlr};

use crate::geometry::attribute::{Attribute, Kind};
use crate::geometry::scalar::Scalar::{self, F64, I8, I16, U8, U16};

/// The three coordinates come first.
pub(super) const COORDINATE_BYTES: usize = 12;
pub(super) const PROJECTION: &str = "LASF_Projection";

/// A name, a type and a number of bits, in the order of the record.
type Standard = (&'static str, Scalar, usize);

const LEGACY: [Standard; 12] = [
    ("intensity", U16, 16),
    ("return_number", U8, 3),
    ("number_of_returns", U8, 3),
    ("scan_direction_flag", U8, 1),
    ("edge_of_flight_line", U8, 1),
    ("classification", U8, 5),
    ("synthetic", U8, 1),
    ("key_point", U8, 1),
    ("withheld", U8, 1),
    ("scan_angle_rank", I8, 8),
    ("user_data", U8, 8),
    ("point_source_id", U16, 16),
];
const EXTENDED: [Standard; 14] = [
    ("intensity", U16, 16),
    ("return_number", U8, 4),
    ("number_of_returns", U8, 4),
    ("synthetic", U8, 1),
    ("key_point", U8, 1),
    ("withheld", U8, 1),
    ("overlap", U8, 1),
    ("scanner_channel", U8, 2),
    ("scan_direction_flag", U8, 1),
    ("edge_of_flight_line", U8, 1),
    ("classification", U8, 8),
    ("user_data", U8, 8),
    ("scan_angle", I16, 16),
    ("point_source_id", U16, 16),
];

/// A field that the point format defines.
pub(super) struct Field {
    pub name: &'static str,
    pub scalar: Scalar,
    bits: usize,
    first_bit: usize,
}

impl Field {
    pub fn all(format: &Format) -> Vec<Self> {
        let optional = [
            (format.has_gps_time, ("gps_time", F64, 64)),
            (format.has_color, ("red", U16, 16)),
            (format.has_color, ("green", U16, 16)),
            (format.has_color, ("blue", U16, 16)),
            (format.has_nir, ("nir", U16, 16)),
        ];
        let common = if format.is_extended { &EXTENDED[..] } else { &LEGACY };
        let present =
            optional.into_iter().filter_map(|(is_there, field)| is_there.then_some(field));
        let mut next_bit = 8 * COORDINATE_BYTES;
        let place = |(name, scalar, bits): Standard| {
            next_bit += bits;
            Self { name, scalar, bits, first_bit: next_bit - bits }
        };
        common.iter().copied().chain(present).map(place).collect()
    }

    pub fn holds(&self, value: f64) -> bool {
        self.scalar.holds(value) && (self.bits >= 8 || value < f64::from(1 << self.bits))
    }

    #[inline]
    pub fn read(&self, record: &[u8], attribute: &mut Attribute) {
        let bytes = &record[self.first_bit / 8..][..self.scalar.size()];
        match self.bits {
            8.. => attribute.push(bytes),
            bits => attribute.push(&[bytes[0] >> (self.first_bit % 8) & ((1 << bits) - 1)]),
        }
    }

    /// Sets it in a record where it is zero.
    #[inline]
    pub fn write(&self, value: &[u8], record: &mut [u8]) {
        let bytes = record[self.first_bit / 8..].iter_mut();
        bytes.zip(value).for_each(|(byte, value)| *byte |= value << (self.first_bit % 8));
    }
}

/// The description of a field among the extra bytes of a point.
#[derive(Clone)]
pub(super) struct Extra(pub [u8; Self::BYTES]);

impl Extra {
    const BYTES: usize = 192;
    const TYPE: usize = 2;
    const OPTIONS: usize = 3;
    const NAME: std::ops::Range<usize> = 4..36;
    const SCALE: usize = 112;
    const OFFSET: usize = 136;
    const HAS_RANGE: u8 = 0b110;
    const HAS_SCALE: u8 = 1 << 3;
    const HAS_OFFSET: u8 = 1 << 4;
    const USER: &str = "LASF_Spec";
    const RECORD: u16 = 4;

    pub fn is_record(record: &Vlr) -> bool {
        record.user_id == Self::USER && record.record_id == Self::RECORD
    }

    pub fn record(all: &[Self]) -> Vlr {
        Vlr {
            user_id: Self::USER.into(),
            record_id: Self::RECORD,
            description: "Extra bytes".into(),
            data: all.iter().flat_map(|extra| extra.0).collect(),
        }
    }

    /// Those of a file, in order. They cover its extra bytes exactly.
    pub fn all(header: &Header) -> Vec<Self> {
        let record = header.all_vlrs().find(|record| Self::is_record(record));
        let described = record.iter().flat_map(|record| record.data.as_chunks().0);
        let mut all = Vec::new();
        let mut left = usize::from(header.point_format().extra_bytes);
        for mut extra in described.copied().map(Self) {
            if !(1..=left).contains(&extra.size()) {
                break;
            }
            if extra.0[Self::TYPE] > 0 {
                // The range of a normal changes when it turns.
                extra.0[Self::OPTIONS] &= !Self::HAS_RANGE;
            }
            left -= extra.size();
            all.push(extra);
        }
        while left > 0 {
            let mut unknown = Self::named(&format!("extra_bytes_{}", all.len()), 0);
            unknown.0[Self::OPTIONS] = left.min(255) as u8;
            left -= unknown.size();
            all.push(unknown);
        }
        all
    }

    fn named(name: &str, code: usize) -> Self {
        let mut bytes = [0; Self::BYTES];
        bytes[Self::TYPE] = code as u8;
        let name = &name[..name.floor_char_boundary(Self::NAME.len())];
        bytes[Self::NAME][..name.len()].copy_from_slice(name.as_bytes());
        Self(bytes)
    }

    /// `None` if LAS has no type for the attribute.
    pub fn describing(attribute: &Attribute) -> Option<Self> {
        let number = Scalar::ALL.iter().position(|&scalar| Some(scalar) == attribute.scalar())?;
        let width = attribute.width().filter(|&width| width <= 3)?;
        Some(Self::named(&attribute.name, 1 + number + Scalar::ALL.len() * (width - 1)))
    }

    pub fn name(&self) -> String {
        let name = self.0[Self::NAME].split(|&byte| byte == 0).next().unwrap_or_default();
        String::from_utf8_lossy(name).into()
    }

    /// The type, and how many numbers of it there are. Type 0 is bytes with no meaning.
    fn shape(&self) -> (Scalar, usize) {
        match usize::from(self.0[Self::TYPE]).checked_sub(1) {
            Some(code) => (Scalar::ALL[code % Scalar::ALL.len()], 1 + code / Scalar::ALL.len()),
            None => (U8, self.0[Self::OPTIONS].into()),
        }
    }

    pub fn size(&self) -> usize {
        let (scalar, count) = self.shape();
        scalar.size() * count
    }

    /// The scale and the offset of a single number, if it has either.
    fn scaling(&self) -> Option<(f64, f64)> {
        let stated = |flag: u8, at: usize| {
            (self.0[Self::OPTIONS] & flag != 0).then(|| F64.decode(&self.0[at..]))
        };
        let scale = stated(Self::HAS_SCALE, Self::SCALE);
        let offset = stated(Self::HAS_OFFSET, Self::OFFSET);
        (self.shape().1 == 1 && scale.or(offset).is_some())
            .then(|| (scale.unwrap_or(1.0), offset.unwrap_or(0.0)))
    }

    /// An empty attribute for its values.
    pub fn attribute(&self) -> Attribute {
        let kind = match self.shape() {
            _ if self.scaling().is_some() => Kind::Number(F64),
            (scalar, 1) => Kind::Number(scalar),
            (scalar, _) => Kind::List(scalar),
        };
        Attribute::new(self.name(), kind)
    }

    pub fn read(&self, bytes: &[u8], attribute: &mut Attribute) {
        match self.scaling() {
            Some((scale, offset)) => {
                attribute.push_number(self.shape().0.decode(bytes) * scale + offset)
            }
            None => attribute.push(&bytes[..self.size()]),
        }
    }

    pub fn write(&self, attribute: &Attribute, index: usize, out: &mut Vec<u8>) {
        match self.scaling() {
            Some((scale, offset)) => {
                self.shape().0.encode((attribute.number(index) - offset) / scale, out)
            }
            None => out.extend(attribute.item(index)),
        }
    }
}

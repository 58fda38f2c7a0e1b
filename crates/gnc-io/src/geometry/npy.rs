//! NumPy's arrays: of the shape (…, 3) or wider, of records with the fields x, y and z, or of poses.

use nalgebra::Matrix3;
use npyz::{DType, Endianness, Field, NpyHeader, Order};

use super::attribute::{Attribute, Kind};
use super::contents::{Grid, Native};
use super::meaning::QUATERNION;
use super::motion::quaternion_of;
use super::raw::given_axes;
use super::scalar::Scalar;
use super::{Geometry, truncated};
use crate::table::{is_rotation, is_tum};
use crate::{Result, Source};

/// Positions, normals, colours and one more.
const WIDEST: usize = 10;

/// One number of each point.
#[derive(Clone)]
struct Column {
    name: String,
    /// In bytes, from the start of its point.
    offset: usize,
    scalar: Scalar,
    is_big_endian: bool,
}

impl Column {
    fn new(name: &str, offset: usize, kind: &DType) -> Option<Self> {
        let DType::Plain(plain) = kind else { return None };
        let letter = plain.type_char().to_str().replace('b', "u").parse().ok()?;
        let scalar = Scalar::new(letter, plain.num_bytes()?)?;
        Some(Self {
            name: name.into(),
            offset,
            scalar,
            is_big_endian: plain.endianness() == Endianness::Big,
        })
    }
}

/// The points of an array, in the order in which NumPy lists them, whatever their order in memory.
struct Array<'a> {
    body: &'a [u8],
    /// The length of each axis that counts points, and its stride in bytes.
    axes: Vec<(usize, usize)>,
}

impl Array<'_> {
    fn count(&self) -> usize {
        self.axes.iter().map(|(length, _)| length).product()
    }

    #[inline]
    fn bytes(&self, mut index: usize, column: &Column) -> [u8; 8] {
        let mut start = column.offset;
        for &(length, stride) in self.axes.iter().skip(1).rev() {
            start += index % length * stride;
            index /= length;
        }
        start += index * self.axes.first().map_or(0, |&(_, stride)| stride);
        column.scalar.ordered(&self.body[start..], column.is_big_endian)
    }

    fn number(&self, index: usize, column: &Column) -> f64 {
        column.scalar.decode(&self.bytes(index, column))
    }

    fn row(&self, index: usize, columns: &[Column]) -> Vec<f64> {
        columns.iter().map(|column| self.number(index, column)).collect()
    }

    fn attribute(&self, column: &Column) -> Attribute {
        let mut attribute = Attribute::new(&column.name, Kind::Number(column.scalar));
        let size = column.scalar.size();
        (0..self.count()).for_each(|index| attribute.push(&self.bytes(index, column)[..size]));
        attribute
    }

    fn grid(&self) -> Option<Grid> {
        let lengths: Vec<usize> =
            self.axes.iter().map(|axis| axis.0).filter(|&length| length > 1).collect();
        let [height, width] = lengths[..] else { return None };
        Grid::of(width, height, self.count())
    }
}

/// The header, and the bytes after it.
fn split(source: &Source) -> Result<(NpyHeader, &[u8])> {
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
    Ok((header, body))
}

fn axes_of(header: &NpyHeader, size: usize) -> Vec<(usize, usize)> {
    let lengths: Vec<usize> = header.shape().iter().map(|&length| length as usize).collect();
    let stride = |axis: usize| {
        let faster =
            if header.order() == Order::C { &lengths[axis + 1..] } else { &lengths[..axis] };
        faster.iter().fold(size, |stride, &length| stride.saturating_mul(length))
    };
    (0..lengths.len()).map(|axis| (lengths[axis], stride(axis))).collect()
}

pub(super) fn read(source: &Source) -> Result<Geometry> {
    let (header, body) = split(source)?;
    let kind = header.dtype();
    let shape = header.shape();
    let unfit = || {
        source.error(format!("its array has the shape {shape:?} and the type {}; it must hold numbers in the shape (n, 3), or have the fields x, y and z", kind.descr()))
    };
    let size = kind.num_bytes().filter(|&size| size > 0).ok_or_else(unfit)?;
    if (header.len() as usize).checked_mul(size).is_none_or(|needed| needed > body.len()) {
        return Err(source.error(truncated(header.len() as usize, "values")));
    }
    let mut array = Array { body, axes: axes_of(&header, size) };
    let given = source.columns(|names| shape.last() == Some(&(names.len() as u64)));
    let width = match (&kind, shape) {
        (DType::Record(fields), _) => {
            return read_records(source, &array, fields)?.ok_or_else(unfit);
        }
        (_, &[rows @ (3 | 4), width]) if width > WIDEST as u64 && given.is_none() => {
            return Err(
                source.error(format!("its array has the shape ({rows}, {width}); transpose it"))
            );
        }
        (_, &[_, .., width]) if width >= 3 && header.len() > 0 => width as usize,
        _ => return Err(unfit()),
    };
    let names = given.map_or(["x", "y", "z"].map(String::from).to_vec(), <[_]>::to_vec);
    if width > names.len().max(WIDEST) || names.len() > width {
        return Err(unfit());
    }
    let (_, stride) = array.axes.pop().unwrap_or_default();
    let column = |at: usize| {
        Column::new(names.get(at).map_or("", |name| name.trim_matches('_')), at * stride, &kind)
    };
    let columns: Vec<Column> = (0..width).map(column).collect::<Option<_>>().ok_or_else(unfit)?;
    if given.is_none() {
        if let [_, 3 | 4, 4] = shape {
            return read_poses(source, &array, &columns);
        }
        refuse_tracks(source, &array, &columns)?;
    }
    read_columns(source, &array, &columns, given_axes(&names).map_err(|cause| source.error(cause))?)
}

fn read_columns(
    source: &Source,
    array: &Array<'_>,
    columns: &[Column],
    axes: [usize; 3],
) -> Result<Geometry> {
    let mut geometry = Geometry::with_room(source, array.count())?;
    let point = |index: usize| axes.map(|axis| array.number(index, &columns[axis]));
    geometry.points.extend((0..array.count()).map(point));
    let others = (0..columns.len()).filter(|at| source.keeps_attributes() && !axes.contains(at));
    geometry.contents.attributes = others.map(|at| array.attribute(&columns[at])).collect();
    geometry.contents.grid = array.grid();
    Ok(geometry)
}

/// `None` if the records lack a coordinate.
fn read_records(source: &Source, array: &Array<'_>, fields: &[Field]) -> Result<Option<Geometry>> {
    let mut columns = Vec::new();
    let mut unread = Vec::new();
    let mut offset = 0;
    for field in fields {
        match Column::new(&field.name, offset, &field.dtype) {
            Some(column) => columns.push(column),
            None if field.name.is_empty() => {}
            None => unread.push(format!("the field {}", field.name)),
        }
        offset += field.dtype.num_bytes().unwrap_or_default();
    }
    let names: Vec<String> = columns.iter().map(|column| column.name.clone()).collect();
    let Ok(axes) = given_axes(&names) else { return Ok(None) };
    let mut geometry = read_columns(source, array, &columns, axes)?;
    geometry.contents.unread = unread;
    Ok(Some(geometry))
}

/// A stack of 3×4 or 4×4 matrices, whose rows are the points of `array`.
fn read_poses(source: &Source, array: &Array<'_>, columns: &[Column]) -> Result<Geometry> {
    let [(count, _), (rows, _)] = array.axes[..] else { return Ok(Geometry::default()) };
    let mut geometry = Geometry::with_room(source, count)?;
    let mut quaternion = QUATERNION.map(|name| Attribute::of_numbers(name, Scalar::F64, []));
    for pose in 0..count {
        let entry = |row: usize, column: usize| array.number(pose * rows + row, &columns[column]);
        let rotation = Matrix3::from_fn(entry);
        let position = [0, 1, 2].map(|row| entry(row, 3));
        let is_homogeneous = rows == 3 || (0..3).all(|column| entry(3, column).abs() < 1e-6);
        let is_hole = position.iter().any(|x| !x.is_finite());
        if !(is_hole || is_rotation(&rotation) && is_homogeneous) {
            return Err(source.error(format!(
                "its array has the shape of a stack of poses, but matrix {pose} is not a rotation with the position in its last column"
            )));
        }
        geometry.points.push(if is_hole { [f64::NAN; 3] } else { position });
        let turn = quaternion_of(&rotation);
        quaternion
            .iter_mut()
            .zip(&turn.coords)
            .for_each(|(column, &value)| column.push_number(value));
    }
    geometry.contents.attributes = quaternion.into();
    geometry.contents.native = Native::Poses;
    Ok(geometry)
}

/// Refuses arrays whose first three columns look like points, and are not.
fn refuse_tracks(source: &Source, array: &Array<'_>, columns: &[Column]) -> Result<()> {
    const SAMPLED_ROWS: usize = 300;
    let rows: Vec<Vec<f64>> =
        (0..array.count().min(SAMPLED_ROWS)).map(|index| array.row(index, columns)).collect();
    let is_matrix = |three: &[Vec<f64>]| {
        three[2] == [0.0, 0.0, 1.0]
            || is_rotation(&Matrix3::from_fn(|row, column| three[row][column]))
    };
    let cause = match array.axes[..] {
        [_] if is_tum(&rows) => {
            "its rows are times, positions and quaternions; save them as text, or name them with --columns _,x,y,z"
        }
        [_, (3, _)] if columns.len() == 3 && rows.chunks_exact(3).all(is_matrix) => {
            "it is a stack of 3 by 3 matrices, not of points; poses are read in the shape (n, 4, 4)"
        }
        _ => return Ok(()),
    };
    Err(source.error(cause))
}

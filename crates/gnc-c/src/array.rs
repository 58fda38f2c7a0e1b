//! The caller's memory, read in place whatever its layout.

use std::ffi::{c_char, c_void};

use gnc_perception::Input;

use crate::error::{Result, bad_argument, required, text};
use crate::table::{Entries, Table};

/// The most numbers in one array, which take 8 GiB as doubles.
pub(crate) const MOST_ENTRIES: usize = 1 << 30;

/// The type of the numbers in an array.
#[repr(C)]
#[derive(Clone, Copy)]
#[allow(clippy::enum_variant_names, reason = "C has one namespace")]
pub enum GncScalar {
    GncDouble = 0,
    GncFloat = 1,
    GncInt32 = 2,
    GncUint32 = 3,
    GncInt64 = 4,
    GncUint64 = 5,
}

impl GncScalar {
    const ALL: [Self; 6] = [
        Self::GncDouble,
        Self::GncFloat,
        Self::GncInt32,
        Self::GncUint32,
        Self::GncInt64,
        Self::GncUint64,
    ];

    fn size(self) -> usize {
        if matches!(self, Self::GncFloat | Self::GncInt32 | Self::GncUint32) { 4 } else { 8 }
    }
}

/// Rows of numbers, or else a file. Members that you leave at zero mean packed doubles. A row holds
/// one point, or one matrix row by row. The library keeps no pointer to your data after a call.
#[repr(C)]
pub struct GncArray {
    /// The first number of the first row.
    data: *const c_void,
    /// The number of rows.
    count: usize,
    /// The numbers in a row.
    width: usize,
    /// The bytes from one row to the next, or 0 if the rows are packed.
    stride: isize,
    /// The bytes from one number of a row to the next, or 0 if they are adjacent.
    column_stride: isize,
    /// A `gnc_scalar`.
    scalar: i32,
    /// A file to read in place of the numbers, where a function says that it takes one.
    path: *const c_char,
}

/// The numbers of an array whose members have been checked.
pub struct View<'a> {
    array: &'a GncArray,
    name: &'a str,
    scalar: GncScalar,
    stride: isize,
    column_stride: isize,
}

impl GncArray {
    /// It is valid for as long as the table's entries are.
    pub fn showing(table: &Table) -> Self {
        let (data, scalar) = match &table.entries {
            Entries::Real(entries) => (entries.as_ptr().cast(), GncScalar::GncDouble),
            Entries::Whole(entries) => (entries.as_ptr().cast(), GncScalar::GncUint64),
        };
        let column_stride = scalar.size() as isize;
        Self {
            data,
            count: table.count(),
            width: table.width,
            stride: column_stride * table.width as isize,
            column_stride,
            scalar: scalar as i32,
            path: std::ptr::null(),
        }
    }

    pub fn path(&self) -> Result<Option<&str>> {
        // SAFETY: only C makes an array with a path, under the contract of the crate.
        (!self.path.is_null()).then(|| unsafe { text(self.path, "path") }).transpose()
    }

    /// The file, or else what `convert` makes of the numbers.
    pub fn input<T>(
        &self,
        name: &str,
        convert: impl FnOnce(View<'_>) -> Result<T>,
    ) -> Result<Input<T>> {
        match self.path()? {
            Some(path) => Ok(Input::file(path)),
            None => convert(view(Some(self), name)?).map(Input::Values),
        }
    }
}

/// The numbers of the argument `name`.
pub fn view<'a>(array: Option<&'a GncArray>, name: &'a str) -> Result<View<'a>> {
    let array = required(array, name)?;
    let fail = |cause: &str| bad_argument(format!("`{name}` {cause}"));
    let scalar = GncScalar::ALL.into_iter().find(|&scalar| scalar as i32 == array.scalar);
    let scalar = scalar.ok_or_else(|| fail("has an unknown type of scalar"))?;
    if !array.path.is_null() {
        return Err(fail("must hold numbers, and not a file"));
    }
    if array.width == 0 {
        return Err(fail("has a width of zero"));
    }
    if array.count.max(1).saturating_mul(array.width) > MOST_ENTRIES {
        return Err(fail("has more than the limit of 2^30 numbers"));
    }
    if array.data.is_null() && array.count > 0 {
        return Err(fail("has a null pointer for its data"));
    }
    let or_packed = |given: isize, packed: isize| if given == 0 { packed } else { given };
    let column_stride = or_packed(array.column_stride, scalar.size() as isize);
    let stride = or_packed(array.stride, column_stride.wrapping_mul(array.width as isize));
    Ok(View { array, name, scalar, stride, column_stride })
}

impl View<'_> {
    pub fn count(&self) -> usize {
        self.array.count
    }

    pub fn width(&self) -> usize {
        self.array.width
    }

    /// Refuses any other width than these.
    pub fn check_width(&self, widths: &[usize]) -> Result<()> {
        if widths.contains(&self.width()) {
            return Ok(());
        }
        let listed: Vec<String> = widths.iter().map(usize::to_string).collect();
        let name = self.name;
        let width = self.width();
        let wanted = listed.join(" or ");
        Err(bad_argument(format!("`{name}` has {width} numbers in a row, and needs {wanted}")))
    }

    /// Refuses any other number of rows.
    pub fn check_count(&self, wanted: usize) -> Result<()> {
        let name = self.name;
        let count = self.count();
        let mismatch = || bad_argument(format!("`{name}` has {count} rows, and needs {wanted}"));
        if count == wanted { Ok(()) } else { Err(mismatch()) }
    }

    pub fn rows<const N: usize>(&self) -> Result<Vec<[f64; N]>> {
        self.check_width(&[N])?;
        let mut rows = vec![[0.0; N]; self.count()];
        self.copy_reals(rows.as_flattened_mut());
        Ok(rows)
    }

    /// A copy in which whole numbers stay exact, unless one is negative.
    pub fn table(&self) -> Table {
        let length = self.count() * self.width();
        let entries = self.wholes(length).map(Entries::Whole).unwrap_or_else(|| {
            let mut reals = vec![0.0; length];
            self.copy_reals(&mut reals);
            Entries::Real(reals)
        });
        Table { width: self.width(), entries }
    }

    fn copy_reals(&self, out: &mut [f64]) {
        match self.scalar {
            GncScalar::GncDouble => self.copy(out, |number: f64| number),
            GncScalar::GncFloat => self.copy::<f32, _>(out, f64::from),
            GncScalar::GncInt32 => self.copy::<i32, _>(out, f64::from),
            GncScalar::GncUint32 => self.copy::<u32, _>(out, f64::from),
            GncScalar::GncInt64 => self.copy(out, |number: i64| number as f64),
            GncScalar::GncUint64 => self.copy(out, |number: u64| number as f64),
        }
    }

    fn wholes(&self, length: usize) -> Option<Vec<u64>> {
        let copied = |copy: &dyn Fn(&mut [Option<u64>])| {
            let mut out = vec![None; length];
            copy(&mut out);
            out.into_iter().collect()
        };
        match self.scalar {
            GncScalar::GncDouble | GncScalar::GncFloat => None,
            GncScalar::GncInt32 => copied(&|out| self.copy(out, |n: i32| n.try_into().ok())),
            GncScalar::GncUint32 => copied(&|out| self.copy(out, |n: u32| Some(n.into()))),
            GncScalar::GncInt64 => copied(&|out| self.copy(out, |n: i64| n.try_into().ok())),
            GncScalar::GncUint64 => copied(&|out| self.copy::<u64, _>(out, Some)),
        }
    }

    /// `T` is the type of the scalars, and `out` has a place for each of them.
    fn copy<T: Copy, U>(&self, out: &mut [U], convert: impl Fn(T) -> U) {
        let mut row_start = self.array.data.cast::<T>();
        for row in out.chunks_exact_mut(self.width()) {
            let mut entry = row_start;
            for place in row {
                // SAFETY: the caller from C vouches for each entry of the array that it describes.
                *place = convert(unsafe { entry.read_unaligned() });
                entry = entry.wrapping_byte_offset(self.column_stride);
            }
            row_start = row_start.wrapping_byte_offset(self.stride);
        }
    }
}

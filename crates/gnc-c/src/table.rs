//! Numbers that we own: the value of an option, or a field of a result.

use gnc_perception::nalgebra::{SMatrix, SVector};
use gnc_perception::pgo_sesync::Pose;
use serde_json::Value;

use crate::error::{Result, bad_argument};

/// Doubles hold every whole number up to this.
const LARGEST_EXACT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;

pub enum Entries {
    Real(Vec<f64>),
    /// Indices and ids, which a double could not hold.
    Whole(Vec<u64>),
}

/// Row by row.
pub struct Table {
    /// It is never zero.
    pub width: usize,
    pub entries: Entries,
}

impl Table {
    pub fn of_reals(width: usize, entries: impl IntoIterator<Item = f64>) -> Self {
        Self { width: width.max(1), entries: Entries::Real(entries.into_iter().collect()) }
    }

    pub fn of_ids(width: usize, entries: impl IntoIterator<Item = u64>) -> Self {
        Self { width: width.max(1), entries: Entries::Whole(entries.into_iter().collect()) }
    }

    pub fn of_indices(indices: impl IntoIterator<Item = usize>) -> Self {
        Self::of_ids(1, indices.into_iter().map(|index| index as u64))
    }

    pub fn of_column(values: &[f64]) -> Self {
        Self::of_reals(1, values.iter().copied())
    }

    pub fn of_rows<Row: AsRef<[f64]>>(rows: &[Row]) -> Self {
        let width = rows.first().map_or(1, |row| row.as_ref().len());
        Self::of_reals(width, rows.iter().flat_map(Row::as_ref).copied())
    }

    /// A number, a flag, a list of numbers or a list of such lists.
    pub fn of_json(value: &Value) -> Option<Self> {
        fn members(value: &Value) -> &[Value] {
            value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice)
        }
        let rows = members(value);
        let width = rows.first().map_or(1, |row| members(row).len());
        let cells = || rows.iter().flat_map(members);
        let whole = |cell: &Value| cell.as_u64().or(cell.as_bool().map(u64::from));
        match cells().map(whole).collect::<Option<Vec<u64>>>() {
            Some(ids) => Some(Self::of_ids(width, ids)),
            None => {
                let reals: Option<Vec<f64>> = cells().map(Value::as_f64).collect();
                Some(Self::of_reals(width, reals?))
            }
        }
    }

    pub fn count(&self) -> usize {
        let length = match &self.entries {
            Entries::Real(entries) => entries.len(),
            Entries::Whole(entries) => entries.len(),
        };
        length / self.width
    }

    pub fn reals(&self) -> Vec<f64> {
        match &self.entries {
            Entries::Real(entries) => entries.clone(),
            Entries::Whole(entries) => entries.iter().map(|&entry| entry as f64).collect(),
        }
    }

    pub fn wholes<T: TryFrom<u64>>(&self, name: &str) -> Result<Vec<T>> {
        let exact = |&real: &f64| {
            let is_whole = (0.0..=LARGEST_EXACT).contains(&real) && real.fract() == 0.0;
            is_whole.then_some(real as u64)
        };
        let narrowed = |whole: u64| T::try_from(whole).ok();
        let wholes: Option<Vec<T>> = match &self.entries {
            Entries::Real(entries) => entries.iter().map(|real| narrowed(exact(real)?)).collect(),
            Entries::Whole(entries) => entries.iter().copied().map(narrowed).collect(),
        };
        let cause = || format!("`{name}` has a number that is negative, too large or not whole");
        wholes.ok_or_else(|| bad_argument(cause()))
    }

    /// The poses whose homogeneous matrices it holds.
    pub fn poses<const D: usize>(&self, name: &str) -> Result<Vec<Pose<D>>> {
        let side = D + 1;
        let entries = self.reals();
        if !entries.len().is_multiple_of(side * side) {
            return Err(bad_argument(format!("`{name}` must hold {side} by {side} matrices")));
        }
        let pose = |matrix: &[f64]| {
            let last_row = &matrix[D * side..];
            if last_row[..D] != [0.0; D] || last_row[D] != 1.0 {
                return Err(bad_argument(format!(
                    "a matrix of `{name}` does not end with a row of zeros and a one; it may be transposed"
                )));
            }
            Ok(Pose {
                rotation: SMatrix::from_fn(|row, column| matrix[row * side + column]),
                translation: SVector::from_fn(|row, _| matrix[row * side + D]),
            })
        };
        entries.chunks_exact(side * side).map(pose).collect()
    }

    /// The one pose that it holds.
    pub fn pose<const D: usize>(&self, name: &str) -> Result<Pose<D>> {
        match self.poses(name)?[..] {
            [pose] => Ok(pose),
            _ => Err(bad_argument(format!("`{name}` must hold one matrix"))),
        }
    }
}

/// The entries of a pose's homogeneous matrix, row by row.
pub fn homogeneous<const D: usize>(pose: &Pose<D>) -> impl Iterator<Item = f64> {
    let entry = |at: usize| match (at / (D + 1), at % (D + 1)) {
        (row, column) if row == D => f64::from(column == D),
        (row, column) if column == D => pose.translation[row],
        (row, column) => pose.rotation[(row, column)],
    };
    (0..(D + 1) * (D + 1)).map(entry)
}

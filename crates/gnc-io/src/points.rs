//! Lists of points that may have names or times: control points, trajectories and clouds.

use std::path::Path;

use nalgebra::{Matrix3, Quaternion, Rotation3, UnitQuaternion, Vector3};
use reg_point::Transform;

use crate::source::extension_of;
use crate::table::{Row, RowResult, Schema, read_table};
use crate::{
    Error, Result, Source, geometry, read_geometry, write_atomically, write_cloud_with_distances,
};

/// Times beyond these cannot be seconds since 1970, and are taken in the unit beside them.
const TIME_UNITS: [(f64, f64, &str); 3] =
    [(1e17, 1e9, "nanoseconds"), (1e14, 1e6, "microseconds"), (1e11, 1e3, "milliseconds")];

/// The points of one file, in its order. Begin with [`Points::default`], then set fields.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Points {
    /// The name that errors give the file.
    pub file: String,
    /// The holes of a scan are NaN.
    pub positions: Vec<[f64; 3]>,
    /// Whether they have only two coordinates, so that z is zero.
    pub is_planar: bool,
    /// The `name` column.
    pub names: Option<Vec<String>>,
    /// The `time` column, in seconds.
    pub times: Option<Vec<f64>>,
    /// The rotations of a trajectory.
    pub rotations: Option<Vec<Matrix3<f64>>>,
    /// The `bound` column.
    pub bounds: Option<Vec<f64>>,
    /// For a table: which columns were taken for what, in words.
    pub columns: Option<String>,
    /// Guesses that the reader had to make.
    pub warnings: Vec<String>,
}

fn rotation(row: &mut Row<'_>) -> RowResult<Option<Matrix3<f64>>> {
    if let Some([x, y, z, w]) = row.optional(["qx", "qy", "qz", "qw"])? {
        let unit = UnitQuaternion::try_new(Quaternion::new(w, x, y, z), 1e-6).unwrap_or_default();
        return Ok(Some(unit.to_rotation_matrix().into()));
    }
    let entries = row.optional(["r11", "r12", "r13", "r21", "r22", "r23", "r31", "r32", "r33"])?;
    Ok(entries.map(|entries| Matrix3::from_row_slice(&entries)))
}

/// Reads a table of points in 2D or 3D, a TUM, KITTI or EuRoC trajectory, or any cloud that
/// [`read_geometry`] reads.
pub fn read_points(source: &Source) -> Result<Points> {
    let mut points = Points { file: source.name().into(), ..Points::default() };
    if geometry::reader(source)?.is_some() {
        let cloud = read_geometry(source)?;
        return Ok(Points { positions: cloud.points, warnings: cloud.warnings, ..points });
    }
    fn push<T>(column: &mut Option<Vec<T>>, value: Option<T>) {
        value.into_iter().for_each(|value| column.get_or_insert_default().push(value));
    }
    let reading = read_table(
        source,
        &Schema { layouts: &[&["x", "y", "z"], &["x", "y"]], is_cloud: true },
        |row| {
            points.is_planar = row.layout == 1;
            points.positions.push(if points.is_planar {
                row.numbers(0).map(|[x, y]| [x, y, 0.0])?
            } else {
                row.numbers(0)?
            });
            push(&mut points.names, row.optional_text("name").map(String::from));
            push(&mut points.times, row.optional(["time"])?.map(|[time]| time));
            push(&mut points.bounds, row.optional(["bound"])?.map(|[bound]| bound));
            push(&mut points.rotations, rotation(row)?);
            Ok(())
        },
    )?;
    let mut columns = reading.columns;
    if let Some(times) = &mut points.times
        && let Some((_, per_second, unit)) = TIME_UNITS.into_iter().find(|unit| times[0] > unit.0)
    {
        times.iter_mut().for_each(|time| *time /= per_second);
        columns += &format!(", with the time in {unit}");
    }
    Ok(Points { columns: Some(columns), warnings: reading.warnings, ..points })
}

impl Points {
    /// These points, and their rotations, under a transform.
    #[must_use]
    pub fn moved<const D: usize>(&self, transform: &Transform<D>) -> Self {
        let turn = Matrix3::from_fn(|r, c| {
            transform.rotation.get((r, c)).copied().unwrap_or(f64::from(r == c))
        });
        let shift =
            Vector3::from_fn(|axis, _| transform.translation.get(axis).copied().unwrap_or(0.0));
        let positions = self
            .positions
            .iter()
            .map(|&point| (turn * Vector3::from(point) * transform.scale + shift).into())
            .collect();
        let rotations =
            self.rotations.as_ref().map(|all| all.iter().map(|rotation| turn * rotation).collect());
        Self { positions, rotations, ..self.clone() }
    }
}

/// A name as a cell that a spreadsheet shows as it is, and does not run as a formula.
fn text_cell(name: &str) -> String {
    let guard = if name.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    format!("\"{guard}{}\"", name.replace('"', "\"\""))
}

fn joined(numbers: impl IntoIterator<Item = f64>, gap: &str) -> String {
    numbers.into_iter().map(|number| format!("{number:?}")).collect::<Vec<_>>().join(gap)
}

/// Writes points as the extension says, and returns warnings. `csv` and standard output keep their
/// names, times and rotations; `tum` and `kitti` are trajectories; the rest are as in
/// [`write_cloud`](crate::write_cloud).
pub fn write_points(path: impl AsRef<Path>, points: &Points) -> Result<Vec<String>> {
    let path = path.as_ref();
    let Points { positions, names, times, rotations, .. } = points;
    let lengths = [
        names.as_ref().map(Vec::len),
        times.as_ref().map(Vec::len),
        rotations.as_ref().map(Vec::len),
    ];
    if lengths.into_iter().flatten().any(|length| length != positions.len()) {
        return Err(Error::new(
            path.display().to_string(),
            None,
            "the columns of the points differ in length",
        ));
    }
    let rotation =
        |index: usize| rotations.as_ref().map_or_else(Matrix3::identity, |all| all[index]);
    let quaternion = |index: usize| {
        UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(rotation(index)))
            .coords
            .data
            .0[0]
    };
    let write = |header: String, line: &dyn Fn(usize) -> String| {
        write_atomically(path, |out| {
            out.write_all(header.as_bytes())?;
            (0..positions.len()).try_for_each(|index| writeln!(out, "{}", line(index)))
        })
    };
    match extension_of(path).as_str() {
        "tum" => write(String::new(), &|index| {
            let time = times.as_ref().map_or(index as f64, |times| times[index]);
            joined([time].into_iter().chain(positions[index]).chain(quaternion(index)), " ")
        })?,
        "kitti" => write(String::new(), &|index| {
            joined(
                (0..12).map(|at| {
                    if at % 4 == 3 {
                        positions[index][at / 4]
                    } else {
                        rotation(index)[(at / 4, at % 4)]
                    }
                }),
                " ",
            )
        })?,
        format if format == "csv" || path == Path::new("-") => {
            let columns = [
                ("name,", names.is_some()),
                ("time,", times.is_some()),
                ("x,y", true),
                (",z", !points.is_planar),
                (",qx,qy,qz,qw", rotations.is_some()),
                ("\n", true),
            ];
            write(
                columns.into_iter().filter(|column| column.1).map(|column| column.0).collect(),
                &|index| {
                    let position =
                        positions[index].into_iter().take(3 - usize::from(points.is_planar));
                    let numbers = times
                        .iter()
                        .map(|times| times[index])
                        .chain(position)
                        .chain(rotations.iter().flat_map(|_| quaternion(index)));
                    names
                        .iter()
                        .map(|names| text_cell(&names[index]) + ",")
                        .chain([joined(numbers, ",")])
                        .collect()
                },
            )?;
        }
        _ => {
            let mut warnings = write_cloud_with_distances(path, positions, None)?;
            let is_lost = lengths.iter().any(Option::is_some);
            warnings.extend(is_lost.then(|| {
                format!(
                    "{} holds the positions only; write .csv, .tum or .kitti to keep the rest",
                    path.display()
                )
            }));
            return Ok(warnings);
        }
    }
    Ok(Vec::new())
}

/// Writes a CSV table with each match's name, the target less the moved source, the length of that,
/// and whether it is among the sorted `inliers`.
pub fn write_residuals<const D: usize>(
    path: impl AsRef<Path>,
    names: &[String],
    offsets: &[[f64; D]],
    inliers: &[usize],
) -> Result<()> {
    write_atomically(path, |out| {
        writeln!(out, "name,dx,dy,{}residual,inlier", if D == 3 { "dz," } else { "" })?;
        names.iter().zip(offsets).enumerate().try_for_each(|(index, (name, offset))| {
            let numbers = joined(
                offset.iter().copied().chain([offset.iter().map(|x| x * x).sum::<f64>().sqrt()]),
                ",",
            );
            writeln!(out, "{},{numbers},{}", text_cell(name), inliers.binary_search(&index).is_ok())
        })
    })
}

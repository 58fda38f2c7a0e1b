//! Lists of points that may have names or times: control points, trajectories and clouds.

mod geographic;
pub(crate) mod write;

use nalgebra::{Matrix3, Quaternion, UnitQuaternion};
use reg_point::Transform;

use crate::geometry::contents::{Contents, Native};
use crate::geometry::meaning::{self, QUATERNION};
use crate::geometry::motion::spatial;
use crate::table::{Row, RowResult, Rows, Schema, read_table};
use crate::{Geometry, Result, Source, geometry, read_geometry};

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
    /// If the file held latitudes and longitudes: those of the origin in degrees, and its height. The
    /// positions are metres east, north and up from there.
    pub origin: Option<[f64; 3]>,
    /// For a table: which columns were taken for what, in words.
    pub columns: Option<String>,
    /// Guesses that the reader had to make.
    pub warnings: Vec<String>,
    faces: Vec<Vec<u32>>,
    contents: Contents,
}

fn rotation_of([x, y, z, w]: [f64; 4]) -> Matrix3<f64> {
    let unit = UnitQuaternion::try_new(Quaternion::new(w, x, y, z), 1e-6).unwrap_or_default();
    unit.to_rotation_matrix().into()
}

fn rotation(row: &mut Row<'_>) -> RowResult<Option<Matrix3<f64>>> {
    if let Some(quaternion) = row.optional(QUATERNION)? {
        return Ok(Some(rotation_of(quaternion)));
    }
    let entries = row.optional(["r11", "r12", "r13", "r21", "r22", "r23", "r31", "r32", "r33"])?;
    Ok(entries.map(|entries| Matrix3::from_row_slice(&entries)))
}

/// Reads a table of points in 2D or 3D, a TUM, KITTI or EuRoC trajectory, a stack of poses in NPY,
/// or any cloud that [`read_geometry`] reads.
pub fn read_points(source: &Source) -> Result<Points> {
    let points = match geometry::reader(source)? {
        Some(_) => Points::of_cloud(read_geometry(source)?),
        None => read_rows(source)?,
    };
    Ok(Points { file: source.name().into(), ..points })
}

fn read_rows(source: &Source) -> Result<Points> {
    fn push<T>(column: &mut Option<Vec<T>>, value: Option<T>) {
        value.into_iter().for_each(|value| column.get_or_insert_default().push(value));
    }
    let schema = Schema { layouts: &[&["x", "y", "z"], &["x", "y"]], rows: Rows::Points };
    let mut points = Points::default();
    let reading = read_table(source, &schema, |row| {
        points.is_planar = row.layout == 1;
        points.positions.push(match points.is_planar {
            true => row.numbers(0).map(|[x, y]| [x, y, 0.0])?,
            false => row.numbers(0)?,
        });
        push(&mut points.names, row.optional_text("name").map(String::from));
        push(&mut points.times, row.time()?);
        push(&mut points.bounds, row.optional(["bound"])?.map(|[bound]| bound));
        push(&mut points.rotations, rotation(row)?);
        Ok(())
    })?;
    let mut columns = reading.columns;
    if let Some(times) = &mut points.times
        && let Some((_, per_second, unit)) = TIME_UNITS.into_iter().find(|unit| times[0] > unit.0)
    {
        times.iter_mut().for_each(|time| *time /= per_second);
        columns += &format!(", with the time in {unit}");
    }
    if reading.is_geographic {
        let origin = geographic::to_local(&mut points.positions, points.is_planar);
        points.origin = Some(origin.map_err(|cause| source.error(cause))?);
        columns += ", with x as the longitude and y as the latitude";
    }
    let mut cloud = Geometry { warnings: reading.warnings, ..Geometry::new(points.positions) };
    cloud.contents.attributes = reading.other_columns;
    cloud.contents.native = Native::Table;
    if points.names.is_none()
        && points.times.is_none()
        && points.origin.is_none()
        && points.rotations.is_none()
        && !points.is_planar
    {
        cloud.mark_zeros_as_holes(source.name());
    }
    let Geometry { points: positions, warnings, contents, .. } = cloud;
    Ok(Points { positions, warnings, contents, columns: Some(columns), ..points })
}

impl Points {
    fn of_cloud(Geometry { points, faces, warnings, mut contents }: Geometry) -> Self {
        let is_track = matches!(contents.native, Native::Poses);
        let quaternions =
            is_track.then(|| meaning::take(&mut contents.attributes, QUATERNION)).flatten();
        let rotations = quaternions.map(|columns| {
            let rotation =
                |row: usize| rotation_of(columns.each_ref().map(|column| column.number(row)));
            (0..points.len()).map(rotation).collect()
        });
        Self { positions: points, rotations, warnings, faces, contents, ..Self::default() }
    }

    /// These points, with their rotations and normals, under a transform.
    #[must_use]
    pub fn moved<const D: usize>(&self, transform: &Transform<D>) -> Self {
        let transform = spatial(transform);
        let mut moved = self.clone();
        moved.positions.iter_mut().for_each(|position| *position = transform.apply(*position));
        moved
            .rotations
            .iter_mut()
            .flatten()
            .for_each(|rotation| *rotation = transform.rotation * *rotation);
        moved.contents.apply(&transform);
        moved
    }

    /// These points, declared to be in the coordinate reference system of others.
    #[must_use]
    pub fn in_reference_system_of(mut self, other: &Self) -> Self {
        self.contents.reference_system.clone_from(&other.contents.reference_system);
        self.origin = other.origin;
        self
    }

    /// These points about the origin of others, if both came from latitudes and longitudes.
    #[must_use]
    pub fn about_origin_of(mut self, other: &Self) -> Self {
        let Some((from, to)) = self.origin.zip(other.origin) else { return self };
        for position in &mut self.positions {
            *position = geographic::moved_to_origin(*position, from, to);
            if self.is_planar {
                position[2] = 0.0;
            }
        }
        Self { origin: Some(to), ..self }
    }
}

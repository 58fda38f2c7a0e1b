//! The jobs on matched measurements.

use std::mem::MaybeUninit;

use gnc_perception::gnc_io::{CameraMatches, PointMatches, Points};
use gnc_perception::reg_mesh::{Match, Primitive};
use gnc_perception::reg_point::{Motion, proof};
use gnc_perception::{CalibrateJob, CameraJob, Input, MeshJob, RegisterJob, ShapeJob};

use crate::array::{GncArray, View, view};
use crate::error::{GncCode, Result, bad_argument, creating, required};
use crate::options::{GncOptions, Value};
use crate::request::Request;
use crate::result::GncResult;

/// The numbers in the homogeneous matrix of a 3D pose.
const POSE_WIDTH: usize = 16;

/// The names of a list's argument, and of the options that go with it.
struct ListNames {
    argument: &'static str,
    times: &'static str,
    columns: &'static str,
}

const SOURCE: ListNames =
    ListNames { argument: "source", times: "source_times", columns: "columns" };
const TARGET: ListNames =
    ListNames { argument: "target", times: "target_times", columns: "target_columns" };
const FIRST: ListNames = ListNames { argument: "first", times: "first_times", ..SOURCE };
const SECOND: ListNames = ListNames { argument: "second", times: "second_times", ..TARGET };

fn points(rows: &View<'_>, name: &str) -> Result<Points> {
    rows.check_width(&[2, 3, POSE_WIDTH])?;
    let mut points = Points::default();
    points.is_planar = rows.width() == 2;
    points.positions = match rows.width() {
        2 => rows.rows()?.into_iter().map(|[x, y]| [x, y, 0.0]).collect(),
        3 => rows.rows()?,
        _ => {
            let poses = rows.table().poses::<3>(name)?;
            points.rotations = Some(poses.iter().map(|pose| pose.rotation).collect());
            poses.iter().map(|pose| pose.translation.into()).collect()
        }
    };
    Ok(points)
}

fn list(
    array: Option<&GncArray>,
    names: &ListNames,
    request: &mut Request<'_>,
) -> Result<Input<Points>> {
    let input = required(array, names.argument)?.input(names.argument, |rows| {
        let mut points = points(&rows, names.argument)?;
        points.times = request.list(names.times)?;
        if points.times.as_ref().is_some_and(|times| times.len() != rows.count()) {
            return Err(bad_argument(format!("`{}` needs one time for each row", names.times)));
        }
        Ok(points)
    })?;
    request.with_columns(input, names.columns)
}

/// A file that holds a whole table of matches, or else what `convert` makes of the first array.
/// With a file, the `others` must be null.
fn table_or<T>(
    first: Option<&GncArray>,
    name: &str,
    others: &[Option<&GncArray>],
    request: &mut Request<'_>,
    convert: impl FnOnce(View<'_>) -> Result<T>,
) -> Result<Input<T>> {
    let first = required(first, name)?;
    if first.path()?.is_some() && others.iter().any(Option::is_some) {
        return Err(bad_argument("a file holds all the matches, so the other arrays must be null"));
    }
    request.with_columns(first.input(name, convert)?, "columns")
}

/// Two lists as matches, if they can only be paired row by row. A NaN is then an error, not a hole.
fn register_job(source: Input<Points>, target: Input<Points>) -> RegisterJob {
    let is_plain = |points: &Points| points.times.is_none() && points.rotations.is_none();
    let are_alike = |a: &Points, b: &Points| {
        a.is_planar == b.is_planar && a.positions.len() == b.positions.len()
    };
    let planar = |points: Points| points.positions.iter().map(|&[x, y, _]| [x, y]).collect();
    match (source, target) {
        (Input::Values(a), Input::Values(b))
            if is_plain(&a) && is_plain(&b) && are_alike(&a, &b) =>
        {
            RegisterJob::from_matches(Input::Values(match a.is_planar {
                true => PointMatches::Planar(planar(a), planar(b)),
                false => PointMatches::Spatial(a.positions, b.positions),
            }))
        }
        (source, target) => RegisterJob::from_points(source, target),
    }
}

fn motion(request: &mut Request<'_>) -> Result<Motion> {
    match (
        request.flag("estimate_scale")?,
        request.flag("rotation_only")?,
        request.flag("yaw_only")?,
    ) {
        (false, false, false) => Ok(Motion::Rigid),
        (true, false, false) => Ok(Motion::Similarity),
        (false, true, false) => Ok(Motion::Rotation),
        (false, false, true) => Ok(Motion::Yaw),
        _ => {
            Err(bad_argument("`estimate_scale`, `rotation_only` and `yaw_only` exclude each other"))
        }
    }
}

fn proof_settings(request: &mut Request<'_>) -> Result<Option<proof::Settings>> {
    if !request.flag("prove")? {
        return Ok(None);
    }
    let mut settings = proof::Settings::default();
    settings.radius = request.number("prove_radius")?;
    settings.seconds = request.number("prove_seconds")?.unwrap_or(settings.seconds);
    Ok(Some(settings))
}

/// Finds the motion that takes `source` to `target`. Each is a file, or has rows of 2 or 3
/// coordinates, or of the 16 entries of a pose. With a null `target`, `source` is a file of matches.
#[unsafe(no_mangle)]
pub extern "C" fn gnc_register(
    source: Option<&GncArray>,
    target: Option<&GncArray>,
    options: Option<&GncOptions>,
    out: Option<&mut MaybeUninit<*mut GncResult>>,
) -> GncCode {
    creating(out, || {
        let mut request = Request::new(options);
        let mut job = if target.is_some() {
            register_job(list(source, &SOURCE, &mut request)?, list(target, &TARGET, &mut request)?)
        } else {
            let needs_target = |_: View<'_>| required(None, "target");
            RegisterJob::from_matches(table_or(source, "source", &[], &mut request, needs_target)?)
        };
        job.motion = motion(&mut request)?;
        job.proof = proof_settings(&mut request)?;
        job.max_gap = request.number("max_gap")?;
        job.time_offset = request.number("time_offset")?;
        job.output = request.path("output")?;
        job.residuals_csv = request.path("residuals_csv")?;
        request.solve(gnc_perception::register, job)
    })
}

/// Finds the pose of the second sensor on the first. Each argument is a file, or has the 16 entries
/// of that sensor's pose in each row.
#[unsafe(no_mangle)]
pub extern "C" fn gnc_calibrate(
    first: Option<&GncArray>,
    second: Option<&GncArray>,
    options: Option<&GncOptions>,
    out: Option<&mut MaybeUninit<*mut GncResult>>,
) -> GncCode {
    creating(out, || {
        let mut request = Request::new(options);
        let first = list(first, &FIRST, &mut request)?;
        let mut job = CalibrateJob::new(first, list(second, &SECOND, &mut request)?);
        job.invert_first = request.flag("invert_first")?;
        job.invert_second = request.flag("invert_second")?;
        job.estimate_scale = request.flag("estimate_scale")?;
        job.time_offset = request.number("time_offset")?;
        job.max_gap = request.number("max_gap")?;
        request.solve(gnc_perception::calibrate, job)
    })
}

fn camera_matches(model: &View<'_>, seen: &View<'_>) -> Result<CameraMatches> {
    seen.check_width(&[2, 3])?;
    let mut matches = CameraMatches::default();
    matches.model = model.rows()?;
    match seen.width() {
        2 => matches.pixels = seen.rows()?,
        _ => matches.bearings = seen.rows()?,
    }
    Ok(matches)
}

fn set_camera(job: &mut CameraJob, request: &mut Request<'_>) -> Result<()> {
    job.distortion = request.list("distortion")?;
    // With a matrix the other two are not asked for, and so are refused.
    if let Some(matrix) = request.fixed_list("camera_matrix")? {
        let [fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0] = matrix else {
            return Err(bad_argument(
                "`camera_matrix` must be fx 0 cx, 0 fy cy, 0 0 1, row by row",
            ));
        };
        job.focal_length = Some([fx, fy]);
        job.principal_point = Some([cx, cy]);
        return Ok(());
    }
    job.principal_point = request.fixed_list("principal_point")?;
    job.focal_length = match request.value("focal_length") {
        Some(&Value::Number(both)) => Some([both; 2]),
        _ => request.fixed_list("focal_length")?,
    };
    Ok(())
}

/// Finds a camera's pose from points of a `model` and their `pixels`, or their bearings if a row has
/// 3 numbers. With null `pixels`, `model` is a file of matches.
#[unsafe(no_mangle)]
pub extern "C" fn gnc_pnp(
    model: Option<&GncArray>,
    pixels: Option<&GncArray>,
    options: Option<&GncOptions>,
    out: Option<&mut MaybeUninit<*mut GncResult>>,
) -> GncCode {
    creating(out, || {
        let mut request = Request::new(options);
        let convert = |model: View<'_>| camera_matches(&model, &view(pixels, "pixels")?);
        let mut job = CameraJob::new(table_or(model, "model", &[pixels], &mut request, convert)?);
        set_camera(&mut job, &mut request)?;
        job.full_relaxation = request.flag("full_relaxation")?;
        request.solve(gnc_perception::pnp, job)
    })
}

/// Aligns a 3D `model` to its `pixels` under weak perspective. With null `pixels`, `model` is a file
/// of matches.
#[unsafe(no_mangle)]
pub extern "C" fn gnc_shape(
    model: Option<&GncArray>,
    pixels: Option<&GncArray>,
    options: Option<&GncOptions>,
    out: Option<&mut MaybeUninit<*mut GncResult>>,
) -> GncCode {
    creating(out, || {
        let mut request = Request::new(options);
        let convert = |model: View<'_>| Ok((model.rows()?, view(pixels, "pixels")?.rows()?));
        let mut job = ShapeJob::new(table_or(model, "model", &[pixels], &mut request, convert)?);
        job.focal_length = request.number("focal_length")?;
        job.principal_point = request.fixed_list("principal_point")?;
        job.full_relaxation = request.flag("full_relaxation")?;
        request.solve(gnc_perception::shape, job)
    })
}

fn vectors(array: Option<&GncArray>, name: &str, count: usize) -> Result<Vec<[f64; 3]>> {
    let vectors = view(array, name)?;
    vectors.check_count(count)?;
    vectors.rows()
}

fn primitive(kind: f64, through: [f64; 3], direction: [f64; 3]) -> Result<Primitive> {
    match kind {
        0.0 => Ok(Primitive::Point(through)),
        1.0 => Ok(Primitive::Line { through, along: direction }),
        2.0 => Ok(Primitive::Plane { through, normal: direction }),
        _ => Err(bad_argument(format!("`kinds` holds {kind}, where 0, 1 or 2 is needed"))),
    }
}

fn set_information(matches: &mut [Match], request: &mut Request<'_>) -> Result<()> {
    let Some(entries) = request.list("information")? else { return Ok(()) };
    if entries.len() != 9 * matches.len() {
        return Err(bad_argument("`information` needs 9 numbers for each match"));
    }
    for (one, &matrix) in matches.iter_mut().zip(entries.as_chunks().0.as_chunks().0) {
        one.information = Some(matrix);
    }
    Ok(())
}

/// Registers `points` to the primitives of a model. Each of `kinds` is 0 for a point, 1 for a line
/// or 2 for a plane. The primitive passes through its row of `anchors`, and its row of `directions`
/// is the line's direction or the plane's normal. If those three are null, `kinds` is a file of matches.
#[unsafe(no_mangle)]
pub extern "C" fn gnc_register_mesh(
    kinds: Option<&GncArray>,
    points: Option<&GncArray>,
    anchors: Option<&GncArray>,
    directions: Option<&GncArray>,
    options: Option<&GncOptions>,
    out: Option<&mut MaybeUninit<*mut GncResult>>,
) -> GncCode {
    creating(out, || {
        let convert = |kinds: View<'_>| {
            let kinds = kinds.rows::<1>()?;
            let points = vectors(points, "points", kinds.len())?;
            let anchors = vectors(anchors, "anchors", kinds.len())?;
            let directions = vectors(directions, "directions", kinds.len())?;
            let at = |row: usize| {
                let [kind] = kinds[row];
                Ok(Match::new(points[row], primitive(kind, anchors[row], directions[row])?))
            };
            (0..kinds.len()).map(at).collect()
        };
        let mut request = Request::new(options);
        let others = [points, anchors, directions];
        let mut job = MeshJob::new(table_or(kinds, "kinds", &others, &mut request, convert)?);
        if let Input::Values(matches) = &mut job.matches {
            set_information(matches, &mut request)?;
        }
        job.mesh = request.path("mesh")?.map(Input::file);
        job.full_relaxation = request.flag("full_relaxation")?;
        request.solve(gnc_perception::register_mesh, job)
    })
}

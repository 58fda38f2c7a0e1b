//! The jobs on raw scans and meshes.

use std::mem::MaybeUninit;

use gnc_perception::gnc_io::Geometry;
use gnc_perception::scan_match::Transform;
use gnc_perception::{AlignJob, Input, MergeJob};

use crate::array::GncArray;
use crate::error::{GncCode, Result, creating, required};
use crate::options::GncOptions;
use crate::request::Request;
use crate::result::GncResult;
use crate::table::Table;

fn cloud(array: Option<&GncArray>, name: &str) -> Result<Input<Geometry>> {
    required(array, name)?.input(name, |points| Ok(Geometry::new(points.rows()?)))
}

/// Makes a mesh of a cloud in memory, if the option `name` has faces for it.
fn set_faces(
    shape: &mut Input<Geometry>,
    name: &'static str,
    request: &mut Request<'_>,
) -> Result<()> {
    if let Input::Values(geometry) = shape
        && let Some(faces) = request.table(name)?
    {
        geometry.faces = faces.wholes(name)?.chunks(faces.width).map(<[u32]>::to_vec).collect();
    }
    Ok(())
}

fn guess(matrix: &Table) -> Result<Transform<3>> {
    let pose = matrix.pose::<3>("initial")?;
    Ok(Transform { rotation: pose.rotation, translation: pose.translation, scale: 1.0 })
}

/// Aligns two raw scans, or a scan and a mesh, with no matches given. Each is a file, or has rows of
/// 3 coordinates, where NaN marks a hole. The option "source_faces" or "target_faces" makes it a mesh.
#[unsafe(no_mangle)]
pub extern "C" fn gnc_align(
    source: Option<&GncArray>,
    target: Option<&GncArray>,
    options: Option<&GncOptions>,
    out: Option<&mut MaybeUninit<*mut GncResult>>,
) -> GncCode {
    creating(out, || {
        let mut request = Request::new(options);
        let source = request.with_columns(cloud(source, "source")?, "columns")?;
        let target = request.with_columns(cloud(target, "target")?, "target_columns")?;
        let mut job = AlignJob::new(source, target);
        set_faces(&mut job.source, "source_faces", &mut request)?;
        set_faces(&mut job.target, "target_faces", &mut request)?;
        job.voxel = request.number("voxel")?;
        job.yaw_only = request.flag("yaw_only")?;
        job.initial = request.input("initial", guess)?;
        job.output = request.path("output")?;
        job.matches_csv = request.path("matches_csv")?;
        request.solve(gnc_perception::align, job)
    })
}

/// Puts `count` scans, in any order, into one frame. Each is a file, or has rows of 3 coordinates.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gnc_merge(
    scans: *const GncArray,
    count: usize,
    options: Option<&GncOptions>,
    out: Option<&mut MaybeUninit<*mut GncResult>>,
) -> GncCode {
    creating(out, || {
        let mut request = Request::new(options);
        let scan = |index: usize| {
            // A null list fails at its first scan.
            let array = unsafe { scans.wrapping_add(index).as_ref() };
            request.with_columns(cloud(array, &format!("scans[{index}]"))?, "columns")
        };
        let mut job = MergeJob::new((0..count).map(scan).collect::<Result<_>>()?);
        job.voxel = request.number("voxel")?;
        job.output = request.path("output")?;
        request.solve(gnc_perception::merge, job)
    })
}

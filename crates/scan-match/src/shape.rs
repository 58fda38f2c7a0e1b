use std::borrow::Cow;

use gnc::{Error, Result};

use crate::features::Surface;
use crate::mesh::Mesh;
use crate::voxels::{FEWEST_VOXELS, Scan, choose_voxel, is_point};

/// The samples of a mesh from which the voxel is chosen.
const FIRST_SAMPLES: usize = 100_000;
/// The samples of a mesh for each voxel of its area, and the most in all.
const SAMPLES_PER_VOXEL: f64 = 10.0;
const MOST_SAMPLES: f64 = 8e6;

/// A point cloud or a mesh.
#[derive(Clone, Copy, Debug)]
pub struct Shape<'a> {
    pub(crate) points: &'a [[f64; 3]],
    faces: &'a [Vec<u32>],
}

impl<'a> Shape<'a> {
    /// A cloud. Points that are not finite are skipped.
    pub fn cloud(points: &'a [[f64; 3]]) -> Self {
        Self { points, faces: &[] }
    }

    /// A mesh, whose faces list their corners as indices into `points`. With no faces it is a cloud.
    pub fn mesh(points: &'a [[f64; 3]], faces: &'a [Vec<u32>]) -> Self {
        Self { points, faces }
    }

    /// About `count` points to draw it by. Not part of the stable API.
    #[doc(hidden)]
    pub fn preview(&self, count: usize) -> Vec<[f64; 3]> {
        match Mesh::new(self.points, self.faces, "") {
            Ok(Some(mesh)) => mesh.samples(count),
            _ => self
                .points
                .iter()
                .step_by(self.points.len().div_ceil(count).max(1))
                .copied()
                .collect(),
        }
    }
}

/// A shape, thinned and described.
pub(crate) struct Prepared<'a> {
    /// Its own points, or samples of its faces.
    pub points: Cow<'a, [[f64; 3]]>,
    pub mesh: Option<Mesh>,
    pub surface: Surface,
}

/// A point that is not finite is a hole, but a finite one past the limit is an error.
fn check_coordinates(points: &[[f64; 3]], name: &str) -> Result<()> {
    let is_too_far = |point: &[f64; 3]| !is_point(point) && point.iter().all(|x| x.is_finite());
    match points.iter().position(is_too_far) {
        Some(index) => Err(Error::InvalidInput(format!(
            "point {index} of the {name} has a coordinate beyond the limit of 1e50; mark a hole with NaN"
        ))),
        None => Ok(()),
    }
}

/// Prepares the source and the target, and gives the voxel.
pub(crate) fn prepare(
    shapes: [Shape<'_>; 2],
    given: Option<f64>,
) -> Result<([Prepared<'_>; 2], f64)> {
    const NAMES: [&str; 2] = ["source", "target"];
    if let Some(voxel) = given.filter(|voxel| !(1e-50..=1e50).contains(voxel)) {
        return Err(Error::InvalidOption(format!(
            "the voxel must be positive (from 1e-50 to 1e50), not {voxel:?}"
        )));
    }
    (0..2).try_for_each(|side| check_coordinates(shapes[side].points, NAMES[side]))?;
    let [a, b] = [0, 1].map(|side| Mesh::new(shapes[side].points, shapes[side].faces, NAMES[side]));
    let meshes = [a?, b?];
    let sampled = |side: usize, count: &dyn Fn(&Mesh) -> usize| match &meshes[side] {
        Some(mesh) => Cow::Owned(mesh.samples(count(mesh))),
        None => Cow::Borrowed(shapes[side].points),
    };
    let mut voxel = match given {
        Some(voxel) => voxel,
        None => {
            let clouds = [0, 1].map(|side| sampled(side, &|_| FIRST_SAMPLES));
            let scan = |side: usize| {
                Scan::new(&clouds[side], NAMES[side])
                    .map(|scan| scan.natural_voxel(meshes[side].is_some()))
            };
            let (source, target) = rayon::join(|| scan(0), || scan(1));
            choose_voxel(source?, target?)
        }
    };
    let count = |mesh: &Mesh| {
        (SAMPLES_PER_VOXEL * mesh.area() / (voxel * voxel)).clamp(2e4, MOST_SAMPLES) as usize
    };
    let clouds = [0, 1].map(|side| sampled(side, &count));
    let scans = [Scan::new(&clouds[0], NAMES[0])?, Scan::new(&clouds[1], NAMES[1])?];
    let describe = |voxel: f64| {
        let surface = |scan: &Scan<'_>| {
            Ok::<_, Error>(Surface::new(scan.thinned(voxel)?, scan.middle, voxel))
        };
        <[_; 2]>::from(rayon::join(|| surface(&scans[0]), || surface(&scans[1])))
    };
    let is_poor = |surface: &Result<Surface>| {
        surface.as_ref().is_ok_and(|surface| surface.described.len() < FEWEST_VOXELS)
    };
    let mut surfaces = describe(voxel);
    // Scans of very different sizes: give the smaller one enough points to be refused by.
    if given.is_none() && surfaces.iter().any(is_poor) {
        voxel /= 2.0;
        surfaces = describe(voxel);
    }
    if let Some(side) = surfaces.iter().position(is_poor) {
        return Err(scans[side].unfit(voxel, "too few points on a surface; choose another, and check that both scans are in one unit"));
    }
    let ([source, target], [source_mesh, target_mesh], [source_surface, target_surface]) =
        (clouds, meshes, surfaces);
    let source = Prepared { points: source, mesh: source_mesh, surface: source_surface? };
    Ok(([source, Prepared { points: target, mesh: target_mesh, surface: target_surface? }], voxel))
}

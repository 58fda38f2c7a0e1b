//! Thins and describes shapes, once each, on one voxel.

use std::borrow::Cow;

use gnc::{Error, Result};
use nalgebra::Vector3;
use rayon::prelude::*;

use crate::features::{Feature, Surface};
use crate::free_space::FreeSpace;
use crate::matching::{Block, WIDTH};
use crate::mesh::Mesh;
use crate::nearest::NearestPoints;
use crate::refine::{REACH, evenly};
use crate::shape::Shape;
use crate::viewpoint::{self, Seen};
use crate::voxels::{FEWEST_VOXELS, Scan, choose_voxel, is_point};

/// The samples of a mesh from which the voxel is chosen.
const FIRST_SAMPLES: usize = 100_000;
/// The samples of a mesh for each voxel of its area, and the fewest and most in all.
const SAMPLES_PER_VOXEL: f64 = 10.0;
const SAMPLES: [f64; 2] = [2e4, 8e6];

/// A shape, thinned and described.
pub(crate) struct Prepared<'a> {
    /// Its own points, or samples of its faces.
    pub points: Cow<'a, [[f64; 3]]>,
    pub mesh: Option<Mesh>,
    pub surface: Surface,
    /// The normal of its plane, if all the shapes lie in planes.
    pub plane: Option<Vector3<f64>>,
    /// Those of its surface.
    pub nearest: NearestPoints,
    /// What it saw to be empty, from each place that it could have been taken from.
    pub free_spaces: Vec<FreeSpace>,
    /// Features from all over it.
    pub references: Block,
}

/// A shape with its name in messages, and its triangles.
struct Checked<'a, 'n> {
    shape: Shape<'a>,
    name: &'n str,
    mesh: Option<Mesh>,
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

impl<'a, 'n> Checked<'a, 'n> {
    fn new(shape: Shape<'a>, name: &'n str) -> Result<Self> {
        check_coordinates(shape.points, name)?;
        if shape.viewpoint.is_some_and(|viewpoint| !is_point(&viewpoint)) {
            return Err(Error::InvalidInput(format!("the viewpoint of the {name} is not finite")));
        }
        Ok(Self { shape, name, mesh: Mesh::new(shape.points, shape.faces, name)? })
    }

    fn natural_voxel(&self) -> Result<(f64, f64)> {
        let samples = self.mesh.as_ref().map(|mesh| mesh.samples(FIRST_SAMPLES));
        let scan = Scan::new(samples.as_deref().unwrap_or(self.shape.points), self.name)?;
        Ok(scan.natural_voxel(self.mesh.is_some()))
    }

    fn cloud(&self, voxel: f64) -> Cow<'a, [[f64; 3]]> {
        let Some(mesh) = &self.mesh else { return Cow::Borrowed(self.shape.points) };
        let count = SAMPLES_PER_VOXEL * mesh.area() / (voxel * voxel);
        Cow::Owned(mesh.samples(count.clamp(SAMPLES[0], SAMPLES[1]) as usize))
    }
}

impl<'a> Prepared<'a> {
    fn new(
        Checked { shape, mesh, .. }: Checked<'a, '_>,
        points: Cow<'a, [[f64; 3]]>,
        surface: Surface,
        plane: Option<Vector3<f64>>,
        voxel: f64,
    ) -> Self {
        let features = &surface.features;
        let references: Vec<Feature> =
            evenly(features.len(), WIDTH).map(|at| features[at]).collect();
        let nearest = NearestPoints::new(&surface.points, REACH * voxel);
        let seen = Seen { points: &points, surface: &surface, nearest: &nearest, plane };
        let viewpoints = match mesh {
            Some(_) => Vec::new(),
            None => viewpoint::places(&seen, shape.viewpoint.map(Vector3::from), voxel),
        };
        let seen_from = |viewpoint| FreeSpace::new(&surface, viewpoint, voxel);
        let free_spaces = viewpoints.into_iter().map(seen_from).collect();
        Self {
            points,
            mesh,
            surface,
            plane,
            nearest,
            free_spaces,
            references: Block::new(&references),
        }
    }
}

/// The first error in order, however the threads ran.
fn each<T: Sync, U: Send>(
    items: &[T],
    work: impl Fn(&T) -> Result<U> + Sync + Send,
) -> Result<Vec<U>> {
    items.par_iter().map(work).collect::<Vec<_>>().into_iter().collect()
}

/// Prepares shapes, each with its name in messages, and gives the voxel.
pub(crate) fn prepare<'a>(
    shapes: &[(Shape<'a>, &str)],
    given: Option<f64>,
) -> Result<(Vec<Prepared<'a>>, f64)> {
    if let Some(voxel) = given.filter(|voxel| !(1e-50..=1e50).contains(voxel)) {
        return Err(Error::InvalidOption(format!(
            "the voxel must be positive (from 1e-50 to 1e50), not {voxel:?}"
        )));
    }
    let checked = each(shapes, |&(shape, name)| Checked::new(shape, name))?;
    let mut voxel = match given {
        Some(voxel) => voxel,
        None => choose_voxel(each(&checked, Checked::natural_voxel)?),
    };
    let clouds: Vec<_> = checked.iter().map(|shape| shape.cloud(voxel)).collect();
    let scans = clouds.iter().zip(&checked).map(|(cloud, shape)| Scan::new(cloud, shape.name));
    let scans: Vec<Scan<'_>> = scans.collect::<Result<_>>()?;
    let planes: Option<Vec<_>> = scans.iter().map(Scan::plane).collect();
    let plane = |at: usize| planes.as_ref().map(|all| all[at]);
    let indices: Vec<usize> = (0..scans.len()).collect();
    let describe = |voxel: f64| {
        each(&indices, |&at| {
            Ok(Surface::new(scans[at].thinned(voxel)?, scans[at].middle, voxel, plane(at)))
        })
    };
    let is_poor = |surface: &Surface| surface.described.len() < FEWEST_VOXELS;
    let mut surfaces = describe(voxel)?;
    // Scans of very different sizes: give the smaller one enough points to be refused by.
    if given.is_none() && surfaces.iter().any(is_poor) {
        voxel /= 2.0;
        surfaces = describe(voxel)?;
    }
    if let Some(at) = surfaces.iter().position(is_poor) {
        return Err(scans[at].unfit(
            voxel,
            "too few points on a surface; choose another, and check that the scans are in one unit",
        ));
    }
    let parts = (checked, clouds, surfaces, indices).into_par_iter();
    let prepared = parts.map(|(shape, points, surface, at)| {
        Prepared::new(shape, points, surface, plane(at), voxel)
    });
    Ok((prepared.collect(), voxel))
}

//! A cloud or a mesh, as the user gives it.

use crate::mesh::Mesh;

/// A point cloud or a mesh.
#[derive(Clone, Copy, Debug)]
pub struct Shape<'a> {
    pub(crate) points: &'a [[f64; 3]],
    pub(crate) faces: &'a [Vec<u32>],
    pub(crate) viewpoint: Option<[f64; 3]>,
}

impl<'a> Shape<'a> {
    /// A cloud. Points that are not finite are skipped.
    pub fn cloud(points: &'a [[f64; 3]]) -> Self {
        Self { points, faces: &[], viewpoint: None }
    }

    /// A mesh, whose faces list their corners as indices into `points`. With no faces it is a cloud.
    pub fn mesh(points: &'a [[f64; 3]], faces: &'a [Vec<u32>]) -> Self {
        Self { points, faces, viewpoint: None }
    }

    /// This scan, known to have been taken from one place in its own frame. Without that, the place
    /// is estimated. The space between it and the points counts as empty.
    #[must_use]
    pub fn seen_from(self, viewpoint: Option<[f64; 3]>) -> Self {
        Self { viewpoint, ..self }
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

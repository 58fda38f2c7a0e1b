//! The space that a scan saw to be empty: all that lies between its viewpoint and its points.

use gnc_kernels::median;
use nalgebra::Vector3;

use crate::features::Surface;
use crate::refine::evenly;
use crate::viewpoint::Viewpoint;

/// A point is in free space if the scan saw this many voxels past it. That allows for noise, for
/// the thinning, and for a pose that is not yet refined.
const CLEARANCE: f64 = 2.0;
/// The errors of an estimated viewpoint, and the bend of a scan that was taken on the move, grow with
/// the scan and not with the voxel. So a voxel counts as at least this share of the scan's median
/// radius, as the default one is of a compact scan.
const FINEST_VOXEL: f64 = 1.0 / 16.0;
/// The pixels beside a face: one, and a little more so that rounding cannot leave none.
const BORDER: f64 = 1.001;
/// At the scan's median range. Each point covers three pixels each way, so wider ones would hide the
/// empty space beside every edge.
const PIXELS_PER_VOXEL: f64 = 2.0;
/// The most pixels from the middle of a face of the cube to its edge.
const MOST_PIXELS: f64 = 128.0;

/// A depth image on the six faces of a cube.
pub(crate) struct FreeSpace {
    pub viewpoint: Viewpoint,
    /// The pixels from the middle of a face to its edge, and along a side with its border.
    half: f64,
    side: usize,
    /// One more than the index of the nearest point at or beside each pixel, or zero.
    nearest: Vec<u32>,
    clearance: f64,
}

fn median_distance(surface: &Surface, from: &Vector3<f64>) -> f64 {
    let sample = evenly(surface.points.len(), 101);
    median(&mut sample.map(|at| (surface.points[at] - from).norm()).collect::<Vec<_>>())
}

impl FreeSpace {
    pub fn new(surface: &Surface, viewpoint: Viewpoint, voxel: f64) -> Self {
        let eye = viewpoint.at;
        let ranges: Vec<f64> = surface.points.iter().map(|point| (point - eye).norm()).collect();
        let typical = median_distance(surface, &eye);
        let voxel = voxel.max(FINEST_VOXEL * median_distance(surface, &surface.centre));
        let half = (PIXELS_PER_VOXEL * typical / voxel).clamp(1.0, MOST_PIXELS);
        let side = 2 * half as usize + 5;
        let nearest = vec![0; 6 * side * side];
        let mut space = Self { viewpoint, half, side, nearest, clearance: CLEARANCE * voxel };
        for (index, point) in surface.points.iter().enumerate() {
            let pixel = space.pixel(&(point - eye));
            for row in [pixel - side, pixel, pixel + side] {
                for shown in &mut space.nearest[row - 1..=row + 1] {
                    if *shown == 0 || ranges[*shown as usize - 1] > ranges[index] {
                        *shown = index as u32 + 1;
                    }
                }
            }
        }
        space
    }

    #[inline]
    fn pixel(&self, ray: &Vector3<f64>) -> usize {
        let axis = ray.iamax();
        let scale = self.half / ray[axis].abs().max(f64::MIN_POSITIVE.sqrt());
        let along = |step: usize| (ray[(axis + step) % 3] * scale + self.half + BORDER) as usize;
        let face = 2 * axis + usize::from(ray[axis] < 0.0);
        (face * self.side + along(1)) * self.side + along(2)
    }

    /// Whether the scan, whose surface is `own`, saw through a point of another surface. A normal of
    /// zero is unknown.
    #[inline]
    pub fn contains(&self, own: &Surface, point: &Vector3<f64>, normal: &Vector3<f64>) -> bool {
        let ray = point - self.viewpoint.at;
        let Some(index) = (self.nearest[self.pixel(&ray)] as usize).checked_sub(1) else {
            return false;
        };
        let seen = own.points[index];
        // At a grazing angle, one surface is far behind itself within a pixel.
        let is_apart = |normal: &Vector3<f64>| {
            *normal == Vector3::zeros() || normal.dot(&(seen - point)).abs() > self.clearance
        };
        (seen - self.viewpoint.at).norm() > ray.norm() + self.clearance
            && is_apart(normal)
            && is_apart(&own.normals[index].cast())
    }
}

#[cfg(test)]
mod tests {
    use test_scenes::buildings::Hall;

    use super::*;
    use crate::prepare::prepare;
    use crate::shape::Shape;

    #[test]
    fn a_fine_voxel_does_not_make_a_contradiction_of_a_slight_bend() {
        let scan = Hall::new(0, [40.0, 16.0], 0).scan(1, 0.0);
        let shape = Shape::cloud(&scan).seen_from(Some([0.0, 0.3, 1.5]));
        for voxel in [0.1, 0.2, 0.5] {
            let (prepared, _) = prepare(&[(shape, "scan")], Some(voxel)).unwrap();
            let is_free = |from_wall: f64| {
                let point = Vector3::new(0.0, 8.0 - from_wall, 2.0);
                prepared[0].free_spaces[0].contains(&prepared[0].surface, &point, &Vector3::y())
            };
            assert!(!is_free(0.5) && is_free(2.0), "{voxel}");
        }
    }
}

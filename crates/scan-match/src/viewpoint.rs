//! Where a scan was taken from.
//!
//! A sensor sees no point through another, and few at a grazing angle. Its returns are densest on
//! surfaces that are near it and face it. The viewpoint is the place that agrees best with all this.
//! An object that was seen from one side looks much the same from behind, so the best place on each
//! side is kept.

use consensus::draws::Draws;
use gnc_kernels::simd::vectorized;
use nalgebra::Vector3;

use crate::features::Surface;
use crate::nearest::NearestPoints;
use crate::refine::evenly;
use crate::voxels::is_point;

/// The points that stand for the surface as discs, and those whose lines of sight are followed.
const DISCS: usize = 384;
const RAYS: usize = 96;
/// A disc hides only what lies this many voxels behind its plane.
const BEHIND: f32 = 2.0;
/// The squared radius of a disc for each voxel that it stands for: the circle within a square.
const SQUARED_RADIUS: f32 = 0.25;
/// What rays at a grazing angle cost, and what one nat of misfit to the density of the returns costs,
/// in shares of hidden rays. They choose among places from which nothing is hidden.
const SLANT_COST: f32 = 0.2;
const DENSITY_COST: f32 = 0.3;
/// The density of returns levels off below this cosine, since normals are only so precise.
const LEAST_COSINE: f32 = 0.1;
/// No single sensor stood at a place from which this share of the rays is hidden.
const MOST_HIDDEN: f32 = 0.3;
/// Places among the points, and around them, from which the search starts.
const STARTS: usize = 20;
/// How far the outer places are from the middle, in radii of the scan.
const OUTSIDE: [f32; 2] = [1.5, 5.0];
/// The steps of the descent, as shares of the distance from the place to the points.
const STEPS: [f32; 4] = [0.3, 0.15, 0.07, 0.03];
const MOST_SWEEPS: usize = 4;

type Point = Vector3<f32>;

/// A scan, before and after it was thinned.
pub(crate) struct Seen<'a> {
    pub points: &'a [[f64; 3]],
    pub surface: &'a Surface,
    /// Those of its surface.
    pub nearest: &'a NearestPoints,
    /// The normal of its plane, if it lies in one.
    pub plane: Option<Vector3<f64>>,
}

/// A sample of a surface, in voxels from its middle.
struct Discs {
    /// The three coordinates of the centres, then those of the normals.
    columns: [Vec<f32>; 6],
    squared_radius: f32,
    /// The end of each ray, and the normal there.
    rays: Vec<(Point, Point)>,
    /// The same, drawn from the points before they were thinned.
    returns: Vec<(Point, Point)>,
}

#[derive(Clone, Copy)]
struct Place {
    at: Point,
    /// The share of the rays that are hidden.
    hidden: f32,
    cost: f32,
}

/// That of a voxel of surface with this normal, seen from the other end of the `ray`.
#[inline(always)]
fn solid_angle(ray: [f32; 3], normal: [f32; 3]) -> f32 {
    let range = (ray[0] * ray[0] + ray[1] * ray[1] + ray[2] * ray[2]).sqrt().max(1.0);
    let rise = normal[0] * ray[0] + normal[1] * ray[1] + normal[2] * ray[2];
    (rise.abs() / range).max(LEAST_COSINE) / (range * range)
}

impl Discs {
    fn new(scan: &Seen<'_>, voxel: f64) -> Self {
        let surface = scan.surface;
        let is_planar = scan.plane.is_some();
        let at_point = |index: usize| {
            (
                ((surface.points[index] - surface.centre) / voxel).cast::<f32>(),
                surface.normals[index],
            )
        };
        let surfel = |at: usize| at_point(surface.described[at]);
        let discs: Vec<_> = evenly(surface.described.len(), DISCS).map(surfel).collect();
        let column = |at: usize| {
            discs
                .iter()
                .map(|(centre, normal)| if at < 3 { centre[at] } else { normal[at - 3] })
                .collect()
        };
        // Each disc has the area of the voxels that it stands for, or in a plane their length.
        let voxels = surface.described.len() as f32 / discs.len() as f32;
        let squared_radius =
            if is_planar { (voxels / 2.0).powi(2) } else { voxels * SQUARED_RADIUS };
        let rays: Vec<_> = evenly(surface.described.len(), RAYS).map(surfel).collect();
        let mut draws = Draws::new(1);
        let drawn = (0..RAYS).map(|_| scan.points[draws.below(scan.points.len())]).filter(is_point);
        let drawn: Vec<Vector3<f64>> = drawn.map(Vector3::from).collect();
        let nearest = scan.nearest.of_each(&drawn).into_iter().map(|(_, index)| index);
        let mut returns: Vec<_> =
            nearest.filter(|&index| surface.feature_of(index).is_some()).map(at_point).collect();
        if returns.is_empty() {
            returns.clone_from(&rays);
        }
        Self { columns: std::array::from_fn(column), squared_radius, rays, returns }
    }

    /// The nats for each return by which a sensor at this place explains their density worse than an
    /// even one does. It gives a surface returns in proportion to its solid angle.
    fn density_misfit(&self, at: &Point) -> f32 {
        let mean = self.mean_solid_angle(at);
        let misfits = self.returns.iter().map(|(end, normal)| {
            libm::logf(mean / solid_angle((at - end).into(), (*normal).into()))
        });
        misfits.sum::<f32>() / self.returns.len() as f32
    }

    fn mean_solid_angle(&self, at: &Point) -> f32 {
        let count = self.columns[0].len();
        let [x, y, z, nx, ny, nz] = self.columns.each_ref().map(|column| &column[..count]);
        let mut angles = [0.0; DISCS];
        vectorized(
            #[inline(always)]
            || {
                for (k, angle) in angles[..count].iter_mut().enumerate() {
                    *angle =
                        solid_angle([at.x - x[k], at.y - y[k], at.z - z[k]], [nx[k], ny[k], nz[k]]);
                }
            },
        );
        angles.iter().sum::<f32>() / count as f32
    }

    /// Whether the line from `end` to `eye` passes through a disc.
    #[inline(always)]
    fn hide(&self, eye: [f32; 3], end: [f32; 3]) -> bool {
        let count = self.columns[0].len();
        let [x, y, z, nx, ny, nz] = &self.columns;
        let (x, y, z) = (&x[..count], &y[..count], &z[..count]);
        let (nx, ny, nz) = (&nx[..count], &ny[..count], &nz[..count]);
        let ray = [eye[0] - end[0], eye[1] - end[1], eye[2] - end[2]];
        let mut hits = 0_u32;
        for at in 0..count {
            let to = [x[at] - end[0], y[at] - end[1], z[at] - end[2]];
            let depth = nx[at] * to[0] + ny[at] * to[1] + nz[at] * to[2];
            let rise = nx[at] * ray[0] + ny[at] * ray[1] + nz[at] * ray[2];
            // The ray meets the disc's plane at the share `depth / rise` of its length.
            let miss = (ray[0] * depth - to[0] * rise).powi(2)
                + (ray[1] * depth - to[1] * rise).powi(2)
                + (ray[2] * depth - to[2] * rise).powi(2);
            let is_between = (depth * rise > depth * depth) & (depth.abs() > BEHIND);
            hits += u32::from(is_between & (miss < self.squared_radius * rise * rise));
        }
        hits > 0
    }

    /// The share of the rays that are hidden from a place. `None` if it is `limit` or more, which a
    /// poor place shows after a few rays.
    fn hidden_share(&self, at: &Point, limit: f32) -> Option<f32> {
        let count = self.rays.len() as f32;
        vectorized(
            #[inline(always)]
            || {
                let mut hidden = 0.0;
                for (end, _) in &self.rays {
                    if hidden >= limit * count {
                        break;
                    }
                    hidden += f32::from(self.hide(at.data.0[0], end.data.0[0]));
                }
                Some(hidden / count).filter(|&share| share < limit)
            },
        )
    }

    /// `None` unless the place costs less than `limit`.
    fn judged(&self, at: Point, limit: f32) -> Option<Place> {
        let slant = |(end, normal): &(Point, Point)| {
            1.0 - (normal.dot(&(at - end)) / (at - end).norm().max(1.0)).abs()
        };
        let slant = self.rays.iter().map(slant).sum::<f32>() / self.rays.len() as f32;
        let in_full_view = SLANT_COST * slant + DENSITY_COST * self.density_misfit(&at);
        let hidden = self.hidden_share(&at, limit - in_full_view)?;
        Some(Place { at, hidden, cost: hidden + in_full_view }).filter(|place| place.cost < limit)
    }

    fn cheapest<'a>(&self, places: impl Iterator<Item = &'a Point>) -> Option<Place> {
        places.fold(None, |best, &at| {
            self.judged(at, best.map_or(f32::INFINITY, |best: Place| best.cost)).or(best)
        })
    }

    fn distance_from(&self, at: &Point) -> f32 {
        self.rays.iter().map(|(end, _)| (at - end).norm()).sum::<f32>() / self.rays.len() as f32
    }

    fn are_on_one_side(&self, a: &Point, b: &Point) -> bool {
        let agrees =
            |(end, normal): &&(Point, Point)| normal.dot(&(a - end)) * normal.dot(&(b - end)) > 0.0;
        2 * self.rays.iter().filter(agrees).count() > self.rays.len()
    }

    fn starts(&self, flatten: impl Fn(Point) -> Point) -> Vec<Point> {
        let mut draws = Draws::new(0);
        let radius = self.distance_from(&Point::zeros());
        let densest =
            self.returns.iter().map(|(end, _)| end).sum::<Point>() / self.returns.len() as f32;
        let mut places = vec![densest];
        for start in 0..STARTS {
            let [(first, normal), (second, _), (third, _)] =
                [0; 3].map(|_| self.returns[draws.below(self.returns.len())]);
            let away = normal * radius * OUTSIDE[start % OUTSIDE.len()];
            places.extend([(first + second + third) / 3.0, away, -away]);
        }
        places.into_iter().map(flatten).collect()
    }

    /// A compass search.
    fn descend(&self, start: Place, flatten: impl Fn(Point) -> Point) -> Place {
        let mut best = start;
        for share in STEPS {
            for _ in 0..MOST_SWEEPS {
                let before = best.cost;
                let step = share * self.distance_from(&best.at);
                for (axis, sign) in (0..3).flat_map(|axis| [(axis, 1.0), (axis, -1.0)]) {
                    let next = flatten(best.at + Point::ith(axis, sign * step));
                    if self.are_on_one_side(&next, &start.at) {
                        best = self.judged(next, best.cost).unwrap_or(best);
                    }
                }
                if best.cost == before {
                    break;
                }
            }
        }
        best
    }
}

/// A place that a scan could have been taken from.
pub(crate) struct Viewpoint {
    pub at: Vector3<f64>,
    /// How much worse it suits the scan than the best place does, in shares of hidden rays.
    pub doubt: f64,
    /// Whether the file or the caller gave it.
    pub is_stated: bool,
}

/// There are none for a map of many scans.
pub(crate) fn places(scan: &Seen<'_>, stated: Option<Vector3<f64>>, voxel: f64) -> Vec<Viewpoint> {
    let discs = Discs::new(scan, voxel);
    let middle = scan.surface.centre;
    // Some files state a viewpoint in another frame than that of their points.
    let can_see = |at: &Vector3<f64>| {
        discs.hidden_share(&((at - middle) / voxel).cast(), MOST_HIDDEN).is_some()
    };
    if let Some(stated) = stated.filter(can_see) {
        return vec![Viewpoint { at: stated, doubt: 0.0, is_stated: true }];
    }
    let across: Point = scan.plane.unwrap_or_default().cast();
    let flatten = |at: Point| at - across * across.dot(&at);
    let starts = discs.starts(flatten);
    let Some(front) = discs.cheapest(starts.iter()) else { return Vec::new() };
    let front = discs.descend(front, flatten);
    let behind = starts.iter().filter(|start| !discs.are_on_one_side(start, &front.at));
    let back = discs.cheapest(behind).map(|start| discs.descend(start, flatten));
    let least = back.map_or(front.cost, |back| back.cost.min(front.cost));
    let viewpoint = |place: Place| Viewpoint {
        at: middle + place.at.cast() * voxel,
        doubt: f64::from(place.cost - least),
        is_stated: false,
    };
    let places = [Some(front), back].into_iter().flatten();
    places.filter(|place| place.hidden < MOST_HIDDEN).map(viewpoint).collect()
}

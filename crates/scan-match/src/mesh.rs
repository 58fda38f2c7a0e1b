//! Triangles: samples of their area, and the nearest of them to a point.

use consensus::draws::Draws;
use gnc::{Error, Result};
use nalgebra::Vector3;

use crate::voxels::is_point;

type Triangle = [Vector3<f64>; 3];

const LEAF: usize = 4;

/// The triangles in the order of a balanced tree of boxes. Node `k` has the children `2k` and
/// `2k + 1`, which share its triangles by halves.
pub(crate) struct Mesh {
    triangles: Vec<Triangle>,
    boxes: Vec<[Vector3<f64>; 2]>,
}

/// The nearest point of a mesh.
pub(crate) struct Foot {
    pub point: Vector3<f64>,
    /// Of its face, on the side from which the corners run anticlockwise.
    pub normal: Vector3<f64>,
    /// Positive on that side.
    pub distance: f64,
}

fn vector_area([a, b, c]: &Triangle) -> Vector3<f64> {
    (b - a).cross(&(c - a)) / 2.0
}

impl Mesh {
    /// `None` if no face has an area. Each polygon becomes a fan of triangles.
    pub fn new(points: &[[f64; 3]], faces: &[Vec<u32>], name: &str) -> Result<Option<Self>> {
        if let Some(face) =
            faces.iter().position(|face| face.iter().any(|&corner| corner as usize >= points.len()))
        {
            let count = points.len();
            return Err(Error::InvalidInput(format!(
                "face {face} of the {name} names a vertex beyond the {count} that it has"
            )));
        }
        let fans = faces
            .iter()
            .flat_map(|face| face.windows(2).skip(1).map(|side| [face[0], side[0], side[1]]));
        let corners = fans
            .map(|corners| corners.map(|corner| points[corner as usize]))
            .filter(|corners| corners.iter().all(is_point));
        let triangles = corners
            .map(|corners| corners.map(Vector3::from))
            .filter(|triangle| vector_area(triangle).norm() > 0.0);
        let mut mesh = Self { triangles: triangles.collect(), boxes: Vec::new() };
        if mesh.triangles.is_empty() {
            return Ok(None);
        }
        mesh.boxes = vec![
            [Vector3::zeros(); 2];
            2 * mesh.triangles.len().div_ceil(LEAF).next_power_of_two()
        ];
        mesh.build(1, 0, mesh.triangles.len());
        Ok(Some(mesh))
    }

    fn build(&mut self, node: usize, start: usize, end: usize) {
        let own = &mut self.triangles[start..end];
        let [low, high] = own
            .iter()
            .flatten()
            .fold([own[0][0]; 2], |[low, high], corner| [low.inf(corner), high.sup(corner)]);
        self.boxes[node] = [low, high];
        if own.len() > LEAF {
            let middle = |triangle: &Triangle| triangle[0] + triangle[1] + triangle[2];
            let first = middle(&own[0]);
            let axis = own
                .iter()
                .fold(Vector3::zeros(), |span, triangle| {
                    span.sup(&(middle(triangle) - first).abs())
                })
                .imax();
            own.select_nth_unstable_by((end - start) / 2, |a, b| {
                middle(a)[axis].total_cmp(&middle(b)[axis])
            });
            self.build(2 * node, start, start.midpoint(end));
            self.build(2 * node + 1, start.midpoint(end), end);
        }
    }

    pub fn area(&self) -> f64 {
        self.triangles.iter().map(|triangle| vector_area(triangle).norm()).sum()
    }

    /// About `count` points, spread evenly over the area.
    pub fn samples(&self, count: usize) -> Vec<[f64; 3]> {
        // Steps by these fill a square evenly (the powers of the plastic number).
        const STEPS: [f64; 2] = [0.754_877_666_246_693, 0.569_840_290_998_053];
        let density = count as f64 / self.area();
        let mut owed = 0.5;
        let mut samples = Vec::with_capacity(count + 1);
        let mut draws = Draws::new(0);
        for triangle @ [a, b, c] in &self.triangles {
            owed += density * vector_area(triangle).norm();
            let mut place = [draws.noise() + 2.0, draws.noise() + 2.0];
            while owed >= 1.0 {
                place = [0, 1].map(|axis| (place[axis] + STEPS[axis]).fract());
                let [u, v] =
                    if place[0] + place[1] > 1.0 { place.map(|share| 1.0 - share) } else { place };
                samples.push((a + (b - a) * u + (c - a) * v).into());
                owed -= 1.0;
            }
        }
        samples
    }

    /// The nearest point, if one is within `reach`.
    pub fn foot(&self, query: &Vector3<f64>, reach: f64) -> Option<Foot> {
        let mut nearest = (reach * reach, None);
        self.descend(query, (1, 0, self.triangles.len()), &mut nearest);
        let (triangle, point) = nearest.1?;
        let normal = vector_area(&self.triangles[triangle]).normalize();
        Some(Foot {
            point,
            normal,
            distance: nearest.0.sqrt().copysign(normal.dot(&(query - point))),
        })
    }

    fn descend(
        &self,
        query: &Vector3<f64>,
        (node, start, end): (usize, usize, usize),
        nearest: &mut (f64, Option<(usize, Vector3<f64>)>),
    ) {
        if end - start <= LEAF {
            for index in start..end {
                let point = nearest_on(&self.triangles[index], query);
                let squared = (point - query).norm_squared();
                if squared < nearest.0 {
                    *nearest = (squared, Some((index, point)));
                }
            }
            return;
        }
        let gap = |node: usize| {
            (query - query.sup(&self.boxes[node][0]).inf(&self.boxes[node][1])).norm_squared()
        };
        let halves =
            [(2 * node, start, start.midpoint(end)), (2 * node + 1, start.midpoint(end), end)];
        let gaps = halves.map(|half| gap(half.0));
        for side in if gaps[0] <= gaps[1] { [0, 1] } else { [1, 0] } {
            if gaps[side] < nearest.0 {
                self.descend(query, halves[side], nearest);
            }
        }
    }
}

/// The projection onto the triangle's plane if that is inside it, or else the nearest point of a side.
fn nearest_on(triangle @ [a, b, c]: &Triangle, query: &Vector3<f64>) -> Vector3<f64> {
    let normal = vector_area(triangle);
    let crossed = [(a, b), (b, c), (c, a)]
        .into_iter()
        .filter(|&(from, to)| (to - from).cross(&(query - from)).dot(&normal) < 0.0);
    let on_side = |(from, to): (&Vector3<f64>, &Vector3<f64>)| {
        from + (to - from)
            * ((query - from).dot(&(to - from)) / (to - from).norm_squared()).clamp(0.0, 1.0)
    };
    let nearest = crossed
        .map(on_side)
        .min_by(|p, q| (p - query).norm_squared().total_cmp(&(q - query).norm_squared()));
    nearest.unwrap_or_else(|| query - normal * (normal.dot(&(query - a)) / normal.norm_squared()))
}

#[cfg(test)]
mod tests {
    use test_scenes::{gaussian, rng};

    use super::*;

    #[test]
    fn the_foot_is_as_near_as_the_nearest_of_dense_samples() {
        let rng = &mut rng(1);
        let points: Vec<[f64; 3]> = (0..90).map(|_| gaussian(rng).into()).collect();
        let faces: Vec<Vec<u32>> = (0..30).map(|face| (3 * face..3 * face + 3).collect()).collect();
        let mesh = Mesh::new(&points, &faces, "mesh").unwrap().unwrap();
        let samples = mesh.samples(200_000);
        for query in (0..40).map(|_| gaussian(rng) * 1.5) {
            let least = samples
                .iter()
                .map(|&sample| (Vector3::from(sample) - query).norm())
                .fold(f64::MAX, f64::min);
            let distance = mesh.foot(&query, f64::INFINITY).unwrap().distance.abs();
            assert!(distance <= least + 1e-12 && least < distance + 0.06, "{distance} {least}");
        }
    }
}

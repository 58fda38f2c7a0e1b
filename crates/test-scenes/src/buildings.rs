//! A lidar in a hall with pillars and cabinets.

use nalgebra::Vector3;
use rand::RngExt;
use reg_point::Transform;

use crate::{gaussian, rng, rotation};

pub const SIGMA: f64 = 0.02;

/// The lowest and the highest corner of a box along the axes.
type Block = [Vector3<f64>; 2];

pub struct Hall {
    walls: Block,
    furniture: Vec<Block>,
}

/// Where a ray enters a box, and where it leaves.
fn crossing([low, high]: &Block, origin: &Vector3<f64>, ray: &Vector3<f64>) -> (f64, f64) {
    let [a, b] = [low, high].map(|corner| (corner - origin).component_div(ray));
    (a.inf(&b).max(), a.sup(&b).min())
}

impl Hall {
    /// A hall of this length and width and 5 high, with so many boxes on its floor. None is within 1
    /// of the line `y = 0`.
    pub fn new(seed: u64, [length, width]: [f64; 2], boxes: usize) -> Self {
        let rng = &mut rng(seed);
        let half = Vector3::new(length, width, 0.0) / 2.0;
        let block = |at: usize| {
            let side = if at.is_multiple_of(2) { 1.0 } else { -1.0 };
            let centre = Vector3::new(
                rng.random_range(-half.x..half.x),
                side * rng.random_range(2.5..half.y),
                0.0,
            );
            let reach = Vector3::new(rng.random_range(0.3..1.5), rng.random_range(0.3..1.5), 0.0);
            [centre - reach, centre + reach + Vector3::z() * rng.random_range(1.0..5.0)]
        };
        Self {
            walls: [-half, half + Vector3::z() * 5.0],
            furniture: (0..boxes).map(block).collect(),
        }
    }

    /// The vertices and the faces of its walls and furniture.
    pub fn mesh(&self) -> (Vec<[f64; 3]>, Vec<Vec<u32>>) {
        const FACES: [[u32; 4]; 6] =
            [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]];
        let mut points = Vec::new();
        let mut faces = Vec::new();
        for block in [&self.walls].into_iter().chain(&self.furniture) {
            let first = points.len() as u32;
            faces.extend(FACES.map(|face| face.map(|corner| first + corner).to_vec()));
            let corner = |at: usize| std::array::from_fn(|axis| block[at >> axis & 1][axis]);
            points.extend((0..8).map(corner));
        }
        (points, faces)
    }

    fn returns(
        &self,
        seed: u64,
        origin: Vector3<f64>,
        count: usize,
        spread: Vector3<f64>,
    ) -> Vec<[f64; 3]> {
        let rng = &mut rng(seed);
        let point = |_| {
            let ray = gaussian(rng).component_mul(&spread).normalize();
            let hits = self.furniture.iter().map(|block| crossing(block, &origin, &ray));
            let hits = hits.filter(|&(enters, leaves)| 0.0 < enters && enters < leaves);
            let range =
                hits.fold(crossing(&self.walls, &origin, &ray).1, |least, hit| least.min(hit.0));
            (origin + ray * (range + gaussian(rng).x * SIGMA)).into()
        };
        (0..count).map(point).collect()
    }

    /// What is seen from `x` on the middle line, at a height of 1.5, in the hall's frame.
    pub fn scan(&self, seed: u64, x: f64) -> Vec<[f64; 3]> {
        self.returns(seed, Vector3::new(x, 0.3, 1.5), 20_000, Vector3::new(1.0, 1.0, 0.4))
    }

    /// The same with no walls and no roof, out to a range of 25.
    pub fn scan_in_the_open(&self, seed: u64, x: f64) -> Vec<[f64; 3]> {
        let walls = [Vector3::new(-1e3, -1e3, 0.0), Vector3::repeat(1e3)];
        let mut points = Self { walls, furniture: self.furniture.clone() }.scan(seed, x);
        points.retain(|point| (point[0] - x).hypot(point[1]) < 25.0 && point[2] < 25.0);
        points
    }

    /// The same for a planar laser scanner, at a height of 0.5.
    pub fn slice(&self, seed: u64, x: f64) -> Vec<[f64; 3]> {
        self.returns(seed, Vector3::new(x, 0.3, 0.5), 1500, Vector3::new(1.0, 1.0, 0.0))
    }
}

/// A random pose.
pub fn pose(seed: u64) -> Transform<3> {
    let rng = &mut rng(seed);
    Transform { rotation: rotation(rng), translation: gaussian(rng) * 20.0, scale: 1.0 }
}

/// The points in a frame of their own, which `pose` maps back.
pub fn in_frame(points: &[[f64; 3]], pose: &Transform<3>) -> Vec<[f64; 3]> {
    let back =
        |&point: &[f64; 3]| pose.rotation.tr_mul(&(Vector3::from(point) - pose.translation)).into();
    points.iter().map(back).collect()
}

/// The root mean square of how far apart two poses put some points.
pub fn apart(a: &Transform<3>, b: &Transform<3>, points: &[[f64; 3]]) -> f64 {
    let squared = |&point: &[f64; 3]| {
        (Vector3::from(a.apply(point)) - Vector3::from(b.apply(point))).norm_squared()
    };
    (points.iter().map(squared).sum::<f64>() / points.len() as f64).sqrt()
}

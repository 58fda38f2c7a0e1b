//! Points matched to the points, lines and planes of an object about 5 long.

use gnc_kernels::rotation::degrees_between;
use nalgebra::{Matrix3, Vector3};
use rand::RngExt;
use reg_mesh::{Match, MeshRegistration, Options, Primitive, Report, Transform};

use crate::routes::Comparison;
use crate::{gaussian, multi_start_minimum, rng, rotation, surface_point};

pub const SIGMA: f64 = 0.05;
pub const BOUND: f64 = 0.168;
/// Kinds of match, in a cycle: the paper's one point to two lines and two planes.
pub const MIXED: &str = "plLLl";
pub const LINES: &str = "l";
pub const PLANES: &str = "L";

pub struct Scene {
    pub matches: Vec<Match>,
    pub truth: Transform,
}

/// The first `inliers` matches are right. The others measure another place on the object. In
/// `kinds`, `p` is a point, `l` a line and `L` a plane.
pub fn scene(seed: u64, count: usize, inliers: usize, sigma: f64, kinds: &str) -> Scene {
    let rng = &mut rng(seed);
    let truth = Transform { rotation: rotation(rng), translation: gaussian(rng) * 3.0 };
    let make = |(index, kind): (usize, char)| {
        let [place, other] =
            [0; 2].map(|_| surface_point(rng).component_mul(&Vector3::new(5.0, 3.0, 2.5)));
        let direction = gaussian(rng);
        let slide = gaussian(rng);
        let primitive = match kind {
            'p' => Primitive::Point(place.into()),
            'l' => Primitive::Line {
                through: (place + direction * slide.x).into(),
                along: direction.into(),
            },
            _ => Primitive::Plane {
                through: (place + direction.cross(&slide)).into(),
                normal: direction.into(),
            },
        };
        let seen = if index < inliers { place } else { other } + gaussian(rng) * sigma;
        Match::new(truth.rotation.tr_mul(&(seen - truth.translation)).into(), primitive)
    };
    Scene { matches: (0..count).zip(kinds.chars().cycle()).map(make).collect(), truth }
}

impl Scene {
    pub fn problem(&self) -> MeshRegistration {
        MeshRegistration::new(&self.matches).unwrap()
    }

    pub fn solve(&self, options: &Options) -> Report<Transform> {
        reg_mesh::solve(&mut self.problem(), options).unwrap()
    }

    pub fn degrees_off(&self, estimate: &Transform) -> f64 {
        degrees_between(&estimate.rotation, &self.truth.rotation)
    }

    /// The least weighted cost of each rotation, straight from the distances.
    pub fn cost_of_rotation(&self, weights: &[f64]) -> impl Fn(&Matrix3<f64>) -> f64 {
        let affine = |(found, &weight): (&Match, &f64)| {
            let offset = |y: Vector3<f64>| y - Vector3::from(found.primitive.nearest(y.into()));
            let at_origin = offset(Vector3::zeros());
            let projector =
                Matrix3::from_columns(&[0, 1, 2].map(|k| offset(Vector3::ith(k, 1.0)) - at_origin));
            (Vector3::from(found.point), projector, at_origin, weight)
        };
        let terms: Vec<_> = self.matches.iter().zip(weights).map(affine).collect();
        let inverse =
            terms.iter().map(|(_, p, _, w)| p * *w).sum::<Matrix3<f64>>().try_inverse().unwrap();
        move |rotation| {
            let offsets = |t: Vector3<f64>| {
                terms.iter().map(move |(x, p, b, w)| (p * (rotation * x + t) + b, *w))
            };
            let translation =
                -inverse * offsets(Vector3::zeros()).map(|(e, w)| e * w).sum::<Vector3<f64>>();
            offsets(translation).map(|(e, w)| w * e.norm_squared()).sum()
        }
    }
}

/// A small weighted problem of any noise, share of outliers and kinds, solved every way.
pub fn compare_routes(seed: u64) -> Comparison {
    let rng = &mut rng(!seed);
    let count = rng.random_range(7..16);
    let sigma = [0.002, 0.05, 0.5, 3.0][seed as usize % 4];
    let kinds = [MIXED, LINES, PLANES][seed as usize % 3];
    let scene = scene(seed, count, rng.random_range(0..=2 * count), sigma, kinds);
    let weights: Vec<f64> = (0..count).map(|_| rng.random_range(0.05..1.0)).collect();
    let searched = multi_start_minimum(rng, 6, scene.cost_of_rotation(&weights));
    Comparison::new(scene.problem(), &weights, searched, |_, _| weights.iter().sum())
}

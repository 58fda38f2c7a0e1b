//! Gauss-Newton descent on the reprojection error.

use std::borrow::Cow;
use std::hint::black_box;

use consensus::covariance::Pull;
use gnc_kernels::points::Columns;
use gnc_kernels::simd::{LANES, Lanes, accumulate, product, sum_by, total, vectorized};
use nalgebra::{Matrix6, Rotation3, Vector3, Vector6};

use crate::Transform;
use crate::rays::Rays;

/// The decrease, relative to the cost, that is not worth a step: at the end, and during a search.
pub(crate) const EXACT: f64 = 1e-12;
pub(crate) const ROUGH: f64 = 0.2;

const MOST_STEPS: usize = 30;
/// The six derivatives of one coordinate of a residual, and then its value.
const TERMS: usize = 7;
/// The matches whose terms are held at once.
const CHUNK: usize = 64;
/// If fewer than one match in so many has weight, those are copied out and the rest never visited.
const SPARSE: usize = 3;

/// The weighted cost over the matches that are in front of the camera at some pose. Its parameters
/// are a turn about their centroid, and that centroid's shift.
pub(crate) struct Reprojection<'a> {
    /// As in [`Rays::columns`].
    rays: Cow<'a, Columns<12>>,
    /// The square root of the weight of each, or zero for a match that is left out.
    roots: Vec<f64>,
    pub centre: Vector3<f64>,
}

/// A pose as a turn about a point of the model, and where that point lands.
#[derive(Clone, Copy)]
struct Frame {
    /// By columns.
    rotation: [[f64; 3]; 3],
    centre: [f64; 3],
    middle: [f64; 3],
}

impl Frame {
    /// The [`TERMS`] of both coordinates of a match's residual, times `root`, and its depth. `ray`
    /// is as in [`Rays::columns`]. Plain arrays let the compiler vectorise this over matches.
    #[inline(always)]
    fn linearise(&self, ray: [f64; 12], root: f64) -> ([[f64; TERMS]; 2], f64) {
        let mut arm = [0.0; 3];
        let mut seen = [0.0; 2];
        let mut depth = 0.0;
        for axis in 0..3 {
            for from in 0..3 {
                arm[axis] += self.rotation[from][axis] * (ray[from] - self.centre[from]);
            }
            let moved = self.middle[axis] + arm[axis];
            depth += ray[3 + axis] * moved;
            seen[0] += ray[6 + 2 * axis] * moved;
            seen[1] += ray[7 + 2 * axis] * moved;
        }
        let inverse_depth = if root > 0.0 { depth.recip() } else { 0.0 };
        let mut terms = [[0.0; TERMS]; 2];
        for row in 0..2 {
            let residual = seen[row] * inverse_depth;
            let mut shift = [0.0; 3];
            for axis in 0..3 {
                let across = ray[6 + row + 2 * axis];
                shift[axis] = (across - residual * ray[3 + axis]) * (inverse_depth * root);
            }
            let [x, y, z] = shift;
            let [a, b, c] = arm;
            terms[row] = [b * z - c * y, c * x - a * z, a * y - b * x, x, y, z, residual * root];
        }
        (terms, depth)
    }

    /// Writes the terms of a chunk of matches, and returns whether one with weight is behind.
    #[inline(always)]
    fn fill(&self, rays: [&[f64]; 12], roots: &[f64], out: &mut [[f64; 2 * CHUNK]; TERMS]) -> bool {
        let mut is_behind = false;
        for index in 0..roots.len().min(CHUNK) {
            let mut ray = [0.0; 12];
            for at in 0..12 {
                ray[at] = rays[at][index];
            }
            let ([across, down], depth) = self.linearise(ray, roots[index]);
            is_behind |= (roots[index] > 0.0) & (depth <= 0.0);
            for at in 0..TERMS {
                (out[at][index], out[at][CHUNK + index]) = (across[at], down[at]);
            }
        }
        is_behind
    }
}

#[inline(always)]
fn dot(a: &[f64; 2 * CHUNK], b: &[f64; 2 * CHUNK]) -> Lanes {
    let mut sum = [0.0; LANES];
    for (&a, &b) in a.as_chunks().0.iter().zip(b.as_chunks().0) {
        accumulate(&mut sum, product(a, b));
    }
    sum
}

/// The cost with half its gradient, and half its Hessian in Gauss and Newton's form.
pub(crate) struct Expansion {
    pub cost: f64,
    gradient: Vector6<f64>,
    pub information: Matrix6<f64>,
}

impl<'a> Reprojection<'a> {
    pub fn new(rays: &'a Rays, weights: &[f64], pose: &Transform) -> Self {
        let roots = rays.roots_in_front(weights, pose);
        let count = sum_by(&roots, &roots, |root, _| f64::from(root > 0.0)) as usize;
        let centre = rays.centroid(&roots);
        if SPARSE * count >= roots.len() {
            return Self { rays: Cow::Borrowed(&rays.columns), roots, centre };
        }
        let kept: Vec<usize> = (0..roots.len()).filter(|&index| roots[index] > 0.0).collect();
        let roots = kept.iter().map(|&index| roots[index]).collect();
        let rays = Columns::from_fn(count, |at| rays.columns.point(kept[at]).into());
        Self { rays: Cow::Owned(rays), roots, centre }
    }

    fn frame(&self, pose: &Transform) -> Frame {
        let middle = pose.moved(&self.centre).into();
        Frame { rotation: pose.rotation.data.0, centre: self.centre.into(), middle }
    }

    /// The cost is infinite if a point has gone behind the camera.
    pub fn expand(&self, pose: &Transform) -> Expansion {
        let (products, is_behind) = self.sum_products(self.frame(pose));
        let entry = |a: usize, b: usize| total(products[a.max(b)][a.min(b)]);
        Expansion {
            cost: if is_behind { f64::INFINITY } else { entry(6, 6) },
            gradient: Vector6::from_fn(|row, _| entry(6, row)),
            information: Matrix6::from_fn(entry),
        }
    }

    /// The lower triangle of the sums of products of the terms, and whether a point is behind.
    fn sum_products(&self, frame: Frame) -> ([[Lanes; TERMS]; TERMS], bool) {
        vectorized(
            #[inline(always)]
            move || {
                let mut sums = [[[0.0; LANES]; TERMS]; TERMS];
                let mut is_behind = false;
                let mut terms = [[0.0; 2 * CHUNK]; TERMS];
                for (first, roots) in (0..).step_by(CHUNK).zip(self.roots.chunks(CHUNK)) {
                    if roots.len() < CHUNK {
                        terms = [[0.0; 2 * CHUNK]; TERMS];
                    }
                    is_behind |=
                        frame.fill(self.rays.slices(first, roots.len()), roots, &mut terms);
                    for a in 0..TERMS {
                        for b in 0..a + 1 {
                            let [ours, theirs] = black_box([&terms[a], &terms[b]]);
                            accumulate(&mut sums[a][b], dot(ours, theirs));
                        }
                    }
                }
                (sums, is_behind)
            },
        )
    }

    /// What each of all the matches does to a pose.
    pub fn pulls(&self, rays: &'a Rays, pose: &Transform) -> impl Fn(usize) -> Pull<6> {
        let frame = self.frame(pose);
        move |index| {
            let ([across, down], _) = frame.linearise(rays.columns.point(index).data.0[0], 1.0);
            let gradient = std::array::from_fn(|at| across[at] * across[6] + down[at] * down[6]);
            Pull {
                gradient: gradient.into(),
                squared_residual: across[6].powi(2) + down[6].powi(2),
            }
        }
    }

    fn stepped(&self, pose: &Transform, step: &Vector6<f64>) -> Transform {
        let rotation = Rotation3::new(step.xyz()) * pose.rotation;
        Transform {
            rotation,
            translation: pose.moved(&self.centre) + step.fixed_rows::<3>(3)
                - rotation * self.centre,
        }
    }

    /// The local minimum below `pose`, to within `tolerance` times its cost, and that cost.
    pub fn minimise(&self, mut pose: Transform, tolerance: f64) -> (Transform, f64) {
        let mut here = self.expand(&pose);
        let mut damping = 1e-12_f64;
        for _ in 0..MOST_STEPS {
            let damped =
                here.information + Matrix6::from_diagonal(&(here.information.diagonal() * damping));
            let Some(step) = damped.cholesky().map(|factor| -factor.solve(&here.gradient)) else {
                break;
            };
            let moved = self.stepped(&pose, &step);
            let promised = -step.dot(&here.gradient);
            if promised <= tolerance * here.cost {
                return (moved, here.cost - promised);
            }
            match self.expand(&moved) {
                there if there.cost < here.cost => {
                    (pose, here, damping) = (moved, there, (0.1 * damping).max(1e-12))
                }
                _ if damping > 1e3 => break,
                _ => damping = (30.0 * damping).max(1e-3),
            }
        }
        (pose, here.cost)
    }
}

#[cfg(test)]
mod tests {
    use consensus::draws::Draws;

    use super::*;
    use crate::rays::Ray;

    #[test]
    fn the_gradient_matches_finite_differences() {
        let mut draws = Draws::new(1);
        let mut vector = || Vector3::from_fn(|_, _| draws.noise());
        let rays = [(); 6].map(|()| {
            Ray::of_bearing(vector().into(), (vector() + Vector3::z() * 6.0).normalize(), 3.0)
        });
        let pose = Transform {
            rotation: Rotation3::new(vector()).into_inner(),
            translation: Vector3::z() * 8.0,
        };
        let rays = Rays::from_fn(rays.len(), |index| rays[index]);
        let cost = Reprojection::new(&rays, &[0.5, 1.0, 2.0, 1.0, 0.1, 1.0], &pose);
        for axis in 0..6 {
            let [ahead, behind] = [1e-6, -1e-6]
                .map(|step| cost.expand(&cost.stepped(&pose, &Vector6::ith(axis, step))).cost);
            assert!(((ahead - behind) / 4e-6 - cost.expand(&pose).gradient[axis]).abs() < 1e-7);
        }
    }
}

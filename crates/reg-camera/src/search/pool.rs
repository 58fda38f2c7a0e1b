//! The matches that starts are drawn from and scored on, in single precision.

use consensus::draws::{Draws, canonical_order};
use gnc::Search;
use gnc_kernels::median;
use gnc_kernels::simd::vectorized;
use nalgebra::Vector3;

use crate::{CameraRegistration, Transform};

pub(super) const MOST_MATCHES: usize = 255 * WIDTH;
/// How far, in noise bounds, the inliers of a start can be from it.
pub(super) const REACH: f64 = 2.0;
const WIDTH: usize = 16;
/// A match's neighbours in the model are counted in this many blocks, since that need only be rough.
const SAMPLED_BLOCKS: usize = 32;
/// Matches are neighbours if they are among this share of the closest pairs.
const NEIGHBOURHOOD: f64 = 0.015;
/// So many pairs are drawn to find how close those are.
const MOST_PAIRS: usize = 1500;

type Lanes = [f32; WIDTH];

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Block {
    /// About the centre of the pool, in units of its size.
    point: [Lanes; 3],
    bearing: [Lanes; 3],
    /// The squared tangent of the angle within which a match supports a pose.
    reach: Lanes,
    /// One over the number of matches at its pixel.
    worth: Lanes,
}

pub(super) struct Pool {
    /// The index in the input of each match, the most promising first.
    pub ranked: Vec<usize>,
    blocks: Vec<Block>,
    pub centre: Vector3<f64>,
    size: f64,
}

#[inline(always)]
fn squared_distance(all: &[Lanes; 3], lane: usize, other: &[f32; 3]) -> f32 {
    let [x, y, z] = [all[0][lane] - other[0], all[1][lane] - other[1], all[2][lane] - other[2]];
    x * x + y * y + z * z
}

impl Pool {
    pub fn new(
        problem: &CameraRegistration,
        search: &Search<'_, Transform>,
        most: usize,
        draws: &mut Draws,
    ) -> Self {
        let rays = &problem.rays;
        let mut order = canonical_order(rays.count(), |index| {
            let place = problem.places.point(index);
            let point = rays.get(index).point;
            [place.x, place.y, point.x, point.y, point.z]
        });
        order.retain(|&index| rays.is_seen(index));
        let rows: Vec<usize> =
            draws.sample(order.len(), most).into_iter().map(|at| order[at]).collect();
        let middle = |value: &dyn Fn(&Vector3<f64>) -> f64| {
            median(
                &mut rows
                    .iter()
                    .take(31)
                    .map(|&index| value(&rays.get(index).point))
                    .collect::<Vec<_>>(),
            )
        };
        let centre = Vector3::from_fn(|axis, _| middle(&|point| point[axis]));
        let size = Some(middle(&|point| (point - centre).norm()))
            .filter(|&size| size > 0.0)
            .unwrap_or(1.0);

        // Sorted across the image, a match's neighbours there lie in a few blocks.
        let across = canonical_order(rows.len(), |at| [rays.get(rows[at]).bearing().x, at as f64]);
        let rows: Vec<usize> = across.into_iter().map(|at| rows[at]).collect();
        let empty = Block {
            point: [[f32::NAN; WIDTH]; 3],
            bearing: [[f32::NAN; WIDTH]; 3],
            reach: [0.0; WIDTH],
            worth: [0.0; WIDTH],
        };
        let mut blocks = vec![empty; rows.len().div_ceil(WIDTH)];
        for (at, &index) in rows.iter().enumerate() {
            let ray = rays.get(index);
            let block = &mut blocks[at / WIDTH];
            let lane = at % WIDTH;
            let bearing = ray.bearing();
            for axis in 0..3 {
                block.point[axis][lane] = ((ray.point[axis] - centre[axis]) / size) as f32;
                block.bearing[axis][lane] = bearing[axis] as f32;
            }
            block.reach[lane] = (REACH * search.bound(index) / ray.gain()).max(2e-6).powi(2) as f32;
        }
        let mut pool = Self { ranked: rows, blocks, centre, size };
        pool.rank(draws);
        pool
    }

    fn get(&self, at: usize) -> ([f32; 3], [f32; 3]) {
        let block = &self.blocks[at / WIDTH];
        let lane = at % WIDTH;
        (block.point.map(|axis| axis[lane]), block.bearing.map(|axis| axis[lane]))
    }

    /// Right matches that are neighbours in the model are neighbours in the image too. So each match
    /// is ranked by how many more such neighbours it has than chance would give it.
    fn rank(&mut self, draws: &mut Draws) {
        let count = self.ranked.len();
        let pairs = (0..MOST_PAIRS.min(4 * count)).map(|_| {
            let first = draws.below(count);
            (first, (first + 1 + draws.below(count - 1)) % count)
        });
        let apart =
            |a: [f32; 3], b: [f32; 3]| (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f32>();
        let (in_model, in_image): (Vec<f32>, Vec<f32>) = pairs
            .map(|(a, b)| (self.get(a), self.get(b)))
            .map(|(a, b)| (apart(a.0, b.0), apart(a.1, b.1)))
            .unzip();
        let [near_in_model, near_in_image] = [in_model, in_image].map(|mut distances| {
            let at = (NEIGHBOURHOOD * distances.len() as f64) as usize;
            *distances.select_nth_unstable_by(at, f32::total_cmp).1
        });
        let mut scored = Vec::with_capacity(count);
        for at in 0..count {
            let (point, bearing) = self.get(at);
            let same = self.blocks[at / WIDTH].reach[at % WIDTH] / (REACH * REACH) as f32;
            let radius = near_in_image.max(same).sqrt();
            let starts_before =
                |x: f32| self.blocks.partition_point(|block| block.bearing[0][0] <= x);
            let strip = &self.blocks[starts_before(bearing[0] - radius).saturating_sub(1)
                ..starts_before(bearing[0] + radius)];
            let all = &self.blocks;
            let stride = self.blocks.len().div_ceil(SAMPLED_BLOCKS);
            let counts = vectorized(
                #[inline(always)]
                move || {
                    // Four counts in the bytes of one number, since a lane sees at most 255 of a kind.
                    let mut counts = [0u32; WIDTH];
                    for block in strip {
                        for lane in 0..WIDTH {
                            let angle = squared_distance(&block.bearing, lane, &bearing);
                            let in_model =
                                squared_distance(&block.point, lane, &point) < near_in_model;
                            let in_image = (angle < near_in_image) & (angle > same);
                            counts[lane] += u32::from(angle <= same)
                                + (u32::from(in_image) << 16)
                                + (u32::from(in_model & in_image) << 24);
                        }
                    }
                    for block in all.iter().step_by(stride) {
                        for lane in 0..WIDTH {
                            counts[lane] += u32::from(
                                squared_distance(&block.point, lane, &point) < near_in_model,
                            ) << 8;
                        }
                    }
                    counts
                },
            );
            let [at_pixel, in_sample, in_image, in_both] = [0, 8, 16, 24]
                .map(|shift| counts.iter().map(|count| count >> shift & 255).sum::<u32>() as f32);
            let in_model = in_sample * stride as f32;
            let expected = in_model * in_image / count as f32;
            self.blocks[at / WIDTH].worth[at % WIDTH] = at_pixel.max(1.0).recip();
            scored.push((
                (in_both - expected) / ((expected + 1.0) * at_pixel.max(1.0)).sqrt(),
                self.ranked[at],
            ));
        }
        scored.sort_by(|a, b| b.0.total_cmp(&a.0));
        self.ranked = scored.into_iter().map(|(_, index)| index).collect();
    }

    /// The pixels within reach of their points, with those within half of it counted twice.
    pub fn score(&self, pose: &Transform) -> f64 {
        let rotation = pose.rotation.cast::<f32>().data.0;
        let translation = (pose.moved(&self.centre) / self.size).cast::<f32>().data.0[0];
        let sums = vectorized(
            #[inline(always)]
            move || {
                let mut sums = [0.0; WIDTH];
                for Block { point, bearing, reach, worth } in &self.blocks {
                    for lane in 0..WIDTH {
                        let mut moved = translation;
                        for axis in 0..3 {
                            moved[axis] += rotation[0][axis] * point[0][lane]
                                + rotation[1][axis] * point[1][lane]
                                + rotation[2][axis] * point[2][lane];
                        }
                        let ray = [bearing[0][lane], bearing[1][lane], bearing[2][lane]];
                        let along = ray[0] * moved[0] + ray[1] * moved[1] + ray[2] * moved[2];
                        let [x, y, z] = [
                            moved[0] - along * ray[0],
                            moved[1] - along * ray[1],
                            moved[2] - along * ray[2],
                        ];
                        let off = x * x + y * y + z * z;
                        let limit = reach[lane] * along * along.abs();
                        sums[lane] += (if off < limit { worth[lane] } else { 0.0 })
                            + (if 4.0 * off < limit { worth[lane] } else { 0.0 });
                    }
                }
                sums
            },
        );
        f64::from(sums.iter().sum::<f32>())
    }
}

//! The `auto` strategy: starts from triples of matches, each of which gives two mirror poses in
//! closed form.

use consensus::draws::{Draws, canonical_order};
use consensus::runs::{Local, run_globally, run_if_clean};
use consensus::sampling::{Plan, Sampler, is_explained, sample_and_score};
use consensus::shortlist::Shortlist;
use gnc::{Problem, Result, Search, Start};
use gnc_kernels::points::Columns;
use gnc_kernels::rotation::nearest_rotation;
use gnc_kernels::simd::{LANES, accumulate, product, total, vectorized};
use nalgebra::{Matrix2, Matrix2x3, Vector2, Vector3};

use crate::{ShapeAlignment, Transform};

/// A fit as good as the best would have had this many triples among its inliers.
const TRIPLES_TO_MISS: f64 = 12.0;
const MOST_TRIPLES: usize = 300_000;
/// Starts are scored on at most this many matches.
const POOL: usize = 512;
/// How far, in noise bounds, the inliers of a start can be from it.
const REACH: f64 = 1.7;
const FOLLOWED_IN_BATCH: usize = 3;

type Running<'a> = Search<'a, Transform>;

pub(crate) fn run(problem: &mut ShapeAlignment, search: &mut Running<'_>) -> Result<()> {
    if run_if_clean(problem, search)? {
        return Ok(());
    }
    let count = problem.measurement_count();
    let mut draws = Draws::new(0);
    let order = canonical_order(count, |index| {
        problem.pixels.point(index).push(problem.model.point(index).x).into()
    });
    let rows: Vec<usize> = draws.sample(count, POOL).into_iter().map(|at| order[at]).collect();
    let pool = Pool::new(problem, search, &rows);
    let plan = Plan {
        first_batch: 32,
        // Random draws cover a small set of triples several times over.
        most_samples: MOST_TRIPLES.min(count.saturating_pow(3)),
        hits: TRIPLES_TO_MISS,
        followed: |_| FOLLOWED_IN_BATCH,
    };
    sample_and_score(&mut Triples { problem, pool, order, draws, best_score: 0.0 }, search, plan)?;
    run_globally(problem, search)
}

struct Triples<'a> {
    problem: &'a mut ShapeAlignment,
    pool: Pool,
    order: Vec<usize>,
    draws: Draws,
    best_score: f64,
}

impl Sampler<Transform> for Triples<'_> {
    type Seed = (Matrix2x3<f64>, Vector2<f64>);

    fn draw(&mut self, search: &Running<'_>, shortlist: &mut Shortlist<Self::Seed>) {
        let triple = [0; 3].map(|_| self.order[self.draws.below(self.order.len())]);
        if triple.iter().filter(|&&index| is_explained(search, index)).count() < 2 {
            for (linear, offset) in poses_of_triple(self.problem, triple).into_iter().flatten() {
                shortlist.offer(self.pool.score(&linear, &offset), (linear, offset));
            }
        }
    }

    fn follow(&mut self, search: &mut Running<'_>, score: f64, seed: Self::Seed) -> Result<()> {
        self.best_score = self.best_score.max(score);
        // The triple itself scores 3. A fit that does not convince sets no bar for the others.
        let bar = if search.is_convincing() { 0.5 * self.best_score } else { 0.0 };
        if score <= bar.max(3.001) {
            return Ok(());
        }
        let (linear, translation) = seed;
        let rotation = nearest_rotation(&linear.insert_row(2, 0.0));
        let scale = linear.row(0).norm();
        let start = Start::Near(Transform { rotation, translation, scale }, REACH);
        search.run(&mut Local::judged(self.problem), start)
    }

    fn hit_rate(&self, search: &Running<'_>) -> f64 {
        let best = search.best().filter(|_| search.is_convincing());
        best.map_or(0.0, |best| (best.inliers.len() as f64 - 1.0) / self.order.len() as f64).powi(3)
    }
}

/// The matches that starts are scored on.
struct Pool {
    model: Columns<3>,
    pixels: Columns<2>,
    /// For each match: 1, and the inverse of its squared reach.
    worth: Columns<2>,
    /// The least squared scale at which the model covers more than the noise does.
    least_squared_scale: f64,
}

impl Pool {
    fn new(problem: &ShapeAlignment, search: &Search<'_, Transform>, rows: &[usize]) -> Self {
        let model = Columns::from_fn(rows.len(), |at| problem.model.point(rows[at]).into());
        let size = (1..rows.len())
            .map(|at| (model.point(at) - model.point(at - 1)).norm())
            .fold(0.0, f64::max);
        let least_bound = rows.iter().map(|&row| search.bound(row)).fold(f64::INFINITY, f64::min);
        Self {
            pixels: Columns::from_fn(rows.len(), |at| problem.pixels.point(rows[at]).into()),
            worth: Columns::from_fn(rows.len(), |at| {
                [1.0, (REACH * search.bound(rows[at])).powi(-2)]
            }),
            least_squared_scale: (4.0 * least_bound / size).powi(2),
            model,
        }
    }

    /// The matches within reach, each counted by how well it fits.
    fn score(&self, linear: &Matrix2x3<f64>, offset: &Vector2<f64>) -> f64 {
        if linear.row(0).norm_squared() < self.least_squared_scale {
            return 0.0;
        }
        let linear = linear.data.0;
        let offset = offset.data.0[0];
        let sums = vectorized(
            #[inline(always)]
            move || {
                let groups = self.model.count().div_ceil(LANES);
                let model = self.model.groups(0, groups);
                let pixels = self.pixels.groups(0, groups);
                let [worth, scale] = self.worth.groups(0, groups);
                let mut sums = [0.0; LANES];
                for at in 0..groups {
                    let mut r2 = [0.0; LANES];
                    for row in 0..2 {
                        let mut error = [-offset[row]; LANES];
                        accumulate(&mut error, pixels[row][at]);
                        for axis in 0..3 {
                            let entry = [-linear[axis][row]; LANES];
                            accumulate(&mut error, product(entry, model[axis][at]));
                        }
                        accumulate(&mut r2, product(error, error));
                    }
                    for lane in 0..LANES {
                        let score = worth[at][lane] - r2[lane] * scale[at][lane];
                        sums[lane] += if score > 0.0 { score } else { 0.0 };
                    }
                }
                sums
            },
        );
        total(sums)
    }
}

/// The plane of the triple maps to the image by a 2×2 matrix `A`. The image `w` of its normal
/// must make the rows of `[A w]` orthogonal and equally long: `wwᵀ = s²I − AAᵀ`.
fn poses_of_triple(
    problem: &ShapeAlignment,
    triple: [usize; 3],
) -> Option<[(Matrix2x3<f64>, Vector2<f64>); 2]> {
    let [a, b, c] = triple.map(|i| problem.model.point(i));
    let [p, q, r] = triple.map(|i| problem.pixels.point(i));
    let (first, second): (Vector3<f64>, Vector3<f64>) = (b - a, c - a);
    let normal = first.cross(&second);
    let area = normal.norm_squared();
    if area <= 1e-6 * first.norm_squared() * second.norm_squared() {
        return None;
    }
    let flat = ((q - p) * second.cross(&normal).transpose()
        + (r - p) * normal.cross(&first).transpose())
        / area;
    let gram: Matrix2<f64> = flat * flat.transpose();
    let half_difference = (gram.m11 - gram.m22) / 2.0;
    let radius = (half_difference * half_difference + gram.m12 * gram.m12).sqrt();
    let root = |square: f64| square.max(0.0).sqrt();
    let w = Vector2::new(
        root(radius - half_difference),
        root(radius + half_difference).copysign(-gram.m12),
    );
    let depth = w * normal.transpose() / area.sqrt();
    Some([flat + depth, flat - depth].map(|linear| (linear, p - linear * a)))
}

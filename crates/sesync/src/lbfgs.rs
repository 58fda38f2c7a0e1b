//! Riemannian L-BFGS on the relaxation, with `P` columns.
//!
//! It needs only products with `M` and a preconditioner, so false closures never fill a factor. The
//! preconditioner holds the links of the pattern, and the diagonal blocks of the others.

use std::collections::VecDeque;

use consensus::draws::Draws;
use gnc::Result;
use gnc_kernels::simd::{sum_by, vectorized};
use sparse_cholesky::Cholesky;

use crate::lifted::{Lifted, Relaxation, Spring};

const MEMORY: usize = 6;
/// The size of the first step into the extra columns, as a share of a rotation's entries.
const FIRST_STEP: f64 = 0.15;

/// The four rows of each node, by place in the order.
type Point<const P: usize> = Vec<[[f64; P]; 4]>;

pub(crate) struct Minimiser<'a, const D: usize, const P: usize> {
    relaxation: &'a Relaxation<'a, D>,
    springs: Vec<Spring>,
    preconditioner: Cholesky,
}

fn flat<const P: usize>(x: &Point<P>) -> &[f64] {
    x.as_flattened().as_flattened()
}

fn dot<const P: usize>(a: &Point<P>, b: &Point<P>) -> f64 {
    sum_by(flat(a), flat(b), |a, b| a * b)
}

/// `sum += factor·term`.
fn add<const P: usize>(sum: &mut Point<P>, factor: f64, term: &Point<P>) {
    let sum = sum.as_flattened_mut().as_flattened_mut();
    let term = flat(term);
    vectorized(
        #[inline(always)]
        || sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term),
    );
}

#[inline(always)]
fn row_dot<const P: usize>(a: &[f64; P], b: &[f64; P]) -> f64 {
    let mut halves = [0.0; 2];
    (0..P).for_each(|k| halves[k % 2] += a[k] * b[k]);
    halves[0] + halves[1]
}

#[inline(always)]
fn plus<const P: usize>(mut sum: [f64; P], factor: f64, term: &[f64; P]) -> [f64; P] {
    for k in 0..P {
        sum[k] += factor * term[k];
    }
    sum
}

impl<'a, const D: usize, const P: usize> Minimiser<'a, D, P> {
    const ROWS: usize = Relaxation::<D>::TRANSLATION_ROWS;

    /// `cost` is about that of the minimum.
    pub fn new(relaxation: &'a Relaxation<'a, D>, cost: f64) -> Result<Self> {
        let pattern = relaxation.pattern;
        // Light links tie the root down, and then every translation may move.
        let pinned = if relaxation.links.len() > pattern.links() { 0 } else { Self::ROWS };
        let mut preconditioner = Cholesky::new(pattern, 4, pinned)?;
        // The Hessian differs from M by multipliers of about the cost per node.
        relaxation.assemble(&mut preconditioner, None, 0.1 * cost / pattern.nodes() as f64);
        relaxation.add_light_links(&mut preconditioner);
        preconditioner.scale_diagonal(1.0 + 1e-12);
        preconditioner.factorize_damped(pattern)?;
        let springs = relaxation.links.iter().map(|link| relaxation.spring(link)).collect();
        Ok(Self { relaxation, springs, preconditioner })
    }

    /// The cost, and half its gradient along the constraints.
    fn evaluate(&self, x: &Point<P>) -> (f64, Point<P>) {
        let mut product = vec![[[0.0; P]; 4]; x.len()];
        let costs = vectorized(
            #[inline(always)]
            || {
                let mut costs = [0.0; P];
                for spring in &self.springs {
                    let from = x[spring.from];
                    let mut pull = product[spring.from];
                    let mut push = product[spring.to];
                    for row in 0..4 {
                        let mut residual = x[spring.to][row];
                        if row < Self::ROWS {
                            residual = plus(residual, -1.0, &from[row]);
                        }
                        for k in Self::ROWS..4 {
                            residual = plus(residual, -spring.map[(row, k)], &from[k]);
                        }
                        let force = plus([0.0; P], spring.weights[row], &residual);
                        for k in 0..P {
                            costs[k] += force[k] * residual[k];
                        }
                        push[row] = plus(push[row], 1.0, &force);
                        if row < Self::ROWS {
                            pull[row] = plus(pull[row], -1.0, &force);
                        }
                        for k in Self::ROWS..4 {
                            pull[k] = plus(pull[k], -spring.map[(row, k)], &force);
                        }
                    }
                    (product[spring.from], product[spring.to]) = (pull, push);
                }
                costs
            },
        );
        Self::project(x, &mut product);
        (costs.iter().sum(), product)
    }

    /// Removes the part of `v` that is normal to the constraints.
    fn project(x: &Point<P>, v: &mut Point<P>) {
        vectorized(
            #[inline(always)]
            || {
                for (x, v) in x.iter().zip(v.iter_mut()) {
                    let given = *v;
                    for row in Self::ROWS..4 {
                        if D == 2 {
                            v[row] = plus(
                                v[row],
                                -(row_dot(&given[2], &x[2]) + row_dot(&given[3], &x[3])),
                                &x[row],
                            );
                        }
                        for k in 1..if D == 3 { 4 } else { 0 } {
                            v[row] = plus(
                                v[row],
                                -0.5 * (row_dot(&given[row], &x[k]) + row_dot(&given[k], &x[row])),
                                &x[k],
                            );
                        }
                    }
                }
            },
        );
    }

    /// Restores the constraints on the rotation rows.
    fn retract(x: &mut Point<P>) {
        vectorized(
            #[inline(always)]
            || {
                for x in x.iter_mut() {
                    let joint = row_dot(&x[2], &x[2]) + row_dot(&x[3], &x[3]);
                    for row in Self::ROWS..4 {
                        for earlier in 1..if D == 3 { row } else { 0 } {
                            x[row] = plus(x[row], -row_dot(&x[row], &x[earlier]), &x[earlier]);
                        }
                        let squared = if D == 2 { joint } else { row_dot(&x[row], &x[row]) };
                        x[row] = plus([0.0; P], squared.sqrt().recip(), &x[row]);
                    }
                }
            },
        );
    }

    fn precondition(&self, v: &mut Point<P>) {
        self.preconditioner.solve_rows::<4, P>(self.relaxation.pattern, v.as_flattened_mut());
    }

    /// The minimum below `start`, with as many columns; or with all `P`, if `widens`. It ends when
    /// a step promises less than `tolerance` times the cost. Also gives the cost.
    pub fn minimise(
        &self,
        start: &Lifted,
        widens: bool,
        tolerance: f64,
        most_steps: usize,
    ) -> (Lifted, f64) {
        let entry = |row: usize, column: usize| start.get((row, column)).copied().unwrap_or(0.0);
        let mut x: Point<P> = (0..start.nrows() / 4)
            .map(|at| [0, 1, 2, 3].map(|k| std::array::from_fn(|c| entry(4 * at + k, c))))
            .collect();
        if widens {
            self.widen(&mut x, start.ncols());
        }
        let (mut cost, mut gradient) = self.evaluate(&x);
        // Each step, the change of the gradient over it, and their product.
        let mut history: VecDeque<(Point<P>, Point<P>, f64)> = VecDeque::new();
        let mut calm_steps = 0;
        for _ in 0..most_steps {
            let mut step = self.direction(&x, &gradient, &history);
            let promised = dot(&step, &gradient);
            let trial = |halvings: i32| {
                let mut moved = x.clone();
                let length = 0.4f64.powi(halvings);
                add(&mut moved, -length, &step);
                Self::retract(&mut moved);
                let (next, next_gradient) = self.evaluate(&moved);
                (next <= cost - 1e-4 * length * promised).then_some((
                    length,
                    moved,
                    next,
                    next_gradient,
                ))
            };
            let Some((length, moved, next, next_gradient)) =
                (0..12).take_while(|_| promised > 0.0).find_map(trial)
            else {
                if history.is_empty() {
                    break;
                }
                history.clear();
                continue;
            };
            step.as_flattened_mut()
                .as_flattened_mut()
                .iter_mut()
                .for_each(|entry| *entry *= length);
            let mut change = std::mem::replace(&mut gradient, next_gradient);
            add(&mut change, -1.0, &gradient);
            let curvature = dot(&step, &change);
            if curvature > 1e-3 * length * length * promised {
                history.truncate(MEMORY - 1);
                history.push_front((step, change, curvature));
            }
            (x, cost) = (moved, next);
            calm_steps = if promised <= tolerance * cost { calm_steps + 1 } else { 0 };
            if calm_steps == 3 {
                break;
            }
        }
        let columns = if widens { P } else { start.ncols() };
        (Lifted::from_fn(start.nrows(), columns, |row, column| x[row / 4][row % 4][column]), cost)
    }

    /// The step to subtract, by the two-loop recursion.
    fn direction(
        &self,
        x: &Point<P>,
        gradient: &Point<P>,
        history: &VecDeque<(Point<P>, Point<P>, f64)>,
    ) -> Point<P> {
        let mut direction = gradient.clone();
        let mut shares = [0.0; MEMORY];
        for ((step, change, curvature), share) in history.iter().zip(&mut shares) {
            *share = dot(step, &direction) / curvature;
            add(&mut direction, -*share, change);
        }
        Self::project(x, &mut direction);
        self.precondition(&mut direction);
        Self::project(x, &mut direction);
        for ((step, change, curvature), share) in history.iter().zip(&shares[..history.len()]).rev()
        {
            let excess = share - dot(change, &direction) / curvature;
            add(&mut direction, excess, step);
        }
        Self::project(x, &mut direction);
        direction
    }

    /// Fills the empty columns with noise that the preconditioner has smoothed, since a minimum of
    /// lower rank is a saddle that descent would never leave.
    fn widen(&self, x: &mut Point<P>, filled: usize) {
        let mut draws = Draws::new(0);
        let mut row = |row: usize| {
            std::array::from_fn(|column| {
                draws.noise() * f64::from(row >= Self::ROWS && column >= filled)
            })
        };
        let mut noise: Point<P> = (0..x.len()).map(|_| [0, 1, 2, 3].map(&mut row)).collect();
        self.precondition(&mut noise);
        let size: f64 =
            noise.iter().flat_map(|node| &node[Self::ROWS..]).map(|row| row_dot(row, row)).sum();
        add(x, FIRST_STEP * (x.len() as f64 / size).sqrt(), &noise);
        Self::retract(x);
    }
}

use nalgebra::{DMatrix, DVector};

/// The quadratic form `Σ coefficient·xᵢ·xⱼ`, as `(i, j, coefficient)`.
pub type Constraint = Vec<(usize, usize, f64)>;

/// The constraints of a problem, which do not depend on its data.
#[derive(Clone, Debug)]
pub struct Program {
    /// The sizes of the diagonal blocks that the cost and the constraints keep to.
    pub(crate) blocks: Vec<usize>,
    /// The entries of each symmetric `Aₖ`; the last is `e₀e₀ᵀ`.
    pub(crate) matrices: Vec<Constraint>,
}

impl Program {
    /// The program whose constraints are these forms being zero, and `x₀² = 1`.
    pub fn new(blocks: &[usize], mut constraints: Vec<Constraint>) -> Self {
        constraints.push(vec![(0, 0, 1.0)]);
        let entries = |&(i, j, value): &(usize, usize, f64)| {
            if i == j {
                vec![(i, i, value)]
            } else {
                vec![(i, j, value / 2.0), (j, i, value / 2.0)]
            }
        };
        let matrices = constraints.iter().map(|form| form.iter().flat_map(entries).collect());
        Self { blocks: blocks.to_vec(), matrices: matrices.collect() }
    }

    /// `Q − Σ λₖAₖ`.
    pub(crate) fn slack(&self, cost: &DMatrix<f64>, multipliers: &DVector<f64>) -> DMatrix<f64> {
        let mut slack = cost.clone();
        for (matrix, lambda) in self.matrices.iter().zip(multipliers) {
            matrix.iter().for_each(|&(i, j, value)| slack[(i, j)] -= lambda * value);
        }
        slack
    }

    /// `Σ λₖAₖ` over the constraints that are zero at every feasible `x`.
    pub fn combination(&self, dual: &Dual) -> DMatrix<f64> {
        let size = self.blocks.iter().sum();
        let mut multipliers = -&dual.multipliers;
        multipliers[self.matrices.len() - 1] = 0.0;
        self.slack(&DMatrix::zeros(size, size), &multipliers)
    }

    /// The bound that these multipliers prove, if a minimiser has `‖x‖² ≤ squared_norm`.
    pub(crate) fn dual(
        &self,
        cost: &DMatrix<f64>,
        multipliers: DVector<f64>,
        squared_norm: f64,
    ) -> Dual {
        let slack = self.slack(cost, &multipliers);
        // What rounding in forming and factorising the slack could hide.
        let rounding = 16.0 * f64::EPSILON * (slack.norm() + cost.norm());
        let mut shifts = (0..34).map(|step| rounding * 3f64.powi(step));
        let holds = |shift: &f64| shifted(slack.clone(), *shift).cholesky().is_some();
        let gamma = multipliers[multipliers.len() - 1];
        let lower_bound = shifts
            .find(holds)
            .map_or(f64::NEG_INFINITY, |shift| gamma - (shift + rounding) * squared_norm);
        Dual { multipliers, lower_bound }
    }
}

/// Multipliers of the constraints.
#[derive(Clone, Debug)]
pub struct Dual {
    multipliers: DVector<f64>,
    /// What they prove about the cost matrix as it was given. The caller must allow for the error
    /// in that matrix.
    pub lower_bound: f64,
}

pub(crate) fn shifted(mut matrix: DMatrix<f64>, shift: f64) -> DMatrix<f64> {
    (0..matrix.nrows()).for_each(|index| matrix[(index, index)] += shift);
    matrix
}

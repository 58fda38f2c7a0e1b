//! The minimisation over rotations, and its Lagrangian dual with row, column and handedness
//! constraints (Briales and Gonzalez-Jimenez, CVPR 2017).

use std::sync::LazyLock;

use crate::{Constraint, Landscape, Program};
use gnc_kernels::rotation::{cube_rotations, horn_matrix, nearest_rotation};
use nalgebra::{
    DMatrix, DVector, Matrix3, Matrix4, Quaternion, SMatrix, SVector, UnitQuaternion, Vector3,
};

static PROGRAM: LazyLock<Program> = LazyLock::new(|| {
    let at = |row: usize, column: usize| 1 + row % 3 + 3 * (column % 3);
    let mut constraints: Vec<Constraint> = Vec::new();
    for (i, j) in [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)] {
        let unit = (i == j).then_some((0, 0, -1.0));
        constraints.push((0..3).map(|k| (at(k, i), at(k, j), 1.0)).chain(unit).collect());
        // The length of the last row follows from the other five lengths.
        if (i, j) != (2, 2) {
            constraints.push((0..3).map(|k| (at(i, k), at(j, k), 1.0)).chain(unit).collect());
        }
    }
    // Each column is the cross product of the other two.
    for (row, column) in (0..9).map(|entry| (entry % 3, entry / 3)) {
        let plus = (at(row + 1, column + 1), at(row + 2, column + 2), 1.0);
        let minus = (at(row + 2, column + 1), at(row + 1, column + 2), -1.0);
        constraints.push(vec![plus, minus, (0, at(row, column), -1.0)]);
    }
    Program::new(&[10], constraints)
});

/// A cost as a quadratic form in `(1, vec R)`, with every other unknown eliminated.
pub struct RotationCost {
    /// With entries of order 1.
    pub form: SMatrix<f64, 10, 10>,
    /// The weighted cost for a value of 1.
    pub cost_unit: f64,
}

impl RotationCost {
    pub fn lifted(rotation: &Matrix3<f64>) -> SVector<f64, 10> {
        SVector::from_fn(|index, _| if index == 0 { 1.0 } else { rotation[index - 1] })
    }

    pub fn cost(&self, rotation: &Matrix3<f64>) -> f64 {
        let x = Self::lifted(rotation);
        x.dot(&(self.form * x))
    }

    /// Half the gradient and the Hessian in `ω`, for the rotation `exp(ω)·R`.
    fn derivatives(&self, rotation: &Matrix3<f64>) -> (Vector3<f64>, Matrix3<f64>) {
        let pull =
            Matrix3::from_column_slice(&(self.form * Self::lifted(rotation)).as_slice()[1..])
                * rotation.transpose();
        let mut jacobian = SMatrix::<f64, 9, 3>::zeros();
        for column in 0..3 {
            jacobian
                .fixed_rows_mut::<3>(3 * column)
                .copy_from(&-rotation.column(column).cross_matrix());
        }
        let gradient = Vector3::new(pull.m32 - pull.m23, pull.m13 - pull.m31, pull.m21 - pull.m12);
        let bend = pull.symmetric_part() - Matrix3::identity() * pull.trace();
        (gradient, jacobian.tr_mul(&(self.form.fixed_view::<9, 9>(1, 1) * jacobian)) + bend)
    }
}

impl Landscape for RotationCost {
    type Point = Matrix3<f64>;

    fn program(&self) -> &Program {
        &PROGRAM
    }

    fn cost_matrix(&self) -> DMatrix<f64> {
        DMatrix::from_column_slice(10, 10, self.form.as_slice())
    }

    fn squared_norm(&self) -> f64 {
        4.0
    }

    fn lift(&self, rotation: &Matrix3<f64>) -> DVector<f64> {
        DVector::from_column_slice(Self::lifted(rotation).as_slice())
    }

    fn descend(&self, start: &Matrix3<f64>) -> (Matrix3<f64>, f64) {
        // Cayley's map agrees with the exponential to second order.
        let turn = |rotation: &Matrix3<f64>, step: &Vector3<f64>| {
            UnitQuaternion::new_normalize(Quaternion::from_parts(2.0, *step)).to_rotation_matrix()
                * rotation
        };
        crate::descend(*start, |r| self.cost(r), |r| self.derivatives(r), turn)
    }

    /// The rotation nearest to the best matrix, then the rotations of a cube from the cheapest.
    fn starts(&self) -> impl Iterator<Item = Matrix3<f64>> {
        let (quadratic, linear) =
            (self.form.fixed_view::<9, 9>(1, 1), self.form.fixed_view::<9, 1>(1, 0));
        let factor =
            (quadratic + SMatrix::<f64, 9, 9>::identity() * (1e-3 * quadratic.trace())).cholesky();
        let best = factor.map(|factor| {
            nearest_rotation(&-Matrix3::from_column_slice(factor.solve(&linear).as_slice()))
        });
        let mut cube: Vec<_> =
            cube_rotations().map(|rotation| (self.cost(&rotation), rotation)).collect();
        cube.sort_by(|a, b| a.0.total_cmp(&b.0));
        best.into_iter().chain(cube.into_iter().map(|(_, rotation)| rotation))
    }

    /// The relaxed `R` is linear in a relaxed `qqᵀ`, which tells mixed minima apart.
    fn round(&self, moments: &DMatrix<f64>) -> Vec<Matrix3<f64>> {
        let outer = (horn_matrix(&Matrix3::from_column_slice(&moments.as_slice()[1..10]))
            + Matrix4::identity())
            / 4.0;
        let rotation = |q: nalgebra::Vector4<f64>| {
            UnitQuaternion::new_normalize(Quaternion::new(q[0], q[1], q[2], q[3]))
        };
        crate::mixtures(&outer)
            .into_iter()
            .map(|q| rotation(q).to_rotation_matrix().into_inner())
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use consensus::draws::Draws;
    use nalgebra::Rotation3;

    use super::*;
    use crate::rigid::{Quadratic, Row};

    #[test]
    fn derivatives_match_finite_differences() {
        const STEP: f64 = 1e-4;
        let mut draws = Draws::new(1);
        let mut vector = || Vector3::from_fn(|_, _| draws.noise());
        let rows = [(); 5].map(|()| Row {
            point: vector(),
            anchor: vector(),
            across: Matrix3::from_columns(&[vector(), vector(), vector()]),
            dimensions: 3,
        });
        let quadratic = Quadratic::new(rows.iter().map(|&row| (row, 1.0))).of_rotation;
        let rotation = Rotation3::new(vector()).into_inner();
        let cost = |turn: Vector3<f64>| quadratic.cost(&(Rotation3::new(turn * STEP) * rotation));
        let (gradient, hessian) = quadratic.derivatives(&rotation);
        for (i, j) in (0..9).map(|entry| (entry % 3, entry / 3)) {
            let (a, b) = (Vector3::ith(i, 1.0), Vector3::ith(j, 1.0));
            assert!(((cost(a) - cost(-a)) / (4.0 * STEP) - gradient[i]).abs() < 1e-7);
            let corners = cost(a + b) - cost(a - b) - cost(b - a) + cost(-a - b);
            assert!((corners / (8.0 * STEP * STEP) - hessian[(i, j)]).abs() < 1e-6);
        }
    }
}

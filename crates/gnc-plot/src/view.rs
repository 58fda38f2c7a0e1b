use nalgebra::{Matrix2x3, Matrix3, Vector3};

/// An orthographic camera.
#[derive(Clone, Copy, Debug)]
pub struct View {
    centre: Vector3<f64>,
    axes: Matrix2x3<f64>,
}

impl View {
    /// Looks along the thinnest direction of the points, or down the z axis if they are flat in it.
    pub fn facing(points: &[[f64; 3]]) -> Self {
        let points = || points.iter().map(|&p| Vector3::from(p)).filter(|p| p.sum().is_finite());
        let centre = points().sum::<Vector3<f64>>() / points().count().max(1) as f64;
        let scatter: Matrix3<f64> = points().map(|p| (p - centre) * (p - centre).transpose()).sum();
        if scatter.m33 <= 1e-4 * scatter.trace() {
            return Self { centre, axes: Matrix2x3::identity() };
        }
        let eigen = scatter.symmetric_eigen();
        let mut order = [0, 1, 2];
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        let axis = |rank: usize| {
            let axis = eigen.eigenvectors.column(order[rank]);
            axis.transpose() * axis[axis.iamax()].signum()
        };
        Self { centre, axes: Matrix2x3::from_rows(&[axis(0), axis(1)]) }
    }

    /// Where a point appears.
    pub fn project(&self, point: [f64; 3]) -> [f64; 2] {
        (self.axes * (Vector3::from(point) - self.centre)).into()
    }
}

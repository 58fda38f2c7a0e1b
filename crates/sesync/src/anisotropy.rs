//! Information that is too uneven to be replaced by one weight, such as a GPS fix with no height.
//!
//! Its cost is not a quadratic form in the poses, so it is minimised locally and not certified.

use nalgebra::{Matrix2, Matrix3, Matrix6, Vector3, Vector6};

use crate::pose::blocks;

/// An axis with less than this share of the best one's information is not measured.
const UNMEASURED: f64 = 1e-4;

/// For the rotation and for the translation, in the frame of the measurement.
#[derive(Debug)]
pub struct Anisotropy(pub [Axes; 2]);

#[derive(Clone, Copy, Debug)]
pub struct Axes {
    /// Each row is a principal axis.
    pub directions: Matrix3<f64>,
    /// The square root of each one's share of the largest information.
    pub gains: Vector3<f64>,
}

impl Axes {
    pub fn even() -> Self {
        Self { directions: Matrix3::identity(), gains: Vector3::repeat(1.0) }
    }

    /// The axes of the first `size` rows and columns of a block, and its largest eigenvalue. `None`
    /// if it is indefinite.
    pub fn of(block: &Matrix3<f64>, size: usize) -> Option<(Self, f64)> {
        let (vectors, values) = if size == 2 {
            let eigen = Matrix2::from(block.fixed_view::<2, 2>(0, 0)).symmetric_eigen();
            (eigen.eigenvectors.to_homogeneous(), eigen.eigenvalues.push(eigen.eigenvalues.max()))
        } else {
            let eigen = block.symmetric_eigen();
            (eigen.eigenvectors, eigen.eigenvalues)
        };
        let largest = values.max();
        let gains = values
            .map(|value| if value > UNMEASURED * largest { (value / largest).sqrt() } else { 0.0 });
        (largest > 0.0 && values.min() > -UNMEASURED * largest)
            .then_some((Self { directions: vectors.transpose(), gains }, largest))
    }

    fn metric(&self, floor: f64) -> Matrix3<f64> {
        let shares = self.gains.map(|gain| (gain * gain).max(floor));
        self.directions.tr_mul(&(Matrix3::from_diagonal(&shares) * self.directions))
    }
}

impl Anisotropy {
    pub fn freedom<const D: usize>(&self) -> [usize; 2] {
        let measured = |axes: &Axes, size: usize| {
            axes.gains.iter().take(size).filter(|&&gain| gain > 0.0).count()
        };
        [measured(&self.0[0], 2 * D - 3), measured(&self.0[1], D)]
    }

    /// The sum of the logarithms of the gains of the measured axes.
    pub fn log_gain(&self) -> f64 {
        self.0
            .iter()
            .flat_map(|axes| &axes.gains)
            .filter(|&&gain| gain > 0.0)
            .map(|&gain| libm::log(gain))
            .sum()
    }

    #[cold]
    pub fn squared_errors(&self, error: &Vector6<f64>) -> [f64; 2] {
        let squared = |axes: &Axes, first: usize| {
            (axes.directions * error.fixed_rows::<3>(first))
                .component_mul(&axes.gains)
                .norm_squared()
        };
        [2.0 * squared(&self.0[0], 3), squared(&self.0[1], 0)]
    }

    /// The information over a twist, for a link with these weights. With `is_damped`, its free axes
    /// get a little stiffness, which keeps a Newton step from sliding along them.
    pub fn information(&self, kappa: f64, tau: f64, is_damped: bool) -> Matrix6<f64> {
        let floor = f64::from(is_damped) * 0.1 * UNMEASURED;
        let zero = Matrix3::zeros();
        blocks([
            [self.0[1].metric(floor) * tau, zero],
            [zero, self.0[0].metric(floor) * (2.0 * kappa)],
        ])
    }
}

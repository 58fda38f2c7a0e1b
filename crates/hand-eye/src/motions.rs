//! The measurements, and their residuals.
//!
//! With `X = (R, t, s)`, a motion has the residual `(R_A·t + t_A − t)/s − R·t_B` in position, and
//! `(R_A·R − R·R_B)/√2` in rotation. A lever turns the second into a length. Both are linear in `R`,
//! `t/s` and `1/s`, and both are in the second sensor's unit (Wise, Giamou and others, MFI 2020).

use gnc_kernels::median;
use nalgebra::{Matrix3, Vector3};

use crate::{Pose, Transform};

/// What the two sensors did between two stations.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Motion {
    pub first: Pose,
    pub second: Pose,
}

pub(crate) struct Residual {
    /// Its norm is about the angle, in radians.
    pub turn: Matrix3<f64>,
    pub shift: Vector3<f64>,
}

impl Residual {
    #[inline]
    pub fn squared(&self, lever: f64) -> f64 {
        lever * lever * self.turn.norm_squared() + self.shift.norm_squared()
    }
}

impl Motion {
    /// How far the second sensor moves by the first's account, in the first's frame.
    #[inline]
    pub fn predicted_shift(&self, x: &Transform) -> Vector3<f64> {
        (self.first.rotation * x.translation + self.first.translation - x.translation) / x.scale
    }

    #[inline]
    pub fn residual(&self, x: &Transform) -> Residual {
        let turn = self.first.rotation * x.rotation - x.rotation * self.second.rotation;
        Residual {
            turn: turn * std::f64::consts::FRAC_1_SQRT_2,
            shift: self.predicted_shift(x) - x.rotation * self.second.translation,
        }
    }

    /// No transform leaves a smaller residual in rotation, since it cannot change an angle.
    pub fn least_turn_residual(&self) -> f64 {
        (self.first.turn() - self.second.turn()).abs()
    }
}

/// The motions of one solve, and what makes one cost of them.
#[derive(Clone, Debug)]
pub(crate) struct Motions {
    pub all: Vec<Motion>,
    /// The two stations of each.
    pub ends: Vec<[usize; 2]>,
    /// The length that one radian counts as.
    pub lever: f64,
    pub estimates_scale: bool,
}

impl Motions {
    pub fn median_of(&self, value: impl Fn(&Motion) -> f64) -> f64 {
        median(&mut self.all.iter().map(value).collect::<Vec<_>>())
    }

    /// How large a usual motion is, in the unit of a residual.
    pub fn usual_size(&self) -> f64 {
        let size = |Motion { second, .. }: &Motion| {
            (self.lever * second.turn()).hypot(second.translation.norm())
        };
        self.median_of(size).max(1e-30)
    }

    /// At most so many, evenly spread.
    pub fn sample(&self, most: usize) -> Self {
        let count = self.all.len().min(most);
        let chosen = (0..count).map(|at| at * self.all.len() / count);
        let (all, ends) = chosen.map(|at| (self.all[at], self.ends[at])).unzip();
        Self { all, ends, ..*self }
    }
}

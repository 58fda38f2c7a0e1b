//! One link, to first order about the poses of its ends, with its own samples of noise.
//!
//! The methods take the number of parameters of a pose as `F`.

use consensus::draws::Draws;
use gnc_kernels::simd::vectorized;
use nalgebra::{Matrix3, SMatrix, SVector, Vector3, Vector6};
use sesync::pose::{blocks, rotation_vector, spatial_rotation, spatial_vector, twist};
use sesync::{Link, Pose};

use super::samples::{Residual, SAMPLES, Samples, add_mapped, add_scaled, mapped};

pub(super) struct Linearised<'a, const D: usize> {
    link: &'a Link<D>,
    from: &'a Pose<D>,
    to: &'a Pose<D>,
    /// The number of its noise. Links with different numbers have independent noise.
    stream: usize,
}

impl<'a, const D: usize> Linearised<'a, D> {
    #[inline(always)]
    pub fn new(link: &'a Link<D>, poses: &'a [Pose<D>], stream: usize) -> Self {
        Self { link, from: &poses[link.from], to: &poses[link.to], stream }
    }

    /// The square roots of its weights, by axis.
    #[inline(always)]
    fn scale(&self) -> Vector6<f64> {
        let shift = self.link.tau.sqrt();
        let turn = (2.0 * self.link.kappa).sqrt();
        twist(Vector3::repeat(shift), Vector3::repeat(turn))
    }

    /// Its measured offset in the reference frame.
    #[inline(always)]
    pub fn lever(&self) -> Vector3<f64> {
        spatial_vector(&(self.from.rotation * self.link.pose.translation))
    }

    /// Adds the pull of its noise to the right-hand sides at the places of its ends.
    #[inline(always)]
    pub fn add_noise<const F: usize>(&self, sides: &mut [[Samples; F]], [from, to]: [usize; 2]) {
        let (scale, mut noise) = (self.scale(), noise::<F>(self.stream));
        let cross = self.lever().cross_matrix() * scale[0];
        if let Some((axes, gains)) = self.uneven::<F>() {
            noise = mapped(&(axes.transpose() * SMatrix::from_diagonal(&gains)), &noise);
        }
        for entry in 0..F {
            let axis = Pose::<D>::AXES[entry];
            let mut pull = [0.0; SAMPLES];
            add_scaled(&mut pull, &noise[entry], scale[axis]);
            add_scaled(&mut sides[to][entry], &pull, 1.0);
            for along in 0..if axis >= 3 { D } else { 0 } {
                add_scaled(&mut pull, &noise[along], cross[(axis - 3, along)]);
            }
            add_scaled(&mut sides[from][entry], &pull, -1.0);
        }
    }

    /// The shift and the turn by which it misses.
    pub fn residual(&self) -> Vector6<f64> {
        twist(self.missed_shift(), self.missed_turn())
    }

    /// The residual of a kept link once these steps are subtracted from its ends.
    pub fn balanced_residual(&self, [from_step, to_step]: [Vector6<f64>; 2]) -> Vector6<f64> {
        let mut turn = self.missed_turn();
        // It pulls with the sine of its angle, and only that balances at the minimum.
        if self.link.anisotropy.is_none() {
            turn *= sinc(turn.norm());
        }
        let swing = from_step.fixed_rows::<3>(3).cross(&self.lever());
        twist(self.missed_shift() + swing, turn) - (to_step - from_step)
    }

    fn missed_shift(&self) -> Vector3<f64> {
        spatial_vector(&(self.to.translation - self.from.translation)) - self.lever()
    }

    fn missed_turn(&self) -> Vector3<f64> {
        let claimed = self.from.rotation * self.link.pose.rotation;
        rotation_vector(&(self.to.rotation * claimed.transpose()))
    }

    /// What these errors of its ends leave of its noise, twice weighted.
    fn misfit_samples<const F: usize>(&self, [from, to]: [&[Samples; F]; 2]) -> [Samples; F] {
        let scale = self.scale();
        let cross = self.lever().cross_matrix() * scale[0];
        vectorized(
            #[inline(always)]
            || {
                let is_even = self.link.anisotropy.is_none();
                let mut misfit =
                    if is_even { noise::<F>(self.stream) } else { [[0.0; SAMPLES]; F] };
                for entry in 0..F {
                    let axis = Pose::<D>::AXES[entry];
                    add_scaled(&mut misfit[entry], &to[entry], -scale[axis]);
                    add_scaled(&mut misfit[entry], &from[entry], scale[axis]);
                    for along in 0..if axis >= 3 { D } else { 0 } {
                        add_scaled(&mut misfit[along], &from[entry], -cross[(along, axis - 3)]);
                    }
                }
                for entry in 0..F {
                    let weighted = scale[Pose::<D>::AXES[entry]];
                    misfit[entry].iter_mut().for_each(|sample| *sample *= weighted);
                }
                misfit
            },
        )
    }

    /// Its `residual`, weighted and in its own axes, given the samples of the errors of its ends.
    pub fn misfit<const F: usize>(
        &self,
        residual: Vector6<f64>,
        ends: [&[Samples; F]; 2],
    ) -> Residual<F> {
        let of_pose =
            |full: Vector6<f64>| SVector::from_fn(|entry, _| full[Pose::<D>::AXES[entry]]);
        let squares = |weights: SVector<f64, F>| SMatrix::from_diagonal(&weights.map(|w| w * w));
        let weights: SVector<f64, F> = of_pose(self.scale());
        let value = of_pose(residual).component_mul(&weights).component_mul(&weights);
        let samples = self.misfit_samples(ends);
        let Some((axes, gains)) = self.uneven::<F>() else {
            return Residual { value, samples, information: squares(weights) };
        };
        let map = squares(gains) * axes;
        let weights = weights.component_mul(&gains);
        let mut samples = mapped(&map, &samples);
        add_mapped(&mut samples, &SMatrix::from_diagonal(&weights), &noise::<F>(self.stream));
        Residual { value: map * value, samples, information: squares(weights) }
    }

    /// For a link with uneven information: the turn from the reference frame to its principal axes,
    /// and their gains.
    #[inline(always)]
    fn uneven<const F: usize>(&self) -> Option<(SMatrix<f64, F, F>, SVector<f64, F>)> {
        let [turn, shift] = self.link.anisotropy.as_ref()?.0;
        let into_own =
            spatial_rotation(&(self.from.rotation * self.link.pose.rotation)).transpose();
        let zero = Matrix3::zeros();
        let axes =
            blocks([[shift.directions * into_own, zero], [zero, turn.directions * into_own]]);
        let (gains, axis) = (twist(shift.gains, turn.gains), Pose::<D>::AXES);
        Some((
            SMatrix::from_fn(|r, c| axes[(axis[r], axis[c])]),
            SVector::from_fn(|r, _| gains[axis[r]]),
        ))
    }
}

/// Random signs, which have the covariance of unit noise.
#[inline(always)]
pub(super) fn noise<const F: usize>(stream: usize) -> [Samples; F] {
    let mut draws = Draws::new(stream as u64);
    let mut noise = [[0.0; SAMPLES]; F];
    for samples in &mut noise {
        let bits = draws.bits();
        for sample in 0..SAMPLES {
            samples[sample] = f64::from_bits(1f64.to_bits() | (bits >> sample) << 63);
        }
    }
    noise
}

fn sinc(angle: f64) -> f64 {
    if angle < 1e-6 { 1.0 } else { angle.sin() / angle }
}

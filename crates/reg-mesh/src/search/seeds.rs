//! Poses from a few matches.

use std::f64::consts::TAU;

use consensus::draws::Draws;
use gnc_kernels::rotation::nearest_rotation;
use gnc_kernels::simd::vectorized;
use nalgebra::{Matrix3, Quaternion, Rotation3, Unit, UnitQuaternion, Vector3};
use small_sdp::Landscape;

use crate::Transform;
use crate::rows::Row;
use small_sdp::rigid::Quadratic;

const ANGLES: usize = 128;

/// The pose that two point matches and the most other rows agree on. The two leave one angle free.
pub(super) fn from_point_pair(rows: &[Row], first: &Row, second: &Row) -> Option<Transform> {
    let measured = second.point - first.point;
    let modelled = second.anchor - first.anchor;
    let axis = Unit::try_new(modelled, 0.0)?;
    let tolerance =
        0.6 * (1.0 / (first.across * *axis).norm() + 1.0 / (second.across * *axis).norm());
    if (measured.norm() - modelled.norm()).abs() > tolerance || modelled.norm() < 2.0 * tolerance {
        return None;
    }
    let aligned = nearest_rotation(&(frame(&modelled) * frame(&measured).transpose()));
    let from = first.point + measured / 2.0;
    let to = first.anchor + modelled / 2.0;
    let turns: [(f32, f32); ANGLES] = *TURNS;
    let sin = turns.map(|turn| turn.0);
    let cos = turns.map(|turn| turn.1);
    let votes = vectorized(
        #[inline(always)]
        || {
            let mut votes = [0.0_f32; ANGLES];
            for row in rows {
                let arm = aligned * (row.point - from);
                let along = *axis * axis.dot(&arm);
                let [fixed, with_cos, with_sin] =
                    [along + (to - row.anchor), arm - along, axis.cross(&arm)]
                        .map(|part| (row.across * part).cast::<f32>());
                // The pose is rough, and the sweep has steps.
                let reach = 2.5
                    + (with_cos.norm_squared() + with_sin.norm_squared())
                        * (3.0 / ANGLES as f32).powi(2);
                let scale = 1.0 / reach;
                let worth = row.dimensions as f32;
                for angle in 0..ANGLES {
                    let mut r2 = 0.0;
                    for k in 0..3 {
                        let residual =
                            fixed[k] + with_cos[k] * cos[angle] + with_sin[k] * sin[angle];
                        r2 += residual * residual;
                    }
                    votes[angle] += worth * (1.0 - r2 * scale).max(0.0);
                }
            }
            votes
        },
    );
    let best = (0..ANGLES).max_by(|&a, &b| votes[a].total_cmp(&votes[b]))?;
    let rotation = Rotation3::from_axis_angle(&axis, TAU * best as f64 / ANGLES as f64) * aligned;
    Some(Transform { rotation, translation: to - rotation * from })
}

static TURNS: std::sync::LazyLock<[(f32, f32); ANGLES]> = std::sync::LazyLock::new(|| {
    std::array::from_fn(|step| (std::f32::consts::TAU * step as f32 / ANGLES as f32).sin_cos())
});

/// A right-handed frame whose first axis is along `direction`.
fn frame(direction: &Vector3<f64>) -> Matrix3<f64> {
    let first = direction.normalize();
    let second = first.cross(&Vector3::ith(first.iamin(), 1.0)).normalize();
    Matrix3::from_columns(&[first, second, first.cross(&second)])
}

pub(super) fn random_rotation(draws: &mut Draws) -> Matrix3<f64> {
    loop {
        let q = Quaternion::new(draws.noise(), draws.noise(), draws.noise(), draws.noise());
        if (0.1..3.0).contains(&q.norm_squared()) {
            return UnitQuaternion::new_normalize(q).to_rotation_matrix().into_inner();
        }
    }
}

/// A pose that fits rows drawn until they give six equations. Rows with more equations are drawn
/// more often, since fewer of them must be right. Of the several such poses, a random one is found.
pub(super) fn from_sample(rows: &[Row], draws: &mut Draws) -> Option<Transform> {
    let mut sample = [0; 6];
    let mut size = 0;
    let mut equations = 0;
    for _ in 0..200 {
        let at = draws.below(rows.len());
        if draws.below(9) < rows[at].dimensions.pow(2).max(9 / rows[0].dimensions.pow(2))
            && !sample[..size].contains(&at)
        {
            (sample[size], size, equations) = (at, size + 1, equations + rows[at].dimensions);
        }
        if equations >= 6 && size >= 3 {
            let quadratic = Quadratic::new(sample[..size].iter().map(|&at| (rows[at], 1.0)));
            let (rotation, cost) = quadratic.of_rotation.descend(&random_rotation(draws));
            return (cost * quadratic.of_rotation.cost_unit < 1.0)
                .then(|| Transform::best_for(&quadratic, rotation));
        }
    }
    None
}

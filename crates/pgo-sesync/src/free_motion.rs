//! Motions that the kept measurements leave free, as one GPS fix leaves the heading.
//!
//! Edges that measure whole poses join them into rigid bodies. Each body is then moved against the
//! partial measurements that tie it to the rest.

use gnc_kernels::rotation::format_direction;
use nalgebra::{Matrix3, Matrix6, Vector3, stack};
use sesync::Link;
use sesync::graph::Partition;
use sesync::pose::{spatial_rotation, spatial_vector};

use crate::layout::Layout;
use crate::{Pose, Role};

/// A turn whose standard deviation exceeds this, in radians, is free.
const FREE_TURN: f64 = 0.1;

/// Whether to count the axes that a measurement has no information on.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Axes {
    /// A motion that is free even so is a fault of the geometry, such as fixes along a line.
    All,
    /// The others are beyond the sensor, such as the height for a GPS that gives none.
    Measured,
}

/// Names the first free motion.
pub(crate) fn find<const D: usize>(
    layout: &Layout<D>,
    kept: &[bool],
    poses: &[Pose<D>],
    axes: Axes,
) -> Option<String> {
    let links =
        || layout.links.iter().zip(kept).filter(|&(_, &is_kept)| is_kept).map(|(link, _)| link);
    let world = layout.world();
    let pose_count = layout.ids.len();
    let has_translations = layout.links.iter().any(|link| link.tau > 0.0);
    let is_rigid = |link: &&Link<D>| {
        link.kappa > 0.0 && (link.tau > 0.0 || !has_translations) && Some(link.from) != world
    };
    if links().all(|link| is_rigid(&link)) {
        return None;
    }
    let mut bodies = Partition::new(layout.nodes(), links().filter(is_rigid).map(Link::ends));
    let mut is_attached = vec![false; layout.nodes()];
    for link in links().filter(|link| link.to >= pose_count && link.role != Role::Prior) {
        if !std::mem::replace(&mut is_attached[link.to], true) {
            bodies.join(link.ends());
        }
    }
    let body = bodies.roots();
    let crossing = links().filter(|link| body[link.from] != body[link.to]);
    let mut ties: Vec<(usize, &Link<D>)> =
        crossing.flat_map(|link| [(body[link.from], link), (body[link.to], link)]).collect();
    ties.retain(|&(body, _)| body < pose_count);
    ties.sort_by_key(|&(body, _)| body);
    ties.chunk_by(|a, b| a.0 == b.0).find_map(|ties| {
        let links: Vec<&Link<D>> = ties.iter().map(|&(_, link)| link).collect();
        let are_priors = links.iter().all(|link| Some(link.from) == world);
        let motion = free_motion(
            &links,
            poses,
            axes,
            !has_translations || (are_priors && axes == Axes::All),
        )?;
        let what = if are_priors { "priors" } else { "measurements" };
        let id = layout.ids[ties[0].0];
        Some(format!("the {what} that were kept leave the poses from id {id} on free to {motion}"))
    })
}

fn free_motion<const D: usize>(
    links: &[&Link<D>],
    poses: &[Pose<D>],
    axes: Axes,
    may_shift: bool,
) -> Option<String> {
    let position = |link: &Link<D>| spatial_vector(&poses[link.to].translation);
    let origin = position(links.iter().find(|link| link.tau > 0.0).unwrap_or(&links[0]));
    let mut information = Matrix6::zeros();
    for link in links {
        let frame = spatial_rotation(&(poses[link.from].rotation * link.pose.rotation));
        let metric = |part: usize| match link.anisotropy.as_ref().filter(|_| axes == Axes::Measured)
        {
            Some(uneven) => {
                Matrix3::from_diagonal(&uneven.0[part].gains)
                    * uneven.0[part].directions
                    * frame.transpose()
            }
            None => Matrix3::identity(),
        };
        let shift =
            metric(1) * stack![Matrix3::identity(), -(position(link) - origin).cross_matrix()];
        let turn = metric(0) * stack![Matrix3::zeros(), Matrix3::identity()];
        information += shift.tr_mul(&shift) * link.tau + turn.tr_mul(&turn) * (2.0 * link.kappa);
    }
    let block =
        |row: usize, column: usize| information.fixed_view::<3, 3>(row, column).into_owned();
    let softest = |matrix: Matrix3<f64>| {
        let eigen = matrix.symmetric_eigen();
        let at = eigen.eigenvalues.imin();
        (eigen.eigenvalues[at], Vector3::from(eigen.eigenvectors.column(at)))
    };
    let shifts = block(0, 0);
    let turns = block(3, 3);
    let (least, direction) = softest(shifts);
    let shift = match shifts.trace() {
        _ if may_shift => None,
        0.0 => Some("shift in any direction".to_owned()),
        total => (least < 1e-9 * total)
            .then(|| format!("shift along {}", format_direction(&direction.as_slice()[..D]))),
    };

    let inverse =
        (shifts + Matrix3::identity() * (1e-13 * shifts.trace()).max(1e-100)).try_inverse()?;
    let stiffness = (turns - block(3, 0) * inverse * block(0, 3)).symmetric_part();
    let equations: usize = links.iter().flat_map(|link| link.freedom()).sum();
    let cost: f64 = links.iter().map(|link| link.squared_residual(poses)).sum();
    let variance = if equations > 3 * Pose::<D>::FREEDOM { cost / equations as f64 } else { 1.0 };
    let (least, axis) = if D == 2 { (stiffness.m33, Vector3::z()) } else { softest(stiffness) };
    let turn =
        (least <= (variance / FREE_TURN.powi(2)).max(1e-9 * turns.trace())).then(|| match D {
            2 => "turn".to_owned(),
            _ if stiffness.trace() <= 1e-9 * turns.trace() => "turn about any axis".to_owned(),
            _ => format!("turn about {}", format_direction(axis.as_slice())),
        });
    let motions: Vec<String> = shift.into_iter().chain(turn).collect();
    (!motions.is_empty()).then(|| motions.join(" and to "))
}

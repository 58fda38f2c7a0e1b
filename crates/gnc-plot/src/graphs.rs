use pgo_sesync::{Edge, Pose, Poses, Role};

use crate::scenes::EdgeKind;

/// The edges of a solved graph as [`scenes::graph`](crate::scenes::graph) takes them.
pub fn drawn_edges<const D: usize>(
    edges: &[Edge<D>],
    roles: &[Role],
    poses: &Poses<D>,
) -> Vec<(EdgeKind, [[f64; 3]; 2])> {
    let spatial = |&translation: &_| {
        Pose::<D> { translation, ..Pose::identity() }.spatial().translation.into()
    };
    let at = |id: u64| poses.get(id).map_or([f64::NAN; 3], |pose| spatial(&pose.translation));
    let drawn = |(edge, role): (&Edge<D>, &Role)| match role {
        Role::Odometry => (EdgeKind::Odometry, [at(edge.from), at(edge.to)]),
        Role::Sighting => (
            EdgeKind::Sighting,
            [at(edge.from), poses.landmark(edge.to).map_or([f64::NAN; 3], spatial)],
        ),
        Role::Prior if edge.information[0] > 0.0 => {
            // A fix with no height is drawn level with its pose.
            let mut fix: [f64; 3] = spatial(&edge.pose.translation);
            fix[2] = if D == 3 && edge.information[11] == 0.0 { at(edge.to)[2] } else { fix[2] };
            (EdgeKind::Fix, [at(edge.to), fix])
        }
        Role::Prior => (EdgeKind::Hidden, [at(edge.to); 2]),
        _ => (EdgeKind::Closure, [at(edge.from), at(edge.to)]),
    };
    edges.iter().zip(roles).map(drawn).collect()
}

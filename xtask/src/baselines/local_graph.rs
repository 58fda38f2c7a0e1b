//! Local methods that start from the odometry: least squares in g2o's role, and dynamic covariance
//! scaling (Agarwal, Tipaldi, Spinello, Stachniss and Burgard, ICRA 2013).
//!
//! The edges are isotropic, with the odometry first and in order.

use pgo_sesync::{Edge, Pose, PoseGraph, Poses, Problem};

use super::{Found, squared_residuals};

/// Lighter edges change nothing, and leaving them out keeps the factor sparse.
const NEGLIGIBLE_WEIGHT: f64 = 1e-7;
const MOST_ITERATIONS: usize = 100;

pub fn dead_reckoning(edges: &[Edge<2>]) -> Poses<2> {
    let mut poses = vec![(0, Pose::identity())];
    for (edge, _) in
        edges.iter().zip(0..).take_while(|(edge, from)| (edge.from, edge.to) == (*from, from + 1))
    {
        poses.push((edge.to, poses[poses.len() - 1].1 * edge.pose));
    }
    poses.into()
}

/// The graph with the cost that the other methods minimise, which counts planar rotation twice.
fn with_chordal_cost(edges: &[Edge<2>]) -> gnc::Result<PoseGraph<2>> {
    let doubled = |edge: &Edge<2>| {
        Edge::new(edge.from, edge.to, edge.pose, 2.0 * edge.information[5], edge.information[0])
    };
    PoseGraph::new(&edges.iter().map(doubled).collect::<Vec<_>>())
}

pub fn least_squares(
    edges: &[Edge<2>],
    weights: &[f64],
    start: &Poses<2>,
) -> gnc::Result<Poses<2>> {
    with_chordal_cost(edges)?.refine(weights, start)
}

/// As in g2o, the weights are renewed after each Gauss-Newton step.
pub fn dcs(edges: &[Edge<2>], phi: f64) -> Found<Poses<2>> {
    let graph = PoseGraph::new(edges)?;
    let mut poses = dead_reckoning(edges);
    let mut local = with_chordal_cost(edges)?;
    let mut weights = vec![f64::INFINITY; edges.len()];
    for iteration in 0..MOST_ITERATIONS {
        let weight = |r2: f64| {
            Some((2.0 * phi / (phi + r2)).min(1.0).powi(2))
                .filter(|&w| w > NEGLIGIBLE_WEIGHT)
                .unwrap_or(0.0)
        };
        let mut next: Vec<f64> =
            squared_residuals(&graph, &poses).into_iter().map(weight).collect();
        graph.default_trusted().into_iter().for_each(|index| next[index] = 1.0);
        if next.iter().zip(&weights).all(|(a, b)| (a - b).abs() <= 0.01 * a.max(NEGLIGIBLE_WEIGHT))
        {
            return Ok((poses, iteration));
        }
        weights = next;
        poses = local.refine_once(&weights, &poses)?;
    }
    Ok((poses, MOST_ITERATIONS))
}

#[cfg(test)]
mod tests {
    use pgo_sesync::{LossKind, Options};
    use test_scenes::graphs::{Drive, largest_distance};

    use super::*;

    #[test]
    fn least_squares_reaches_the_clean_optimum_and_only_dcs_keeps_it_with_outliers() {
        let clean = Drive::<2>::through_streets(1, 300);
        let optimum = clean.solve(&Options::default().with_loss(LossKind::None)).estimate;
        let plain = |edges: &[Edge<2>]| {
            least_squares(edges, &vec![1.0; edges.len()], &dead_reckoning(edges)).unwrap()
        };
        assert!(largest_distance(&plain(&clean.edges), &optimum) < 1e-3);
        let spoiled = clean.spoiled(20, 1);
        assert!(largest_distance(&plain(&spoiled.edges), &optimum) > 2.0);
        assert!(largest_distance(&dcs(&spoiled.edges, 10.0).unwrap().0, &optimum) < 0.2);
    }
}

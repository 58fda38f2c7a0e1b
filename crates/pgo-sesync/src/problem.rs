use std::borrow::Cow;
use std::collections::VecDeque;

use consensus::runs::Descend;
use gnc::input::check_weights;
use gnc::{Certificate, Error, Fit, Problem, Report, Result, Search};

use crate::edge::checked_pose;
use crate::graph::{self, Link};
use crate::newton::{Effort, Newton};
use crate::refine::Anisotropic;
use crate::sesync::Solution;
use crate::{Edge, Pose, Poses, Role, role, search, sesync, verdict};

/// Within `auto`, weights below this stay out of the Cholesky factor. GM leaves every false closure
/// a little weight, and they would fill it.
const FAINT_WEIGHT: f64 = 1e-3;

/// A pose graph in `D` dimensions, where `D` is 2 or 3.
///
/// To go on after adding edges, pass the earlier poses as
/// [`Start::Near(poses, 2.0)`](gnc::Start::Near). Poses that they lack follow from the edges.
pub struct PoseGraph<const D: usize> {
    pub(crate) ids: Vec<u64>,
    /// Sorted by their ends, so that the order of the input cannot matter. An edge from a pose to
    /// itself has no link.
    pub(crate) links: Vec<Link<D>>,
    /// The index in the input of each link.
    pub(crate) order: Vec<usize>,
    pub(crate) edges: Vec<Edge<D>>,
    vertices: Poses<D>,
    /// Nodes that were asked to stay, in order of preference.
    pub(crate) fixed: Vec<usize>,
    pub(crate) newton: Option<Newton>,
    /// The last weights that were solved globally, and their solution.
    last_solved: Option<(Vec<f64>, Solution<D>)>,
}

impl<const D: usize> PoseGraph<D> {
    /// The graph of these edges. The first pose of each connected part is put at the origin.
    pub fn new(edges: &[Edge<D>]) -> Result<Self> {
        Self::with_vertices(edges, &[], &[])
    }

    /// The same, with known poses that place the result. They are not used as a guess.
    ///
    /// In each connected part, the first of the `fixed` ids, or else the lowest id, stays where
    /// `vertices` puts it.
    pub fn with_vertices(
        edges: &[Edge<D>],
        vertices: &[(u64, Pose<D>)],
        fixed: &[u64],
    ) -> Result<Self> {
        const { assert!(D == 2 || D == 3, "poses have 2 or 3 dimensions") };
        let ends = edges.iter().flat_map(|edge| [edge.from, edge.to]);
        let mut ids: Vec<u64> = ends.chain(vertices.iter().map(|&(id, _)| id)).collect();
        ids.sort_unstable();
        ids.dedup();
        if ids.is_empty() {
            return Err(Error::InvalidInput("the graph has no edges and no poses".into()));
        }
        let node = |id: &u64| {
            ids.binary_search(id).map_err(|_| {
                Error::InvalidInput(format!("the fixed pose {id} is not in the graph"))
            })
        };
        let link = |(index, edge): (usize, &Edge<D>)| {
            let (pose, kappa, tau) = edge.isotropic(index)?;
            Ok(Link::new(node(&edge.from)?, node(&edge.to)?, pose, kappa, tau))
        };
        let vertex = |(id, pose): &(u64, Pose<D>)| {
            let invalid = || Error::InvalidInput(format!("pose {id} is not a finite rigid motion"));
            Ok((*id, checked_pose(pose).ok_or_else(invalid)?))
        };
        let mut links: Vec<Link<D>> = edges.iter().enumerate().map(link).collect::<Result<_>>()?;
        assign_roles(&mut links, edges);
        let mut order: Vec<usize> =
            (0..links.len()).filter(|&i| links[i].from != links[i].to).collect();
        order.sort_by(|&a, &b| {
            let angle = |index: usize| links[index].pose.rotation.trace();
            links[a].ends().cmp(&links[b].ends()).then_with(|| angle(a).total_cmp(&angle(b)))
        });
        Ok(Self {
            links: order.iter().map(|&index| links[index]).collect(),
            order,
            edges: edges.to_vec(),
            vertices: vertices.iter().map(vertex).collect::<Result<Vec<_>>>()?.into(),
            fixed: fixed.iter().map(node).collect::<Result<_>>()?,
            ids,
            newton: None,
            last_solved: None,
        })
    }

    /// Descends from `start` under the edges' full information matrices, which the isotropic cost
    /// leaves out. The result is a local minimum with no certificate.
    pub fn refine(&mut self, weights: &[f64], start: &Poses<D>) -> Result<Poses<D>> {
        self.check(weights)?;
        let weights = &self.by_link(weights);
        let active = (0..weights.len()).filter(|&index| weights[index] > 0.0);
        let term =
            |i: usize| Anisotropic::new(&self.edges[self.order[i]], self.links[i], weights[i]);
        let terms: Vec<_> = active.map(term).collect();
        let mut poses = self.conform(start).into_owned();
        let newton = Newton::reuse(
            &mut self.newton,
            self.ids.len(),
            &graph::weighted(&self.links, weights),
        )?;
        newton.minimise(&terms, &[], &mut poses, Effort { tolerance: 1e-10, ..Effort::EXACT })?;
        Ok(self.placed(poses, weights))
    }

    /// [`Self::refine`] on the inliers of a report. Adds a warning to it that its costs and its
    /// certificate belong to its own estimate, and not to these poses.
    pub fn refine_inliers(&mut self, report: &mut Report<Poses<D>>) -> Result<Poses<D>> {
        if report.inliers.is_empty() {
            return Ok(report.estimate.clone());
        }
        let weights: Vec<_> = (0..report.weights.len())
            .map(|i| f64::from(report.inliers.binary_search(&i).is_ok()))
            .collect();
        report
            .warnings
            .push("the costs and the certificate belong to the poses before the refinement".into());
        self.refine(&weights, &report.estimate)
    }

    /// The role of each edge, in the order of the input.
    pub fn roles(&self) -> Vec<Role> {
        self.by_edge(self.links.iter().map(|link| link.role), Role::Closure)
    }

    /// Whether any edges form a cycle. If none do, nothing checks or corrects the others.
    pub fn has_loops(&self) -> bool {
        self.links.len() + graph::part_count(&self.parts(|_| true)) > self.ids.len()
    }

    fn check(&self, weights: &[f64]) -> Result<()> {
        if weights.is_empty() && self.edges.is_empty() {
            Ok(())
        } else {
            check_weights(weights, self.edges.len())
        }
    }

    /// From a value for each edge of the input to one for each link.
    pub(crate) fn by_link<T: Copy>(&self, values: &[T]) -> Vec<T> {
        self.order.iter().map(|&index| values[index]).collect()
    }

    /// From a value for each link to one for each edge of the input.
    pub(crate) fn by_edge<T: Copy>(&self, values: impl Iterator<Item = T>, otherwise: T) -> Vec<T> {
        let mut by_edge = vec![otherwise; self.edges.len()];
        self.order.iter().zip(values).for_each(|(&index, value)| by_edge[index] = value);
        by_edge
    }

    /// Marks the links of these edges.
    pub(crate) fn marked(&self, edges: &[usize]) -> Vec<bool> {
        let mut marked = vec![false; self.edges.len()];
        edges.iter().for_each(|&index| marked[index] = true);
        self.by_link(&marked)
    }

    /// The first node of each node's connected part.
    pub(crate) fn parts(&self, is_kept: impl Fn(usize) -> bool) -> Vec<usize> {
        graph::parts(self.ids.len(), &self.links, is_kept)
    }

    /// Moves each connected part so that its anchor is where the user put it.
    pub(crate) fn placed(&self, poses: Vec<Pose<D>>, weights: &[f64]) -> Poses<D> {
        let root = self.parts(|index| weights[index] > 0.0);
        let mut anchor = root.clone();
        self.fixed.iter().rev().for_each(|&node| anchor[root[node]] = node);
        let place = |node: usize| {
            let anchor = anchor[root[node]];
            let home = self.vertices.get(self.ids[anchor]).copied().unwrap_or_else(Pose::identity);
            if node == anchor { home } else { home * (poses[anchor].inverse() * poses[node]) }
        };
        Poses { ids: self.ids.clone(), poses: (0..poses.len()).map(place).collect() }
    }

    /// A pose for each node. Those that `given` lacks follow from the edges, odometry first.
    pub(crate) fn conform<'a>(&self, given: &'a Poses<D>) -> Cow<'a, [Pose<D>]> {
        if given.ids == self.ids {
            return Cow::Borrowed(&given.poses);
        }
        let mut poses: Vec<_> = self.ids.iter().map(|&id| given.get(id).copied()).collect();
        for only_steps in [true, false] {
            let adjacency = graph::adjacency(poses.len(), &self.links, |i| {
                !only_steps || self.links[i].is_odometry()
            });
            let mut queue: VecDeque<_> =
                (0..poses.len()).filter_map(|node| Some((node, poses[node]?))).collect();
            while let Some((node, pose)) = queue.pop_front() {
                for &(other, index) in &adjacency[node] {
                    let link = &self.links[index];
                    if poses[other].is_none() {
                        let step = if link.from == node { link.pose } else { link.pose.inverse() };
                        queue.push_back((other, *poses[other].insert(pose * step)));
                    }
                }
            }
        }
        poses.into_iter().map(|pose| pose.unwrap_or_else(Pose::identity)).collect()
    }

    /// The global minimum, with a weight for each link.
    pub(crate) fn solve_globally(
        &mut self,
        weights: &[f64],
        warm: Option<Vec<Pose<D>>>,
    ) -> Result<&Solution<D>> {
        let links = graph::weighted(&self.links, weights);
        let solution = sesync::solve(&mut self.newton, self.ids.len(), &links, warm)?;
        Ok(&self.last_solved.insert((weights.to_vec(), solution)).1)
    }

    fn solved_for(&self, weights: &[f64]) -> Option<&Solution<D>> {
        self.last_solved.as_ref().filter(|solved| solved.0 == weights).map(|solved| &solved.1)
    }
}

/// Odometry joins neighbours in the order of ids, unless an edge states its role.
fn assign_roles<const D: usize>(links: &mut [Link<D>], edges: &[Edge<D>]) {
    let gap = |(link, edge): (&Link<D>, &Edge<D>)| {
        (link.from.abs_diff(link.to) == 1).then(|| edge.from.abs_diff(edge.to))
    };
    let longest = role::longest_step(links.iter().zip(edges).filter_map(gap).collect());
    for (link, edge) in links.iter_mut().zip(edges) {
        let is_step = gap((link, edge)).is_some_and(|gap| gap <= longest);
        link.role = edge.role.unwrap_or(if is_step { Role::Odometry } else { Role::Closure });
    }
}

impl<const D: usize> Descend for PoseGraph<D> {
    fn descend(&mut self, weights: &[f64], start: &Poses<D>) -> Result<Poses<D>> {
        let weights = &self.by_link(weights);
        if let Some(solution) = self.solved_for(weights) {
            return Ok(self.placed(solution.poses.clone(), weights));
        }
        let mut poses = self.conform(start).into_owned();
        let root = self.parts(|index| weights[index] >= FAINT_WEIGHT);
        let is_faint = |i: usize| {
            weights[i] < FAINT_WEIGHT && root[self.links[i].from] == root[self.links[i].to]
        };
        let [strong, faint] = [false, true].map(|faint| {
            let chosen: Vec<_> =
                (0..weights.len()).map(|i| weights[i] * f64::from(is_faint(i) == faint)).collect();
            graph::weighted(&self.links, &chosen)
        });
        Newton::reuse(&mut self.newton, poses.len(), &strong)?.minimise(
            &strong,
            &faint,
            &mut poses,
            Effort::EXACT,
        )?;
        Ok(self.placed(poses, weights))
    }
}

impl<const D: usize> Problem for PoseGraph<D> {
    type Estimate = Poses<D>;

    fn measurement_count(&self) -> usize {
        self.edges.len()
    }

    fn solve_weighted(&mut self, weights: &[f64], previous: Option<&Poses<D>>) -> Result<Poses<D>> {
        self.check(weights)?;
        let (weights, warm) =
            (self.by_link(weights), previous.map(|p| self.conform(p).into_owned()));
        let poses = self.solve_globally(&weights, warm)?.poses.clone();
        Ok(self.placed(poses, &weights))
    }

    fn squared_residuals(&self, poses: &Poses<D>, out: &mut [f64]) {
        let poses = self.conform(poses);
        out.fill(0.0);
        for (&index, link) in self.order.iter().zip(&self.links) {
            out[index] = link.squared_residual(&poses);
        }
    }

    /// The 0.99 quantile of chi-square, since the residuals are already weighted.
    fn default_noise_bound(&self) -> Option<f64> {
        gnc::noise_bound_from_sigma(1.0, 0.99, Pose::<D>::FREEDOM).ok()
    }

    /// The odometry.
    fn default_trusted(&self) -> Vec<usize> {
        let roles = self.roles();
        (0..roles.len()).filter(|&index| roles[index] == Role::Odometry).collect()
    }

    fn search(&mut self, search: &mut Search<'_, Poses<D>>) -> Result<()> {
        search::run(self, search)
    }

    fn degeneracy(&self, fit: &Fit<Poses<D>>) -> Option<String> {
        verdict::degeneracy(self, fit)
    }

    fn doubt(&mut self, fit: &Fit<Poses<D>>) -> Option<String> {
        verdict::doubt(self, fit)
    }

    fn warnings(&self, fit: &Fit<Poses<D>>) -> Vec<String> {
        verdict::warnings(self, fit)
    }

    fn certify(&mut self, weights: &[f64], poses: &Poses<D>) -> Option<Certificate> {
        self.check(weights).ok()?;
        let (weights, poses) = (&self.by_link(weights), self.conform(poses));
        let links = graph::weighted(&self.links, weights);
        let lower_bound = self
            .solved_for(weights)
            .map(|solved| solved.lower_bound)
            .or_else(|| Some(self.solve_globally(weights, Some(poses.to_vec())).ok()?.lower_bound));
        let rounded = graph::rounded_cost(&links, &poses);
        let lower_bound = rounded.safe_bound(lower_bound.unwrap_or(0.0));
        Some(Certificate::new(rounded.cost, lower_bound, rounded.negligible_cost()))
    }
}

impl<const D: usize> std::fmt::Debug for PoseGraph<D> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("PoseGraph")
            .field("poses", &self.ids.len())
            .field("edges", &self.edges.len())
            .finish()
    }
}

/// The copy starts with no factor in hand.
impl<const D: usize> Clone for PoseGraph<D> {
    fn clone(&self) -> Self {
        Self {
            ids: self.ids.clone(),
            links: self.links.clone(),
            order: self.order.clone(),
            edges: self.edges.clone(),
            vertices: self.vertices.clone(),
            fixed: self.fixed.clone(),
            newton: None,
            last_solved: None,
        }
    }
}

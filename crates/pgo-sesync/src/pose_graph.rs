use consensus::runs::Descend;
use gnc::input::check_weights;
use gnc::{Report, Result};
use sesync::Link;
use sesync::anisotropic::Anisotropic;
use sesync::graph;
use sesync::pose::blocks;
use sesync::{Effort, Newton};
use sesync::{Proof, Solution};

use crate::edge::{Edge, information_matrix};
use crate::layout::Layout;
use crate::poses::Poses;
use sesync::{Pose, Role};

/// Within `auto`, weights below this stay out of the Cholesky factor. GM leaves every false closure
/// a little weight, and they would fill it.
const FAINT_WEIGHT: f64 = 1e-3;

/// A pose graph in `D` dimensions, where `D` is 2 or 3.
///
/// To go on after adding edges, pass the earlier poses as
/// [`Start::Near(poses, 2.0)`](gnc::Start::Near). Poses that they lack follow from the edges.
pub struct PoseGraph<const D: usize> {
    pub(crate) layout: Layout<D>,
    /// The upper triangles of the edges' information matrices, one after another.
    information: Vec<f64>,
    /// The ids of the poses that have an edge to themselves, once for each such edge.
    pub(crate) self_edges: Vec<u64>,
    /// The edges of [`Self::with_trusted`].
    pub(crate) trusted: Vec<usize>,
    pub(crate) newton: Option<Newton>,
    /// The last weights that were solved globally, and their solution.
    pub(crate) last_solved: Option<(Vec<f64>, Solution<D>)>,
}

impl<const D: usize> PoseGraph<D> {
    const TRIANGLE: usize = Pose::<D>::FREEDOM * (Pose::<D>::FREEDOM + 1) / 2;

    /// The graph of these edges. Priors place the result; without them, the first pose of each
    /// connected part is put at the origin.
    pub fn new(edges: &[Edge<D>]) -> Result<Self> {
        Self::with_vertices(edges, &[], &[])
    }

    /// The same, with known poses that place the result. They are not used as a guess.
    ///
    /// The `fixed` ids stay where `vertices` puts them. In a connected part with none of those and
    /// no prior, the lowest id does. A fixed id that only sightings name is a landmark's, and only
    /// the position of its vertex counts.
    pub fn with_vertices(
        edges: &[Edge<D>],
        vertices: &[(u64, Pose<D>)],
        fixed: &[u64],
    ) -> Result<Self> {
        const { assert!(D == 2 || D == 3, "poses have 2 or 3 dimensions") };
        let layout = Layout::new(edges, vertices, fixed)?;
        let is_self_edge = |edge: &&Edge<D>| {
            edge.from == edge.to && !matches!(edge.role, Some(Role::Prior | Role::Sighting))
        };
        let triangles: Vec<&[f64]> = edges.iter().map(|edge| &edge.information[..]).collect();
        Ok(Self {
            layout,
            information: triangles.concat(),
            self_edges: edges.iter().filter(is_self_edge).map(|edge| edge.from).collect(),
            trusted: Vec::new(),
            newton: None,
            last_solved: None,
        })
    }

    /// This graph with these edges never rejected, while its odometry keeps the default trust.
    /// [`Options::trusted`](gnc::Options::trusted) takes the place of both.
    #[must_use]
    pub fn with_trusted(self, edges: &[usize]) -> Self {
        Self { trusted: edges.to_vec(), ..self }
    }

    /// Descends from `start` under the edges' full information matrices, which the isotropic cost
    /// leaves out. The result is a local minimum with no certificate.
    pub fn refine(&mut self, weights: &[f64], start: &Poses<D>) -> Result<Poses<D>> {
        self.descend_anisotropic(weights, start, Effort { tolerance: 1e-10, ..Effort::EXACT })
    }

    /// One Gauss-Newton step of [`Self::refine`], for baselines. Not part of the stable API.
    #[doc(hidden)]
    pub fn refine_once(&mut self, weights: &[f64], start: &Poses<D>) -> Result<Poses<D>> {
        self.descend_anisotropic(weights, start, Effort { most_steps: 1, ..Effort::ROUGH })
    }

    fn descend_anisotropic(
        &mut self,
        weights: &[f64],
        start: &Poses<D>,
        effort: Effort,
    ) -> Result<Poses<D>> {
        let weights = &self.link_weights(weights)?;
        let layout = &self.layout;
        let links = sesync::link::weighted(&layout.links, weights);
        let active = (0..weights.len()).filter(|&index| weights[index] > 0.0);
        let terms = active.zip(&links).map(|(index, link)| {
            match (layout.edge_of[index], &link.anisotropy) {
                (_, Some(uneven)) => Anisotropic::uneven(link, uneven, true),
                (Some(edge), None) => {
                    let triangle = &self.information[edge * Self::TRIANGLE..][..Self::TRIANGLE];
                    Anisotropic::new(link, information_matrix::<D>(triangle), weights[index])
                }
                (None, None) => {
                    let identity = nalgebra::Matrix3::identity();
                    let zero = nalgebra::Matrix3::zeros();
                    Anisotropic {
                        link,
                        information: blocks([
                            [identity * link.tau, zero],
                            [zero, identity * link.kappa],
                        ]),
                    }
                }
            }
        });
        let mut poses = layout.conform(start).into_owned();
        Newton::reuse(&mut self.newton, poses.len(), &links)?.minimise(
            &terms.collect::<Vec<_>>(),
            &[],
            &mut poses,
            effort,
        )?;
        Ok(layout.placed(poses, weights))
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
        self.layout.by_edge(self.layout.links.iter().map(|link| link.role), Role::Closure)
    }

    /// The indices of the edges that are odometry. As [`Options::trusted`](gnc::Options::trusted),
    /// they are never rejected.
    pub fn odometry(&self) -> Vec<usize> {
        let roles = self.roles();
        (0..roles.len()).filter(|&index| roles[index] == Role::Odometry).collect()
    }

    /// Whether any edges form a cycle. If none do, nothing checks or corrects the others.
    pub fn has_loops(&self) -> bool {
        self.layout.links.len() + graph::part_count(&self.layout.parts(|_| true))
            > self.layout.nodes()
    }

    /// From checked weights of the edges to those of the links.
    pub(crate) fn link_weights(&self, weights: &[f64]) -> Result<Vec<f64>> {
        if !(weights.is_empty() && self.layout.edge_count == 0) {
            check_weights(weights, self.layout.edge_count)?;
        }
        Ok(self.layout.by_link(weights, 1.0))
    }

    /// The global minimum, with a weight for each link.
    pub(crate) fn solve_globally(
        &mut self,
        weights: &[f64],
        warm: Option<Vec<Pose<D>>>,
        proof: Proof,
    ) -> Result<&Solution<D>> {
        let links = sesync::link::weighted(&self.layout.links, weights);
        let active: Vec<f64> = weights.iter().copied().filter(|&weight| weight > 0.0).collect();
        let solution =
            sesync::solve(&mut self.newton, self.layout.nodes(), (&links, &active), warm, proof)?;
        Ok(&self.last_solved.insert((weights.to_vec(), solution)).1)
    }

    pub(crate) fn solved_for(&self, weights: &[f64]) -> Option<&Solution<D>> {
        self.last_solved.as_ref().filter(|solved| solved.0 == weights).map(|solved| &solved.1)
    }
}

impl<const D: usize> Descend for PoseGraph<D> {
    fn descend(&mut self, weights: &[f64], start: &Poses<D>) -> Result<Poses<D>> {
        let weights = &self.link_weights(weights)?;
        let layout = &self.layout;
        if let Some(solution) = self.solved_for(weights) {
            return Ok(layout.placed(solution.poses.clone(), weights));
        }
        let mut poses = layout.conform(start).into_owned();
        let root = layout.parts(|index| weights[index] >= FAINT_WEIGHT);
        let is_faint = |i: usize| {
            weights[i] < FAINT_WEIGHT && root[layout.links[i].from] == root[layout.links[i].to]
        };
        let [strong, faint]: [Vec<Link<D>>; 2] = [false, true].map(|faint| {
            let chosen: Vec<_> =
                (0..weights.len()).map(|i| weights[i] * f64::from(is_faint(i) == faint)).collect();
            sesync::link::weighted(&layout.links, &chosen)
        });
        Newton::reuse(&mut self.newton, poses.len(), &strong)?.minimise(
            &strong,
            &faint,
            &mut poses,
            Effort::EXACT,
        )?;
        Ok(layout.placed(poses, weights))
    }
}

impl<const D: usize> std::fmt::Debug for PoseGraph<D> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("PoseGraph")
            .field("poses", &self.layout.ids.len())
            .field("edges", &self.layout.edge_count)
            .finish()
    }
}

/// The copy starts with no factor in hand.
impl<const D: usize> Clone for PoseGraph<D> {
    fn clone(&self) -> Self {
        Self {
            layout: self.layout.clone(),
            information: self.information.clone(),
            self_edges: self.self_edges.clone(),
            trusted: self.trusted.clone(),
            newton: None,
            last_solved: None,
        }
    }
}

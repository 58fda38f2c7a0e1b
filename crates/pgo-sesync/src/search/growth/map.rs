//! The poses that the kept links give, with samples of their errors.

use gnc::Result;
use sesync::link::cost;
use sesync::{Effort, Link, Newton, Pose};

use super::covariance;
use super::window::Window;
use crate::search::false_links::squared_misses;
use crate::search::leave_one_out::{self, LeaveOneOut, Workspace};
use crate::search::linearised::Linearised;
use crate::search::samples::{SAMPLES, Samples, Test};

/// A fit moves at least so many of the newest nodes.
const SHORTEST_WINDOW: usize = 8;
/// The whole map is due for a refit once holding its older poses has cost this share of the numbers
/// that its links check, and this much more.
const SURPLUS_SHARE: f64 = 0.03;
const LEAST_SURPLUS: f64 = 10.0;
/// It is also due once those numbers have grown by this factor, since older poses gain nothing from them
/// until then.
const REDUNDANCY_GROWTH: f64 = 1.15;
/// Later links will move the minimum again, so there is no use in reaching it.
const EFFORT: Effort = Effort { tolerance: 1e-3, ..Effort::ROUGH };
/// The poses that follow a search are those of a whole solve, even where the cost is nearly flat.
const FIRST_EFFORT: Effort = Effort { tolerance: 1e-9, ..Effort::EXACT };

/// The kept links in order of arrival, and the poses that fit them.
struct Fit<const D: usize> {
    links: Vec<Link<D>>,
    poses: Vec<Pose<D>>,
}

/// One link under both its weights.
pub(crate) struct Weighted<const D: usize> {
    pub stated: Link<D>,
    pub standardised: Link<D>,
}

pub(crate) struct Map<const D: usize> {
    /// Under the links' own information, as a whole solve gives its poses.
    stated: Fit<D>,
    /// Under the weights that make the residuals standard normal. New links are judged by this one.
    standardised: Fit<D>,
    /// For each node, the one that stays where it is and so sets the frame of their part.
    pub anchors: Vec<usize>,
    /// For each parameter of each node.
    errors: Vec<Samples>,
    free_angle: f64,
    /// For each node that was added, the index of the link that placed it.
    placing_links: Vec<usize>,
    /// The nodes that have samples of their errors, and those that were there at the last fit.
    sampled_nodes: usize,
    fitted_nodes: usize,
    /// The links that the poses are fitted to. The later ones have only placed their nodes.
    fitted_links: usize,
    /// How many numbers the links check, and how many they did at the last refit.
    redundancy: f64,
    refitted_redundancy: f64,
    /// What noise alone would add to the cost for the links since the last fit.
    expected_rise: f64,
    /// What the fits since the last refit have added beyond what was expected.
    surplus: f64,
    workspace: Workspace,
    /// Whether the workspace holds the factor for the present links and poses.
    is_factorized: bool,
}

impl<const D: usize> Fit<D> {
    fn extend(&mut self, link: Link<D>) {
        let mut pose = self.poses[link.ends().0] * link.forward();
        pose.keep_orthogonal();
        self.poses.push(pose);
        self.links.push(link);
    }

    fn window(&self, first_node: usize, first_link: usize) -> Result<Window<D>> {
        Window::new(&self.poses, first_node, &self.links, first_link)
    }

    fn refit(
        &mut self,
        solver: &mut Option<Newton>,
        anchors: &[usize],
        effort: Effort,
    ) -> Result<()> {
        let mut moved = self.poses.clone();
        let newton = Newton::reuse(solver, moved.len(), &self.links)?;
        newton.minimise(&self.links, &[], &mut moved, effort)?;
        // The solve holds the first node of each part, which need not be its anchor.
        let anchored = |(pose, &anchor): (&Pose<D>, &usize)| {
            if moved[anchor] == self.poses[anchor] {
                return *pose;
            }
            let mut pose = self.poses[anchor] * (moved[anchor].inverse() * *pose);
            // The anchor enters its own product three times, so its rounding would triple each time.
            pose.keep_orthogonal();
            pose
        };
        self.poses = moved.iter().zip(anchors).map(anchored).collect();
        Ok(())
    }
}

impl<const D: usize> Map<D> {
    /// `poses` are near those that fit the `links`, and `solver` may be theirs.
    pub fn new(
        links: impl Iterator<Item = Weighted<D>>,
        poses: Vec<Pose<D>>,
        anchors: Vec<usize>,
        free_angle: f64,
        solver: Option<Newton>,
    ) -> Result<Self> {
        let (stated, standardised): (Vec<_>, _) =
            links.map(|link| (link.stated, link.standardised)).unzip();
        let equations: usize = stated.iter().flat_map(Link::freedom).sum();
        let mut map = Self {
            redundancy: equations.saturating_sub(Pose::<D>::FREEDOM * poses.len()) as f64,
            stated: Fit { links: stated, poses: poses.clone() },
            standardised: Fit { links: standardised, poses },
            anchors,
            free_angle,
            errors: Vec::new(),
            placing_links: Vec::new(),
            sampled_nodes: 0,
            fitted_nodes: 0,
            fitted_links: 0,
            refitted_redundancy: 0.0,
            expected_rise: 0.0,
            surplus: 0.0,
            workspace: Workspace::with_solver(solver),
            is_factorized: false,
        };
        map.refit_with(FIRST_EFFORT)?;
        Ok(map)
    }

    /// The poses of the nodes under the links' own information.
    pub fn poses(&self) -> &[Pose<D>] {
        &self.stated.poses
    }

    /// Those under the estimated noise.
    pub fn standardised_poses(&self) -> &[Pose<D>] {
        &self.standardised.poses
    }

    fn nodes(&self) -> usize {
        self.anchors.len()
    }

    fn link_count(&self) -> usize {
        self.stated.links.len()
    }

    /// Adds the node at one end of a link, where the link puts it.
    pub fn extend(&mut self, link: Weighted<D>) {
        self.anchors.push(self.anchors[link.stated.ends().0]);
        self.placing_links.push(self.link_count());
        self.stated.extend(link.stated);
        self.standardised.extend(link.standardised);
        self.is_factorized = false;
    }

    /// Samples the errors of the nodes that were added, so that links to them can be tested.
    pub fn sample_new_nodes(&mut self) -> Result<()> {
        let first = self.sampled_nodes;
        if first == self.nodes() {
            return Ok(());
        }
        self.sampled_nodes = self.nodes();
        self.errors.resize(self.nodes() * Pose::<D>::FREEDOM, [0.0; SAMPLES]);
        self.standardised.window(first, self.first_link_to(first))?.sample(&mut self.errors)
    }

    /// The test of a standardised link that is not in the map. Its ends must have their samples.
    /// `None` if they are in different parts.
    pub(super) fn test(&self, link: &Link<D>) -> Option<Test> {
        if self.anchors[link.from] != self.anchors[link.to] {
            return None;
        }
        let test = if D == 2 { self.test_with::<3>(link) } else { self.test_with::<6>(link) }?;
        Some(Test { misses: squared_misses(link, self.standardised_poses()), ..test })
    }

    fn test_with<const F: usize>(&self, link: &Link<D>) -> Option<Test> {
        let ends = [link.from, link.to].map(|node| &self.errors.as_chunks::<F>().0[node]);
        let linearised = Linearised::new(link, self.standardised_poses(), self.link_count());
        linearised.misfit(linearised.residual(), ends).test(false)
    }

    /// Adds a link between two of its nodes. They stay where they are until the next fit.
    pub fn keep(&mut self, link: Weighted<D>) {
        let checked = link.stated.freedom().iter().sum::<usize>() as f64;
        self.redundancy += checked;
        self.expected_rise += checked;
        self.stated.links.push(link.stated);
        self.standardised.links.push(link.standardised);
        self.is_factorized = false;
    }

    /// Fits the nodes that were added since the last fit, with the others held.
    pub fn fit_newest(&mut self) -> Result<()> {
        let latest_start = self.nodes().saturating_sub(SHORTEST_WINDOW);
        let first = self.fitted_nodes.min(latest_start).max(self.first_added());
        let first_link = self.first_link_to(first).min(self.fitted_links);
        self.stated.window(first, first_link)?.fit(&mut self.stated.poses, EFFORT)?;
        let fit = &mut self.standardised;
        let before = cost(&fit.links[first_link..self.fitted_links], &fit.poses);
        let mut window = fit.window(first, first_link)?;
        let after = window.fit(&mut fit.poses, EFFORT)?;
        window.sample(&mut self.errors)?;
        self.surplus += (after - before - self.expected_rise).max(0.0);
        self.note_fit();
        Ok(())
    }

    pub fn is_due_for_refit(&self) -> bool {
        self.surplus > LEAST_SURPLUS + SURPLUS_SHARE * self.redundancy
            || self.redundancy > REDUNDANCY_GROWTH * self.refitted_redundancy
    }

    /// Fits all the poses.
    pub fn refit(&mut self) -> Result<()> {
        self.refit_with(EFFORT)
    }

    fn refit_with(&mut self, stated_effort: Effort) -> Result<()> {
        self.stated.refit(&mut self.workspace.newton, &self.anchors, stated_effort)?;
        self.standardised.refit(&mut self.workspace.newton, &self.anchors, EFFORT)?;
        let Fit { links, poses } = &self.standardised;
        let kept = vec![true; links.len()];
        let analysis = LeaveOneOut::new(&mut self.workspace, links, &kept, poses, self.free_angle)?;
        self.errors = analysis.errors_by_node();
        self.sampled_nodes = self.nodes();
        self.is_factorized = true;
        self.surplus = 0.0;
        self.refitted_redundancy = self.redundancy;
        self.note_fit();
        Ok(())
    }

    fn note_fit(&mut self) {
        self.fitted_nodes = self.nodes();
        self.fitted_links = self.link_count();
        self.expected_rise = 0.0;
    }

    /// The covariance of one node's pose in the frame of another of its part, row by row.
    pub fn covariance(&mut self, reference: usize, node: usize) -> Result<Vec<Vec<f64>>> {
        let Fit { links, poses } = &self.standardised;
        let newton = Newton::reuse(&mut self.workspace.newton, poses.len(), links)?;
        if !self.is_factorized {
            leave_one_out::factorize(newton, links, poses, self.free_angle)?;
            self.is_factorized = true;
        }
        Ok(covariance::of_relative_pose(newton, poses, reference, node))
    }

    fn first_added(&self) -> usize {
        self.nodes() - self.placing_links.len()
    }

    /// No link before this one ends at the added node `first` or a later one.
    fn first_link_to(&self, first: usize) -> usize {
        self.placing_links.get(first - self.first_added()).copied().unwrap_or(self.link_count())
    }
}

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

pub(crate) struct Map<const D: usize> {
    pub poses: Vec<Pose<D>>,
    /// For each node, the one that stays where it is and so sets the frame of their part.
    pub anchors: Vec<usize>,
    /// The kept links in order of arrival, with weights that make their residuals standard normal.
    links: Vec<Link<D>>,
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
    /// The cost at the last refit, plus what noise alone would have added since.
    expected_cost: f64,
    /// What the fits since then have added beyond that.
    surplus: f64,
    workspace: Workspace,
    /// Whether the workspace holds the factor for the present links and poses.
    is_factorized: bool,
}

impl<const D: usize> Map<D> {
    /// `poses` minimise the cost of the `links`, and `solver` may be theirs.
    pub fn new(
        links: Vec<Link<D>>,
        poses: Vec<Pose<D>>,
        anchors: Vec<usize>,
        free_angle: f64,
        solver: Option<Newton>,
    ) -> Result<Self> {
        let equations: usize = links.iter().flat_map(Link::freedom).sum();
        let mut map = Self {
            redundancy: equations.saturating_sub(Pose::<D>::FREEDOM * poses.len()) as f64,
            links,
            poses,
            anchors,
            free_angle,
            errors: Vec::new(),
            placing_links: Vec::new(),
            sampled_nodes: 0,
            fitted_nodes: 0,
            fitted_links: 0,
            refitted_redundancy: 0.0,
            expected_cost: 0.0,
            surplus: 0.0,
            workspace: Workspace::with_solver(solver),
            is_factorized: false,
        };
        map.refit()?;
        Ok(map)
    }

    /// Adds the node at one end of a link, where the link puts it.
    pub fn extend(&mut self, link: Link<D>) {
        let known = link.ends().0;
        let mut pose = self.poses[known] * link.forward();
        pose.keep_orthogonal();
        self.poses.push(pose);
        self.anchors.push(self.anchors[known]);
        self.placing_links.push(self.links.len());
        self.links.push(link);
        self.is_factorized = false;
    }

    /// Samples the errors of the nodes that were added, so that links to them can be tested.
    pub fn sample_new_nodes(&mut self) -> Result<()> {
        let first = std::mem::replace(&mut self.sampled_nodes, self.poses.len());
        if first == self.poses.len() {
            return Ok(());
        }
        self.errors.resize(self.poses.len() * Pose::<D>::FREEDOM, [0.0; SAMPLES]);
        self.window(first, self.first_link_to(first))?.sample(&mut self.errors)
    }

    /// The test of a link that is not in the map. Its ends must have their samples.
    pub(super) fn test(&self, link: &Link<D>) -> Option<Test> {
        fn test<const D: usize, const F: usize>(map: &Map<D>, link: &Link<D>) -> Option<Test> {
            let ends = [link.from, link.to].map(|node| &map.errors.as_chunks::<F>().0[node]);
            Linearised::new(link, &map.poses, map.links.len()).misfit(ends, false).test(false)
        }
        let test = if D == 2 { test::<D, 3>(self, link) } else { test::<D, 6>(self, link) }?;
        Some(Test { misses: squared_misses(link, &self.poses), ..test })
    }

    /// Adds a link between two of its nodes. They stay where they are until the next fit.
    pub fn keep(&mut self, link: Link<D>) {
        let checked = link.freedom().iter().sum::<usize>() as f64;
        self.redundancy += checked;
        self.expected_cost += checked;
        self.links.push(link);
        self.is_factorized = false;
    }

    /// Fits the nodes that were added since the last fit, with the others held.
    pub fn fit_newest(&mut self) -> Result<()> {
        let first_added = self.poses.len() - self.placing_links.len();
        let latest_start = self.poses.len().saturating_sub(SHORTEST_WINDOW);
        let first = self.fitted_nodes.min(latest_start).max(first_added);
        let first_link = self.first_link_to(first).min(self.fitted_links);
        let new_links = &self.links[self.fitted_links..];
        let is_check = |at: &usize| self.placing_links.binary_search(at).is_err();
        let checks = (self.fitted_links..).zip(new_links).filter(|(at, _)| is_check(at));
        let expected: usize = checks.flat_map(|(_, link)| link.freedom()).sum();
        let before = cost(&self.links[first_link..self.fitted_links], &self.poses);
        let mut window = self.window(first, first_link)?;
        let after = window.fit(&mut self.poses, EFFORT)?;
        window.sample(&mut self.errors)?;
        self.surplus += (after - before - expected as f64).max(0.0);
        (self.fitted_nodes, self.fitted_links) = (self.poses.len(), self.links.len());
        Ok(())
    }

    pub fn is_due_for_refit(&self) -> bool {
        self.surplus > self.allowed_surplus()
            || self.redundancy > REDUNDANCY_GROWTH * self.refitted_redundancy
    }

    /// Fits all the poses. Returns whether the links since the last time fit as noise would let them.
    pub fn refit(&mut self) -> Result<bool> {
        let before = self.poses.clone();
        let newton = Newton::reuse(&mut self.workspace.newton, before.len(), &self.links)?;
        let cost = newton.minimise(&self.links, &[], &mut self.poses, EFFORT)?;
        self.restore_anchors(&before);
        let kept = vec![true; self.links.len()];
        let analysis = LeaveOneOut::new(
            &mut self.workspace,
            &self.links,
            &kept,
            &self.poses,
            self.free_angle,
        )?;
        self.errors = analysis.errors_by_node();
        let is_as_expected = cost <= self.expected_cost + self.allowed_surplus();
        (self.expected_cost, self.surplus, self.is_factorized) = (cost, 0.0, true);
        (self.sampled_nodes, self.fitted_nodes) = (before.len(), before.len());
        (self.fitted_links, self.refitted_redundancy) = (self.links.len(), self.redundancy);
        Ok(is_as_expected)
    }

    /// The covariance of one node's pose in the frame of another of its part, row by row.
    pub fn covariance(&mut self, reference: usize, node: usize) -> Result<Vec<Vec<f64>>> {
        let newton = Newton::reuse(&mut self.workspace.newton, self.poses.len(), &self.links)?;
        if !self.is_factorized {
            leave_one_out::factorize(newton, &self.links, &self.poses, self.free_angle)?;
            self.is_factorized = true;
        }
        Ok(covariance::of_relative_pose(newton, &self.poses, reference, node))
    }

    fn allowed_surplus(&self) -> f64 {
        LEAST_SURPLUS + SURPLUS_SHARE * self.redundancy
    }

    /// A solve holds the first node of each part, which need not be its anchor.
    fn restore_anchors(&mut self, before: &[Pose<D>]) {
        let after = self.poses.clone();
        for (pose, &anchor) in self.poses.iter_mut().zip(&self.anchors) {
            if after[anchor] != before[anchor] {
                *pose = before[anchor] * (after[anchor].inverse() * *pose);
            }
        }
    }

    /// No link before this one ends at the added node `first` or a later one.
    fn first_link_to(&self, first: usize) -> usize {
        let first_added = self.poses.len() - self.placing_links.len();
        self.placing_links.get(first - first_added).copied().unwrap_or(self.links.len())
    }

    fn window(&self, first_node: usize, first_link: usize) -> Result<Window<D>> {
        Window::new(&self.poses, first_node, &self.links, first_link)
    }
}

//! What all matrices on the same links share, whatever the size of their blocks.

use std::sync::OnceLock;

use gnc::Result;

use crate::order::{Dissection, Fill, Order};
use crate::partition::roots;
use crate::structure::Structure;

/// From this many products of blocks, the densest columns no longer fit the cache, and fronts pay.
const FRONTAL_WORK: f64 = 2e7;
/// A column of this many blocks then goes into a front.
const DENSE_COLUMN: usize = 32;

/// Anything that joins two nodes.
pub trait Ends {
    /// The nodes that it goes from and to.
    fn nodes(&self) -> (usize, usize);
}

pub struct Pattern {
    /// The nodes that each link goes from and to.
    pairs: Vec<(usize, usize)>,
    /// The place of each node in the order.
    pub position: Vec<usize>,
    /// The first node of each node's connected part. It is held still, which fixes the gauge.
    pub root: Vec<usize>,
    /// So many nodes, from the first on, are held still as the roots are.
    held: usize,
    pub(crate) root_places: Vec<usize>,
    /// The links that touch a root.
    pub(crate) root_links: Vec<usize>,
    fill: Fill,
    dissection: Option<Dissection>,
    dense_column: usize,
    /// It waits for a factorisation, since many patterns are made only to learn their work.
    structure: OnceLock<Structure>,
}

impl Pattern {
    pub fn new(nodes: usize, links: &[impl Ends]) -> Result<Self> {
        Self::after(None, nodes, links)
    }

    /// The same, in the order of an `earlier` pattern if that was dear to find and is about as good.
    pub fn after(earlier: Option<&Self>, nodes: usize, links: &[impl Ends]) -> Result<Self> {
        let pairs: Vec<_> = links.iter().map(Ends::nodes).collect();
        let inherit =
            |earlier: &Self| Order::inherited(&earlier.position, earlier.dissection?, &pairs);
        let inherited = earlier.filter(|earlier| earlier.nodes() == nodes).and_then(inherit);
        let order = inherited.map_or_else(|| Order::new(nodes, &pairs), Ok)?;
        let dense_column =
            if order.fill.products > FRONTAL_WORK { DENSE_COLUMN } else { usize::MAX };
        Ok(Self::ordered(pairs, order, dense_column))
    }

    pub(crate) fn ordered(pairs: Vec<(usize, usize)>, order: Order, dense_column: usize) -> Self {
        let pattern = Self {
            root: roots(order.position.len(), pairs.iter().copied()),
            held: 0,
            root_places: Vec::new(),
            root_links: Vec::new(),
            fill: order.fill,
            dissection: order.dissection,
            dense_column,
            structure: OnceLock::new(),
            position: order.position,
            pairs,
        };
        pattern.holding(0)
    }

    /// This pattern with its first nodes held still, as the edge of a larger graph is.
    #[must_use]
    pub fn holding(mut self, count: usize) -> Self {
        self.held = count;
        self.find_roots();
        self
    }

    fn find_roots(&mut self) {
        let roots = (0..self.nodes()).filter(|&node| self.is_root(node));
        self.root_places = roots.map(|node| self.position[node]).collect();
        let touches_root = |&link: &usize| {
            let (from, to) = self.pairs[link];
            self.is_root(from) || self.is_root(to)
        };
        self.root_links = (0..self.links()).filter(touches_root).collect();
    }

    pub(crate) fn structure(&self) -> &Structure {
        self.structure
            .get_or_init(|| Structure::new(self.nodes(), &self.lower_places(), self.dense_column))
    }

    /// Whether it was made for these links, in this order.
    pub fn fits(&self, links: &[impl Ends]) -> bool {
        self.pairs.iter().copied().eq(links.iter().map(Ends::nodes))
    }

    /// Whether a factorisation costs about what it does for a mesh, and not for a random graph.
    pub fn is_sparse(&self) -> bool {
        self.work() < 50.0 * (self.links() as f64).powf(1.5)
    }

    /// The products of blocks that one factorisation takes.
    pub fn work(&self) -> f64 {
        self.fill.products
    }

    /// At least as many as the factor has.
    pub(crate) fn blocks(&self) -> f64 {
        self.fill.blocks + self.nodes() as f64
    }

    pub fn nodes(&self) -> usize {
        self.position.len()
    }

    pub fn links(&self) -> usize {
        self.pairs.len()
    }

    pub fn is_root(&self, node: usize) -> bool {
        self.root[node] == node || node < self.held
    }

    /// Whether only the roots are held, so that a part can move as a whole at no cost.
    pub fn is_floating(&self) -> bool {
        self.held == 0
    }

    /// The places of the nodes that a link goes from and to.
    #[inline(always)]
    pub(crate) fn places(&self, link: usize) -> (usize, usize) {
        let (from, to) = self.pairs[link];
        (self.position[from], self.position[to])
    }

    /// The nodes at the row and the column of a link's block below the diagonal.
    pub(crate) fn lower_nodes(&self, link: usize) -> (usize, usize) {
        let (from, to) = self.pairs[link];
        if self.position[from] < self.position[to] { (to, from) } else { (from, to) }
    }

    /// The row and the column of each link's block below the diagonal.
    fn lower_places(&self) -> Vec<(usize, usize)> {
        (0..self.links()).map(|link| self.places(link)).map(|(a, b)| (a.max(b), a.min(b))).collect()
    }
}

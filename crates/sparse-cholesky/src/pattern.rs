//! The order of elimination, which matrices of every block size share.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMat;
use faer::sparse::linalg::amd;
use gnc::Result;

use crate::blocks::{LARGEST_FACTOR, too_dense};
use crate::blockwise::Structure;
use crate::partition::roots;

/// Up to this many products for each block of the factor, dense panels do not pay for themselves.
const MOST_PRODUCTS_PER_BLOCK: f64 = 80.0;
/// The entries of the largest block, with its padding.
const LARGEST_BLOCK: f64 = 48.0;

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
    /// `None` if the factor is dense enough for supernodes.
    pub(crate) structure: Option<Structure>,
    block_products: f64,
}

/// The compressed columns of a matrix with these `(column, row)` entries, sorted and not repeated.
pub(crate) fn compress(
    size: usize,
    entries: impl Iterator<Item = (usize, usize)>,
) -> SymbolicSparseColMat<usize> {
    let mut entries: Vec<_> = entries.collect();
    entries.sort_unstable();
    entries.dedup();
    let mut starts = vec![0; size + 1];
    entries.iter().for_each(|&(column, _)| starts[column + 1] += 1);
    (0..size).for_each(|column| starts[column + 1] += starts[column]);
    let rows = entries.into_iter().map(|(_, row)| row).collect();
    SymbolicSparseColMat::new_checked(size, size, starts, None, rows)
}

impl Pattern {
    pub fn new(nodes: usize, links: &[impl Ends]) -> Result<Self> {
        let pairs = links.iter().map(Ends::nodes).collect();
        Self::of_pairs(nodes, pairs, MOST_PRODUCTS_PER_BLOCK)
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

    pub(crate) fn of_pairs(
        nodes: usize,
        pairs: Vec<(usize, usize)>,
        most_products_per_block: f64,
    ) -> Result<Self> {
        let graph = compress(nodes, pairs.iter().map(|&(a, b)| (a.min(b), a.max(b))));
        let mut scratch = MemBuffer::new(amd::order_scratch::<usize>(nodes, graph.compute_nnz()));
        let mut order = vec![0; nodes];
        let mut position = vec![0; nodes];
        let stack = MemStack::new(&mut scratch);
        let work = amd::order(&mut order, &mut position, graph.as_ref(), Default::default(), stack)
            .map_err(too_dense)?;
        let root = roots(nodes, pairs.iter().copied());
        let mut pattern = Self {
            held: 0,
            root_places: Vec::new(),
            root_links: Vec::new(),
            block_products: work.n_mult_subs_ldl,
            structure: None,
            pairs,
            position,
            root,
        };
        pattern.find_roots();
        if work.n_mult_subs_ldl <= most_products_per_block * work.n_div
            && (work.n_div + nodes as f64) * LARGEST_BLOCK <= LARGEST_FACTOR as f64
        {
            pattern.structure = Some(Structure::new(nodes, &pattern.lower_places()));
        }
        Ok(pattern)
    }

    /// Whether it was made for these links, in this order.
    pub fn fits(&self, links: &[impl Ends]) -> bool {
        self.pairs.iter().copied().eq(links.iter().map(Ends::nodes))
    }

    /// Whether a factorisation costs about what it does for a mesh, and not for a random graph.
    pub fn is_sparse(&self) -> bool {
        self.block_products < 50.0 * (self.pairs.len() as f64).powf(1.5)
    }

    /// The products of blocks that one factorisation takes.
    pub fn work(&self) -> f64 {
        self.block_products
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
    pub(crate) fn lower_places(&self) -> Vec<(usize, usize)> {
        (0..self.links()).map(|link| self.places(link)).map(|(a, b)| (a.max(b), a.min(b))).collect()
    }
}

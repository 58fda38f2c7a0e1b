//! An order of elimination that keeps the factor sparse.
//!
//! It is that of minimum degree, or of nested dissection where the factor is dear enough to repay it.
//! Most poses lie on *chains* between *junctions*, where three or more links meet. A chain costs
//! nothing to eliminate and leaves one link between its ends, so only the junctions are dissected.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMat;
use faer::sparse::linalg::amd;
use faer::sparse::linalg::cholesky::simplicial::{
    prefactorize_symbolic_cholesky, prefactorize_symbolic_cholesky_scratch,
};
use gnc::Result;

use crate::blocks::too_dense;
use crate::partition::roots;

/// Dissection costs about as much as this many products of blocks for each loop of a graph, and saves
/// about half of each of a few factorisations.
const DISSECTED_WORK: f64 = 4000.0;
/// A dissection also serves other links, until they take this many times the work of its own.
const OUTGROWN: f64 = 1.25;
/// Links that are gone may have needed its separators, whose size is about the cube root of the work.
/// So it is not tried on a number of links that differs by this share of that size.
const SEPARATOR_SHARE: f64 = 0.2;
/// The factor of a lattice in space takes fewer products than this many times the square of its
/// loops. A graph that takes more is like a random one, and has no small separators to be found.
const LATTICE_WORK: f64 = 5.0;

/// The blocks of a factor below its diagonal, and the products of blocks that it takes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Fill {
    pub blocks: f64,
    pub products: f64,
}

impl Fill {
    /// With `count` more columns of so many blocks below the diagonal.
    fn with_columns(self, count: usize, blocks: usize) -> Self {
        let added = count as f64 * blocks as f64;
        Self {
            blocks: self.blocks + added,
            products: self.products + added * (blocks + 1) as f64 / 2.0,
        }
    }
}

pub(crate) struct Order {
    /// The place of each node.
    pub position: Vec<usize>,
    /// It may be overestimated a little.
    pub fill: Fill,
    /// If it comes from a dissection.
    pub dissection: Option<Dissection>,
}

/// The graph that a dissection was made for.
#[derive(Clone, Copy)]
pub(crate) struct Dissection {
    links: usize,
    products: f64,
}

impl Order {
    pub fn new(nodes: usize, pairs: &[(usize, usize)]) -> Result<Self> {
        let by_degree = Self::by_minimum_degree(nodes, pairs)?;
        let work = by_degree.fill.products;
        let loops = pairs.len().saturating_sub(nodes) as f64;
        if work < DISSECTED_WORK * loops || work >= LATTICE_WORK * loops * loops {
            return Ok(by_degree);
        }
        let dissected = Self::by_dissection(nodes, pairs);
        Ok(dissected.filter(|dissected| dissected.fill.products < work).unwrap_or(by_degree))
    }

    /// The order `position` of a dissection that was `made_for` other links, if it serves these too.
    pub fn inherited(
        position: &[usize],
        made_for: Dissection,
        pairs: &[(usize, usize)],
    ) -> Option<Self> {
        if pairs.len().abs_diff(made_for.links) as f64
            > SEPARATOR_SHARE * libm::cbrt(made_for.products)
        {
            return None;
        }
        let fill = exact_fill(pairs, position);
        let serves = fill.products <= OUTGROWN * made_for.products;
        serves.then(|| Self { position: position.to_vec(), fill, dissection: Some(made_for) })
    }

    pub fn by_minimum_degree(nodes: usize, pairs: &[(usize, usize)]) -> Result<Self> {
        let graph = compress(nodes, pairs.iter().map(|&(a, b)| (a.min(b), a.max(b))));
        let mut scratch = MemBuffer::new(amd::order_scratch::<usize>(nodes, graph.compute_nnz()));
        let mut order = vec![0; nodes];
        let mut position = vec![0; nodes];
        let stack = MemStack::new(&mut scratch);
        let work = amd::order(&mut order, &mut position, graph.as_ref(), Default::default(), stack)
            .map_err(too_dense)?;
        let fill = Fill { blocks: work.n_div, products: work.n_mult_subs_ldl };
        Ok(Self { position, fill, dissection: None })
    }

    /// `None` if the graph has too many links for indices of 32 bits.
    pub fn by_dissection(nodes: usize, pairs: &[(usize, usize)]) -> Option<Self> {
        let junctions = Junctions::new(nodes, pairs);
        let position = dissect(junctions.count, &junctions.pairs)?;
        let fill = exact_fill(&junctions.pairs, &position).with_columns(nodes - junctions.count, 2);
        let dissection = Some(Dissection { links: pairs.len(), products: fill.products });
        Some(Self { position: junctions.with_chains(&position), fill, dissection })
    }
}

/// The place of each node.
fn dissect(nodes: usize, pairs: &[(usize, usize)]) -> Option<Vec<usize>> {
    let graph = compress(nodes, pairs.iter().flat_map(|&(a, b)| [(a, b), (b, a)]));
    let narrowed = |indices: &[usize]| -> Option<Vec<i32>> {
        indices.iter().map(|&index| index.try_into().ok()).collect()
    };
    let starts = narrowed(graph.col_ptr())?;
    let rows = narrowed(graph.row_idx())?;
    let order =
        feral_metis::metis_order(&feral_metis::CscPattern::new(nodes, &starts, &rows)?).ok()?;
    let mut position = vec![0; nodes];
    order.into_iter().enumerate().for_each(|(place, node)| position[node as usize] = place);
    Some(position)
}

fn exact_fill(pairs: &[(usize, usize)], position: &[usize]) -> Fill {
    let size = position.len();
    let places = pairs.iter().map(|&(a, b)| (position[a], position[b]));
    let upper = compress(size, places.map(|(a, b)| (a.max(b), a.min(b))));
    let scratch = prefactorize_symbolic_cholesky_scratch::<usize>(size, upper.compute_nnz());
    let mut counts = vec![0; size];
    prefactorize_symbolic_cholesky(
        &mut vec![0; size],
        &mut counts,
        upper.as_ref(),
        MemStack::new(&mut MemBuffer::new(scratch)),
    );
    counts.into_iter().fold(Fill::default(), |fill, count| fill.with_columns(1, count - 1))
}

/// The compressed columns of a matrix with these `(column, row)` entries, sorted and not repeated.
fn compress(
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

/// The graph that is left when the chains have been eliminated.
struct Junctions {
    count: usize,
    pairs: Vec<(usize, usize)>,
    /// For each node of the whole graph.
    sites: Vec<Site>,
}

#[derive(Clone, Copy)]
enum Site {
    Junction(u32),
    /// With the junctions at the ends of the chain.
    Chain([Option<u32>; 2]),
}

impl Junctions {
    fn new(nodes: usize, pairs: &[(usize, usize)]) -> Self {
        let mut degrees = vec![0_u32; nodes];
        for &(a, b) in pairs {
            degrees[a] += 1;
            degrees[b] += 1;
        }
        let mut junctions =
            Self { count: 0, pairs: Vec::new(), sites: vec![Site::Chain([None; 2]); nodes] };
        for node in (0..nodes).filter(|&node| degrees[node] > 2) {
            junctions.sites[node] = Site::Junction(junctions.count as u32);
            junctions.count += 1;
        }
        let within_chains = pairs.iter().filter(|&&(a, b)| degrees[a].max(degrees[b]) <= 2);
        let first_of_chain = roots(nodes, within_chains.copied());
        pairs.iter().for_each(|&(a, b)| junctions.link(first_of_chain[a], first_of_chain[b]));
        (0..nodes).for_each(|node| junctions.sites[node] = junctions.sites[first_of_chain[node]]);
        junctions.pairs.retain(|(a, b)| a != b);
        junctions
    }

    /// Adds a link between two junctions, or ties a chain to one.
    fn link(&mut self, a: usize, b: usize) {
        match (self.sites[a], self.sites[b]) {
            (Site::Junction(a), Site::Junction(b)) => self.pairs.push((a as usize, b as usize)),
            (Site::Junction(end), Site::Chain([other_end, _])) => {
                self.sites[b] = Site::Chain([Some(end), other_end]);
                self.pairs.extend(other_end.map(|other| (end as usize, other as usize)));
            }
            (Site::Chain(_), Site::Junction(_)) => self.link(b, a),
            (Site::Chain(_), Site::Chain(_)) => {}
        }
    }

    /// The place of every node, given those of the junctions. A chain comes just before the earlier
    /// of its ends, which keeps subtrees together. Its last node goes first: the free end of a long
    /// trajectory would otherwise be left with too few digits.
    fn with_chains(&self, junction_position: &[usize]) -> Vec<usize> {
        let rank = |site: &Site| match *site {
            Site::Junction(junction) => 2 * junction_position[junction as usize] + 1,
            Site::Chain(ends) => {
                let places = ends.into_iter().flatten().map(|end| junction_position[end as usize]);
                2 * places.min().unwrap_or(self.count)
            }
        };
        let mut position: Vec<usize> = self.sites.iter().map(rank).collect();
        let mut ends = vec![0; 2 * self.count + 1];
        position.iter().for_each(|&rank| ends[rank] += 1);
        (1..ends.len()).for_each(|rank| ends[rank] += ends[rank - 1]);
        for entry in &mut position {
            ends[*entry] -= 1;
            *entry = ends[*entry];
        }
        position
    }
}

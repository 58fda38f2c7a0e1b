//! Where the blocks of a factor are. One analysis serves every size of block.

use std::ops::Range;

use crate::fronts::Fronts;

pub(crate) const NONE: u32 = u32::MAX;

/// Each column holds its diagonal block, then rows in order.
pub(crate) struct Structure {
    pub starts: Vec<u32>,
    pub rows: Vec<u32>,
    /// For each row, the blocks from it down of each earlier column that has one in it. The columns
    /// of fronts are left out.
    row_starts: Vec<u32>,
    tails: Vec<Range<u32>>,
    /// The block of the factor at which each link's block starts out.
    pub slots: Vec<u32>,
    /// Runs of columns that need no others, so that threads can factorise them apart.
    pub subtrees: Vec<Range<usize>>,
    pub fronts: Fronts,
}

/// The links by the row of their block below the diagonal, as linked lists.
struct LinksByRow {
    first: Vec<u32>,
    next: Vec<u32>,
}

impl LinksByRow {
    fn new(size: usize, places: &[(usize, usize)]) -> Self {
        let mut first = vec![NONE; size];
        let mut next = vec![NONE; places.len()];
        for (link, &(row, _)) in places.iter().enumerate() {
            next[link] = std::mem::replace(&mut first[row], link as u32);
        }
        Self { first, next }
    }

    fn of(&self, row: usize) -> impl Iterator<Item = usize> {
        let unless_none = |link: u32| (link != NONE).then_some(link as usize);
        std::iter::successors(unless_none(self.first[row]), move |&link| {
            unless_none(self.next[link])
        })
    }
}

/// The columns of the blocks left of the diagonal, row by row.
struct RowsOfFactor {
    starts: Vec<u32>,
    columns: Vec<u32>,
    /// The elimination tree.
    parent: Vec<u32>,
}

impl RowsOfFactor {
    /// A row of the factor is the union of paths up the elimination tree.
    fn new(size: usize, links: &LinksByRow, places: &[(usize, usize)]) -> Self {
        let mut starts = vec![0; size + 1];
        let mut columns = Vec::with_capacity(2 * places.len());
        let mut parent = vec![NONE; size];
        let mut seen_in = vec![NONE; size];
        for row in 0..size {
            seen_in[row] = row as u32;
            for link in links.of(row) {
                let mut column = places[link].1;
                while seen_in[column] != row as u32 {
                    seen_in[column] = row as u32;
                    columns.push(column as u32);
                    parent[column] = parent[column].min(row as u32);
                    column = parent[column] as usize;
                }
            }
            starts[row + 1] = columns.len() as u32;
        }
        Self { starts, columns, parent }
    }
}

impl Structure {
    /// `places` are the row and the column of each link's block below the diagonal. Columns of
    /// `dense_column` blocks or more go into fronts.
    pub fn new(size: usize, places: &[(usize, usize)], dense_column: usize) -> Self {
        let links = LinksByRow::new(size, places);
        let by_row = RowsOfFactor::new(size, &links, places);
        let mut starts = vec![1; size + 1];
        starts[0] = 0;
        by_row.columns.iter().for_each(|&column| starts[column as usize + 1] += 1);
        (0..size).for_each(|column| starts[column + 1] += starts[column]);
        let mut structure = Self {
            rows: vec![0; starts[size] as usize],
            row_starts: vec![0; size + 1],
            tails: Vec::new(),
            slots: vec![0; places.len()],
            subtrees: subtrees(&by_row.parent, &starts),
            fronts: Fronts::new(&by_row.parent, |column| span(&starts, column).len(), dense_column),
            starts,
        };
        structure.fill_columns(&by_row, &links, places);
        structure
    }

    fn fill_columns(
        &mut self,
        by_row: &RowsOfFactor,
        links: &LinksByRow,
        places: &[(usize, usize)],
    ) {
        let sparse_columns = (0..self.size()).filter(|&column| !self.fronts.holds(column));
        self.tails
            .reserve_exact(sparse_columns.map(|column| span(&self.starts, column).len() - 1).sum());
        let mut last = self.starts.clone();
        for row in 0..self.size() {
            self.rows[self.starts[row] as usize] = row as u32;
            for &column in &by_row.columns[span(&by_row.starts, row)] {
                let column = column as usize;
                last[column] += 1;
                self.rows[last[column] as usize] = row as u32;
                if !self.fronts.holds(column) {
                    self.tails.push(last[column]..self.starts[column + 1]);
                }
            }
            self.row_starts[row + 1] = self.tails.len() as u32;
            links.of(row).for_each(|link| self.slots[link] = last[places[link].1]);
        }
    }

    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    /// The runs of columns between and after the subtrees, in order.
    pub fn above_subtrees(&self) -> Vec<Range<usize>> {
        let starts = [0].into_iter().chain(self.subtrees.iter().map(|columns| columns.end));
        let ends = self.subtrees.iter().map(|columns| columns.start).chain([self.size()]);
        starts.zip(ends).map(|(start, end)| start..end).collect()
    }

    #[inline(always)]
    pub fn blocks_of(&self, column: usize) -> Range<usize> {
        span(&self.starts, column)
    }

    /// What the earlier columns subtract from this one comes from these runs of blocks.
    #[inline(always)]
    pub fn tails_in(&self, row: usize) -> &[Range<u32>] {
        &self.tails[span(&self.row_starts, row)]
    }
}

/// The largest subtrees of the elimination tree that hold at most a third of the work each, and
/// whose columns are in a row. A small factor has none, since threads would cost more.
fn subtrees(parent: &[u32], starts: &[u32]) -> Vec<Range<usize>> {
    const PARALLEL_WORK: f64 = 2e5;
    let mut work: Vec<f64> =
        (0..parent.len()).map(|column| (span(starts, column).len() as f64).powi(2) / 2.0).collect();
    let total: f64 = work.iter().sum();
    if total < PARALLEL_WORK {
        return Vec::new();
    }
    let mut first: Vec<usize> = (0..parent.len()).collect();
    let mut count = vec![1; parent.len()];
    for (column, &above) in parent.iter().enumerate().filter(|&(_, &above)| above != NONE) {
        let above = above as usize;
        work[above] += work[column];
        count[above] += count[column];
        first[above] = first[above].min(first[column]);
    }
    let mut found = Vec::new();
    let mut end = parent.len();
    while let Some(root) = end.checked_sub(1) {
        let is_task =
            (0.005..0.34).contains(&(work[root] / total)) && first[root] + count[root] == end;
        found.extend(is_task.then(|| first[root]..end));
        end = if is_task { first[root] } else { root };
    }
    found.reverse();
    found
}

#[inline(always)]
fn span(starts: &[u32], index: usize) -> Range<usize> {
    starts[index] as usize..starts[index + 1] as usize
}

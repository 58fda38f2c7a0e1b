//! The connected parts of a graph.

/// Disjoint sets, each named by its least item.
pub struct Partition(Vec<usize>);

impl Partition {
    pub fn new(count: usize, pairs: impl Iterator<Item = (usize, usize)>) -> Self {
        let mut partition = Self((0..count).collect());
        pairs.for_each(|pair| _ = partition.join(pair));
        partition
    }

    fn find(&mut self, mut item: usize) -> usize {
        while self.0[item] != item {
            self.0[item] = self.0[self.0[item]];
            item = self.0[item];
        }
        item
    }

    /// Returns whether the two were apart.
    pub fn join(&mut self, (a, b): (usize, usize)) -> bool {
        let a = self.find(a);
        let b = self.find(b);
        self.0[a.max(b)] = a.min(b);
        a != b
    }

    pub fn roots(&mut self) -> Vec<usize> {
        (0..self.0.len()).map(|item| self.find(item)).collect()
    }
}

/// For each item, the least item that `pairs` connect it to.
pub fn roots(count: usize, pairs: impl Iterator<Item = (usize, usize)>) -> Vec<usize> {
    Partition::new(count, pairs).roots()
}

//! The few best of many candidate starts.

pub struct Shortlist<T> {
    capacity: usize,
    /// Best first.
    entries: Vec<(f64, T)>,
}

impl<T> Shortlist<T> {
    pub fn new(capacity: usize) -> Self {
        Self { capacity, entries: Vec::with_capacity(capacity + 1) }
    }

    /// Keeps the candidate if its score is among the highest. It is built only then, and can still
    /// withdraw.
    pub fn offer(&mut self, score: f64, candidate: impl FnOnce() -> Option<T>) {
        let rank = self.entries.partition_point(|entry| entry.0 >= score);
        if rank < self.capacity
            && score.is_finite()
            && let Some(candidate) = candidate()
        {
            self.entries.insert(rank, (score, candidate));
            self.entries.truncate(self.capacity);
        }
    }

    /// The scores and the candidates, best first.
    pub fn into_ranked(self) -> Vec<(f64, T)> {
        self.entries
    }
}

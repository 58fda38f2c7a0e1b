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

    /// Keeps the candidate if its score is among the highest.
    pub fn offer(&mut self, score: f64, candidate: T) {
        let has_room = self.entries.len() < self.capacity;
        if score.is_finite() && (has_room || self.entries.last().is_some_and(|last| last.0 < score))
        {
            let rank = self.entries.partition_point(|entry| entry.0 >= score);
            self.entries.insert(rank, (score, candidate));
            self.entries.truncate(self.capacity);
        }
    }

    /// The scores and the candidates, best first.
    pub fn into_ranked(self) -> Vec<(f64, T)> {
        self.entries
    }
}

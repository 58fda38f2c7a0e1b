//! One trial: the pose that the matches consistent with one pivot most agree on.

use gnc_kernels::simd::vectorized;

use super::consistency::{Match, MatchSet, count_members, for_each_member};
use crate::{PointRegistration, Transform, horn};

/// How many inliers should be among the neighbours whose own rows are computed.
const INLIERS_AMONG_PROBES: f64 = 5.0;
const MOST_PROBES: usize = 96;

/// What a trial starts from.
#[derive(Clone, Copy)]
pub(super) struct Pivot {
    pub first: Match,
    /// A second match, which fixes the scale if that is unknown.
    pub second: Option<Match>,
    pub serial: usize,
}

pub(super) struct Seed<const D: usize> {
    pub transform: Transform<D>,
    /// The matches of the pool that fit it.
    pub support: Vec<u32>,
}

/// Buffers that trials reuse.
pub(super) struct Workspace {
    neighbours: MatchSet,
    rows: Vec<u32>,
    members: Vec<(u32, f64)>,
    subset: Vec<u32>,
}

impl Default for Workspace {
    fn default() -> Self {
        let rows = Vec::with_capacity(128);
        let members = Vec::with_capacity(64);
        let subset = Vec::with_capacity(64);
        Self { neighbours: MatchSet::default(), rows, members, subset }
    }
}

pub(super) struct Trial<'a, const D: usize> {
    pub problem: &'a PointRegistration<D>,
    pub pool: &'a MatchSet,
    pub bounds: &'a [f64],
    /// How many inliers the pool is supposed to hold.
    pub expected: f64,
    /// A seed with fewer inliers in the pool than this is of no use.
    pub fewest: usize,
}

impl<const D: usize> Trial<'_, D> {
    /// The seed, if there is one, and the work done in words of rows.
    pub fn run(&self, pivot: &Pivot, space: &mut Workspace) -> (Option<Seed<D>>, usize) {
        let mut work = self.pool.words() + 8;
        let fewest = self.fewest;
        let Some(squared_scale) = self.gather_neighbours(pivot, fewest, space) else {
            return (None, work);
        };
        let count = space.neighbours.count();
        let probes = (INLIERS_AMONG_PROBES * count as f64 / self.expected) as usize;
        let probes = probes.clamp(6, MOST_PROBES).min(count);
        // Another stretch of the neighbours for each pivot, so that bad luck does not repeat.
        let first_probe = pivot.serial.wrapping_mul(7919) % (count - probes + 1);
        space.rows.clear();
        for at in first_probe..first_probe + probes {
            space.neighbours.append_row(&space.neighbours.get(at), squared_scale, &mut space.rows);
        }
        work += count / 2 + space.rows.len() * (2 + probes / 32);
        let words = space.neighbours.words();
        let pair = best_pair(&space.rows, words, first_probe);
        let Some((j, k, _)) = pair.filter(|&(.., common)| common + 3 >= fewest) else {
            return (None, work);
        };
        let neighbours = &space.neighbours;
        space.subset.clear();
        space.subset.push(pivot.first.index);
        space.subset.extend([j, k].map(|probe| neighbours.get(first_probe + probe).index));
        let common =
            (0..words).map(|word| space.rows[j * words + word] & space.rows[k * words + word]);
        for_each_member(common, |at| space.subset.push(neighbours.get(at).index));
        work += 200 + 8 * space.subset.len();
        (self.refine(pivot, fewest, space), work)
    }

    /// Returns the squared scale, unless the neighbours are too few to matter.
    fn gather_neighbours(
        &self,
        pivot: &Pivot,
        fewest: usize,
        space: &mut Workspace,
    ) -> Option<f32> {
        let squared_scale = match &pivot.second {
            None => 1.0,
            Some(second) => {
                let (a2, b2) = pivot.first.squared_distances(second);
                let is_apart = b2 > (3.0 * (pivot.first.slack + second.slack)).powi(2) && a2 > 0.0;
                is_apart.then_some(b2 / a2)?
            }
        };
        space.rows.clear();
        self.pool.append_row(&pivot.first, squared_scale, &mut space.rows);
        if let Some(second) = &pivot.second {
            self.pool.append_row(second, squared_scale, &mut space.rows);
            let (row, other) = space.rows.split_at_mut(self.pool.words());
            row.iter_mut().zip(other).for_each(|(word, other)| *word &= *other);
        }
        let row = &space.rows[..self.pool.words()];
        let members = count_members(row);
        if members + 1 + usize::from(pivot.second.is_some()) < fewest {
            return None;
        }
        space.neighbours.clear();
        pivot.second.into_iter().for_each(|second| space.neighbours.push(second));
        for_each_member(row.iter().copied(), |at| space.neighbours.push(self.pool.get(at)));
        Some(squared_scale)
    }

    fn weight(&self, index: usize) -> f64 {
        self.bounds[index.min(self.bounds.len() - 1)].powi(-2)
    }

    fn fit(&self, subset: &[u32]) -> Transform<D> {
        horn::fit(
            &self.problem.subset_moments(subset, |index| self.weight(index)),
            self.problem.motion,
        )
    }

    /// Fits the subset, trimming it until all of it fits, then readmits the neighbours that fit.
    fn refine(&self, pivot: &Pivot, fewest: usize, space: &mut Workspace) -> Option<Seed<D>> {
        let Workspace { neighbours, members, subset, .. } = space;
        let relative = |transform: &Transform<D>, index: u32| {
            self.problem.squared_residual(transform, index as usize) * self.weight(index as usize)
        };
        let transform = loop {
            let transform = self.fit(subset);
            members.clear();
            members.extend(subset.iter().map(|&index| (index, relative(&transform, index))));
            let worst = members.iter().fold(0.0, |worst, &(_, r2)| r2.max(worst));
            if worst <= 2.0 {
                break transform;
            }
            let mean = members.iter().map(|&(_, r2)| r2).sum::<f64>() / members.len() as f64;
            let limit = (2.0 * mean).min(0.8 * worst).max(2.0);
            subset.clear();
            subset.extend(members.iter().filter(|&&(_, r2)| r2 < limit).map(|&(index, _)| index));
            if subset.len() < (fewest / 2).max(3) {
                return None;
            }
        };
        let within = |transform: &Transform<D>, limit: f64, kept: &mut Vec<u32>| {
            let all = (0..neighbours.count()).map(|at| neighbours.get(at).index);
            kept.clear();
            kept.extend(
                all.chain([pivot.first.index]).filter(|&i| relative(transform, i) <= limit),
            );
            (kept.len() >= fewest).then_some(())
        };
        within(&transform, 2.0, subset)?;
        let transform = self.fit(subset);
        within(&transform, 1.0, subset)?;
        Some(Seed { transform, support: subset.clone() })
    }
}

/// The two consistent probes with the most common neighbours, and that number.
fn best_pair(rows: &[u32], words: usize, first_probe: usize) -> Option<(usize, usize, usize)> {
    vectorized(
        #[inline(always)]
        || {
            let probes = first_probe..first_probe + rows.len() / words;
            let skipped = first_probe / 32;
            let mut best: Option<(usize, usize, usize)> = None;
            for (j, row) in rows.chunks_exact(words).enumerate() {
                for_each_member(
                    row[skipped..probes.end.div_ceil(32)].iter().copied(),
                    #[inline(always)]
                    |at| {
                        let at = at + 32 * skipped;
                        if at > first_probe + j && at < probes.end {
                            let other = &rows[(at - first_probe) * words..][..words];
                            let both = row.iter().zip(other).map(|(a, b)| (a & b).count_ones());
                            let common = both.sum::<u32>() as usize;
                            if best.is_none_or(|(.., most)| common > most) {
                                best = Some((j, at - first_probe, common));
                            }
                        }
                    },
                );
            }
            best
        },
    )
}

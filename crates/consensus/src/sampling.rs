//! The loop that draws minimal samples, scores the poses that they give, and follows the best.
//!
//! Scoring a pose is far cheaper than a run of the GNC loop. So samples come in batches that grow,
//! and only the best few of each batch are followed.

use gnc::{Result, Search};

use crate::shortlist::Shortlist;

/// So many samples are drawn even by a search that is to spend little.
const BRIEF: usize = 300;

/// A source of starts for a search with estimates of the type `Estimate`.
pub trait Sampler<Estimate> {
    /// A pose, in whatever form is cheapest to score.
    type Seed;

    /// Draws one sample, and offers the seeds that it gives with their scores.
    fn draw(&mut self, search: &Search<'_, Estimate>, shortlist: &mut Shortlist<Self::Seed>);

    /// Runs the GNC loop from a seed, if it is worth that.
    fn follow(
        &mut self,
        search: &mut Search<'_, Estimate>,
        score: f64,
        seed: Self::Seed,
    ) -> Result<()>;

    /// The probability that one sample leads to a fit as good as the best convincing one.
    fn hit_rate(&self, search: &Search<'_, Estimate>) -> f64;
}

/// How much to sample.
#[derive(Clone, Copy)]
pub struct Plan {
    pub first_batch: usize,
    pub most_samples: usize,
    /// Sampling ends once a fit as good as the best would have been hit this many times.
    pub hits: f64,
    /// How many seeds to follow from a batch of a given size.
    pub followed: fn(usize) -> usize,
}

/// Returns whether enough samples were drawn to rule out a better fit.
pub fn sample_and_score<Estimate>(
    sampler: &mut impl Sampler<Estimate>,
    search: &mut Search<'_, Estimate>,
    plan: Plan,
) -> Result<bool> {
    let mut drawn = 0;
    let most_samples = plan.most_samples.min(
        plan.first_batch.max(BRIEF).max((plan.most_samples as f64 * search.effort()) as usize),
    );
    loop {
        let needed = (plan.hits / sampler.hit_rate(search).max(1e-300)).ceil() as usize;
        let left = needed.min(most_samples).saturating_sub(drawn);
        if left == 0 || search.is_cancelled() {
            return Ok(drawn >= needed);
        }
        let batch = left.min(plan.first_batch + drawn / 2);
        let mut shortlist = Shortlist::new((plan.followed)(batch));
        (0..batch).for_each(|_| sampler.draw(search, &mut shortlist));
        drawn += batch;
        for (score, seed) in shortlist.into_ranked() {
            sampler.follow(search, score, seed)?;
        }
    }
}

/// Whether a measurement is an inlier of a fit that already convinces.
pub fn is_explained<Estimate>(search: &Search<'_, Estimate>, index: usize) -> bool {
    search.is_convincing()
        && search.best().is_some_and(|best| best.relative_residuals[index] <= 1.0)
}

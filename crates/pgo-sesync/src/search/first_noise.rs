//! A first guess of the noise, from short cycles and before any solve.
//!
//! The cycles are a mixture of those that close and those that miss by anything. It is fitted by
//! expectation-maximisation from the tight end, so it stops at the least noise that explains many
//! cycles, and not at a larger one under which false links seem to agree too.

use sesync::Role;

use super::chance::{BEYOND_CHANCE, Chance};
use super::cycles::Cycle;
use super::noise::{ByClass, Noise, NoisePrior, PARTS, ROTATION, TRANSLATION};
use super::spread::Spread;
use super::tails::Tails;
use super::track::quantile;

/// The noise is fitted to at most this many cycles. They are the shortest of eight times as many.
const MOST_FITTED: usize = 400;
const MOST_SAMPLED: usize = 8 * MOST_FITTED;
const MOST_ITERATIONS: usize = 40;
/// The fit ends when no variance changes by more than this share.
const CONVERGED: f64 = 0.03;
/// With this many cycles that surely close, the noise counts as measured.
const ENOUGH_CYCLES: usize = 8;
/// The shares of the cycles that close where the tight fit begins, and where the wide one does.
const TIGHT_SHARE: f64 = 0.03;
const WIDE_SHARE: f64 = 0.5;
/// The wide fit wins if it closes this many times as many cycles. The tight one has then found only
/// a few unusually precise links, as when a robot stands still.
const WIDE_LEAD: usize = 2;
/// The share of the open cycles that are near misses, where a fit begins.
const NEAR_SHARE: f64 = 0.3;

/// The noise that these cycles, all of one role, show. `None` if too few of them close. A cycle
/// with a false link misses by the length that it walks, and by `squared_range` more.
pub(super) fn measure<const D: usize>(
    cycles: &[Cycle],
    spread: &Spread<D>,
    squared_range: f64,
    prior: &NoisePrior,
) -> Option<Noise> {
    let sample = cycles.iter().step_by(1 + cycles.len() / MOST_SAMPLED);
    // Links that agree to the last digit were computed from each other, and would hide any real
    // noise. So they are fitted apart, and the group in which more cycles close is believed.
    let (exact, inexact) = sample.partition(|cycle| cycle.cost(&prior.floor) <= 1.0);
    let fits = [exact, inexact]
        .into_iter()
        .filter_map(|group| fit_group(group, spread, squared_range, prior));
    fits.max_by_key(|fit| fit.surely_closed).map(|fit| fit.noise)
}

/// The fit to the shortest of these cycles, with its count scaled up to all of them.
fn fit_group<const D: usize>(
    mut cycles: Vec<&Cycle>,
    spread: &Spread<D>,
    squared_range: f64,
    prior: &NoisePrior,
) -> Option<Fit> {
    let all = cycles.len();
    cycles.sort_by_key(|cycle| cycle.gap);
    cycles.truncate(MOST_FITTED);
    let chances: Vec<Chance> =
        cycles.iter().map(|cycle| Chance::new(cycle, spread, squared_range)).collect();
    let fit_from = |share| Some(fit(&cycles, &chances, closing(&cycles, prior, share)?, prior));
    let mut best = fit_from(TIGHT_SHARE)?;
    if WIDE_LEAD * best.surely_closed < cycles.len() {
        let wide = fit_from(WIDE_SHARE)?;
        if wide.surely_closed > WIDE_LEAD * best.surely_closed {
            best = wide;
        }
    }
    let is_measured = best.surely_closed >= ENOUGH_CYCLES && best.noise.sum().is_finite();
    is_measured.then(|| Fit { surely_closed: best.surely_closed * all / cycles.len(), ..best })
}

struct Fit {
    noise: Noise,
    surely_closed: usize,
}

fn fit(cycles: &[&Cycle], chances: &[Chance], mut noise: Noise, prior: &NoisePrior) -> Fit {
    let count = cycles.len() as f64;
    let mut closing_share = 0.5;
    let mut near_share = NEAR_SHARE;
    let mut surely_closed = 0;
    for _ in 0..MOST_ITERATIONS {
        let mut sums = Sums::default();
        let mut near_misses = 0.0;
        surely_closed = 0;
        for (cycle, chance) in cycles.iter().zip(chances) {
            let ratio =
                libm::exp(cycle.log_density(&noise) - chance.log_density).min(f64::MAX.sqrt());
            let if_closed = closing_share * ratio;
            let if_near =
                (1.0 - closing_share) * near_share * chance.near_miss_ratio(cycle, &noise);
            let total = if_closed + if_near + (1.0 - closing_share) * (1.0 - near_share);
            sums.add(cycle, &noise, if_closed / total);
            near_misses += if_near / total;
            surely_closed += usize::from(ratio > BEYOND_CHANCE * chance.alignment);
        }
        closing_share = (sums.closing + 0.5) / (count + 1.0);
        near_share = near_misses / (count - sums.closing + 1.0);
        let before = std::mem::replace(&mut noise, prior.estimate(&sums.costs, &sums.redundancies));
        let is_settled = |role: Role| {
            PARTS.iter().all(|&k| (noise[role][k] / before[role][k] - 1.0).abs() < CONVERGED)
        };
        if Role::ALL.into_iter().all(is_settled) {
            break;
        }
    }
    Fit { noise, surely_closed }
}

/// The centre of the prior, scaled so that this share of the cycles, and enough of them, just close.
fn closing(cycles: &[&Cycle], prior: &NoisePrior, share: f64) -> Option<Noise> {
    let share = (ENOUGH_CYCLES as f64 / cycles.len() as f64).clamp(share, WIDE_SHARE);
    let scale = |part: usize| {
        let measured = cycles.iter().filter(|cycle| cycle.freedom[part] > 0);
        quantile(
            measured.map(|cycle| cycle.errors[part] / cycle.variances(&prior.centre)[part]),
            share,
        )
    };
    let scales = PARTS.map(scale);
    let either =
        scales[ROTATION].or(scales[TRANSLATION]).filter(|_| cycles.len() >= ENOUGH_CYCLES)?;
    let scaled =
        |role: Role, part: usize| prior.centre[role][part] * scales[part].unwrap_or(either);
    Some(prior.clamped(&Noise::from_fn(scaled)))
}

/// What the cycles that close say of each class.
#[derive(Default)]
struct Sums {
    closing: f64,
    costs: ByClass,
    redundancies: ByClass,
}

impl Sums {
    /// Each class answers for its share of the cycle's variance.
    fn add(&mut self, cycle: &Cycle, noise: &Noise, probability: f64) {
        self.closing += probability;
        let variances = cycle.variances(noise);
        let weight =
            Tails::of_link(cycle.role).weight(cycle.cost(noise), cycle.total_freedom() as f64);
        for part in cycle.measured_parts() {
            for (role, unit) in [(cycle.role, cycle.own[part]), (Role::Odometry, cycle.drift[part])]
            {
                let share = probability * noise[role][part] * unit / variances[part];
                let cost = weight * cycle.errors[part] / variances[part];
                self.costs[role][part] += share * cost * noise[role][part];
                self.redundancies[role][part] += share * cycle.freedom[part] as f64;
            }
        }
    }
}

//! What the residuals of one estimate say about the noise. Rows that share a target count once.

use statrs::function::gamma::gamma_lr;

use super::mixture::{Bin, Mixture, log_per_sphere, quantile};
use crate::{Problem, targets};

/// So few inliers cannot show a tail, and one blunder among them spoils the fit.
pub(super) const FEW_INLIERS: usize = 12;
/// The mixture is fitted out to this many bounds.
const WINDOW: f64 = 2.5;
/// The log-range of sizes that a blunder can have: three decades.
const BLUNDER_RANGE: f64 = 7.0;
/// Squared residuals are binned by their exponent and one more bit, over 32 halvings.
const BINS: usize = 64;
const DROPPED_BITS: u32 = 51;

#[derive(Clone, Copy)]
struct Residual {
    r2: f64,
    /// Zero for a row that does not count, because a nearer one has its target.
    dimensions: f64,
}

pub(super) struct Residuals {
    all: Vec<Residual>,
    parameters: Option<usize>,
}

/// Sums over some residuals.
#[derive(Default)]
struct Totals {
    count: f64,
    equations: f64,
    cost: f64,
}

impl Totals {
    fn of(residuals: impl Iterator<Item = Residual>) -> Self {
        residuals.fold(Self::default(), |sum, residual| Self {
            count: sum.count + 1.0,
            equations: sum.equations + residual.dimensions,
            cost: sum.cost + residual.r2,
        })
    }

    /// Their log-likelihood as Gaussian, less the price of fitting so many parameters.
    fn log_likelihood(&self, parameters: f64) -> f64 {
        let redundancy = (self.equations - parameters).max(0.5);
        let cost = self.cost.max(1e-200);
        -0.5 * redundancy * (libm::log(std::f64::consts::TAU * cost / redundancy) + 1.0)
    }
}

impl Residuals {
    /// `sharing` lists the rows that may share a target.
    pub fn of<P: Problem>(problem: &P, estimate: &P::Estimate, sharing: &[usize]) -> Self {
        let mut squared = vec![0.0; problem.measurement_count()];
        problem.squared_residuals(estimate, &mut squared);
        let sized = |(index, r2): (usize, &f64)| Residual {
            r2: r2.min(1e200),
            dimensions: problem.residual_dimensions(index).max(1) as f64,
        };
        let mut all: Vec<Residual> = squared.iter().enumerate().map(sized).collect();
        for index in targets::repeats(sharing, |at| problem.target(at), |at| squared[at]) {
            all[index].dimensions = 0.0;
        }
        Self { all, parameters: problem.parameter_count() }
    }

    fn within(&self, bound: f64) -> impl Iterator<Item = Residual> + Clone {
        self.all.iter().copied().filter(move |residual| residual.is_within(bound))
    }

    pub fn count_within(&self, bound: f64) -> usize {
        self.within(bound).count()
    }

    pub fn indicator(&self, bound: f64) -> Vec<f64> {
        self.all.iter().map(|residual| f64::from(residual.is_within(bound))).collect()
    }

    pub fn weighted(&self, weights: &[f64]) -> impl Iterator<Item = f64> {
        self.all.iter().zip(weights).map(|(residual, weight)| weight * residual.r2)
    }

    pub fn largest(&self) -> f64 {
        self.all.iter().fold(0.0, |largest, residual| residual.r2.max(largest)).sqrt()
    }

    pub fn median(&self) -> f64 {
        let mut squared: Vec<f64> = self.all.iter().map(|residual| residual.r2).collect();
        if squared.is_empty() { 0.0 } else { gnc_kernels::median(&mut squared).sqrt() }
    }

    /// The histogram of those within the bound, for each number of dimensions in turn.
    fn binned(&self, bound: f64) -> Vec<Bin> {
        let (mut bins, scale) = (Vec::<Bin>::new(), bound.powi(-2));
        for Residual { r2, dimensions } in self.within(bound) {
            let first = (0..bins.len()).step_by(BINS).find(|&at| bins[at].dimensions == dimensions);
            let first = first.unwrap_or_else(|| {
                bins.extend([Bin { count: 0.0, r2: 0.0, dimensions }; BINS]);
                bins.len() - BINS
            });
            let below = 1f64.to_bits().saturating_sub((r2 * scale).to_bits()) >> DROPPED_BITS;
            let bin = &mut bins[first + (below as usize).min(BINS - 1)];
            bin.count += 1.0;
            bin.r2 += r2;
        }
        bins.retain(|bin| bin.count > 0.0);
        bins.iter_mut().for_each(|bin| bin.r2 /= bin.count);
        bins
    }

    fn redundancy(&self, equations: f64) -> f64 {
        (equations - self.parameters.unwrap_or(1) as f64).max(0.5)
    }

    /// Whether so many are within the bound that their fit says something about the noise.
    pub fn has_redundancy(&self, bound: f64) -> bool {
        let Totals { count, equations, .. } = Totals::of(self.within(bound));
        match self.parameters {
            Some(parameters) => equations >= parameters as f64 + 5.0,
            None => count >= 12.min(self.all.len() / 2 + 1) as f64,
        }
    }

    /// Whether those within the bound crowd towards zero, and do not just fill it.
    pub fn has_gap_at(&self, bound: f64) -> bool {
        let Totals { count, equations, cost } = Totals::of(self.within(bound));
        cost / self.redundancy(equations) * quantile(equations / count) < 1.2 * bound * bound
    }

    /// The largest share of those within the bound that could be anything but one Gaussian noise:
    /// Kolmogorov's distance from it, and the sampling error of that distance.
    pub fn share_not_gaussian(&self, bound: f64) -> f64 {
        let bins = self.binned(bound);
        let Totals { count, equations, cost } = Totals::of(self.within(bound));
        if cost <= 0.0 {
            return 1.0;
        }
        let misfit = |of_dimensions: &[Bin]| {
            let (all, mut larger) = (of_dimensions.iter().map(|bin| bin.count).sum::<f64>(), 0.0);
            let mut most: f64 = 0.0;
            for bin in of_dimensions {
                let x = (bin.r2 * equations / cost / 2.0).max(f64::MIN_POSITIVE);
                let expected = all * (1.0 - gamma_lr(bin.dimensions / 2.0, x));
                most = most.max((larger + bin.count / 2.0 - expected).abs());
                larger += bin.count;
            }
            most
        };
        let misfits = bins.chunk_by(|a, b| a.dimensions == b.dimensions).map(misfit);
        misfits.sum::<f64>() / count + count.sqrt().recip()
    }

    /// The bound that the law of the residuals gives, fitted from the one given.
    pub fn fitted_bound(&self, bound: f64) -> f64 {
        let inner = Totals::of(self.within(bound));
        let window = WINDOW * bound;
        if inner.count == 0.0 {
            return 2.0 * bound;
        }
        if inner.cost == 0.0 {
            return 0.0;
        }
        let bins = self.binned(window);
        let share = inner.count / bins.iter().map(|bin| bin.count).sum::<f64>();
        let law = Mixture::within(&bins, window, inner.cost / inner.equations, share);
        // Heavy tails end where wrong measurements outnumber them.
        let core = law.noise.variance * quantile(law.widest);
        let reach = law.noise.squared_reach(law.widest).min(law.last_likely.max(core));
        // The fit absorbs some noise, and a variance from few residuals is itself uncertain.
        let redundancy = self.redundancy(law.equations);
        (reach * law.equations.max(1.0) / redundancy * (1.0 + 6.0 / redundancy)).sqrt()
    }

    /// The log-likelihood of those within the bound as one noise, with the tails that suit it.
    fn log_likelihood(&self, bound: f64) -> f64 {
        let totals = Totals::of(self.within(bound));
        let variance = (totals.cost / totals.equations).max(1e-200);
        totals.log_likelihood(self.parameters.unwrap_or(1) as f64)
            + Mixture::gain_from_tails(&self.binned(bound), variance)
    }

    /// The log-odds that the inliers of a looser fit are these inliers and some blunders.
    pub fn odds_as_precise_part(&self, bound: f64, looser: &Self, looser_bound: f64) -> f64 {
        if !self.has_redundancy(bound) || bound > 0.4 * looser_bound {
            return f64::NEG_INFINITY;
        }
        let blunders = self.all.iter().zip(&looser.all).filter_map(|(now, before)| {
            (before.is_within(looser_bound) && now.r2 > bound * bound)
                .then_some(Residual { r2: now.r2, ..*before })
        });
        let kept = self.count_within(bound) as f64;
        let dropped = blunders.clone().count() as f64;
        let of_any_size = |blunder: Residual| {
            log_per_sphere(blunder.r2, blunder.dimensions) - libm::log(BLUNDER_RANGE)
        };
        let labels = libm::lgamma(kept + 1.0) + libm::lgamma(dropped + 1.0)
            - libm::lgamma(kept + dropped + 1.0);
        let split = self.log_likelihood(bound) + blunders.map(of_any_size).sum::<f64>() + labels;
        let mut as_one_noise = looser.log_likelihood(looser_bound);
        // Under heavy tails the precise fit can be the likelier one for all the rows, too.
        if looser.count_within(looser_bound) > FEW_INLIERS {
            let all_rows = self.of_rows_within(looser, looser_bound);
            as_one_noise = as_one_noise.max(all_rows.log_likelihood(1.001 * all_rows.largest()));
        }
        split - as_one_noise
    }

    /// These residuals, but only those of the rows that another fit has within its bound.
    fn of_rows_within(&self, other: &Self, bound: f64) -> Self {
        let rows = self.all.iter().zip(&other.all).filter(|(_, other)| other.is_within(bound));
        let all = rows.map(|(own, other)| Residual { r2: own.r2, ..*other }).collect();
        Self { all, parameters: self.parameters }
    }
}

impl Residual {
    fn is_within(&self, bound: f64) -> bool {
        self.r2 <= bound * bound && self.dimensions > 0.0
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ChiSquared, Continuous, ContinuousCDF, Normal, StudentsT};

    use super::*;

    const PARAMETERS: usize = 6;

    /// Gaussian noise with no sampling error.
    fn gaussian(count: usize, dimensions: f64, sigma: f64) -> Vec<Residual> {
        let law = ChiSquared::new(dimensions).unwrap();
        let r2 = |at: usize| sigma * sigma * law.inverse_cdf((at as f64 + 0.5) / count as f64);
        (0..count).map(|at| Residual { r2: r2(at), dimensions }).collect()
    }

    fn joined(parts: &[Vec<Residual>]) -> Residuals {
        Residuals { all: parts.concat(), parameters: Some(PARAMETERS) }
    }

    #[test]
    fn bins_keep_the_count_and_the_cost_of_each_kind_and_are_narrow() {
        let repeated = vec![Residual { r2: 0.01, dimensions: 0.0 }];
        let residuals = joined(&[gaussian(500, 1.0, 0.1), repeated, gaussian(300, 3.0, 0.1)]);
        let bins = residuals.binned(0.25);
        for dimensions in [1.0, 3.0] {
            let is_counted = |row: &&Residual| row.dimensions == dimensions && row.r2 <= 0.0625;
            let rows: Vec<f64> =
                residuals.all.iter().filter(is_counted).map(|row| row.r2).collect();
            let own = || bins.iter().filter(|bin| bin.dimensions == dimensions);
            assert_eq!(own().map(|bin| bin.count).sum::<f64>(), rows.len() as f64);
            let cost: f64 = own().map(|bin| bin.count * bin.r2).sum();
            assert!((cost - rows.iter().sum::<f64>()).abs() < 1e-12);
            assert!(rows.iter().all(|r2| own().any(|bin| (r2 / bin.r2).ln().abs() < 0.3)));
        }
        assert!(bins.len() < BINS);
    }

    #[test]
    fn the_indicator_of_a_bound_weighs_out_the_rows_beyond_it() {
        let residuals =
            joined(&[[4.0, 0.25, 9.0].map(|r2| Residual { r2, dimensions: 1.0 }).to_vec()]);
        let weights = residuals.indicator(2.0);
        assert_eq!(residuals.weighted(&weights).collect::<Vec<_>>(), [4.0, 0.25, 0.0]);
        assert_eq!([residuals.median(), residuals.largest()], [2.0, 3.0]);
    }

    #[test]
    fn the_likelihood_is_a_gaussians_on_the_equations_that_the_parameters_leave() {
        let totals = Totals { count: 5.0, equations: 15.0, cost: 0.36 };
        let expected = 9.0 * Normal::new(0.0, 0.2).unwrap().ln_pdf(0.2);
        assert!((totals.log_likelihood(6.0) - expected).abs() < 1e-12);
    }

    #[test]
    fn redundancy_takes_five_spare_equations_or_else_most_of_a_dozen_rows() {
        let has_redundancy = |within: usize, beyond: usize, parameters: Option<usize>| {
            let far = vec![Residual { r2: 100.0, dimensions: 1.0 }; beyond];
            Residuals { parameters, ..joined(&[gaussian(within, 1.0, 0.1), far]) }
                .has_redundancy(1.0)
        };
        assert!(has_redundancy(11, 50, Some(6)) && !has_redundancy(10, 0, Some(6)));
        assert!(has_redundancy(12, 50, None) && !has_redundancy(11, 50, None));
        assert!(has_redundancy(6, 4, None) && !has_redundancy(5, 5, None));
    }

    #[test]
    fn there_is_a_gap_only_at_a_bound_that_holds_the_whole_noise() {
        for (dimensions, whole, cutting) in [(1.0, 2.8, 2.0), (3.0, 3.6, 2.8)] {
            let residuals = joined(&[gaussian(1000, dimensions, 0.1)]);
            assert!(residuals.has_gap_at(0.1 * whole) && !residuals.has_gap_at(0.1 * cutting));
        }
    }

    #[test]
    fn the_share_that_is_not_gaussian_is_kolmogorovs_distance_and_its_error() {
        let mut rows = [gaussian(900, 2.0, 0.3), gaussian(700, 2.0, 0.06)].concat();
        rows.sort_by(|a, b| a.r2.total_cmp(&b.r2));
        let variance = rows.iter().map(|row| row.r2).sum::<f64>() / 3200.0;
        let law = ChiSquared::new(2.0).unwrap();
        let gap = |(rank, row): (usize, &Residual)| {
            (law.cdf(row.r2 / variance) - rank as f64 / 1600.0).abs()
        };
        let distance = rows.iter().enumerate().map(gap).fold(0.0, f64::max);
        assert!((joined(&[rows]).share_not_gaussian(3.0) - distance - 1.0 / 40.0).abs() < 0.01);

        let one_noise = joined(&[gaussian(800, 1.0, 0.3), gaussian(800, 3.0, 0.3)]);
        assert!((one_noise.share_not_gaussian(3.0) - 1.0 / 40.0).abs() < 0.01);
        assert_eq!(joined(&[gaussian(9, 1.0, 0.0)]).share_not_gaussian(1.0), 1.0);
    }

    #[test]
    fn a_bound_that_holds_nothing_grows_and_one_that_holds_exact_rows_goes_to_zero() {
        assert_eq!(joined(&[gaussian(9, 3.0, 100.0)]).fitted_bound(0.3), 0.6);
        assert_eq!(joined(&[gaussian(9, 3.0, 0.0)]).fitted_bound(0.3), 0.0);
    }

    #[test]
    fn the_odds_of_a_precise_part_are_the_ratio_of_the_two_likelihoods() {
        let blunders =
            vec![Residual { r2: 0.25, dimensions: 3.0 }, Residual { r2: 0.64, dimensions: 3.0 }];
        let outlier = vec![Residual { r2: 400.0, dimensions: 3.0 }];
        let precise = joined(&[gaussian(8, 3.0, 0.01), blunders.clone(), outlier.clone()]);
        let dragged = joined(&[gaussian(10, 3.0, 0.15), outlier]);

        let as_gaussian = |rows: &[Residual]| {
            let spare = (3 * rows.len() - PARAMETERS) as f64;
            let sigma = (rows.iter().map(|row| row.r2).sum::<f64>() / spare).sqrt();
            spare * Normal::new(0.0, sigma).unwrap().ln_pdf(sigma)
        };
        let of_any_size =
            |row: &Residual| -(BLUNDER_RANGE * 4.0 * std::f64::consts::PI * row.r2.powf(1.5)).ln();
        let ways_to_choose = 45_f64;
        let split = as_gaussian(&precise.all[..8]) + blunders.iter().map(of_any_size).sum::<f64>()
            - ways_to_choose.ln();
        let expected = split - as_gaussian(&dragged.all[..10]);
        assert!((precise.odds_as_precise_part(0.05, &dragged, 0.6) - expected).abs() < 1e-9);
        // A bound that is hardly tighter, or that leaves no redundancy, describes no part.
        for bound in [0.25, 0.012] {
            assert_eq!(precise.odds_as_precise_part(bound, &dragged, 0.6), f64::NEG_INFINITY);
        }
    }

    /// Student's t with two degrees of freedom and no sampling error, under a fit that is off by `drag`.
    fn heavy_tailed(count: usize, scale: f64, drag: f64) -> Residuals {
        let law = StudentsT::new(drag, scale, 2.0).unwrap();
        let r2 = |at: usize| law.inverse_cdf((at as f64 + 0.5) / count as f64).powi(2);
        let all = (0..count).map(|at| Residual { r2: r2(at), dimensions: 1.0 }).collect();
        Residuals { all, parameters: Some(0) }
    }

    #[test]
    fn the_likelihood_of_heavy_tails_is_students_less_a_small_price() {
        for scale in [1e-3, 50.0] {
            let residuals = heavy_tailed(400, scale, 0.0);
            let law = StudentsT::new(0.0, scale, 2.0).unwrap();
            let exact: f64 = residuals.all.iter().map(|row| law.ln_pdf(row.r2.sqrt())).sum();
            let price = exact - residuals.log_likelihood(100.0 * scale);
            assert!((0.0..8.0).contains(&price), "{price}");
        }
    }

    #[test]
    fn heavy_tails_are_no_precise_part_however_far_the_looser_fit_was_dragged() {
        let precise = heavy_tailed(400, 0.01, 0.0);
        let odds = [0.05, 0.2]
            .map(|drag| precise.odds_as_precise_part(0.04, &heavy_tailed(400, 0.01, drag), 1.0));
        assert!(odds[0] < 0.0 && (odds[0] - odds[1]).abs() < 1e-9, "{odds:?}");
    }
}

//! The prior on which links are true.
//!
//! For each role and each size of cluster an unknown share of the links is false, and that share is
//! integrated out under a beta prior. So a lone closure is suspect where most lone ones are false,
//! and a run of five where false runs of five have been seen.

use sesync::Role;

use super::model::Model;
use super::noise::ROLES;

/// Sizes go by powers of two: 1, 2, 3 to 4, 5 to 8, and so on.
const SIZES: usize = 6;
const LONE: usize = 0;
const PAIR: usize = 1;
/// Trusted links are a class of their own.
const TRUSTED: usize = SIZES;
const CLASSES: usize = SIZES + 1;

/// The odds that a lone link is false, before any is seen.
const LONE_ODDS: f64 = 0.2;
/// Those odds fall by this factor each time that the size of the cluster doubles.
const FALL_PER_DOUBLING: f64 = 8.0;
/// The same odds for a trusted link, which a few contrary closures outweigh.
const TRUSTED_ODDS: f64 = 1e-4;
/// The share of the lone links that agree with another by luck, and so make a false pair.
const LUCKY_PAIRS: f64 = 0.01;
/// A step with this much confirmation, in nats, counts as one of a pair.
const CONFIRMED: f64 = 1.0;

/// The false and the true links of one role and class.
#[derive(Clone, Copy, Default)]
struct Counts {
    rejected: f64,
    kept: f64,
}

impl Counts {
    fn log_beta(self) -> f64 {
        libm::lgamma(self.rejected) + libm::lgamma(self.kept)
            - libm::lgamma(self.rejected + self.kept)
    }

    fn plus(self, other: Self) -> Self {
        Self { rejected: self.rejected + other.rejected, kept: self.kept + other.kept }
    }
}

pub(super) struct Labels {
    counts: [[Counts; CLASSES]; ROLES],
    lost_steps: usize,
}

fn class<const D: usize>(model: &Model<D>, link: usize) -> usize {
    let known = &model.known[link];
    match known.step {
        step if step.is_jump => LONE,
        _ if known.is_trusted => TRUSTED,
        step if step.confirmation > CONFIRMED => PAIR,
        _ => class_of_size(known.cluster_size),
    }
}

fn class_of_size(cluster_size: usize) -> usize {
    (cluster_size.next_power_of_two().ilog2() as usize).min(SIZES - 1)
}

impl Labels {
    pub fn new<const D: usize>(model: &Model<D>, kept: &[bool]) -> Self {
        let mut counts = [[Counts::default(); CLASSES]; ROLES];
        for (link, &is_kept) in kept.iter().enumerate() {
            let own = &mut counts[model.links[link].role as usize][class(model, link)];
            own.kept += f64::from(is_kept);
            own.rejected += f64::from(!is_kept);
        }
        Self { counts, lost_steps: model.lost_steps }
    }

    /// The links that count as seen before any is.
    fn in_advance(&self, role: Role, class: usize) -> Counts {
        let by_size = LONE_ODDS / FALL_PER_DOUBLING.powi(class as i32);
        let lone = self.counts[role as usize][LONE];
        let rejected = match class {
            TRUSTED if role == Role::Odometry && self.lost_steps > 0 => self.lost_steps as f64,
            TRUSTED => TRUSTED_ODDS,
            PAIR => by_size + LUCKY_PAIRS * (lone.rejected + lone.kept),
            _ => by_size,
        };
        Counts { rejected, kept: 1.0 }
    }

    pub fn log_prior(&self) -> f64 {
        let of_class = |role: Role, class: usize| {
            let in_advance = self.in_advance(role, class);
            self.counts[role as usize][class].plus(in_advance).log_beta() - in_advance.log_beta()
        };
        Role::ALL
            .into_iter()
            .flat_map(|role| (0..CLASSES).map(move |class| of_class(role, class)))
            .sum()
    }

    /// The log-odds that one more link is true.
    pub fn log_odds_of_new(&self, role: Role, cluster_size: usize) -> f64 {
        let class = class_of_size(cluster_size);
        let all = self.counts[role as usize][class].plus(self.in_advance(role, class));
        libm::log(all.kept / all.rejected)
    }

    /// The log-odds that the first link of a run is true, given the labels of all those outside it.
    pub fn log_odds<const D: usize>(&self, model: &Model<D>, run: &[usize], is_kept: bool) -> f64 {
        let role = model.links[run[0]].role;
        let class = class(model, run[0]);
        let alike = run.iter().filter(|&&link| self::class(model, link) == class).count() as f64;
        let own =
            Counts { rejected: -alike * f64::from(!is_kept), kept: -alike * f64::from(is_kept) };
        let others = self.counts[role as usize][class].plus(own).plus(self.in_advance(role, class));
        libm::log(others.kept / others.rejected)
    }
}

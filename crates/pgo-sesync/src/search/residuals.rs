//! What the kept links leave unexplained, and the noise and the weights that follow from it.

use sesync::Role;

use super::hypothesis::Hypothesis;
use super::model::Model;
use super::noise::{ByClass, Noise, PARTS, ROTATION, TRANSLATION};
use super::tails::{self, Tails};

/// The noise and the weights depend on each other, so they are updated in turn this many times.
const ALTERNATIONS: usize = 3;
/// However precise most steps are, any may be within this factor of the variance that it states.
const STATED_SLACK: f64 = 10.0;

/// The kept links that share one weight.
struct Chain {
    role: Role,
    /// The cost of their rotations and translations under the stated information.
    costs: [f64; 2],
    /// How many numbers of each the other links check.
    redundancies: [f64; 2],
    /// The mean of their weights, which differ just after two chains have become one.
    weight: f64,
    length: usize,
    /// The weight under which a step has about the variance that it states.
    stated_weight: f64,
}

impl Chain {
    fn tails(&self) -> Tails {
        match self.role {
            Role::Odometry => Tails::of_chain(self.length).down_to(self.stated_weight),
            role => Tails::of_link(role),
        }
    }

    fn redundancy(&self) -> f64 {
        self.redundancies[0] + self.redundancies[1]
    }

    fn cost(&self, noise: &Noise) -> f64 {
        PARTS.iter().map(|&part| self.costs[part] / noise[self.role][part]).sum()
    }
}

pub(super) struct Residuals {
    chains: Vec<Chain>,
    /// For each link, unless it is rejected or a constraint.
    chain_of: Vec<Option<usize>>,
    /// The length of the chain that a step of the odometry is in, on average.
    usual_chain: usize,
}

/// A better noise and better weights for a hypothesis.
#[derive(Clone)]
pub(super) struct Rescaling {
    pub noise: Noise,
    pub weights: Vec<f64>,
    /// About what they add to the score.
    pub gain: f64,
}

impl Residuals {
    /// `redundancy` gives that of the rotation and the translation of a kept link.
    pub fn new<const D: usize>(
        model: &Model<D>,
        hypothesis: &Hypothesis<D>,
        redundancy: impl Fn(usize) -> [f64; 2],
    ) -> Self {
        let first = tails::chains(model.nodes, &model.links, &hypothesis.kept);
        let share_of_stated = |part: usize| {
            hypothesis.noise[Role::Odometry][part] / model.prior.stated[Role::Odometry][part]
        };
        let stated_weight =
            STATED_SLACK * share_of_stated(ROTATION).max(share_of_stated(TRANSLATION));
        let mut chains = Vec::new();
        let mut chain_of = vec![None; first.len()];
        for (index, link) in model.links.iter().enumerate() {
            if !hypothesis.kept[index] || link.role == Role::Constraint {
                continue;
            }
            let at = chain_of[first[index]].unwrap_or(chains.len());
            if at == chains.len() {
                let role = link.role;
                let zero = [0.0; 2];
                chains.push(Chain {
                    role,
                    costs: zero,
                    redundancies: zero,
                    weight: 0.0,
                    length: 0,
                    stated_weight,
                });
            }
            chain_of[index] = Some(at);
            let chain = &mut chains[at];
            let errors = link.squared_errors(&hypothesis.poses);
            for part in PARTS {
                chain.costs[part] += [link.kappa, link.tau][part] * errors[part];
                chain.redundancies[part] += redundancy(index)[part];
            }
            chain.length += 1;
            chain.weight += (hypothesis.weights[index] - chain.weight) / chain.length as f64;
        }
        let lengths =
            || chains.iter().filter(|chain| chain.role == Role::Odometry).map(|chain| chain.length);
        let usual_chain = lengths().map(|length| length * length).sum::<usize>()
            / lengths().sum::<usize>().max(1);
        Self { chains, chain_of, usual_chain: usual_chain.max(1) }
    }

    /// The tails with which the odometry gives way to a run or to a step. A step amid closures has no
    /// long chain beside it to give way.
    pub fn tails_of_odometry(&self, link: usize) -> Tails {
        let own = self.chain_of[link].map(|at| &self.chains[at]);
        let own = own.filter(|chain| chain.role == Role::Odometry);
        Tails::of_chain(own.map_or(usize::MAX, |chain| chain.length).min(self.usual_chain))
    }

    pub fn redundancy(&self) -> f64 {
        self.chains.iter().map(Chain::redundancy).sum()
    }

    /// The log-probability of the weights.
    pub fn log_prior_of_weights(&self) -> f64 {
        self.chains
            .iter()
            .map(|chain| chain.tails().log_prior(chain.weight, chain.redundancy()))
            .sum()
    }

    pub fn rescaling<const D: usize>(&self, model: &Model<D>, current: &Noise) -> Rescaling {
        let before: Vec<f64> = self.chains.iter().map(|chain| chain.weight).collect();
        let mut noise = *current;
        let mut weights = before.clone();
        for _ in 0..ALTERNATIONS {
            let (costs, redundancies) = self.sums(&weights);
            noise = model.prior.estimate(&costs, &redundancies);
            for (weight, chain) in weights.iter_mut().zip(&self.chains) {
                *weight = chain.tails().weight(chain.cost(&noise), chain.redundancy());
            }
        }
        let gain = self.log_likelihood(&noise, &weights) - self.log_likelihood(current, &before);
        let weights =
            self.chain_of.iter().map(|chain| chain.map_or(1.0, |at| weights[at])).collect();
        Rescaling { noise, weights, gain }
    }

    /// The weighted cost and the redundancy of each class.
    fn sums(&self, weights: &[f64]) -> (ByClass, ByClass) {
        let mut costs = ByClass::default();
        let mut redundancies = ByClass::default();
        for (chain, weight) in self.chains.iter().zip(weights) {
            for part in PARTS {
                costs[chain.role][part] += weight * chain.costs[part];
                redundancies[chain.role][part] += chain.redundancies[part];
            }
        }
        (costs, redundancies)
    }

    /// What the score owes to the noise and the weights, if the residuals stayed as they are.
    fn log_likelihood(&self, noise: &Noise, weights: &[f64]) -> f64 {
        let (costs, redundancies) = self.sums(weights);
        let of_class = |role: Role, part: usize| {
            let variance = noise[role][part];
            -0.5 * (costs[role][part] / variance + redundancies[role][part] * libm::log(variance))
        };
        let of_weight = |(chain, &weight): (&Chain, &f64)| {
            0.5 * chain.redundancy() * libm::log(weight) + chain.tails().log_prior(weight, 0.0)
        };
        ByClass::from_fn(of_class).sum()
            + self.chains.iter().zip(weights).map(of_weight).sum::<f64>()
    }
}

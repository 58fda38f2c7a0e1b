//! Short cycles: two links of one role, and the odometry between their ends.
//!
//! Two true links close such a cycle within its noise. So do two false ones that make the same
//! mistake, as in a corridor that looks like another, or under multipath.

use rayon::prelude::*;
use sesync::{Link, Role};

use super::neighbours;
use super::noise::{Noise, PARTS, ROTATION, TRANSLATION, chi_square};
use super::spread::Spread;
use super::tails::Tails;
use super::track::{Track, quantile, unit_variances};

/// Each sighting is compared with this many earlier ones of its landmark.
const EARLIER_SIGHTINGS: usize = 3;
/// A cycle may close with a cost of this many 0.99 quantiles, since the noise is only a first guess.
const MOST_QUANTILES: f64 = 5.0;

#[derive(Clone, Copy)]
pub(super) struct Cycle {
    /// The two links.
    pub first: usize,
    pub second: usize,
    pub role: Role,
    /// The most steps of odometry between their ends.
    pub gap: usize,
    /// How many numbers it checks of a rotation and of a translation, and their squared errors.
    pub freedom: [usize; 2],
    pub errors: [f64; 2],
    /// What unit noise in the two links, and in the odometry, adds to the variance of each number.
    pub own: [f64; 2],
    pub drift: [f64; 2],
    /// The squared arm by which noise in rotation moves the translation.
    lever: f64,
    /// The squared distance that it walks.
    pub span: f64,
    /// The first and the last node of each walk.
    pub walks: [(usize, usize); 2],
}

impl Cycle {
    pub fn variances(&self, noise: &Noise) -> [f64; 2] {
        let [turn, shift] = PARTS.map(|part| {
            noise[self.role][part] * self.own[part] + noise[Role::Odometry][part] * self.drift[part]
        });
        [turn, shift + turn * self.lever]
    }

    pub fn measured_parts(&self) -> impl Iterator<Item = usize> {
        PARTS.into_iter().filter(|&part| self.freedom[part] > 0)
    }

    pub fn total_freedom(&self) -> usize {
        self.freedom[ROTATION] + self.freedom[TRANSLATION]
    }

    /// The squared error in units of its variance.
    pub fn cost(&self, noise: &Noise) -> f64 {
        let variances = self.variances(noise);
        self.measured_parts().map(|part| self.errors[part] / variances[part]).sum()
    }

    /// The log-density of the error if the two links agree.
    pub fn log_density(&self, noise: &Noise) -> f64 {
        let variances = self.variances(noise);
        let widths = self.measured_parts().map(|k| variances[k].powi(self.freedom[k] as i32));
        Tails::of_link(self.role).log_density(self.cost(noise), self.total_freedom())
            - 0.5 * libm::log(widths.product())
    }

    /// The log-odds that the two links agree, against chance. A longer cycle is one of more that
    /// could have closed.
    pub fn evidence<const D: usize>(&self, noise: &Noise, spread: &Spread<D>) -> f64 {
        self.log_density(noise) - spread.log_density(self.freedom) - libm::log(self.gap as f64)
    }

    /// Whether the two links agree. Fixes compare one number, which never beats chance by much.
    pub fn closes<const D: usize>(&self, noise: &Noise, spread: &Spread<D>) -> bool {
        self.cost(noise) <= MOST_QUANTILES * chi_square(self.total_freedom())
            && (self.role == Role::Prior || self.evidence(noise, spread) > 0.0)
    }
}

/// The links of a graph with its dead reckoning.
pub(super) struct Cycles<'a, const D: usize> {
    /// Sorted by their ends.
    pub links: &'a [Link<D>],
    pub track: &'a Track<D>,
}

impl<const D: usize> Cycles<'_, D> {
    fn of_role(&self, role: Role) -> Vec<usize> {
        (0..self.links.len()).filter(|&index| self.links[index].role == role).collect()
    }

    fn stretch(&self, node: usize) -> usize {
        self.track.nodes[node].stretch
    }

    /// A squared length that most links between poses, or most sightings, are under.
    pub fn squared_range(&self, role: Role) -> f64 {
        let usual = |role: Role| {
            let own = self.links.iter().filter(|link| link.role == role);
            quantile(own.map(|link| link.pose.translation.norm_squared()), 0.75).unwrap_or(0.0)
        };
        usual(role).max(usual(Role::Odometry))
    }

    /// The cycles of each closure with its nearest neighbours.
    pub fn of_closures(&self) -> Vec<Cycle> {
        let stretches = |&index: &usize| {
            let (early, late) = self.links[index].ends();
            (self.stretch(early), self.stretch(late))
        };
        let mut closures = self.of_role(Role::Closure);
        closures.retain(|&index| self.links[index].kappa > 0.0);
        closures.sort_by_key(stretches);
        let mut pairs = Vec::new();
        for alike in closures.chunk_by(|a, b| stretches(a) == stretches(b)) {
            let ends = alike.iter().map(|&index| self.links[index].ends());
            pairs.extend(neighbours::pairs(ends).into_iter().map(|(a, b)| (alike[a], alike[b])));
        }
        let close = |(first, second): (usize, usize)| self.between_closures(first, second);
        pairs.into_par_iter().with_min_len(4096).map(close).collect()
    }

    /// The cycles of each sighting with earlier ones of its landmark.
    pub fn of_sightings(&self) -> Vec<Cycle> {
        let mut sightings = self.of_role(Role::Sighting);
        sightings.sort_by_key(|&index| self.links[index].to);
        let is_cycle = |&(first, second): &(usize, usize)| {
            let first = &self.links[first];
            let second = &self.links[second];
            first.to == second.to && self.stretch(first.from) == self.stretch(second.from)
        };
        let pairs = (1..=EARLIER_SIGHTINGS)
            .flat_map(|gap| sightings.iter().copied().zip(sightings.iter().copied().skip(gap)));
        pairs
            .filter(is_cycle)
            .map(|(first, second)| self.between_sightings(first, second))
            .collect()
    }

    /// The cycle of each position fix with the one before. Nothing has turned the world yet, so it
    /// compares only their distance.
    pub fn of_fixes(&self) -> Vec<Cycle> {
        let place = |&index: &usize| {
            let reckoning = &self.track.nodes[self.links[index].to];
            (reckoning.stretch, reckoning.steps)
        };
        let mut fixes = self.of_role(Role::Prior);
        fixes.retain(|&index| self.links[index].freedom()[TRANSLATION] > 1);
        fixes.sort_by_key(place);
        let pairs = fixes.windows(2).filter(|pair| place(&pair[0]).0 == place(&pair[1]).0);
        pairs.map(|pair| self.between_fixes(pair[0], pair[1])).collect()
    }

    /// The cycle of any two links, if they have one role and their ends are at most `most_steps`
    /// of odometry apart.
    pub fn between(&self, first: usize, second: usize, most_steps: usize) -> Option<Cycle> {
        let earlier = &self.links[first];
        let later = &self.links[second];
        let are_near = |(from, to): (usize, usize)| {
            self.stretch(from) == self.stretch(to)
                && self.track.steps_between(from, to) <= most_steps
        };
        let both = |is_so: fn(&Link<D>) -> bool| is_so(earlier) && is_so(later);
        match (earlier.role, later.role) {
            (Role::Closure, Role::Closure) if both(|link| link.kappa > 0.0) => {
                let is_cycle = walks_between(earlier, later).into_iter().all(are_near);
                is_cycle.then(|| self.between_closures(first, second))
            }
            (Role::Sighting, Role::Sighting) if earlier.to == later.to => {
                are_near((earlier.from, later.from)).then(|| self.between_sightings(first, second))
            }
            (Role::Prior, Role::Prior) if both(|link| link.freedom()[TRANSLATION] > 1) => {
                are_near((earlier.to, later.to)).then(|| self.between_fixes(first, second))
            }
            _ => None,
        }
    }

    fn between_fixes(&self, first: usize, second: usize) -> Cycle {
        let earlier = &self.links[first];
        let later = &self.links[second];
        let cycle = self.open_cycle(first, second, &[(earlier.to, later.to)]);
        let distance = (earlier.pose.translation - later.pose.translation).norm();
        let error = (distance - cycle.span.sqrt()).powi(2);
        Cycle { freedom: [0, 1], errors: [0.0, error], lever: 0.0, ..cycle }
    }

    fn between_sightings(&self, first: usize, second: usize) -> Cycle {
        let earlier = &self.links[first];
        let later = &self.links[second];
        let cycle = self.open_cycle(first, second, &[(earlier.from, later.from)]);
        let walk = self.track.walk(earlier.from, later.from);
        let lever = cycle.lever + later.pose.translation.norm_squared() / 2.0;
        Cycle { errors: later.squared_errors_between(&walk, &earlier.pose), lever, ..cycle }
    }

    fn between_closures(&self, first: usize, second: usize) -> Cycle {
        let known = &self.links[first];
        let tested = &self.links[second];
        let cycle = self.open_cycle(first, second, &walks_between(known, tested));
        let lever = cycle.lever + tested.pose.translation.norm_squared() / 2.0;
        Cycle { errors: self.errors_between(known, tested), lever, ..cycle }
    }

    /// How far a closure is from where another and the odometry put its ends.
    fn errors_between(&self, known: &Link<D>, tested: &Link<D>) -> [f64; 2] {
        let [early, late] =
            walks_between(known, tested).map(|(from, to)| self.track.walk(from, to));
        let late = known.forward() * late;
        let (from, to) = if tested.from < tested.to { (early, late) } else { (late, early) };
        let [turn, shift] = tested.squared_errors_between(&from, &to);
        [turn / 2.0, shift]
    }

    /// The same cycle of closures, had each measured its first pose from its second.
    pub fn inverted(&self, cycle: &Cycle) -> Cycle {
        let [known, tested] = [cycle.first, cycle.second].map(|index| {
            let link = &self.links[index];
            Link { pose: link.pose.inverse(), ..link.clone() }
        });
        Cycle { errors: self.errors_between(&known, &tested), ..*cycle }
    }

    /// A cycle through two links and these walks along the odometry, with no error yet.
    fn open_cycle(&self, first: usize, second: usize, walks: &[(usize, usize)]) -> Cycle {
        let pair = [&self.links[first], &self.links[second]];
        let freedoms = pair.map(Link::freedom);
        let variances = pair.map(unit_variances);
        let mut drift = [0.0; 2];
        let mut span = 0.0_f64;
        let mut gap = 1;
        for &(from, to) in walks {
            let added = self.track.drift(from, to);
            drift = PARTS.map(|part| drift[part] + added[part]);
            let [start, end] = [from, to].map(|node| self.track.nodes[node].pose.translation);
            span = span.max((end - start).norm_squared());
            gap = gap.max(self.track.steps_between(from, to));
        }
        Cycle {
            first,
            second,
            role: pair[0].role,
            gap,
            freedom: PARTS.map(|part| freedoms[0][part].min(freedoms[1][part])),
            errors: [0.0; 2],
            own: PARTS.map(|part| variances[0][part] + variances[1][part]),
            drift,
            // Errors of heading along a walk swing, on average, a third of its squared length.
            lever: span / 3.0,
            span,
            walks: [walks[0], walks.get(1).copied().unwrap_or_default()],
        }
    }
}

/// From each end of one closure to the same end of another.
fn walks_between<const D: usize>(known: &Link<D>, tested: &Link<D>) -> [(usize, usize); 2] {
    [(known.ends().0, tested.ends().0), (known.ends().1, tested.ends().1)]
}

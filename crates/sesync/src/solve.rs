//! SE-Sync: a local minimum and its verification, or else the relaxation at a higher rank.
//!
//! False closures make the relaxation loose and fill the Cholesky factor. Where they have weight,
//! the solve goes straight to the relaxation, with only the heaviest links in its factor.

use gnc::{Certificate, Result};
use sparse_cholesky::{Cholesky, Partition, Pattern};

use crate::chordal::chordal_start;
use crate::dual::Dual;
use crate::lbfgs::Minimiser;
use crate::lifted::{Lifted, Relaxation};
use crate::link::{Link, cost, rounded_cost};
use crate::newton::{Effort, Newton};
use crate::pose::Pose;
use crate::{bridges, graph};

/// The work of a factorisation, in products of blocks for each link, that costs no more than a few
/// steps of L-BFGS; and the work that a check of one solve is worth.
const CHEAP_WORK: f64 = 60.0;
const WORTH_CHECKING: f64 = 3000.0;
/// The squared chordal distance, of about 30 degrees, beyond which a link does not fit a start.
const MISFIT: f64 = 0.5;
const MOST_STEPS: usize = 600;

/// How much to pay for a lower bound.
#[derive(Clone, Copy, PartialEq)]
pub enum Proof {
    IfCheap,
    /// It is always worked out, but is rough where the relaxation is loose.
    Always,
    /// A loose relaxation is solved to the end, which can take seconds, for the best bound.
    Closest,
}

pub struct Solution<const D: usize> {
    pub poses: Vec<Pose<D>>,
    /// `None` if it was not worked out.
    pub lower_bound: Option<f64>,
    pub is_certified: bool,
}

impl<const D: usize> Solution<D> {
    fn checked(poses: Vec<Pose<D>>, lower_bound: Option<f64>) -> Self {
        Self { poses, lower_bound, is_certified: lower_bound.is_some() }
    }
}

/// Minimises globally. The links already carry their weights, which come with them to say which are
/// heaviest. `warm` is tried before the chordal start.
pub fn solve<const D: usize>(
    cache: &mut Option<Newton>,
    nodes: usize,
    (links, weights): (&[Link<D>], &[f64]),
    mut warm: Option<Vec<Pose<D>>>,
    proof: Proof,
) -> Result<Solution<D>> {
    if links.iter().any(|link| link.anisotropy.is_some()) {
        let newton = Newton::reuse(cache, nodes, links)?;
        let mut poses = warm.map_or_else(|| chordal_start(&newton.pattern, links), Ok)?;
        newton.minimise(links, &[], &mut poses, Effort { tolerance: 1e-10, ..Effort::EXACT })?;
        return Ok(Solution { poses, lower_bound: Some(0.0), is_certified: false });
    }
    let is_bridge = graph::bridges(nodes, links, |_| true);
    if !is_bridge.contains(&true) {
        return solve_cycles(cache, nodes, (links, weights), warm, proof);
    }
    // An analysis that is already in hand is worth one try with the bridges left in.
    if let Some(newton) = cache.as_mut().filter(|newton| newton.pattern.fits(links))
        && let Some(poses) = warm.as_mut()
        && newton.minimise(links, &[], poses, Effort::EXACT).is_ok()
        && let Some(lower_bound) = verify_after(newton, links, poses)?
    {
        return Ok(Solution::checked(std::mem::take(poses), Some(lower_bound)));
    }
    let (bridges, cyclic) = partition(links, &is_bridge);
    let (_, weights) = partition(weights, &is_bridge);
    let mut solution = solve_cycles(cache, nodes, (&cyclic, &weights), warm, proof)?;
    bridges::join(&graph::parts(nodes, &cyclic, |_| true), &bridges, &mut solution.poses);
    Ok(solution)
}

/// The items that are marked, and the others.
fn partition<T: Clone>(items: &[T], marks: &[bool]) -> (Vec<T>, Vec<T>) {
    let mut marks = marks.iter();
    items.iter().cloned().partition(|_| marks.next() == Some(&true))
}

fn solve_cycles<const D: usize>(
    cache: &mut Option<Newton>,
    nodes: usize,
    (links, weights): (&[Link<D>], &[f64]),
    warm: Option<Vec<Pose<D>>>,
    proof: Proof,
) -> Result<Solution<D>> {
    let fits = |poses: &[Pose<D>]| {
        let misfits =
            links.iter().filter(|link| link.kappa > 0.0 && link.squared_errors(poses)[0] > MISFIT);
        100 * misfits.count() <= links.len()
    };
    let pattern = match cache.take_if(|newton| newton.pattern.fits(links)) {
        Some(newton) => newton.pattern,
        None => Pattern::after(cache.as_ref().map(|earlier| &earlier.pattern), nodes, links)?,
    };
    let is_cheap = pattern.work() <= CHEAP_WORK * links.len() as f64;
    let is_warm = warm.is_some();
    let start =
        if is_warm || !pattern.is_sparse() { warm } else { Some(chordal_start(&pattern, links)?) };
    let mut poses = match start {
        Some(poses) if is_cheap || fits(&poses) => poses,
        start => return relax_lightly(&pattern, (links, weights), start, proof),
    };

    let earlier = cache.take();
    let newton = cache.insert(Newton::new::<D>(pattern, earlier)?);
    let mut least = newton.minimise(links, &[], &mut poses, Effort::EXACT)?;
    let mut lower_bound = verify_after(newton, links, &poses)?;
    // Keeps another local minimum if it is lower, and returns whether the best one is verified.
    let mut try_from = |newton: &mut Newton, mut other: Vec<Pose<D>>, poses: &mut Vec<Pose<D>>| {
        let cost = newton.minimise(links, &[], &mut other, Effort::EXACT)?;
        if cost >= (1.0 - 1e-9) * least {
            return Ok(None);
        }
        least = cost;
        *poses = other;
        verify_after(newton, links, poses)
    };
    if lower_bound.is_none() && is_warm {
        let start = chordal_start(&newton.pattern, links)?;
        lower_bound = try_from(newton, start, &mut poses)?;
    }
    if lower_bound.is_some() {
        return Ok(Solution::checked(poses, lower_bound));
    }
    let relaxation = Relaxation::new(&newton.pattern, links);
    let (x, _) = relax(&relaxation, &poses, cost(links, &poses), proof, false)?;
    let rounded = relaxation.round(&x);
    match try_from(newton, rounded, &mut poses)? {
        None if proof != Proof::IfCheap => loose(&newton.pattern, links, poses, &x),
        lower_bound => Ok(Solution::checked(poses, lower_bound)),
    }
}

/// The lower bound, if these poses are provably optimal. `links` begins with those of the pattern.
fn verify<const D: usize>(
    pattern: &Pattern,
    links: &[Link<D>],
    poses: &[Pose<D>],
) -> Result<Option<f64>> {
    verify_in(&mut Cholesky::default(), pattern, links, poses)
}

/// The same after a descent, whose factor lends its memory.
fn verify_after<const D: usize>(
    newton: &mut Newton,
    links: &[Link<D>],
    poses: &[Pose<D>],
) -> Result<Option<f64>> {
    verify_in(&mut newton.hessian, &newton.pattern, links, poses)
}

fn verify_in<const D: usize>(
    spare: &mut Cholesky,
    pattern: &Pattern,
    links: &[Link<D>],
    poses: &[Pose<D>],
) -> Result<Option<f64>> {
    let rounded = rounded_cost(links, poses);
    if Certificate::new(rounded.cost, 0.0, rounded.negligible_cost()).certified {
        return Ok(Some(0.0));
    }
    let relaxation = Relaxation::new(pattern, links);
    Ok(Dual::new(&relaxation, &relaxation.lift(poses))?.verify(spare))
}

/// Poses that do not verify, with the bound from the solution `x` of the relaxation.
fn loose<const D: usize>(
    pattern: &Pattern,
    links: &[Link<D>],
    poses: Vec<Pose<D>>,
    x: &Lifted,
) -> Result<Solution<D>> {
    let relaxation = Relaxation::new(pattern, links);
    let lower_bound = Some(Dual::new(&relaxation, x)?.weaker_bound());
    Ok(Solution { poses, lower_bound, is_certified: false })
}

/// Minimises the relaxation from these poses. With `descends`, it also gives the local minimum below
/// the rounded solution, and whether that costs no more.
#[allow(clippy::type_complexity)]
fn relax<const D: usize>(
    relaxation: &Relaxation<'_, D>,
    poses: &[Pose<D>],
    cost: f64,
    proof: Proof,
    descends: bool,
) -> Result<(Lifted, Option<(Vec<Pose<D>>, bool)>)> {
    fn with_columns<const D: usize, const P: usize>(
        relaxation: &Relaxation<'_, D>,
        (poses, cost): (&[Pose<D>], f64),
        (tolerance, most_steps): (f64, usize),
        descends: bool,
    ) -> Result<(Lifted, Option<(Vec<Pose<D>>, bool)>)> {
        let minimiser = Minimiser::<D, P>::new(relaxation, cost)?;
        let (x, relaxed) = minimiser.minimise(&relaxation.lift(poses), true, tolerance, most_steps);
        let descended = descends.then(|| {
            let (rounded, cost) = minimiser.minimise(
                &relaxation.lift(&relaxation.round(&x)),
                false,
                1e-3 * tolerance,
                most_steps,
            );
            (relaxation.round(&rounded), cost <= relaxed * (1.0 + Certificate::TOLERANCE))
        });
        Ok((x, descended))
    }
    let effort = if proof == Proof::Closest { (1e-10, 5 * MOST_STEPS) } else { (1e-6, MOST_STEPS) };
    match D {
        2 => with_columns::<D, 4>(relaxation, (poses, cost), effort, descends),
        _ => with_columns::<D, 8>(relaxation, (poses, cost), effort, descends),
    }
}

/// Solves the relaxation without the factor of the `whole` pattern, unless a proof needs it.
fn relax_lightly<const D: usize>(
    whole: &Pattern,
    (links, weights): (&[Link<D>], &[f64]),
    start: Option<Vec<Pose<D>>>,
    proof: Proof,
) -> Result<Solution<D>> {
    if let Some(poses) = start.as_ref().filter(|_| proof != Proof::IfCheap)
        && let Some(lower_bound) = verify(whole, links, poses)?
    {
        return Ok(Solution::checked(poses.clone(), Some(lower_bound)));
    }
    let (pattern, ordered) = heaviest(whole.nodes(), links, weights)?;
    let start = start.map_or_else(|| chordal_start(&pattern, &ordered[..pattern.links()]), Ok)?;
    let relaxation = Relaxation::new(&pattern, &ordered);
    let first_cost = cost(links, &start);
    let (x, descended) =
        relax(&relaxation, &start, first_cost.min(typical_cost(links)), proof, true)?;
    let (poses, is_tight) =
        descended.filter(|(poses, _)| cost(links, poses) <= first_cost).unwrap_or((start, true));
    let is_checked = proof != Proof::IfCheap || whole.work() <= WORTH_CHECKING * links.len() as f64;
    let lower_bound = match is_tight {
        true if is_checked => verify(whole, links, &poses)?,
        true => verify(&pattern, &ordered, &poses)?,
        false => None,
    };
    if lower_bound.is_some() || proof == Proof::IfCheap {
        return Ok(Solution::checked(poses, lower_bound));
    }
    let node_at = {
        let mut node_at = vec![0; whole.nodes()];
        (0..whole.nodes()).for_each(|node| node_at[whole.position[node]] = node);
        node_at
    };
    let x = Lifted::from_fn(x.nrows(), x.ncols(), |row, column| {
        x[(4 * pattern.position[node_at[row / 4]] + row % 4, column)]
    });
    loose(whole, links, poses, &x)
}

/// What the closures cost if their rotations are all far off. A start can cost far more.
fn typical_cost<const D: usize>(links: &[Link<D>]) -> f64 {
    let closures = links.iter().filter(|link| !link.is_odometry());
    closures.map(|link| link.kappa + 0.1 * link.tau * link.pose.translation.norm_squared()).sum()
}

/// A pattern of the odometry, a spanning forest and as many of the heaviest links as keep its factor
/// cheap; and all the links, with those first.
fn heaviest<const D: usize>(
    nodes: usize,
    links: &[Link<D>],
    weights: &[f64],
) -> Result<(Pattern, Vec<Link<D>>)> {
    let mut order: Vec<usize> = (0..links.len()).collect();
    let rank = |index: usize| weights[index] + f64::from(links[index].is_odometry());
    order.sort_by(|&a, &b| rank(b).total_cmp(&rank(a)));
    let mut forest = Partition::new(nodes, std::iter::empty());
    let (mut order, others): (Vec<usize>, Vec<usize>) =
        order.into_iter().partition(|&index| forest.join(links[index].ends()));
    let needed = order.len();
    let mut extra = others.len().min(nodes);
    order.extend(others);
    let ordered: Vec<Link<D>> = order.into_iter().map(|index| links[index].clone()).collect();
    loop {
        let pattern = Pattern::new(nodes, &ordered[..needed + extra])?;
        if extra == 0 || pattern.work() <= 0.25 * CHEAP_WORK * links.len() as f64 {
            return Ok((pattern, ordered));
        }
        extra = 2 * extra / 3;
    }
}

#[cfg(test)]
mod tests {
    use consensus::draws::Draws;
    use nalgebra::Vector6;

    use super::*;
    use crate::testing::random_pose;

    /// A ring of 30 poses with a few chords.
    fn ring<const D: usize>(draws: &mut Draws, noise: f64) -> Vec<Link<D>> {
        let truth: Vec<Pose<D>> = (0..30).map(|_| random_pose(draws)).collect();
        let pairs = (0..30).map(|from| (from, (from + 1) % 30)).chain([(0, 3), (10, 14), (25, 22)]);
        let mut link = |(from, to): (usize, usize)| {
            let mut error = Vector6::zeros();
            Pose::<D>::AXES[..Pose::<D>::FREEDOM]
                .iter()
                .for_each(|&axis| error[axis] = noise * draws.noise());
            Link::new(from, to, (truth[from].inverse() * truth[to]).stepped(&error), 10.0, 1.0)
        };
        pairs.map(&mut link).collect()
    }

    fn solved<const D: usize>(links: &[Link<D>]) -> Solution<D> {
        solve(&mut None, 30, (links, &vec![1.0; links.len()]), None, Proof::Closest).unwrap()
    }

    fn climbs_from_local_minima<const D: usize>() {
        let mut local_minima = 0;
        for seed in 0..15 {
            let (draws, cache) = (&mut Draws::new(seed), &mut None);
            let links = ring::<D>(draws, 0.02);
            let newton = Newton::reuse(cache, 30, &links).unwrap();
            let optimum = cost(&links, &solved(&links).poses);
            let mut poses: Vec<Pose<D>> = (0..30).map(|_| random_pose(draws)).collect();
            let local = newton
                .minimise(&links, &[], &mut poses, Effort { most_steps: 2000, ..Effort::EXACT })
                .unwrap();
            if local > 1.01 * optimum {
                local_minima += 1;
                assert_eq!(verify(&newton.pattern, &links, &poses).unwrap(), None);
                let weights = vec![1.0; links.len()];
                let climbed =
                    relax_lightly(&newton.pattern, (&links, &weights), Some(poses), Proof::Closest)
                        .unwrap();
                let lower_bound = climbed.lower_bound.unwrap();
                assert!((cost(&links, &climbed.poses) / optimum - 1.0).abs() < 1e-8);
                assert!(
                    lower_bound <= optimum && Certificate::new(optimum, lower_bound, 0.0).certified
                );
            }
        }
        assert!(local_minima >= 3, "{local_minima}");
    }

    #[test]
    fn a_local_minimum_is_refused_and_the_relaxation_leads_from_it_to_the_optimum() {
        climbs_from_local_minima::<2>();
        climbs_from_local_minima::<3>();
    }

    fn bounds_loose_relaxations<const D: usize>() {
        let mut loose = 0;
        for seed in 0..8 {
            let (draws, cache) = (&mut Draws::new(seed), &mut None);
            let mut links = ring::<D>(draws, 1.0);
            links.extend(
                (0..15).map(|from| Link::new(from, from + 11, random_pose(draws), 10.0, 1.0)),
            );
            let newton = Newton::reuse(cache, 30, &links).unwrap();
            let solution = solved(&links);
            let lower_bound = solution.lower_bound.unwrap();
            let found = cost(&links, &solution.poses);
            let certified = Certificate::new(found, lower_bound, 0.0).certified;
            loose += usize::from(!certified);
            assert!(lower_bound > 0.5 * found);
            for _ in 0..15 {
                let mut poses: Vec<Pose<D>> = (0..30).map(|_| random_pose(draws)).collect();
                let other = newton.minimise(&links, &[], &mut poses, Effort::EXACT).unwrap();
                assert!(other >= lower_bound && (!certified || other > found * (1.0 - 1e-4)));
            }
        }
        assert!(loose >= 3, "{loose}");
    }

    #[test]
    fn a_relaxation_that_is_not_tight_gives_an_honest_gap() {
        bounds_loose_relaxations::<2>();
        bounds_loose_relaxations::<3>();
    }
}

//! SE-Sync: a local minimum, its verification, and the Riemannian staircase if that fails.

mod chordal;
mod dual;
mod lifted;
mod trust_region;

use gnc::{Certificate, Result};

pub(crate) use self::chordal::chordal_start;
use self::dual::Dual;
use self::lifted::{Lifted, Relaxation};
use self::trust_region::TrustRegion;
use crate::graph::{Link, cost, rounded_cost};
use crate::newton::{Effort, Newton};
use crate::sparse::Pattern;
use crate::{Pose, bridges};

const MOST_EXTRA_COLUMNS: usize = 8;
/// Products with the Hessian in one climb. A climb that runs out still gives a valid bound.
const BUDGET: usize = 2500;

pub(crate) struct Solution<const D: usize> {
    pub poses: Vec<Pose<D>>,
    pub lower_bound: f64,
}

/// Minimises globally. `warm` is tried before the chordal start.
pub(crate) fn solve<const D: usize>(
    cache: &mut Option<Newton>,
    nodes: usize,
    links: &[Link<D>],
    mut warm: Option<Vec<Pose<D>>>,
) -> Result<Solution<D>> {
    let (cyclic, bridges) = bridges::split(nodes, links);
    // An analysis that is already in hand is worth one try with the bridges left in.
    if let Some(newton) = cache.as_mut().filter(|newton| newton.pattern.fits(links))
        && let Some(poses) = warm.as_mut().filter(|_| !bridges.is_empty())
        && newton.minimise(links, &[], poses, Effort::EXACT).is_ok()
        && let Some(lower_bound) = verify(&newton.pattern, links, poses)?
    {
        return Ok(Solution { poses: std::mem::take(poses), lower_bound });
    }
    let newton = Newton::reuse(cache, nodes, &cyclic)?;
    let mut solution = solve_cycles(newton, &cyclic, warm)?;
    bridges::join(&newton.pattern.root, &bridges, &mut solution.poses);
    Ok(solution)
}

fn solve_cycles<const D: usize>(
    newton: &mut Newton,
    links: &[Link<D>],
    warm: Option<Vec<Pose<D>>>,
) -> Result<Solution<D>> {
    let mut best: Option<(Vec<Pose<D>>, f64)> = None;
    for start in warm.map(Some).into_iter().chain([None]) {
        let mut poses = start.map_or_else(|| chordal_start(&newton.pattern, links), Ok)?;
        let cost = newton.minimise(links, &[], &mut poses, Effort::EXACT)?;
        if best.as_ref().is_none_or(|best| cost < (1.0 - 1e-9) * best.1) {
            if let Some(lower_bound) = verify(&newton.pattern, links, &poses)? {
                return Ok(Solution { poses, lower_bound });
            }
            best = Some((poses, cost));
        }
    }
    climb(newton, links, best.map(|best| best.0).unwrap_or_default())
}

/// The lower bound, if these poses are provably optimal.
pub(crate) fn verify<const D: usize>(
    pattern: &Pattern,
    links: &[Link<D>],
    poses: &[Pose<D>],
) -> Result<Option<f64>> {
    let rounded = rounded_cost(links, poses);
    if Certificate::new(rounded.cost, 0.0, rounded.negligible_cost()).certified {
        return Ok(Some(0.0));
    }
    let relaxation = Relaxation::new(pattern, links);
    Ok(Dual::new(&relaxation, &relaxation.lift(poses))?.verify())
}

/// Adds a column along negative curvature and minimises, until the relaxation is solved; then
/// rounds. Returns the better of that and `poses`.
fn climb<const D: usize>(
    newton: &mut Newton,
    links: &[Link<D>],
    poses: Vec<Pose<D>>,
) -> Result<Solution<D>> {
    let first_cost = cost(links, &poses);
    let relaxation = Relaxation::new(&newton.pattern, links);
    let mut region = TrustRegion::new(&relaxation, links, first_cost, BUDGET)?;
    let (mut x, mut lower_bound) = (relaxation.lift(&poses), 0.0_f64);
    for extra_columns in 0.. {
        let completed = region.completed(&x);
        let mut dual = Dual::new(&relaxation, &completed)?;
        if let Some(bound) = dual.verify() {
            lower_bound = lower_bound.max(bound);
            break;
        }
        let Some((bound, direction)) = dual.bound_and_descent() else { break };
        lower_bound = lower_bound.max(bound);
        let may_climb = extra_columns < MOST_EXTRA_COLUMNS && region.budget > 0;
        let Some(escaped) = may_climb.then(|| escape(&region, &x, &direction)).flatten() else {
            break;
        };
        x = region.minimise(escaped);
    }
    let mut rounded =
        region.translations.complete(&newton.pattern, links, relaxation.round(&x).into_iter());
    let is_better = newton.minimise(links, &[], &mut rounded, Effort::EXACT)? < first_cost;
    let poses = if is_better { rounded } else { poses };
    // A climb that ran out of budget can still round to poses that verify.
    let tight = if is_better { verify(&newton.pattern, links, &poses)? } else { None };
    Ok(Solution { poses, lower_bound: tight.map_or(lower_bound, |tight| tight.max(lower_bound)) })
}

fn escape<const D: usize>(
    region: &TrustRegion<'_, D>,
    x: &Lifted,
    direction: &Lifted,
) -> Option<Lifted> {
    let cost = region.evaluate(x).1;
    let widened = |halvings: i32| {
        let mut wider = x.clone().insert_column(x.ncols(), 0.0);
        wider.set_column(
            x.ncols(),
            &(direction * (0.5f64.powi(halvings) / direction.amax())).column(0),
        );
        Relaxation::<D>::retract(wider)
    };
    (0..20).map(widened).find(|wider| region.evaluate(wider).1 < cost)
}

#[cfg(test)]
mod tests {
    use consensus::draws::Draws;
    use nalgebra::Vector6;

    use super::*;
    use crate::term::tests::random_pose;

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

    fn climbs_from_local_minima<const D: usize>() {
        let mut local_minima = 0;
        for seed in 0..15 {
            let (draws, cache) = (&mut Draws::new(seed), &mut None);
            let links = ring::<D>(draws, 0.02);
            let newton = Newton::reuse(cache, 30, &links).unwrap();
            let optimum = cost(&links, &solve_cycles(newton, &links, None).unwrap().poses);
            let mut poses: Vec<Pose<D>> = (0..30).map(|_| random_pose(draws)).collect();
            let local = newton
                .minimise(&links, &[], &mut poses, Effort { most_steps: 2000, ..Effort::EXACT })
                .unwrap();
            if local > 1.01 * optimum {
                local_minima += 1;
                assert_eq!(verify(&newton.pattern, &links, &poses).unwrap(), None);
                let climbed = climb(newton, &links, poses).unwrap();
                assert!((cost(&links, &climbed.poses) / optimum - 1.0).abs() < 1e-8);
                assert!(
                    climbed.lower_bound <= optimum
                        && Certificate::new(optimum, climbed.lower_bound, 0.0).certified
                );
            }
        }
        assert!(local_minima >= 3, "{local_minima}");
    }

    #[test]
    fn a_local_minimum_is_refused_and_the_staircase_leads_from_it_to_the_optimum() {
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
            let solution = solve_cycles(newton, &links, None).unwrap();
            let found = cost(&links, &solution.poses);
            let certified = Certificate::new(found, solution.lower_bound, 0.0).certified;
            loose += usize::from(!certified);
            assert!(solution.lower_bound > 0.5 * found);
            for _ in 0..15 {
                let mut poses: Vec<Pose<D>> = (0..30).map(|_| random_pose(draws)).collect();
                let other = newton.minimise(&links, &[], &mut poses, Effort::EXACT).unwrap();
                assert!(
                    other >= solution.lower_bound && (!certified || other > found * (1.0 - 1e-4))
                );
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

//! Draws, shortlists, the loop that samples, and the runs around it.

use std::ops::ControlFlow;

use consensus::draws::Draws;
use consensus::runs::{Local, regraduate, run_globally, run_if_clean};
use consensus::sampling::{Plan, Sampler, is_explained, sample_and_score};
use consensus::shortlist::Shortlist;
use gnc::{Options, Report, Result, Search, Solver, Start};

use crate::location::{Location, Point, Searcher};

type Running<'a> = Search<'a, Point<1>>;

fn on_line(values: &[f64], searcher: Searcher<1>) -> Location<1> {
    let mut problem = Location::new(values.iter().map(|&value| Point::<1>::new(value)).collect());
    problem.searcher = searcher;
    problem
}

fn solve(problem: &mut Location<1>) -> Report<Point<1>> {
    gnc::solve(problem, &Options::new(1.0)).unwrap()
}

fn near(value: f64) -> Start<Point<1>> {
    Start::Near(Point::<1>::new(value), 1.0)
}

#[test]
fn a_sample_has_each_index_once_and_equally_often() {
    let (mut draws, mut counts) = (Draws::new(3), [0_u32; 10]);
    for _ in 0..3000 {
        let mut sample = draws.sample(10, 4);
        sample.iter().for_each(|&index| counts[index] += 1);
        sample.sort_unstable();
        sample.dedup();
        assert_eq!(sample.len(), 4);
    }
    assert!(counts.iter().all(|count| count.abs_diff(1200) < 100), "{counts:?}");
    assert_eq!(draws.sample(3, 9).len(), 3);
    let ones: u32 = (0..1000).map(|_| draws.bits().count_ones()).sum();
    assert!(ones.abs_diff(32_000) < 500);
}

#[test]
fn a_shortlist_keeps_what_a_stable_sort_puts_first() {
    let mut draws = Draws::new(1);
    let mut scored: Vec<(f64, usize)> = (0..200).map(|at| (draws.below(60) as f64, at)).collect();
    let mut shortlist = Shortlist::new(7);
    shortlist.offer(f64::NAN, 999);
    scored.iter().for_each(|&(score, at)| shortlist.offer(score, at));
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    assert_eq!(shortlist.into_ranked(), scored[..7]);
}

/// Its seeds are the numbers of the draws.
struct Counter {
    hit_rate: f64,
    drawn: usize,
    followed: Vec<usize>,
}

impl Sampler<Point<1>> for Counter {
    type Seed = usize;

    fn draw(&mut self, _: &Running<'_>, shortlist: &mut Shortlist<usize>) {
        self.drawn += 1;
        shortlist.offer(self.drawn as f64, self.drawn);
    }

    fn follow(&mut self, _: &mut Running<'_>, _: f64, seed: usize) -> Result<()> {
        self.followed.push(seed);
        Ok(())
    }

    fn hit_rate(&self, _: &Running<'_>) -> f64 {
        self.hit_rate
    }
}

/// Whether it was complete, and the last draw of each batch.
fn sampled(search: &mut Running<'_>, hit_rate: f64) -> (bool, Vec<usize>) {
    let mut counter = Counter { hit_rate, drawn: 0, followed: Vec::new() };
    let plan = Plan { first_batch: 16, most_samples: 10_000, hits: 3.0, followed: |_| 1 };
    (sample_and_score(&mut counter, search, plan).unwrap(), counter.followed)
}

#[test]
fn sampling_ends_after_enough_hits_at_its_budget_or_on_request() {
    solve(&mut on_line(&[0.0], |_, search| {
        assert_eq!(sampled(search, 1.0 / 32.0), (true, vec![16, 40, 76, 96]));
        let (is_complete, batches) = sampled(search, 0.0);
        assert_eq!((is_complete, batches.last()), (false, Some(&10_000)));
        Ok(())
    }));
    let options = Options::new(1.0);
    let mut brief = on_line(&[0.0], |_, search| {
        assert_eq!(sampled(search, 0.0).1.last(), Some(&1000));
        Ok(())
    });
    Solver::new(&options).as_step(0.1).solve(&mut brief).unwrap();
    let mut cancelled = on_line(&[0.0], |_, search| {
        assert_eq!(sampled(search, 0.5), (false, vec![]));
        Ok(())
    });
    Solver::new(&options).observer(|_| ControlFlow::Break(())).solve(&mut cancelled).unwrap();
}

#[test]
fn least_squares_is_the_answer_only_if_every_row_fits_it() {
    solve(&mut on_line(&[-0.9, 0.9], |problem, search| {
        assert!(run_if_clean(problem, search)? && is_explained(search, 1));
        Ok(())
    }));
    solve(&mut on_line(&[-0.6, -0.6, 1.2], |problem, search| {
        assert!(!run_if_clean(problem, search)? && search.best().is_none());
        Ok(())
    }));
}

#[test]
fn local_runs_make_no_global_solve_and_the_last_run_does() {
    let mut problem = on_line(&[0.0, 0.1, 5.0, 5.1, 5.2, 5.3], |problem, search| {
        search.run(&mut Local::judged(problem), near(0.0))?;
        assert_eq!(problem.global_solves, 0);
        assert_eq!(
            (is_explained(search, 0), is_explained(search, 2)),
            (problem.fewest <= 2, false)
        );
        run_globally(problem, search)
    });
    assert_eq!(solve(&mut problem).inliers, [0, 1]);
    assert!(problem.global_solves > 0);
    // A fit that does not convince is followed by the paper's run.
    (problem.fewest, problem.global_solves) = (3, 0);
    assert_eq!(solve(&mut problem).inliers, [2, 3, 4, 5]);
}

#[test]
fn a_wider_surrogate_leads_to_a_lower_minimum_nearby() {
    let mut problem = on_line(&[0.0, 0.1, 1.5, 1.6, 1.7, 1.8, 40.0], |problem, search| {
        search.run(problem, near(0.0))?;
        assert_eq!(search.best().unwrap().inliers, [0, 1]);
        regraduate(problem, search)
    });
    assert_eq!(solve(&mut problem).inliers, [2, 3, 4, 5]);
}

#[test]
fn a_local_run_counts_a_shared_target_once() {
    let mut problem = on_line(&[0.0, 0.1, 5.0, 5.0, 5.0], |problem, search| {
        search.run(&mut Local::judged(problem), near(5.0))?;
        search.run(&mut Local::judged(problem), near(0.0))
    });
    assert_eq!(solve(&mut problem).inliers, [0, 1]);
}

#[test]
fn a_brief_search_solves_globally_only_if_it_has_no_fit() {
    let mut problem = on_line(&[0.0, 0.1, 5.0], |problem, search| {
        run_globally(problem, search)?;
        assert!(std::mem::take(&mut problem.global_solves) > 0);
        run_globally(problem, search)?;
        assert_eq!(problem.global_solves, 0);
        Ok(())
    });
    Solver::new(&Options::new(1.0)).as_step(0.5).solve(&mut problem).unwrap();
}

#[test]
fn a_convincing_fit_is_spared_the_papers_run() {
    let mut problem = on_line(&[0.0, 0.1, 5.0, 5.1, 5.2], |problem, search| {
        search.run(&mut Local::judged(problem), near(0.0))?;
        run_globally(problem, search)
    });
    assert_eq!(solve(&mut problem).inliers, [0, 1]);
}

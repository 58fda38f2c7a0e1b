//! Which edges are odometry, where the input does not say.

use sesync::{Link, Role};

const LONGEST_SKIP: usize = 3;

/// Odometry joins neighbours in the order of ids. Where a recording has lost that edge, one that
/// skips a pose or two takes its place. `ids` gives the id of each pose. Returns the links that skip.
pub(crate) fn find_odometry<const D: usize>(
    links: &mut [Link<D>],
    ids: &[u64],
    is_open: impl Fn(usize) -> bool,
) -> Vec<usize> {
    let is_view_graph = links.iter().all(|link| link.tau == 0.0);
    let is_candidate = |link: &Link<D>| {
        link.role == Role::Closure && link.kappa > 0.0 && (link.tau > 0.0 || is_view_graph)
    };
    let candidates: Vec<usize> =
        (0..links.len()).filter(|&i| is_open(i) && is_candidate(&links[i])).collect();
    let spans =
        |link: &Link<D>| (link.from.abs_diff(link.to), ids[link.from].abs_diff(ids[link.to]));
    let steps =
        candidates.iter().map(|&index| spans(&links[index])).filter(|&(poses, _)| poses == 1);
    let longest = longest_step(steps.map(|(_, gap)| gap).collect());
    let mut is_reached = vec![false; ids.len()];
    let mut skips = Vec::new();
    for skip in 1..=LONGEST_SKIP {
        links
            .iter()
            .filter(|link| link.is_odometry())
            .for_each(|link| is_reached[link.ends().1] = true);
        let missing =
            is_reached.iter().filter(|&&is_reached| !is_reached).count().saturating_sub(1);
        if skip > 1 && (missing == 0 || 20 * missing > ids.len()) {
            break;
        }
        for &index in &candidates {
            let link = &links[index];
            let (poses, gap) = spans(&links[index]);
            if poses == skip && gap <= longest && (skip == 1 || !is_reached[link.ends().1]) {
                links[index].role = Role::Odometry;
                skips.extend((skip > 1).then_some(index));
            }
        }
    }
    skips
}

/// The largest difference of ids that odometry spans, given the differences across the edges that
/// join neighbours in the order of ids.
///
/// Keyframe numbers skip, but the jump to the next recording is far larger than any such skip.
fn longest_step(mut gaps: Vec<u64>) -> u64 {
    if gaps.is_empty() {
        return 1;
    }
    let at = 9 * (gaps.len() - 1) / 10;
    gaps.select_nth_unstable(at).1.saturating_mul(5)
}

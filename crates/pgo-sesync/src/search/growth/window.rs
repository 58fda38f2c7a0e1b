//! The newest nodes of a map, as a small graph whose edge is held still.

use gnc::Result;
use gnc_kernels::simd::vectorized;
use nalgebra::Matrix6;
use sesync::term::Term;
use sesync::{Effort, Link, Newton, Pose};
use sparse_cholesky::Pattern;

use crate::search::linearised::Linearised;
use crate::search::samples::{SAMPLES, Samples, add_scaled};

/// Its nodes are the held ones, and then the free ones.
pub(super) struct Window<const D: usize> {
    /// The node of the map that each held one is, and the first free one.
    held: Vec<usize>,
    first_free: usize,
    links: Vec<Link<D>>,
    /// The index in the map of its first link.
    first_link: usize,
    poses: Vec<Pose<D>>,
    newton: Newton,
}

impl<const D: usize> Window<D> {
    /// The nodes from `first_free` on, and the links from `first_link` on, which include all of theirs.
    pub fn new(
        poses: &[Pose<D>],
        first_free: usize,
        links: &[Link<D>],
        first_link: usize,
    ) -> Result<Self> {
        let ends = links[first_link..].iter().flat_map(|link| [link.from, link.to]);
        let mut held: Vec<usize> = ends.filter(|&node| node < first_free).collect();
        held.sort_unstable();
        held.dedup();
        let own = |node: usize| match node.checked_sub(first_free) {
            Some(offset) => held.len() + offset,
            None => held.partition_point(|&other| other < node),
        };
        let renumbered =
            |link: &Link<D>| Link { from: own(link.from), to: own(link.to), ..link.clone() };
        let links: Vec<Link<D>> = links[first_link..].iter().map(renumbered).collect();
        let nodes = held.iter().copied().chain(first_free..poses.len());
        let poses: Vec<Pose<D>> = nodes.map(|node| poses[node]).collect();
        let newton =
            Newton::new::<D>(Pattern::new(poses.len(), &links)?.holding(held.len()), None)?;
        Ok(Self { held, first_free, links, first_link, poses, newton })
    }

    /// Moves the free nodes of the map, and returns the cost of the window's links.
    pub fn fit(&mut self, poses: &mut [Pose<D>], effort: Effort) -> Result<f64> {
        let cost = self.newton.minimise(&self.links, &[], &mut self.poses, effort)?;
        poses[self.first_free..].copy_from_slice(&self.poses[self.held.len()..]);
        Ok(cost)
    }

    /// Samples the errors of the free nodes of the map, given those of the held ones.
    pub fn sample(&mut self, errors: &mut [Samples]) -> Result<()> {
        self.newton.factorize_with_held_rotations(&self.links, &self.poses, &[], 0.0)?;
        if D == 2 {
            self.fit_noise::<3>(errors.as_chunks_mut().0);
        } else {
            self.fit_noise::<6>(errors.as_chunks_mut().0);
        }
        Ok(())
    }

    fn fit_noise<const F: usize>(&self, errors: &mut [[Samples; F]]) {
        let place = &self.newton.pattern.position;
        let mut sides = vec![[[0.0; SAMPLES]; F]; self.poses.len()];
        vectorized(
            #[inline(always)]
            || {
                for (link, index) in self.links.iter().zip(self.first_link..) {
                    let places = [place[link.from], place[link.to]];
                    Linearised::new(link, &self.poses, index).add_noise(&mut sides, places);
                    let coupling = || link.curvature(&self.poses, false).to_from;
                    match (self.held.get(link.from), self.held.get(link.to)) {
                        (Some(&from), None) => {
                            subtract_pull::<D, F>(
                                &mut sides[places[1]],
                                &coupling(),
                                &errors[from],
                            );
                        }
                        (None, Some(&to)) => {
                            let transposed = coupling().transpose();
                            subtract_pull::<D, F>(&mut sides[places[0]], &transposed, &errors[to]);
                        }
                        _ => {}
                    }
                }
            },
        );
        self.newton
            .hessian
            .solve_rows::<F, SAMPLES>(&self.newton.pattern, sides.as_flattened_mut());
        for (error, &place) in errors[self.first_free..].iter_mut().zip(&place[self.held.len()..]) {
            *error = sides[place];
        }
    }
}

/// `side −= coupling·error`, on the axes of a pose.
#[inline(always)]
fn subtract_pull<const D: usize, const F: usize>(
    side: &mut [Samples; F],
    coupling: &Matrix6<f64>,
    error: &[Samples; F],
) {
    let axis = Pose::<D>::AXES;
    for row in 0..F {
        for column in 0..F {
            add_scaled(&mut side[row], &error[column], -coupling[(axis[row], axis[column])]);
        }
    }
}

//! The search for the pose of one prepared scan in another.

use gnc::{Options, Progress, Result};
use reg_point::Transform;

use crate::candidates::{Candidates, Consensus, Matches, Observer};
use crate::contact::{Contact, Judge};
use crate::freedom::Freedom;
use crate::matching::nearest_both_ways;
use crate::motion::inverse;
use crate::prepare::Prepared;
use crate::verdict::{self, Verdict};

/// The default noise bound of a match, in voxels.
pub(crate) const NOISE_BOUND: f64 = 1.5;
/// The shares of the usual budget for each pose from the mutual matches, and then from all of them.
const MUTUAL_EFFORTS: [f64; 3] = [0.1, 0.005, 0.005];
const FURTHER_EFFORTS: [f64; 3] = [0.2, 0.03, 0.03];
/// The matches of a building can favour a wrong pose, by up to about three times. With this many times
/// those of any other pose, the planes need not be tried.
const DOMINANT: f64 = 5.0;

/// Two scans, and what is known of the pose from the source to the target.
#[derive(Clone, Copy)]
pub(crate) struct Pairing<'a> {
    pub source: &'a Prepared<'a>,
    pub target: &'a Prepared<'a>,
    pub voxel: f64,
    pub yaw_only: bool,
    pub initial: Option<Transform<3>>,
}

pub(crate) struct Registered {
    /// From the source to the target.
    pub transform: Transform<3>,
    pub overlap: f64,
    pub rmse: f64,
    /// As [`verdict::lead`] gives it.
    pub lead: f64,
    pub verdict: Verdict,
    /// The matches that were last used.
    pub matches: Matches,
    pub is_cancelled: bool,
}

impl<'a> Pairing<'a> {
    pub fn new(source: &'a Prepared<'a>, target: &'a Prepared<'a>, voxel: f64) -> Self {
        Self { source, target, voxel, yaw_only: false, initial: None }
    }

    pub fn judge(&self) -> Judge<'a> {
        let planes = self.source.plane.zip(self.target.plane);
        let freedom = Freedom::new(planes, self.target.surface.centre, self.yaw_only);
        Judge::new(self.source, self.target, freedom, self.voxel)
    }

    /// `None` if no pose could be proposed. `options` are for the registration of the matches.
    pub fn register(
        self,
        options: &Options,
        observer: &mut Observer<'_>,
    ) -> Result<Option<Registered>> {
        // The smaller is always moved onto the larger, so that their order cannot matter.
        let is_swapped = self.source.surface.points.len() > self.target.surface.points.len();
        let as_given = |pose: &Transform<3>| if is_swapped { inverse(pose) } else { *pose };
        let (source, target) =
            if is_swapped { (self.target, self.source) } else { (self.source, self.target) };
        let ordered = Self { source, target, initial: self.initial.as_ref().map(as_given), ..self };
        let mut options = options.clone();
        options.noise_bound.get_or_insert(NOISE_BOUND * self.voxel);
        // These name matches, which differ from one search to the next.
        options.bounds = None;
        options.trusted = None;

        let (candidates, matches) = ordered.search(&options, observer)?;
        let of_best = |best: &Contact| Registered {
            transform: as_given(&best.transform),
            overlap: best.overlap,
            rmse: best.rmse,
            lead: verdict::lead(&candidates.found),
            verdict: verdict::judge(&candidates.found, &as_given),
            matches: if is_swapped { matches.reversed() } else { matches },
            is_cancelled: candidates.is_cancelled,
        };
        Ok(candidates.found.first().map(of_best))
    }

    /// Proposes poses in ever dearer ways, until the matches and the surfaces agree on one.
    fn search(
        &self,
        options: &Options,
        observer: &mut Observer<'_>,
    ) -> Result<(Candidates<'a>, Matches)> {
        let _ = observer(&Progress::SEARCHING);
        let (mutual, all) = self.matches();
        let mut candidates = Candidates::new(self.judge());
        if let Some(initial) = self.initial {
            candidates.add_guess(initial, &all, options)?;
        }
        let consensus = candidates.add_from_matches(&mutual, options, &MUTUAL_EFFORTS, observer)?;
        // A part is often symmetric, and only the whole search meets its twins.
        let has_mesh = self.source.mesh.is_some() || self.target.mesh.is_some();
        let consensus = consensus.filter(|_| !has_mesh);
        let is_settled = |candidates: &mut Candidates<'_>, consensus: Option<Consensus>| {
            candidates.polish();
            candidates.is_cancelled || consensus.is_some_and(|it| candidates.confirm(&it.pose))
        };
        if is_settled(&mut candidates, consensus.filter(|it| it.dominance >= DOMINANT)) {
            return Ok((candidates, mutual));
        }
        // The rivals in a building are other ways to line up its planes, which features do not propose.
        candidates.add_from_planes();
        if is_settled(&mut candidates, consensus) {
            return Ok((candidates, mutual));
        }
        // All the nearest features hold a smaller share of right matches, but more of them.
        candidates.add_from_matches(&all, options, &FURTHER_EFFORTS, observer)?;
        if !candidates.is_cancelled {
            candidates.add_from_point_pairs();
        }
        candidates.polish();
        Ok((candidates, all))
    }

    /// The features that are each other's nearest, and each feature of the source with its nearest.
    fn matches(&self) -> (Matches, Matches) {
        let source = &self.source.surface;
        let target = &self.target.surface;
        let (forward, backward) = nearest_both_ways(&source.features, &target.features);
        let ends = |at: usize| -> ([f64; 3], [f64; 3]) {
            (
                source.points[source.described[at]].into(),
                target.points[target.described[forward[at]]].into(),
            )
        };
        let mutual = (0..forward.len()).filter(|&at| backward[forward[at]] == at);
        (mutual.map(ends).collect(), (0..forward.len()).map(ends).collect())
    }
}

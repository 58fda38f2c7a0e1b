//! From the best pose and its rivals to a status.
//!
//! Any two rooms share walls and corners, and how much depends on the sensor and the voxel. The
//! other poses that were found measure it on this very pair, so a pose is judged by its lead.

use gnc::Status;
use gnc_kernels::rotation::{degrees_between, format_direction};
use reg_point::Transform;

use crate::contact::Contact;

/// The lead in score, in points, that the best of many wrong poses does not reach.
const LEAD: f64 = 35.0;
/// The scores of two poses that fit equally well differ by up to this ratio, from sampling alone.
const SAME_SCORE: f64 = 1.1;
/// The overlap and the coincidence above which the surfaces plainly agree, so that a failure is due
/// to their shape. They only choose which refusal is given.
const CLEAN_OVERLAP: f64 = 0.5;
const CLEAN_COINCIDENCE: f64 = 0.8;
/// With less resistance than this, a motion is free.
const LEAST_STIFFNESS: f64 = 0.002;

pub(crate) struct Verdict {
    pub status: Status,
    pub reason: Option<String>,
    pub twin: Option<Transform<3>>,
}

/// How far the first of some ranked poses is ahead, as a multiple of what `ok` needs.
pub(crate) fn lead(ranked: &[Contact]) -> f64 {
    let score = |rank: usize| ranked.get(rank).map_or(0.0, |contact| contact.score.max(0.0));
    (score(0) - SAME_SCORE * score(1)) / LEAD
}

/// `ranked` is not empty. `as_given` turns a pose into one from the user's source.
pub(crate) fn judge(
    ranked: &[Contact],
    as_given: &dyn Fn(&Transform<3>) -> Transform<3>,
) -> Verdict {
    let best = &ranked[0];
    let is_ahead = lead(ranked) >= 1.0;
    let refuse =
        |status: Status, reason: String| Verdict { status, reason: Some(reason), twin: None };
    let is_clean = best.overlap > CLEAN_OVERLAP && best.coincidence > CLEAN_COINCIDENCE;
    if best.softest.stiffness < LEAST_STIFFNESS && (is_clean || is_ahead) {
        return refuse(Status::Degenerate, free_motion(best, &as_given(&best.transform)));
    }
    if is_ahead {
        return Verdict { status: Status::Ok, reason: None, twin: None };
    }
    // A rival that would be `ok` alone is a twin.
    match ranked
        .get(1)
        .filter(|rival| is_clean && rival.score > LEAD.max(best.score - LEAD) / SAME_SCORE)
    {
        Some(rival) => {
            let twin = as_given(&rival.transform);
            let reason = twin_pose(&as_given(&best.transform), &twin);
            Verdict { twin: Some(twin), ..refuse(Status::Degenerate, reason) }
        }
        None => refuse(Status::NoConsensus, weak_agreement(best)),
    }
}

fn free_motion(best: &Contact, as_given: &Transform<3>) -> String {
    let motion = best.softest.motion;
    let (shift, turn) = (motion.xyz(), motion.fixed_rows::<3>(3).into_owned());
    let (name, axis) =
        if turn.norm() < 0.3 { ("slide along", shift) } else { ("turn about", turn) };
    // The motion is in the frame of the larger scan, which may be the source.
    let axis = if *as_given == best.transform { axis } else { as_given.rotation * axis };
    let direction = format_direction(axis.normalize().as_slice());
    format!(
        "the overlap is free to {name} the target's direction {direction}; scan something that holds \
         it, such as a corner"
    )
}

fn twin_pose(pose: &Transform<3>, twin: &Transform<3>) -> String {
    let listed = |values: &[f64]| {
        values.iter().map(|value| format!("{value:.6}")).collect::<Vec<_>>().join(" ")
    };
    format!(
        "a twin pose, turned by {:.0} degrees from this one, fits as well, so the shape is symmetric or \
         repeats; its rotation is [{}] by rows, and its translation [{}]",
        degrees_between(&pose.rotation, &twin.rotation),
        listed(twin.rotation.transpose().as_slice()),
        listed(twin.translation.as_slice()),
    )
}

fn weak_agreement(best: &Contact) -> String {
    let seen_through = match (100.0 * best.contradiction).round() {
        0.0 => String::new(),
        count => format!(
            ", and for each 100 points that fit, {count} lie where the other scan saw empty space"
        ),
    };
    format!(
        "no pose makes the surfaces fit clearly better than other poses do{seen_through}: the scans \
         may be unrelated, or overlap too little"
    )
}

//! From the best pose and its rivals to a status.
//!
//! Any two rooms share walls and corners, and how much depends on the sensor and the voxel. The
//! other poses that were found measure it on this very pair, so a pose is judged by its lead.

use gnc::Status;
use gnc_kernels::rotation::{degrees_between, format_direction};
use reg_point::Transform;

use crate::contact::Contact;

/// The lead in evidence that the best of many poses of unrelated scans does not reach.
const LEAD: f64 = 24.0;
/// The best of many chance poses is seldom more than this many times the next.
const CHANCE_RATIO: f64 = 1.5;
/// A first search finds weaker rivals, so its lead must be this many times larger.
const AFTER_FIRST_SEARCH: f64 = 2.5;
/// The share of the source that a rival must leave off the target, beyond what the best pose does.
const OFF_SURFACE: f64 = 0.01;
/// A twin coincides within this share of the best pose, which itself coincides on this much.
const TWIN_COINCIDENCE: [f64; 2] = [0.03, 0.7];
/// With less resistance than this, a motion is free.
const LEAST_STIFFNESS: f64 = 0.002;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Searched {
    First,
    Fully,
}

pub(crate) struct Verdict {
    pub status: Status,
    pub reason: Option<String>,
    pub twin: Option<Transform<3>>,
}

/// `rivals` are in order of merit. `as_given` turns a pose into one from the user's source.
pub(crate) fn judge(
    best: &Contact,
    rivals: &[Contact],
    searched: Searched,
    as_given: &dyn Fn(&Transform<3>) -> Transform<3>,
) -> Verdict {
    let refuse =
        |status: Status, reason: String| Verdict { status, reason: Some(reason), twin: None };
    let lead = best.evidence
        - CHANCE_RATIO * rivals.iter().fold(0.0, |most, rival| rival.evidence.max(most));
    let needed = if searched == Searched::First { AFTER_FIRST_SEARCH * LEAD } else { LEAD };
    let is_clean = best.coincidence >= TWIN_COINCIDENCE[1] && best.on_surface > 0.5;

    if best.softest.0 < LEAST_STIFFNESS && (is_clean || lead >= needed) {
        let motion = best.softest.1;
        let (shift, turn) = (motion.xyz(), motion.fixed_rows::<3>(3).into_owned());
        let (name, axis) =
            if turn.norm() < 0.3 { ("slide along", shift) } else { ("turn about", turn) };
        // The motion is in the frame of the larger scan, which may be the source.
        let pose = as_given(&best.transform);
        let axis = if pose == best.transform { axis } else { pose.rotation * axis };
        let direction = format_direction(axis.normalize().as_slice());
        return refuse(
            Status::Degenerate,
            format!(
                "the overlap is free to {name} the target's direction {direction}; scan something that holds it, such as a corner"
            ),
        );
    }
    let is_twin = |rival: &&Contact| match best.is_contained() {
        true => rival.on_surface > best.on_surface - OFF_SURFACE,
        false => {
            is_clean
                && rival.coincidence > best.coincidence - TWIN_COINCIDENCE[0]
                && rival.evidence > 0.6 * best.evidence
        }
    };
    if let Some(rival) = rivals.iter().find(is_twin) {
        let (pose, twin) = (as_given(&best.transform), as_given(&rival.transform));
        let listed = |values: &[f64]| {
            values.iter().map(|value| format!("{value:.6}")).collect::<Vec<_>>().join(" ")
        };
        let reason = format!(
            "a twin pose, turned by {:.0} degrees from this one, fits as well, so the shape is symmetric or \
             repeats; its rotation is [{}] by rows, and its translation [{}]",
            degrees_between(&pose.rotation, &twin.rotation),
            listed(twin.rotation.transpose().as_slice()),
            listed(twin.translation.as_slice()),
        );
        return Verdict { twin: Some(twin), ..refuse(Status::Degenerate, reason) };
    }
    // A small scan has too few points for a lead, but nothing else may hold all of it.
    if lead >= needed
        || (best.is_contained() && searched == Searched::Fully && best.evidence >= LEAD)
    {
        return Verdict { status: Status::Ok, reason: None, twin: None };
    }
    refuse(
        Status::NoConsensus,
        format!(
            "the surfaces agree on little more detail than under other poses (a lead of {:.0}, where {needed:.0} is \
             needed): the scans may be unrelated or overlap too little; try another voxel",
            lead.max(0.0)
        ),
    )
}

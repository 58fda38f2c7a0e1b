//! The offset between the clocks of two lists.

use gnc::{Report, Status};
use gnc_io::Points;
use timeline::{Offset, Timeline, Track, find_offset};

use super::lists::Lists;
use crate::error::{Result, usage};
use crate::summary::Line;

pub(super) const NOT_PAIRED_BY_TIME: &str = "`time_offset` needs two lists that are paired by time";

/// What two tracks have in common.
#[derive(Clone, Copy)]
pub(super) enum Signal {
    /// They follow one point, perhaps in different units.
    Positions { is_scale_free: bool },
    /// They turn with one body.
    Rotations,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Clock {
    /// The seconds by which the target's is ahead. `None` unless the lists are paired by time.
    pub offset: Option<f64>,
    is_estimated: bool,
    /// A quite different offset that fits as well.
    rival: Option<f64>,
}

fn times(points: &Points) -> Option<&[f64]> {
    points.times.as_deref().filter(|times| times.len() == points.positions.len())
}

fn track<'a>(
    points: &Points,
    timeline: &'a Timeline,
    signal: Signal,
    is_planar: bool,
) -> Option<Track<'a>> {
    match signal {
        Signal::Positions { .. } => {
            Some(Track::of_positions(timeline, &points.positions, is_planar))
        }
        Signal::Rotations => {
            let rotations =
                points.rotations.as_ref().filter(|all| all.len() == points.positions.len());
            Some(Track::of_rotations(timeline, rotations?))
        }
    }
}

/// Lists that cannot be searched keep their clocks, and the pairing says what is wrong with them.
fn estimate(
    Lists { source, target, .. }: &Lists,
    signal: Signal,
    max_gap: Option<f64>,
) -> Option<Offset> {
    let timelines =
        [Timeline::new(times(source)?, max_gap)?, Timeline::new(times(target)?, max_gap)?];
    let is_planar = source.is_planar || target.is_planar;
    let first = track(source, &timelines[0], signal, is_planar)?;
    let second = track(target, &timelines[1], signal, is_planar)?;
    find_offset(&first, &second, matches!(signal, Signal::Positions { is_scale_free: true }))
}

impl Clock {
    pub fn find(
        lists: &Lists,
        signal: Signal,
        given: Option<f64>,
        max_gap: Option<f64>,
    ) -> Result<Self> {
        let is_by_time = gnc_io::are_paired_by_time(&lists.source, &lists.target);
        match given {
            Some(seconds) if !seconds.is_finite() => usage("`time_offset` must be finite"),
            Some(_) if !is_by_time => usage(NOT_PAIRED_BY_TIME),
            None if is_by_time => Ok(match estimate(lists, signal, max_gap) {
                Some(Offset { seconds, rival }) => {
                    Self { offset: Some(seconds), is_estimated: true, rival }
                }
                None => Self { offset: Some(0.0), ..Self::default() },
            }),
            offset => Ok(Self { offset, ..Self::default() }),
        }
    }

    pub fn seconds(&self) -> f64 {
        self.offset.unwrap_or(0.0)
    }

    /// A pose is only as sure as the pairing that it rests on.
    pub fn qualify<E>(&self, report: &mut Report<E>) {
        let Some(rival) = self.rival else { return };
        if report.status == Status::Ok {
            report.status = Status::NoConsensus;
        }
        report.warnings.push(format!(
            "the tracks do not fit on their stated clocks, and offsets of {:.2} s and {rival:.2} s fit about \
             equally well: they may be unrelated, or repeat themselves; give the time offset if you know it",
            self.seconds()
        ));
    }

    /// `title` is what the second list is called.
    pub fn line(&self, title: &str) -> Option<Line> {
        let text = match self.offset? {
            0.0 => "as stated".into(),
            seconds => {
                let way = if seconds > 0.0 { "ahead" } else { "behind" };
                let how = if self.is_estimated { "estimated" } else { "given" };
                format!("that of the {title} is {:.4} s {way} ({how})", seconds.abs())
            }
        };
        Some(("clocks", text))
    }
}

//! Hand-eye calibration.

use std::time::Instant;

use gnc::Report;
use gnc_io::{Points, PosePairs};
use gnc_plot::scenes;
use hand_eye::{HandEye, Transform};
use nalgebra::Vector3;
use serde::Serialize;

use super::clock::{Clock, Signal};
use super::lists::Lists;
use crate::error::Result;
use crate::input::{Input, Provenance};
use crate::outcome::{Outcome, Presentation};
use crate::pose::{Pose, Precision};
use crate::settings::{Settings, Solved};
use crate::summary::{Line, brief};

/// The summary names so many wrong poses.
const MOST_LISTED: usize = 8;

/// What [`calibrate`] is to do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CalibrateJob {
    /// The poses of one sensor in its world, such as those of a hand in the robot's base.
    pub first: Input<Points>,
    /// Those of another sensor on the same body, in a world of its own. The two lists are paired by
    /// name, by time, or else row by row.
    pub second: Input<Points>,
    /// Whether to invert the poses of the first, as for a camera that is fixed beside an arm.
    pub invert_first: bool,
    /// The same for the second, as for a detector that gives a marker in the camera's frame.
    pub invert_second: bool,
    /// Whether the second sensor's positions have an unknown unit.
    pub estimate_scale: bool,
    /// The seconds by which the second clock is ahead. It is estimated by default.
    pub time_offset: Option<f64>,
    /// The longest gap in time to interpolate across, in seconds; three usual steps by default.
    pub max_gap: Option<f64>,
}

impl CalibrateJob {
    /// The job for two lists of poses in one unit.
    pub fn new(first: Input<Points>, second: Input<Points>) -> Self {
        Self {
            first,
            second,
            invert_first: false,
            invert_second: false,
            estimate_scale: false,
            time_offset: None,
            max_gap: None,
        }
    }
}

/// The answer of [`calibrate`]. The outcome's inliers, weights and residuals are those of the `motions`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Calibration {
    /// The pose of the second sensor in the frame of the first.
    #[serde(flatten)]
    pub pose: Pose,
    /// The seconds by which the second clock is ahead, if the lists were paired by time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_offset: Option<f64>,
    /// The length that an error of one radian counts as in a residual.
    pub lever: f64,
    /// For each station, which is a pair of poses: its row in the first list and in the second. For a
    /// pose that is interpolated, that is the row before.
    pub stations: Vec<[usize; 2]>,
    /// The time of each station on the first clock, if the lists were paired by time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub times: Option<Vec<f64>>,
    /// The name of each station, if the lists were paired by name.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub names: Option<Vec<String>>,
    /// The two stations of each measurement.
    pub motions: Vec<[usize; 2]>,
    /// The stations at which a pose is wrong, since they agree with few others.
    pub rejected_stations: Vec<usize>,
}

impl Calibration {
    fn station_name(&self, station: usize) -> String {
        match (&self.names, &self.times) {
            (Some(names), _) => names[station].clone(),
            (_, Some(times)) => format!("time {:.3}", times[station]),
            _ => format!("pose {}", self.stations[station][0]),
        }
    }

    fn motion_name(&self, &[from, to]: &[usize; 2]) -> String {
        format!("{} to {}", self.station_name(from), self.station_name(to))
    }

    fn wrong_poses(&self) -> String {
        let wrong = &self.rejected_stations;
        let count = self.stations.len();
        let mut listed: Vec<String> =
            wrong.iter().take(MOST_LISTED).map(|&station| self.station_name(station)).collect();
        if wrong.len() > MOST_LISTED {
            listed.push(format!("and {} more", wrong.len() - MOST_LISTED));
        }
        match wrong.len() {
            0 => format!("none of {count}"),
            some => format!("{some} of {count}: {}", listed.join(", ")),
        }
    }

    fn lines(&self, report: &Report<Transform>, clock: &Clock) -> Vec<Line> {
        let mut lines =
            self.pose.lines(&Precision::at(report, Vector3::zeros(), "the second sensor"));
        lines.extend(clock.line("second"));
        lines.push(("wrong poses", self.wrong_poses()));
        let per_degree = brief(self.lever.to_radians(), 3);
        lines.push((
            "residuals",
            format!(
                "each is the error of a motion between two poses; one degree counts as a distance of {per_degree}"
            ),
        ));
        lines
    }
}

/// The poses of one side of the pairs.
fn poses(pairs: &PosePairs, side: usize, is_inverted: bool) -> Vec<hand_eye::Pose> {
    let pose = |(&rotation, &position): (_, &[f64; 3])| {
        let pose = hand_eye::Pose { rotation, translation: position.into() };
        if is_inverted { pose.inverse() } else { pose }
    };
    pairs.rotations[side].iter().zip(&pairs.positions[side]).map(pose).collect()
}

/// Finds the pose of one sensor on another from the trajectories or the stations of both.
pub fn calibrate(job: CalibrateJob, settings: &Settings) -> Result<Outcome<Calibration>> {
    settings.check_outputs(&[job.first.path(), job.second.path()], &[])?;
    let options = settings.options_for(6)?;
    let lists = Lists::read([job.first, job.second], ["first", "second"], false)?;
    let provenance: Provenance = lists.provenance();

    let started = Instant::now();
    let clock = Clock::find(&lists, Signal::Rotations, job.time_offset, job.max_gap)?;
    let pairs = gnc_io::pair_poses(&lists.source, &lists.target, job.max_gap, clock.seconds())?;
    let first = poses(&pairs, 0, job.invert_first);
    let second = poses(&pairs, 1, job.invert_second);
    let set_up = if job.estimate_scale { HandEye::with_unknown_scale } else { HandEye::new };
    let mut problem = set_up(&first, &second).map_err(|error| provenance.locate(error))?;
    let mut report =
        settings.solver(&options).solve(&mut problem).map_err(|error| provenance.locate(error))?;
    clock.qualify(&mut report);
    report.warnings.extend(pairs.warnings);
    let found = report.estimate;
    let answer = Calibration {
        pose: Pose::of(&found),
        time_offset: clock.offset,
        lever: problem.lever(),
        stations: pairs.rows,
        times: pairs.times,
        names: pairs.names,
        motions: problem.motions().to_vec(),
        rejected_stations: problem.rejected_stations(&report),
    };
    let solved = Solved { report, seconds: started.elapsed().as_secs_f64() };

    let lines = answer.lines(&solved.report, &clock);
    let ends: Vec<_> =
        (0..answer.motions.len()).map(|at| problem.displacements(at, &found)).collect();
    let mut presentation = Presentation::new(provenance, lines, move |labels| {
        let names = ["as the first sensor predicts", "as the second measured"];
        vec![scenes::spatial_matches("Motions of the second sensor", names, &ends, labels, &[])]
    });
    let names: Vec<String> = answer.motions.iter().map(|ends| answer.motion_name(ends)).collect();
    presentation.name = Box::new(move |_, index| names[index].clone());
    // With no wrong pose to blame, the worst motions show where a track has jumped.
    presentation.lists_rejected = answer.rejected_stations.is_empty();
    let written = settings.write(&solved.report, || Ok(Vec::new()));
    Outcome::conclude(solved, answer, presentation, written, settings)
}

//! The poses of both sensors at the same moments, and which of them are compared.

use gnc::input::check_coordinates;
use gnc::{Error, Result};
use gnc_kernels::rotation::nearest_rotation;
use nalgebra::Matrix3;

use crate::Pose;
use crate::motions::Motion;

const FEWEST_STATIONS: usize = 3;
/// How far a matrix may be from a rotation, as when it was written with two decimals.
const ROUNDED_ROTATION: f64 = 0.04;
/// The motions of a solve. Up to 64 stations, they are all the pairs.
const MOST_MOTIONS: usize = 2016;
/// A motion along a track is long enough once a quarter of such motions turn by this many radians.
/// Longer ones would gather more drift.
const ENOUGH_TURN: f64 = 0.2;
/// A track holds at least so many motions end to end.
const FEWEST_LAGS: usize = 32;
const SAMPLED_TURNS: usize = 128;
/// A pose on a track is compared with those up to so many lags away, before it is called wrong.
const MOST_LAGS: usize = 6;
/// A wrong pose agrees with under this share of the others that a good one agrees with. Beside a jump,
/// a good one agrees with half of them.
const LEAST_AGREEMENT: f64 = 0.4;
const SAMPLED_STATIONS: usize = 64;

#[derive(Clone, Debug)]
pub(crate) struct Stations {
    /// Of the first sensor and of the second.
    pub poses: Vec<[Pose; 2]>,
    /// The stations from the start of a motion to its end, if they lie along a track.
    pub lag: Option<usize>,
}

fn checked(index: usize, pose: &Pose) -> Result<Pose> {
    check_coordinates(index, pose.rotation.iter().chain(&pose.translation))?;
    let excess = pose.rotation.tr_mul(&pose.rotation) - Matrix3::identity();
    if excess.norm() > ROUNDED_ROTATION || pose.rotation.determinant() < 0.0 {
        return Err(Error::measurement(index, "its orientation is not a proper rotation"));
    }
    let is_exact = excess.norm() < 1e-13;
    Ok(if is_exact { *pose } else { Pose { rotation: nearest_rotation(&pose.rotation), ..*pose } })
}

impl Stations {
    pub fn new(first: &[Pose], second: &[Pose]) -> Result<Self> {
        let count = first.len();
        let other = second.len();
        if count != other {
            return Err(Error::InvalidInput(format!(
                "the first sensor has {count} poses and the second {other}, so they are not paired row by row"
            )));
        }
        if count < FEWEST_STATIONS {
            return Err(Error::InvalidInput(format!(
                "too few poses: {count} given, and at least {FEWEST_STATIONS} are needed"
            )));
        }
        let both = |at: usize| Ok([checked(at, &first[at])?, checked(at, &second[at])?]);
        let mut stations = Self { poses: (0..count).map(both).collect::<Result<_>>()?, lag: None };
        stations.lag = stations.track_lag();
        Ok(stations)
    }

    #[inline]
    pub fn motion(&self, [from, to]: [usize; 2]) -> Motion {
        let [first, second] =
            [0, 1].map(|side| self.poses[from][side].motion_to(&self.poses[to][side]));
        Motion { first, second }
    }

    /// The upper quartile of the turns across so many stations. A wrong pose makes only one of the
    /// sensors turn, so the lesser turn counts.
    fn usual_turn(&self, lag: usize) -> f64 {
        let turn = |sample: usize| {
            let from = sample * (self.poses.len() - lag) / SAMPLED_TURNS;
            let Motion { first, second } = self.motion([from, from + lag]);
            first.turn().min(second.turn())
        };
        let mut turns: Vec<f64> = (0..SAMPLED_TURNS).map(turn).collect();
        *turns.select_nth_unstable_by(3 * SAMPLED_TURNS / 4, f64::total_cmp).1
    }

    /// `None` if the stations are few, or far apart.
    fn track_lag(&self) -> Option<usize> {
        let count = self.poses.len();
        if count * (count - 1) / 2 <= MOST_MOTIONS || self.usual_turn(1) >= ENOUGH_TURN {
            return None;
        }
        let longest = count / FEWEST_LAGS;
        let lags = std::iter::successors(Some(2), |lag| Some(lag + lag / 2));
        let mut lags = lags.take_while(|&lag| lag < longest);
        Some(lags.find(|&lag| self.usual_turn(lag) >= ENOUGH_TURN).unwrap_or(longest))
    }

    /// The two stations of each motion, in order.
    pub fn compared(&self) -> Vec<[usize; 2]> {
        let count = self.poses.len();
        let lags: Vec<usize> = match self.lag {
            Some(lag) => vec![lag, 2 * lag],
            None if count * (count - 1) / 2 <= MOST_MOTIONS => (1..count).collect(),
            None => (1..=(MOST_MOTIONS / count).max(2)).collect(),
        };
        let stride = (2 * count).div_ceil(MOST_MOTIONS);
        let from = |start: usize| lags.iter().map(move |lag| [start, start + lag]);
        (0..count).step_by(stride).flat_map(from).filter(|&[_, end]| end < count).collect()
    }

    /// The motions that can show that one station is right, the shortest first.
    fn witnesses(&self, station: usize) -> impl Iterator<Item = [usize; 2]> {
        let count = self.poses.len();
        let (lag, most) =
            self.lag.map_or((1, count.min(MOST_MOTIONS.isqrt() * 2)), |lag| (lag, MOST_LAGS));
        (1..=most).flat_map(move |lags| {
            let ahead = Some([station, station + lags * lag]).filter(|&[_, end]| end < count);
            ahead.into_iter().chain(station.checked_sub(lags * lag).map(|start| [start, station]))
        })
    }

    /// The stations for which few of the motions to others fit. Markers that are flipped alike agree
    /// with one another, so one such motion is not enough.
    pub fn outvoted(&self, fits: impl Fn([usize; 2]) -> bool) -> Vec<usize> {
        let count = self.poses.len();
        let agreeing = |station: usize| self.witnesses(station).filter(|&ends| fits(ends));
        let share = |sample: usize| {
            let station = sample * count / SAMPLED_STATIONS;
            agreeing(station).count() as f64 / self.witnesses(station).count() as f64
        };
        let mut shares: Vec<f64> = (0..SAMPLED_STATIONS).map(share).collect();
        let of_good = *shares.select_nth_unstable_by(9 * SAMPLED_STATIONS / 10, f64::total_cmp).1;
        let is_outvoted = |&station: &usize| {
            let too_few = LEAST_AGREEMENT * of_good * self.witnesses(station).count() as f64;
            agreeing(station).nth(too_few as usize).is_none()
        };
        (0..count).filter(is_outvoted).collect()
    }

    /// The group of a station. Motions that touch different groups have independent errors.
    pub fn group(&self, station: usize) -> usize {
        station / self.lag.map_or(1, |lag| 2 * lag)
    }

    pub fn group_count(&self) -> usize {
        self.group(self.poses.len() - 1) + 1
    }
}

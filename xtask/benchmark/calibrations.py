"""Hand-eye calibration: the inputs, the command and OpenCV's methods."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np
from problems import Floats, Rng, rigid
from scipy.spatial.transform import Rotation
from solvers import Answer, Command, timed

METHODS = {
    "Tsai": cv2.CALIB_HAND_EYE_TSAI,
    "Park": cv2.CALIB_HAND_EYE_PARK,
    "Horaud": cv2.CALIB_HAND_EYE_HORAUD,
    "Andreff": cv2.CALIB_HAND_EYE_ANDREFF,
    "Daniilidis": cv2.CALIB_HAND_EYE_DANIILIDIS,
}


@dataclass
class Rig:
    """The poses of a hand and of a camera, each in its own world, and the camera's on the hand."""

    hand: Floats
    camera: Floats
    mount: Floats


def _poses(turns: Floats, positions: Floats) -> Floats:
    poses = np.tile(np.eye(4), (len(turns), 1, 1))
    poses[:, :3, :3], poses[:, :3, 3] = Rotation.from_rotvec(turns).as_matrix(), positions
    return poses


def _random(rng: Rng, count: int, radians: float, metres: float) -> Floats:
    return _poses(rng.normal(0, radians, (count, 3)), rng.normal(0, metres, (count, 3)))


def _carried(rng: Rng, hand: Floats, wrong: float) -> Rig:
    """The camera has noise of 0.1 degrees and 1 mm, and a wrong pose is off by about 50 degrees."""
    count, (mount, world) = len(hand), _random(rng, 2, 2, 0.1)
    is_wrong = (rng.permutation(count) < wrong * count)[:, None, None]
    errors = np.where(is_wrong, _random(rng, count, 0.5, 0.05), _random(rng, count, 0.0017, 0.001))
    return Rig(hand, world @ hand @ mount @ errors, mount)


def _journey(rng: Rng) -> Callable[[Floats], Floats]:
    """Waves with periods from 3 to 60 seconds, over about a metre and a radian."""
    frequencies, phases = 0.1 * 20 ** rng.random(16), rng.uniform(0, 7, (16, 6))
    sizes = rng.normal(0, 0.1, (16, 6)) / np.sqrt(frequencies)[:, None]

    def poses(times: Floats) -> Floats:
        sums = (sizes * np.sin(np.outer(times, frequencies)[:, :, None] + phases)).sum(axis=1)
        return _poses(sums[:, :3], sums[:, 3:])

    return poses


def stations(rng: Rng, count: int, wrong: float) -> Rig:
    return _carried(rng, _random(rng, count, 0.35, 0.2), wrong)


def drifting(rng: Rng) -> Rig:
    """The camera's world takes a random walk of about 10 cm in all."""
    rig = _carried(rng, _journey(rng)(np.arange(300) / 5), 0)
    rig.camera[:, :3, 3] += rng.normal(0, 0.003, (300, 3)).cumsum(axis=0)
    return rig


CASES: dict[str, Callable[[Rng], Rig]] = {
    "15 stations": partial(stations, count=15, wrong=0),
    "15 stations, 3 wrong": partial(stations, count=15, wrong=0.2),
    "40 stations, 24 wrong": partial(stations, count=40, wrong=0.6),
    "300 on a track, with drift": drifting,
}


def ours(gnc: Command, rig: Rig) -> Answer:
    paths = gnc.scratch / "hand.npy", gnc.scratch / "camera.npy"
    np.save(paths[0], rig.hand)
    np.save(paths[1], rig.camera)
    return gnc.pose("calibrate", *paths)


def opencv(method: str, rig: Rig) -> Answer:
    target = np.linalg.inv(rig.camera)
    arrays = [list(part) for at in (rig.hand, target) for part in (at[:, :3, :3], at[:, :3, 3:])]
    (rotation, translation), seconds = timed(
        lambda: cv2.calibrateHandEye(*arrays, method=METHODS[method])  # type: ignore[call-overload]
    )
    return rigid(rotation, translation.ravel()), seconds


def on_two_clocks(gnc: Command, command: str, rng: Rng) -> tuple[float, float]:
    """The seconds for two tracks of 60,000 poses, and the error of the offset that is found."""
    times, journey, ahead = np.arange(60_000) / 100, _journey(rng), rng.uniform(-1000, 1000)
    second = journey(times + 0.004)
    if command == "calibrate":
        second = _carried(rng, second, 0.1).camera
    second[:, :3, 3] += rng.normal(0, 1e-4, (len(times), 3)).cumsum(axis=0)
    paths = gnc.scratch / "first.tum", gnc.scratch / "second.tum"
    tracks = (times, journey(times)), (times + 0.004 + ahead, second)
    for path, (stamps, poses) in zip(paths, tracks, strict=True):
        turns = Rotation.from_matrix(poses[:, :3, :3]).as_quat()
        np.savetxt(path, np.c_[stamps, poses[:, :3, 3], turns], "%.7f")
    found = gnc.run(command, *paths)
    error = abs(found["time_offset"] - ahead) if found["status"] == "ok" else np.inf
    return found["solve_seconds"], error

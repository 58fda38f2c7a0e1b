"""Drives with GPS fixes or landmarks, and GTSAM's GNC on them."""

from pathlib import Path

import gtsam
import numpy as np
from problems import Floats, Rng
from solvers import Answer, timed

STEP_SIGMAS = np.array([0.03, 0.03, 0.003])
FIX_SIGMA, SIGHTING_SIGMA = 1.0, 0.1
FIRST_LANDMARK = 1_000_000


def write_drive(path: Path, rng: Rng, track: Floats, wrong: float, has_landmarks: bool) -> None:
    """Noisy odometry along a track. False fixes come in runs of eight that share an offset, and
    false sightings name another landmark."""
    ahead = np.gradient(track, axis=0)
    truth = [gtsam.Pose2(np.arctan2(y, x), at) for at, (x, y) in zip(track, ahead, strict=True)]
    a, b, c = STEP_SIGMAS**-2
    lines = [f"VERTEX_SE2 0 {truth[0].x()} {truth[0].y()} {truth[0].theta()}"]
    for at in range(1, len(truth)):
        step = truth[at - 1].between(truth[at]).retract(rng.normal(0, STEP_SIGMAS))
        lines.append(
            f"EDGE_SE2 {at - 1} {at} {step.x()} {step.y()} {step.theta()} {a} 0 0 {b} 0 {c}"
        )
    marks = track[::20] + rng.normal(0, 4, track[::20].shape)
    offsets = rng.normal(0, 20, (len(track), 2)) * (rng.random((len(track), 1)) < wrong)
    for at in range(0, len(truth), 5):
        if not has_landmarks:
            (x, y), weight = rng.normal(track[at], FIX_SIGMA) + offsets[at // 40], FIX_SIGMA**-2
            lines.append(f"EDGE_PRIOR_SE2_XY {at} {x} {y} {weight} 0 {weight}")
            continue
        for mark in np.flatnonzero(np.linalg.norm(marks - track[at], axis=1) < 20):
            x, y = rng.normal(truth[at].transformTo(marks[mark]), SIGHTING_SIGMA)
            named = FIRST_LANDMARK + (rng.integers(len(marks)) if rng.random() < wrong else mark)
            weight = SIGHTING_SIGMA**-2
            lines.append(f"EDGE_SE2_XY {at} {named} {x} {y} {weight} 0 {weight}")
    path.write_text("\n".join(lines) + "\n")


def gtsam_track(path: Path) -> Answer:
    """It trusts the odometry, and is given the true first pose to reckon its start from."""
    graph, start, trusted = gtsam.NonlinearFactorGraph(), gtsam.Values(), []
    sigmas = gtsam.noiseModel.Diagonal.Sigmas
    for tag, *words in map(str.split, path.read_text().splitlines()):
        at, numbers = int(words[0]), np.array(words[1:], float)
        if tag == "VERTEX_SE2":
            start.insert(0, gtsam.Pose2(*numbers))
            trusted.append(graph.size())
            graph.add(gtsam.PriorFactorPose2(0, start.atPose2(0), sigmas(np.array([10, 10, 1.0]))))
        elif tag == "EDGE_SE2":
            step = gtsam.Pose2(*numbers[1:4])
            start.insert(at + 1, start.atPose2(at).compose(step))
            trusted.append(graph.size())
            graph.add(gtsam.BetweenFactorPose2(at, at + 1, step, sigmas(STEP_SIGMAS)))
        elif tag == "EDGE_SE2_XY":
            mark, seen = int(numbers[0]), numbers[1:3]
            if not start.exists(mark):
                start.insert(mark, start.atPose2(at).transformFrom(seen))
            reach = float(np.linalg.norm(seen))
            noise = sigmas(np.array([SIGHTING_SIGMA / reach, SIGHTING_SIGMA]))
            bearing = gtsam.Rot2(np.arctan2(seen[1], seen[0]))
            graph.add(gtsam.BearingRangeFactor2D(at, mark, bearing, reach, noise))
        else:
            fix = gtsam.Pose2(0, numbers[:2])
            graph.add(gtsam.PoseTranslationPrior2D(at, fix, sigmas(np.full(2, FIX_SIGMA))))
    settings = gtsam.GncLMParams()
    settings.setKnownInliers(trusted)
    found, seconds = timed(lambda: gtsam.GncLMOptimizer(graph, start, settings).optimize())
    return gtsam.utilities.extractPose2(found)[:, :2], seconds

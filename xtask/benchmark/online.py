"""Planar graphs replayed in the order of time, for the online graph and for iSAM2."""

import time
from pathlib import Path

import gtsam
import numpy as np
from problems import Floats

CADENCE = 10


def write_in_time(path: Path, graph: Path) -> None:
    """The edges of a graph in the order of their later poses, odometry first."""
    edges = [line.split() for line in graph.read_text().splitlines() if line.startswith("EDGE")]
    edges.sort(key=lambda edge: (max(map(int, edge[1:3])), abs(int(edge[1]) - int(edge[2]))))
    path.write_text("".join(" ".join(edge) + "\n" for edge in edges))


def isam2(path: Path) -> tuple[Floats, list[float]]:
    """The last positions, and the seconds of each update. Closures get a Cauchy loss."""
    solver, seconds = gtsam.ISAM2(), []
    factors, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    last, pose = 0, gtsam.Pose2()
    factors.add(gtsam.PriorFactorPose2(0, pose, gtsam.noiseModel.Isotropic.Sigma(3, 1e-3)))
    values.insert(0, pose)

    def update() -> gtsam.Pose2:
        started = time.perf_counter()
        solver.update(factors, values)
        newest = solver.calculateEstimatePose2(last)
        seconds.append(time.perf_counter() - started)
        factors.resize(0)
        values.clear()
        return newest

    for words in map(str.split, path.read_text().splitlines()):
        first, second = int(words[1]), int(words[2])
        measured, information = gtsam.Pose2(*map(float, words[3:6])), np.zeros((3, 3))
        information[np.triu_indices(3)] = words[6:12]
        noise = gtsam.noiseModel.Gaussian.Information(information + np.triu(information, 1).T)
        if max(first, second) > last:
            if values.size() >= CADENCE:
                pose = update()
            last, pose = last + 1, pose.compose(measured if first < second else measured.inverse())
            values.insert(last, pose)
            factors.add(gtsam.BetweenFactorPose2(first, second, measured, noise))
        else:
            robust = gtsam.noiseModel.Robust.Create(gtsam.noiseModel.mEstimator.Cauchy(1.0), noise)
            factors.add(gtsam.BetweenFactorPose2(first, second, measured, robust))
    update()
    return gtsam.utilities.extractPose2(solver.calculateEstimate())[:, :2], seconds

"""Many lidar scans along a street, and Open3D's multiway registration of them."""

from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import open3d
import solvers
from problems import Floats, Rng
from scipy.spatial.transform import Rotation

SPACING, RANGE, VOXEL, RAYS = 4.0, 25.0, 0.3, 30_000


@dataclass
class Tour:
    """Scans, each in a random frame, and the poses that put them back."""

    scans: list[Floats]
    poses: list[Floats]

    def largest_error(self, found: list[Floats]) -> float:
        """How far the centre of a scan is from its place, as seen from its neighbour."""
        order = np.argsort([self._centre(at, self.poses[at])[0] for at in range(len(found))])

        def error(own: int, other: int) -> float:
            ours, true = (np.linalg.inv(poses[other]) @ poses[own] for poses in (found, self.poses))
            return float(np.linalg.norm(self._centre(own, ours) - self._centre(own, true)))

        return max(map(error, order[1:], order[:-1]))

    def _centre(self, scan: int, pose: Floats) -> Floats:
        centre: Floats = pose[:3, :3] @ self.scans[scan].mean(axis=0) + pose[:3, 3]
        return centre


def _scan(rng: Rng, origin: Floats, low: Floats, high: Floats) -> Floats:
    rays = rng.normal(size=(RAYS, 3)) * [1, 1, 0.3]
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    ranges = np.where(rays[:, 2] < 0, -origin[2] / rays[:, 2], np.inf)
    for box in np.flatnonzero(abs(low[:, 0] - origin[0]) < RANGE + 6):
        sides = (low[box] - origin) / rays, (high[box] - origin) / rays
        enters, leaves = np.minimum(*sides).max(axis=1), np.maximum(*sides).min(axis=1)
        ranges = np.where((enters > 0) & (enters < leaves), np.minimum(ranges, enters), ranges)
    seen = ranges < RANGE
    points: Floats = origin + rays[seen] * rng.normal(ranges[seen], 0.02)[:, None]
    return points


def street(rng: Rng, count: int) -> Tour:
    """Boxes stand on both sides of a street. The scans come in random order."""
    boxes = int(count * SPACING + 2 * RANGE)
    along = rng.uniform(-RANGE, count * SPACING + RANGE, boxes)
    centres = np.c_[along, rng.choice([-1, 1], boxes) * rng.uniform(5, 14, boxes), np.zeros(boxes)]
    reach = np.c_[rng.uniform(0.4, 2.5, (boxes, 2)), rng.uniform(1, 7, boxes)]
    tour = Tour([], [])
    for place in rng.permutation(count):
        points = _scan(rng, np.array([place * SPACING, 0, 1.8]), centres - reach, centres + reach)
        pose = np.eye(4)
        pose[:3, :3], pose[:3, 3] = Rotation.random(rng=rng).as_matrix(), rng.normal(0, 20, 3)
        tour.scans.append((points - pose[:3, 3]) @ pose[:3, :3])
        tour.poses.append(pose)
    return tour


def files(tour: Tour, folder: Path) -> list[Path]:
    paths = [folder / f"{index}.npy" for index in range(len(tour.scans))]
    for path, scan in zip(paths, tour.scans, strict=True):
        np.save(path, scan)
    return paths


def open3d_multiway(tour: Tour) -> tuple[list[Floats], float]:
    """As in Open3D's tutorials: FPFH and ICP on all pairs, then its robust pose graph."""
    registration, reach = open3d.pipelines.registration, 1.5 * VOXEL

    def solve() -> Any:
        described = [solvers.open3d_described(scan, VOXEL) for scan in tour.scans]
        graph, fits = registration.PoseGraph(), {}
        for source, target in combinations(range(len(described)), 2):
            fit = solvers.open3d_aligned(described[source], described[target], VOXEL)
            clouds = described[source][0], described[target][0]
            information = registration.get_information_matrix_from_point_clouds(
                *clouds, reach, fit.transformation
            )
            fits[source, target] = fit
            edge = registration.PoseGraphEdge(source, target, fit.transformation, information, True)
            graph.edges.append(edge)
        poses, tree = _spanning_tree(fits, len(described))
        for pose in poses:
            graph.nodes.append(registration.PoseGraphNode(pose))
        for edge, pair in zip(graph.edges, fits, strict=True):
            edge.uncertain = pair not in tree
        registration.global_optimization(
            graph,
            registration.GlobalOptimizationLevenbergMarquardt(),
            registration.GlobalOptimizationConvergenceCriteria(),
            registration.GlobalOptimizationOption(reach, 0.25, reference_node=0),
        )
        return [np.array(node.pose) for node in graph.nodes]

    return solvers.timed(solve)


def _spanning_tree(
    fits: dict[tuple[int, int], Any], count: int
) -> tuple[list[Floats], set[tuple[int, int]]]:
    """The scans have no order to chain, so the fits with most overlap stand for odometry."""
    poses, tree = {0: np.eye(4)}, set()
    while len(poses) < count:
        across = [pair for pair in fits if (pair[0] in poses) != (pair[1] in poses)]
        source, target = max(across, key=lambda pair: fits[pair].fitness)
        tree.add((source, target))
        motion = fits[source, target].transformation
        if source in poses:
            poses[target] = poses[source] @ np.linalg.inv(motion)
        else:
            poses[source] = poses[target] @ motion
    return [poses[scan] for scan in range(count)], tree

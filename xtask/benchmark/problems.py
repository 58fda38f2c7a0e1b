"""Seeded inputs with known answers, written as the files that the command reads."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import open3d
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

Floats = NDArray[np.float64]
Rng = np.random.Generator


@dataclass
class Pair:
    """Matched points or raw scans, with the true pose and the bound or voxel to use."""

    source: Floats
    target: Floats
    pose: Floats
    size: float


def moved(pose: Floats, points: Floats) -> Floats:
    return points @ pose[:3, :3].T + pose[:3, 3]


def rigid(rotation: Floats, translation: Floats) -> Floats:
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = rotation, translation
    return pose


def random_pose(rng: Rng) -> Floats:
    return rigid(Rotation.random(rng=rng).as_matrix(), rng.normal(size=3))


def displaced(rng: Rng, pair: Pair) -> Pair:
    motion = random_pose(rng)
    return Pair(
        moved(motion, pair.source), pair.target, pair.pose @ np.linalg.inv(motion), pair.size
    )


def read_cloud(path: Path) -> Floats:
    return np.array(open3d.io.read_point_cloud(str(path)).points)


def write_cloud(path: Path, points: Floats) -> None:
    open3d.io.write_point_cloud(
        str(path), open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))
    )


def unit_bunny(data: Path) -> Floats:
    points = read_cloud(data / "bunny/reconstruction/bun_zipper.ply")
    scaled: Floats = (points - points.mean(axis=0)) / np.ptp(points, axis=0).max()
    return scaled


def sightings(rng: Rng, bunny: Floats, count: int, wrong: float) -> tuple[Floats, Floats]:
    """Points of the Bunny, and where each is seen: in place with noise 0.01, or elsewhere on it."""
    points, others = rng.choice(bunny, (2, count))
    is_wrong = rng.permutation(count) < wrong * count
    return points, np.where(is_wrong[:, None], others, points) + rng.normal(0, 0.01, (count, 3))


def bunny_matches(rng: Rng, bunny: Floats, count: int, wrong: float, in_ball: bool) -> Pair:
    pose = random_pose(rng)
    source, seen = sightings(rng, bunny, count, 0 if in_ball else wrong)
    if in_ball:
        cube = rng.uniform(-5, 5, (4 * count, 3))
        rows = rng.permutation(count)[: round(wrong * count)]
        seen[rows] = cube[np.linalg.norm(cube, axis=1) < 5][: len(rows)]
    return Pair(source, moved(pose, seen), pose, 0.0337)


def indoor_matches(data: Path) -> Pair:
    rows, pose = (
        np.loadtxt(data / "3dmatch/mac" / name) for name in ("corr_data.txt", "GTmat.txt")
    )
    return Pair(rows[:, :3], rows[:, 3:], pose, 0.1)


def scan_pairs(data: Path) -> dict[str, Pair]:
    placed = {}
    for words in map(str.split, (data / "bunny/data/bun.conf").read_text().splitlines()):
        if words[:1] == ["bmesh"]:
            numbers = np.array(words[2:], float)
            placed[words[1][:-4]] = rigid(
                Rotation.from_quat(numbers[3:]).inv().as_matrix(), numbers[:3]
            )
    pairs = {}
    for source, target in [("bun045", "bun000"), ("bun090", "bun045")]:
        a, b = (read_cloud(data / f"bunny/data/{name}.ply") for name in (source, target))
        pairs[f"{source} to {target}"] = Pair(
            a, b, np.linalg.inv(placed[target]) @ placed[source], 0
        )
    log = [
        line.split() for line in (data / "3dmatch/gt_redkitchen/gt.log").read_text().splitlines()
    ]
    entry = log.index(["0", "4", "60"])
    a, b = (read_cloud(data / f"3dmatch/teaser_fpfh/cloud_bin_{scan}.ply") for scan in (4, 0))
    return {**pairs, "kitchen": Pair(a, b, np.array(log[entry + 1 : entry + 5], float), 0)}


def write_primitives(path: Path, rng: Rng, bunny: Floats, count: int, wrong: float) -> Floats:
    """One point to two lines and two planes, in random directions."""
    pose = random_pose(rng)
    anchors, seen = sightings(rng, bunny, count, wrong)
    rows = np.hstack([(seen - pose[:3, 3]) @ pose[:3, :3], anchors, rng.normal(size=(count, 3))])
    kinds = np.resize(["point", "line", "line", "plane", "plane"], count)
    np.savetxt(path, np.column_stack([kinds, rows.round(6).astype(str)]), "%s", ",")
    return pose


def write_landmarks(path: Path, rng: Rng, bunny: Floats, count: int, wrong: float) -> Floats:
    pose = random_pose(rng)
    model, seen = sightings(rng, bunny, count, wrong)
    np.savetxt(path, np.hstack([moved(pose, seen)[:, :2], model]), "%.6f", ",")
    return pose


def write_spoiled_graph(path: Path, rng: Rng, clean: Path, wrong: float) -> None:
    """A planar graph, with false closures added until they are that share of its closures."""
    edges = [line.split() for line in clean.read_text().splitlines() if line.startswith("EDGE")]
    closures = [edge for edge in edges if abs(int(edge[1]) - int(edge[2])) > 1]
    poses, total = len(edges) - len(closures) + 1, len(edges) + len(closures) * wrong / (1 - wrong)
    while len(edges) < total:
        ends, claim = np.sort(rng.integers(poses, size=2)), rng.uniform(-1, 1, 3) * [5, 5, np.pi]
        if ends[1] - ends[0] > 1:
            edges.append(["EDGE_SE2", *map(str, ends), *map(str, claim), *rng.choice(closures)[6:]])
    path.write_text("".join(" ".join(edge) + "\n" for edge in edges))

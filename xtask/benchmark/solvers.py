"""The command and its peers. Each gives its answer and the seconds that the solve alone took."""

import json
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gtsam
import kiss_matcher
import numpy as np
import open3d
from problems import Floats, Pair, rigid, write_cloud

Answer = tuple[Floats, float]
registration = open3d.pipelines.registration


def timed(solve: Callable[[], Any]) -> tuple[Any, float]:
    started = time.perf_counter()
    return solve(), time.perf_counter() - started


class Command:
    """The `gnc` binary, in a new process for each solve."""

    def __init__(self, binary: Path, scratch: Path) -> None:
        self.binary, self.scratch = binary, scratch

    def run(self, *arguments: object, threads: int = 1) -> dict[str, Any]:
        """Its JSON, with its peak memory as `megabytes`."""
        with tempfile.NamedTemporaryFile("r") as peak:
            measured = ["time", "--quiet", "-f", "%M", "-o", peak.name, self.binary]
            line = [*measured, *arguments, "--json", "--threads", threads]
            done = subprocess.run(list(map(str, line)), stdout=subprocess.PIPE, check=False)
            return {**json.loads(done.stdout), "megabytes": int(peak.read()) / 1024}

    def files(self, pair: Pair) -> list[Path]:
        paths = [self.scratch / "source.ply", self.scratch / "target.ply"]
        write_cloud(paths[0], pair.source)
        write_cloud(paths[1], pair.target)
        return paths

    def pose(self, *arguments: object) -> Answer:
        """A refused pose counts as wrong."""
        found = self.run(*arguments)
        pose = rigid(found["rotation"], found["translation"])
        return pose if found["status"] == "ok" else pose * np.nan, found["solve_seconds"]

    def register(self, pair: Pair) -> Answer:
        return self.pose("register", *self.files(pair), "--noise-bound", pair.size)

    def align(self, pair: Pair) -> Answer:
        return self.pose("align", *self.files(pair), "--voxel", pair.size)

    def track(self, graph: Path, loss: str) -> Answer:
        found = self.run("pgo", graph, "--loss", loss)
        return np.array([pose["translation"] for pose in found["poses"]]), found["solve_seconds"]


def kiss(pair: Pair, has_matches: bool) -> Answer:
    """It refuses small voxels, so the points are scaled to make the voxel 0.1."""
    scale = 0.1 / pair.size
    matcher = kiss_matcher.KISSMatcher(kiss_matcher.KISSMatcherConfig(0.1))
    clouds = [list((points * scale).astype("f4")) for points in (pair.source, pair.target)]
    found, seconds = timed(
        lambda: (matcher.prune_and_solve if has_matches else matcher.estimate)(*clouds)
    )
    if not has_matches:
        # Its own clocks leave out the binding's slow copy of a large scan.
        stages = ("processing", "extraction", "matching", "rejection", "solver")
        seconds = sum(getattr(matcher, f"get_{stage}_time")() for stage in stages)
    return rigid(found.rotation, np.ravel(found.translation) / scale), seconds


def _clouds(pair: Pair) -> list[Any]:
    return [
        open3d.geometry.PointCloud(open3d.utility.Vector3dVector(p))
        for p in (pair.source, pair.target)
    ]


def _ransac_settings(bound: float, iterations: int) -> dict[str, Any]:
    return {
        "max_correspondence_distance": bound,
        "checkers": [
            registration.CorrespondenceCheckerBasedOnEdgeLength(0.9),
            registration.CorrespondenceCheckerBasedOnDistance(bound),
        ],
        "criteria": registration.RANSACConvergenceCriteria(iterations, 0.999),
    }


def open3d_ransac(pair: Pair) -> Answer:
    rows = open3d.utility.Vector2iVector(
        np.column_stack([np.arange(len(pair.source), dtype=np.int32)] * 2)
    )
    inputs, settings = [*_clouds(pair), rows], _ransac_settings(pair.size, 1_000_000)
    found, seconds = timed(
        lambda: registration.registration_ransac_based_on_correspondence(*inputs, **settings)
    )
    return found.transformation, seconds


def open3d_described(points: Floats, voxel: float) -> tuple[Any, Any]:
    """A thinned cloud and its features, with the settings of Open3D's tutorial."""
    near = open3d.geometry.KDTreeSearchParamHybrid
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))
    thinned = cloud.voxel_down_sample(voxel)
    thinned.estimate_normals(near(2 * voxel, 30))
    return thinned, registration.compute_fpfh_feature(thinned, near(5 * voxel, 100))


def open3d_aligned(source: tuple[Any, Any], target: tuple[Any, Any], voxel: float) -> Any:
    """RANSAC on the features, and then point-to-plane ICP on the thinned scans."""
    clouds, features = zip(source, target, strict=True)
    settings = _ransac_settings(1.5 * voxel, 100_000)
    rough = registration.registration_ransac_based_on_feature_matching(
        *clouds, *features, True, **settings
    )
    plane = registration.TransformationEstimationPointToPlane()
    return registration.registration_icp(*clouds, voxel, rough.transformation, plane)


def open3d_fpfh(pair: Pair) -> Answer:
    def solve() -> Any:
        source = open3d_described(pair.source, pair.size)
        return open3d_aligned(source, open3d_described(pair.target, pair.size), pair.size)

    found, seconds = timed(solve)
    return found.transformation, seconds


def gtsam_track(path: Path, is_robust: bool) -> Answer:
    """GNC from the odometry, which it trusts; or LM from the file's poses or the chordal start."""
    is_3d = "EDGE_SE3" in path.read_text()
    graph, start = gtsam.readG2o(str(path), is_3d)
    steps = [at for at in range(graph.size()) if np.ptp(graph.at(at).keys()) == 1]
    if is_3d:
        graph.addPriorPose3(0, gtsam.Pose3(), gtsam.noiseModel.Isotropic.Sigma(6, 1e-3))
    else:
        graph.add(
            gtsam.PriorFactorPose2(0, gtsam.Pose2(), gtsam.noiseModel.Isotropic.Sigma(3, 1e-3))
        )
    if is_robust:
        start = gtsam.Values()
        start.insert(0, gtsam.Pose2())
        odometry: list[Any] = [graph.at(at) for at in steps]
        for step in sorted(odometry, key=lambda step: step.keys()[0]):
            start.insert(step.keys()[1], start.atPose2(step.keys()[0]).compose(step.measured()))
        settings = gtsam.GncLMParams()
        settings.setKnownInliers([*steps, graph.size() - 1])
        found, seconds = timed(lambda: gtsam.GncLMOptimizer(graph, start, settings).optimize())
    else:
        first, seconds = timed(lambda: gtsam.InitializePose3.initialize(graph) if is_3d else start)
        found, more = timed(lambda: gtsam.LevenbergMarquardtOptimizer(graph, first).optimize())
        seconds += more
    extract = gtsam.utilities.extractPose3 if is_3d else gtsam.utilities.extractPose2
    return extract(found)[:, -3:] if is_3d else extract(found)[:, :2], seconds

"""Living in one process with other libraries, threads and signals."""

import multiprocessing
import os
import signal
import threading
from pathlib import Path

import gnc_perception as gnc
import gtsam
import numpy as np
import pytest
import scipy.linalg
from evo.tools import file_interface

SAMPLES = Path(__file__).parents[3] / "datasets/samples"


def test_our_blas_and_those_of_numpy_and_scipy_leave_each_other_alone():
    rng = np.random.default_rng(1)
    model, matrix = rng.random((20, 3)), rng.random((60, 60))
    assert gnc.shape(
        model, 9 * model[:, :2], loss="none", full_relaxation=True
    ).scale == pytest.approx(9)
    for svd in (np.linalg.svd, scipy.linalg.svd):
        u, s, vt = svd(matrix)
        np.testing.assert_allclose(u * s @ vt, matrix, atol=1e-12)


def spatial_graph():
    rng = np.random.default_rng(2)
    truth = [gtsam.Pose3.Expmap(rng.normal(size=6)) for _ in range(12)]
    ids = [(i, i + 1) for i in range(11)] + [(0, 5), (11, 2), (3, 9)]
    poses = [
        truth[i].between(truth[j]).retract(0.002 * rng.normal(size=6)).matrix() for i, j in ids
    ]
    root = rng.normal(size=(6, 6))
    return [*ids, (1, 7)], [*poses, np.eye(4)], 1e3 * (root @ root.T + np.eye(6))


@pytest.mark.parametrize("is_3d", [False, True])
def test_gtsam_and_evo_load_what_we_write_and_gtsam_finds_the_refined_poses_optimal(
    tmp_path, is_3d
):
    files = {name: str(tmp_path / name) for name in ("output", "tum", "kitti")}
    result = gnc.pgo(*(spatial_graph() if is_3d else [SAMPLES / "graph.g2o"]), refine=True, **files)
    graph, values = gtsam.readG2o(files["output"], is_3d)
    assert graph.size() == len(result.inliers) < len(result.weights) and values.size() == len(
        result.ids
    )
    better = gtsam.LevenbergMarquardtOptimizer(graph, values).optimize()
    assert graph.error(values) == pytest.approx(graph.error(better), rel=0.01)
    size = 3 if is_3d else 2
    for track in (
        file_interface.read_tum_trajectory_file(files["tum"]),
        file_interface.read_kitti_poses_file(files["kitti"]),
    ):
        np.testing.assert_allclose(
            np.array(track.poses_se3)[:, :size, [*range(size), 3]],
            result.poses[:, :size],
            atol=1e-9,
        )


def test_another_thread_runs_during_a_solve_and_its_ctrl_c_ends_it(tmp_path):
    """The solve would last far longer than the timer waits, and would write a file at its end."""
    jumps = np.random.default_rng(3).integers(1000, size=(800, 2)) + [0, 1000]
    ids = [(i, i + 1) for i in range(2000)] + jumps.tolist()
    step = [[[1, 0, 1], [0, 1, 0], [0, 0, 1]]] * len(ids)
    timer = threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        gnc.pgo(ids, step, 100 * np.eye(3), strategy="plain", output=tmp_path / "out.g2o")
    assert not (tmp_path / "out.g2o").exists()


def count_inliers(_):
    return len(gnc.pgo(SAMPLES / "graph.g2o").inliers)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_child_can_solve():
    expected = count_inliers(None)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(count_inliers, [None]).get(60) == expected

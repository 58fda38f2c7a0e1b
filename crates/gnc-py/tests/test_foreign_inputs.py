"""What users hold in GTSAM, Open3D, pandas and NumPy."""

from pathlib import Path

import gnc_perception as gnc
import gtsam
import numpy as np
import open3d
import pandas as pd
import pytest

SAMPLES = Path(__file__).parents[3] / "datasets/samples"
SOURCE, TARGET = (np.loadtxt(SAMPLES / f"scan_{side}.xyz") for side in "ab")
MOTION = gtsam.Pose3.Expmap(np.array([0.3, -0.2, 1.0, 4, 5, 6])).matrix()


def moved(points):
    return points @ MOTION[:3, :3].T + MOTION[:3, 3]


def noisy_graph():
    """True poses, and edges with rotation-first information. The last edge is false."""
    rng = np.random.default_rng(1)
    sigmas = np.array([1e-3, 2e-3, 1e-3, 0.02, 0.01, 0.03])
    truth = [gtsam.Pose3.Expmap(rng.normal(size=6)) for _ in range(15)]
    pairs = [(i, j) for i in range(15) for j in range(i + 1, min(i + 3, 15))] + [(0, 14)]
    edges = [
        (i, j, truth[i].between(truth[j]).retract(sigmas * rng.normal(size=6))) for i, j in pairs
    ]
    return truth, [*edges, (2, 11, gtsam.Pose3())], np.diag(sigmas**-2)


def test_a_gtsam_graph_refines_to_gtsams_own_optimum():
    truth, edges, information = noisy_graph()
    noise = gtsam.noiseModel.Gaussian.Information(information)
    robust = gtsam.noiseModel.Robust.Create(gtsam.noiseModel.mEstimator.Huber.Create(1e3), noise)
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    key = gtsam.symbol_shorthand.X
    graph.add(gtsam.PriorFactorPose3(key(0), truth[0], noise))
    for i, j, pose in edges:
        graph.add(gtsam.BetweenFactorPose3(key(i), key(j), pose, robust if i % 2 else noise))
    result = gnc.pgo(graph, refine=True)
    assert result and [edge["index"] for edge in result.rejected] == [graph.size() - 1]
    graph.remove(graph.size() - 1)
    for at, pose in enumerate(truth):
        values.insert(key(at), pose)
    best = gtsam.LevenbergMarquardtOptimizer(graph, values).optimize()
    expected = [best.atPose3(int(at)).matrix() for at in result.ids]
    np.testing.assert_allclose(result.poses, expected, atol=1e-3)


def test_what_gtsam_read_gives_the_result_of_the_file(tmp_path):
    # GTSAM stops reading at a comment.
    path = tmp_path / "graph.g2o"
    path.write_text((SAMPLES / "graph.g2o").read_text().split("\n", 1)[1])
    ours, theirs = gnc.pgo(path), gnc.pgo(gtsam.readG2o(str(path), False))
    assert theirs.inliers.tolist() == ours.inliers.tolist()
    np.testing.assert_allclose(theirs.poses, ours.poses, atol=1e-6)


def test_gtsam_fixes_and_sightings_are_used_and_other_factors_are_named():
    def sigmas(*values):
        return gtsam.noiseModel.Diagonal.Sigmas(np.array(values))

    graph = gtsam.NonlinearFactorGraph()
    for at in range(6):
        graph.add(
            gtsam.BetweenFactorPose2(at, at + 1, gtsam.Pose2(1, 0, 0), sigmas(0.1, 0.1, 0.01))
        )
        graph.add(gtsam.PoseTranslationPrior2D(at, gtsam.Pose2(50, at, 0), sigmas(0.1, 0.1)))
    graph.add(gtsam.BearingRangeFactor2D(2, 99, gtsam.Rot2(np.pi / 2), 3, sigmas(0.01, 0.1)))
    np.testing.assert_allclose(gnc.pgo(graph).landmarks, [[47, 2]], atol=1e-6)
    graph.add(gtsam.RangeFactorPose2(0, 3, 3.0, sigmas(0.1)))
    with pytest.raises(ValueError, match="factor 13 is a RangeFactor"):
        gnc.pgo(graph)


def test_an_open3d_graph_and_lists_of_pose3_give_the_same_poses():
    truth, edges, information = noisy_graph()
    registration = open3d.pipelines.registration
    graph = registration.PoseGraph()
    graph.nodes.extend([registration.PoseGraphNode(truth[0].matrix())] * len(truth))
    for i, j, pose in edges:
        graph.edges.append(registration.PoseGraphEdge(j, i, pose.matrix(), information))
    result = gnc.pgo(graph)
    assert result and result.edges[result.weights < 0.5].tolist() == [[2, 11]]
    np.testing.assert_allclose(result.poses, [pose.matrix() for pose in truth], atol=0.1)
    swapped = np.roll(information, 3, (0, 1))
    same = gnc.pgo([edge[:2] for edge in edges], [edge[2] for edge in edges], swapped)
    np.testing.assert_allclose(truth[0].matrix() @ same.poses, result.poses, atol=1e-6)
    track = gnc.register(truth, [gtsam.Pose3(MOTION).compose(pose) for pose in truth])
    np.testing.assert_allclose(track.matrix, MOTION, atol=1e-9)


def test_a_fourth_column_and_a_grid_with_holes(tmp_path):
    expected = gnc.align(SOURCE, TARGET)
    wide = np.c_[SOURCE, np.arange(len(SOURCE))].astype("f4")
    result = gnc.align(wide, TARGET, output=tmp_path / "moved.csv")
    np.testing.assert_allclose(result.matrix, expected.matrix, atol=0.01)
    np.testing.assert_array_equal(pd.read_csv(tmp_path / "moved.csv").intensity, wide[:, 3])
    grid = np.ma.array(np.asfortranarray(SOURCE[: len(SOURCE) // 50 * 50].reshape(-1, 50, 3)))
    grid[3, 7] = np.ma.masked
    result = gnc.align(grid, TARGET, output=tmp_path / "moved.pcd")
    assert b"WIDTH 50\n" in (tmp_path / "moved.pcd").read_bytes()
    written = gnc.read_geometry(tmp_path / "moved.pcd")[0].reshape(grid.shape)
    np.testing.assert_allclose(written, result.apply(grid), atol=1e-5)
    assert np.isnan(written[3, 7]).all()


def test_masked_rows_are_left_out():
    source = np.random.default_rng(2).random((30, 3))
    target = np.ma.array(moved(source))
    target[:20] += 0.5
    target[:20] = np.ma.masked
    seen = target[:, :2] / target[:, 2:]
    for result in (
        gnc.register(source, target, sigma=[0.01] * 30),
        gnc.pnp(source, seen, np.eye(3), sigma=[1e-4] * 30),
        gnc.register_mesh(["point"] * 30, source, target, source, sigma=[0.01] * 30),
    ):
        assert result and result.rows.tolist() == list(range(20, 30))
        np.testing.assert_allclose(result.matrix, MOTION, atol=1e-6)


@pytest.mark.parametrize("is_wide", [False, True])
@pytest.mark.parametrize("index", [pd.Index(list("abcdefgh")), pd.RangeIndex(101, 109, name="id")])
def test_frames_are_paired_by_their_index(index, is_wide):
    points = np.random.default_rng(3).random((8, 3))
    source = pd.DataFrame(points, index, ["x", "y", "z"])
    target = pd.DataFrame(moved(points), index, ["E", "N", "H"]).iloc[:0:-1]
    result = gnc.register(source, target.assign(code=5) if is_wide else target, noise_bound=1e-3)
    assert result and result.unmatched == [str(index[0])]
    np.testing.assert_allclose(result.matrix, MOTION, atol=1e-9)


def test_a_frame_of_matches_is_read_like_its_file():
    path = SAMPLES / "matches.csv"
    assert gnc.register(pd.read_csv(path)).inliers.tolist() == gnc.register(path).inliers.tolist()

"""The online graph, beside the batch solve and GTSAM's marginals."""

import gnc_perception as gnc
import gtsam
import numpy as np
import pytest

INFORMATION = np.diag([2500.0, 2500.0, 40000.0])


def planar(x, y, heading):
    return gtsam.Pose2(x, y, heading).matrix()


def laps(rng, count=120, per_lap=40):
    """Each edge as its ids, its measurement and whether it is true, in the order of time."""
    step = planar(1, 0, 2 * np.pi / per_lap)
    for pose in range(1, count):
        yield (pose - 1, pose), step @ planar(*rng.normal(0, [0.02, 0.02, 0.005])), True
        if pose >= per_lap:
            yield (pose - per_lap, pose), planar(*rng.normal(0, [0.02, 0.02, 0.005])), True
        if pose % 9 == 0:
            yield (int(rng.integers(pose - 3)), pose), planar(*rng.uniform(1, 3, 3)), False


def test_the_updates_add_up_to_the_batch_answer():
    edges = list(laps(np.random.default_rng(0)))
    graph, kept = gnc.OnlineGraph(2), set()
    for number, (ids, measured, _) in enumerate(edges):
        assert graph.add(ids, measured, INFORMATION) == [number]
        if number % 10 == 9 or number == len(edges) - 1:
            update = graph.update(afresh=number == len(edges) - 1)
            kept = (kept | set(update.accepted)) - set(update.rejected)
            assert sorted(kept) == list(graph.inliers)
    ids, measured, is_true = zip(*edges, strict=True)
    batch = gnc.pgo(ids, measured, INFORMATION)
    assert update.ok and list(graph.inliers) == list(batch.inliers) == list(np.flatnonzero(is_true))
    optimum, certificate = graph.certify()
    assert certificate.certified and np.allclose(optimum.poses, batch.poses, atol=1e-6)
    assert np.allclose(graph.map().poses, batch.poses, atol=0.1)
    assert np.array_equal(graph.pose(77), graph.map().poses[77])


def test_the_covariance_is_gtsams_marginal():
    graph, factors, values = gnc.OnlineGraph(3), gtsam.NonlinearFactorGraph(), gtsam.Values()
    step = gtsam.Pose3(gtsam.Rot3.Ypr(0.3, 0.1, -0.2), [1.0, 0.5, 0.2])
    factors.addPriorPose3(0, gtsam.Pose3(), gtsam.noiseModel.Isotropic.Sigma(6, 1e-9))
    noise = gtsam.noiseModel.Diagonal.Sigmas(np.repeat([0.01, 0.1], 3))
    for pose in range(6):
        graph.add((pose, pose + 1), step.matrix(), np.diag(np.repeat([1e2, 1e4], 3)))
        graph.update()
        factors.add(gtsam.BetweenFactorPose3(pose, pose + 1, step, noise))
    for pose in range(7):
        values.insert(pose, gtsam.Pose3(graph.pose(pose)))
    turn_first = gtsam.Marginals(factors, values).marginalCovariance(6)
    assert np.allclose(graph.covariance(6), np.roll(turn_first, 3, axis=(0, 1)), atol=1e-9)
    assert np.allclose(graph.covariance(6, reference=2), graph.covariance(4), atol=1e-9)


def test_priors_sightings_and_fixed_poses_place_the_map():
    fixed, located = gnc.OnlineGraph(2), gnc.OnlineGraph(2)
    fixed.fix(0, planar(100, 50, np.pi / 2))
    for graph in (fixed, located):
        graph.add([(0, 1), (1, 2)], [planar(1, 0, 0)] * 2, INFORMATION)
        graph.add_sightings(gnc.Sightings([(2, 7)], [(3, 0)], np.eye(2)))
    located.add_priors(gnc.Priors([0], [planar(100, 50, np.pi / 2)], INFORMATION), trusted=True)
    for graph in (fixed, located):
        assert graph.update().ok
        assert list(graph.map().landmark_ids) == [7]
        assert np.allclose(graph.map().landmarks, [[100, 55]])


def test_bad_input_is_refused_and_adds_nothing():
    graph = gnc.OnlineGraph(2)
    with pytest.raises(ValueError, match="rotation"):
        graph.add([(0, 1), (1, 2)], [planar(1, 0, 0), 2 * np.eye(3)], INFORMATION)
    with pytest.raises(ValueError, match="measurements"):
        graph.add((0, 1), np.eye(4), np.eye(6))
    assert graph.update().status == "degenerate" and len(graph.map().poses) == 0
    for ask in (graph.pose, graph.covariance):
        with pytest.raises(ValueError, match="no update has placed the pose 1"):
            ask(1)
    with pytest.raises(ValueError, match="2 or 3"):
        gnc.OnlineGraph(4)
    with pytest.raises(ValueError, match="bound"):
        gnc.OnlineGraph(2, noise_bound=-1)

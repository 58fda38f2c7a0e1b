"""Hand-eye calibration from arrays, and tracks on two clocks."""

from pathlib import Path

import gnc_perception as gnc
import numpy as np
import pytest

SAMPLES = Path(__file__).parents[3] / "datasets/samples"


def random_pose(rng, radians, length):
    """A pose and its rotation vector. The rotation is the series of the matrix exponential."""
    vector, pose, term = rng.normal(0, radians, 3), np.eye(4), np.eye(3)
    for order in range(1, 40):
        term = term @ np.cross(np.eye(3), vector) / order
        pose[:3, :3] += term
    pose[:3, 3] = rng.normal(0, length, 3)
    return pose, vector


@pytest.mark.parametrize("is_camera_fixed", [False, True])
def test_the_arrays_of_opencv_give_the_cameras_pose(is_camera_fixed):
    rng = np.random.default_rng(1)
    (camera, _), (target, _) = random_pose(rng, 1, 0.1), random_pose(rng, 1, 0.5)
    seen, rvecs = map(np.array, zip(*(random_pose(rng, 0.5, 0.3) for _ in range(12)), strict=True))
    chain = camera @ seen @ np.linalg.inv(target)
    gripper = chain if is_camera_fixed else np.linalg.inv(chain)
    rvecs[4] *= -1
    for rotations in (list(rvecs[:, :, None]), rvecs):
        result = gnc.calibrate_hand_eye(
            gripper[:, :3, :3],
            list(gripper[:, :3, 3:]),
            rotations,
            seen[:, :3, 3],
            is_camera_fixed=is_camera_fixed,
        )
        assert result.ok and result.rejected_stations.tolist() == [4]
        np.testing.assert_allclose(result.matrix, camera, atol=1e-6)


def test_stacks_of_poses_with_an_unknown_scale():
    rng = np.random.default_rng(2)
    mount, _ = random_pose(rng, 1, 0.1)
    hand = np.array([random_pose(rng, 0.5, 0.3)[0] for _ in range(10)])
    camera = hand @ mount
    camera[:, :3, 3] /= 2.5
    result = gnc.calibrate(hand, camera, estimate_scale=True)
    assert result.ok and result.scale == pytest.approx(2.5) and result.motions.shape == (45, 2)
    np.testing.assert_allclose(result.translation, mount[:3, 3], atol=1e-6)
    with pytest.raises(ValueError, match="orientation"):
        gnc.calibrate(hand[:, :3, 3], camera)


def test_the_clock_and_the_origin_of_fixes_are_reported(tmp_path):
    fixes = gnc.read_points(SAMPLES / "gps.csv")
    east, north, up = (fixes.positions - fixes.positions[0]).T
    rows = np.c_[np.add(fixes.times, 18), 45 + north / 111_132, 7 + east / 78_847, up]
    np.savetxt(tmp_path / "fixes.csv", rows, "%.9f", ",", header="time,lat,lon,alt", comments="")
    target = tmp_path / "fixes.csv"
    result = gnc.register(SAMPLES / "slam.tum", target, yaw_only=True)
    assert result.ok and result.time_offset == pytest.approx(18, abs=0.05)
    assert result.origin.tolist() == [45, 7, 0]
    assert result.rotation[1, 0] == pytest.approx(1, abs=1e-3)
    with pytest.warns(UserWarning, match="from latitude 45, longitude 7"):
        assert gnc.read_points(target).positions[0].tolist() == [0, 0, 0]
    assert not gnc.register(SAMPLES / "slam.tum", target, yaw_only=True, time_offset=0).ok

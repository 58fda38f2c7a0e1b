"""Open3D's and OpenCV's data, files, proofs, priors and notebooks."""

import pickle
from importlib.metadata import version
from pathlib import Path
from xml.etree import ElementTree

import cv2
import gnc_perception as gnc
import numpy as np
import open3d
import pytest

SAMPLES = Path(__file__).parents[3] / "datasets/samples"
TRUTH = np.array([[0, -1, 0, 2], [1, 0, 0, 0.5], [0, 0, 1, 0], [0, 0, 0, 1]])


def sample_matches():
    return np.hsplit(np.loadtxt(SAMPLES / "matches.csv", delimiter=",", skiprows=1), 2)


def test_the_version_is_that_of_the_package():
    assert gnc.__version__ == version("gnc-perception")


@pytest.mark.parametrize("coefficients", [4, 5, 8, 12])
def test_pnp_inverts_opencvs_projection(coefficients):
    rng = np.random.default_rng(1)
    model = rng.uniform(-2, 2, (100, 1, 3)).astype("f4")
    matrix = np.array([[500.0, 0, 320], [0, 510, 240], [0, 0, 1]])
    lens = np.array([[-0.2, 0.05, 1e-3, 2e-3, 0.01, 0.02, 0.01, 0, 1e-3, 0, -1e-3, 0]])[
        :, :coefficients
    ]
    rvec, tvec = np.array([[0.3], [-1.0], [2.0]]), np.array([[0.2], [-0.1], [7.0]])
    pixels = cv2.projectPoints(model, rvec, tvec, matrix, lens)[0]
    pixels[40:] = rng.permutation(pixels[40:])
    result = gnc.pnp(model, pixels, matrix, lens, noise_bound=0.1)
    assert result.ok and result.inliers[:40].tolist() == list(range(40))
    np.testing.assert_allclose([result.rvec, result.tvec], [rvec, tvec], atol=1e-5)
    np.testing.assert_allclose(result.apply(result.camera_position), 0, atol=1e-9)
    bearings = model[:, 0] @ result.rotation.T + result.translation
    np.testing.assert_allclose(gnc.pnp(model, bearings).matrix, result.matrix, atol=1e-6)


@pytest.mark.parametrize("suffix", ["ply", "pcd", "xyz"])
def test_align_takes_open3d_geometry_and_open3d_loads_what_it_writes(tmp_path, suffix):
    scan = open3d.io.read_point_cloud(str(SAMPLES / "bracket_scan.xyz"))
    mesh = open3d.io.read_triangle_mesh(str(SAMPLES / "bracket.obj"))
    result = gnc.align(scan, mesh, output=tmp_path / f"moved.{suffix}")
    assert result.ok and result.deviation.rms == pytest.approx(0.05, rel=0.1)
    np.testing.assert_allclose(result.transform, TRUTH, atol=0.05)
    loaded = open3d.io.read_point_cloud(str(tmp_path / f"moved.{suffix}"))
    np.testing.assert_allclose(loaded.points, result.apply(scan), atol=1e-4)
    tensors = open3d.t.geometry.PointCloud.from_legacy(scan)
    same = gnc.align(tensors, gnc.read_geometry(SAMPLES / "bracket.obj"))
    np.testing.assert_allclose(same.matrix, result.matrix, atol=0.01)


def test_register_pairs_by_name_and_by_time(tmp_path):
    site, grid = SAMPLES / "control_site.csv", gnc.read_points(SAMPLES / "control_grid.csv")
    result = gnc.register(site, grid, estimate_scale=True, residuals_csv=tmp_path / "out.csv")
    assert result.ok and sorted(result.unmatched) == ["CP109", "CP110"]
    assert np.array(result.names)[result.weights < 0.5].tolist() == ["CP104", "CP107"]
    assert result.helmert.scale_ppm == pytest.approx(35, abs=15)
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 9
    track = gnc.register(SAMPLES / "slam.tum", SAMPLES / "gps.csv", yaw_only=True)
    assert track.ok and len(track.times) == 149 and track.covariance is not None
    np.testing.assert_allclose(track.translation, [431000, 5405000, 210], atol=0.2)
    with pytest.raises(ValueError, match="input"):
        gnc.register(tmp_path / "out.csv", grid, output=tmp_path / "out.csv")


def test_sigmas_for_each_row_and_the_proof():
    source, target = sample_matches()
    target[0] += 0.2
    result = gnc.register(source, target, sigma=[0.2] + [0.008] * 399, prove=True, prove_radius=0.2)
    assert result.inliers[0] == 0 and result.proof == ("proved", 0.2, None)
    assert gnc.register(SAMPLES / "matches.csv").noise_bound == pytest.approx(0.027, rel=0.4)


def test_priors_and_sightings_from_arrays():
    step, places = [[1, 0, 1], [0, 1, 0], [0, 0, 1]], np.c_[np.full(20, 50.0), np.arange(20)]
    places[7] += 9
    result = gnc.pgo(
        [(at, at + 1) for at in range(19)],
        [step] * 19,
        1e4 * np.eye(3),
        priors=gnc.Priors(range(20), places, 100 * np.eye(2)),
        sightings=gnc.Sightings([(0, 99), (4, 99)], [(5, 2), (1, 2)], 100 * np.eye(2)),
    )
    assert result.ok and result.edges[result.weights < 0.5].tolist() == [[7, 7]]
    assert result.landmark_ids.tolist() == [99]
    np.testing.assert_allclose(result.landmarks, [[48, 5]], atol=1e-6)


def test_every_result_shows_itself_in_a_notebook_and_names_stay_text():
    source, target = sample_matches()
    names = [f"<b>&{at}" for at in range(10)]
    wrong = np.r_[target[:90:10], target[1:2]]
    camera = np.loadtxt(SAMPLES / "camera.csv", delimiter=",", skiprows=1)
    results = [
        gnc.register(gnc.Points(source[:100:10], names), gnc.Points(wrong, names)),
        gnc.register_mesh(["point"] * 400, source, target, 0 * source, sigma=0.008),
        gnc.shape(source, 100 * target[:, :2], sigma=0.8),
        gnc.pnp(camera[:, 2:], camera[:, :2], focal_length=500, principal_point=(320, 240)),
        gnc.align(SAMPLES / "scan_a.xyz", SAMPLES / "scan_b.xyz"),
        gnc.pgo(SAMPLES / "graph.g2o"),
        gnc.solve(400, lambda w, _: w @ source[:, 0] / w.sum(), lambda x: (source[:, 0] - x) ** 2),
    ]
    for result in results:
        page = ElementTree.fromstring(f"<p>{pickle.loads(pickle.dumps(result))._repr_html_()}</p>")
        assert page[0].text == result.summary() and len(page[1]) > 10
    assert "<b>&9" in results[0].summary() and "&lt;b&gt;&amp;9" in results[0].plot()


@pytest.mark.parametrize(
    "call",
    [
        lambda points: gnc.register(points, points, noise_bound="wide"),
        lambda points: gnc.register(points, points, output=3),
        lambda points: gnc.register(points, None),
        lambda points: gnc.register(points, points, loss=None),
        lambda points: gnc.align(points, points, voxel="fine"),
        lambda points: gnc.align((points, [[0, 1, 400]]), points),
        lambda points: gnc.pnp(points, points[:, :2], np.eye(4)),
        lambda points: gnc.pgo(3, points, points),
        lambda points: gnc.pgo(SAMPLES / "graph.g2o", tum=points),
        lambda points: gnc.read_geometry(points),
    ],
)
def test_bad_input_is_a_plain_error(call):
    with pytest.raises((ValueError, TypeError)) as caught:
        call(sample_matches()[0])
    assert not any(word in str(caught.value) for word in ("extract", "Settings", "argument '"))

"""Each solver from NumPy, against known answers."""

import re
from pathlib import Path

import gnc_perception as gnc
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

ROTATION = Rotation.from_rotvec([0.3, -1.2, 2.0]).as_matrix()
SHIFT = np.array([1.0, -2.0, 0.5])
SAMPLES = Path(__file__).parents[3] / "datasets/samples"


def matches(count=200, inliers=30):
    rng = np.random.default_rng(1)
    source = rng.random((count, 3))
    seen = np.r_[source[:inliers], rng.random((count - inliers, 3))]
    return source, seen @ ROTATION.T + SHIFT


@pytest.mark.parametrize(
    "form",
    [
        np.array,
        np.ndarray.tolist,
        np.float32,
        np.asfortranarray,
        lambda a: np.repeat(a, 2, axis=1)[:, ::2],
        lambda a: a.astype(">f8"),
    ],
)
def test_register_takes_any_array(form):
    source, target = matches()
    result = gnc.register(form(source), form(target), noise_bound=1e-3)
    assert result.ok and result.certificate.certified
    assert result.inliers.tolist() == list(range(30))
    np.testing.assert_allclose(result.rotation, ROTATION, atol=1e-5)
    np.testing.assert_allclose(result.apply(source[:30]), target[:30], atol=1e-5)
    assert repr(result).startswith("PoseResult(status='ok', inliers=30 of 200, rotation=[[")


def test_register_takes_the_options_of_the_command():
    source, target = matches()
    assert gnc.register(source, 3 * target, sigma=1e-4, estimate_scale=True).scale == pytest.approx(
        3
    )
    assert not gnc.register(
        source, target - SHIFT, noise_bound=[1e-3] * 200, rotation_only=True
    ).translation.any()
    planar = gnc.register(source[:, :2], source[:, :2] + 1, loss="none", threads=1)
    np.testing.assert_allclose(planar.matrix, [[1, 0, 1], [0, 1, 1], [0, 0, 1]], atol=1e-12)
    limited = gnc.register(source, target, noise_bound=1e-3, strategy="plain", max_iterations=2)
    assert (limited.status, limited.termination, len(limited.trace)) == (
        "no_consensus",
        "iteration_limit",
        2,
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"source": np.zeros((3, 200))}, r"shape \(n, 3\) or \(n, 2\)"),
        ({"source": [[1, 2, 3], [4]]}, "real numbers"),
        ({"source": np.full((200, 3), np.nan)}, "measurement 0"),
        ({"source": np.zeros((5, 3))}, "align"),
        ({"noise_bound": -1}, "must be positive"),
        ({"source": np.zeros((3, 200))}, "transpose"),
        ({"confidence": "high"}, "confidence must be a number"),
        ({"prove": True, "estimate_scale": True}, "no proof"),
        ({"sigma": 1}, "not both"),
        ({"loss": "huber"}, "loss must be"),
        ({"threads": 0}, "threads"),
        ({"trusted": [True, False]}, "integers"),
    ],
)
def test_bad_input_names_the_cause(change, cause):
    source, target = matches()
    with pytest.raises(ValueError, match=cause):
        gnc.register(**{"source": source, "target": target, "noise_bound": 0.1, **change})


def test_a_misspelt_keyword_is_refused():
    with pytest.raises(TypeError, match="noise_bond"):
        gnc.register(*matches(), noise_bond=1)


@pytest.mark.parametrize("full_relaxation", [False, True])
def test_register_mesh_on_the_elements_of_a_mesh(full_relaxation):
    rng = np.random.default_rng(2)
    vertices = rng.random((40, 3))
    elements = [rng.choice(40, 1 + row % 3, replace=False) for row in range(60)]
    places = np.array(
        [rng.dirichlet(np.ones(len(element))) @ vertices[element] for element in elements]
    )
    places[30:] = rng.random((30, 3))
    kinds, anchors, directions = gnc.mesh_primitives(vertices, elements)
    points, weights = (places - SHIFT) @ ROTATION, np.tile(np.diag([1.0, 2, 3]), (60, 1, 1))
    result = gnc.register_mesh(
        kinds,
        points,
        anchors,
        directions,
        information=weights,
        noise_bound=1e-4,
        full_relaxation=full_relaxation,
    )
    assert result.ok and result.certificate.certified
    np.testing.assert_allclose(result.matrix[:3], np.c_[ROTATION, SHIFT], atol=1e-6)


def test_shape_gives_the_camera_translation():
    model, seen = matches(60, 20)
    result = gnc.shape(
        model, 200 * seen[:, :2], noise_bound=0.1, focal_length=800, principal_point=(0, 0)
    )
    assert result.ok
    np.testing.assert_allclose(result.camera_translation, [1, -2, 4], atol=1e-6)
    np.testing.assert_allclose(result.apply(model[:20]), 200 * seen[:20, :2], atol=1e-5)


def test_pgo_from_arrays_keeps_64_bit_ids_and_writes_a_file_that_it_reads(tmp_path):
    corner, wrong = [[0, -1, 1], [1, 0, 0], [0, 0, 1]], [[1, 0, 9], [0, 1, 9], [0, 0, 1]]
    ids = np.array([[0, 1], [1, 2], [2, 3], [3, 0], [0, 2]], np.uint64) + np.uint64(2**63 + 1)
    result = gnc.pgo(ids, [corner] * 4 + [wrong], 1e3 * np.eye(3), output=tmp_path / "out.g2o")
    assert result.ok and result.inliers.tolist() == [0, 1, 2, 3] and result.ids[0] == 2**63 + 1
    np.testing.assert_allclose(result.poses[:, :2, 2], [[0, 0], [1, 0], [1, 1], [0, 1]], atol=1e-9)
    np.testing.assert_allclose(
        gnc.pgo(tmp_path / "out.g2o", start=result, refine=True).poses, result.poses, atol=1e-9
    )


def test_contradicted_odometry_is_rejected_with_a_warning_unless_it_is_trusted_outright():
    ids = np.array([(i, j) for i in range(30) for j in range(i + 1, min(i + 4, 30))])
    measurements = np.tile(np.eye(3), (len(ids), 1, 1))
    measurements[:, 0, 2] = ids[:, 1] - ids[:, 0]
    jump = ids.tolist().index([15, 16])
    measurements[jump, :2, 2] = [20, 9]
    default = gnc.pgo(ids, measurements, 1e3 * np.eye(3))
    assert default.ok and jump not in default.inliers and "15-16" in " ".join(default.warnings)
    outright = gnc.pgo(ids, measurements, 1e3 * np.eye(3), trust_odometry=True)
    assert not outright.ok and jump in outright.inliers


def test_align_takes_files_and_arrays():
    source, target = SAMPLES / "scan_a.xyz", SAMPLES / "scan_b.xyz"
    result = gnc.align(source, gnc.read_geometry(target)[0].astype(np.float32))
    assert result.ok and result.overlap > 0.5 and len(result.source_matches) == len(result.weights)
    np.testing.assert_allclose(
        result.matrix[:3], [[0, -1, 0, 2], [1, 0, 0, 0.5], [0, 0, 1, 0]], atol=0.02
    )


def test_the_loop_drives_a_python_solver_and_passes_its_exceptions_on():
    x = np.linspace(0, 10, 100)
    y = np.where(
        np.arange(100) % 2,
        2 * x + 1,
        np.random.default_rng(3).uniform(30, 60, 100) * np.sign(np.sin(7 * x + 1)),
    )

    def fit(weights, _previous):
        return np.polyfit(x, y, 1, w=np.sqrt(weights))

    result = gnc.solve(100, fit, lambda line: (np.polyval(line, x) - y) ** 2, noise_bound=0.1)
    np.testing.assert_allclose(result.estimate, [2, 1], atol=1e-9)
    with pytest.raises(ZeroDivisionError):
        gnc.solve(100, fit, lambda _: 1 / 0, noise_bound=0.1)
    with pytest.raises(ValueError, match="NaN"):
        gnc.solve(100, fit, lambda _: x * np.nan, noise_bound=0.1)


@pytest.mark.parametrize(
    "page",
    ["README.md", "docs/how-to.md", "docs/python.md", "docs/online.md", "docs/own-problem.md"],
)
def test_the_examples_of_the_manual_run(page, monkeypatch, tmp_path):
    (tmp_path / "datasets").symlink_to(SAMPLES.parent)
    monkeypatch.chdir(tmp_path)
    text = (SAMPLES.parents[1] / page).read_text()
    examples = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert examples
    for example in examples:
        exec(example, {})

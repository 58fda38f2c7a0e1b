"""The package and the command give the same keys, values, summary and picture."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import gnc_perception as gnc
import numpy as np
import pytest

SAMPLES = Path(__file__).parents[3] / "datasets/samples"
COMMAND = os.environ.get("GNC_COMMAND") or shutil.which("gnc")
CAMERA = {"focal_length": 500, "principal_point": (320, 240)}
JOBS = [
    ("register", ["matches.csv"], {"prove": True}),
    ("register", ["control_site.csv", "control_grid.csv"], {"estimate_scale": True}),
    ("register", ["slam.tum", "gps.csv"], {"yaw_only": True}),
    ("register_mesh", ["primitives.csv"], {"sigma": 0.003}),
    ("shape", ["landmarks.csv"], CAMERA),
    ("pnp", ["camera.csv"], CAMERA),
    ("pgo", ["graph.g2o"], {"refine": True}),
    ("align", ["bracket_scan.xyz", "bracket.obj"], {}),
    ("align", ["scan_a.xyz", "scan_b.xyz"], {"yaw_only": True}),
    ("merge", ["scan_a.xyz", "scan_b.xyz"], {}),
    ("calibrate", ["hand.kitti", "marker.kitti"], {"invert_second": True}),
]

pytestmark = pytest.mark.skipif(not COMMAND, reason="set GNC_COMMAND to the gnc command")


def printed(name, files, keywords, *more):
    words = [COMMAND, name.replace("_", "-"), *files, *more]
    for key, value in keywords.items():
        words.append(f"--{key.replace('_', '-')}")
        words += [] if value is True else [",".join(map(str, np.ravel(value)))]
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        for key, value in theirs.items():
            assert_same(ours[key] if isinstance(ours, dict) else getattr(ours, key), value)
    elif isinstance(theirs, list):
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other)
    elif isinstance(theirs, float):
        assert ours == pytest.approx(theirs, rel=1e-12, abs=1e-12)
    else:
        assert str(ours) == str(theirs)


@pytest.mark.parametrize(("name", "files", "keywords"), JOBS)
def test_the_faces_agree(name, files, keywords, tmp_path):
    files = [SAMPLES / file for file in files]
    result = gnc.merge(files) if name == "merge" else getattr(gnc, name)(*files, **keywords)
    expected = json.loads(printed(name, files, keywords, "--json"))
    expected["solve_seconds"] = result.solve_seconds
    assert json.loads(result.to_json()) == expected

    # Python has poses as matrices.
    for key in ("before_refinement", "twin"):
        if expected.get(key):
            expected[key] = expected[key]["transform"]
    if name == "pgo":
        poses = expected.pop("poses")
        assert_same(result.ids, [pose["id"] for pose in poses])
        assert_same(result.poses[:, :-1, :-1], [pose["rotation"] for pose in poses])
        assert_same(result.poses[:, :-1, -1], [pose["translation"] for pose in poses])
    if name == "merge":
        poses = expected.pop("poses")
        for ours, key in (
            (result.poses, "transform"),
            (result.parts, "part"),
            (result.files, "file"),
        ):
            assert_same(ours, [pose[key] for pose in poses])
    assert_same(result, expected)

    def untimed(summary):
        return [line for line in summary.splitlines() if not line.startswith("solved in")]

    summary = printed(name, files, keywords, "--plot", tmp_path / "plot.svg")
    assert untimed(result.summary()) == untimed(summary)
    assert result.plot() == (tmp_path / "plot.svg").read_text()


def test_a_refusal_is_false():
    rng = np.random.default_rng(1)
    assert gnc.register(SAMPLES / "matches.csv")
    assert not gnc.register(rng.random((50, 3)), rng.random((50, 3)), noise_bound=0.01)


def test_a_guess_is_a_matrix_a_result_or_a_file(tmp_path):
    scans = SAMPLES / "scan_a.xyz", SAMPLES / "scan_b.xyz"
    first = gnc.align(*scans)
    (tmp_path / "guess.json").write_text(first.to_json())
    for guess in first, first.transform, tmp_path / "guess.json":
        assert np.allclose(gnc.align(*scans, initial=guess).transform, first.transform, atol=0.01)
    with pytest.raises(ValueError, match="transposed"):
        gnc.align(*scans, initial=first.transform.T)

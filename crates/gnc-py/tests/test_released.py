"""The names of every release so far. Add to these after a release, and never change them."""

import dataclasses
import inspect
import pickle

import gnc_perception as gnc
import numpy as np
import pytest

# The parameters that can be given by position, in order, and then the keywords.
FUNCTIONS = {
    "register": (
        "source target",
        "estimate_scale rotation_only yaw_only max_gap prove prove_radius prove_seconds output "
        "residuals_csv",
    ),
    "register_mesh": ("kinds points anchors directions", "information full_relaxation"),
    "mesh_primitives": ("vertices elements", ""),
    "shape": ("model pixels", "focal_length principal_point full_relaxation"),
    "pgo": (
        "graph measurements information",
        "trust_odometry refine start output tum kitti priors sightings",
    ),
    "align": ("source target", "voxel output"),
    "read_geometry": ("path", ""),
    "solve": ("count solve_weighted squared_residuals", "dimensions start parameters"),
    "pnp": (
        "model pixels camera_matrix distortion",
        "focal_length principal_point full_relaxation",
    ),
    "read_points": ("path columns", ""),
}
SHARED = "status inliers weights cost robust_cost certificate iterations termination trace "
SHARED += "warnings solve_seconds ok residuals noise_bound covariance summary plot"
POSE = "rotation translation scale matrix apply transform names unmatched times rows helmert proof"
RESULTS = {
    "Result": "",
    "PoseResult": POSE,
    "ShapeResult": f"{POSE} camera_translation camera_rotation",
    "AlignResult": f"{POSE} voxel overlap rmse source_matches target_matches twin "
    "deviation distances",
    "GraphResult": "ids poses noise_scale edges landmark_ids landmarks",
    "CameraResult": f"{POSE} rvec tvec camera_position",
    "CustomResult": "estimate",
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_keep_their_parameters(name):
    positional, keywords = (names.split() for names in FUNCTIONS[name])
    parameters = inspect.signature(getattr(gnc, name)).parameters
    assert name in gnc.__all__ and list(parameters)[: len(positional)] == positional
    assert set(keywords) <= set(parameters)
    for parameter in list(parameters.values())[len(positional) :]:
        assert parameter.default is not parameter.empty or parameter.kind == parameter.VAR_KEYWORD


@pytest.mark.parametrize("name", RESULTS)
def test_results_keep_their_attributes(name):
    kind = getattr(gnc, name)
    attributes = {field.name for field in dataclasses.fields(kind)} | set(dir(kind))
    assert name in gnc.__all__ and issubclass(kind, gnc.Result)
    assert set(f"{SHARED} {RESULTS[name]}".split()) <= attributes


def test_tuples_still_unpack_and_shared_keywords_stay():
    assert gnc.Certificate._fields == ("certified", "lower_bound", "relative_gap")
    assert gnc.Step._fields == ("mu", "cost", "weight_sum")
    keywords = "noise_bound sigma confidence loss strategy trusted max_iterations threads"
    assert set(keywords.split()) <= set(gnc.Robust.__annotations__)


def test_records_keep_their_fields_in_order():
    assert gnc.Proof._fields == ("outcome", "radius", "rival")
    assert gnc.Helmert._fields == ("translation", "rotation_arcseconds", "scale_ppm")
    assert gnc.Deviation._fields == ("rms", "p50", "p95", "p99", "max")
    assert gnc.Step(None, 1, 2).certified is None
    for kind, names in [
        (gnc.Points, "positions names times rotations bounds"),
        (gnc.Priors, "ids measurements information sensor"),
        (gnc.Sightings, "ids measurements information sensor"),
    ]:
        assert [field.name for field in dataclasses.fields(kind)] == names.split()


def test_a_result_that_was_made_by_hand_shows_itself():
    result = gnc.Result("ok", np.arange(2), np.ones(3), 0.0, 0.0, None, 1, "converged", [], [], 0.0)
    assert "2 of 3" in result.summary() and "2 of 3" in result.plot()


def test_a_result_that_a_release_pickled_opens_and_shows_itself():
    result = gnc.register(np.eye(3), np.eye(3) + 1, loss="none")
    # A release kept a scene where a result now keeps its presentation.
    del vars(result)["_presentation"]
    vars(result)["_scene"] = gnc._results.Scene()
    opened = pickle.loads(pickle.dumps(result))
    np.testing.assert_allclose(opened.translation, 1)
    assert "3 of 3" in opened.summary() and opened.plot().startswith("<svg")

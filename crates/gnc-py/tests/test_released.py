"""The names of every release so far. Add to these after a release, and never change them."""

import dataclasses
import inspect

import gnc_perception as gnc
import pytest

# The parameters that can be given by position, in order, and then the keywords.
FUNCTIONS = {
    "register": ("source target", "estimate_scale rotation_only"),
    "register_mesh": ("kinds points anchors directions", "information full_relaxation"),
    "mesh_primitives": ("vertices elements", ""),
    "shape": ("model pixels", "focal_length principal_point full_relaxation"),
    "pgo": ("graph measurements information", "trust_odometry refine start output tum kitti"),
    "align": ("source target", "voxel"),
    "read_geometry": ("path", ""),
    "solve": ("count solve_weighted squared_residuals", "dimensions start"),
}
SHARED = "status inliers weights cost robust_cost certificate iterations termination trace "
SHARED += "warnings solve_seconds ok"
POSE = "rotation translation scale matrix apply"
RESULTS = {
    "Result": "",
    "PoseResult": POSE,
    "ShapeResult": f"{POSE} camera_translation",
    "AlignResult": f"{POSE} voxel overlap rmse source_matches target_matches",
    "GraphResult": "ids poses",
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

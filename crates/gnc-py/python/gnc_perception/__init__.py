"""Poses from measurements of which most may be wrong, with no initial guess.

Every function returns a result whose ``status`` says whether to trust it, and raises
``ValueError`` or ``TypeError`` on bad input. They share the keywords of :class:`Robust`.
"""

from . import _core
from ._calibration import calibrate, calibrate_hand_eye
from ._camera import pnp
from ._custom import solve
from ._files import Points, read_geometry, read_points
from ._graphs import pgo
from ._online import Map, OnlineGraph, Update
from ._points import register
from ._poses import mesh_primitives, register_mesh, shape
from ._records import Certificate, Deviation, Helmert, Proof, Step
from ._results import (
    AlignResult,
    CalibrationResult,
    CameraResult,
    CustomResult,
    GraphResult,
    MergeResult,
    PoseResult,
    Result,
    ShapeResult,
)
from ._scans import align, merge
from ._settings import Robust
from ._terms import Priors, Sightings

__version__ = _core.VERSION

__all__ = [
    "AlignResult",
    "CalibrationResult",
    "CameraResult",
    "Certificate",
    "CustomResult",
    "Deviation",
    "GraphResult",
    "Helmert",
    "Map",
    "MergeResult",
    "OnlineGraph",
    "Points",
    "PoseResult",
    "Priors",
    "Proof",
    "Result",
    "Robust",
    "ShapeResult",
    "Sightings",
    "Step",
    "Update",
    "align",
    "calibrate",
    "calibrate_hand_eye",
    "merge",
    "mesh_primitives",
    "pgo",
    "pnp",
    "read_geometry",
    "read_points",
    "register",
    "register_mesh",
    "shape",
    "solve",
]

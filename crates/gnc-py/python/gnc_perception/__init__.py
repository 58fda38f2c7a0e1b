"""Poses from measurements of which most may be wrong, with no initial guess.

Every function returns a result whose ``status`` says whether to trust it, and raises
``ValueError`` on bad input. They share the keywords of :class:`Robust`.
"""

from ._custom import solve
from ._graphs import pgo
from ._poses import align, mesh_primitives, read_geometry, register, register_mesh, shape
from ._results import (
    AlignResult,
    Certificate,
    CustomResult,
    GraphResult,
    PoseResult,
    Result,
    ShapeResult,
    Step,
)
from ._settings import Robust

__all__ = [
    "AlignResult",
    "Certificate",
    "CustomResult",
    "GraphResult",
    "PoseResult",
    "Result",
    "Robust",
    "ShapeResult",
    "Step",
    "align",
    "mesh_primitives",
    "pgo",
    "read_geometry",
    "register",
    "register_mesh",
    "shape",
    "solve",
]

"""Mesh registration and shape alignment."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Floats, floats, number, point_rows, whole_numbers
from ._results import PoseResult, Scene, ShapeResult, build
from ._settings import Robust, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack


def register_mesh(
    kinds: Sequence[str],
    points: ArrayLike,
    anchors: ArrayLike,
    directions: ArrayLike,
    *,
    information: ArrayLike | None = None,
    full_relaxation: bool = False,
    **robust: Unpack[Robust],
) -> PoseResult:
    """Moves ``points`` onto the primitives of a model; the three arrays are (n, 3).

    By its kind, row i is the "point" ``anchors[i]``, the "line" through it along
    ``directions[i]``, or the "plane" through it with that normal. ``information`` is (n, 3, 3)
    anisotropic weights. See :class:`Robust` for the other keywords.
    """
    rows = (len(kinds), 3)
    columns = [
        floats("points", point_rows("points", points, 3), rows),
        floats("anchors", anchors, rows),
        floats("directions", directions, rows),
    ]
    weights = None if information is None else floats("information", information, (*rows, 3))
    matches = np.ascontiguousarray(np.hstack(columns))
    settings = checked(robust)
    names = [str(kind) for kind in kinds]
    found = _core.register_mesh(names, matches, weights, bool(full_relaxation), settings)
    moved = columns[0] @ found["rotation"].T + found["translation"]
    ends = [moved, _nearest(names, moved, columns[1], columns[2])]
    return build(PoseResult, found, Scene("matches", ends, has_one_bound=settings.has_one_bound))


def _nearest(kinds: list[str], points: Floats, anchors: Floats, directions: Floats) -> Floats:
    kind = np.array(kinds)[:, None]
    with np.errstate(all="ignore"):
        units = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        along = units * np.sum((points - anchors) * units, axis=1, keepdims=True)
    return np.select([kind == "line", kind == "plane"], [anchors + along, points - along], anchors)


def mesh_primitives(
    vertices: ArrayLike, elements: Sequence[Sequence[int]]
) -> tuple[list[str], Floats, Floats]:
    """The kinds, anchors and directions of :func:`register_mesh`, from elements of a mesh.

    Each element lists vertex indices: one for a vertex, two for an edge, more for a face.
    """
    vertices = point_rows("vertices", vertices, 3)
    kinds, anchors, directions = [], np.zeros((len(elements), 3)), np.zeros((len(elements), 3))
    for row, element in enumerate(elements):
        indices = whole_numbers(f"element {row}", element)
        if not indices or max(indices) >= len(vertices):
            raise ValueError(f"element {row} must name some of the {len(vertices)} vertices")
        anchors[row] = vertices[indices].mean(axis=0)
        arms = vertices[indices] - anchors[row]
        kinds.append(("point", "line", "plane")[min(len(indices), 3) - 1])
        directions[row] = (
            arms[0] if len(indices) < 3 else np.cross(arms, np.roll(arms, -1, axis=0)).sum(axis=0)
        )
    return kinds, anchors, directions


def shape(
    model: ArrayLike,
    pixels: ArrayLike,
    *,
    focal_length: float | None = None,
    principal_point: ArrayLike | None = None,
    full_relaxation: bool = False,
    **robust: Unpack[Robust],
) -> ShapeResult:
    """Aligns an (n, 3) model to its (n, 2) pixels, under weak perspective.

    With ``focal_length`` and ``principal_point`` the result has the pose in the camera's frame too,
    though :func:`pnp` finds that more accurately. The bound is in pixels; see :class:`Robust`.
    """
    camera = None
    if focal_length is not None and principal_point is not None:
        centre = floats("principal_point", principal_point, (2,)).tolist()
        camera = (number("focal_length", focal_length), centre)
    elif focal_length is not None or principal_point is not None:
        raise ValueError("give both focal_length and principal_point, or neither")
    model, pixels = point_rows("model", model, 3), point_rows("pixels", pixels, 2)
    settings = checked(robust)
    found = _core.shape(model, pixels, camera, bool(full_relaxation), settings)
    ends = [found["scale"] * model @ found["rotation"][:2].T + found["translation"], pixels]
    return build(ShapeResult, found, Scene("image", ends, has_one_bound=settings.has_one_bound))

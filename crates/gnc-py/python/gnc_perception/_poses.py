"""Mesh registration and shape alignment."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Floats, floats, optional_number, optional_pair, point_rows, whole_numbers
from ._inputs import Columns, Readable, shape_of, table
from ._masks import Unmasked
from ._results import PoseResult, ShapeResult, build
from ._settings import Robust, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack

Primitives = tuple[list[str], Floats, Floats | None]
Seen = tuple[Floats, Floats]


def _table(given: Any, columns: Columns, missing: str) -> tuple[Readable, Unmasked]:
    matches = table("matches", given, columns)
    if matches is None:
        raise TypeError(f"give {missing}, or a table of matches")
    return matches, Unmasked(0, None)


def seen_points(
    model: Any, pixels: Any, columns: Columns, *widths: int
) -> tuple[Readable | Seen, Unmasked]:
    """The points of a model with their pixels, or a table of them."""
    if pixels is None:
        return _table(model, columns, "pixels")
    points, seen = point_rows("model", model, 3), point_rows("pixels", pixels, *widths)
    unmasked = Unmasked.of(len(points), model, pixels)
    return (unmasked.taken(points), unmasked.taken(seen)), unmasked


def _primitives(
    kinds: Sequence[str], points: Any, anchors: Any, directions: Any, information: Any
) -> tuple[Primitives, Unmasked]:
    rows = (len(kinds), 3)
    vectors = [
        floats("points", point_rows("points", points, 3), rows),
        floats("anchors", anchors, rows),
        floats("directions", directions, rows),
    ]
    unmasked = Unmasked.of(len(kinds), points, anchors)
    names = unmasked.taken(np.array([str(kind) for kind in kinds])).tolist()
    if information is not None:
        information = unmasked.taken(floats("information", information, (*rows, 3)))
    return (names, unmasked.taken(np.hstack(vectors)), information), unmasked


def register_mesh(
    kinds: Any,
    points: ArrayLike | None = None,
    anchors: ArrayLike | None = None,
    directions: ArrayLike | None = None,
    *,
    information: ArrayLike | None = None,
    full_relaxation: bool = False,
    mesh: Any = None,
    columns: Columns = None,
    **robust: Unpack[Robust],
) -> PoseResult:
    """Moves ``points`` onto the primitives of a model; the three arrays are (n, 3).

    By its kind, row i is the "point" ``anchors[i]``, the "line" through it along
    ``directions[i]``, or the "plane" through it with that normal. ``information`` is (n, 3, 3)
    anisotropic weights. See :class:`Robust` for the other keywords.

    With no ``points``, ``kinds`` is a file or a pandas frame that holds the matches, and
    ``columns`` can name its columns. With a ``mesh``, that table names elements of it.
    """
    if points is None and information is not None:
        raise ValueError("information goes with arrays, not with a table")
    matches, unmasked = (
        _table(kinds, columns, "points, anchors and directions")
        if points is None
        else _primitives(kinds, points, anchors, directions, information)
    )
    model = None if mesh is None else shape_of("mesh", mesh)
    settings = unmasked.settings(checked(robust))
    found = _core.register_mesh(matches, model, bool(full_relaxation), settings)
    return build(PoseResult, found, rows=unmasked.rows)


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
    model: Any,
    pixels: ArrayLike | None = None,
    *,
    focal_length: float | None = None,
    principal_point: ArrayLike | None = None,
    full_relaxation: bool = False,
    columns: Columns = None,
    **robust: Unpack[Robust],
) -> ShapeResult:
    """Aligns an (n, 3) model to its (n, 2) pixels, under weak perspective.

    With ``focal_length`` and ``principal_point`` the result has the pose in the camera's frame too,
    though :func:`pnp` finds that more accurately. The bound is in pixels; see :class:`Robust`.
    With no ``pixels``, ``model`` is a table of matches, as for :func:`pnp`.
    """
    focal = optional_number("focal_length", focal_length)
    centre = optional_pair("principal_point", principal_point)
    matches, unmasked = seen_points(model, pixels, columns, 2)
    settings = unmasked.settings(checked(robust))
    found = _core.shape(matches, focal, centre, bool(full_relaxation), settings)
    return build(ShapeResult, found, rows=unmasked.rows)

"""The problems whose answer is one pose."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Floats, Path, floats, whole_numbers
from ._results import AlignResult, PoseResult, ShapeResult, build
from ._settings import Robust, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack


def register(
    source: ArrayLike,
    target: ArrayLike,
    *,
    estimate_scale: bool = False,
    rotation_only: bool = False,
    **robust: Unpack[Robust],
) -> PoseResult:
    """Registers ``source[i]`` to ``target[i]``; both are (n, 3) or (n, 2).

    Give ``noise_bound`` or ``sigma``. See :class:`Robust` for the other keywords.
    """
    source = floats("source", source, (None, 3), (None, 2))
    target = floats("target", target, (None, source.shape[1]))
    return build(
        PoseResult,
        _core.register(source, target, estimate_scale, not rotation_only, checked(robust)),
    )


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
    anisotropic weights. Give ``noise_bound`` or ``sigma``; see :class:`Robust`.
    """
    rows = (len(kinds), 3)
    columns = [
        floats("points", points, rows),
        floats("anchors", anchors, rows),
        floats("directions", directions, rows),
    ]
    weights = None if information is None else floats("information", information, (*rows, 3))
    matches = np.ascontiguousarray(np.hstack(columns))
    found = _core.register_mesh(
        [str(kind) for kind in kinds], matches, weights, full_relaxation, checked(robust)
    )
    return build(PoseResult, found)


def mesh_primitives(
    vertices: ArrayLike, elements: Sequence[Sequence[int]]
) -> tuple[list[str], Floats, Floats]:
    """The kinds, anchors and directions of :func:`register_mesh`, from elements of a mesh.

    Each element lists vertex indices: one for a vertex, two for an edge, more for a face.
    """
    vertices = floats("vertices", vertices, (None, 3))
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

    With ``focal_length`` and ``principal_point`` the result has the 3D translation too. Give
    ``noise_bound`` or ``sigma``, in pixels; see :class:`Robust`.
    """
    camera = None
    if focal_length is not None and principal_point is not None:
        camera = (focal_length, floats("principal_point", principal_point, (2,)).tolist())
    elif focal_length is not None or principal_point is not None:
        raise ValueError("give both focal_length and principal_point, or neither")
    model, pixels = floats("model", model, (None, 3)), floats("pixels", pixels, (None, 2))
    return build(ShapeResult, _core.shape(model, pixels, camera, full_relaxation, checked(robust)))


def read_geometry(path: Path) -> tuple[Floats, list[list[int]]]:
    """The (n, 3) points and the faces of a PLY, PCD, XYZ, CSV, OBJ, OFF, STL or KITTI .bin file."""
    points, faces, guesses = _core.read_geometry(path)
    for guess in guesses:
        warnings.warn(guess, stacklevel=2)
    return points, faces


def _scan(name: str, scan: ArrayLike | Path) -> Floats:
    return (
        read_geometry(scan)[0]
        if isinstance(scan, str | os.PathLike)
        else floats(name, scan, (None, 3))
    )


def align(
    source: ArrayLike | Path,
    target: ArrayLike | Path,
    *,
    voxel: float | None = None,
    **robust: Unpack[Robust],
) -> AlignResult:
    """Aligns two raw scans, each an (n, 3) array or a file, with no matches given.

    The voxel is chosen from the data unless given, and the noise bound is 1.5 voxels.
    """
    return build(
        AlignResult,
        _core.align(_scan("source", source), _scan("target", target), voxel, checked(robust)),
    )

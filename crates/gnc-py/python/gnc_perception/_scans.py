"""Raw scans and meshes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from . import _core
from ._arrays import Floats, Path, is_path, number, optional_path, point_rows, whole_numbers
from ._files import read_geometry
from ._results import AlignResult, Scene, build
from ._settings import Robust, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack


def _shape(name: str, scan: Any) -> tuple[Floats, list[list[int]]]:
    if is_path(scan):
        return read_geometry(scan)
    if hasattr(scan, "to_legacy"):
        scan = scan.to_legacy()
    faces = getattr(scan, "faces", getattr(scan, "triangles", ()))
    if isinstance(scan, tuple) and len(scan) == 2 and np.ndim(scan[0]) == 2:
        scan, faces = scan
    points = point_rows(name, scan, 3)
    corners = [whole_numbers(f"the faces of {name}", face) for face in faces]
    if any(corner >= len(points) for face in corners for corner in face):
        raise ValueError(f"a face of {name} names a vertex beyond its {len(points)}")
    return points, corners


def align(
    source: Any,
    target: Any,
    *,
    voxel: float | None = None,
    output: Path | None = None,
    **robust: Unpack[Robust],
) -> AlignResult:
    """Aligns two raw scans, or a scan and a mesh, with no matches given.

    Each is an (n, 3) array, a tuple of vertices and faces, an Open3D cloud or mesh, or a file.
    The voxel is chosen from the data unless given, and the noise bound is 1.5 voxels. ``output``
    gets the moved source, with each point's distance if the target is a mesh.
    """
    found = _core.align(
        _shape("source", source),
        _shape("target", target),
        None if voxel is None else number("voxel", voxel),
        [given for given in (source, target) if is_path(given)],
        optional_path("output", output),
        checked(robust),
    )
    before, fixed = found.pop("ends")
    after = before @ found["rotation"].T + found["translation"]
    return build(AlignResult, found, Scene("clouds", [before, after, fixed]))

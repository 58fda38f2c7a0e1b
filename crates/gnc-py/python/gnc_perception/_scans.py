"""Raw scans and meshes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from . import _core
from ._arrays import Floats, Path, floats, is_path, optional_number, optional_path
from ._inputs import Columns, Readable, shape_of, table
from ._results import AlignResult, MergeResult, PoseResult, build
from ._settings import Robust, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack


class AlignSettings(NamedTuple):
    matches_csv: Path | None
    yaw_only: bool
    initial: Readable | Floats | None


def _guess(initial: Any) -> Readable | Floats | None:
    if initial is None or is_path(initial):
        return table("initial", initial)
    matrix = initial.transform if isinstance(initial, PoseResult) else initial
    return floats("initial", matrix, (4, 4))


def align(
    source: Any,
    target: Any,
    *,
    voxel: float | None = None,
    yaw_only: bool = False,
    initial: Any = None,
    output: Path | None = None,
    matches_csv: Path | None = None,
    columns: Columns = None,
    target_columns: Columns = None,
    **robust: Unpack[Robust],
) -> AlignResult:
    """Aligns two raw scans, or a scan and a mesh, with no matches given.

    Each is a file; an (n, 3), (n, 4) or (h, w, 3) array, which may be masked; a tuple of vertices
    and faces; an Open3D cloud or mesh; a laspy cloud; or a pandas frame. ``columns`` names the
    columns of both, unless ``target_columns`` does for the target.

    The voxel is chosen from the data unless given, and the noise bound is 1.5 voxels. ``output``
    gets the moved source with its attributes, and with each point's distance if the target is a
    mesh. ``matches_csv`` gets the feature matches.

    With ``yaw_only`` both scans are level, and the pose turns about z only. ``initial`` is a guess,
    as a (4, 4) matrix, an earlier result or a file. It is judged like any other pose.
    """
    found = _core.align(
        shape_of("source", source, columns),
        shape_of("target", target, target_columns),
        optional_number("voxel", voxel),
        optional_path("output", output),
        AlignSettings(optional_path("matches_csv", matches_csv), bool(yaw_only), _guess(initial)),
        checked(robust),
    )
    return build(AlignResult, found)


def merge(
    scans: Iterable[Any],
    *,
    voxel: float | None = None,
    output: Path | None = None,
    columns: Columns = None,
    **robust: Unpack[Robust],
) -> MergeResult:
    """Puts many scans, in any order, into one frame. Each is anything that :func:`align` takes.

    ``output`` gets the merged cloud, with the attributes that all the scans have and the number of
    each point's scan. If some scans cannot be placed, the result is not ``ok``, and ``output`` gets
    the largest part.
    """
    if is_path(scans):
        raise TypeError("scans must be a list of scans, not one file")
    found = _core.merge(
        [shape_of(f"scan {index}", scan, columns) for index, scan in enumerate(scans)],
        optional_number("voxel", voxel),
        optional_path("output", output),
        checked(robust),
    )
    found["poses"] = np.array(found["poses"])
    found["parts"] = np.array(found["parts"], np.int64)
    found["pairs"] = np.array(found["pairs"], np.int64).reshape(-1, 2)
    return build(MergeResult, found)

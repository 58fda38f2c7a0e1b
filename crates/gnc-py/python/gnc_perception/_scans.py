"""Raw scans and meshes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import _core
from ._arrays import Path, optional_number, optional_path
from ._inputs import Columns, shape_of
from ._results import AlignResult, build
from ._settings import Robust, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack


def align(
    source: Any,
    target: Any,
    *,
    voxel: float | None = None,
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
    """
    found = _core.align(
        shape_of("source", source, columns),
        shape_of("target", target, target_columns),
        optional_number("voxel", voxel),
        optional_path("output", output),
        optional_path("matches_csv", matches_csv),
        checked(robust),
    )
    return build(AlignResult, found)

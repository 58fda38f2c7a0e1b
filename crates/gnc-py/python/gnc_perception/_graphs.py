"""Pose graphs."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Floats, Path, floats, whole_numbers
from ._results import GraphResult, build
from ._settings import Robust, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass
class GraphSettings:
    """The keywords of :func:`pgo`, as the compiled module reads them."""

    trust_odometry: bool
    refine: bool
    start: tuple[list[int], Floats] | None
    output: Path | None
    tum: Path | None
    kitti: Path | None


def pgo(
    graph: Path | Iterable[Iterable[int]],
    measurements: ArrayLike | None = None,
    information: ArrayLike | None = None,
    *,
    trust_odometry: bool = True,
    refine: bool = False,
    start: GraphResult | None = None,
    output: Path | None = None,
    tum: Path | None = None,
    kitti: Path | None = None,
    **robust: Unpack[Robust],
) -> GraphResult:
    """Optimises a 2D or 3D pose graph with false loop closures.

    ``graph`` is a g2o or TORO file, or the (m, 2) ids of the edges. Ids come with ``measurements``,
    (m, 3, 3) or (m, 4, 4) poses of the second id in the frame of the first, and ``information``,
    one 3x3 or 6x6 matrix for each edge or for all, with translation first.

    Odometry joins neighbouring ids, and is trusted unless ``trust_odometry`` is false. ``refine``
    finishes with the full information matrices; the certificate belongs to the poses before that.
    ``start`` is an earlier result for a graph that has since grown. ``output`` (g2o), ``tum`` and
    ``kitti`` are files to write. The noise is estimated unless it is given; see :class:`Robust`.
    """
    earlier = (
        None
        if start is None
        else (start.ids.tolist(), floats("start.poses", start.poses, (len(start.ids), None, None)))
    )
    extra = GraphSettings(trust_odometry, refine, earlier, output, tum, kitti)
    settings = checked(robust, default_sigma=1.0 if "confidence" in robust else None)
    if isinstance(graph, str | os.PathLike):
        if measurements is not None or information is not None:
            raise ValueError("a file brings its own measurements and information")
        if any(path and os.path.realpath(path) == os.path.realpath(graph) for path in (tum, kitti)):
            raise ValueError("a trajectory must not be written over the graph")
        return build(GraphResult, _core.pgo_file(graph, extra, settings))
    if measurements is None or information is None:
        raise ValueError("edge ids need measurements and information")
    ids = [whole_numbers("the ids", pair) for pair in graph]
    if any(len(pair) != 2 for pair in ids):
        raise ValueError("each edge has two ids")
    poses = floats("measurements", measurements, (len(ids), 3, 3), (len(ids), 4, 4))
    size = 3 if poses.shape[1] == 3 else 6
    matrices = floats("information", information, (len(ids), size, size), (size, size))
    rows, columns = np.triu_indices(size)
    triangles = np.ascontiguousarray(
        np.broadcast_to(matrices, (len(ids), size, size))[:, rows, columns]
    )
    return build(GraphResult, _core.pgo(ids, poses, triangles, extra, settings))

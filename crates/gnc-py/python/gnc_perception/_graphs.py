"""Pose graphs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from . import _core
from ._arrays import Path, floats, is_path, optional_path
from ._foreign_graphs import foreign_graph
from ._inputs import File
from ._results import GraphResult, build
from ._settings import Robust, checked
from ._terms import (
    Graph,
    Priors,
    Sightings,
    Terms,
    Vertices,
    edge_terms,
    id_pairs,
    prior_terms,
    sighting_terms,
)

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass
class GraphSettings:
    """The keywords of :func:`pgo`, as the compiled module reads them."""

    trust_odometry: bool | None
    refine: bool
    start: Vertices | None
    output: Path | None
    tum: Path | None
    kitti: Path | None


def _each(given: Any) -> list[Any]:
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


def _of_arrays(edges: Any, measurements: ArrayLike | None, information: ArrayLike | None) -> Graph:
    if measurements is None or information is None:
        raise ValueError("edge ids need measurements and information")
    ids = id_pairs("the ids", edges)
    poses = floats("measurements", measurements, (len(ids), 3, 3), (len(ids), 4, 4))
    dimensions = poses.shape[1] - 1
    return Graph(dimensions, [edge_terms(ids, poses, information, dimensions)])


def _further_terms(priors: Any, sightings: Any, dimensions: int) -> list[Terms]:
    terms = [prior_terms(group, dimensions) for group in _each(priors)]
    return terms + [sighting_terms(group, dimensions) for group in _each(sightings)]


def pgo(
    graph: Any,
    measurements: ArrayLike | None = None,
    information: ArrayLike | None = None,
    *,
    priors: Priors | Sequence[Priors] | None = None,
    sightings: Sightings | Sequence[Sightings] | None = None,
    trust_odometry: bool | None = None,
    refine: bool = False,
    start: GraphResult | None = None,
    output: Path | None = None,
    tum: Path | None = None,
    kitti: Path | None = None,
    **robust: Unpack[Robust],
) -> GraphResult:
    """Optimises a 2D or 3D pose graph with false loop closures.

    ``graph`` is a g2o or TORO file; a GTSAM graph, alone or in a tuple with its values; an Open3D
    pose graph; or the (m, 2) ids of the edges. Ids come with ``measurements``, which are
    (m, 3, 3) or (m, 4, 4) poses of the second id in the frame of the first, and ``information``,
    one 3x3 or 6x6 matrix for each edge or for all, with translation first. ``priors`` and
    ``sightings`` add to those edges, and follow them in that order in the result's ``inliers``.

    Odometry joins neighbouring ids. It is rejected only on overwhelming evidence; never if
    ``trust_odometry`` is true, and as readily as other edges if it is false. ``refine``
    finishes with the full information matrices; the certificate belongs to the poses before that.
    ``start`` is an earlier result for a graph that has since grown. ``output`` (g2o), ``tum`` and
    ``kitti`` are files to write. The noise is estimated unless it is given; see :class:`Robust`.
    """
    if start is not None and not isinstance(start, GraphResult):
        raise TypeError("start must be an earlier result of pgo")
    earlier = (
        None
        if start is None
        else (start.ids.tolist(), floats("start.poses", start.poses, (len(start.ids), None, None)))
    )
    files = map(optional_path, ("output", "tum", "kitti"), (output, tum, kitti))
    trust = None if trust_odometry is None else bool(trust_odometry)
    extra = GraphSettings(trust, bool(refine), earlier, *files)
    if is_path(graph):
        if any(given is not None for given in (measurements, information, priors, sightings)):
            raise ValueError("a file brings its own measurements and information")
        return build(GraphResult, _core.pgo(File(graph, None), extra, checked(robust)))
    foreign = foreign_graph(graph)
    if foreign and (measurements is not None or information is not None):
        raise ValueError("a graph brings its own measurements and information")
    whole = foreign or _of_arrays(graph, measurements, information)
    whole.terms += _further_terms(priors, sightings, whole.dimensions)
    return build(GraphResult, _core.pgo(whole, extra, checked(robust)))

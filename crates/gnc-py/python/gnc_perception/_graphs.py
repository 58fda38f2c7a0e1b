"""Pose graphs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Floats, Path, floats, is_path, optional_path, whole_numbers
from ._results import GraphResult, Scene, build
from ._settings import Robust, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack

# Kinds of edge after this one have other degrees of freedom, and so other bounds.
CLOSURE = 1


@dataclass
class GraphSettings:
    """The keywords of :func:`pgo`, as the compiled module reads them."""

    trust_odometry: bool | None
    refine: bool
    start: tuple[list[int], Floats] | None
    output: Path | None
    tum: Path | None
    kitti: Path | None


@dataclass(frozen=True, eq=False)
class Priors:
    """Measurements of the poses ``ids`` in the world's frame.

    ``measurements`` are (k, 2) or (k, 3) positions, such as GPS fixes, or homogeneous matrices.
    ``information`` is one matrix for each or for all, and is zero on axes that are not measured.
    ``sensor`` is the homogeneous pose of the antenna or sensor in its body's frame.
    """

    ids: Iterable[int]
    measurements: ArrayLike
    information: ArrayLike
    sensor: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Sightings:
    """Positions of landmarks in the frames of poses, or of the ``sensor`` that they carry.

    ``ids`` is (k, 2): a pose, then a landmark. The rest is as for :class:`Priors`.
    """

    ids: Iterable[Iterable[int]]
    measurements: ArrayLike
    information: ArrayLike
    sensor: ArrayLike | None = None


@dataclass
class Terms:
    """Measurements of one role, as the compiled module reads them."""

    role: str
    ids: list[list[int]]
    measurements: Floats
    information: Floats
    sensor: Floats | None


def _pairs(name: str, pairs: Any) -> list[list[int]]:
    if not isinstance(pairs, Iterable):
        raise TypeError(f"{name} must be an (m, 2) array, not {type(pairs).__name__}")
    ids = [whole_numbers(name, pair) for pair in pairs]
    if any(len(pair) != 2 for pair in ids):
        raise ValueError("each edge has two ids")
    return ids


def _terms(role: str, ids: list[list[int]], given: Priors | Sightings, dimensions: int) -> Terms:
    count, side, freedoms = len(ids), dimensions + 1, 3 * (dimensions - 1)
    prefix = "" if role == "edge" else f"the {role}s' "
    whole, place = (count, side, side), (count, dimensions)
    shapes: list[tuple[int, ...]] = [place] if role == "sighting" else [whole]
    shapes += [place] if role == "prior" else []
    poses, size = floats(f"{prefix}measurements", given.measurements, *shapes), freedoms
    if poses.ndim == 2:
        positions, poses, size = poses, np.tile(np.eye(side), (count, 1, 1)), dimensions
        poses[:, :-1, -1] = positions
    matrices = np.zeros((count, freedoms, freedoms))
    matrices[:, :size, :size] = floats(
        f"{prefix}information", given.information, (count, size, size), (size, size)
    )
    rows, columns = np.triu_indices(freedoms)
    sensor = None if given.sensor is None else floats("sensor", given.sensor, (side, side))[None]
    return Terms(role, ids, poses, np.ascontiguousarray(matrices[:, rows, columns]), sensor)


def _each(name: str, given: Any, kind: type) -> list[Any]:
    groups = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(group, kind) for group in groups):
        raise TypeError(f"{name} must be {kind.__name__}(ids, measurements, information)")
    return groups


def pgo(
    graph: Path | Iterable[Iterable[int]],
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

    ``graph`` is a g2o or TORO file, or the (m, 2) ids of the edges. Ids come with ``measurements``,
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
    settings = checked(robust, default_sigma=1.0 if "confidence" in robust else None)
    if is_path(graph):
        if any(given is not None for given in (measurements, information, priors, sightings)):
            raise ValueError("a file brings its own measurements and information")
        found = _core.pgo_file(graph, extra, settings)
    else:
        if measurements is None or information is None:
            raise ValueError("edge ids need measurements and information")
        ids = _pairs("the ids", graph)
        poses = floats("measurements", measurements, (len(ids), 3, 3), (len(ids), 4, 4))
        dimensions = poses.shape[1] - 1
        terms = [_terms("edge", ids, Sightings(ids, poses, information), dimensions)]
        for group in _each("priors", priors, Priors):
            doubled = [[one, one] for one in whole_numbers("the priors' ids", group.ids)]
            terms.append(_terms("prior", doubled, group, dimensions))
        for group in _each("sightings", sightings, Sightings):
            pairs = _pairs("the sightings' ids", group.ids)
            terms.append(_terms("sighting", pairs, group, dimensions))
        found = _core.pgo(terms, dimensions, extra, settings)
    names = [f"prior on {a}" if a == b else f"{a} -> {b}" for a, b in found["edges"].tolist()]
    kinds = found.pop("edge_kinds")
    has_one_bound = settings.has_one_bound and max(kinds, default=0) <= CLOSURE
    return build(GraphResult, found, Scene("graph", found.pop("ends"), kinds, names, has_one_bound))

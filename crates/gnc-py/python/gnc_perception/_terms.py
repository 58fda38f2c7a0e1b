"""The measurements of a pose graph, as arrays."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Floats, floats, whole_numbers

Vertices = tuple[list[int], Floats]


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


@dataclass
class Graph:
    """The first of the ``vertices`` stays where it is, unless there are priors."""

    dimensions: int
    terms: list[Terms]
    vertices: Vertices | None = None


def id_pairs(name: str, pairs: Any) -> list[list[int]]:
    if not isinstance(pairs, Iterable):
        raise TypeError(f"{name} must be an (m, 2) array, not {type(pairs).__name__}")
    ids = [whole_numbers(name, pair) for pair in pairs]
    if any(len(pair) != 2 for pair in ids):
        raise ValueError("each edge has two ids")
    return ids


def terms_of(role: str, ids: list[list[int]], given: Priors | Sightings, dimensions: int) -> Terms:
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


def edge_terms(ids: Any, measurements: ArrayLike, information: ArrayLike, dimensions: int) -> Terms:
    pairs = id_pairs("the ids", ids)
    return terms_of("edge", pairs, Sightings(pairs, measurements, information), dimensions)


def prior_terms(priors: Priors, dimensions: int) -> Terms:
    if not isinstance(priors, Priors):
        raise TypeError("priors must be Priors(ids, measurements, information)")
    doubled = [[one, one] for one in whole_numbers("the priors' ids", priors.ids)]
    return terms_of("prior", doubled, priors, dimensions)


def sighting_terms(sightings: Sightings, dimensions: int) -> Terms:
    if not isinstance(sightings, Sightings):
        raise TypeError("sightings must be Sightings(ids, measurements, information)")
    pairs = id_pairs("the sightings' ids", sightings.ids)
    return terms_of("sighting", pairs, sightings, dimensions)

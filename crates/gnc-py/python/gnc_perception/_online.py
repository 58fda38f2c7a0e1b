"""A pose graph that takes its measurements as they come."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arrays import Floats, floats, optional_number, whole_numbers
from ._records import Certificate
from ._settings import Robust, checked
from ._terms import Priors, Sightings, edge_terms, prior_terms, sighting_terms


@dataclass(frozen=True, eq=False)
class Update:
    """What one update has decided. Measurements are numbered in the order that they were added.

    ``accepted`` has the new ones that are kept, and the earlier ones that have returned.
    ``rejected`` has the new ones that are rejected, and those that were kept until now.
    """

    status: Literal["ok", "no_consensus", "degenerate"]
    warnings: list[str]
    accepted: NDArray[np.int64]
    rejected: NDArray[np.int64]

    @property
    def ok(self) -> bool:
        """Whether the map can be trusted."""
        return self.status == "ok"


@dataclass(frozen=True, eq=False)
class Map:
    """A homogeneous matrix for each of ``ids``, and a position for each of ``landmark_ids``."""

    ids: NDArray[np.uint64]
    poses: Floats
    landmark_ids: NDArray[np.uint64]
    landmarks: Floats


def _id(name: str, value: Any) -> int:
    return whole_numbers(name, [value])[0]


class OnlineGraph:
    """A 2D or 3D pose graph for a SLAM system: add measurements, and update as often as you like.

    The keywords are those of :func:`pgo`. The noise is estimated unless it is given. Each ``add``
    method returns the numbers of its measurements, and adds none of them if one is invalid.
    With ``trusted``, they are never rejected.
    """

    def __init__(
        self,
        dimensions: int,
        *,
        noise_bound: float | None = None,
        sigma: float | None = None,
        trust_odometry: bool | None = None,
        threads: int | None = None,
    ) -> None:
        robust = Robust(
            noise_bound=optional_number("noise_bound", noise_bound),
            sigma=optional_number("sigma", sigma),
            threads=threads,
        )
        trust = None if trust_odometry is None else bool(trust_odometry)
        self.dimensions = _id("dimensions", dimensions)
        self._graph = _core.OnlineGraph(self.dimensions, trust, checked(robust))

    def add(
        self, ids: Any, measurements: ArrayLike, information: ArrayLike, *, trusted: bool = False
    ) -> list[int]:
        """Adds edges as :func:`pgo` takes them, or one edge as two ids and one matrix."""
        if np.ndim(measurements) == 2:
            ids, measurements = [ids], np.asarray(measurements)[None]
        terms = edge_terms(ids, measurements, information, self.dimensions)
        return self._graph.add(terms, bool(trusted))

    def add_priors(self, priors: Priors, *, trusted: bool = False) -> list[int]:
        """Adds measurements of poses in the world's frame, such as GPS fixes."""
        return self._graph.add(prior_terms(priors, self.dimensions), bool(trusted))

    def add_sightings(self, sightings: Sightings, *, trusted: bool = False) -> list[int]:
        """Adds measurements of landmarks."""
        return self._graph.add(sighting_terms(sightings, self.dimensions), bool(trusted))

    def fix(self, pose_id: int, pose: ArrayLike) -> None:
        """Holds a pose or a landmark at this homogeneous matrix, once a measurement names it."""
        side = self.dimensions + 1
        self._graph.fix(_id("the id", pose_id), floats("pose", pose, (side, side))[None])

    def update(self, *, afresh: bool = False) -> Update:
        """Judges the new measurements, and moves the map for those that are kept.

        With ``afresh`` it searches the whole graph as :func:`pgo` does, as at the end of a run.
        """
        return Update(**self._graph.update(bool(afresh)))

    @property
    def inliers(self) -> NDArray[np.int64]:
        """The numbers of the measurements that the last update kept."""
        return self._graph.inliers()

    def pose(self, pose_id: int) -> Floats:
        """One pose as the last update left it. Unlike :meth:`map`, this takes constant time."""
        found = self._graph.pose(_id("the id", pose_id))
        if found is None:
            raise ValueError(f"no update has placed the pose {pose_id}")
        return found.reshape(self.dimensions + 1, -1)

    def map(self) -> Map:
        """A copy of all the poses and landmarks, as the last update left them."""
        return Map(**self._graph.map())

    def covariance(self, pose_id: int, reference: int | None = None) -> Floats:
        """That of a pose relative to the pose ``reference``, or else in the map's frame.

        It is ordered as an edge's information is, in the axes of the pose itself.
        """
        other = None if reference is None else _id("reference", reference)
        return self._graph.covariance(_id("the id", pose_id), other)

    def certify(self) -> tuple[Map, Certificate]:
        """The least-squares map of the inliers under their own information, and its certificate."""
        fields, certificate = self._graph.certify()
        return Map(**fields), Certificate(*certificate)

"""What the solvers return."""

from dataclasses import dataclass, field
from typing import Any, Generic, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import Floats, floats

Estimate = TypeVar("Estimate")
AnyResult = TypeVar("AnyResult", bound="Result")


class Certificate(NamedTuple):
    """A proved bound on the weighted least-squares problem with the final weights.

    It does not prove that the inliers are the right ones; ``status`` speaks to that.
    """

    certified: bool
    lower_bound: float
    relative_gap: float


class Step(NamedTuple):
    """One iteration of the loop. ``mu`` is None for the weights that a run starts with."""

    mu: float | None
    cost: float
    weight_sum: float


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What every solver reports. The fields are the keys of the command's JSON."""

    status: Literal["ok", "no_consensus", "degenerate"]
    inliers: NDArray[np.int64]
    weights: Floats
    cost: float
    robust_cost: float
    certificate: Certificate | None
    iterations: int
    termination: str
    trace: list[Step]
    warnings: list[str]
    solve_seconds: float

    @property
    def ok(self) -> bool:
        """Whether the result can be trusted."""
        return self.status == "ok"

    def _details(self) -> list[str]:
        return []

    def __repr__(self) -> str:
        parts = [
            f"status={self.status!r}",
            f"inliers={len(self.inliers)} of {len(self.weights)}",
            *self._details(),
        ]
        if self.certificate:
            parts.append(f"certified={self.certificate.certified}")
        if self.warnings:
            parts.append(f"warnings={self.warnings!r}")
        return f"{type(self).__name__}({', '.join(parts)})"


def build(kind: type[AnyResult], fields: dict[str, Any]) -> AnyResult:
    certificate = fields["certificate"] and Certificate(*fields["certificate"])
    return kind(
        **{**fields, "certificate": certificate, "trace": [Step(*step) for step in fields["trace"]]}
    )


def _brief(values: Floats) -> str:
    return "[" + ", ".join(_brief(row) if row.ndim else f"{row:.4g}" for row in values) + "]"


@dataclass(frozen=True, repr=False, eq=False)
class PoseResult(Result):
    """The map ``scale * rotation @ x + translation``."""

    rotation: Floats
    translation: Floats
    scale: float

    @property
    def matrix(self) -> Floats:
        """The map as a homogeneous matrix."""
        rows, columns = len(self.translation), len(self.rotation)
        matrix = np.zeros((rows + 1, columns + 1))
        matrix[:rows, :columns] = self.scale * self.rotation[:rows]
        matrix[:, columns] = [*self.translation, 1]
        return matrix

    def apply(self, points: ArrayLike) -> Floats:
        """Where these points land."""
        size = len(self.rotation)
        return (
            floats("points", points, (None, size), (size,)) @ self.matrix[:-1, :-1].T
            + self.translation
        )

    def _details(self) -> list[str]:
        scale = [] if self.scale == 1 else [f"scale={self.scale:.4g}"]
        return [
            f"rotation={_brief(self.rotation.round(4))}",
            f"translation={_brief(self.translation)}",
            *scale,
        ]


@dataclass(frozen=True, repr=False, eq=False)
class ShapeResult(PoseResult):
    """A weak-perspective pose, whose translation is in pixels.

    ``camera_translation`` is the model's origin in the camera's frame, if a camera was given.
    """

    camera_translation: Floats | None


@dataclass(frozen=True, repr=False, eq=False)
class AlignResult(PoseResult):
    """A refined pose. The inliers, costs and certificate are those of the matches, before that."""

    voxel: float
    overlap: float
    rmse: float
    source_matches: Floats
    target_matches: Floats

    def _details(self) -> list[str]:
        return [*super()._details(), f"overlap={self.overlap:.2f}", f"rmse={self.rmse:.3g}"]


@dataclass(frozen=True, repr=False, eq=False)
class GraphResult(Result):
    """A homogeneous matrix for each id, in order of id.

    ``noise_scale`` is the noise of each class of measurement, as a multiple of the stated one.
    """

    ids: NDArray[np.uint64]
    poses: Floats
    noise_scale: dict[str, float] = field(default_factory=dict)

    def _details(self) -> list[str]:
        return [f"poses={len(self.ids)}"]


@dataclass(frozen=True, repr=False, eq=False)
class CustomResult(Result, Generic[Estimate]):
    """Whatever your solver returned for the final weights."""

    estimate: Estimate

    def _details(self) -> list[str]:
        return [f"estimate={self.estimate!r}"]

"""What the solvers return."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any, Generic, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arrays import Floats, Path, floats, point_rows
from ._files import warn_of
from ._records import Certificate, Deviation, Helmert, Proof, Step

Estimate = TypeVar("Estimate")
AnyResult = TypeVar("AnyResult", bound="Result")


class Scene:
    """Results that an earlier release pickled name this class."""


@dataclass(frozen=True)
class Rendered:
    """What a result's presentation becomes when it is pickled."""

    text: str
    json: str
    svg: str

    def summary(self) -> str:
        return self.text

    def to_json(self) -> str:
        return self.json

    def picture(self) -> str:
        return self.svg


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What every solver reports. The fields are the keys of the command's JSON.

    ``residuals`` has one entry for each measurement, in the unit of ``noise_bound``, which is the
    bound that was given or estimated. ``covariance`` is that of a small turn in radians, applied
    on the left, then of the translation, then of the scale if it was estimated.
    ``certified_cost`` names the cost that ``certificate`` is about: ``residuals``, ``rays``,
    ``feature_matches`` or ``chordal``.
    """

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
    residuals: Floats = field(default_factory=lambda: np.zeros(0), kw_only=True)
    noise_bound: float | None = field(default=None, kw_only=True)
    covariance: Floats | None = field(default=None, kw_only=True)
    certified_cost: str | None = field(default=None, kw_only=True)
    _presentation: _core.Presentation | Rendered | None = field(default=None, kw_only=True)

    @property
    def ok(self) -> bool:
        """Whether the result can be trusted."""
        return self.status == "ok"

    def __bool__(self) -> bool:
        return self.ok

    def summary(self) -> str:
        """The lines that the command prints for people."""
        return self._shown().summary()

    def to_json(self) -> str:
        """The JSON that the command prints."""
        return self._shown().to_json()

    def plot(self, path: Path | None = None) -> str:
        """The picture that the command's ``--plot`` draws, as SVG text. ``path`` gets a copy."""
        picture = self._shown().picture()
        if path is not None:
            with open(path, "w", encoding="utf-8") as file:
                file.write(picture)
        return picture

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self.summary())}</pre>{self.plot()}"

    def _shown(self) -> _core.Presentation | Rendered:
        """A result that was made by hand can show only the fields that all results share."""
        if self._presentation is not None:
            return self._presentation
        report = vars(self) | {"estimate": None, "trace": [step._asdict() for step in self.trace]}
        report["certificate"] = self.certificate and self.certificate._asdict()
        text = json.dumps(report, default=lambda value: getattr(value, "tolist", list)())
        return _core.present(text, self.solve_seconds)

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
        if self.certified_cost:
            parts.append(f"certified_cost={self.certified_cost!r}")
        if self.warnings:
            parts.append(f"warnings={self.warnings!r}")
        return f"{type(self).__name__}({', '.join(parts)})"


def build(kind: type[AnyResult], fields: dict[str, Any], **further: Any) -> AnyResult:
    warn_of(fields.pop("guesses"), depth=2)
    records = {
        "certificate": Certificate,
        "proof": Proof,
        "helmert": Helmert,
        "deviation": Deviation,
    }
    made = {key: record(*fields[key]) for key, record in records.items() if fields.get(key)}
    trace = [Step(*step[:3]) for step in fields["trace"]]
    for step, (*_, certified) in zip(trace, fields["trace"], strict=True):
        step.certified = certified
    return kind(**{**fields, **made, "trace": trace}, **further)


def _brief(values: Floats) -> str:
    return "[" + ", ".join(_brief(row) if row.ndim else f"{row:.4g}" for row in values) + "]"


@dataclass(frozen=True, repr=False, eq=False)
class PoseResult(Result):
    """The map ``scale * rotation @ x + translation``.

    :func:`register` also gives, for each measurement, its ``names`` or ``times`` and its ``rows``
    in the source; the names that only one side has, as ``unmatched``; ``helmert``; and ``proof``.
    For tracks it gives ``time_offset``, and the ``origin`` of any latitudes and longitudes.
    The other functions give ``rows`` if they left out masked ones.
    """

    rotation: Floats
    translation: Floats
    scale: float
    names: list[str] | None = field(default=None, kw_only=True)
    unmatched: list[str] = field(default_factory=list, kw_only=True)
    times: Floats | None = field(default=None, kw_only=True)
    rows: NDArray[np.int64] | None = field(default=None, kw_only=True)
    helmert: Helmert | None = field(default=None, kw_only=True)
    proof: Proof | None = field(default=None, kw_only=True)
    time_offset: float | None = field(default=None, kw_only=True)
    origin: Floats | None = field(default=None, kw_only=True)

    @property
    def matrix(self) -> Floats:
        """The map as a homogeneous matrix, scale included, as Open3D's ``transform`` takes it."""
        rows, columns = len(self.translation), len(self.rotation)
        matrix = np.zeros((rows + 1, columns + 1))
        matrix[:rows, :columns] = self.scale * self.rotation[:rows]
        matrix[:, columns] = [*self.translation, 1]
        return matrix

    @property
    def transform(self) -> Floats:
        """:attr:`matrix`, under its name in the command's JSON."""
        return self.matrix

    def apply(self, points: ArrayLike) -> Floats:
        """Where one point, the points of an array, or those of a cloud land. A grid stays one."""
        size = len(self.rotation)
        is_one = isinstance(points, Sequence | np.ndarray) and np.ndim(points) == 1
        given = floats("points", points, (size,)) if is_one else point_rows("points", points, size)
        moved = given @ self.matrix[:-1, :-1].T + self.translation
        is_grid = isinstance(points, np.ndarray) and points.ndim == 3 and 1 not in points.shape[:2]
        return moved.reshape(*np.shape(points)[:2], -1) if is_grid else moved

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

    ``rotation`` is relative to the line of sight. If a camera was given, ``camera_rotation`` and
    ``camera_translation`` are the model's pose in the camera's frame.
    """

    camera_translation: Floats | None
    camera_rotation: Floats | None = field(default=None, kw_only=True)


@dataclass(frozen=True, repr=False, eq=False)
class CameraResult(PoseResult):
    """The map from the model to the camera's frame. ``rvec`` and ``tvec`` are OpenCV's.

    ``before_refinement`` is the matrix of the pose that the certificate belongs to.
    """

    rvec: Floats
    before_refinement: Floats | None = field(default=None, kw_only=True)

    @property
    def tvec(self) -> Floats:
        """The translation as a (3, 1) array."""
        return self.translation.reshape(3, 1).copy()

    @property
    def camera_position(self) -> Floats:
        """Where the camera is, in the model's frame."""
        return -self.translation @ self.rotation


@dataclass(frozen=True, repr=False, eq=False)
class AlignResult(PoseResult):
    """A refined pose with its covariance. The inliers, costs and certificate are the matches'.

    ``before_refinement`` is the matrix of their pose, and ``twin`` that of another that fits as
    well. With a mesh, ``distances`` has each scan point's distance from it, and ``deviation`` sums
    them up.
    """

    voxel: float
    overlap: float
    rmse: float
    source_matches: Floats
    target_matches: Floats
    twin: Floats | None = field(default=None, kw_only=True)
    deviation: Deviation | None = field(default=None, kw_only=True)
    distances: Floats | None = field(default=None, kw_only=True)
    before_refinement: Floats | None = field(default=None, kw_only=True)

    def _details(self) -> list[str]:
        return [*super()._details(), f"overlap={self.overlap:.2f}", f"rmse={self.rmse:.3g}"]


@dataclass(frozen=True, repr=False, eq=False)
class CalibrationResult(PoseResult):
    """The pose of the second sensor in the frame of the first.

    ``stations`` has the two rows of each pair of poses, and ``times`` or ``names`` label them.
    ``rejected_stations`` are those with a wrong pose. The inliers, weights and residuals are those
    of the ``motions``, each between two stations. A radian counts as the length ``lever`` in them.
    """

    lever: float
    stations: NDArray[np.int64]
    motions: NDArray[np.int64]
    rejected_stations: NDArray[np.int64]


@dataclass(frozen=True, repr=False, eq=False)
class MergeResult(Result):
    """A homogeneous matrix for each scan, into the frame of the first scan of its part.

    ``parts`` numbers the part of each scan, and ``files`` has its file, if any. The inliers, costs
    and certificate are those of the registered ``pairs``, before the poses were refined together.
    """

    poses: Floats
    parts: NDArray[np.int64]
    files: list[str | None]
    pairs: NDArray[np.int64]
    voxel: float

    def _details(self) -> list[str]:
        return [f"scans={len(self.parts)}", f"parts={self.parts.max() + 1}"]


@dataclass(frozen=True, repr=False, eq=False)
class GraphResult(Result):
    """A homogeneous matrix for each id, in order of id.

    ``noise_scale`` is the noise of each class of measurement, as a multiple of the stated one.
    ``edges`` has the two ids of each measurement. ``rejected`` has the role, index, from, to and
    line of each that was judged false.
    ``landmarks`` has a position for each of ``landmark_ids``.
    """

    ids: NDArray[np.uint64]
    poses: Floats
    noise_scale: dict[str, float] = field(default_factory=dict)
    edges: NDArray[np.uint64] | None = field(default=None, kw_only=True)
    landmark_ids: NDArray[np.uint64] | None = field(default=None, kw_only=True)
    landmarks: Floats | None = field(default=None, kw_only=True)
    rejected: Sequence[dict[str, Any]] = field(default=(), kw_only=True)
    refined: bool = field(default=False, kw_only=True)

    def _details(self) -> list[str]:
        return [f"poses={len(self.ids)}"]


@dataclass(frozen=True, repr=False, eq=False)
class CustomResult(Result, Generic[Estimate]):
    """Whatever your solver returned for the final weights."""

    estimate: Estimate

    def _details(self) -> list[str]:
        return [f"estimate={self.estimate!r}"]

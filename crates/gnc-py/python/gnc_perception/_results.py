"""What the solvers return."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any, Generic, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._arrays import Floats, Path, floats, point_rows
from ._records import Certificate, Deviation, Helmert, Proof, Step

Estimate = TypeVar("Estimate")
AnyResult = TypeVar("AnyResult", bound="Result")
Line = tuple[str, str]
MOST_LISTED = 5


@dataclass
class Scene:
    """What a picture needs besides the result, as the compiled module reads it."""

    kind: str = ""
    arrays: Sequence[Floats] = ()
    edge_kinds: Sequence[int] = ()
    names: list[str] | None = None
    has_one_bound: bool = True

    def __post_init__(self) -> None:
        # Padding also copies, so later changes to the caller's arrays do not show.
        self.arrays = [np.pad(array, ((0, 0), (0, 3 - array.shape[1]))) for array in self.arrays]


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What every solver reports. The fields are the keys of the command's JSON.

    ``residuals`` has one entry for each measurement, in the unit of ``noise_bound``, which is the
    bound that was given or estimated. ``covariance`` is that of a small turn in radians, applied
    on the left, then of the translation, then of the scale if it was estimated.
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
    _scene: Scene = field(default_factory=Scene, kw_only=True)

    @property
    def ok(self) -> bool:
        """Whether the result can be trusted."""
        return self.status == "ok"

    def summary(self) -> str:
        """The result as lines of text for people."""
        fitted = self.residuals[self.inliers]
        rms = np.sqrt(np.mean(fitted**2)) if len(fitted) else 0.0
        lines = [
            ("status", self.status if self.ok else f"{self.status} (do not trust this result)"),
            ("inliers", f"{len(fitted)} of {len(self.weights)}, with an RMS residual of {rms:.3g}"),
        ]
        if self.noise_bound is not None:
            lines.append(("noise bound", f"{self.noise_bound:.4g}"))
        lines += self._lines()
        rejected = np.setdiff1d(np.arange(len(self.residuals)), self.inliers)
        if len(rejected):
            names = self._scene.names or range(len(self.residuals))
            worst = rejected[np.argsort(-self.residuals[rejected])][:MOST_LISTED]
            listed = ", ".join(f"{names[at]} ({self.residuals[at]:.3g})" for at in worst)
            lines.append(("rejected", f"{len(rejected)}, of which the worst are {listed}"))
        if self.certificate:
            is_proved = self.certificate.certified
            text = "global minimum for the final weights" if is_proved else "not certified"
            lines.append(("certificate", text))
        lines += [("warning", warning) for warning in self.warnings]
        return "\n".join(f"{label:<12} {text}" for label, text in lines)

    def plot(self, path: Path | None = None) -> str:
        """The picture that the command's ``--plot`` draws, as SVG text. ``path`` gets a copy."""
        picture = _core.draw("Result", self, self._scene)
        if path is not None:
            with open(path, "w", encoding="utf-8") as file:
                file.write(picture)
        return picture

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self.summary())}</pre>{self.plot()}"

    def _lines(self) -> list[Line]:
        return []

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


def build(kind: type[AnyResult], fields: dict[str, Any], scene: Scene) -> AnyResult:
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
    return kind(**{**fields, **made, "trace": trace}, _scene=scene)


def _brief(values: Floats) -> str:
    return "[" + ", ".join(_brief(row) if row.ndim else f"{row:.4g}" for row in values) + "]"


@dataclass(frozen=True, repr=False, eq=False)
class PoseResult(Result):
    """The map ``scale * rotation @ x + translation``.

    :func:`register` also gives, for each measurement, its ``names`` or ``times`` and its ``rows``
    in the source; the names that only one side has, as ``unmatched``; ``helmert``; and ``proof``.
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
        """Where one point, an (n, 3) or (n, 2) array, or the points of an Open3D cloud land."""
        size = len(self.rotation)
        is_one = isinstance(points, Sequence | np.ndarray) and np.ndim(points) == 1
        given = floats("points", points, (size,)) if is_one else point_rows("points", points, size)
        return given @ self.matrix[:-1, :-1].T + self.translation

    def _lines(self) -> list[Line]:
        rows = ["".join(f"{entry:24.15g}" for entry in row) for row in self.matrix]
        lines = [("" if at else "transform", row) for at, row in enumerate(rows)]
        if self.covariance is not None:
            turns = np.sqrt(self.covariance.diagonal()[: 2 * len(self.rotation) - 3])
            lines.append(("std. dev.", f"rotation {_brief(np.degrees(turns))} degrees"))
        if self.unmatched:
            lines.append(("unmatched", ", ".join(self.unmatched)))
        if self.proof:
            lines.append(("proof", f"{self.proof.outcome}, at a radius of {self.proof.radius:.3g}"))
        return lines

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
    """The map from the model to the camera's frame. ``rvec`` and ``tvec`` are OpenCV's."""

    rvec: Floats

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
    """A refined pose. The inliers, costs and certificate are those of the matches, before that.

    ``twin`` is the matrix of another pose that fits as well. With a mesh, ``distances`` has each
    scan point's distance from it, and ``deviation`` sums them up.
    """

    voxel: float
    overlap: float
    rmse: float
    source_matches: Floats
    target_matches: Floats
    twin: Floats | None = field(default=None, kw_only=True)
    deviation: Deviation | None = field(default=None, kw_only=True)
    distances: Floats | None = field(default=None, kw_only=True)

    def _lines(self) -> list[Line]:
        lines = [*super()._lines(), ("overlap", f"{self.overlap:.1%}, with RMSE {self.rmse:.3g}")]
        if self.deviation:
            sizes = self.deviation._asdict().items()
            lines.append(("deviation", ", ".join(f"{name} {size:.3g}" for name, size in sizes)))
        return lines

    def _details(self) -> list[str]:
        return [*super()._details(), f"overlap={self.overlap:.2f}", f"rmse={self.rmse:.3g}"]


@dataclass(frozen=True, repr=False, eq=False)
class GraphResult(Result):
    """A homogeneous matrix for each id, in order of id.

    ``noise_scale`` is the noise of each class of measurement, as a multiple of the stated one.
    ``edges`` has the two ids of each measurement, so ``edges[weights < 0.5]`` are the rejected.
    ``landmarks`` has a position for each of ``landmark_ids``.
    """

    ids: NDArray[np.uint64]
    poses: Floats
    noise_scale: dict[str, float] = field(default_factory=dict)
    edges: NDArray[np.uint64] | None = field(default=None, kw_only=True)
    landmark_ids: NDArray[np.uint64] | None = field(default=None, kw_only=True)
    landmarks: Floats | None = field(default=None, kw_only=True)

    def _lines(self) -> list[Line]:
        scales = ", ".join(f"{name} {scale:.3g}" for name, scale in self.noise_scale.items())
        noise = [("noise", f"times the stated one: {scales}")] if scales else []
        return [("poses", str(len(self.ids))), *noise]

    def _details(self) -> list[str]:
        return [f"poses={len(self.ids)}"]


@dataclass(frozen=True, repr=False, eq=False)
class CustomResult(Result, Generic[Estimate]):
    """Whatever your solver returned for the final weights."""

    estimate: Estimate

    def _details(self) -> list[str]:
        return [f"estimate={self.estimate!r}"]

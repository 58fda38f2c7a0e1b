from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import Floats, Path
from ._calibration import RigSettings
from ._graphs import GraphSettings
from ._inputs import Mesh, Readable
from ._points import PointSettings, Side
from ._poses import Primitives, Seen
from ._scans import AlignSettings
from ._settings import Settings
from ._terms import Graph, Terms

VERSION: str

class Presentation:
    def summary(self) -> str: ...
    def to_json(self) -> str: ...
    def picture(self) -> str: ...

class OnlineGraph:
    def __init__(
        self, dimensions: int, trust_odometry: bool | None, settings: Settings
    ) -> None: ...
    def add(self, terms: Terms, is_trusted: bool) -> list[int]: ...
    def fix(self, id: int, pose: Floats) -> None: ...
    def update(self, afresh: bool) -> dict[str, Any]: ...
    def inliers(self) -> NDArray[np.int64]: ...
    def pose(self, id: int) -> Floats | None: ...
    def map(self) -> dict[str, Any]: ...
    def covariance(self, id: int, reference: int | None) -> Floats: ...
    def certify(self) -> tuple[dict[str, Any], tuple[bool, float, float]]: ...

def present(report: str, seconds: float) -> Presentation: ...
def register(
    source: Readable | Side,
    target: Readable | Side | None,
    extra: PointSettings,
    settings: Settings,
) -> dict[str, Any]: ...
def calibrate(
    first: Readable | Side, second: Readable | Side, extra: RigSettings, settings: Settings
) -> dict[str, Any]: ...
def pnp(
    matches: Readable | Seen,
    focal_length: list[float] | None,
    principal_point: list[float] | None,
    distortion: list[float] | None,
    full_relaxation: bool,
    settings: Settings,
) -> dict[str, Any]: ...
def register_mesh(
    matches: Readable | Primitives,
    mesh: Readable | Mesh | None,
    full_relaxation: bool,
    settings: Settings,
) -> dict[str, Any]: ...
def shape(
    matches: Readable | Seen,
    focal_length: float | None,
    principal_point: list[float] | None,
    full_relaxation: bool,
    settings: Settings,
) -> dict[str, Any]: ...
def align(
    source: Readable | Mesh,
    target: Readable | Mesh,
    voxel: float | None,
    output: Path | None,
    extra: AlignSettings,
    settings: Settings,
) -> dict[str, Any]: ...
def merge(
    scans: list[Readable | Mesh], voxel: float | None, output: Path | None, settings: Settings
) -> dict[str, Any]: ...
def read_geometry(
    path: Path, columns: list[str] | None
) -> tuple[Floats, list[list[int]], list[str]]: ...
def read_points(path: Path, columns: list[str] | None) -> tuple[dict[str, Any], list[str]]: ...
def pgo(graph: Readable | Graph, extra: GraphSettings, settings: Settings) -> dict[str, Any]: ...
def solve(
    count: int,
    solve_weighted: Callable[..., Any],
    squared_residuals: Callable[..., Floats],
    dimensions: int,
    parameters: int | None,
    start: Any,
    settings: Settings,
) -> dict[str, Any]: ...

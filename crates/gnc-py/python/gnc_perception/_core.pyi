from collections.abc import Callable, Sequence
from typing import Any

from ._arrays import Floats, Path
from ._graphs import GraphSettings, Terms
from ._points import PointSettings, Side
from ._results import Result, Scene
from ._settings import Settings

VERSION: str

def draw(title: str, result: Result, scene: Scene) -> str: ...
def register(
    source: Side, target: Side, extra: PointSettings, settings: Settings
) -> dict[str, Any]: ...
def pnp(
    model: Floats,
    seen: Floats,
    camera: tuple[list[float], list[float], list[float]],
    full_relaxation: bool,
    settings: Settings,
) -> dict[str, Any]: ...
def register_mesh(
    kinds: list[str],
    matches: Floats,
    information: Floats | None,
    full_relaxation: bool,
    settings: Settings,
) -> dict[str, Any]: ...
def shape(
    model: Floats,
    pixels: Floats,
    camera: tuple[float, list[float]] | None,
    full_relaxation: bool,
    settings: Settings,
) -> dict[str, Any]: ...
def align(
    source: tuple[Floats, list[list[int]]],
    target: tuple[Floats, list[list[int]]],
    voxel: float | None,
    inputs: list[Path],
    output: Path | None,
    settings: Settings,
) -> dict[str, Any]: ...
def read_geometry(path: Path) -> tuple[Floats, list[list[int]], list[str]]: ...
def read_points(path: Path, columns: Sequence[str] | None) -> tuple[dict[str, Any], list[str]]: ...
def read_point_matches(path: Path) -> tuple[dict[str, Any], list[str]]: ...
def pgo(
    terms: list[Terms], dimensions: int, extra: GraphSettings, settings: Settings
) -> dict[str, Any]: ...
def pgo_file(path: Path, extra: GraphSettings, settings: Settings) -> dict[str, Any]: ...
def solve(
    count: int,
    solve_weighted: Callable[..., Any],
    squared_residuals: Callable[..., Floats],
    dimensions: int,
    parameters: int | None,
    start: Any,
    settings: Settings,
) -> dict[str, Any]: ...

from collections.abc import Callable
from typing import Any

from ._arrays import Floats, Path
from ._graphs import GraphSettings
from ._settings import Settings

def register(
    source: Floats, target: Floats, has_scale: bool, has_translation: bool, settings: Settings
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
    source: Floats, target: Floats, voxel: float | None, settings: Settings
) -> dict[str, Any]: ...
def read_geometry(path: Path) -> tuple[Floats, list[list[int]], list[str]]: ...
def pgo(
    ids: list[list[int]],
    measurements: Floats,
    information: Floats,
    extra: GraphSettings,
    settings: Settings,
) -> dict[str, Any]: ...
def pgo_file(path: Path, extra: GraphSettings, settings: Settings) -> dict[str, Any]: ...
def solve(
    count: int,
    solve_weighted: Callable[..., Any],
    squared_residuals: Callable[..., Floats],
    dimensions: int,
    start: Any,
    settings: Settings,
) -> dict[str, Any]: ...

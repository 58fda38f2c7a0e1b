"""Point registration."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Floats, Path, floats, number, optional_number, optional_path, point_rows
from ._files import Points
from ._inputs import Columns, Readable, cloud, index_names, is_frame, table
from ._results import PoseResult, build
from ._settings import Robust, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass
class Side:
    """The source or the target, as the compiled module reads it."""

    positions: Floats
    names: list[str] | None
    times: list[float] | None
    rotations: Floats | None
    bounds: list[float] | None


@dataclass
class PointSettings:
    """The keywords of :func:`register`, as the compiled module reads them."""

    estimate_scale: bool
    rotation_only: bool
    yaw_only: bool
    max_gap: float | None
    time_offset: float | None
    proof: tuple[float | None, float] | None
    output: Path | None
    residuals_csv: Path | None


def side(title: str, given: Any, columns: Columns, *widths: int) -> Readable | Side:
    if (readable := cloud(title, given, columns)) is not None:
        return readable
    names = index_names(given) if is_frame(given) else None
    points = given if isinstance(given, Points) else Points(given, names)
    positions = point_rows(title, points.positions, *widths)
    count, holes = len(positions), np.isnan(positions).any(axis=1)
    # Clouds and masked arrays may have holes, which the pairing leaves out with a warning.
    if points is not given and not np.ma.isMaskedArray(given) and holes.any():
        raise ValueError(f"measurement {holes.argmax()}: {title} has a coordinate that is NaN")
    if points.names is not None and len(points.names) != count:
        raise ValueError(f"{title} has {count} points but {len(points.names)} names")

    def column(name: str, values: ArrayLike | None) -> list[float] | None:
        return None if values is None else list(floats(f"the {name} of {title}", values, (count,)))

    turns = points.rotations
    return Side(
        positions,
        None if points.names is None else [str(name) for name in points.names],
        column("times", points.times),
        None if turns is None else floats(f"the rotations of {title}", turns, (count, 3, 3)),
        column("bounds", points.bounds),
    )


def register(
    source: Any,
    target: Any = None,
    *,
    estimate_scale: bool = False,
    rotation_only: bool = False,
    yaw_only: bool = False,
    max_gap: float | None = None,
    time_offset: float | None = None,
    prove: bool = False,
    prove_radius: float | None = None,
    prove_seconds: float = 10.0,
    output: Path | None = None,
    residuals_csv: Path | None = None,
    columns: Columns = None,
    target_columns: Columns = None,
    **robust: Unpack[Robust],
) -> PoseResult:
    """Finds the motion that takes ``source`` to ``target``, when many pairs may be wrong.

    Each is an (n, 3) or (n, 2) array, :class:`Points`, a stack of poses, or any cloud or file that
    :func:`align` takes. The index of a pandas frame names its rows, if it is text or has a name.
    They are paired by name if both have names, by time if both have times, or else row by row. No
    gap in time longer than ``max_gap`` seconds is interpolated across. One file or frame alone is
    a table of matches. ``columns`` names the columns, unless ``target_columns`` does so.

    ``time_offset`` is the seconds by which the target's clock is ahead; by default it is estimated.
    ``yaw_only`` estimates a turn about z and a shift. ``prove`` tries, for ``prove_seconds``, to
    prove that no pose beyond ``prove_radius`` (6 bounds) has as many inliers. ``output`` gets the
    moved source, and ``residuals_csv`` a row for each pair. See :class:`Robust` for the rest.
    """
    if prove_radius is not None and not prove:
        raise ValueError("prove_radius needs prove=True")
    radius = optional_number("prove_radius", prove_radius)
    extra = PointSettings(
        bool(estimate_scale),
        bool(rotation_only),
        bool(yaw_only),
        optional_number("max_gap", max_gap),
        optional_number("time_offset", time_offset),
        (radius, number("prove_seconds", prove_seconds)) if prove else None,
        optional_path("output", output),
        optional_path("residuals_csv", residuals_csv),
    )
    if target is None:
        matches = table("matches", source, columns)
        if matches is None:
            raise TypeError("give a target, or a table of matches")
        return build(PoseResult, _core.register(matches, None, extra, checked(robust)))
    first = side("source", source, columns, 3, 2)
    widths = first.positions.shape[1:] if isinstance(first, Side) else (3, 2)
    second = side("target", target, target_columns, *widths)
    return build(PoseResult, _core.register(first, second, extra, checked(robust)))

"""Point registration."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Floats, Path, floats, is_path, number, optional_path, point_rows
from ._files import Points, read_points, warn_of
from ._results import PoseResult, Scene, build
from ._settings import Robust, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass
class Side:
    """The source or the target, as the compiled module reads it."""

    title: str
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
    proof: tuple[float | None, float] | None
    names: list[str] | None
    inputs: list[Path]
    output: Path | None
    residuals_csv: Path | None


def _side(title: str, given: Any, *widths: int) -> Side:
    if is_path(given):
        title, given, widths = os.fspath(given), read_points(given), (3, 2)
    points = given if isinstance(given, Points) else Points(given)
    positions = point_rows(title, points.positions, *widths)
    count, holes = len(positions), np.isnan(positions).any(axis=1)
    # A cloud from a file may have holes, which the pairing leaves out with a warning.
    if points is not given and holes.any():
        raise ValueError(f"measurement {holes.argmax()}: {title} has a coordinate that is NaN")
    if points.names is not None and len(points.names) != count:
        raise ValueError(f"{title} has {count} points but {len(points.names)} names")

    def column(name: str, values: ArrayLike | None) -> list[float] | None:
        return None if values is None else list(floats(f"the {name} of {title}", values, (count,)))

    turns = points.rotations
    return Side(
        title,
        positions,
        None if points.names is None else [str(name) for name in points.names],
        column("times", points.times),
        None if turns is None else floats(f"the rotations of {title}", turns, (count, 3, 3)),
        column("bounds", points.bounds),
    )


def register(
    source: ArrayLike | Points | Path,
    target: ArrayLike | Points | Path | None = None,
    *,
    estimate_scale: bool = False,
    rotation_only: bool = False,
    yaw_only: bool = False,
    max_gap: float | None = None,
    prove: bool = False,
    prove_radius: float | None = None,
    prove_seconds: float = 10.0,
    output: Path | None = None,
    residuals_csv: Path | None = None,
    **robust: Unpack[Robust],
) -> PoseResult:
    """Finds the motion that takes ``source`` to ``target``, when many pairs may be wrong.

    Each is an (n, 3) or (n, 2) array, an Open3D cloud, :class:`Points` or a file. They are paired
    by name if both have names, by time if both have times, or else row by row. No gap in time
    longer than ``max_gap`` seconds is interpolated across. One file alone is a table of matches.

    ``yaw_only`` estimates a turn about z and a shift. ``prove`` tries, for ``prove_seconds``, to
    prove that no pose beyond ``prove_radius`` (6 bounds) has as many inliers. ``output`` gets the
    moved source, and ``residuals_csv`` a row for each pair. See :class:`Robust` for the rest.
    """
    inputs, names = [given for given in (source, target) if is_path(given)], None
    if target is None:
        if not is_path(source):
            raise TypeError("give a target, or the path of a table of matches")
        table, guesses = _core.read_point_matches(source)
        warn_of(guesses)
        source, target = Points(table["ends"][0], bounds=table["bounds"]), table["ends"][1]
        names = table["names"]
    if prove_radius is not None and not prove:
        raise ValueError("prove_radius needs prove=True")
    radius = None if prove_radius is None else number("prove_radius", prove_radius)
    extra = PointSettings(
        bool(estimate_scale),
        bool(rotation_only),
        bool(yaw_only),
        None if max_gap is None else number("max_gap", max_gap),
        (radius, number("prove_seconds", prove_seconds)) if prove else None,
        names,
        inputs,
        optional_path("output", output),
        optional_path("residuals_csv", residuals_csv),
    )
    first, settings = _side("source", source, 3, 2), checked(robust)
    second = _side("target", target, first.positions.shape[1])
    found = _core.register(first, second, extra, settings)
    sources, targets = found.pop("ends")
    result = build(PoseResult, found, Scene())
    has_one_bound = settings.has_one_bound and first.bounds is None and second.bounds is None
    ends = [sources, result.apply(sources), targets]
    return replace(result, _scene=Scene("matches", ends, (), result.names, has_one_bound))

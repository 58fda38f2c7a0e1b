"""The readers."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from . import _core
from ._arrays import Floats, Path, is_path
from ._inputs import Columns, column_names


@dataclass(frozen=True, eq=False)
class Points:
    """Points with what :func:`register` pairs them by: a name or a time in seconds for each.

    ``rotations`` are the (n, 3, 3) orientations along a trajectory, and ``bounds`` are the noise
    bounds of the points.
    """

    positions: ArrayLike
    names: Sequence[str] | None = None
    times: ArrayLike | None = None
    rotations: ArrayLike | None = None
    bounds: ArrayLike | None = None


def _checked(path: object) -> Path:
    if not is_path(path):
        raise TypeError(f"expected the path of a file, not {type(path).__name__}")
    return path


def warn_of(guesses: list[str], depth: int = 1) -> None:
    """``depth`` counts our own functions above this one."""
    for guess in guesses:
        warnings.warn(guess, stacklevel=2 + depth)


def read_geometry(path: Path, columns: Columns = None) -> tuple[Floats, list[list[int]]]:
    """The (n, 3) points of a cloud or mesh, and the vertex indices of each face.

    It reads PLY, PCD, LAS, LAZ, E57, NPY, PTX, PTS, XYZ, CSV, OBJ, OFF, STL and lidar .bin files,
    also through gzip. ``columns`` is as for :func:`read_points`. Whatever it had to guess becomes a
    Python warning.
    """
    points, faces, guesses = _core.read_geometry(_checked(path), column_names(columns))
    warn_of(guesses)
    return points, faces


def read_points(path: Path, columns: Columns = None) -> Points:
    """A table of named points, a TUM, KITTI or EuRoC trajectory, or a cloud.

    ``columns`` says what each column holds, such as ``["name", "y", "x", "z"]``, in place of the
    header. Whatever the reader had to guess becomes a Python warning.
    """
    fields, guesses = _core.read_points(_checked(path), column_names(columns) or None)
    warn_of(guesses)
    return Points(**fields)

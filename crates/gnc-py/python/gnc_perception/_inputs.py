"""Files, and what other libraries hold, as inputs of the compiled module.

Whatever has more than coordinates goes through the readers, as the bytes of a file. So it is read
as the command would read it, and keeps its attributes when it is written.
"""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arrays import (
    Floats,
    Path,
    coordinates,
    floats,
    is_las,
    is_path,
    plain,
    point_rows,
    whole_numbers,
)

Columns = Sequence[str] | None


@dataclass
class File:
    path: Path
    columns: list[str] | None


@dataclass
class Contents:
    """The extension of ``name``, or else the first bytes, select the format."""

    name: str
    data: bytes
    columns: list[str] | None


Readable = File | Contents
Mesh = tuple[Floats, list[list[int]]]


def column_names(columns: Columns) -> list[str] | None:
    names = columns.split(",") if isinstance(columns, str) else columns
    return None if names is None else [str(name) for name in names]


def is_frame(value: object) -> bool:
    return hasattr(value, "columns") and hasattr(value, "to_csv")


def index_names(frame: Any) -> list[str] | None:
    """The index of a frame, if it names the rows and does not merely count them."""
    index = frame.index
    is_text = index.inferred_type in ("string", "categorical")
    is_id = index.name is not None and index.inferred_type == "integer"
    return [str(name) for name in index] if is_text or is_id else None


def table(name: str, value: Any, columns: Columns = None) -> Readable | None:
    """A path or a pandas frame, or None if it is neither."""
    if is_path(value):
        return File(value, column_names(columns))
    if not is_frame(value):
        return None
    has_names, given = index_names(value) is not None, column_names(columns)
    text = value.to_csv(index=has_names, index_label="name" if has_names else None, na_rep="nan")
    return Contents(name, text.encode(), ["name", *given] if given and has_names else given)


def _array(name: str, array: Any, columns: Columns) -> Contents:
    data = io.BytesIO()
    array = np.asarray(array)
    np.save(
        data, array.astype(np.float32) if array.dtype == np.float16 else array, allow_pickle=False
    )
    return Contents(name, data.getvalue(), column_names(columns))


def _open3d_cloud(name: str, scan: Any) -> Contents:
    parts, names = [np.asarray(scan.points)], ["x", "y", "z"]
    if scan.has_normals():
        parts, names = [*parts, scan.normals], [*names, "nx", "ny", "nz"]
    if scan.has_colors():
        parts, names = [*parts, scan.colors], [*names, "red", "green", "blue"]
    return _array(name, np.hstack(parts), names)


def _is_more_than_rows(array: Any) -> bool:
    """Whether it has records, a grid, poses or further columns. A 3 by n array has none."""
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "fiuV":
        return False
    is_grid = array.ndim == 3 and 1 not in array.shape[:2] and array.shape[2] >= 3
    is_wide = array.ndim == 2 and array.shape[0] > 3 and array.shape[1] > 3
    return array.dtype.names is not None or is_grid or is_wide


def _ends_in_four(item: Any) -> bool:
    """Whether it is a row of four numbers, or a matrix of such rows."""
    return isinstance(item, list | tuple | np.ndarray) and np.shape(item)[-1:] == (4,)


def cloud(name: str, value: Any, columns: Columns = None) -> Readable | None:
    """Any input that holds more than bare coordinates, or None."""
    if is_las(value):
        data = io.BytesIO()
        value.write(data, do_compress=False)
        return Contents(name, data.getvalue(), None)
    if is_frame(value) and columns is None and is_bare_frame(value):
        return None
    if is_frame(value) and value.columns.inferred_type == "integer" and not index_names(value):
        value = value.to_numpy()
    if is_path(value) or is_frame(value):
        return table(name, value, columns)
    value = plain(value)
    if isinstance(value, list) and value and _ends_in_four(value[0]):
        value = floats(name, value, (None, 4), (None, None, 4))
    return _array(name, value, columns) if columns or _is_more_than_rows(value) else None


def is_bare_frame(frame: Any) -> bool:
    """Two or three columns of numbers are the coordinates in order, whatever they are called."""
    return frame.shape[1] <= 3 and all(kind.kind in "fiu" for kind in frame.dtypes)


def shape_of(name: str, scan: Any, columns: Columns = None) -> Readable | Mesh:
    """A cloud or a mesh."""
    if (readable := cloud(name, scan, columns)) is not None:
        return readable
    if hasattr(scan, "to_legacy"):
        scan = scan.to_legacy()
    if hasattr(scan, "has_normals") and hasattr(scan, "points"):
        return _open3d_cloud(name, scan)
    faces = getattr(scan, "faces", getattr(scan, "triangles", ()))
    if isinstance(scan, tuple) and len(scan) == 2 and np.ndim(scan[0]) == 2:
        scan, faces = scan
    points = point_rows(name, coordinates(scan), 3)
    corners = [whole_numbers(f"the faces of {name}", face) for face in faces]
    if any(corner >= len(points) for face in corners for corner in face):
        raise ValueError(f"a face of {name} names a vertex beyond its {len(points)}")
    return (points, corners) if corners or not len(points) else _array(name, points, None)

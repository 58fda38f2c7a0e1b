"""From what users pass to the arrays that the compiled module reads."""

import operator
import os
from collections.abc import Iterable
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Path = str | os.PathLike[str]


def is_pose(value: object) -> bool:
    """Whether it is a pose of GTSAM's or of a like library."""
    return callable(getattr(value, "matrix", None))


def plain(value: Any) -> Any:
    """Poses as their matrices, and masked entries as NaN."""
    if isinstance(value, np.ma.MaskedArray) and not np.iscomplexobj(value):
        return np.ma.filled(value.astype(np.float64), np.nan)
    if isinstance(value, list | tuple) and value and is_pose(value[0]):
        return [plain(pose) for pose in value]
    return value.matrix() if is_pose(value) else value


def floats(name: str, value: ArrayLike, *shapes: tuple[int | None, ...]) -> Floats:
    """A contiguous float64 array of one of these shapes, in which None is any length."""
    try:
        value = plain(value)
        if np.iscomplexobj(value):
            raise TypeError("they are complex")
        if value is None:
            raise TypeError("it is None")
        array: Floats = np.require(value, np.float64, ["C", "A", "E"])
    except (TypeError, ValueError) as error:
        wanted = "a number" if shapes == ((),) else "an array of real numbers"
        raise ValueError(f"{name} must be {wanted}: {error}") from None
    for shape in shapes:
        if len(shape) == array.ndim and all(
            n in (None, m) for n, m in zip(shape, array.shape, strict=True)
        ):
            return array
    if shapes == ((),):
        raise ValueError(f"{name} must be one number, not an array of shape {array.shape}")
    expected = " or ".join(str(shape).replace("None", "n") for shape in shapes)
    is_transposed = array.ndim == 2 and (None, array.shape[0]) in shapes
    hint = "; transpose it, so that each row is one point" if is_transposed else ""
    raise ValueError(f"{name} must have the shape {expected}, not {array.shape}{hint}")


def is_las(value: object) -> bool:
    return hasattr(type(value), "xyz") and hasattr(value, "header")


def coordinates(value: Any) -> Any:
    """The positions in a cloud or mesh of Open3D's or laspy's. Anything else stays as it is."""
    if is_las(value):
        return value.xyz
    if hasattr(value, "columns"):
        return value
    if hasattr(value, "point") or hasattr(value, "vertex"):
        return (value.point if hasattr(value, "point") else value.vertex)["positions"].cpu().numpy()
    return getattr(value, "points", getattr(value, "vertices", value))


def point_rows(name: str, value: Any, *widths: int) -> Floats:
    """One point in each row, also from a cloud, from (h, w, k), and from (n, 4) if 3 is wanted."""
    value = coordinates(value)
    if isinstance(value, np.ndarray) and value.ndim == 3 and value.shape[2]:
        value = value.reshape(-1, value.shape[2])
    if isinstance(value, np.ndarray) and widths == (3,) and value.shape[1:] == (4,):
        value = value[:, :3]
    return floats(name, value, *((None, width) for width in widths))


def number(name: str, value: Any) -> float:
    return float(floats(name, value, ()))


def optional_number(name: str, value: Any) -> float | None:
    return None if value is None else number(name, value)


def optional_pair(name: str, value: Any) -> list[float] | None:
    return None if value is None else list(floats(name, value, (2,)))


def is_path(value: object) -> TypeGuard[Path]:
    return isinstance(value, str | os.PathLike)


def optional_path(name: str, value: object) -> Path | None:
    if value is None or is_path(value):
        return value
    raise TypeError(f"{name} must be a path, not {type(value).__name__}")


def whole_numbers(name: str, values: Iterable[Any], least: int = 0) -> list[int]:
    """Exact integers, since ids can have more digits than a float holds."""
    try:
        values = list(values)
        if any(isinstance(value, bool | np.bool_) for value in values):
            raise TypeError
        numbers = [operator.index(value) for value in values]
    except TypeError:
        raise ValueError(f"{name} must be given as integers") from None
    if not all(least <= number < 2**64 for number in numbers):
        raise ValueError(f"{name} must be from {least} to 2**64 - 1")
    return numbers

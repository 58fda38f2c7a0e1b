"""From what users pass to the arrays that the compiled module reads."""

import operator
import os
from collections.abc import Iterable
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Path = str | os.PathLike[str]


def floats(name: str, value: ArrayLike, *shapes: tuple[int | None, ...]) -> Floats:
    """A contiguous float64 array of one of these shapes, in which None is any length."""
    try:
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


def point_rows(name: str, value: Any, *widths: int) -> Floats:
    """One point in each row, also from an Open3D cloud or mesh and from OpenCV's (n, 1, k)."""
    if hasattr(value, "point") or hasattr(value, "vertex"):
        value = (
            (value.point if hasattr(value, "point") else value.vertex)["positions"].cpu().numpy()
        )
    value = getattr(value, "points", getattr(value, "vertices", value))
    if isinstance(value, np.ndarray) and value.ndim == 3 and 1 in value.shape[:2]:
        value = value.reshape(-1, value.shape[2])
    return floats(name, value, *((None, width) for width in widths))


def number(name: str, value: Any) -> float:
    return float(floats(name, value, ()))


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

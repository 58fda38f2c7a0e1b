"""From what users pass to the arrays that the compiled module reads."""

import operator
import os
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Path = str | os.PathLike[str]


def floats(name: str, value: ArrayLike, *shapes: tuple[int | None, ...]) -> Floats:
    """A contiguous float64 array of one of these shapes, in which None is any length."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("they are complex")
        array: Floats = np.require(value, np.float64, ["C", "A", "E"])
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
    for shape in shapes:
        if len(shape) == array.ndim and all(
            n in (None, m) for n, m in zip(shape, array.shape, strict=True)
        ):
            return array
    expected = " or ".join(str(shape).replace("None", "n") for shape in shapes)
    raise ValueError(f"{name} must have the shape {expected}, not {array.shape}")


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

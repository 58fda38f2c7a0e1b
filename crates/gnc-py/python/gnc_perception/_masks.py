"""Masked rows, which are left out of a solve."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._settings import Settings

Rows = TypeVar("Rows", bound=NDArray[Any])


@dataclass
class Unmasked:
    """The rows that no array masks. ``rows`` is None if none is masked."""

    count: int
    rows: NDArray[np.int64] | None

    @classmethod
    def of(cls, count: int, *arrays: Any) -> "Unmasked":
        is_masked = np.zeros(count, bool)
        for array in filter(np.ma.is_masked, arrays):
            if array.size % max(count, 1) == 0 and count:
                is_masked |= np.ma.getmaskarray(array).reshape(count, -1).any(axis=1)
        return cls(count, np.flatnonzero(~is_masked).astype(np.int64) if is_masked.any() else None)

    def taken(self, array: Rows) -> Rows:
        is_whole = self.rows is None or len(array) != self.count
        return array if is_whole else array[self.rows]  # type: ignore[return-value]

    def settings(self, given: Settings) -> Settings:
        """Settings whose bounds and trusted indices counted the masked rows too."""
        if self.rows is None:
            return given

        def subset(values: list[float] | None) -> list[float] | None:
            return None if values is None else list(self.taken(np.array(values)))

        trusted = given.trusted and np.flatnonzero(np.isin(self.rows, given.trusted)).tolist()
        return replace(
            given, bounds=subset(given.bounds), sigmas=subset(given.sigmas), trusted=trusted
        )

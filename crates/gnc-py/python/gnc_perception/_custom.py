"""The loop around your own solver."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from . import _core
from ._arrays import Floats, floats, whole_numbers
from ._results import CustomResult, Estimate, build
from ._settings import Robust, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack


def solve(
    count: int,
    solve_weighted: Callable[[Floats, Estimate | None], Estimate],
    squared_residuals: Callable[[Estimate], ArrayLike],
    *,
    dimensions: int = 1,
    parameters: int | None = None,
    start: Estimate | None = None,
    **robust: Unpack[Robust],
) -> CustomResult[Estimate]:
    """Makes your own least-squares problem of ``count`` measurements robust.

    ``solve_weighted(weights, previous)`` minimises the weighted sum of squared residuals, and
    ``squared_residuals(estimate)`` gives one for each measurement. ``dimensions`` is the length of
    a residual. ``parameters`` is the number of unknowns, which helps to estimate the bound from
    few measurements. An exception in either function is raised again from here.

    With a given bound, any converged fit with an inlier is "ok", since the loop does not know how
    often your wrong measurements agree by chance.
    """
    count, dimensions = whole_numbers("count and dimensions", [count, dimensions], 1)
    if count >= 2**32:
        raise ValueError("count must be below 2**32")

    def residuals(estimate: Estimate) -> Floats:
        return floats("the squared residuals", squared_residuals(estimate), (count,))

    if not callable(solve_weighted) or not callable(squared_residuals):
        raise TypeError("solve_weighted and squared_residuals must be functions")
    unknowns = None if parameters is None else whole_numbers("parameters", [parameters], 1)[0]
    settings = checked(robust)
    found = _core.solve(count, solve_weighted, residuals, dimensions, unknowns, start, settings)
    return build(CustomResult, found)

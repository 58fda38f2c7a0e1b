"""The small parts of a result."""

from typing import Literal, NamedTuple

from ._arrays import Floats


class Certificate(NamedTuple):
    """A proved bound on the weighted least-squares problem with the final weights.

    The result's ``certified_cost`` says which cost that is; for a camera it is not the cost in
    pixels. It does not prove that the inliers are the right ones; ``status`` speaks to that.
    """

    certified: bool
    lower_bound: float
    relative_gap: float


class _Step(NamedTuple):
    mu: float | None
    cost: float
    weight_sum: float


class Step(_Step):
    """One iteration of the loop. ``mu`` is None for the weights that a run starts with.

    ``certified`` says whether its solve was proved global, and is None if that was not tried.
    """

    certified: bool | None = None


class Proof(NamedTuple):
    """With "proved", every pose with as many inliers moves them by at most ``radius`` (RMS).

    With "rival", ``rival`` is the homogeneous matrix of a pose that ties.
    """

    outcome: Literal["proved", "rival", "undecided"]
    radius: float
    rival: Floats | None


class Helmert(NamedTuple):
    """``target = translation + (1 + scale_ppm / 1e6) Rx Ry Rz source`` (position vector)."""

    translation: list[float]
    rotation_arcseconds: list[float]
    scale_ppm: float


class Deviation(NamedTuple):
    """The distances of a scan from a mesh: their RMS, three percentiles and the largest."""

    rms: float
    p50: float
    p95: float
    p99: float
    max: float

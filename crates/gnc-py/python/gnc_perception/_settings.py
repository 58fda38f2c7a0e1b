"""The keywords that every solver takes."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypedDict

from numpy.typing import ArrayLike

from ._arrays import floats, optional_number, whole_numbers


class Robust(TypedDict, total=False):
    """The keywords that every solver takes.

    noise_bound: the largest residual of an inlier; one number, or one for each measurement.
        With neither this nor sigma, it is estimated.
    sigma: the noise's standard deviation on each axis; one number, or one for each measurement.
        For a graph it is a multiple of the noise that the information matrices state.
    confidence: the share of true measurements within the bound that sigma gives (0.99).
    loss: "tls" (the default), "gm", or "none" for one certified least-squares solve.
    strategy: "auto" (the default), or "plain" for the paper's algorithm.
    trusted: indices of measurements that are never rejected.
    max_iterations: the most weighted solves in one run of the loop (1000).
    threads: how many to use (all cores). The result does not depend on it.
    """

    noise_bound: ArrayLike | None
    sigma: ArrayLike | None
    confidence: float
    loss: Literal["tls", "gm", "none"]
    strategy: Literal["auto", "plain"]
    trusted: Iterable[int] | None
    max_iterations: int
    threads: int | None


@dataclass
class Settings:
    """Those keywords, checked, as the compiled module reads them."""

    noise_bound: float | None
    bounds: list[float] | None
    sigma: float | None
    sigmas: list[float] | None
    confidence: float | None
    loss: str
    strategy: str
    trusted: list[int] | None
    max_iterations: int
    threads: int | None


def checked(robust: Robust) -> Settings:
    for keyword in robust.keys() - Robust.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {keyword!r}")
    given, sigma = robust.get("noise_bound"), robust.get("sigma")
    bound = None if given is None else floats("noise_bound", given, (), (None,))
    noise = None if sigma is None else floats("sigma", sigma, (), (None,))
    trusted, threads = robust.get("trusted"), robust.get("threads")
    return Settings(
        noise_bound=float(bound) if bound is not None and bound.ndim == 0 else None,
        bounds=bound.tolist() if bound is not None and bound.ndim == 1 else None,
        sigma=float(noise) if noise is not None and noise.ndim == 0 else None,
        sigmas=noise.tolist() if noise is not None and noise.ndim == 1 else None,
        confidence=optional_number("confidence", robust.get("confidence")),
        loss=str(robust.get("loss", "tls")),
        strategy=str(robust.get("strategy", "auto")),
        trusted=None if trusted is None else whole_numbers("trusted", trusted),
        max_iterations=whole_numbers("max_iterations", [robust.get("max_iterations", 1000)], 1)[0],
        threads=None if threads is None else whole_numbers("threads", [threads], 1)[0],
    )

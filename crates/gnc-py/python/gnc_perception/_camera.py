"""Camera pose."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import floats, optional_pair
from ._inputs import Columns
from ._poses import seen_points
from ._results import CameraResult, build
from ._settings import Robust, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack


def pnp(
    model: Any,
    pixels: ArrayLike | None = None,
    camera_matrix: ArrayLike | None = None,
    distortion: ArrayLike | None = None,
    *,
    focal_length: ArrayLike | None = None,
    principal_point: ArrayLike | None = None,
    full_relaxation: bool = False,
    columns: Columns = None,
    **robust: Unpack[Robust],
) -> CameraResult:
    """Finds a calibrated camera's pose from (n, 3) model points and their (n, 2) pixels.

    The first four arguments are those of OpenCV's ``solvePnPRansac``. ``focal_length`` (one
    number or two) and ``principal_point`` can take the place of ``camera_matrix``. The bound is in
    pixels; see :class:`Robust`.

    ``pixels`` can also be (n, 3) bearings. Then the bound is in radians, or in pixels if
    ``focal_length`` gives the pixels for each radian. With no ``pixels``, ``model`` is a file or a
    pandas frame that holds the matches, and ``columns`` can name its columns.
    """
    if camera_matrix is not None:
        if focal_length is not None or principal_point is not None:
            raise ValueError("give camera_matrix, or focal_length and principal_point, not both")
        matrix = floats("camera_matrix", camera_matrix, (3, 3))
        if matrix[0, 1] or matrix[1, 0] or matrix[2].tolist() != [0, 0, 1]:
            raise ValueError("camera_matrix must be [[fx, 0, cx], [0, fy, cy], [0, 0, 1]]")
        focal_length, principal_point = matrix.diagonal()[:2], matrix[:2, 2]
    focal = lens = None
    if focal_length is not None:
        focal = np.broadcast_to(floats("focal_length", focal_length, (), (2,)), 2).tolist()
    if distortion is not None:
        lens = floats("distortion", distortion, (None,), (1, None), (None, 1)).ravel().tolist()
    centre = optional_pair("principal_point", principal_point)
    matches, unmasked = seen_points(model, pixels, columns, 2, 3)
    settings = unmasked.settings(checked(robust))
    found = _core.pnp(matches, focal, centre, lens, bool(full_relaxation), settings)
    return build(CameraResult, found, rows=unmasked.rows)

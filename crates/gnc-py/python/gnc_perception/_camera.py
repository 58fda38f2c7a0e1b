"""Camera pose."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import floats, point_rows
from ._results import CameraResult, Scene, build
from ._settings import Robust, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack


def pnp(
    model: ArrayLike,
    pixels: ArrayLike,
    camera_matrix: ArrayLike | None = None,
    distortion: ArrayLike | None = None,
    *,
    focal_length: ArrayLike | None = None,
    principal_point: ArrayLike | None = None,
    full_relaxation: bool = False,
    **robust: Unpack[Robust],
) -> CameraResult:
    """Finds a calibrated camera's pose from (n, 3) model points and their (n, 2) pixels.

    The first four arguments are those of OpenCV's ``solvePnPRansac``. ``focal_length`` (one
    number or two) and ``principal_point`` can take the place of ``camera_matrix``. The bound is in
    pixels; see :class:`Robust`.

    ``pixels`` can also be (n, 3) bearings. Then the bound is in radians, or in pixels if
    ``focal_length`` gives the pixels for each radian.
    """
    model, seen = point_rows("model", model, 3), point_rows("pixels", pixels, 2, 3)
    has_pixels = seen.shape[1] == 2
    if camera_matrix is not None:
        if focal_length is not None or principal_point is not None:
            raise ValueError("give camera_matrix, or focal_length and principal_point, not both")
        matrix = floats("camera_matrix", camera_matrix, (3, 3))
        if matrix[0, 1] or matrix[1, 0] or matrix[2].tolist() != [0, 0, 1]:
            raise ValueError("camera_matrix must be [[fx, 0, cx], [0, fy, cy], [0, 0, 1]]")
        focal_length, principal_point = matrix.diagonal()[:2], matrix[:2, 2]
    if has_pixels and (focal_length is None or principal_point is None):
        raise ValueError("pixels need camera_matrix, or focal_length and principal_point")
    if not has_pixels and (principal_point is not None or distortion is not None):
        raise ValueError("bearings take no camera_matrix, principal_point or distortion")
    shapes = [(), (2,)] if has_pixels else [()]
    focal = floats("focal_length", 1.0 if focal_length is None else focal_length, *shapes)
    centre = floats("principal_point", (0, 0) if principal_point is None else principal_point, (2,))
    lens = floats(
        "distortion", () if distortion is None else distortion, (None,), (1, None), (None, 1)
    )
    camera = (np.broadcast_to(focal, 2).tolist(), centre.tolist(), lens.ravel().tolist())
    settings = checked(robust)
    found = _core.pnp(model, seen, camera, bool(full_relaxation), settings)
    if not has_pixels:
        seen = seen / np.linalg.norm(seen, axis=1, keepdims=True)
    projected = found.pop("projected")
    ends = [np.where(np.isnan(projected), seen, projected), seen]
    kind = "image" if has_pixels else "matches"
    return build(CameraResult, found, Scene(kind, ends, has_one_bound=settings.has_one_bound))

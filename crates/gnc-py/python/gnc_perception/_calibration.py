"""Hand-eye calibration."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._arrays import Floats, floats, optional_number
from ._files import Points
from ._inputs import Columns
from ._points import side
from ._results import CalibrationResult, build
from ._settings import Robust, checked

if TYPE_CHECKING:
    from typing_extensions import Unpack

VECTORS = (None, 3), (None, 3, 1), (None, 1, 3)


@dataclass
class RigSettings:
    """The keywords of :func:`calibrate`, as the compiled module reads them."""

    invert_first: bool
    invert_second: bool
    estimate_scale: bool
    time_offset: float | None
    max_gap: float | None


def calibrate(
    first: Any,
    second: Any,
    *,
    invert_first: bool = False,
    invert_second: bool = False,
    estimate_scale: bool = False,
    time_offset: float | None = None,
    max_gap: float | None = None,
    columns: Columns = None,
    target_columns: Columns = None,
    **robust: Unpack[Robust],
) -> CalibrationResult:
    """Finds the pose of the second sensor on the first, when many of their poses may be wrong.

    Each list gives its sensor in a world of its own, as a file, a stack of 4 by 4 poses, a pandas
    frame, or :class:`Points` with rotations. They are paired as in :func:`register`, whose
    ``time_offset``, ``max_gap`` and columns these are too. ``invert_first`` and ``invert_second``
    are for a list that gives the world in its sensor's frame. With ``estimate_scale``, the second
    sensor's positions have an unknown unit. See :class:`Robust` for the rest.
    """
    extra = RigSettings(
        bool(invert_first),
        bool(invert_second),
        bool(estimate_scale),
        optional_number("time_offset", time_offset),
        optional_number("max_gap", max_gap),
    )
    lists = side("first", first, columns, 3), side("second", second, target_columns, 3)
    return build(CalibrationResult, _core.calibrate(*lists, extra, checked(robust)))


def _rotations(name: str, given: ArrayLike) -> Floats:
    """Matrices as they are, and rotation vectors by Rodrigues' formula."""
    array = floats(name, given, (None, 3, 3), *VECTORS)
    if array.shape[1:] == (3, 3):
        return array
    vectors = array.reshape(-1, 1, 3)
    cross = np.cross(np.eye(3), vectors)
    half_turns = np.linalg.norm(vectors, axis=2, keepdims=True) / np.pi
    second_order = np.sinc(half_turns / 2) ** 2 / 2 * (cross @ cross)
    rotations: Floats = np.eye(3) + np.sinc(half_turns) * cross + second_order
    return rotations


def _poses(name: str, rotations: ArrayLike, translations: ArrayLike) -> Points:
    positions = floats(f"t_{name}", translations, *VECTORS).reshape(-1, 3)
    return Points(positions, rotations=_rotations(f"R_{name}", rotations))


def calibrate_hand_eye(
    R_gripper2base: ArrayLike,
    t_gripper2base: ArrayLike,
    R_target2cam: ArrayLike,
    t_target2cam: ArrayLike,
    *,
    is_camera_fixed: bool = False,
    estimate_scale: bool = False,
    **robust: Unpack[Robust],
) -> CalibrationResult:
    """:func:`calibrate` on the arrays of OpenCV's ``calibrateHandEye``.

    Rotations are matrices or rotation vectors. The result is the camera's pose in the gripper's
    frame, as OpenCV gives it. With ``is_camera_fixed``, the gripper carries the target, and the
    result is the camera's pose in the base's frame.
    """
    return calibrate(
        _poses("gripper2base", R_gripper2base, t_gripper2base),
        _poses("target2cam", R_target2cam, t_target2cam),
        invert_first=is_camera_fixed,
        invert_second=True,
        estimate_scale=estimate_scale,
        **robust,
    )

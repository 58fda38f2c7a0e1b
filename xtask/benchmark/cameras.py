"""Camera poses: the inputs, the command and its peers."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import poselib
from problems import Floats, Rng, random_pose, rigid
from solvers import Answer, Command, timed


@dataclass
class View:
    """Model points and their pixels, with the true pose, fx, fy, cx and cy, and the bound."""

    model: Floats
    pixels: Floats
    pose: Floats
    intrinsics: list[float]
    bound: float


def generated(rng: Rng, count: int, wrong: float) -> View:
    """A VGA image of points 2 to 20 away, with noise of one pixel."""
    pixels, others = rng.random((2, count, 2)) * [640, 480]
    seen = np.c_[(pixels - [320, 240]) / 500, np.ones(count)] * rng.uniform(2, 20, (count, 1))
    pose, is_wrong = random_pose(rng), rng.permutation(count) < wrong * count
    pixels = np.where(is_wrong[:, None], others, pixels + rng.normal(size=(count, 2)))
    return View((seen - pose[:3, 3]) @ pose[:3, :3], pixels, pose, [500, 500, 320, 240], 3.03)


def room(rng: Rng, table: Path) -> View:
    rows = rng.permutation(np.loadtxt(table, delimiter=",", skiprows=1))
    pose = np.loadtxt(table.with_name(f"{table.stem}_pose.txt"))
    return View(rows[:, 2:], rows[:, :2], pose, [518, 519, 325.5, 253.5], 3)


def ours(gnc: Command, view: View) -> Answer:
    table, (fx, fy, cx, cy) = gnc.scratch / "view.csv", view.intrinsics
    np.savetxt(table, np.c_[view.pixels, view.model], "%.6f", ",")
    camera = ["--focal-length", f"{fx},{fy}", "--principal-point", f"{cx},{cy}"]
    return gnc.pose("pnp", table, *camera, "--noise-bound", view.bound)


def magsac(view: View) -> Answer:
    fx, fy, cx, cy = view.intrinsics
    matrix = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]], float)
    model, pixels = np.ascontiguousarray(view.model), np.ascontiguousarray(view.pixels)
    (is_found, rvec, tvec, _), seconds = timed(
        lambda: cv2.solvePnPRansac(
            model,
            pixels,
            matrix,
            np.zeros(4),
            iterationsCount=200_000,
            reprojectionError=view.bound,
            confidence=0.999,
            flags=cv2.USAC_MAGSAC,
        )
    )
    if not is_found:
        return np.full((4, 4), np.nan), seconds
    return rigid(np.array(cv2.Rodrigues(rvec)[0], float), tvec.ravel()), seconds


def poselib_ransac(view: View) -> Answer:
    camera = {"model": "PINHOLE", "width": 640, "height": 480, "params": view.intrinsics}
    settings = {"max_reproj_error": view.bound, "max_iterations": 200_000, "success_prob": 0.999}
    (pose, _), seconds = timed(
        lambda: poselib.estimate_absolute_pose(view.pixels, view.model, camera, settings)
    )
    return rigid(pose.R, pose.t), seconds

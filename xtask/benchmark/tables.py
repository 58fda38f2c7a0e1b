"""Prints the tables of docs/benchmarks.md. `cargo xtask benchmark` runs it."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import TypeVar

import calibrations
import cameras as views
import numpy as np
import online as replays
import problems
import solvers
import tours
import world as drives
from problems import Floats, Pair, Rng
from scipy.linalg import orthogonal_procrustes
from solvers import Answer, Command

Method = Callable[[Pair], Answer]
Case = TypeVar("Case", Pair, views.View)


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def degrees_off(found: Floats, truth: Floats) -> float:
    chord = np.linalg.norm(found[:3, :3] - truth[:3, :3]) / np.sqrt(8)
    return float(np.degrees(2 * np.arcsin(min(chord, 1)))) if np.isfinite(chord) else 180.0


def pose_cell(solve: Callable[[Case], Answer], pairs: list[Case], tolerance: float) -> str:
    answers = [solve(pair) for pair in pairs]
    errors = np.array(
        [degrees_off(pose, pair.pose) for (pose, _), pair in zip(answers, pairs, strict=True)]
    )
    seconds = float(np.median([seconds for _, seconds in answers]))
    return (
        f"{duration(seconds)}, {(errors < tolerance).sum()}/{len(pairs)}, {np.median(errors):.2f}°"
    )


def draws(count: int) -> Iterable[Rng]:
    return map(np.random.default_rng, range(count))


def point_cases(data: Path) -> dict[str, tuple[list[Pair], int]]:
    bunny, cases = problems.unit_bunny(data), {}
    for count, wrong, in_ball in [
        (100, 0.8, True),
        (2000, 0.1, True),
        (1000, 0.99, True),
        (1000, 0.95, False),
    ]:
        name = f"{count}, {wrong:.0%} wrong, {'in a ball' if in_ball else 'on the object'}"
        cases[name] = (
            [problems.bunny_matches(rng, bunny, count, wrong, in_ball) for rng in draws(9)],
            5,
        )
    cases["5678 real, 96% wrong"] = (
        [problems.displaced(rng, problems.indoor_matches(data)) for rng in draws(3)],
        15,
    )
    return cases


def points(gnc: Command, data: Path) -> None:
    heading("Matches", "gnc", "KISS-Matcher", "Open3D RANSAC")
    for name, (pairs, tolerance) in point_cases(data).items():
        methods: list[Method] = [
            gnc.register,
            partial(solvers.kiss, has_matches=True),
            solvers.open3d_ransac,
        ]
        row(name, *(pose_cell(method, pairs, tolerance) for method in methods))


def proofs(gnc: Command, data: Path) -> None:
    heading("Matches", "Proved", "Search and proof", "Search with no bound given")
    for name, (pairs, _) in point_cases(data).items():
        flags = ["--noise-bound", pairs[0].size, "--prove", "--prove-seconds", 60]
        proved = [gnc.run("register", *gnc.files(pair), *flags) for pair in pairs]
        unaided = [gnc.run("register", *gnc.files(pair)) for pair in pairs]
        count = sum(found["proof"]["outcome"] == "proved" for found in proved)
        times = (
            np.median([found["solve_seconds"] for found in runs]) for runs in (proved, unaided)
        )
        row(name, f"{count}/{len(pairs)}", *(duration(float(seconds)) for seconds in times))


def cameras(gnc: Command, data: Path) -> None:
    heading("Matches", "gnc", "OpenCV MAGSAC", "PoseLib")
    cases = {
        f"{count}, {wrong:.0%} wrong": [views.generated(rng, count, wrong) for rng in draws(9)]
        for count, wrong in [(200, 0.5), (1000, 0.9), (2000, 0.97)]
    }
    for table in sorted(data.glob("rgbd/room*.csv")):
        cases[f"real, {table.stem}"] = [views.room(rng, table) for rng in draws(5)]
    methods: list[Callable[[views.View], Answer]] = [
        partial(views.ours, gnc),
        views.magsac,
        views.poselib_ransac,
    ]
    for name, images in cases.items():
        row(name, *(pose_cell(method, images, 2) for method in methods))


def scans(gnc: Command, data: Path) -> None:
    heading("Scans", "Voxel", "gnc", "KISS-Matcher", "Open3D FPFH")
    for name, pair in problems.scan_pairs(data).items():
        pair.size = float(f"{gnc.run('align', *gnc.files(pair))['voxel']:.2g}")
        pairs = [problems.displaced(rng, pair) for rng in draws(9)]
        methods: list[Method] = [
            gnc.align,
            partial(solvers.kiss, has_matches=False),
            solvers.open3d_fpfh,
        ]
        row(
            name,
            pair.size,
            *(pose_cell(method, pairs, 3 if name == "kitchen" else 2) for method in methods),
        )


def merges(gnc: Command, _: Path) -> None:
    heading("Scans", "gnc merge", "Pairs kept", "Open3D multiway")
    for count in (10, 25, 100):
        tour = tours.street(np.random.default_rng(count), count)
        found = gnc.run("merge", *tours.files(tour, gnc.scratch), "--voxel", tours.VOXEL)
        error = tour.largest_error([np.array(scan["transform"]) for scan in found["poses"]])
        ours = f"{duration(found['solve_seconds'])}, {found['status']}, {error:.3f} m"
        theirs = "not run"
        if count <= 10:
            poses, seconds = tours.open3d_multiway(tour)
            theirs = f"{duration(seconds)}, {tour.largest_error(poses):.3f} m"
        row(count, ours, len(found["inliers"]), theirs)


def rigs(gnc: Command, _: Path) -> None:
    methods = {"gnc": partial(calibrations.ours, gnc)}
    methods |= {name: partial(calibrations.opencv, name) for name in calibrations.METHODS}

    def cell(solve: Callable[[calibrations.Rig], Answer], cases: list[calibrations.Rig]) -> str:
        answers = [(*solve(rig), rig.mount) for rig in cases]
        degrees = np.median([degrees_off(pose, mount) for pose, _, mount in answers])
        metres = np.median([np.linalg.norm((pose - mount)[:3, 3]) for pose, _, mount in answers])
        seconds = float(np.median([seconds for _, seconds, _ in answers]))
        return f"{duration(seconds)}, {degrees:.2f}°, {1e3 * metres:.1f} mm"

    heading("Poses", *methods)
    for title, make in calibrations.CASES.items():
        cases = [make(rng) for rng in draws(9)]
        row(title, *(cell(solve, cases) for solve in methods.values()))
    heading("Ten minutes at 100 Hz", "Time", "Error of the offset")
    for command in ("register", "calibrate"):
        runs = [calibrations.on_two_clocks(gnc, command, rng) for rng in draws(5)]
        seconds, errors = np.median(runs, axis=0)
        row(f"`{command}`", duration(seconds), f"{1e3 * errors:.2f} ms")


def middle_run(solve: Callable[[Path], Answer], graph: Path) -> Answer:
    return sorted((solve(graph) for _ in range(3)), key=lambda answer: answer[1])[1]


def track_error(track: Floats, reference: Floats) -> float:
    count = min(len(track), len(reference))
    found, truth = (one[:count] - one[:count].mean(axis=0) for one in (track, reference))
    turned = found @ orthogonal_procrustes(found, truth)[0]
    return float(np.linalg.norm(turned - truth, axis=1).mean())


def track_cell(answer: Answer, reference: Floats) -> str:
    return f"{duration(answer[1])}, {track_error(answer[0], reference):.2f} m"


def false_closure_cases(
    gnc: Command, data: Path, clean_names: list[str]
) -> list[tuple[str, Path, Floats]]:
    """The name, the graph and the right track of each."""
    cases = []
    for name in clean_names:
        clean, spoiled = data / f"pgo/sesync/{name}.g2o", gnc.scratch / f"{name}.g2o"
        problems.write_spoiled_graph(spoiled, np.random.default_rng(0), clean, 0.5)
        cases.append((f"{name}, 50% false", spoiled, gnc.track(clean, "none")[0]))
    for drive in ("00", "05"):
        prefix = data / f"pgo/kitti_latif/kitti_{drive}"
        truth = gnc.track(Path(f"{prefix}_GT.g2o"), "none")[0]
        cases.append((f"KITTI {drive}, real", Path(f"{prefix}_alpha_0.00.g2o"), truth))
    return cases


def graphs(gnc: Command, data: Path) -> None:
    heading("Clean graph", "gnc, certified", "GTSAM LM")
    for name in [
        "CSAIL",
        "intel",
        "manhattan",
        "city10000",
        "sphere2500",
        "torus3D",
        "parking-garage",
    ]:
        path = data / f"pgo/sesync/{name}.g2o"
        row(
            name,
            duration(middle_run(partial(gnc.track, loss="none"), path)[1]),
            duration(middle_run(partial(solvers.gtsam_track, is_robust=False), path)[1]),
        )
    heading("Graph with false closures", "gnc", "GTSAM GNC")
    for name, path, reference in false_closure_cases(gnc, data, ["CSAIL"]):
        row(
            name,
            track_cell(middle_run(partial(gnc.track, loss="tls"), path), reference),
            track_cell(middle_run(partial(solvers.gtsam_track, is_robust=True), path), reference),
        )


def online(gnc: Command, data: Path) -> None:
    def cell(track: Floats, seconds: list[float], reference: Floats) -> str:
        times = np.median(seconds), np.mean(seconds), np.percentile(seconds, 99)
        listed = ", ".join(duration(float(time)) for time in times)
        return f"{listed}, {track_error(track, reference):.2f} m"

    heading("Graph", "Cold solve", "gnc online", "Refused", "iSAM2")
    path = gnc.scratch / "replayed.g2o"
    for name, graph, reference in false_closure_cases(gnc, data, ["CSAIL", "intel", "manhattan"]):
        replays.write_in_time(path, graph)
        found = gnc.run("pgo", path, "--online", replays.CADENCE)
        track = np.array([pose["translation"] for pose in found["poses"]])
        updates = found["updates"]
        refused = sum(update["status"] != "ok" for update in updates)
        row(
            name,
            duration(middle_run(partial(gnc.track, loss="tls"), path)[1]),
            cell(track, [update["seconds"] for update in updates], reference),
            f"{refused}/{len(updates)}",
            cell(*replays.isam2(path), reference),
        )


def world(gnc: Command, data: Path) -> None:
    heading("Drive", "gnc", "GTSAM GNC")
    track = gnc.track(data / "pgo/kitti_latif/kitti_05_GT.g2o", "none")[0]
    path = gnc.scratch / "drive.g2o"
    for kind, wrong in [("GPS", 0.3), ("GPS", 0.6), ("landmarks", 0.3)]:
        drives.write_drive(path, np.random.default_rng(0), track, wrong, kind == "landmarks")
        answers = middle_run(partial(gnc.track, loss="tls"), path), drives.gtsam_track(path)
        row(f"{kind}, {wrong:.0%} false", *(track_cell(answer, track) for answer in answers))
    for name, file in [("real, lidar and GPS", "hdl_gps"), ("real, DLR landmarks", "dlr")]:
        found = gnc.run("pgo", data / f"pgo/field/{file}.g2o")
        row(name, f"{duration(found['solve_seconds'])}, {found['status']}", "not run")


def scale(gnc: Command, data: Path) -> None:
    heading("Problem", "Size", "Status", "One thread", "Two threads", "Peak memory")
    bunny, rng, table = (
        problems.unit_bunny(data),
        np.random.default_rng(0),
        gnc.scratch / "table.csv",
    )

    def measure(name: str, size: int, *arguments: object) -> None:
        one, two = (gnc.run(*arguments, threads=threads) for threads in (1, 2))
        times = (duration(found["solve_seconds"]) for found in (one, two))
        row(name, f"{size:,}", one["status"], *times, f"{one['megabytes']:.0f} MB")

    for count in (1000, 10_000, 100_000, 1_000_000):
        files = gnc.files(problems.bunny_matches(rng, bunny, count, 0.95, in_ball=False))
        measure("points, 95% wrong", count, "register", *files, "--sigma", 0.01)
    for count in (200, 2000, 20_000):
        problems.write_primitives(table, rng, bunny, count, 0.8)
        measure("mesh, 80% wrong", count, "register-mesh", table, "--sigma", 0.01)
    for count in (100, 1000, 10_000):
        problems.write_landmarks(table, rng, bunny, count, 0.8)
        measure("shape, 80% wrong", count, "shape", table, "--sigma", 0.01)
    for count in (1000, 10_000, 100_000):
        generate = [
            "cargo",
            "run",
            "--quiet",
            "-p",
            "test-scenes",
            "--example",
            "city_graph",
            str(count),
        ]
        table.write_bytes(subprocess.run(generate, stdout=subprocess.PIPE, check=True).stdout)
        measure("planar graph, 50% false", count, "pgo", table)
    for count in (1000, 100_000):
        view = views.generated(rng, count, 0.9)
        np.savetxt(table, np.c_[view.pixels, view.model], "%.6f", ",")
        camera = ["--focal-length", 500, "--principal-point", "320,240", "--sigma", 1]
        measure("camera, 90% wrong", count, "pnp", table, *camera)
    ground, waves = rng.uniform(0, 400, (5_000_000, 2)), rng.normal(0, 0.25, (40, 2))
    terrain = np.c_[ground, sum(0.35 * np.sin(ground @ wave + at) for at, wave in enumerate(waves))]
    scan = rng.normal(terrain[np.linalg.norm(ground - 150, axis=1) < 30], 0.01)
    in_map = problems.displaced(rng, Pair(scan, terrain, np.eye(4), 0))
    measure("a scan in a map of terrain", len(terrain), "align", *gnc.files(in_map))
    kitchen = problems.scan_pairs(data)["kitchen"]
    for count in (100_000, 1_000_000, 10_000_000):
        a, b = (
            rng.choice(scan, count) + rng.normal(0, 0.002, (count, 3))
            for scan in (kitchen.source, kitchen.target)
        )
        measure("kitchen scans, resampled", count, "align", *gnc.files(Pair(a, b, kitchen.pose, 0)))


def main(binary: str, data: str, *chosen: str) -> None:
    cores = os.sched_getaffinity(0)
    with tempfile.TemporaryDirectory() as scratch:
        for table in (points, proofs, cameras, scans, merges, rigs, graphs, online, world, scale):
            if table.__name__ in chosen:
                os.sched_setaffinity(0, cores if table is scale else {max(cores)})
                table(Command(Path(binary), Path(scratch)), Path(data))


if __name__ == "__main__":
    main(*sys.argv[1:])

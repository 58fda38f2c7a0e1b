"""Other programs load what we write, with all that the source held."""

import shutil
import subprocess
from pathlib import Path

import gnc_perception as gnc
import laspy
import numpy as np
import open3d
import pyproj
import pytest

SAMPLES = Path(__file__).parents[3] / "datasets/samples"
SOURCE, TARGET = (np.loadtxt(SAMPLES / f"scan_{side}.xyz") for side in "ab")


def las_of(points, epsg, point_format=7):
    header = laspy.LasHeader(point_format=point_format, version="1.4")
    header.scales, header.offsets = [1e-4] * 3, points.min(0)
    header.add_crs(pyproj.CRS.from_epsg(epsg))
    header.add_extra_dim(laspy.ExtraBytesParams("height", "f4"))
    cloud, rng = laspy.LasData(header), np.random.default_rng(1)
    cloud.xyz = points
    for name, most in [
        ("intensity", 60000),
        ("classification", 30),
        ("return_number", 4),
        ("red", 65535),
        ("blue", 65535),
        ("gps_time", 1e9),
        ("height", 50),
    ]:
        cloud[name] = rng.integers(1, most, len(points))
    return cloud


@pytest.mark.parametrize(("point_format", "suffix"), [(3, "las"), (7, "laz"), (8, "las")])
def test_las_keeps_its_format_and_fields_and_gets_the_targets_reference_system(
    tmp_path, point_format, suffix
):
    source = las_of(SOURCE, 32633, point_format)
    source.write(tmp_path / "source.laz")
    target, output = las_of(TARGET + [431000, 5405000, 200], 25832), tmp_path / f"moved.{suffix}"
    for given in (tmp_path / "source.laz", source):
        result = gnc.align(given, target, output=output)
        moved = laspy.read(output)
        assert result and not result.warnings and moved.header.parse_crs().to_epsg() == 25832
        assert (str(moved.header.version), moved.point_format.id) == ("1.4", point_format)
        np.testing.assert_allclose(moved.xyz, result.apply(source), atol=1e-5, rtol=0)
        for name in list(source.point_format.dimension_names)[3:]:
            np.testing.assert_array_equal(moved[name], source[name], name)


def coloured_cloud():
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(SOURCE))
    colours = np.random.default_rng(2).integers(256, size=SOURCE.shape) / 255
    cloud.colors = open3d.utility.Vector3dVector(colours)
    cloud.estimate_normals()
    return cloud


def assert_moved(loaded, cloud, result):
    expected = open3d.geometry.PointCloud(cloud).transform(result.matrix)
    for name in ("points", "normals", "colors"):
        np.testing.assert_allclose(getattr(loaded, name), getattr(expected, name), atol=1e-5)


@pytest.mark.parametrize("before", ["ply", "pcd", None])
@pytest.mark.parametrize("after", ["ply", "pcd"])
def test_open3d_loads_the_colours_and_the_turned_normals(tmp_path, before, after):
    given = cloud = coloured_cloud()
    if before:
        given = str(tmp_path / f"source.{before}")
        open3d.io.write_point_cloud(given, cloud)
    result = gnc.align(given, TARGET, output=tmp_path / f"moved.{after}")
    assert_moved(open3d.io.read_point_cloud(str(tmp_path / f"moved.{after}")), cloud, result)


@pytest.mark.parametrize("suffix", ["ply", "obj", "off", "stl"])
def test_open3d_loads_a_moved_mesh_with_its_faces(tmp_path, suffix):
    mesh, output = SAMPLES / "bracket.obj", tmp_path / f"moved.{suffix}"
    result = gnc.align(mesh, SAMPLES / "bracket_scan.xyz", output=output)
    expected = open3d.io.read_triangle_mesh(str(mesh)).transform(result.matrix)
    moved = open3d.io.read_triangle_mesh(str(output))
    assert moved.get_surface_area() == pytest.approx(expected.get_surface_area(), rel=1e-5)
    np.testing.assert_allclose(moved.get_min_bound(), expected.get_min_bound(), atol=1e-4)


@pytest.mark.skipif(not shutil.which("pcl_ply2pcd"), reason="PCL's tools are not installed")
@pytest.mark.parametrize("suffix", ["ply", "pcd"])
def test_pcl_loads_the_same_values(tmp_path, suffix):
    def run(*words):
        subprocess.run(words, cwd=tmp_path, check=True, capture_output=True)

    cloud = coloured_cloud()
    result = gnc.align(cloud, TARGET, output=tmp_path / f"moved.{suffix}")
    if suffix == "ply":
        run("pcl_ply2pcd", "moved.ply", "moved.pcd")
    # This tool converts the points to PCL's own type, which takes single precision only.
    run("pcl_transform_point_cloud", "moved.pcd", "same.pcd", "-trans", "0,0,0")
    assert_moved(open3d.io.read_point_cloud(str(tmp_path / "same.pcd")), cloud, result)

//! Moved files keep what they held.

use gnc_io::{Geometry, Source, read_geometry, read_points, write_geometry, write_points};
use nalgebra::{Matrix3, Vector3};
use reg_point::Transform;

const MESH: &str = "ply\nformat ascii 1.0\nelement vertex 3\nproperty float x\nproperty float y\n\
    property float z\nproperty float nx\nproperty float ny\nproperty float nz\nproperty uchar red\n\
    property uchar green\nproperty uchar blue\nproperty ushort intensity\nelement face 1\n\
    property list uchar int vertex_indices\nend_header\n\
    1 2 3 1 0 0 10 20 30 700\n4 5 6 0 1 0 40 50 60 800\n7 8 10 0 0 1 70 80 90 900\n3 0 1 2\n";

/// A quarter turn about z, and a shift along x.
fn motion() -> Transform<3> {
    let rotation = Matrix3::new(0.0, -1.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0);
    Transform { rotation, translation: Vector3::new(10.0, 0.0, 0.0), scale: 1.0 }
}

fn read(name: &str, bytes: impl Into<Vec<u8>>) -> Geometry {
    read_geometry(&Source::new(name, bytes)).unwrap()
}

/// The bytes of the file, and the warnings.
fn written(name: &str, geometry: &Geometry) -> (Vec<u8>, String) {
    let folder = tempfile::tempdir().unwrap();
    let warnings = write_geometry(folder.path().join(name), geometry).unwrap();
    (std::fs::read(folder.path().join(name)).unwrap(), warnings.join("; "))
}

/// The values under one name, once the geometry is written as CSV.
fn column(geometry: &Geometry, names: &[&str]) -> Option<Vec<f64>> {
    let text = String::from_utf8(written("a.csv", geometry).0).unwrap();
    let at = text.lines().next()?.split(',').position(|name| names.contains(&name))?;
    Some(text.lines().skip(1).map(|row| row.split(',').nth(at).unwrap().parse().unwrap()).collect())
}

#[test]
fn each_format_keeps_an_attribute_or_a_warning_names_it() {
    let moved = read("a.ply", MESH).moved(&motion());
    for (format, has_faces, has_intensity) in [
        ("ply", true, true),
        ("pcd", false, true),
        ("csv", false, true),
        ("obj", true, false),
        ("off", true, false),
        #[cfg(feature = "las")]
        ("las", false, true),
        #[cfg(feature = "las")]
        ("laz", false, true),
    ] {
        let name = format!("a.{format}");
        let (bytes, warnings) = written(&name, &moved);
        let back = read(&name, bytes);
        assert!(
            (Vector3::from(back.points[1]) - Vector3::new(5.0, 4.0, 6.0)).norm() < 1e-7,
            "{format}"
        );
        assert_eq!(column(&back, &["nx", "normal_x"]), Some(vec![0.0, -1.0, 0.0]), "{format}");
        assert_eq!(column(&back, &["ny", "normal_y"]), Some(vec![1.0, 0.0, 0.0]), "{format}");
        let green = column(&back, &["green"]).unwrap();
        assert!((green[1] / green[0] - 2.5).abs() < 1e-4, "{format}: {green:?}");
        assert_eq!(
            column(&back, &["intensity"]),
            has_intensity.then(|| vec![700.0, 800.0, 900.0]),
            "{format}"
        );
        assert_eq!(back.faces.len(), usize::from(has_faces), "{format}");
        assert_eq!(warnings.contains("the faces"), !has_faces, "{format}: {warnings}");
        assert_eq!(warnings.contains("intensity"), !has_intensity, "{format}: {warnings}");
    }
}

#[test]
fn an_organised_cloud_keeps_its_grid_its_zeros_and_its_viewpoint() {
    let text = "FIELDS x y z ring\nSIZE 4 4 4 2\nTYPE F F F U\nWIDTH 2\nHEIGHT 2\n\
        VIEWPOINT 0 1 0 1 0 0 0\nDATA ascii\n1 2 3 0\n0 0 0 0\n4 5 6 1\n7 8 9 1\n";
    let cloud = read("a.pcd", text);
    assert!(cloud.points[1][0].is_nan());
    let (bytes, warnings) = written("a.pcd", &cloud.moved(&motion()));
    let header = String::from_utf8_lossy(&bytes).into_owned();
    assert!(header.contains("WIDTH 2\nHEIGHT 2\nVIEWPOINT 9 0 0 0.7071"), "{header}");
    assert_eq!((&bytes[bytes.len() - 3 * 14..][..12], &warnings[..]), (&[0; 12][..], ""));
    assert_eq!(column(&read("a.pcd", bytes), &["ring"]), Some(vec![0.0, 0.0, 1.0, 1.0]));
}

#[test]
fn an_obj_file_keeps_its_materials_and_texture_coordinates() {
    let text = "mtllib a.mtl\nv 1 0 0\nv 0 1 0\nv 0 0 1\nvt 0.5 0.25\nvn 1 0 0\nusemtl steel\nf 1/1/1 2/1/1 3/1/1\n";
    let (bytes, warnings) = written("a.obj", &read("a.obj", text).moved(&motion()));
    let expected = "mtllib a.mtl\nv 10.0 1.0 0.0\nv 9.0 0.0 0.0\nv 10.0 0.0 1.0\nvt 0.5 0.25\n\
        vn 0.0 1.0 0.0\nusemtl steel\nf 1/1/1 2/1/1 3/1/1\n";
    assert_eq!((&String::from_utf8(bytes).unwrap()[..], &warnings[..]), (expected, ""));
}

#[test]
fn map_coordinates_keep_their_digits_in_ply_with_a_word_on_pcl() {
    let far = Transform { translation: Vector3::new(431_000.123, 5_405_000.456, 0.0), ..motion() };
    let moved = read("a.ply", MESH).moved(&far);
    let (bytes, warnings) = written("a.ply", &moved);
    assert_eq!(read("a.ply", bytes).points, moved.points);
    assert!(warnings.contains("PCL"), "{warnings}");
}

#[test]
fn a_moved_table_keeps_its_other_columns_and_a_formula_stays_text() {
    let table = "No,E,N,H,code\nA1,1,2,3,=1+1\nB2,4,5,6,kerb\n";
    let points = read_points(&Source::new("a.csv", table)).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.csv");
    assert!(write_points(&path, &points.moved(&motion())).unwrap().is_empty());
    let expected = "name,x,y,z,code\n\"A1\",8.0,1.0,3.0,\"'=1+1\"\n\"B2\",5.0,4.0,6.0,\"kerb\"\n";
    assert_eq!(std::fs::read_to_string(path).unwrap(), expected);
}

#[test]
fn a_ptx_scan_keeps_its_intensities_colours_and_holes() {
    let header = "3\n1\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 5 1\n";
    let rows = "1 2 3 0.25 10 20 30\n0 0 0 0.5 0 0 0\n4 5 6 0.75 40 50 60\n";
    let moved = read("a.ptx", [header, rows].concat()).moved(&motion());
    let again = read("b.pcd", written("b.pcd", &moved).0);
    assert!(again.points[1][0].is_nan() && again.points[2] == [5.0, 4.0, 11.0]);
    assert_eq!(column(&moved, &["intensity"]).unwrap(), [0.25, 0.5, 0.75]);
    assert_eq!(column(&moved, &["green"]).unwrap(), [20.0, 0.0, 50.0]);
}

#[cfg(feature = "e57")]
#[test]
fn an_e57_scan_keeps_its_intensities_and_colours() {
    use e57::{E57Writer, Record, RecordValue};

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.e57");
    let mut file = E57Writer::from_file(&path, "file").unwrap();
    let place = [Record::CARTESIAN_X_F64, Record::CARTESIAN_Y_F64, Record::CARTESIAN_Z_F64];
    let colour = [Record::COLOR_RED_U8, Record::COLOR_GREEN_U8, Record::COLOR_BLUE_U8];
    let fields = [&place[..], &colour, &[Record::INTENSITY_UNIT_F32]].concat();
    let mut scan = file.add_pointcloud("scan", fields).unwrap();
    for (x, green, intensity) in [(1.0, 51, 0.25), (4.0, 255, 0.75)] {
        let place = [x, 2.0, 3.0].map(RecordValue::Double);
        let colour = [0, green, 0].map(RecordValue::Integer);
        scan.add_point([&place[..], &colour, &[RecordValue::Single(intensity)]].concat()).unwrap();
    }
    scan.finalize().unwrap();
    file.finalize().unwrap();

    let moved = read("a.e57", std::fs::read(path).unwrap()).moved(&motion());
    let again = read("b.ply", written("b.ply", &moved).0);
    assert_eq!(again.points, [[8.0, 1.0, 3.0], [8.0, 4.0, 3.0]]);
    assert_eq!(column(&again, &["intensity"]).unwrap(), [0.25, 0.75]);
    assert_eq!(column(&again, &["green"]).unwrap(), [51.0, 255.0]);
}

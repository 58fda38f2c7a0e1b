//! Clouds and meshes in every format, and writing.

use gnc_io::{Source, read_geometry, write_atomically, write_cloud};

use crate::common::*;

#[test]
fn every_format_and_variation_gives_the_triangle() {
    let texts = text_files().into_iter().flat_map(|(name, text, face)| {
        variations(&text).into_iter().map(move |bytes| (name, bytes, face))
    });
    for (name, bytes, has_face) in texts.chain(binary_files()) {
        let shown = String::from_utf8_lossy(&bytes).into_owned();
        let geometry = read_geometry(&Source::new(name, bytes))
            .unwrap_or_else(|error| panic!("{error}\n{shown}"));
        assert_eq!(geometry.points, POINTS, "{name}");
        assert_eq!(geometry.faces, vec![vec![0, 1, 2]; usize::from(has_face)], "{name}");
    }
}

#[test]
fn the_holes_of_an_organised_cloud_stay_nan() {
    let text =
        "FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nWIDTH 1\nHEIGHT 2\nDATA ascii\nnan nan nan\n1 2 3\n";
    let points = read_geometry(&Source::new("a.pcd", text)).unwrap().points;
    assert!(points[0][0].is_nan() && points[1] == [1.0, 2.0, 3.0]);
}

#[test]
fn a_truncated_file_or_a_boastful_header_is_refused() {
    for (name, bytes, _) in binary_files() {
        assert!(read_geometry(&Source::new(name, &bytes[..bytes.len() - 5])).is_err(), "{name}");
    }
    for (name, text, _) in
        text_files().into_iter().filter(|file| !["a.obj", "a.stl", "a.xyz"].contains(&file.0))
    {
        let boast = text
            .replace("vertex 3", "vertex 4000000000")
            .replace("POINTS 3", "POINTS 4000000000")
            .replace("3 1 0", "4000000000 1 0")
            .replace("3\n1\n0 0 10", "4000000000\n1\n0 0 10")
            .replace("1\n7 8", "4000000000\n7 8");
        let error = read_geometry(&Source::new(name, boast)).unwrap_err().to_string();
        assert!(error.contains("ends before the 4000000000"), "{error}");
    }
}

#[test]
fn written_clouds_read_back_to_the_last_digit() {
    let (folder, points) =
        (tempfile::tempdir().unwrap(), [[6378137.123456789, 1e-300, -0.1], [0.3, 1.0 / 3.0, 2e22]]);
    for extension in ["ply", "pcd", "xyz", "csv", "obj", "off"] {
        let path = folder.path().join(format!("cloud.{extension}"));
        write_cloud(&path, &points).unwrap();
        assert_eq!(read_geometry(&Source::open(&path).unwrap()).unwrap().points, points);
    }
    assert!(write_cloud(folder.path().join("cloud.e57"), &points).is_err());
}

#[test]
fn a_failed_write_leaves_the_old_file_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("precious.g2o");
    std::fs::write(&path, "old").unwrap();
    let outcome = write_atomically(&path, |out| {
        out.write_all(&[b'x'; 100_000]).and(Err(std::io::Error::other("disk full")))
    });
    assert!(
        outcome.unwrap_err().to_string().contains("precious.g2o: cannot be written: disk full")
    );
    assert_eq!(
        (std::fs::read_to_string(&path).unwrap(), folder.path().read_dir().unwrap().count()),
        ("old".into(), 1)
    );
}

#[test]
fn las_keeps_map_coordinates_and_a_damaged_file_is_no_panic() {
    let (folder, points) =
        (tempfile::tempdir().unwrap(), POINTS.map(|[x, y, z]| [x + 5e5, y + 54e5, z]));
    for name in ["a.las", "a.laz"] {
        let path = folder.path().join(name);
        gnc_io::write_cloud(&path, &points).unwrap();
        let bytes = std::fs::read(&path).unwrap();
        let read = |bytes: &[u8]| gnc_io::read_geometry(&Source::new(name, bytes));
        let found = read(&bytes).unwrap().points;
        assert!(
            found.len() == 3
                && found.concat().iter().zip(points.concat()).all(|(a, b)| (a - b).abs() < 1e-4)
        );
        assert!(read(&bytes[..bytes.len() / 2]).is_err());
        for at in 0..bytes.len() {
            let mut damaged = bytes.clone();
            damaged[at] ^= 0xf0;
            assert!(read(&damaged).map_or(0, |cloud| cloud.points.len()) < 10_000);
        }
    }
}

//! Tracks as people have them.

use gnc_io::{
    PointMatches, Points, Source, pair_points, pair_points_at_offset, read_geometry, read_points,
};

fn read(text: &str) -> Points {
    read_points(&Source::new("a.csv", text)).unwrap()
}

fn error(text: &str) -> String {
    read_points(&Source::new("a.csv", text)).unwrap_err().to_string()
}

#[test]
fn tables_of_ros_messages_are_read_at_their_stamps() {
    let fields = |prefix: &str, [place, turn]: [&str; 2], mark: &str| {
        let of = |part: &str, axes: &str| -> Vec<String> {
            axes.chars().map(|axis| format!("{prefix}{part}{mark}{axis}")).collect()
        };
        [of(place, "xyz"), of(turn, "xyzw")].concat().join(",")
    };
    let (pose, transform) = (["position", "orientation"], ["translation", "rotation"]);
    for (header, start) in [
        (
            format!(
                "%time,field.header.stamp,field.header.frame_id,{}",
                fields("field.pose.pose.", pose, ".")
            ),
            "1700000009000000000,1700000000500000000,map",
        ),
        (
            format!(
                "Time,header.stamp.secs,header.stamp.nsecs,{}",
                fields("transform.", transform, ".")
            ),
            "1700000009.0,1700000000,500000000",
        ),
        (
            format!("__time,/odom/twist/twist/linear/x,{}", fields("/odom/pose/pose/", pose, "/")),
            "1700000000.5,9",
        ),
    ] {
        let points = read(&format!("{header}\n{start},1,2,3,0,0,1,0\n"));
        assert_eq!(
            (points.times, points.positions),
            (Some(vec![1_700_000_000.5]), vec![[1.0, 2.0, 3.0]]),
            "{header}"
        );
        assert_eq!(points.rotations.unwrap()[0].m11, -1.0);
    }
}

#[test]
fn a_quoted_header_of_ros_is_no_comment() {
    let points = read(
        "\"%time\",\"field.point.x\",\"field.point.y\",\"field.point.z\"\n\"7\",\"1\",\"2\",\"3\"\n",
    );
    assert_eq!((points.times, points.positions), (Some(vec![7.0]), vec![[1.0, 2.0, 3.0]]));
}

#[test]
fn dates_are_seconds_since_1970() {
    let dates =
        ["2023-11-14T22:13:20.25Z", "2023-11-14 23:13:21.25+01:00", "2023-11-14T22:13:22.25"];
    for gap in [",", ";", "\t"] {
        let rows = dates.map(|date| format!("{date},1.5,2.5\n")).concat();
        let times = read(&format!("time,x,y\n{rows}").replace(',', gap)).times.unwrap();
        assert_eq!(times, [0.25, 1.25, 2.25].map(|seconds| 1.7e9 + seconds));
    }
    assert!(error("time,x,y,z\n0,1,2,3\n14/11/23 22:13,1,2,3\n").contains("line 3"));
}

/// On WGS 84 at 45°, a degree is 111,132 m to the north and 78,847 m to the east.
#[test]
fn latitudes_and_longitudes_become_metres_from_the_first_fix() {
    let points =
        read("time,Lat (deg),lon,alt\n0,0,0,0\n1,45,7,100\n2,45.001,7,100\n3,45,7.001,110\n");
    assert_eq!(points.origin, Some([45.0, 7.0, 100.0]));
    assert!(points.positions[0][0].is_nan());
    for (found, expected) in
        points.positions[1..].iter().zip([[0.0; 3], [0.0, 111.132, 0.0], [78.847, 0.0, 10.0]])
    {
        assert!((0..3).all(|axis| (found[axis] - expected[axis]).abs() < 0.005), "{found:?}");
    }
    let other =
        read("latitude,longitude,height\n45.001,7,100\n45,7.001,110\n").about_origin_of(&points);
    assert!((0..3).all(|axis| (other.positions[1][axis] - points.positions[3][axis]).abs() < 1e-6));
    assert_eq!(read("x,y,z,lat,lon\n1,2,3,45,7\n").positions, [[1.0, 2.0, 3.0]]);
    assert!(error("time,lat,lon\n1,4500.5,700.1\n").contains("not in degrees"));
    let cloud = read_geometry(&Source::new("a.csv", "lat,lon,alt\n45,7,100\n"));
    assert!(cloud.unwrap_err().to_string().contains("not lengths"));
}

#[test]
fn rows_of_whole_matrices_are_poses() {
    let points = read("0 -1 0 5 1 0 0 6 0 0 1 7 0 0 0 1\n1 0 0 8 0 1 0 9 0 0 1 10 0 0 0 1\n");
    assert_eq!(points.positions, [[5.0, 6.0, 7.0], [8.0, 9.0, 10.0]]);
    assert_eq!(points.rotations.unwrap()[0].m21, 1.0);
}

#[test]
fn fixes_with_no_height_are_paired_in_the_plane_on_their_own_clock() {
    let (track, fixes) =
        (read("time,x,y,z\n0,0,0,5\n1,2,0,5\n2,4,2,5\n"), read("time,x,y\n18.5,7,8\n20,9,9\n"));
    let pairs = pair_points_at_offset(&track, &fixes, None, 18.0).unwrap();
    assert_eq!(
        pairs.matches,
        PointMatches::Planar(vec![[1.0, 0.0], [4.0, 2.0]], vec![[7.0, 8.0], [9.0, 9.0]])
    );
    assert!(pairs.times == Some(vec![0.5, 2.0]) && pairs.warnings[0].contains("no heights"));
    assert!(
        pair_points(&track, &fixes, None)
            .unwrap_err()
            .to_string()
            .contains("no times can be paired")
    );
}

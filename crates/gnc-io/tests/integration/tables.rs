//! Tables as people and spreadsheets save them.

use gnc_io::{PointMatches, Source, read_geometry, read_point_matches, read_primitive_matches};

const CLEAN: &str = "ax,ay,az,bx,by,bz\n0.5,-12.25,3,4,5,6\n7,8,9.125,10,11,12\n";

fn read(bytes: impl Into<Vec<u8>>) -> Result<PointMatches, String> {
    read_point_matches(&Source::new("m.csv", bytes))
        .map(|matches| matches.rows)
        .map_err(|error| error.to_string())
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn ordinary_variations_read_like_the_clean_file() {
    let expected = PointMatches::Spatial(
        vec![[0.5, -12.25, 3.0], [7.0, 8.0, 9.125]],
        vec![[4.0, 5.0, 6.0], [10.0, 11.0, 12.0]],
    );
    let body = CLEAN.split_once('\n').unwrap().1;
    let texts = [
        CLEAN.into(),
        body.into(),
        format!("\u{feff}{CLEAN}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.trim_end().into(),
        CLEAN.replace('\n', "\n\n,,,,,\n"),
        CLEAN.replace('\n', ",\n"),
        format!("Matches of 3 May 2024, run 7\n\n{CLEAN}"),
        format!("# {}# the end\n", CLEAN.replace(',', " ")),
        CLEAN.to_uppercase(),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', " ,  "),
        format!("sep=;\n{}", CLEAN.replace(',', ";").replace('.', ",")),
        CLEAN.replace(',', " ").replace('.', ","),
        CLEAN.replace("-12.25", "-1.225e+001").replace("0.5", "\"+.5\""),
        format!("x1,y1,z1,x2,y2,z2\n{body}"),
        "note,bz,by,bx,A_z [m],ay,ax\n\"a, b\",6,5,4,3,\u{2212}12.25,0.5\n,12,11,10,9.125,8,7\n"
            .into(),
    ];
    let encoded = [
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
        [b"M\xe5tt\n", CLEAN.as_bytes()].concat(),
    ];
    for bytes in texts.into_iter().map(String::into_bytes).chain(encoded) {
        assert_eq!(
            read(bytes.clone()).as_ref(),
            Ok(&expected),
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
}

#[test]
fn ambiguous_and_broken_tables_name_the_line_and_the_cause() {
    for (text, cause) in [
        (
            "1,234\t2\t3\t4\n5\t6\t7\t8\n",
            "line 1: the comma in `1,234` could mark decimals or thousands",
        ),
        ("1,5;2;3;4\n1.234;6;7;8\n", "has a point"),
        ("0,1,2,3\n0.5,1,2,3\n", "numbers of the columns"),
        ("0,.5,1,2,3\n1,.5,1,2,3\n2,.5,1,2,3\n3,.5,1,2,3\n", "numbers of the rows"),
        ("1,2,x,4,5,6\n1,2,3,4,5,6\n", "line 1: column `az`"),
        ("1,2,3,4\r\n\r\n# note\r\n1,2,3\r\n1,2,3,4\r\n", "line 4: column `by` has no value"),
        ("1,2,3,4\n1,2,3,4\n1,2,3,4,5\n", "line 3: it has 5 cells"),
        ("1,2,3,4\n#N/A,2,3,4\n", "line 2: `#N/A`"),
        ("ax,ay,bx,by,note\n1,2,3,4,\"open\n5,6,7,8,x\n", "line 3: this row is inside a quote"),
        ("ax,ay,az,bx,by\n1,2,3,4,5\n", "5 cells"),
        ("ax,ay,bx,by,ax\n1,2,3,4,5\n", "two columns"),
        ("ax,ay,bx,by\n", "no rows"),
    ] {
        let error = read(text).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn bounds_come_by_name_or_from_a_last_column_with_a_warning() {
    for (text, warnings) in [("bound,ax,ay,bx,by\n0.25,1,2,3,4\n", 0), ("1,2,3,4,0.25\n", 1)] {
        let matches = read_point_matches(&Source::new("m.csv", text)).unwrap();
        assert_eq!((matches.bounds, matches.warnings.len()), (Some(vec![0.25]), warnings));
    }
}

#[test]
fn a_point_needs_no_direction_and_kinds_have_any_case() {
    let matches = read_primitive_matches(&Source::new(
        "m.csv",
        "POINT,1,2,3,4,5,6\nLine,1,2,3,4,5,6,0,0,2\n",
    ))
    .unwrap();
    assert_eq!(matches.rows[0].primitive, reg_mesh::Primitive::Point([4.0, 5.0, 6.0]));
    assert_eq!(matches.rows[1].primitive.nearest([0.0; 3]), [4.0, 5.0, 0.0]);
}

#[test]
fn a_cloud_table_keeps_its_holes_and_ignores_further_columns() {
    for text in [
        "1 2 3 255 0 0\nnan nan nan 0 0 0\n",
        "2\n1 2 3\nNaN NaN NaN\n",
        "//R,Z,Y,X\n9,3,2,1\n9,nan,nan,nan\n",
    ] {
        let points = read_geometry(&Source::new("cloud.xyz", text)).unwrap().points;
        assert!(points.len() == 2 && points[0] == [1.0, 2.0, 3.0] && points[1][0].is_nan());
    }
}

#[test]
fn a_damaged_first_row_or_an_empty_column_of_points_is_named_and_not_skipped() {
    for (text, cause) in [
        ("name,E,N,H\nA,n/a,2.5,3\nB,4,5,6\n", "line 2: column `x`"),
        ("time,easting,northing,height\n1.5,1,2,\n2.5,4,5,\n", "line 2: column `z`"),
    ] {
        let error = gnc_io::read_points(&Source::new("a.csv", text)).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_column_of_distinct_words_holds_the_names_under_any_header() {
    for title in ["No", "Nr", "GCP", "Bezeichnung"] {
        let text = format!("{title},E,N,H\nA1,1,2,3\nB2,4,5,6\nC3,7,8,10\n");
        let points = gnc_io::read_points(&Source::new("a.csv", text)).unwrap();
        assert_eq!(points.names.unwrap(), ["A1", "B2", "C3"], "{title}");
    }
}

#[test]
fn a_hole_is_blamed_on_the_list_that_has_it() {
    let read = |name: &str, text: &str| gnc_io::read_points(&Source::new(name, text)).unwrap();
    let whole = read("whole.xyz", "1 2 3\n4 5 6\n7 8 10\n");
    let holed = read("holed.xyz", "1 2 3\nnan nan nan\n7 8 10\n");
    for (source, target, side) in [(&whole, &holed, "target"), (&holed, &whole, "source")] {
        let pairs = gnc_io::pair_points(source, target, None).unwrap();
        assert!(pairs.rows == [0, 2] && pairs.warnings[0].contains(side), "{:?}", pairs.warnings);
    }
}

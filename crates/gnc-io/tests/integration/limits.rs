//! Input past a limit is refused by naming the limit.

use std::io::Write;

use gnc_io::{Source, read_geometry, read_graph, read_point_matches, read_points};

/// Gzip data that unpacks to this many copies of `text`.
fn zipped(text: &str, copies: usize) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap().repeat(copies)
}

#[test]
fn an_endless_line_is_refused_by_every_reader() {
    let source = Source::new("a.txt.gz", zipped(&"1 ".repeat(1 << 19), 4));
    let errors = [
        read_geometry(&source).err(),
        read_points(&source).err(),
        read_point_matches(&source).err(),
        read_graph(&source).err(),
    ];
    for error in errors.map(Option::unwrap) {
        assert!(error.cause.contains("limit of 1 MiB"), "{error}");
    }
}

#[test]
fn gzip_that_expands_past_the_limit_is_not_called_damaged() {
    let source = Source::new("a.xyz.gz", zipped(&"1 2 3.0\n".repeat(1 << 17), 1025));
    let error = read_geometry(&source).unwrap_err();
    assert!(error.cause.contains("expands past the limit of 1 GiB"), "{error}");
}

#[test]
fn too_many_matches_are_refused_before_they_are_parsed() {
    let source = Source::new("a.csv.gz", zipped(&"1,2,3,4\n".repeat(100_000), 101));
    let error = read_point_matches(&source).unwrap_err();
    assert!(error.cause.contains("limit of 10 million lines"), "{error}");
}

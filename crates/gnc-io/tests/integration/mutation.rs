//! Seeded damage to valid files. A reader may refuse it, but not panic, hang or blow it up.

use gnc_io::Source;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use crate::common::*;

/// Counts so large that allocating for them would abort the test, and other awkward words.
const WORDS: [&[u8]; 12] = [
    b"18446744073709551615",
    b"4294967295",
    b"999999999999",
    b"-1",
    b"0",
    b"1e999",
    b"nan",
    b"\n",
    b"\"",
    b"\xff\xff\xff\x7f",
    b"\xe2\x82",
    b",",
];

fn mutate(bytes: &mut Vec<u8>, rng: &mut ChaCha8Rng) {
    let at = rng.random_range(0..=bytes.len());
    let end = bytes.len().min(at + rng.random_range(0..6));
    let word = WORDS[rng.random_range(0..WORDS.len())].to_vec();
    match rng.random_range(0..8) {
        0 => bytes.truncate(at),
        1 => drop(bytes.drain(at..end)),
        2 => bytes[at..end].iter_mut().for_each(|byte| *byte = rng.random()),
        3 => drop(bytes.splice(at..at, bytes[at / 2..end].to_vec())),
        4 | 5 => drop(bytes.splice(at..end, word)),
        _ => {
            let digit = (at..bytes.len()).find(|&at| bytes[at].is_ascii_digit());
            digit.into_iter().for_each(|at| drop(bytes.splice(at..=at, word.clone())));
        }
    }
}

#[test]
fn no_reader_panics_or_returns_more_than_the_file_could_hold() {
    let others = [
        G2O_2D.into(),
        format!("EDGE3 0 1 1 2 3 0 0 1\nEDGE_SE3:QUAT 1 2 1 2 3 0 0 0 1 {INFORMATION_3D}\n"),
        "title\nax;ay;bx;by;bound\n1,5;2;3;\"4\";1\n5;6;7;8;1\n".into(),
        "kind,x,y,z,px,py,pz,dx,dy,dz\nplane,1,2,3,4,5,6,0,0,1\n".into(),
        "EDGE_PRIOR_SE2_XY 1 10 21 1 0 1\nEDGE_SE2_XY 1 7 2 3 1 0 1\nLANDMARK 2 7 1 3 0.4 0 0.4\n"
            .into(),
        "PARAMS_SE3OFFSET 4 0 0 2 0 0 1 0\nEDGE_SE3_TRACKXYZ 1 9 4 1 2 3 1 0 0 1 0 1\n".into(),
        "EDGE_SE2_MIXTURE 0 2 1 EDGE_SE2 1 0 2 2 0 0 1 0 0 1 0 1\n".into(),
        "name,E,N,H\nA,1,2,3\nB,4,5,6\n".into(),
        "1.5 1 2 3 0 0 0 1\n2.5 4 5 6 0 0 0 1\n".into(),
        "kind,x,y,z,i,j\nedge,1,2,3,0,1\nface,1,2,3,0\n".into(),
    ];
    let texts = text_files()
        .into_iter()
        .map(|file| (file.0, file.1))
        .chain(others.map(|text| ("other", text)));
    let files = texts
        .map(|(name, text)| (name, text.into_bytes()))
        .chain(binary_files().into_iter().map(|file| (file.0, file.1)));
    let mesh = gnc_io::read_geometry(&Source::new("a.ply", text_files().remove(0).1)).unwrap();
    let (mut rng, mut accepted) = (ChaCha8Rng::seed_from_u64(1), 0);
    for (name, original) in files {
        for _ in 0..1500 {
            let mut bytes = original.clone();
            (0..rng.random_range(1..4)).for_each(|_| mutate(&mut bytes, &mut rng));
            let (size, source) = (bytes.len(), Source::new(name, bytes));
            if let Ok(geometry) = gnc_io::read_geometry(&source) {
                assert!(geometry.points.len() + geometry.faces.concat().len() <= size);
                accepted += 1;
            }
            if name == "other" {
                let _ = (
                    gnc_io::read_graph(&source),
                    gnc_io::read_id_pairs(&source),
                    gnc_io::read_point_matches(&source),
                    gnc_io::read_camera_matches(&source),
                    gnc_io::read_points(&source)
                        .map(|points| gnc_io::pair_points(&points, &points, None)),
                );
                let _ = (
                    gnc_io::read_primitive_matches(&source),
                    gnc_io::read_element_matches(&source, &mesh),
                );
            }
        }
    }
    assert!(accepted > 1000, "the damage is too heavy to reach the later stages: {accepted}");
}

//! One triangle in every format, and small graphs.

/// As a little-endian `f32`, its first coordinate begins with the byte 0x0A.
pub const POINTS: [[f64; 3]; 3] =
    [[f32::from_bits(0x3f80_000a) as f64, 2.0, 3.0], [-4.0, 5.5, 6.0], [7.0, 8.0, 0.25]];

pub const G2O_2D: &str = "VERTEX_SE2 0 1 2 0.5\nEDGE_SE2 0 1 1.5 2 0.25 11 1 2 12 3 13\nFIX 0 1\n";
pub const TORO_2D: &str = "VERTEX2 0 1 2 0.5\nEDGE2 0 1 1.5 2 0.25 11 1 12 13 2 3\nFIX 0 1\n";
pub const INFORMATION_3D: &str = "9 0 0 0 0 1 9 0 0 0 0 9 0 0 0 4 0 0 4 0 4";

fn rows(format: impl Fn([f64; 3]) -> String) -> String {
    POINTS.map(format).concat()
}

fn packed(bytes: impl Fn([f64; 3]) -> Vec<u8>) -> Vec<u8> {
    POINTS.map(bytes).concat()
}

fn singles(point: [f64; 3]) -> Vec<u8> {
    point.map(|x| (x as f32).to_le_bytes()).concat()
}

fn ply(format: &str, kind: &str) -> String {
    format!(
        "ply\nformat {format} 1.0\ncomment made by hand\nelement camera 0\nproperty float focal\nelement vertex 3\n\
         property {kind} x\nproperty {kind} y\nproperty {kind} z\nproperty uchar red\n\
         element face 1\nproperty list uchar int vertex_indices\nend_header\n"
    )
}

fn pcd(data: &str) -> String {
    format!(
        "# .PCD v0.7\nVERSION 0.7\nFIELDS _ x y z _\nSIZE 1 8 8 8 1\nTYPE U F F F U\nCOUNT 2 1 1 1 1\nWIDTH 3\nHEIGHT 1\nPOINTS 3\nDATA {data}\n"
    )
}

/// The name of each text file, its contents, and whether it holds the face.
pub fn text_files() -> Vec<(&'static str, String, bool)> {
    let plain = rows(|[x, y, z]| format!("{x} {y} {z}\n"));
    let corners = rows(|[x, y, z]| format!("  vertex {x} {y} {z}\n"));
    vec![
        (
            "a.ply",
            ply("ascii", "float") + &rows(|[x, y, z]| format!("{x} {y} {z} 7 \n")) + "3 0 1 2\n",
            true,
        ),
        ("a.pcd", pcd("ascii") + &rows(|[x, y, z]| format!("0 0 {x} {y} {z} 0\n")), false),
        (
            "a.obj",
            rows(|[x, y, z]| format!("v {x} {y} {z}\nvn 0 0 1\n")) + "f 1//1 2/1/1 -1\n",
            true,
        ),
        ("a.off", format!("OFF\n# note\n3 1 0\n{plain}3 0 1 2\n"), true),
        ("b.off", format!("OFF3 1 0\n{plain}3 0 1 2 255 0 0\n"), true),
        (
            "a.stl",
            format!(
                "solid a\nfacet normal 0 0 1\n outer loop\n{corners} endloop\nendfacet\nendsolid a\n"
            ),
            true,
        ),
        ("a.pts", plain.lines().map(|line| format!("1\n{line} -500 9 9 9\n")).collect(), false),
        (
            "a.ptx",
            "3\n1\n0 0 10\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 10 1\n".to_owned()
                + &rows(|[x, y, z]| format!("{x} {y} {} 0.5\n", z - 10.0)),
            false,
        ),
        ("a.xyz", plain, false),
    ]
}

fn zipped(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    std::io::Write::write_all(&mut encoder, text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

pub fn binary_files() -> Vec<(&'static str, Vec<u8>, bool)> {
    let little = [
        packed(|p| [singles(p), vec![7]].concat()),
        vec![3],
        [0, 1, 2].map(i32::to_le_bytes).concat(),
    ]
    .concat();
    let big = [
        packed(|p| [p.map(f64::to_be_bytes).concat(), vec![7]].concat()),
        vec![3],
        [0, 1, 2].map(i32::to_be_bytes).concat(),
    ]
    .concat();
    let by_field = [
        vec![0; 6],
        [0, 1, 2].map(|axis| packed(|p| p[axis].to_le_bytes().into())).concat(),
        vec![0; 3],
    ]
    .concat();
    let squeezed = lzf::compress(&by_field).unwrap();
    let sizes = [squeezed.len() as u32, by_field.len() as u32].map(u32::to_le_bytes).concat();
    let with = |header: String, body: &[u8]| [header.as_bytes(), body].concat();
    vec![
        ("little.ply", with(ply("binary_little_endian", "float"), &little), true),
        (
            "crlf.PLY",
            with(ply("binary_little_endian", "float32").replace('\n', "\r\n"), &little),
            true,
        ),
        ("no extension", with(ply("binary_big_endian", "double"), &big), true),
        (
            "binary.pcd",
            with(
                pcd("binary"),
                &packed(|p| [vec![10, 0], p.map(f64::to_le_bytes).concat(), vec![0]].concat()),
            ),
            false,
        ),
        ("squeezed.pcd", with(pcd("binary_compressed"), &[sizes, squeezed].concat()), false),
        (
            "binary.stl",
            with(
                format!("{:80}", "solid, but binary"),
                &[vec![1, 0, 0, 0], vec![0; 12], packed(singles), vec![0; 2]].concat(),
            ),
            true,
        ),
        ("sweep.pcd.bin", packed(|p| [singles(p), vec![0; 8]].concat()), false),
        (
            "a.npy",
            [
                &b"\x93NUMPY\x01\x00\x76\x00"[..],
                format!("{:117}\n", "{'descr': '<f4', 'fortran_order': False, 'shape': (3, 3), }").as_bytes(),
                &packed(singles),
            ]
            .concat(),
            false,
        ),
        (
            "cases.ply",
            with(
                "ply\nformat binary_little_endian 1.0\nelement vertex 3\nproperty float x\nproperty float y\n\
                 property float z\nproperty int64 X\nend_header\n".into(),
                &packed(|p| [singles(p), vec![7; 8]].concat()),
            ),
            false,
        ),
        ("a.xyz.gz", zipped(&rows(|[x, y, z]| format!("{x} {y} {z}\n"))), false),
        ("scan.bin", packed(|p| [singles(p), vec![0; 4]].concat()), false),
    ]
}

/// The same text as other systems and people save it.
pub fn variations(text: &str) -> Vec<Vec<u8>> {
    let texts = [
        text.into(),
        format!("\u{feff}{text}"),
        text.replace('\n', "\r\n"),
        text.replace('\n', "\r"),
        text.replace('\n', "\n\n"),
        text.trim_end().into(),
        text.to_uppercase(),
        text.replace(' ', "\t"),
        text.replace(' ', "  "),
        format!("A title\n{text}"),
    ];
    let utf16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    texts.into_iter().map(String::into_bytes).chain([utf16]).collect()
}

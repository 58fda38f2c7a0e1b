//! The columns of a message that ROS, PlotJuggler or bagpy has written as a table.

/// How the path of a field ends, without its separators, and our name for it. The stamp of a
/// message is when it was measured, so it comes before the time at which it was recorded.
const FIELDS: [(&str, &[&str]); 12] = [
    ("x", &["positionx", "translationx", "pointx"]),
    ("y", &["positiony", "translationy", "pointy"]),
    ("z", &["positionz", "translationz", "pointz"]),
    ("qx", &["orientationx", "rotationx"]),
    ("qy", &["orientationy", "rotationy"]),
    ("qz", &["orientationz", "rotationz"]),
    ("qw", &["orientationw", "rotationw"]),
    ("latitude", &["latitude"]),
    ("longitude", &["longitude"]),
    ("altitude", &["altitude"]),
    ("time", &["headerstamp", "headerstampsec", "headerstampsecs"]),
    ("nanoseconds", &["headerstampnsec", "headerstampnsecs", "headerstampnanosec"]),
];

/// Renames the cells of a normalised header whose titles are such paths.
pub(super) fn rename(header: &mut [String], titles: &[String]) {
    for (name, endings) in FIELDS {
        let is_field = |&cell: &usize| {
            titles[cell].contains(['.', '/'])
                && endings.iter().any(|end| header[cell].ends_with(end))
        };
        let Some(field) = (0..header.len()).find(is_field) else { continue };
        match header.iter().position(|cell| cell == name) {
            Some(recorded) if name == "time" => header[recorded] = "recorded".into(),
            Some(_) => continue,
            None => {}
        }
        header[field] = name.into();
    }
}

//! Numbers and labelled lines for people.

/// A label and its text. An empty label continues the line before.
pub(crate) type Line = (&'static str, String);

/// A number to so many significant digits, with an exponent only if it needs one.
pub(crate) fn brief(value: f64, digits: i32) -> String {
    match value.abs().log10().floor() as i32 {
        _ if value == 0.0 => "0".into(),
        power @ -5..=8 => format!("{value:.0$}", (digits - 1 - power).max(0) as usize),
        _ => format!("{value:.0$e}", digits as usize - 1),
    }
}

pub(crate) fn listed(values: impl IntoIterator<Item = f64>, digits: i32) -> String {
    values.into_iter().map(|value| brief(value, digits)).collect::<Vec<_>>().join(" ")
}

/// Several rows under one label.
pub(crate) fn labelled(
    label: &'static str,
    rows: impl IntoIterator<Item = String>,
) -> impl Iterator<Item = Line> {
    std::iter::once(label).chain(std::iter::repeat("")).zip(rows)
}

pub(crate) fn joined(lines: &[Line]) -> String {
    // Names come from files, and must not steer the terminal.
    let text =
        |(label, text): &Line| format!("{label:<12} {}", text.replace(char::is_control, "?"));
    lines.iter().map(text).collect::<Vec<_>>().join("\n")
}

pub(crate) fn inlier_rms(residuals: &[f64], inliers: &[usize]) -> f64 {
    let sum: f64 = inliers.iter().filter_map(|&index| residuals.get(index)).map(|r| r * r).sum();
    (sum / inliers.len().max(1) as f64).sqrt()
}

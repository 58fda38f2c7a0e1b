//! One rigid motion, from a matrix as text or from the JSON of a result.

use nalgebra::Matrix4;
use reg_point::Transform;

use crate::text::parse_word;
use crate::{Result, Source};

/// Reads a homogeneous matrix of 4 rows, or its first 3, or the `transform` of a JSON result. Numbers
/// may be parted by spaces, commas or brackets, and `#` begins a comment.
pub fn read_transform(source: &Source) -> Result<Transform<3>> {
    let text = source.text()?;
    let numbers = if text.trim_start().starts_with('{') { of_json(&text) } else { of_text(&text) };
    let mut numbers = numbers.map_err(|cause| source.error(cause))?;
    if numbers.len() == 12 {
        numbers.extend([0.0, 0.0, 0.0, 1.0]);
    }
    if numbers.len() != 16 {
        return Err(
            source.error(format!("has {} numbers, where a 4×4 matrix is expected", numbers.len()))
        );
    }
    if numbers[12..] != [0.0, 0.0, 0.0, 1.0] {
        return Err(source.error("the matrix's last row is not 0 0 0 1; it may be transposed"));
    }
    let matrix = Matrix4::from_row_slice(&numbers);
    let (rotation, translation) =
        (matrix.fixed_view::<3, 3>(0, 0), matrix.fixed_view::<3, 1>(0, 3));
    Ok(Transform { rotation: rotation.into(), translation: translation.into(), scale: 1.0 })
}

fn of_json(text: &str) -> std::result::Result<Vec<f64>, String> {
    #[derive(serde::Deserialize)]
    struct Answer {
        transform: Vec<Vec<f64>>,
    }
    let answer: Answer = serde_json::from_str(text)
        .map_err(|error| format!("is not the JSON of a pose: {error}"))?;
    Ok(answer.transform.concat())
}

fn of_text(text: &str) -> std::result::Result<Vec<f64>, String> {
    let lines = text.split(['\n', '\r']).filter_map(|line| line.split('#').next());
    let words =
        lines.flat_map(|line| line.split(|c: char| c.is_whitespace() || ",;[]".contains(c)));
    let number = |word: &str| {
        let parsed = parse_word(word).ok().filter(|value: &f64| value.is_finite());
        parsed.ok_or_else(|| {
            format!("{:?} is not a finite number", word.chars().take(20).collect::<String>())
        })
    };
    words.filter(|word| !word.is_empty()).map(number).collect()
}

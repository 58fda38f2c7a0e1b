//! Times that are written as dates.

use chrono::{DateTime, NaiveDateTime};

use crate::error::quoted;

/// The seconds since 1970 of a time in ISO 8601. One with no zone is taken as UTC.
pub(super) fn seconds(text: &str) -> Result<f64, String> {
    let with_t = text.replacen(' ', "T", 1);
    let zoned = DateTime::parse_from_str(&with_t, "%+").map(|time| time.to_utc());
    let time = zoned.or_else(|_| with_t.parse::<NaiveDateTime>().map(|time| time.and_utc()));
    let time = time.map_err(|_| {
        format!(
            "column `time`: {} is neither seconds nor a date like 2024-05-31T14:02:07.25Z",
            quoted(text)
        )
    })?;
    Ok(time.timestamp() as f64 + f64::from(time.timestamp_subsec_nanos()) / 1e9)
}

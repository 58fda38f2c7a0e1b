//! From bytes to plain text, and from its words to numbers.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::quoted;
use crate::limits::{LONGEST_LINE, OUT_OF_MEMORY};

/// Text is converted in pieces of this many bytes, so that only one whole copy is made.
const PIECE: usize = 1 << 20;
/// The mark with which DOS ended a file.
const END_OF_FILE: char = '\u{1a}';

pub(crate) fn utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [0xFF, 0xFE, ..] | [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0xFE, 0xFF, ..] | [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// The text of some bytes, with lines that end in `\n` or `\r\n`, if it is within the limits.
pub(crate) fn decode(bytes: &[u8], most_lines: usize) -> Result<Cow<'_, str>, String> {
    if utf16(bytes).is_none() && bytes.contains(&0) {
        return Err("it holds NUL bytes, so it is not text in UTF-8 or UTF-16".into());
    }
    check_lengths(bytes)?;
    let text = match (utf16(bytes), std::str::from_utf8(bytes)) {
        (Some(encoding), _) => converted(bytes, encoding)?.into(),
        (None, Ok(text)) => {
            let text = text.trim_start_matches('\u{feff}').trim_end_matches(END_OF_FILE);
            if is_plain(text) { text.into() } else { converted(text.as_bytes(), UTF_8)?.into() }
        }
        // Only titles and comments can hold other than ASCII, so the code page matters little.
        (None, Err(_)) => Cow::from(converted(bytes, WINDOWS_1252)?),
    };
    if text.contains('\0') {
        return Err("it holds NUL characters, so it is not text".into());
    }
    if line_count(&text) > most_lines {
        return Err(format!(
            "it has more than the limit of {} million lines",
            most_lines / 1_000_000
        ));
    }
    Ok(text)
}

pub(crate) fn line_count(text: &str) -> usize {
    text.bytes().filter(|&byte| byte == b'\n').count() + usize::from(!text.ends_with('\n'))
}

fn check_lengths(mut bytes: &[u8]) -> Result<(), String> {
    while let Some(window) = bytes.get(..=LONGEST_LINE) {
        let last_end = window.iter().rposition(|byte| b"\r\n".contains(byte));
        bytes = &bytes[1 + last_end.ok_or("it has a line longer than the limit of 1 MiB")?..];
    }
    Ok(())
}

/// The ASCII character for a typographic one.
fn plain_form(character: char) -> char {
    match character {
        '\u{a0}' | '\u{202f}' | '\u{feff}' => ' ',
        '\u{2212}' => '-',
        other => other,
    }
}

fn is_plain(text: &str) -> bool {
    let has_bare_return = text.match_indices('\r').any(|(at, _)| !text[at + 1..].starts_with('\n'));
    !has_bare_return && (text.is_ascii() || text.chars().all(|c| plain_form(c) == c))
}

fn converted(bytes: &[u8], encoding: &'static Encoding) -> Result<String, String> {
    let mut decoder = encoding.new_decoder();
    let mut text = String::new();
    text.try_reserve_exact(bytes.len()).map_err(|_| OUT_OF_MEMORY)?;
    let mut piece = String::with_capacity(4 * PIECE.min(bytes.len()) + 16);
    let mut returns = 0_usize;
    for (at, chunk) in bytes.chunks(PIECE).enumerate() {
        piece.clear();
        let _ = decoder.decode_to_string(chunk, &mut piece, (at + 1) * PIECE >= bytes.len());
        text.try_reserve(piece.len() + returns).map_err(|_| OUT_OF_MEMORY)?;
        for character in piece.chars() {
            if character == '\r' {
                returns += 1;
                continue;
            }
            // One line ends in `\r\n`, or in `\r\r\n` after a second conversion.
            let ends = if character == '\n' { returns.saturating_sub(2) } else { returns };
            text.extend(std::iter::repeat_n('\n', ends));
            text.push(plain_form(character));
            returns = 0;
        }
    }
    text.truncate(text.trim_end_matches(END_OF_FILE).len());
    Ok(text)
}

/// The lines that hold more than a `#` comment, without it, numbered from 1.
pub(crate) fn content_lines(text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    let lines = text.lines().map(|line| line.split('#').next().unwrap_or_default().trim());
    (1..).zip(lines).filter(|(_, line)| !line.is_empty())
}

/// A number in a format whose fields are separated by spaces, so that a comma is a decimal mark.
pub(crate) fn parse_word(word: &str) -> Result<f64, String> {
    let parsed = word.parse().or_else(|_| word.replacen(',', ".", 1).parse());
    parsed.map_err(|_| format!("{} is not a number", quoted(word)))
}

/// The next `N` words as numbers.
pub(crate) fn parse_words<'a, const N: usize>(
    words: &mut impl Iterator<Item = &'a str>,
) -> Result<[f64; N], String> {
    let mut values = [0.0; N];
    for (found, value) in values.iter_mut().enumerate() {
        let word =
            words.next().ok_or_else(|| format!("{N} numbers are needed, and it has {found}"))?;
        *value = parse_word(word)?;
    }
    Ok(values)
}

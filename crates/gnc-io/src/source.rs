//! The one place where bytes are read and decoded.

use std::borrow::Cow;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::quoted;
use crate::{Error, Result};

const LARGEST_FILE: u64 = 4 << 30;
const GZIP: [u8; 3] = [0x1F, 0x8B, 0x08];

fn too_large() -> std::io::Error {
    std::io::Error::other("it is larger than the limit of 4 GiB")
}

/// The contents of a gzip file; `None` for any other.
fn unpacked(bytes: &[u8]) -> std::io::Result<Option<Vec<u8>>> {
    if !bytes.starts_with(&GZIP) {
        return Ok(None);
    }
    let mut contents = Vec::new();
    let size =
        flate2::read::MultiGzDecoder::new(bytes).take(LARGEST_FILE + 1).read_to_end(&mut contents);
    let size =
        size.map_err(|error| std::io::Error::other(format!("its gzip data is damaged: {error}")))?;
    if size as u64 > LARGEST_FILE { Err(too_large()) } else { Ok(Some(contents)) }
}

/// The contents of a file, with the name that errors give it.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    bytes: Vec<u8>,
    columns: Option<Vec<String>>,
}

impl Source {
    /// Reads a file of at most 4 GiB, or standard input if the path is `-`. Gzip is unpacked.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let is_stdin = path == Path::new("-");
        let name = if is_stdin { "standard input".into() } else { path.display().to_string() };

        let read = || {
            let (reader, size): (Box<dyn Read>, u64) = if is_stdin {
                (Box::new(std::io::stdin()), 0)
            } else {
                let file = std::fs::File::open(path)?;
                let size = file.metadata()?.len();
                (Box::new(file), size)
            };
            if size > LARGEST_FILE {
                return Err(too_large());
            }
            let mut bytes = Vec::with_capacity(size as usize);
            let size = reader.take(LARGEST_FILE + 1).read_to_end(&mut bytes)?;
            if size as u64 > LARGEST_FILE { Err(too_large()) } else { Ok(bytes) }
        };
        match read().and_then(|bytes| Ok(unpacked(&bytes)?.unwrap_or(bytes))) {
            Ok(bytes) => Ok(Self { name, bytes, columns: None }),
            Err(error) => Err(Error::new(name, None, format!("cannot be read: {error}"))),
        }
    }

    /// Contents that are already in memory. The extension of `name` can select a format.
    pub fn new(name: impl Into<String>, bytes: impl Into<Vec<u8>>) -> Self {
        let bytes = bytes.into();
        Self {
            name: name.into(),
            bytes: unpacked(&bytes).ok().flatten().unwrap_or(bytes),
            columns: None,
        }
    }

    /// This file with the names of its columns given, in place of any header. It matters to tables only.
    #[must_use]
    pub fn with_columns(self, names: &[String]) -> Self {
        Self { columns: Some(names.to_vec()), ..self }
    }

    pub(crate) fn columns(&self) -> Option<&[String]> {
        self.columns.as_deref()
    }

    /// The name that errors give this file.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(crate) fn extension(&self) -> String {
        extension_of(Path::new(&self.unpacked_name()))
    }

    /// In lower case, and without `.gz`.
    pub(crate) fn unpacked_name(&self) -> String {
        self.name.to_lowercase().trim_end_matches(".gz").into()
    }

    pub(crate) fn error(&self, cause: impl Into<String>) -> Error {
        Error::new(&self.name, None, cause)
    }

    pub(crate) fn error_at(&self, line: usize, cause: impl Into<String>) -> Error {
        Error::new(&self.name, Some(line), cause)
    }

    pub(crate) fn utf16(&self) -> Option<&'static Encoding> {
        match self.bytes[..] {
            [0xFF, 0xFE, ..] | [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
            [0xFE, 0xFF, ..] | [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
            _ => None,
        }
    }

    /// The contents as text whose lines end in `\n` or `\r\n`.
    pub(crate) fn text(&self) -> Result<Cow<'_, str>> {
        if self.bytes.starts_with(&GZIP) || self.bytes.starts_with(b"PK\x03\x04") {
            return Err(
                self.error("it is compressed or a spreadsheet; unpack it or save it as text")
            );
        }
        let mut text = match (self.utf16(), std::str::from_utf8(&self.bytes)) {
            (Some(encoding), _) => encoding.decode(&self.bytes).0,
            (None, Ok(text)) => Cow::Borrowed(text.trim_start_matches('\u{feff}')),
            // Only titles and comments can hold other than ASCII, so the code page matters little.
            (None, Err(_)) => WINDOWS_1252.decode(&self.bytes).0,
        };
        if text.contains('\0') {
            return Err(self.error("it holds NUL bytes, so it is not text in UTF-8 or UTF-16"));
        }
        if !text.is_ascii() {
            let plain =
                text.replace(['\u{a0}', '\u{202f}', '\u{feff}'], " ").replace('\u{2212}', "-");
            text = Cow::Owned(plain);
        }
        if text.match_indices('\r').any(|(at, _)| !text[at + 1..].starts_with('\n')) {
            text =
                Cow::Owned(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"));
        }
        if text.ends_with('\u{1a}') {
            text.to_mut().pop();
        }
        if text.trim().is_empty() {
            return Err(self.error("it is empty"));
        }
        Ok(text)
    }
}

pub(crate) fn extension_of(path: &Path) -> String {
    path.extension().map(|text| text.to_string_lossy().to_lowercase()).unwrap_or_default()
}

/// The lines that hold more than a `#` comment, without it, numbered from 1.
pub(crate) fn content_lines(text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    let lines = text.lines().map(|line| line.split('#').next().unwrap_or_default().trim());
    (1..).zip(lines).filter(|(_, line)| !line.is_empty())
}

/// A number in a format whose fields are separated by spaces, so that a comma is a decimal mark.
pub(crate) fn parse_word(word: &str) -> std::result::Result<f64, String> {
    let parsed = word.parse().or_else(|_| word.replacen(',', ".", 1).parse());
    parsed.map_err(|_| format!("{} is not a number", quoted(word)))
}

/// The next `N` words as numbers.
pub(crate) fn parse_words<'a, const N: usize>(
    words: &mut impl Iterator<Item = &'a str>,
) -> std::result::Result<[f64; N], String> {
    let mut values = [0.0; N];
    for (found, value) in values.iter_mut().enumerate() {
        let word =
            words.next().ok_or_else(|| format!("{N} numbers are needed, and it has {found}"))?;
        *value = parse_word(word)?;
    }
    Ok(values)
}

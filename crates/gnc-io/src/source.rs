//! The one place where bytes are read.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use crate::limits::{LARGEST_FILE, LARGEST_UNPACKED, MOST_LINES, OUT_OF_MEMORY};
use crate::{Error, Result, text};

const GZIP: [u8; 3] = [0x1F, 0x8B, 0x08];
const TOO_LARGE: &str = "it is larger than the limit of 4 GiB";

/// All of a stream that is expected to have `size` bytes. Gzip is unpacked as it is read.
fn read_all(stream: impl Read, size: u64) -> io::Result<Vec<u8>> {
    if size > LARGEST_FILE {
        return Err(io::Error::other(TOO_LARGE));
    }
    let mut stream = stream.take(LARGEST_FILE + 1);
    let mut bytes = Vec::new();
    stream.by_ref().take(GZIP.len() as u64).read_to_end(&mut bytes)?;
    if bytes == GZIP {
        return unpack(BufReader::new(GZIP.chain(stream)));
    }
    bytes.try_reserve_exact(size as usize).map_err(|_| io::Error::other(OUT_OF_MEMORY))?;
    stream.read_to_end(&mut bytes)?;
    if bytes.len() as u64 > LARGEST_FILE { Err(io::Error::other(TOO_LARGE)) } else { Ok(bytes) }
}

fn unpack(packed: impl BufRead) -> io::Result<Vec<u8>> {
    let described = |error: io::Error| match error.kind() {
        io::ErrorKind::OutOfMemory => io::Error::other(OUT_OF_MEMORY),
        _ => io::Error::other(format!("its gzip data is damaged: {error}")),
    };
    let mut stream = flate2::bufread::MultiGzDecoder::new(packed);
    let mut bytes = Vec::new();
    stream.by_ref().take(LARGEST_UNPACKED).read_to_end(&mut bytes).map_err(described)?;
    if stream.read(&mut [0]).map_err(described)? > 0 {
        return Err(io::Error::other(
            "it expands past the limit of 1 GiB for gzip; unpack it first, which allows 4 GiB",
        ));
    }
    bytes.shrink_to_fit();
    Ok(bytes)
}

/// The contents of a file, with the name that errors give it.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    bytes: Vec<u8>,
    /// Why the bytes could not be unpacked.
    fault: Option<String>,
    columns: Option<Vec<String>>,
    /// Whether those names give way if the file has too few columns for them.
    are_columns_optional: bool,
    keeps_attributes: bool,
}

impl Source {
    /// Reads a file of at most 4 GiB, or standard input if the path is `-`. Gzip is unpacked, to at
    /// most 1 GiB.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let is_stdin = path == Path::new("-");
        let name = if is_stdin { "standard input".into() } else { path.display().to_string() };
        let read = || match is_stdin {
            true => read_all(io::stdin(), 0),
            false => read_all(std::fs::File::open(path)?, std::fs::metadata(path)?.len()),
        };
        match read() {
            Ok(bytes) => Ok(Self::of_plain(name, bytes)),
            Err(error) => Err(Error::new(name, None, format!("cannot be read: {error}"))),
        }
    }

    /// Contents that are already in memory. The extension of `name` can select a format.
    pub fn new(name: impl Into<String>, bytes: impl Into<Vec<u8>>) -> Self {
        let name = name.into();
        let bytes = bytes.into();
        match bytes.starts_with(&GZIP).then(|| unpack(&bytes[..])) {
            None => Self::of_plain(name, bytes),
            Some(Ok(unpacked)) => Self::of_plain(name, unpacked),
            Some(Err(error)) => {
                Self { fault: Some(error.to_string()), ..Self::of_plain(name, bytes) }
            }
        }
    }

    fn of_plain(name: String, bytes: Vec<u8>) -> Self {
        Self {
            name,
            bytes,
            fault: None,
            columns: None,
            are_columns_optional: false,
            keeps_attributes: true,
        }
    }

    /// This file with the names of its columns given, in place of any header. It matters to tables,
    /// to plain arrays in NPY, and to `.bin` files.
    #[must_use]
    pub fn with_columns(self, names: &[String]) -> Self {
        Self { columns: Some(names.to_vec()), are_columns_optional: false, ..self }
    }

    /// This file with the names that were given for the columns of another. They are ignored if it
    /// has names of its own, or too few columns to hold their coordinates.
    #[must_use]
    pub fn with_borrowed_columns(self, names: &[String]) -> Self {
        match self.columns {
            Some(_) => self,
            None => Self { are_columns_optional: true, ..self.with_columns(names) },
        }
    }

    /// This file, to be read without the colours and other attributes of its points. That saves
    /// time and memory if it is not to be written again.
    #[must_use]
    pub fn without_attributes(self) -> Self {
        Self { keeps_attributes: false, ..self }
    }

    /// The name that errors give this file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The names that were given, unless they are borrowed and `fit` says that they do not.
    pub(crate) fn columns(&self, fit: impl FnOnce(&[String]) -> bool) -> Option<&[String]> {
        self.columns.as_deref().filter(|names| !self.are_columns_optional || fit(names))
    }

    pub(crate) fn keeps_attributes(&self) -> bool {
        self.keeps_attributes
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

    pub(crate) fn check_unpacked(&self) -> Result<()> {
        self.fault.as_ref().map_or(Ok(()), |fault| Err(self.error(fault)))
    }

    /// The contents as text whose lines end in `\n` or `\r\n`.
    pub(crate) fn text(&self) -> Result<Cow<'_, str>> {
        self.text_of_at_most(MOST_LINES)
    }

    pub(crate) fn text_of_at_most(&self, lines: usize) -> Result<Cow<'_, str>> {
        self.check_unpacked()?;
        if self.bytes.starts_with(&GZIP) || self.bytes.starts_with(b"PK\x03\x04") {
            return Err(
                self.error("it is compressed or a spreadsheet; unpack it or save it as text")
            );
        }
        let text = text::decode(&self.bytes, lines).map_err(|cause| self.error(cause))?;
        if text.trim().is_empty() { Err(self.error("it is empty")) } else { Ok(text) }
    }
}

pub(crate) fn extension_of(path: &Path) -> String {
    path.extension().map(|text| text.to_string_lossy().to_lowercase()).unwrap_or_default()
}

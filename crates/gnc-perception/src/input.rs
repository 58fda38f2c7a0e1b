//! Where measurements come from, and what to call them.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use gnc_io::{Matches, Source};

use crate::error::{Error, Result};

/// The input of a job: a file, or the values that reading one would give.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Input<T> {
    /// A file, or standard input if the path is `-`.
    File {
        /// Where it is.
        path: PathBuf,
        /// The names of its columns in order, in place of any header. Those of a source serve for
        /// its target too, unless that has its own or has too few columns.
        columns: Option<Vec<String>>,
    },
    /// The contents of a file, already in memory.
    Contents {
        /// The bytes, and the name that errors give them.
        source: Source,
        /// As for a file.
        columns: Option<Vec<String>>,
    },
    /// The values themselves.
    Values(T),
}

impl<T> Input<T> {
    /// A file whose columns, if it has any, are found from its header.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self::File { path: path.into(), columns: None }
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        match self {
            Self::File { path, .. } => Some(path),
            _ => None,
        }
    }

    /// The names that were given for its columns, which a target can borrow.
    pub(crate) fn columns(&self) -> Option<Vec<String>> {
        match self {
            Self::File { columns, .. } | Self::Contents { columns, .. } => columns.clone(),
            Self::Values(_) => None,
        }
    }

    /// The result of `read` for a file, or of `keep` for values.
    pub(crate) fn read_or<U>(
        self,
        read: impl FnOnce(Source) -> gnc_io::Result<U>,
        keep: impl FnOnce(T) -> U,
    ) -> Result<U> {
        let (source, columns) = match self {
            Self::File { path, columns } => (Source::open(path)?, columns),
            Self::Contents { source, columns } => (source, columns),
            Self::Values(values) => return Ok(keep(values)),
        };
        Ok(read(columns.iter().fold(source, |source, names| source.with_columns(names)))?)
    }

    /// The same for an input that stays as it is. It also gives the name of the file.
    pub(crate) fn read_or_borrow(
        &self,
        read: impl FnOnce(Source) -> gnc_io::Result<T>,
    ) -> Result<(Cow<'_, T>, Option<String>)>
    where
        T: Clone,
    {
        let of_file = |source: Source| {
            let name = source.name().into();
            Ok((Cow::Owned(read(source)?), Some(name)))
        };
        match self {
            Self::Values(values) => Ok((Cow::Borrowed(values), None)),
            file => file.clone().read_or(of_file, |values| (Cow::Owned(values), None)),
        }
    }

    /// The rows of a table of matches, and what else it held.
    pub(crate) fn read_table(
        self,
        read: impl FnOnce(&Source) -> gnc_io::Result<Matches<T>>,
    ) -> Result<(T, Provenance)> {
        let of_file = |source: Source| {
            let Matches { rows, bounds, lines, names, columns, warnings, .. } = read(&source)?;
            let file = Some(source.name().into());
            Ok((
                rows,
                Provenance {
                    file,
                    lines,
                    names,
                    bounds,
                    columns: vec![columns],
                    guesses: warnings,
                },
            ))
        };
        self.read_or(of_file, |rows| (rows, Provenance::default()))
    }
}

/// How one of a pair of files is read.
pub(crate) enum Side {
    /// Its attributes are read only if it is to be written again.
    Source { is_written: bool },
    /// It can borrow the names of the source's columns.
    Target { borrowed: Option<Vec<String>> },
}

impl Side {
    pub fn prepared(self, file: Source) -> Source {
        match self {
            Self::Source { is_written: true } => file,
            Self::Target { borrowed: Some(names) } => {
                file.with_borrowed_columns(&names).without_attributes()
            }
            _ => file.without_attributes(),
        }
    }
}

/// What is known of the measurements besides their values.
#[derive(Default)]
pub(crate) struct Provenance {
    /// The file or files that they were read from.
    pub file: Option<String>,
    /// The line of each measurement; empty if they have none.
    pub lines: Vec<usize>,
    pub names: Option<Vec<String>>,
    pub bounds: Option<Vec<f64>>,
    /// Which columns were taken for what, in each table.
    pub columns: Vec<String>,
    /// What the readers had to guess.
    pub guesses: Vec<String>,
}

impl Provenance {
    /// A measurement by its name, or else by its line or its place.
    pub fn name(&self, index: usize) -> String {
        match (&self.names, self.lines.get(index)) {
            (Some(names), _) => names[index].clone(),
            (None, Some(line)) => format!("line {line}"),
            (None, None) => format!("match {index}"),
        }
    }

    /// Gives a solver's complaint about the input its file and line.
    pub fn locate(&self, error: gnc::Error) -> Error {
        match (&self.file, error) {
            (Some(file), gnc::Error::InvalidMeasurement { index, cause })
                if index < self.lines.len() =>
            {
                gnc_io::Error::new(file, Some(self.lines[index]), cause).into()
            }
            (
                Some(file),
                error @ (gnc::Error::InvalidMeasurement { .. } | gnc::Error::InvalidInput(_)),
            ) => gnc_io::Error::new(file, None, error.to_string()).into(),
            (_, error) => error.into(),
        }
    }
}

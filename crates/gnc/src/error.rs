/// Why a problem could not be set up or solved. Indices count from 0.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of range.
    #[error("{0}")]
    InvalidOption(String),
    /// One measurement cannot be used.
    #[error("measurement {index}: {cause}")]
    InvalidMeasurement {
        /// Its position in the input.
        index: usize,
        /// What is wrong with it.
        cause: String,
    },
    /// The input as a whole cannot be used.
    #[error("{0}")]
    InvalidInput(String),
    /// The weighted solver failed.
    #[error("the weighted solver failed: {0}")]
    Solver(String),
}

impl Error {
    /// An [`Error::InvalidMeasurement`].
    pub fn measurement(index: usize, cause: impl Into<String>) -> Self {
        Self::InvalidMeasurement { index, cause: cause.into() }
    }
}

/// A result with this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

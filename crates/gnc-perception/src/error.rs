/// Why a job gave no outcome.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The settings do not fit each other or the input. The text names them in backticks.
    #[error("{0}")]
    Usage(String),
    /// A file cannot be read or used.
    #[error(transparent)]
    File(#[from] gnc_io::Error),
    /// A solver refused the values or the options, or failed.
    #[error(transparent)]
    Solve(#[from] gnc::Error),
    /// The job was solved, but one of its files could not be written.
    #[error("{cause}")]
    #[non_exhaustive]
    Unwritten {
        /// What went wrong.
        cause: gnc_io::Error,
        /// The outcome's summary, so that the work is not lost.
        summary: String,
        /// The outcome's JSON.
        json: String,
    },
}

/// A result with this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

pub(crate) fn usage<T>(cause: impl Into<String>) -> Result<T> {
    Err(Error::Usage(cause.into()))
}

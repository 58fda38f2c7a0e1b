/// Why the command stops with exit status 2.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("{0}")]
    Usage(String),
    #[error(transparent)]
    File(#[from] gnc_io::Error),
    #[error(transparent)]
    Solve(#[from] gnc::Error),
    #[error("cannot write the result: {0}")]
    Output(#[from] std::io::Error),
}

/// Where the measurements came from.
#[derive(Clone, Copy)]
pub struct Origin<'a> {
    pub file: &'a str,
    /// The line of each measurement; empty if the format has none.
    pub lines: &'a [usize],
}

impl Origin<'_> {
    /// Gives a solver's complaint about the input its file and line.
    pub fn locate(self, error: gnc::Error) -> Failure {
        match error {
            gnc::Error::InvalidMeasurement { index, cause } if index < self.lines.len() => {
                gnc_io::Error::new(self.file, Some(self.lines[index]), cause).into()
            }
            gnc::Error::InvalidOption(_) => error.into(),
            _ => gnc_io::Error::new(self.file, None, error.to_string()).into(),
        }
    }
}

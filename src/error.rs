//! The one error type of the crate.

use std::path::PathBuf;

/// Why a call could not be carried out.
///
/// A solve that runs but does not converge is no error: its report says how it ended.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument or a setting is not usable.
    #[error("{0}")]
    Input(String),
    /// A file could not be read, understood or written.
    #[error("{}{}: {message}", path.display(), line.map(|line| format!(":{line}")).unwrap_or_default())]
    #[non_exhaustive]
    File {
        /// The file.
        path: PathBuf,
        /// The line, counted from one, where the fault has one.
        line: Option<usize>,
        /// The cause, and the remedy where one is known.
        message: String,
    },
    /// A matrix is singular, or not positive definite where it has to be.
    #[error("{0}")]
    Factorization(String),
    /// The work would need more memory than the system has.
    #[error("{0}")]
    OutOfMemory(String),
    /// A matrix holds NaN or infinity.
    #[error("the matrix holds NaN or infinity")]
    NotFinite,
    /// An error of the caller's own, passed through unchanged from a callback.
    #[error(transparent)]
    User(Box<dyn std::error::Error + Send + Sync>),
}

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// Wraps the caller's own error, so that a callback can return it through a solver.
    pub fn user(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::User(error.into())
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::Input(message.into())
    }

    #[cfg(feature = "models")]
    pub(crate) fn file(path: impl Into<PathBuf>, line: Option<usize>, message: impl Into<String>) -> Self {
        Self::File { path: path.into(), line, message: message.into() }
    }
}

//! Errors in both directions.

use dualstop::Error;
use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::prelude::*;

pyo3::import_exception!(numpy.linalg, LinAlgError);

/// The exception for an error. One that a callback raised comes back as itself.
pub fn raise(error: Error) -> PyErr {
    match error {
        Error::User(error) => error.downcast().map_or_else(|other| invalid(other.to_string()), |own| *own),
        Error::Factorization(cause) => LinAlgError::new_err(cause),
        Error::OutOfMemory(cause) => PyMemoryError::new_err(cause),
        other => invalid(other.to_string()),
    }
}

pub fn invalid(message: impl Into<String>) -> PyErr {
    PyValueError::new_err(message.into())
}

/// Runs Python code from within a solver. Functions must be called with [`invoke`](crate::invoke::invoke).
pub fn attached<T>(call: impl FnOnce(Python<'_>) -> PyResult<T>) -> dualstop::Result<T> {
    Python::attach(call).map_err(Error::user)
}

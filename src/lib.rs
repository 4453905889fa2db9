//! Newton-Krylov solvers for saddle-point problems that stop in the dual norm of the residual.

mod error;

#[cfg(feature = "models")]
pub mod case;
#[cfg(feature = "models")]
mod fem;
#[cfg(feature = "models")]
mod io;

pub use error::{Error, Result};

//! Preconditioners: factorisations, multigrid, polynomial iterations and block forms.

mod aggregation;
mod block;
mod chebyshev;
#[cfg(feature = "models")]
pub(crate) mod coupled;
mod dense;
pub(crate) mod equilibration;
mod factorization;
// Without the models, only the price of a factorisation is needed from this module and from `ladder`.
#[cfg_attr(not(feature = "models"), allow(dead_code))]
mod frontal;
mod grams;
mod hss;
mod incomplete;
#[cfg_attr(not(feature = "models"), allow(dead_code))]
mod ladder;
mod multigrid;
mod near_kernel;
mod regularized;
mod smoother;
mod sweep_order;

pub use block::{BlockDiagonal, BlockTriangular};
pub use chebyshev::Chebyshev;
pub(crate) use dense::DenseLu;
pub use factorization::Factorization;
pub(crate) use frontal::Analysis;
#[cfg(feature = "models")]
pub(crate) use frontal::Frontal;
pub use hss::{Hss, HssOptions, InnerSolver, Regularization};
pub use incomplete::IncompleteCholesky;
pub(crate) use ladder::{Cost, Elimination};
#[cfg(feature = "models")]
pub(crate) use ladder::{Ladder, Rung};
pub use multigrid::{Multigrid, MultigridOptions};
pub(crate) use near_kernel::NearKernel;

use crate::algebra::sparse::Csr;
use crate::error::{Error, Result};

/// An approximate inverse that several owners and threads can share.
pub(crate) type Inverse = std::sync::Arc<dyn crate::algebra::Preconditioner + Send + Sync>;

/// Refuses a matrix that is not square or not finite.
fn check_matrix(matrix: &Csr) -> Result<()> {
    if matrix.height() != matrix.width() {
        return Err(Error::input(format!("the matrix is {} x {}, not square", matrix.height(), matrix.width())));
    }
    if !crate::algebra::vector::magnitude(matrix.values()).is_finite() {
        return Err(Error::NotFinite);
    }
    Ok(())
}

/// Refuses a diagonal with an entry that is not positive, other than in the rows that `skip` names.
fn check_diagonal(diagonal: &[f64], skip: impl Fn(usize) -> bool) -> Result<()> {
    match diagonal.iter().enumerate().find(|&(row, &entry)| entry <= 0.0 && !skip(row)) {
        Some((row, entry)) => Err(Error::Factorization(format!(
            "the matrix is not positive definite: its diagonal entry {} is {entry}",
            row + 1
        ))),
        None => Ok(()),
    }
}

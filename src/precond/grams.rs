//! Blocks of a norm whose inverse is one of this layer's preconditioners.

use super::{Factorization, Multigrid};
use crate::algebra::{Preconditioner, SparseMatrix};
use crate::error::Result;
use crate::norm::Gram;

impl Gram {
    /// A sparse matrix whose inverse is applied exactly, by a Cholesky factorisation.
    pub fn exact(matrix: impl Into<SparseMatrix>) -> Result<Self> {
        let matrix = matrix.into();
        Ok(Self::sparse(&matrix, Factorization::cholesky(&matrix)?))
    }

    /// A sparse matrix of an elliptic equation, whose inverse is approximated by one multigrid cycle.
    pub fn multigrid(matrix: impl Into<SparseMatrix>) -> Result<Self> {
        let matrix = matrix.into();
        Ok(Self::sparse(&matrix, Multigrid::new(&matrix)?))
    }

    /// A sparse matrix with your choice of approximate inverse.
    pub fn sparse(matrix: impl Into<SparseMatrix>, inverse: impl Preconditioner + Send + Sync + 'static) -> Self {
        let matrix = matrix.into();
        let diagonal = matrix.0.diagonal();
        Self::new(matrix, inverse).with_diagonal(diagonal)
    }
}

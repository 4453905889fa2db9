//! Transposes of operators and preconditioners, as adjoint equations need them.

use super::SparseMatrix;
use super::operator::{Operator, Preconditioner};
use crate::error::Result;

/// The transpose of an operator or a preconditioner that has one. Nothing is copied.
///
/// ```
/// use dualstop::{Operator, Transposed};
///
/// let (matrix, mut product) = (ndarray::array![[1.0, 2.0, 3.0]], [0.0; 3]);
/// Transposed(&matrix).apply(&[2.0], &mut product)?;
/// assert_eq!(product, [2.0, 4.0, 6.0]);
/// # Ok::<(), dualstop::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Transposed<T>(pub T);

/// An operator or a preconditioner, with another that serves as its transpose. A symmetric one is given twice.
#[derive(Clone, Copy, Debug)]
pub struct WithTranspose<A, B>(pub A, pub B);

impl<T: Operator> Operator for Transposed<T> {
    fn shape(&self) -> (usize, usize) {
        let (rows, columns) = self.0.shape();
        (columns, rows)
    }

    fn apply(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        self.0.apply_transposed(update, residual)
    }

    fn apply_transposed(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        self.0.apply(update, residual)
    }

    fn stored_matrix(&self) -> Option<SparseMatrix> {
        self.0.stored_matrix().map(|matrix| matrix.transpose())
    }
}

impl<T: Preconditioner> Preconditioner for Transposed<T> {
    fn size(&self) -> usize {
        self.0.size()
    }

    fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        self.0.solve_transposed(residual, update)
    }

    fn solve_transposed(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        self.0.solve(residual, update)
    }
}

impl<A: Operator, B: Operator> Operator for WithTranspose<A, B> {
    fn shape(&self) -> (usize, usize) {
        self.0.shape()
    }

    fn apply(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        self.0.apply(update, residual)
    }

    fn apply_transposed(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        self.1.apply(update, residual)
    }

    fn stored_matrix(&self) -> Option<SparseMatrix> {
        self.0.stored_matrix()
    }
}

impl<A: Preconditioner, B: Preconditioner> Preconditioner for WithTranspose<A, B> {
    fn size(&self) -> usize {
        self.0.size()
    }

    fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        self.0.solve(residual, update)
    }

    fn solve_transposed(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        self.1.solve(residual, update)
    }
}

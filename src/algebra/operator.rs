//! The two kinds of linear map: operators take updates to residuals, preconditioners take them back.

use std::sync::Arc;

use ndarray::{ArrayBase, ArrayView1, ArrayViewMut1, Data, Ix2};
use sprs::{CsMatBase, SpIndex};

use super::parallel::{self, GRAIN};
use super::{SparseMatrix, vector};
use crate::error::{Error, Result};

/// A linear map from updates to residuals: a matrix, or anything that can multiply like one.
///
/// [`SparseMatrix`], sprs matrices and two-dimensional ndarray arrays are operators, and
/// [`operator_fn`] makes one from a closure.
pub trait Operator {
    /// The numbers of rows and columns.
    fn shape(&self) -> (usize, usize);

    /// Overwrites `residual` with the product of this operator and `update`.
    fn apply(&self, update: &[f64], residual: &mut [f64]) -> Result<()>;

    /// Likewise for the transpose. All matrices have one; the default is an error.
    fn apply_transposed(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        let _ = (update, residual);
        Err(Error::input("this operator has no transposed product; give it one"))
    }

    /// The entries, if they are stored. With them a [`NonlinearSolver`](crate::NonlinearSolver) can choose a
    /// preconditioner.
    fn stored_matrix(&self) -> Option<SparseMatrix> {
        None
    }
}

/// A map from residuals to updates that approximates the inverse of an operator.
pub trait Preconditioner {
    /// The number of unknowns.
    fn size(&self) -> usize;

    /// Overwrites `update` with the approximate solution for the right-hand side `residual`.
    fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()>;

    /// Likewise for the transposed operator. The default is an error.
    fn solve_transposed(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        let _ = (residual, update);
        Err(Error::input("this preconditioner has no transpose; build another from the transposed matrix"))
    }
}

/// Refuses `what` unless it has the expected number of entries.
pub(crate) fn check_size(what: &str, found: usize, expected: usize) -> Result<()> {
    if found == expected {
        return Ok(());
    }
    Err(Error::input(format!("{what} has size {found}, where {expected} is needed")))
}

pub(super) fn check_product(shape: (usize, usize), update: &[f64], residual: &[f64]) -> Result<()> {
    check_size("the vector to be multiplied", update.len(), shape.1)?;
    check_size("the vector for the product", residual.len(), shape.0)
}

macro_rules! through_pointer {
    ($($pointer:ty),*) => {$(
        impl<T: Operator + ?Sized> Operator for $pointer {
            fn shape(&self) -> (usize, usize) {
                (**self).shape()
            }
            fn apply(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
                (**self).apply(update, residual)
            }
            fn apply_transposed(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
                (**self).apply_transposed(update, residual)
            }
            fn stored_matrix(&self) -> Option<SparseMatrix> {
                (**self).stored_matrix()
            }
        }
        impl<T: Preconditioner + ?Sized> Preconditioner for $pointer {
            fn size(&self) -> usize {
                (**self).size()
            }
            fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
                (**self).solve(residual, update)
            }
            fn solve_transposed(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
                (**self).solve_transposed(residual, update)
            }
        }
    )*};
}
through_pointer!(&T, Box<T>, Arc<T>);

struct Closure<F>(usize, F);

/// A square, matrix-free operator. The closure receives the update and overwrites the residual.
pub fn operator_fn(size: usize, apply: impl Fn(&[f64], &mut [f64]) -> Result<()>) -> impl Operator {
    Closure(size, apply)
}

/// A preconditioner from a closure, which receives the residual and overwrites the update.
pub fn preconditioner_fn(size: usize, solve: impl Fn(&[f64], &mut [f64]) -> Result<()>) -> impl Preconditioner {
    Closure(size, solve)
}

impl<F: Fn(&[f64], &mut [f64]) -> Result<()>> Operator for Closure<F> {
    fn shape(&self) -> (usize, usize) {
        (self.0, self.0)
    }

    fn apply(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        check_product(self.shape(), update, residual)?;
        self.1(update, residual)
    }
}

impl<F: Fn(&[f64], &mut [f64]) -> Result<()>> Preconditioner for Closure<F> {
    fn size(&self) -> usize {
        self.0
    }

    fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        self.apply(residual, update)
    }
}

/// The identity on this many unknowns. As a preconditioner it means "none".
#[derive(Clone, Copy, Debug)]
pub struct Identity(pub usize);

impl Operator for Identity {
    fn shape(&self) -> (usize, usize) {
        (self.0, self.0)
    }

    fn apply(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        check_product(self.shape(), update, residual)?;
        vector::copy(residual, update);
        Ok(())
    }

    fn apply_transposed(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        self.apply(update, residual)
    }
}

impl Preconditioner for Identity {
    fn size(&self) -> usize {
        self.0
    }

    fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        self.apply(residual, update)
    }

    fn solve_transposed(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        self.apply(residual, update)
    }
}

impl<S: Data<Elem = f64>> Operator for ArrayBase<S, Ix2> {
    fn shape(&self) -> (usize, usize) {
        self.dim()
    }

    fn apply(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        check_product(self.dim(), update, residual)?;
        ndarray::linalg::general_mat_vec_mul(
            1.0,
            self,
            &ArrayView1::from(update),
            0.0,
            &mut ArrayViewMut1::from(residual),
        );
        Ok(())
    }

    fn stored_matrix(&self) -> Option<SparseMatrix> {
        (self.len() < u32::MAX as usize).then(|| self.into())
    }

    fn apply_transposed(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        self.t().apply(update, residual)
    }
}

/// Row-major matrices multiply on all threads, column-major ones on one.
impl<I, P, Ps, Is, Ds> Operator for CsMatBase<f64, I, Ps, Is, Ds, P>
where
    I: SpIndex,
    P: SpIndex,
    Ps: std::ops::Deref<Target = [P]>,
    Is: std::ops::Deref<Target = [I]>,
    Ds: std::ops::Deref<Target = [f64]>,
{
    fn shape(&self) -> (usize, usize) {
        (self.rows(), self.cols())
    }

    fn apply(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        check_product((self.rows(), self.cols()), update, residual)?;
        let (starts, indices, values) = (self.indptr(), self.indices(), self.data());
        let line = |outer: usize| {
            let entries = starts.outer_inds_sz(outer);
            indices[entries.clone()].iter().map(|index| index.index()).zip(&values[entries])
        };
        if self.is_csr() {
            parallel::update(residual, GRAIN / 2, |rows, residual| {
                for (row, sum) in rows.zip(residual) {
                    *sum = line(row).map(|(column, value)| value * update[column]).sum();
                }
            });
        } else {
            residual.fill(0.0);
            for (column, x) in update.iter().enumerate() {
                line(column).for_each(|(row, value)| residual[row] += value * x);
            }
        }
        Ok(())
    }

    fn stored_matrix(&self) -> Option<SparseMatrix> {
        (self.nnz().max(self.rows()).max(self.cols()) < u32::MAX as usize).then(|| self.into())
    }

    fn apply_transposed(&self, update: &[f64], residual: &mut [f64]) -> Result<()> {
        self.transpose_view().apply(update, residual)
    }
}

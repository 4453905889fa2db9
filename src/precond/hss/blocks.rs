//! The blocks of the saddle-point matrix, and the inner systems that they give for one α and γ.

use std::sync::Arc;

use super::inner::{Inverse, Iterated};
use super::options::Variant;
use super::{HssOptions, InnerSolver, Regularization};
use crate::algebra::sparse::Csr;
use crate::algebra::{SparseMatrix, check_size, parallel, vector};
use crate::error::{Error, Result};
use crate::krylov::LinearMethod;
use crate::norm::{Gram, Norm};
use crate::precond::{Factorization, check_diagonal, check_matrix};

/// The fraction of its diagonal that makes a matrix regular when E has a null space.
const NULL_SHIFT: f64 = 1e-10;

pub(super) struct Blocks {
    pub primal: Csr,
    pub coupling: Csr,
    pub transposed: Csr,
    /// EᵀE, or Eᵀ diag(B)⁻¹ E for PHSS.
    pub normal: Csr,
    /// The matrix that γ multiplies in Q, or the C of PHSS.
    pub weight: Csr,
}

pub(super) enum Solves {
    /// With αI + B and with αI + Q + EᵀE/α.
    Split(Inverse, Inverse),
    /// With [αB E; Eᵀ −αC].
    Coupled(Inverse),
}

fn diagonal(entries: &[f64]) -> Csr {
    Csr::from_rows(entries.len(), entries.len(), |row, sum| sum.add(row, entries[row]))
}

fn scaled(matrix: &Csr, factor: f64) -> Csr {
    Csr::new(matrix.pattern().clone(), matrix.values().iter().map(|value| factor * value).collect())
}

fn naming<T>(what: &str, result: Result<T>) -> Result<T> {
    result.map_err(|error| match error {
        Error::Factorization(cause) => Error::Factorization(format!("the HSS splitting cannot use {what}: {cause}")),
        other => other,
    })
}

/// Tries `invert` on the matrix and, should that be singular, on one with a slightly larger diagonal.
fn despite_null_space<T>(matrix: &Csr, invert: impl Fn(Csr) -> Result<T>) -> Result<T> {
    invert(matrix.clone()).or_else(|_| invert(matrix.shifted(|row| NULL_SHIFT * matrix.get(row, row))))
}

impl Blocks {
    pub fn new(primal: Csr, coupling: Csr, variant: &Variant) -> Result<Self> {
        check_matrix(&primal)?;
        check_size("a column of the block E", coupling.height(), primal.height())?;
        if !vector::magnitude(coupling.values()).is_finite() {
            return Err(Error::NotFinite);
        } else if !primal.is_symmetric(1e-10) {
            return Err(Error::input("the block B is not symmetric, as the HSS splitting requires"));
        } else if vector::magnitude(primal.values()) == 0.0 || vector::magnitude(coupling.values()) == 0.0 {
            return Err(Error::input("the HSS splitting needs blocks B and E that are neither empty nor zero"));
        }
        let (entries, by_primal) = (primal.diagonal(), matches!(variant, Variant::Preconditioned(_)));
        naming("the block B", check_diagonal(&entries, |row| !by_primal && entries[row] == 0.0))?;
        let middle: Vec<f64> = entries.iter().map(|entry| if by_primal { 1.0 / entry } else { 1.0 }).collect();
        let transposed = coupling.transpose();
        let normal = Csr::triple_product(&transposed, &diagonal(&middle), &coupling);
        let weight = match variant {
            Variant::Preconditioned(Some(given))
            | Variant::Regularized(Regularization::Matrix(given) | Regularization::ShiftedMatrix(given)) => {
                check_matrix(&given.0)?;
                check_size("the matrix given for the second block", given.0.height(), coupling.width())?;
                if !given.0.is_symmetric(1e-10) {
                    return Err(Error::input("the matrix given for the second block is not symmetric"));
                }
                given.0.clone()
            }
            Variant::Regularized(Regularization::Diagonal) => diagonal(&normal.diagonal()),
            _ => normal.clone(),
        };
        Ok(Self { primal, coupling, transposed, normal, weight })
    }

    /// [a B, E; sign Eᵀ, c C]
    pub fn whole(&self, a: f64, sign: f64, c: f64) -> Csr {
        let (first, size) = (self.primal.height(), self.primal.height() + self.normal.height());
        Csr::from_rows(size, size, |row, sum| match row.checked_sub(first) {
            None => {
                self.primal.row(row).for_each(|(column, value)| sum.add(column, a * value));
                self.coupling.row(row).for_each(|(column, value)| sum.add(first + column, value));
            }
            Some(row) => {
                self.transposed.row(row).for_each(|(column, value)| sum.add(column, sign * value));
                self.weight
                    .row(row)
                    .filter(|_| c != 0.0)
                    .for_each(|(column, value)| sum.add(first + column, c * value));
            }
        })
    }

    pub fn solves(&self, options: &HssOptions, alpha: f64, gamma: f64) -> Result<Solves> {
        let shift = match options.variant {
            Variant::Preconditioned(_) => return naming("its coupled system", self.coupled(options, alpha)),
            Variant::Regularized(Regularization::ShiftedNormal | Regularization::ShiftedMatrix(_)) => 0.0,
            _ => alpha,
        };
        let ([first, second], tolerance) = (&options.inner, options.inner_tolerance);
        let schur = scaled(&self.normal, 1.0 / alpha).plus(gamma, &self.weight).shifted(|_| shift);
        let (primal, schur) = parallel::both(
            || first.inverse(self.primal.shifted(|_| alpha), tolerance),
            || despite_null_space(&schur, |matrix| second.inverse(matrix, tolerance)),
        );
        Ok(Solves::Split(naming("alpha I + B", primal)?, naming("alpha I + Q + E'E/alpha", schur)?))
    }

    fn coupled(&self, options: &HssOptions, alpha: f64) -> Result<Solves> {
        let whole = self.whole(alpha, 1.0, -alpha);
        if matches!(options.inner, [InnerSolver::Exact, InnerSolver::Exact]) {
            let factored = despite_null_space(&whole, |matrix| Factorization::lu(SparseMatrix(matrix)))?;
            return Ok(Solves::Coupled(Arc::new(factored)));
        }
        let gram = |matrix: Csr, inner: &InnerSolver| {
            despite_null_space(&matrix, |matrix| {
                Ok(Gram::new(SparseMatrix(matrix.clone()), inner.approximate(&matrix)?))
            })
        };
        let norm = Norm::new([
            ("primal", gram(scaled(&self.primal, alpha), &options.inner[0])?),
            ("dual", gram(scaled(&self.normal, 1.0 / alpha).plus(alpha, &self.weight), &options.inner[1])?),
        ])?;
        Ok(Solves::Coupled(Iterated::inverse(LinearMethod::Minres, whole, None, norm, options.inner_tolerance)))
    }
}

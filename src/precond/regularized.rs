//! The regularised saddle-point system of Arioli and Loghin, which three-term GMRES solves with constant storage.

use super::check_matrix;
use crate::algebra::sparse::Csr;
use crate::algebra::{Layout, SparseMatrix, check_size, preconditioner_fn};
use crate::error::{Error, Result};
use crate::krylov::System;
use crate::norm::{Gram, Norm};

impl System<'static> {
    /// Prepares `matrix` = [A Bᵀ; B 0] for [`LinearMethod::Gmres3`](crate::LinearMethod::Gmres3).
    ///
    /// The system becomes [A Bᵀ; B −ρQ], where Q is the Gram matrix of the block named `constraint` and ρ > 0. With
    /// that block's rows negated, its symmetric part is diag((A + Aᵀ)/2, ρQ), which is factored here and is the
    /// system's [own norm](System::in_norm). A linear solve solves this changed system. As the linearisation in an
    /// outer loop it has the same fixed point as `matrix`, and converges almost as fast if ρQ is small beside the Schur
    /// complement.
    ///
    /// If the symmetric part is not positive definite, the solve ends with
    /// [`Outcome::SymmetricPartNotDefinite`](crate::Outcome::SymmetricPartNotDefinite).
    pub fn regularized(
        matrix: impl Into<SparseMatrix>,
        layout: &Layout,
        constraint: &str,
        q: impl Into<SparseMatrix>,
        rho: f64,
    ) -> Result<Self> {
        let (matrix, q, block) = (matrix.into().0, q.into().0, layout.position(constraint)?);
        check_matrix(&matrix)?;
        check_matrix(&q)?;
        check_size("the matrix", matrix.height(), layout.unknowns())?;
        check_size("the constraint's Gram matrix", q.height(), layout.block_len(block))?;
        check_size("the list of blocks", layout.block_count(), 2)?;
        if !(rho > 0.0 && rho.is_finite()) {
            return Err(Error::input(format!("rho must be positive, not {rho}")));
        }
        let (size, indices): (_, Vec<usize>) = (matrix.height(), layout.indices(block).collect());
        let mut within = vec![None; size];
        indices.iter().enumerate().for_each(|(local, &index)| within[index] = Some(local));
        let regularized: Csr = Csr::from_rows(size, size, |row, sum| {
            matrix.row(row).for_each(|(column, value)| sum.add(column, value));
            within[row]
                .into_iter()
                .flat_map(|local| q.row(local))
                .for_each(|(j, value)| sum.add(indices[j], -rho * value));
        });
        let transposed = regularized.transpose();
        let mut local = vec![0; size];
        (0..layout.block_count())
            .for_each(|block| layout.indices(block).enumerate().for_each(|(i, index)| local[index] = i));
        let symmetric_part = |own: usize| {
            let (rows, half): (Vec<usize>, _) = (layout.indices(own).collect(), if own == block { -0.5 } else { 0.5 });
            let part = SparseMatrix(Csr::from_rows(rows.len(), rows.len(), |i, sum| {
                let entries = regularized.row(rows[i]).chain(transposed.row(rows[i]));
                entries
                    .filter(|entry| within[entry.0].is_some() == (own == block))
                    .for_each(|(j, value)| sum.add(local[j], half * value));
            }));
            Gram::exact(part)
        };
        let grams: Result<Vec<Gram>> = (0..2).map(symmetric_part).collect();
        let system = Self::new(SparseMatrix(regularized.clone())).negated(constraint);
        match grams {
            Ok(grams) => Ok(system.in_norm(Norm::with_layout(layout.clone(), grams)?)),
            // With no factor the preconditioner is zero, which the method reports as a part that is not definite.
            Err(Error::Factorization(_)) => Ok(system.preconditioner(preconditioner_fn(size, |_, update| {
                update.fill(0.0);
                Ok(())
            }))),
            Err(error) => Err(error),
        }
    }
}

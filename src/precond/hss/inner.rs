//! The inner solves of a splitting.

use std::sync::Arc;

use crate::algebra::sparse::Csr;
use crate::algebra::{Pool, Preconditioner, SparseMatrix, vector};
use crate::error::{Error, Result};
use crate::krylov::{LinearMethod, LinearSolver, System};
use crate::norm::{Gram, Norm};
pub(super) use crate::precond::Inverse;
use crate::precond::{Chebyshev, Factorization, IncompleteCholesky, Multigrid};
use crate::stop::{Outcome, Silent, Stop};

const DROP_TOLERANCE: f64 = 1e-3;
const MAX_ITERATIONS: usize = 500;

/// How [`Hss`](super::Hss) solves one of its positive definite systems.
#[derive(Clone)]
#[non_exhaustive]
pub enum InnerSolver {
    /// Sparse Cholesky factorisation.
    Exact,
    /// CG with incomplete Cholesky, without fill.
    IncompleteCholesky,
    /// CG with modified incomplete Cholesky, with the drop tolerance 0.001.
    ModifiedIncompleteCholesky,
    /// CG with algebraic multigrid.
    Multigrid,
    /// [`Chebyshev`] iteration without CG, for a mass matrix.
    Chebyshev {
        /// Bounds on the eigenvalues of the diagonally scaled matrix. Those of B hold for αI + B too.
        bounds: [f64; 2],
        /// The number of steps.
        steps: usize,
    },
    /// CG with your own positive definite preconditioner.
    Given(Arc<dyn Preconditioner + Send + Sync>),
}

impl InnerSolver {
    /// A fixed approximation of the inverse.
    pub(super) fn approximate(&self, matrix: &Csr) -> Result<Inverse> {
        let (size, matrix) = (matrix.height(), SparseMatrix(matrix.clone()));
        Ok(match self {
            Self::Exact => Arc::new(Factorization::cholesky(matrix)?),
            Self::IncompleteCholesky => Arc::new(IncompleteCholesky::new(matrix)?),
            Self::ModifiedIncompleteCholesky => Arc::new(IncompleteCholesky::modified(matrix, DROP_TOLERANCE)?),
            Self::Multigrid => Arc::new(Multigrid::new(matrix)?),
            Self::Chebyshev { bounds, steps } => Arc::new(Chebyshev::new(matrix, *bounds, *steps)?),
            Self::Given(given) => {
                crate::algebra::check_size("the inner preconditioner", given.size(), size)?;
                given.clone()
            }
        })
    }

    /// The whole inner solve.
    pub(super) fn inverse(&self, matrix: Csr, tolerance: f64) -> Result<Inverse> {
        let approximate = self.approximate(&matrix)?;
        if matches!(self, Self::Exact | Self::Chebyshev { .. }) {
            return Ok(approximate);
        }
        let norm = Norm::new([("inner", Gram::identity(matrix.height()))])?;
        Ok(Iterated::inverse(LinearMethod::Cg, matrix, Some(approximate), norm, tolerance))
    }
}

impl std::fmt::Debug for InnerSolver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Exact => "Exact",
            Self::IncompleteCholesky => "IncompleteCholesky",
            Self::ModifiedIncompleteCholesky => "ModifiedIncompleteCholesky",
            Self::Multigrid => "Multigrid",
            Self::Chebyshev { .. } => "Chebyshev",
            Self::Given(_) => "Given",
        })
    }
}

/// A Krylov solve as a preconditioner. Missing its tolerance is no error: the outer method judges the result.
pub(super) struct Iterated {
    matrix: SparseMatrix,
    preconditioner: Option<Inverse>,
    norm: Norm,
    solver: LinearSolver,
    /// Copies of it, with their workspaces.
    copies: Pool<LinearSolver>,
}

impl Iterated {
    /// Reduces the residual by `tolerance` in the dual of `norm`, which also preconditions if nothing else does; and in the
    /// Euclidean norm, as the dual one may hardly see what the outer method is left with.
    pub fn inverse(
        method: LinearMethod,
        matrix: Csr,
        preconditioner: Option<Inverse>,
        norm: Norm,
        tolerance: f64,
    ) -> Inverse {
        let solver = LinearSolver::new(method)
            .stop(Stop::dual_reduction(tolerance) & Stop::classic(tolerance))
            .max_iterations(MAX_ITERATIONS);
        Arc::new(Self { matrix: SparseMatrix(matrix), preconditioner, norm, solver, copies: Pool::default() })
    }
}

impl Preconditioner for Iterated {
    fn size(&self) -> usize {
        self.norm.size()
    }

    fn solve(&self, residual: &[f64], update: &mut [f64]) -> Result<()> {
        let system = self.preconditioner.iter().fold(System::new(&self.matrix), System::preconditioner);
        vector::clear(update);
        let mut solver = self.copies.lease(|| self.solver.clone());
        match &solver.solve_in_place(&system, &self.norm, residual, update, &mut Silent)?.outcome {
            Outcome::NotPositiveDefinite | Outcome::PreconditionerNotPositiveDefinite => Err(Error::Factorization(
                "an inner system of the HSS splitting, or its preconditioner, is not positive definite".into(),
            )),
            _ => Ok(()),
        }
    }
}

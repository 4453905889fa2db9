//! Newton-Krylov solvers for saddle-point problems that stop in the dual norm of the residual.
//!
//! Give the unknowns named blocks and a [`Norm`]. Errors are small in that norm when residuals are small in its dual,
//! so forcing terms and [`Stop`] rules use the dual norm, in total and block by block. A solve reports success only
//! after it has recomputed the residual.
//!
//! This finds the point of the unit circle nearest to (3, 4), from the conditions on its Lagrangian:
//!
//! ```
//! use dualstop::{Equations, Gram, NonlinearSolver, Norm, Stop};
//!
//! let norm = Norm::new([("point", Gram::identity(2)), ("multiplier", Gram::identity(1))])?;
//! let mut problem = Equations::new(norm, |x, f| {
//!     f[0] = x[0] - 3.0 + 2.0 * x[2] * x[0];
//!     f[1] = x[1] - 4.0 + 2.0 * x[2] * x[1];
//!     f[2] = x[0] * x[0] + x[1] * x[1] - 1.0;
//!     Ok(())
//! });
//! let rule = Stop::dual_reduction(1e-8) & Stop::block("multiplier", 1e-12);
//! let solution = NonlinearSolver::newton().stop(rule).solve(&mut problem, &[1.0, 1.0, 1.0])?;
//!
//! assert!(solution.report.outcome.is_converged(), "{}", solution.report.outcome);
//! assert!((solution.x[0] - 0.6).abs() < 1e-7);
//! # Ok::<(), dualstop::Error>(())
//! ```
//!
//! | To | Start with |
//! |---|---|
//! | solve a linear system | [`LinearSolver`], [`System`] |
//! | solve a nonlinear system | [`NonlinearSolver`], [`Equations`], [`Problem`] |
//! | choose the norm | [`Norm`], [`Gram`], [`Layout`], [`Units`] |
//! | say when to stop | [`Stop`], [`Forcing`], [`Outcome`], [`Observer`] |
//! | precondition | [`Multigrid`], [`Factorization`], [`Chebyshev`], [`IncompleteCholesky`], [`Hss`], [`BlockTriangular`], [`BlockDiagonal`] |
//! | use argmin, or minimise under constraints | the module `optimize`, with the default feature `argmin` |
//! | solve a PDE from a case file, or your own equations on a mesh | the module `case`, with the default feature `models` |

mod algebra;
mod error;
mod krylov;
mod nonlinear;
mod norm;
#[cfg(feature = "argmin")]
pub mod optimize;
mod precond;
mod stop;

#[cfg(feature = "models")]
pub mod case;
#[cfg(feature = "models")]
mod fem;
#[cfg(feature = "models")]
mod form;
#[cfg(feature = "models")]
mod io;
#[cfg(feature = "models")]
mod mesh;
#[cfg(feature = "models")]
mod models;
#[cfg(feature = "models")]
mod physics;
#[cfg(feature = "models")]
mod symbolic;

// The versions of the crates whose types appear in the interface.
#[cfg(feature = "argmin")]
pub use argmin;
#[cfg(feature = "mpi")]
pub use mpi;
pub use {ndarray, sprs};

#[cfg(feature = "mpi")]
pub use algebra::Mpi;
pub use algebra::{
    Communicator, Identity, Layout, Operator, Preconditioner, SparseMatrix, Transposed, WithTranspose, operator_fn,
    preconditioner_fn,
};
pub use error::{Error, Result};
pub use krylov::{LinearMethod, LinearReport, LinearSolution, LinearSolver, SharedSystem, System};
pub use nonlinear::{
    Continuation, DifferenceQuotient, Equations, ErrorEstimates, Globalization, NonlinearMethod, NonlinearReport,
    NonlinearSolution, NonlinearSolver, Problem, Request, SendEquations,
};
pub use norm::{Gram, Norm, Powers, ResidualNorms, Unit, Units};
pub use precond::{
    BlockDiagonal, BlockTriangular, Chebyshev, Factorization, Hss, HssOptions, IncompleteCholesky, InnerSolver,
    Multigrid, MultigridOptions, Regularization,
};
pub use stop::{Event, Forcing, ForcingNorm, Iteration, Linearization, Observer, Outcome, Silent, Step, Stop};

/// The manual's Rust blocks run as doctests.
#[cfg(doctest)]
mod manual {
    #[cfg(all(feature = "argmin", feature = "models"))]
    #[doc = include_str!("../docs/embedding.md")]
    struct Embedding;
    #[doc = include_str!("../docs/hss.md")]
    struct Hss;
    #[doc = include_str!("../docs/units.md")]
    struct Units;
}

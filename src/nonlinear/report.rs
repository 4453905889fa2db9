//! What a nonlinear solve returns.

use ndarray::Array1;

use crate::norm::ResidualNorms;
use crate::stop::{Outcome, Step};

/// How a nonlinear solve went.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct NonlinearReport {
    /// How it ended.
    pub outcome: Outcome,
    /// The number of unknowns on this process.
    pub unknowns: usize,
    /// The number of Picard or Newton steps.
    pub outer_iterations: usize,
    /// The Krylov iterations of all steps.
    pub inner_iterations: usize,
    /// The residual of the returned solution.
    pub residual: ResidualNorms,
    /// Under the balanced rule, the errors that it compared for the returned solution.
    pub estimates: Option<ErrorEstimates>,
    /// The wall time that the balanced rule's estimates took, coarser meshes included.
    pub(crate) estimate_seconds: f64,
    /// The solves on coarser meshes, coarsest first. Their work is not in this report's counts.
    pub coarser: Vec<NonlinearReport>,
    /// With continuation, the value of the parameter that the returned iterate solves the problem at: the target, or
    /// else the furthest that was reached. After an interruption on a coarser mesh, it is solved on that mesh only.
    pub parameter: Option<f64>,
    /// The start (with continuation, that of each stage) and every step.
    pub history: Vec<Step>,
}

/// The result of [`NonlinearSolver::solve`](crate::NonlinearSolver::solve).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NonlinearSolution {
    /// The last iterate; a solution if the report says so.
    pub x: Array1<f64>,
    /// How the solve went.
    pub report: NonlinearReport,
}

/// What the balanced rule compares, for each block in that block's norm.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ErrorEstimates {
    /// The problem's own estimate of its discretisation error.
    pub discretisation: Vec<f64>,
    /// The estimated distance from the iterate to the exact discrete solution.
    pub algebraic: Vec<f64>,
    /// The factor from the residual's dual norm to `algebraic`.
    pub stability: Vec<f64>,
}

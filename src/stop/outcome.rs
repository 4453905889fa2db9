//! How a solve ended.

use std::fmt;

use crate::algebra::Layout;
use crate::norm::{Fault, ResidualNorms};

/// How a solve ended. Whatever the outcome, the caller keeps the last finite iterate.
///
/// Its `Display` form is a sentence with the cause and, where there is one, a remedy.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Outcome {
    /// The stopping rule holds for the recomputed residual.
    Converged,
    /// The solve has not ended yet.
    #[default]
    Unfinished,
    /// The allowed number of iterations is used up.
    IterationLimit,
    /// Rounding errors keep the residual above what the rule asks.
    AccuracyExhausted,
    /// A Krylov method makes too little progress.
    Stagnated,
    /// An observer asked to stop.
    Interrupted,
    /// The right-hand side has a part along the null space, which no solution can meet.
    #[non_exhaustive]
    Incompatible {
        /// The dual norm of that part.
        part: f64,
    },
    /// A residual holds NaN or infinity.
    #[non_exhaustive]
    ResidualNotFinite {
        /// The first block that does.
        block: String,
    },
    /// The operator, the Jacobian or the preconditioner returned NaN or infinity.
    OperatorNotFinite,
    /// The preconditioner or the norm is not positive definite, and the method needs it to be.
    PreconditionerNotPositiveDefinite,
    /// The operator is not symmetric, and the method needs it to be.
    NotSymmetric,
    /// The operator is not positive definite, and the method needs it to be.
    NotPositiveDefinite,
    /// The symmetric part of the operator is not positive definite, as three-term GMRES needs it to be.
    SymmetricPartNotDefinite,
    /// The preconditioner is not the symmetric part of the operator, as three-term GMRES needs it to be.
    PreconditionerNotSymmetricPart,
    /// The active set keeps coming back, even with accurate, damped steps.
    Cycling,
    /// Continuation could not get beyond a value of its parameter. The iterate is the solution there.
    #[non_exhaustive]
    ContinuationStalled {
        /// The parameter's name.
        name: String,
        /// The furthest value at which the problem was solved.
        reached: f64,
    },
    /// The Jacobian or its preconditioner could not be factored.
    #[non_exhaustive]
    FactorizationFailed {
        /// Why not.
        cause: String,
    },
    /// No fraction of the correction reduces the residual.
    LineSearchFailed,
    /// The residual grows without bound under full steps.
    Diverged,
    /// The residual of a stationary iteration grows without bound.
    SplittingDiverged,
    /// The residual is small, but no solve could show that the error is small too.
    Unconfirmed,
}

impl Outcome {
    /// Whether this is [`Outcome::Converged`].
    pub fn is_converged(&self) -> bool {
        *self == Self::Converged
    }

    /// The variant's name in snake case, such as `iteration_limit`. Unlike the `Display` form, it never changes.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::Unfinished => "unfinished",
            Self::IterationLimit => "iteration_limit",
            Self::AccuracyExhausted => "accuracy_exhausted",
            Self::Stagnated => "stagnated",
            Self::Interrupted => "interrupted",
            Self::Incompatible { .. } => "incompatible",
            Self::ResidualNotFinite { .. } => "residual_not_finite",
            Self::OperatorNotFinite => "operator_not_finite",
            Self::PreconditionerNotPositiveDefinite => "preconditioner_not_positive_definite",
            Self::NotSymmetric => "not_symmetric",
            Self::NotPositiveDefinite => "not_positive_definite",
            Self::SymmetricPartNotDefinite => "symmetric_part_not_definite",
            Self::PreconditionerNotSymmetricPart => "preconditioner_not_symmetric_part",
            Self::Cycling => "cycling",
            Self::ContinuationStalled { .. } => "continuation_stalled",
            Self::FactorizationFailed { .. } => "factorization_failed",
            Self::LineSearchFailed => "line_search_failed",
            Self::Diverged => "diverged",
            Self::SplittingDiverged => "splitting_diverged",
            Self::Unconfirmed => "unconfirmed",
        }
    }

    /// Whether solving for the `rest` of a residual further could bring the whole, with its incompatible `part`,
    /// within a rule. Once the rest is a tenth of the part, the whole is within 0.5% of the part.
    pub(crate) fn may_yet_hold(part: f64, rest: f64) -> bool {
        rest > 0.1 * part
    }

    /// Turns the outcome for a residual without its `part` along the null space into that for the whole, given
    /// whether the rule `holds` for the whole. `rest` and `first` are the last and first dual norms without the part.
    pub(crate) fn for_whole_residual(self, holds: bool, part: f64, rest: f64, first: f64) -> Self {
        let real = part > 1e-14 * first;
        match self {
            _ if holds => Self::Converged,
            Self::Converged if real => Self::Incompatible { part },
            Self::Converged => Self::AccuracyExhausted,
            Self::AccuracyExhausted | Self::Stagnated | Self::LineSearchFailed if real && part > 1e3 * rest => {
                Self::Incompatible { part }
            }
            other => other,
        }
    }

    /// The outcome that a residual without a dual norm forces.
    pub(crate) fn of_fault(residual: &ResidualNorms, layout: &Layout) -> Option<Self> {
        residual.fault.map(|fault| match fault {
            Fault::NotFinite(block) => Self::ResidualNotFinite { block: layout.name(block).to_owned() },
            Fault::Indefinite(_) => Self::PreconditionerNotPositiveDefinite,
        })
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Converged => "the stopping rule holds for the recomputed residual",
            Self::Unfinished => "the solve has not ended",
            Self::IterationLimit => "the iteration limit was reached; raise it, or use a stronger preconditioner",
            Self::AccuracyExhausted => {
                "accuracy is exhausted: rounding errors keep the residual above the rule; loosen the tolerance"
            }
            Self::Stagnated => {
                "the linear solver makes too little progress; the matrix may be singular, or need a stronger \
                 preconditioner, a longer restart or more iterations"
            }
            Self::Interrupted => "the solve was interrupted",
            Self::Incompatible { part } => {
                return write!(
                    f,
                    "the right-hand side is incompatible: its part along the null space has dual norm {part:.3e}, \
                     which no solution can meet"
                );
            }
            Self::ResidualNotFinite { block } => {
                return write!(f, "the residual of block `{block}` is NaN or infinite; check the data and the start");
            }
            Self::OperatorNotFinite => "the matrix (the Jacobian) or its preconditioner gave NaN or infinity",
            Self::PreconditionerNotPositiveDefinite => {
                "the preconditioner is not positive definite; a norm must be, and so must the preconditioner of \
                 MINRES and CG (GMRES takes any)"
            }
            Self::NotSymmetric => "the matrix is not symmetric, as MINRES and CG require; use GMRES",
            Self::NotPositiveDefinite => "the matrix is not positive definite, as CG requires; use MINRES",
            Self::FactorizationFailed { cause } => {
                return write!(f, "the linearised problem cannot be solved: {cause}");
            }
            Self::SymmetricPartNotDefinite => {
                "the symmetric part of the matrix is not positive definite, as three-term GMRES requires; use Picard \
                 steps, or full GMRES"
            }
            Self::PreconditionerNotSymmetricPart => {
                "three-term GMRES needs the exact symmetric part of the matrix as its preconditioner; use full GMRES \
                 with any other"
            }
            Self::Cycling => {
                "the active set is cycling, even with damped steps; approach the penalty in stages, or start nearer \
                 the solution"
            }
            Self::ContinuationStalled { name, reached } => {
                return write!(
                    f,
                    "continuation solved the problem as far as {name} {reached:.4e}, and found no solution beyond; the \
                     branch of solutions may turn back there"
                );
            }
            Self::LineSearchFailed => {
                "the line search found no step that reduces the residual; there may be no solution near this start, \
                 the Jacobian may be wrong, or noise in the residual may hide further progress"
            }
            Self::SplittingDiverged => "the stationary iteration diverges; use GMRES with the same preconditioner",
            Self::Diverged => "the iteration diverges; start nearer the solution, or use a line search",
            Self::Unconfirmed => {
                "the residual is small, but the error could not be confirmed to be; the Jacobian is too ill-conditioned \
                 for the linear solver or for the rounding errors in the residual; give a stronger preconditioner, or \
                 a rule on the residual alone"
            }
        })
    }
}

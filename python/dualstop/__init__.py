"""Newton-Krylov solvers for saddle-point problems that stop in the dual norm of the residual."""

from ._cases import Case, Solution, solve_case
from ._linear import cg, gmres, minres, stationary
from ._minimize import MinimizeResult, minimize
from ._native import Forcing, Stop, __version__
from ._nonlinear import Continuation, solve
from ._norms import Gram, Norm
from ._preconditioners import (
    Preconditioner,
    Splitting,
    block_diagonal,
    block_triangular,
    chebyshev,
    cholesky,
    hss,
    incomplete_cholesky,
    lu,
    multigrid,
)
from ._results import ErrorEstimates, Iteration, LinearResult, NonlinearResult, Residual, Step

__all__ = [
    "Case",
    "Continuation",
    "ErrorEstimates",
    "Forcing",
    "Gram",
    "Iteration",
    "LinearResult",
    "MinimizeResult",
    "NonlinearResult",
    "Norm",
    "Preconditioner",
    "Residual",
    "Solution",
    "Splitting",
    "Step",
    "Stop",
    "__version__",
    "block_diagonal",
    "block_triangular",
    "cg",
    "chebyshev",
    "cholesky",
    "gmres",
    "hss",
    "incomplete_cholesky",
    "lu",
    "minimize",
    "minres",
    "multigrid",
    "solve",
    "solve_case",
    "stationary",
]

"""Newton-Krylov solvers for saddle-point problems that stop in the dual norm of the residual."""

from ._cases import solve_case
from ._linear import cg, gmres, minres
from ._native import Forcing, Stop, __version__
from ._nonlinear import solve
from ._norms import Gram, Norm
from ._preconditioners import (
    Preconditioner,
    block_diagonal,
    block_triangular,
    chebyshev,
    cholesky,
    incomplete_cholesky,
    lu,
    multigrid,
)
from ._results import ErrorEstimates, Iteration, LinearResult, NonlinearResult, Residual, Step

__all__ = [
    "ErrorEstimates",
    "Forcing",
    "Gram",
    "Iteration",
    "LinearResult",
    "NonlinearResult",
    "Norm",
    "Preconditioner",
    "Residual",
    "Step",
    "Stop",
    "__version__",
    "block_diagonal",
    "block_triangular",
    "cg",
    "chebyshev",
    "cholesky",
    "gmres",
    "incomplete_cholesky",
    "lu",
    "minres",
    "multigrid",
    "solve",
    "solve_case",
]

"""The library's preconditioners."""

from ._convert import Matrix, NativeOperator, Operator, count, entries, operator, square
from ._native import Gram, Map
from ._native import Norm as NativeNorm
from ._norms import Norm


class Preconditioner(NativeOperator):
    """An approximate inverse, for the argument `M` of our solvers or SciPy's. Apply it with `P @ r`."""


def multigrid(matrix: Matrix, *, sweeps: int = 1, cycles: int = 1) -> Preconditioner:
    """Smoothed-aggregation multigrid, for a matrix with a positive diagonal."""
    return Preconditioner(entries(matrix).multigrid(count(sweeps, "sweeps"), count(cycles, "cycles")))


def cholesky(matrix: Matrix) -> Preconditioner:
    """The exact inverse of a symmetric positive definite matrix."""
    return Preconditioner(entries(matrix).cholesky())


def lu(matrix: Matrix, *, norm: Norm | None = None) -> Preconditioner:
    """The exact inverse of a matrix that is regular, or singular only along the null vectors of `norm`."""
    return Preconditioner(entries(matrix).lu() if norm is None else norm._native.lu(entries(matrix)))


def incomplete_cholesky(matrix: Matrix, *, drop_tolerance: float | None = None) -> Preconditioner:
    """An incomplete factorisation, without fill unless `drop_tolerance` is given."""
    return Preconditioner(entries(matrix).incomplete_cholesky(drop_tolerance))


def chebyshev(matrix: Matrix, bounds: tuple[float, float], steps: int) -> Preconditioner:
    """Chebyshev iteration for a matrix A such as a mass matrix, given bounds on the eigenvalues of diag(A)⁻¹ A."""
    return Preconditioner(entries(matrix).chebyshev(bounds, count(steps, "steps")))


def block_diagonal(*inverses: Operator) -> Preconditioner:
    """diag(P1, P2, ...), from an approximate inverse for each block."""
    blocks = [square(inverse, f"block {i + 1} of the preconditioner") for i, inverse in enumerate(inverses)]
    norm = NativeNorm([str(i) for i in range(len(blocks))], [Gram(block, block, None) for block in blocks], None, None)
    return Preconditioner(norm.riesz_map())


def block_triangular(primal: Operator, coupling: Operator, schur: Operator) -> Preconditioner:
    """The inverse of [F G; 0 -S] for a matrix [F G; B -C], from F⁻¹, G and S⁻¹, where S is near C + B F⁻¹ G."""
    upper = operator(coupling, "the upper right block")
    rows, columns = upper.shape
    first, second = square(primal, "the primal inverse", rows), square(schur, "the Schur inverse", columns)
    return Preconditioner(Map.block_triangular(first, upper, second))

"""The library's preconditioners."""

from collections.abc import Callable
from typing import Any, Literal

from . import _complex, _native
from ._convert import Matrix, NativeOperator, Operator, count, entries, is_matrix, operator, square
from ._native import Gram, Map
from ._native import Norm as NativeNorm
from ._norms import Norm


class Preconditioner(NativeOperator):
    """An approximate inverse, for the argument `M` of our solvers or SciPy's. Apply it with `P @ r`."""


class Splitting(Preconditioner):
    """One of the HSS family, with the parameters that were given or found."""

    def __init__(self, native: Map, alpha: float, gamma: float | None) -> None:
        super().__init__(native)
        self.alpha, self.gamma = alpha, gamma


def _inverse(matrix: Matrix, make: Callable[[Map], Map]) -> Any:
    """A `Preconditioner`, or the like for a complex matrix."""
    if _complex.is_complex(matrix) and is_matrix(matrix):
        return _complex.ComplexOperator(make(entries(_complex.operator(matrix))))
    return Preconditioner(make(entries(matrix)))


def hss(
    primal: Matrix,
    coupling: Matrix,
    kind: Literal["hss", "phss", "rhss"] = "rhss",
    *,
    regularization: Literal["shifted", "plain", "diagonal"] = "shifted",
    matrix: Matrix | None = None,
    alpha: float | None = None,
    gamma: float | None = None,
    negated: bool = False,
    inner: str | tuple[str, str] = "exact",
    inner_tolerance: float = 0.01,
    stationary: bool = False,
) -> Splitting:
    """A splitting of [B E; Eᵀ 0], for `gmres` or `stationary`, from the definite `primal` B and the `coupling` E.

    regularization: for rhss, Q is gamma W - alpha I, gamma W, or gamma diag(W).
    matrix: that W, which is EᵀE by default; for phss, the stand-in for the Schur complement.
    alpha, gamma: chosen by trial if left out; for the `stationary` iteration if that is set.
    negated: the system is [B E; -Eᵀ 0].
    inner: for both inner systems or each: exact, incomplete-cholesky, modified-incomplete-cholesky or multigrid.
    """
    options = {
        "kind": kind,
        "regularization": regularization,
        "matrix": None if matrix is None else entries(matrix),
        "alpha": alpha,
        "gamma": gamma,
        "negated": negated,
        "inner": [inner] * 2 if isinstance(inner, str) else list(inner),
        "inner_tolerance": inner_tolerance,
        "stationary": stationary,
    }
    return Splitting(*_native.hss(entries(primal, "the primal block"), entries(coupling, "the coupling"), options))


def multigrid(matrix: Matrix, *, sweeps: int = 1, cycles: int = 1) -> Preconditioner:
    """Smoothed-aggregation multigrid, for a matrix with a positive diagonal."""
    return Preconditioner(entries(matrix).multigrid(count(sweeps, "sweeps"), count(cycles, "cycles")))


def cholesky(matrix: Matrix) -> Any:
    """The exact inverse of a symmetric positive definite matrix."""
    return _inverse(matrix, Map.cholesky)


def lu(matrix: Matrix, *, norm: Norm | None = None) -> Any:
    """The exact inverse of a matrix that is regular, or singular only along the null vectors of `norm`."""
    return _inverse(matrix, Map.lu if norm is None else norm._native.lu)


def incomplete_cholesky(matrix: Matrix, *, drop_tolerance: float | None = None) -> Any:
    """An incomplete factorisation, without fill unless `drop_tolerance` is given."""
    return _inverse(matrix, lambda own: own.incomplete_cholesky(drop_tolerance))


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

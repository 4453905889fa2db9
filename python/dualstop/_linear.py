"""MINRES, GMRES and conjugate gradients."""

from collections.abc import Callable, Sequence
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _complex
from ._convert import Operator, Vector, count, square, vector
from ._induced import induced_norm
from ._native import Krylov, Stop, solve_linear
from ._norms import Blocks, Norm, block_sizes, norm_for, team_for
from ._results import Iteration, LinearResult, Residual, listener, verdict
from ._team import collective


class Options(TypedDict, total=False):
    """The further keywords of the linear solvers; see `minres`."""

    atol: float
    stop: Stop | None
    maxiter: int | None
    norm: Norm | None
    null_vectors: Sequence[ArrayLike]
    callback: Callable[[Iteration], object] | None
    iterates: bool
    comm: Any


@collective
def minres(
    A: Operator,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    blocks: Blocks | None = None,
    M: Operator | None = None,
    rtol: float | None = None,
    **options: Unpack[Options],
) -> LinearResult:
    """Solves A x = b for a symmetric or Hermitian A, definite or not. The result unpacks as `x, info`.

    A: a sparse or dense matrix, a `LinearOperator`, or a function of a vector.
    x0: the start; zero by default.
    blocks: the sizes of the blocks, in a list or by name.
    M: a symmetric positive definite approximation of the inverse. Without `norm`, the dual norm is sqrt(r M r).
    rtol, atol: stop once the residual's dual norm is at most `rtol` (1e-8) times that of b, or at most `atol` (0).
    stop: a `Stop` rule in their place.
    maxiter: the most iterations; 10,000 by default.
    norm: a `Norm`, which also preconditions unless M is given.
    null_vectors: null vectors of A and its transpose.
    callback: receives each `Iteration`, with x if `iterates` is set, and stops the solve by returning True.
    comm: an mpi4py communicator. Vectors and block sizes are then this rank's share.
    """
    return _solve("minres", None, A, b, x0, blocks, M, rtol, options)


@collective
def cg(
    A: Operator,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    blocks: Blocks | None = None,
    M: Operator | None = None,
    rtol: float | None = None,
    **options: Unpack[Options],
) -> LinearResult:
    """Solves A x = b for a symmetric positive definite A. The arguments are those of `minres`."""
    return _solve("cg", None, A, b, x0, blocks, M, rtol, options)


@collective
def gmres(
    A: Operator,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    blocks: Blocks | None = None,
    M: Operator | None = None,
    rtol: float | None = None,
    restart: int = 200,
    **options: Unpack[Options],
) -> LinearResult:
    """Solves A x = b for any A, by flexible GMRES. The arguments are those of `minres`.

    M may be anything and defines no norm: without `norm`, the dual norm is the Euclidean one.
    """
    return _solve("gmres", restart, A, b, x0, blocks, M, rtol, options)


@collective
def stationary(
    A: Operator,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    blocks: Blocks | None = None,
    M: Operator | None = None,
    rtol: float | None = None,
    **options: Unpack[Options],
) -> LinearResult:
    """Repeats x += M (b - A x), as suits the splittings of `hss`. The arguments are those of `gmres`."""
    return _solve("stationary", None, A, b, x0, blocks, M, rtol, options)


def _solve(
    method: str,
    restart: int | None,
    A: Operator,
    b: ArrayLike,
    x0: ArrayLike | None,
    blocks: Blocks | None,
    M: Operator | None,
    rtol: float | None,
    options: Options,
) -> LinearResult:
    if unknown := sorted(options.keys() - Options.__annotations__.keys()):
        raise TypeError(f"{method}() got an unexpected keyword argument {unknown[0]!r}")
    norm, null_vectors, maxiter = options.get("norm"), options.get("null_vectors", ()), options.get("maxiter")
    team = team_for(norm, options.get("comm"))
    with team.together():
        if options.get("stop") is not None and (rtol is not None or "atol" in options):
            raise ValueError("give either `rtol` and `atol`, or `stop`")
        if is_complex := _complex.is_complex(A, b, x0, M):
            A, M = (None if own is None else _complex.operator(own) for own in (A, M))
            b, x0 = _complex.split(b), None if x0 is None else _complex.split(x0)
            blocks, null_vectors = _complex.blocks(blocks), _complex.null_vectors(null_vectors)
        b = vector(b, "b")
        x = np.zeros(b.size) if x0 is None else vector(x0, "x0", b.size).copy()
        matrix = square(A, "A", b.size)
        inverse = None if M is None else square(M, "M", b.size)
        sizes = block_sizes(blocks, b.size)
        limit = 10_000 if maxiter is None else count(maxiter, "maxiter")
        krylov = Krylov(method, limit, None if restart is None else count(restart, "restart"))
    if norm is None and inverse is not None and method in ("minres", "cg"):
        norm, inverse = induced_norm(inverse, sizes, null_vectors, team), None
    else:
        norm = norm_for(b.size, norm, blocks, null_vectors, team)
    if (stop := options.get("stop")) is None:
        stop = Stop.dual_reduction(1e-8 if rtol is None else rtol) | Stop.absolute(options.get("atol", 0.0))

    team, names = norm._team, norm.names

    def event(row: Any, at: Vector | None = None) -> Iteration:
        return Iteration._of(names, row, _complex.joined(at) if is_complex and at is not None else at)

    watch = listener(options.get("callback"), event, team), team.any(options.get("iterates", False))
    with team.working():
        report = solve_linear(krylov, stop, (matrix, inverse), norm._native, b, x, watch)
    outcome, reason, _, iterations, last, history = report
    return LinearResult(
        _complex.joined(x) if is_complex else x,
        *verdict(outcome, reason),
        Residual._of(norm.names, last),
        iterations,
        list(map(event, history)),
    )

"""Inexact Newton and Picard iterations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _complex
from ._convert import Operator, Vector, checked, count, square, vector
from ._native import Forcing, Krylov, Map, Stop, solve_nonlinear
from ._norms import Blocks, Norm, norm_for, team_for
from ._results import ErrorEstimates, NonlinearResult, Residual, Step, listener, verdict
from ._team import collective


@dataclass(frozen=True)
class Continuation:
    """A path from an `easy` value of a parameter to the `target`. All functions then receive the value after x.

    The target is tried first, unless `always` is set. `first_step` is a fraction of the path.
    """

    easy: float
    target: float
    name: str = "the parameter"
    first_step: float = 0.25
    always: bool = False


@collective
def solve(
    residual: Callable[..., ArrayLike],
    x0: ArrayLike,
    jacobian: Callable[..., Operator] | None = None,
    *,
    args: Any = (),
    continuation: Continuation | None = None,
    picard: Callable[..., Operator] | None = None,
    M: Operator | None = None,
    blocks: Blocks | None = None,
    norm: Norm | None = None,
    null_vectors: Sequence[ArrayLike] = (),
    rtol: float | None = None,
    stop: Stop | None = None,
    forcing: Forcing | None = None,
    method: Literal["newton", "picard", "picard-newton"] | None = None,
    linear: Literal["gmres", "minres", "cg"] = "gmres",
    maxiter: int = 200,
    inner_maxiter: int = 2000,
    restart: int = 200,
    line_search: bool | None = None,
    globalization: Literal["auto", "line-search", "trust-region"] = "auto",
    anderson: int = 0,
    error_estimate: Callable[..., ArrayLike] | None = None,
    callback: Callable[[Step], object] | None = None,
    comm: Any = None,
) -> NonlinearResult:
    """Solves residual(x) = 0 from x0. Outside its domain, the residual should return NaN.

    x0: real or complex, and of any shape, which the functions then receive and the result has. Operators act on it
        flattened.
    args: further arguments of all functions.
    continuation: reaches a hard problem through easier ones.
    jacobian: returns the derivative at x as any operator, or a tuple of that and its preconditioner. Without it,
        differences of the residual stand in.
    picard: the same for the operator with frozen coefficients. With both, Picard steps come first by default.
    M: the preconditioner of steps that bring none. Without it the norm preconditions. With neither, the solver
        scales the equations and chooses a preconditioner itself.
    blocks, norm, null_vectors, comm: as for `minres`. The default norm is Euclidean.
    rtol: the error allowed in x, relative to x; 1e-7 by default. It is short for `stop=Stop.correction(rtol)`.
    stop: a `Stop` rule in its place, which is taken literally.
    forcing: the reduction asked of each linear solve; `Forcing.dembo(0.1, 0.5)` by default.
    linear, inner_maxiter, restart: the Krylov method and its limits in one step.
    line_search: gives all steps a line search, or none. By default Picard steps have none.
    globalization: what keeps Newton steps safe. "auto" is a line search, and a trust region once that fails.
    anderson: the number of earlier steps by which Picard steps are accelerated.
    error_estimate: returns each block's discretisation error at x. The default rule is then `Stop.balanced()`, and
        the result has its `estimates`.
    callback: receives each `Step`, and stops the solve by returning True.
    """
    team = team_for(norm, comm)
    with team.together():
        shape, is_complex = np.shape(x0), _complex.is_complex(x0)
        # A column counts as a vector.
        shape = shape if len(shape) > 1 and shape[1:] != (1,) else (-1,)
        x = _complex.split(x0) if is_complex else vector(np.reshape(x0, -1), "x0").copy()
        in_real_form = _complex.operator if is_complex else lambda own: own
        if is_complex:
            blocks, null_vectors = _complex.blocks(blocks), _complex.null_vectors(null_vectors)
        fixed = None if M is None else square(in_real_form(M), "M", x.size)
        krylov = Krylov(linear, count(inner_maxiter, "inner_maxiter"), count(restart, "restart"))
        if rtol is not None and stop is not None:
            raise ValueError("give either `rtol` or `stop`")
        if method in ("picard", "picard-newton") and picard is None:
            raise ValueError(f"the method {method} needs the argument `picard`")
        for name, function in (("jacobian", jacobian), ("picard", picard)):
            if function is not None and not callable(function):
                raise TypeError(f"{name} must be a function that returns the operator at x")
    norm = norm_for(x.size, norm, blocks, null_vectors, team)
    team = norm._team

    parameter, args = (
        [] if continuation is None else [continuation.target],
        args if isinstance(args, tuple) else (args,),
    )

    def shaped(at: Vector) -> Any:
        return (_complex.joined(at) if is_complex else at).reshape(shape)

    def call(function: Callable[..., Any], at: Vector) -> Any:
        return function(shaped(at), *parameter, *args)

    def values(at: Vector) -> Any:
        own = call(residual, at)
        return _complex.split(own) if is_complex else own if shape == (-1,) else np.reshape(own, -1)

    def linearize(at: Vector, frozen: bool) -> tuple[Map | None, Map | None]:
        function = picard if frozen else jacobian
        if function is None:
            return None, fixed
        with team.together():
            given = call(function, at)
            matrix, inverse = given if isinstance(given, tuple) else (given, None)
            own = fixed if inverse is None else square(in_real_form(inverse), "the Jacobian's preconditioner", x.size)
            system = square(in_real_form(matrix), "the Jacobian", x.size), own
        return system

    if rtol is not None:
        stop = Stop.correction(rtol)
    elif stop is None and error_estimate is not None:
        stop = Stop.balanced()
    estimate = error_estimate and checked(partial(call, error_estimate), "the error estimate", len(norm.names))
    functions = {
        "residual": checked(values, "the residual", x.size),
        "linearize": linearize,
        "error_estimate": estimate,
        "set_parameter": partial(parameter.__setitem__, 0),
    }
    path = continuation
    options = {
        "continuation": path and (path.name, path.easy, path.target, path.first_step, path.always),
        "method": method or ("newton" if picard is None else "picard" if jacobian is None else "picard-newton"),
        "stop": stop,
        "forcing": forcing,
        "maxiter": count(maxiter, "maxiter"),
        "line_search": line_search,
        "globalization": globalization,
        "anderson": count(anderson, "anderson"),
    }
    names = norm.names

    def event(row: Any, at: Vector | None = None) -> Step:
        return Step._of(names, row, None if at is None else shaped(at))

    with team.working():
        report, errors, reached = solve_nonlinear(
            krylov, functions, options, norm._native, x, listener(callback, event, team)
        )
    outcome, reason, outer, inner, last, history = report
    estimates = None if errors is None else ErrorEstimates(*(dict(zip(norm.names, own, strict=True)) for own in errors))
    steps = list(map(event, history))
    return NonlinearResult(
        shaped(x), *verdict(outcome, reason), Residual._of(norm.names, last), outer, inner, steps, estimates, reached
    )

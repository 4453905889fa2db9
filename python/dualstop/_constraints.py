"""SciPy's ways to state bounds and constraints."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ._convert import Vector, real
from ._differences import jacobian


def flat(values: ArrayLike, what: str) -> Vector:
    return real(values, what).reshape(-1)


def _pair(lower: ArrayLike, upper: ArrayLike, size: int, what: str) -> Vector:
    ends = [flat(end, what) for end in (lower, upper)]
    if any(end.size not in (1, size) for end in ends):
        raise ValueError(f"{what} have {ends[0].size} and {ends[1].size} entries, where {size} are needed")
    return np.array([np.broadcast_to(end, size) for end in ends])


def bounds_of(given: Any, size: int) -> Vector:
    """The lower and the upper bounds, from a `Bounds` or from a pair for each unknown."""
    if given is None:
        return _pair(-np.inf, np.inf, size, "the bounds")
    if hasattr(given, "lb"):
        return _pair(given.lb, given.ub, size, "the bounds")
    pairs = [(-np.inf if lower is None else lower, np.inf if upper is None else upper) for lower, upper in given]
    return _pair([pair[0] for pair in pairs], [pair[1] for pair in pairs], size, "the bounds")


@dataclass(frozen=True)
class Constraint:
    """Functions of the flat unknowns. `hessian` also takes the multipliers, and is None if that needs differences."""

    values: Callable[[Vector], Vector]
    jacobian: Callable[[Vector], Any]
    hessian: Callable[[Vector, Vector], Any] | None
    limits: Vector
    is_exact: bool


def constraint_of(given: Any, start: Vector, shape: tuple[int, ...], bounds: Vector) -> Constraint:
    if hasattr(given, "A"):
        matrix, size = scipy.sparse.csr_matrix(given.A), start.size
        if matrix.shape[1] != size:
            raise ValueError(f"a linear constraint has {matrix.shape[1]} columns, but there are {size} unknowns")
        limits = _pair(given.lb, given.ub, matrix.shape[0], "a constraint's bounds")
        return Constraint(
            matrix.dot, lambda x: matrix, lambda x, v: scipy.sparse.csr_matrix((size, size)), limits, True
        )
    if isinstance(given, Mapping):
        if given.get("type") not in ("eq", "ineq") or "fun" not in given:
            raise ValueError('a constraint\'s dictionary needs a `fun`, and the `type` "eq" or "ineq"')
        fun, jac, hess, args = given["fun"], given.get("jac"), None, given.get("args", ())
        lower, upper = 0.0, 0.0 if given["type"] == "eq" else np.inf
    elif hasattr(given, "fun"):
        fun, jac, hess, args, lower, upper = given.fun, given.jac, given.hess, (), given.lb, given.ub
    else:
        raise TypeError(
            f"a constraint must be a NonlinearConstraint, a LinearConstraint or a dictionary, not {given!r}"
        )

    def values(x: Vector) -> Vector:
        return flat(fun(x.reshape(shape).copy(), *args), "a constraint's value")

    count = values(start).size

    def slopes(x: Vector) -> Any:
        if not callable(jac):
            return jacobian(values, x, bounds)
        own = jac(x.reshape(shape).copy(), *args)
        if (size := own.shape[0] * own.shape[1] if scipy.sparse.issparse(own) else np.size(own)) != count * x.size:
            raise ValueError(f"a constraint's Jacobian has {size} entries, where {count} by {x.size} are needed")
        return own if scipy.sparse.issparse(own) else real(own, "a constraint's Jacobian").reshape(count, x.size)

    hessian = (lambda x, v: hess(x.reshape(shape).copy(), v.copy())) if callable(hess) else None
    return Constraint(values, slopes, hessian, _pair(lower, upper, count, "a constraint's bounds"), callable(jac))

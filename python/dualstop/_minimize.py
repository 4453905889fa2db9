"""Minimisation under bounds and constraints."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _differences, _native
from ._constraints import Constraint, bounds_of, constraint_of, flat
from ._convert import Vector, checked, count, real, square
from ._norms import Gram, Norm
from ._results import Step, listener, verdict

#: Up to this many unknowns, a Hessian by differences is formed once a step, and not product by product.
DENSE = 100


@dataclass(frozen=True)
class MinimizeResult:
    """The last iterate `x` with its objective `fun`, and an array of `multipliers` for each constraint."""

    x: Vector = field(repr=False)
    converged: bool
    outcome: str
    reason: str
    fun: float
    optimality: float
    feasibility: float
    multipliers: list[Vector] = field(repr=False)
    outer_iterations: int
    inner_iterations: int
    history: list[Step] = field(repr=False)

    success = property(lambda self: self.converged)
    message = property(lambda self: self.reason)
    nit = property(lambda self: self.outer_iterations)


@dataclass(frozen=True)
class _Lagrangian:
    """Its vectors hold the unknowns, and then the multipliers of each constraint."""

    gradient: Callable[[Vector], Vector]
    hessian: Callable[[Vector], Any] | None
    constraints: list[Constraint]
    bounds: Vector
    is_exact: bool
    #: The objective is divided by it.
    scale: float = 1.0

    def scale_at(self, x: Vector) -> float:
        """The factor that brings the gradient, or its change over a distance like x, between 1 and 100."""
        noise = np.random.default_rng(0).standard_normal(x.size)
        here, near = self.gradient(x), np.clip(x + 1e-3 * noise * np.maximum(abs(x), 1.0), *(self.bounds + x) / 2)
        size = float(np.fmax(np.linalg.norm(here), 1e3 * np.linalg.norm(self.gradient(near) - here)))
        return max(min(size, 1.0), size / 100) if 0 < size < np.inf else 1.0

    def parts(self, whole: Vector) -> list[Vector]:
        sizes = [self.bounds.shape[1], *(own.limits.shape[1] for own in self.constraints)]
        return [whole[start:end] for start, end in pairwise(accumulate(sizes, initial=0))]

    def residual(self, whole: Vector) -> Vector:
        x, *multipliers = self.parts(whole)
        pulls = (own.jacobian(x).T @ weights for own, weights in zip(self.constraints, multipliers, strict=True))
        return np.concatenate([sum(pulls, self.gradient(x) / self.scale), *(own.values(x) for own in self.constraints)])

    def curvatures(self, x: Vector, multipliers: list[Vector]) -> list[Callable[[Vector], Vector]]:
        """Products that add up to the Hessian's. What has no second derivatives gets differences of the first."""
        pairs = list(zip(self.constraints, multipliers, strict=True))
        given = [own.hessian(x, weights) for own, weights in pairs if own.hessian]
        products: list[Callable[[Vector], Vector]] = [square(own, "a Hessian", x.size).matvec for own in given]
        if self.hessian:
            objective = square(self.hessian(x), "the Hessian", x.size)
            products.append(lambda v: objective.matvec(v) / self.scale)
        rest = [(own, weights) for own, weights in pairs if not own.hessian]
        if self.hessian and not rest:
            return products

        def slopes(at: Vector) -> Vector:
            own = np.zeros(x.size) if self.hessian else self.gradient(at) / self.scale
            return sum((other.jacobian(at).T @ weights for other, weights in rest), own)

        step = _differences.STEP if self.is_exact else 1e-4
        if x.size <= DENSE or not self.is_exact:
            matrix = _differences.jacobian(slopes, x, self.bounds, step)
            free = self.bounds[0] < self.bounds[1]
            return [*products, (np.outer(free, free) * (matrix + matrix.T) / 2).dot]
        here = slopes(x)

        def product(v: Vector) -> Vector:
            size = 1e-8 * max(np.abs(x).max(), 1.0) / max(np.abs(v).max(), 1e-300)
            # The entries that would leave their bounds are moved the other way.
            back = np.where((x + size * v < self.bounds[0]) | (x + size * v > self.bounds[1]), v, 0.0)
            behind = slopes(np.clip(x - size * back, *self.bounds)) if back.any() else here
            return np.asarray((slopes(x + size * (v - back)) - behind) / size)

        return [*products, product]

    def linearize(self, whole: Vector, _: bool) -> tuple[_native.Map, None]:
        x, *multipliers = self.parts(whole)
        curvatures, jacobians = self.curvatures(x, multipliers), [own.jacobian(x) for own in self.constraints]

        def product(update: Vector) -> Vector:
            step, *changes = self.parts(update)
            terms = [own(step) for own in curvatures] + [own.T @ v for own, v in zip(jacobians, changes, strict=True)]
            return np.concatenate([np.sum(terms, axis=0), *(own @ step for own in jacobians)])

        return square(product, "the KKT matrix", whole.size), None


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Sequence[Any] = (),
    *,
    jac: Callable[..., ArrayLike] | bool | None = None,
    hess: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    maxiter: int = 500,
    callback: Callable[[Step], object] | None = None,
) -> MinimizeResult:
    """Finds a local minimum of fun(x, *args) from x0, by Newton's method with a barrier.

    jac: returns the gradient; True if `fun` returns it too. Without it, differences stand in.
    hess: returns the Hessian as any operator. Without it, differences of the gradient stand in.
    bounds: SciPy's `Bounds`, or a pair for each unknown. No function is called outside them.
    constraints: one or several of SciPy's `NonlinearConstraint`, `LinearConstraint` or dictionaries.
    tol: the norm allowed for the constraints' error and for the Lagrangian's gradient; 1e-8 by default, and 1e-6
        with differences. The objective is first scaled so that its gradient's typical size is from 1 to 100.
    callback: receives each `Step`, and stops the solve by returning True.
    """
    start, args = real(x0, "x0"), args if isinstance(args, tuple) else (args,)
    shape, box = start.shape or (1,), bounds_of(bounds, start.size)
    if not (box[0] <= box[1]).all():
        raise ValueError(f"the bounds of entry {np.argmin(box[0] <= box[1])} cross, or are NaN")
    # The solver starts a little inside the bounds, where more functions are smooth.
    margin = 0.01 * np.where(np.isfinite(box), np.minimum(np.maximum(abs(box), 1.0), box[1] - box[0]), 0.0)
    x = np.clip(start.reshape(-1), box[0] + margin[0], box[1] - margin[1])

    def call(function: Callable[..., Any], at: Vector) -> Any:
        return function(at.reshape(shape).copy(), *args)

    objective = checked(lambda at: call(fun, at)[0] if jac is True else call(fun, at), "the objective", 1)

    def slopes(at: Vector) -> Vector:
        if jac is True or callable(jac):
            return flat(call(jac, at) if callable(jac) else call(fun, at)[1], "the gradient")
        return _differences.jacobian(objective, at, box).reshape(-1)

    listed = constraints if isinstance(constraints, list | tuple) else [] if constraints is None else [constraints]
    each = [constraint_of(own, x, shape, box) for own in listed]
    is_exact = (jac is True or callable(jac)) and all(own.is_exact for own in each)
    hessian = partial(call, hess) if callable(hess) else None
    lagrangian = _Lagrangian(checked(slopes, "the gradient", x.size), hessian, each, box, is_exact)
    limits = np.hstack([np.empty((2, 0)), *(own.limits for own in each)])
    whole = np.concatenate([x, np.zeros(limits.shape[1])])
    norm = Norm({"x": Gram.identity(x.size), "constraints": Gram.identity(limits.shape[1])})

    tol = (1e-8 if is_exact else 1e-6) if tol is None else tol

    def descend(scale: float, steps: int) -> tuple[str, str, list[float], int, list[Any]]:
        """Moves `whole`, with the objective divided by `scale`."""
        own = replace(lagrangian, scale=scale)
        functions: dict[str, Any] = dict.fromkeys(["error_estimate", "set_parameter"])
        functions |= {"residual": checked(own.residual, "the constraints", whole.size), "linearize": own.linearize}
        options = {
            "objective": lambda at: objective(at[: x.size]) / scale,
            "bounds": box.tolist(),
            "limits": limits.tolist(),
            "tolerances": [tol, tol],
            "maxiter": steps,
        }
        return _native.minimize(functions, options, norm._native, whole, listener(callback, event, norm._team))

    def event(row: Any, at: Vector | None = None) -> Step:
        step = Step._of(norm.names, row)
        return replace(step, number=step.number + done, x=None if at is None else at[: x.size].reshape(shape))

    history: list[Step] = []
    scale, done, inner = lagrangian.scale_at(x), 0, 0
    while True:
        outcome, reason, (value, optimality, feasibility), spent, rows = descend(
            scale, count(maxiter, "maxiter") - done
        )
        history, inner = history + [event(row) for row in rows[bool(history) :]], inner + spent
        found, *multipliers = lagrangian.parts(whole)
        done, multipliers = len(history) - 1, [scale * own for own in multipliers]
        # A start on a steep slope makes the tolerance too loose.
        if outcome != "converged" or (nearer := lagrangian.scale_at(found)) > 0.1 * scale:
            break
        scale, whole[x.size :] = nearer, 0.0
    ending, fitted = verdict(outcome, reason), found.reshape(shape)
    return MinimizeResult(
        fitted, *ending, scale * value, scale * optimality, feasibility, multipliers, done, inner, history
    )

"""dualstop's outer loop as a solver type for PETSc: `-snes_type python -snes_python_type dualstop.petsc.SNES`."""

import atexit
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from petsc4py import PETSc

from ._convert import Vector
from ._native import Forcing, Stop
from ._nonlinear import solve
from ._norms import Gram, Norm
from ._results import NonlinearResult, Step

__all__ = ["SNES", "set_blocks"]

_Reason = PETSc.SNES.ConvergedReason
_RULES = {
    "classic": Stop.classic,
    "dual-reduction": Stop.dual_reduction,
    "dual": Stop.dual,
    "correction": Stop.correction,
}
_FAILURES = {
    "iteration_limit": _Reason.DIVERGED_MAX_IT,
    "residual_not_finite": _Reason.DIVERGED_FNORM_NAN,
    "diverged": _Reason.DIVERGED_DTOL,
    "line_search_failed": _Reason.DIVERGED_LINE_SEARCH,
    "accuracy_exhausted": _Reason.DIVERGED_LINE_SEARCH,
    "unconfirmed": _Reason.DIVERGED_LOCAL_MIN,
}

#: The solvers of this type that may still be in use.
_solvers: list[Any] = []


@atexit.register
def _release() -> None:
    """PETSc destroys what is left only after Python has ended, and a solver written in Python would then crash."""
    for snes in _solvers:
        snes.setType("newtonls")
    _solvers.clear()
    if hasattr(PETSc, "garbage_cleanup") and not PETSc.Sys.isFinalized():
        PETSc.garbage_cleanup()


def set_blocks(snes: Any, blocks: Mapping[str, Any], grams: Mapping[str, Any] | None = None) -> None:
    """Names the blocks of the unknowns, each by the `IS` of this rank's entries, and gives some of them Gram matrices.

    A Gram matrix has its rows in the order of its `IS`. It is inverted by one application of a preconditioner with the
    options prefix `dualstop_NAME_`, which is algebraic multigrid by default. Other solver types ignore all this.
    """
    if unknown := sorted((grams or {}).keys() - blocks.keys()):
        raise ValueError(f"there is a Gram matrix for `{unknown[0]}`, but no such block")
    snes.setAttr("dualstop", (dict(blocks), dict(grams or {})))


def _on_arrays(action: Callable[[Any, Any], object], source: Any, target: Any) -> Callable[[Vector], Vector]:
    def apply(values: Vector) -> Vector:
        source.array = values
        action(source, target)
        return np.array(target.array_r)

    return apply


def _gram(matrix: Any, order: Any, prefix: str) -> Gram:
    """`order` sorts the matrix's rows as the unknowns are."""
    inverse = PETSc.PC().create(matrix.comm)
    inverse.setOptionsPrefix(prefix)
    inverse.setType("hypre" if PETSc.Sys.hasExternalPackage("hypre") else "gamg")
    inverse.setOperators(matrix)
    inverse.setFromOptions()
    inverse.setUp()
    back = np.argsort(order)

    def in_order(action: Callable[[Any, Any], object]) -> Callable[[Vector], Vector]:
        apply = _on_arrays(action, *matrix.createVecs())
        return lambda values: apply(values[back])[order]

    return Gram(
        in_order(matrix.mult), in_order(inverse.apply), size=order.size, diagonal=matrix.getDiagonal().array_r[order]
    )


def _norm(snes: Any, x: Any, comm: Any) -> tuple[Norm, bool]:
    """The norm, and whether it has a Gram matrix."""
    jacobian, (first, end) = snes.getJacobian()[0], x.getOwnershipRange()
    blocks, matrices = snes.getAttr("dualstop") or ({}, {})
    if not blocks and jacobian.getType() == "nest":
        blocks = {f"block{number + 1}": own for number, own in enumerate(jacobian.getNestISs()[0])}
    rows = {name: own.getIndices() - first for name, own in blocks.items()} or {"all": np.arange(end - first)}
    every = np.concatenate(list(rows.values()))
    is_bad = not np.array_equal(np.sort(every), np.arange(end - first))
    is_bad |= any(own.getLocalSize() != (rows[name].size,) * 2 for name, own in matrices.items())
    if is_bad if comm is None else comm.allreduce(is_bad):
        raise ValueError("the blocks must hold each of a rank's unknowns once, and a Gram matrix must match its block")
    labels, grams = np.empty(end - first, int), {}
    for number, (name, own) in enumerate(rows.items()):
        labels[own], prefix = number, f"{snes.getOptionsPrefix() or ''}dualstop_{name}_"
        grams[name] = _gram(matrices[name], np.argsort(own), prefix) if name in matrices else Gram.identity(own.size)
    space = jacobian.getNullSpace()
    null = (
        [np.array(own.array_r) for own in space.getVecs()] + [np.ones(end - first)] * space.hasConstant()
        if space
        else []
    )
    return Norm(grams, labels=labels, null_vectors=null, comm=comm), bool(matrices)


class SNES:
    """The context of the solver type. After a solve, `snes.getPythonContext().result` has all its details."""

    def __init__(self) -> None:
        self.result: NonlinearResult | None = None

    def create(self, snes: Any) -> None:
        _solvers[:] = [*(own for own in _solvers if own.refcount > 1), snes]

    def view(self, snes: Any, viewer: Any) -> None:
        if self.result is not None and viewer.getType() == "ascii":
            viewer.printfASCII(f"  dualstop: {self.result.inner_iterations} GMRES iterations; {self.result.reason}\n")

    def solve(self, snes: Any, _: Any, x: Any) -> None:
        options, ksp = PETSc.Options(f"{snes.getOptionsPrefix() or ''}snes_dualstop_"), snes.getKSP()
        rtol, atol, _, limit = snes.getTolerances()
        comm = snes.comm.tompi4py() if snes.comm.size > 1 else None
        (matrix, approximation, _), f = snes.getJacobian(), snes.getFunction()[0]
        norm, has_grams = _norm(snes, x, comm)
        rule = options.getString("stop", "dual-reduction" if has_grams else "classic")
        if rule not in _RULES:
            raise ValueError(f"there is no rule `{rule}` for -snes_dualstop_stop; use {', '.join(_RULES)}")
        work = x.duplicate(), f.duplicate()
        residual, is_spent = _on_arrays(snes.computeFunction, x, f), False

        def jacobian(values: Vector) -> tuple[Any, Any]:
            x.array = values
            snes.computeJacobian(x, matrix, approximation)
            ksp.setOperators(matrix, approximation)
            ksp.setUp()
            return _on_arrays(matrix.mult, *work), _on_arrays(ksp.getPC().apply, *work[::-1])

        def monitor(step: Step) -> bool:
            nonlocal is_spent
            size, x.array = step.residual.euclidean if rule == "classic" else step.residual.dual, step.x
            snes.setIterationNumber(step.number)
            snes.setFunctionNorm(size)
            ksp.setIterationNumber(step.inner_iterations)
            snes.logConvergenceHistory(size, step.inner_iterations)
            snes.monitor(step.number, size)
            is_spent = 0 <= snes.getMaxFunctionEvaluations() <= snes.getFunctionEvaluations()
            return bool(is_spent)

        self.result = result = solve(
            residual,
            np.array(x.array_r),
            jacobian,
            norm=norm,
            stop=_RULES[rule](options.getReal("tolerance", rtol)) | Stop.absolute(atol),
            forcing=Forcing.dembo(options.getReal("forcing_c", 0.1), options.getReal("forcing_q", 0.5)),
            maxiter=limit,
            inner_maxiter=ksp.getTolerances()[3],
            restart=options.getInt("restart", 200),
            globalization="line-search",
            callback=monitor,
        )
        residual(result.x)
        ksp.setIterationNumber(result.inner_iterations)
        if result.converged:
            reason = _Reason.CONVERGED_FNORM_ABS if result.residual.dual <= atol else _Reason.CONVERGED_FNORM_RELATIVE
        else:
            reason = (
                _Reason.DIVERGED_FUNCTION_COUNT
                if is_spent
                else _FAILURES.get(result.outcome, _Reason.DIVERGED_LINEAR_SOLVE)
            )
        snes.setConvergedReason(reason)

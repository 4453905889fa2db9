"""What the solvers return, and what they tell callbacks."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._convert import Vector
from ._team import Team

if TYPE_CHECKING:
    from ._native import _Listener, _Measured, _Row

T = TypeVar("T")


@dataclass(frozen=True)
class Residual:
    """The norms of one residual. `blocks` holds each block's dual norm by name.

    They are `extrapolated` in iterations where a method with a preconditioner other than the norm did not measure.
    """

    dual: float
    euclidean: float
    blocks: dict[str, float]
    extrapolated: bool

    @classmethod
    def _of(cls, names: Sequence[str], measured: _Measured) -> Self:
        dual, euclidean, blocks, extrapolated = measured
        return cls(dual, euclidean, dict(zip(names, blocks, strict=True)), extrapolated)


@dataclass(frozen=True)
class Iteration:
    """One Krylov iteration; number zero is the start. Only callbacks get `x`, and only with `iterates=True`."""

    number: int
    residual: Residual
    x: NDArray[Any] | None = field(repr=False)

    @classmethod
    def _of(cls, names: Sequence[str], row: _Row, x: NDArray[Any] | None = None) -> Self:
        return cls(row[0], Residual._of(names, row[1]), x)


@dataclass(frozen=True)
class Step:
    """One outer step, whose `method` is "start", "picard" or "newton". Only callbacks get `x`."""

    number: int
    residual: Residual
    x: NDArray[Any] | None = field(repr=False)
    method: str
    forcing: float
    inner_iterations: int
    length: float

    @classmethod
    def _of(cls, names: Sequence[str], row: _Row, x: NDArray[Any] | None = None) -> Self:
        return cls(row[0], Residual._of(names, row[1]), x, *(row[2] or ("start", 0.0, 0, 0.0)))


@dataclass(frozen=True)
class _Result:
    x: NDArray[Any] = field(repr=False)
    converged: bool
    outcome: str
    reason: str
    residual: Residual

    success = property(lambda self: self.converged)
    message = property(lambda self: self.reason)


@dataclass(frozen=True)
class LinearResult(_Result):
    """The last iterate `x` with its recomputed `residual`. `outcome` is a name for programs, `reason` a sentence."""

    iterations: int
    history: list[Iteration] = field(repr=False)

    @property
    def info(self) -> int:
        """As in SciPy: zero after convergence, the iterations if they fell short, and negative after a breakdown."""
        is_short = self.outcome in ("iteration_limit", "stagnated", "accuracy_exhausted", "interrupted")
        return 0 if self.converged else max(self.iterations, 1) if is_short else -1

    def __iter__(self) -> Iterator[Any]:
        """For `x, info = gmres(A, b)`."""
        return iter((self.x, self.info))

    def __getitem__(self, index: int) -> Any:
        return (self.x, self.info)[index]


@dataclass(frozen=True)
class ErrorEstimates:
    """What the balanced rule compared, by block. `algebraic` is `stability` times the residual's dual norm."""

    discretisation: dict[str, float]
    algebraic: dict[str, float]
    stability: dict[str, float]


@dataclass(frozen=True)
class NonlinearResult(_Result):
    """The last iterate `x` with its `residual`. `outcome` is a name for programs, `reason` a sentence."""

    outer_iterations: int
    inner_iterations: int
    history: list[Step] = field(repr=False)
    estimates: ErrorEstimates | None = None
    #: With continuation, the value that `x` is the solution for.
    parameter: float | None = None

    nit = property(lambda self: self.outer_iterations)


def verdict(outcome: str, reason: str) -> tuple[bool, str, str]:
    return outcome == "converged", outcome, reason


def listener(
    callback: Callable[[T], object] | None, event: Callable[[_Row, Vector | None], T], team: Team
) -> _Listener | None:
    """Wraps a callback, which any of the ranks may have, so that all stop when one asks to."""
    if not team.any(callback is not None):
        return None

    def listen(row: _Row, x: Vector | None) -> bool:
        stop = False
        try:
            answer = None if callback is None else callback(event(row, x))
            stop = answer is True or answer is np.True_
        except BaseException as error:
            team.defer(error)
        return team.any(stop)

    return listen

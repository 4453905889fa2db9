"""The processes of a distributed solve, and how they fail together."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from types import FrameType
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

P = ParamSpec("P")
T = TypeVar("T")

#: What signal handlers have raised during a collective call, and no sum has passed on yet.
_signalled: list[BaseException] = []


class Team:
    """An mpi4py communicator, or this process alone.

    An exception on one rank must not leave the others waiting. The rank therefore defers it and carries on, and
    the next sum, which has one extra entry for the purpose, raises on all ranks.
    """

    def __init__(self, comm: Any) -> None:
        if comm is not None and not hasattr(comm, "Allreduce"):
            raise TypeError(f"comm must be an mpi4py communicator, not {type(comm).__name__}")
        self.comm = comm
        self._deferred: BaseException | None = None

    def sum(self, values: ArrayLike) -> NDArray[np.float64]:
        if _signalled and self.comm is not None and threading.current_thread() is threading.main_thread():
            self.defer(_signalled.pop(0))
        own = np.append(np.asarray(values, np.float64), float(self._deferred is not None))
        if self.comm is None:
            return own[:-1]
        total = np.empty_like(own)
        self.comm.Allreduce(own, total)
        if total[-1]:
            error, self._deferred = self._deferred, None
            raise error or RuntimeError("the solve ended because another rank raised an exception")
        return total[:-1]

    def any(self, flag: bool) -> bool:
        return bool(self.sum([flag])[0])

    def defer(self, error: BaseException) -> None:
        if self.comm is None:
            raise error
        self._deferred = self._deferred or error

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raises on all ranks if the body, which must not sum, raises on any."""
        try:
            yield
        except BaseException as error:
            self.defer(error)
        self.sum([])

    @contextmanager
    def working(self) -> Iterator[None]:
        """Makes this the team to which callbacks defer their exceptions."""
        token = current.set(self)
        try:
            yield
        finally:
            current.reset(token)
        self.sum([])


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Lets signal handlers run, but keeps what they raise for the next sum. It could otherwise strike anywhere."""
    handlers = {int(number): own for number in signal.valid_signals() if callable(own := signal.getsignal(number))}

    def guard(number: int, frame: FrameType | None) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as error:
            _signalled.append(error)

    try:
        for number in handlers:
            signal.signal(number, guard)
        yield
    finally:
        for number, own in handlers.items():
            if signal.getsignal(number) is guard:
                signal.signal(number, own)
        late, _signalled[:] = _signalled[:1], []
    if late:
        raise late[0]


def collective(function: Callable[P, T]) -> Callable[P, T]:
    """Marks a function that all ranks call together if it is given `comm`, or a `norm` that has one."""

    @wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        of_norm = getattr(keywords.get("norm"), "_team", None)
        alone = keywords.get("comm") is None and (of_norm is None or of_norm.comm is None)
        if alone or threading.current_thread() is not threading.main_thread():
            return function(*arguments, **keywords)
        with _signals_deferred():
            return function(*arguments, **keywords)

    return call


current: ContextVar[Team] = ContextVar("team", default=Team(None))  # noqa: B039 - alone, a team keeps no state

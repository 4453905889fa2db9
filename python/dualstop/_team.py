"""The processes of a distributed solve, and how they fail together."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Team:
    """An mpi4py communicator, or this process alone.

    An exception on one rank must not leave the others waiting. The rank therefore defers it and carries on, and
    the next sum, which has one extra entry for the purpose, raises on all ranks.
    """

    def __init__(self, comm: Any) -> None:
        if comm is not None and not hasattr(comm, "Allreduce"):
            raise TypeError(f"comm must be an mpi4py communicator, not {type(comm).__name__}")
        self.comm = comm
        self._deferred: Exception | None = None

    def sum(self, values: ArrayLike) -> NDArray[np.float64]:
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

    def defer(self, error: Exception) -> None:
        if self.comm is None:
            raise error
        self._deferred = self._deferred or error

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raises on all ranks if the body, which must not sum, raises on any."""
        try:
            yield
        except Exception as error:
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


current: ContextVar[Team] = ContextVar("team", default=Team(None))  # noqa: B039 - alone, a team keeps no state

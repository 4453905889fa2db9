"""Run under mpirun: solves in which the last rank meets trouble. Prints how each ended on each rank."""

import json
import signal
import sys
from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI

import dualstop

comm = MPI.COMM_WORLD
last = comm.rank == comm.size - 1
diagonal, ones = np.linspace(1, 9, 20) + comm.rank, np.ones(20)
spoilt, share = ones * (np.nan if last else 1), slice(0 if last else 20)


def refuse(x: Any) -> Any:
    if last:
        raise ValueError("only here")
    return x


def leave(x: Any) -> Any:
    if last:
        sys.exit(3)
    return x


def alarmed() -> Any:
    """A solve with no end and no function of ours, in which a signal arrives at some point."""
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    comm.Barrier()
    signal.setitimer(signal.ITIMER_REAL, 0.3 if last else 0)
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(100_000, 100_000), format="csr")
    return dualstop.minres(line, np.ones(100_000), rtol=0, maxiter=10**9, comm=comm)


def product(fault: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """A collective product that goes wrong from its fourth call."""
    calls = count()

    def multiply(x: Any) -> Any:
        comm.Barrier()
        return diagonal * (fault(x) if next(calls) >= 3 else x)

    return multiply


def ending(solve: Callable[[], Any]) -> str:
    try:
        return str(solve().outcome)
    except (ValueError, RuntimeError, SystemExit, KeyboardInterrupt) as error:
        return type(error).__name__


A = np.diag(diagonal)
solves: dict[str, Callable[[], Any]] = {
    "nothing": lambda: dualstop.minres(A, ones, blocks=[5, 15], M=np.eye(20), comm=comm),
    "an empty rank": lambda: dualstop.gmres(A[share, share], ones[share], comm=comm),
    "nan in b": lambda: dualstop.minres(A, spoilt, comm=comm),
    "nan in a product": lambda: dualstop.minres(product(lambda x: x * spoilt), ones, comm=comm),
    "nan in the residual": lambda: dualstop.solve(lambda x: x**3 - 2 * spoilt, ones, comm=comm),
    "nan in the jacobian": lambda: dualstop.solve(lambda x: A @ x - 1, ones, lambda _: A * spoilt, comm=comm),
    "a callback stops": lambda: dualstop.cg(A, ones, callback=(lambda _: True) if last else None, comm=comm),
    "a product raises": lambda: dualstop.gmres(product(refuse), ones, comm=comm),
    "the jacobian raises": lambda: dualstop.solve(lambda x: A @ x - 1, ones, lambda _: refuse(A), comm=comm),
    "a product exits": lambda: dualstop.gmres(product(leave), ones, comm=comm),
    "a callback exits": lambda: dualstop.cg(A, ones, callback=leave, comm=comm),
    "the jacobian exits": lambda: dualstop.solve(lambda x: A @ x - 1, ones, lambda _: leave(A), comm=comm),
    "a signal": alarmed,
    "a wrong size": lambda: dualstop.minres(A, ones[1:] if last else ones, comm=comm),
}
endings = comm.gather({name: ending(solve) for name, solve in solves.items()})
if comm.rank == 0:
    print(json.dumps(endings))

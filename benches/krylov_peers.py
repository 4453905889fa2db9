"""Times PETSc's and SciPy's MINRES and GMRES(30) per iteration, on the matrix of `cargo bench --bench kernels`.

    OMP_NUM_THREADS=1 mpirun -n 2 /usr/bin/python3 benches/krylov_peers.py petsc
    /usr/bin/python3 benches/krylov_peers.py scipy

Every time is the least of three runs of 90 iterations with no preconditioner.
"""

import inspect
import sys
import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

SIDE, ITERATIONS, RESTART = 708, 90, 30


def system() -> tuple[Any, Any]:
    """The five-point Laplacian less the identity, and a right-hand side with no structure."""
    line = sparse.diags([-1.0, 1.5, -1.0], [-1, 0, 1], shape=(SIDE, SIDE))
    return sparse.kronsum(line, line, format="csr"), np.sin(np.arange(SIDE**2, dtype=float) ** 2)


def per_iteration(solve: Callable[[], object]) -> float:
    return 1e3 * min(timeit.repeat(solve, number=1, repeat=3)) / ITERATIONS


def time_scipy(matrix: Any, b: Any) -> dict[str, float]:
    never = {"rtol" if "rtol" in inspect.signature(linalg.minres).parameters else "tol": 1e-300}
    gmres = partial(linalg.gmres, matrix, b, restart=RESTART, maxiter=ITERATIONS // RESTART, atol=0, **never)
    minres = partial(linalg.minres, matrix, b, maxiter=ITERATIONS, **never)
    return {"MINRES": per_iteration(minres), "GMRES(30)": per_iteration(gmres)}


def time_petsc(matrix: Any, b: Any) -> dict[str, float]:
    from petsc4py import PETSc

    rhs = PETSc.Vec().createMPI(b.size)
    own = slice(*rhs.getOwnershipRange())
    rhs.array[:], rows = b[own], matrix[own]
    operator = PETSc.Mat().createAIJ(matrix.shape, csr=(rows.indptr, rows.indices, rows.data))
    times = {}
    for name, kind in (("MINRES", "minres"), ("GMRES(30)", "gmres")):
        ksp = PETSc.KSP().create()
        ksp.setOperators(operator)
        ksp.setType(kind)
        ksp.getPC().setType("none")
        ksp.setTolerances(rtol=0, atol=0, max_it=ITERATIONS)
        times[name] = per_iteration(partial(ksp.solve, rhs, rhs.duplicate()))
        assert ksp.getIterationNumber() == ITERATIONS
    return times if PETSc.COMM_WORLD.rank == 0 else {}


if __name__ == "__main__":
    for method, milliseconds in {"scipy": time_scipy, "petsc": time_petsc}[sys.argv[1]](*system()).items():
        print(f"| {sys.argv[1]} | {method} | {milliseconds:.2f} ms |")

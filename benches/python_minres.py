"""Time per MINRES iteration against SciPy's, on one CSR matrix with 500,000 rows.

The matrix is [K Bᵀ; B 0], with K the five-point Laplacian on a 625 x 640 grid and B a difference of neighbours on
every fourth node. Neither solver has a preconditioner. Times cover the whole call, and are the best of five.
"""

import inspect
import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
import scipy.sparse as sp
from scipy.sparse.linalg import minres

import dualstop

ITERATIONS = 200


def timed(solve: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = solve()
    return 1e3 * (time.perf_counter() - start) / ITERATIONS, result


def main() -> None:
    K = sp.kronsum(*(sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n)) for n in (625, 640)))
    B = sp.kron(sp.eye(100_000), sp.csr_matrix([[1.0, -1.0, 0.0, 0.0]]), format="csr")
    A = sp.bmat([[K, B.T], [B, None]], format="csr")
    b = np.random.default_rng(0).standard_normal(A.shape[0])
    tolerance = {"rtol" if "rtol" in inspect.signature(minres).parameters else "tol": 0.0}

    ours, theirs = [], []
    for _ in range(5):
        elapsed, result = timed(lambda: dualstop.minres(A, b, blocks=[400_000, 100_000], rtol=0, maxiter=ITERATIONS))
        ours.append(elapsed)
        elapsed, (x, iterations) = timed(lambda: minres(A, b, maxiter=ITERATIONS, **tolerance))
        theirs.append(elapsed)
        if not (result.iterations == iterations == ITERATIONS):
            raise SystemExit(f"unequal work: {result.iterations} and {iterations} iterations")

    print(f"{A.shape[0]} rows, {A.nnz} entries, {os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}")
    for name, times, solution in (("dualstop", ours, result.x), (f"SciPy {scipy.__version__}", theirs, x)):
        print(f"{name:14} {min(times):6.2f} ms an iteration, residual {np.linalg.norm(b - A @ solution):.6e}")
    print(f"ratio {min(theirs) / min(ours):.2f}")


if __name__ == "__main__":
    main()

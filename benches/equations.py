"""Sets dualstop's default settings beside SciPy's on the standard cases and on random ill-conditioned systems.

    pip install ./python && python benches/equations.py [RANDOM_SYSTEMS]

Every solver gets the residual, the start and its own default settings, and in some rows the exact Jacobian. A result
is judged by itself, in the unscaled equations: it is right if an exact Newton correction from it is below 1e-4 of it
and its residual below 1e-6. A random system's root is known. A false success is one that is claimed and not right.
"""

import sys
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import scipy.optimize
from standard_equations import Case, random_case, standard_cases

import dualstop

#: Gives the last iterate, and whether success is claimed.
Solver = Callable[[Case, bool], tuple[Any, bool]]
#: A case, and the test of a result.
Task = tuple[Case, Callable[[Any], bool]]


def by_dualstop(case: Case, exact: bool) -> tuple[Any, bool]:
    result = dualstop.solve(case.residual, case.start, case.jacobian if exact else None)
    return result.x, result.converged


def by_scipy(method: str, case: Case, exact: bool) -> tuple[Any, bool]:
    try:
        result = scipy.optimize.root(case.residual, case.start, jac=case.jacobian if exact else None, method=method)
    except (ValueError, OverflowError, ZeroDivisionError):
        return case.start, False
    return result.x, bool(result.success)


def is_root(case: Case, unknowns: Any, scaled: Any) -> bool:
    x = scaled / unknowns
    residual = case.residual(x)
    if not np.linalg.norm(residual) <= 1e-6:
        return False
    correction = np.linalg.lstsq(case.jacobian(x), residual, rcond=None)[0]
    return bool(np.linalg.norm(correction) <= 1e-4 * max(float(np.linalg.norm(x)), 1.0))


def standard(equations: int, unknowns: int) -> Iterable[Task]:
    """The 55 cases, with the equations and the unknowns scaled over these many decades to either side of one."""
    for case in standard_cases():
        rows, columns = (np.logspace(-decades, decades, len(case.start)) for decades in (equations, unknowns))
        yield case.scaled(rows, columns), partial(is_root, case, columns)


def is_near(root: Any, x: Any) -> bool:
    return bool(np.linalg.norm(x - root) <= 1e-4 * np.linalg.norm(root))


def score(solver: Solver, tasks: list[Task], exact: bool) -> str:
    results = [(claimed, judge(x)) for case, judge in tasks for x, claimed in [solver(case, exact)]]
    return f"{sum(right for _, right in results)} ({results.count((True, False))})"


def main() -> None:
    warnings.simplefilter("ignore")
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    solvers: dict[str, Solver] = {"dualstop": by_dualstop}
    solvers |= {f"`{method}`": partial(by_scipy, method) for method in ("hybr", "lm", "krylov")}
    sets: dict[str, list[Task]] = {
        "55 standard": list(standard(0, 0)),
        "equations scaled": list(standard(5, 0)),
        "unknowns scaled": list(standard(0, 5)),
        f"{count} random": [(case, partial(is_near, root)) for case, root in map(random_case, range(count))],
    }
    print(f"SciPy {scipy.__version__}. Right results, and false successes in brackets.\n")
    print(f"| cases | Jacobian | {' | '.join(solvers)} |\n" + "|---" * (2 + len(solvers)) + "|")
    for name, tasks in sets.items():
        for exact in (True, False):
            scores = [
                "" if exact and own == "`krylov`" else score(solver, tasks, exact) for own, solver in solvers.items()
            ]
            print(f"| {name} | {'given' if exact else 'none'} | {' | '.join(scores)} |", flush=True)


if __name__ == "__main__":
    main()

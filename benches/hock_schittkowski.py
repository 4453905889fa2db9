"""Thirty of Hock and Schittkowski's problems, solved by `dualstop.minimize` and by SciPy with exact gradients.

    python benches/hock_schittkowski.py

The formulas, starts and optima follow Schittkowski's own Fortran collection, as github.com/jacobwilliams/
schittkowski-test-problems has it. An optimum counts as reached within 1e-6, relative to its size or to one.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.optimize
from numpy.typing import NDArray

import dualstop

Array = NDArray[Any]
INF = np.inf


@dataclass(frozen=True)
class Problem:
    """Formulas in the unknowns a, b, c and d. Equalities are zero, and inequalities at least zero."""

    objective: str
    equalities: str
    inequalities: str
    start: list[float]
    optimum: float
    lower: float | list[float] = -INF
    upper: float | list[float] = INF


# fmt: off
PROBLEMS = {
    6: Problem("(1-a)^2", "10*(b-a^2)", "", [-1.2, 1], 0),
    7: Problem("log(1+a^2) - b", "(1+a^2)^2 + b^2 - 4", "", [2, 2], -(3**0.5)),
    8: Problem("0*a - 1", "a^2 + b^2 - 25, a*b - 9", "", [2, 1], -1),
    9: Problem("sin(pi*a/12) * cos(pi*b/16)", "4*a - 3*b", "", [0, 0], -0.5),
    26: Problem("(a-b)^2 + (b-c)^4", "a*(1+b^2) + c^4 - 3", "", [-2.6, 2, 2], 0),
    27: Problem("(a-1)^2 + 100*(b-a^2)^2", "a + c^2 + 1", "", [2, 2, 2], 4),
    28: Problem("(a+b)^2 + (b+c)^2", "a + 2*b + 3*c - 1", "", [-4, 1, 1], 0),
    39: Problem("-a", "b - a^3 - c^2, a^2 - b - d^2", "", [2, 2, 2, 2], -1),
    40: Problem("-a*b*c*d", "a^3 + b^2 - 1, a^2*d - c, d^2 - b", "", [0.8] * 4, -0.25),
    41: Problem("2 - a*b*c", "a + 2*b + 2*c - d", "", [1] * 4, 52 / 27, 0, [1, 1, 1, 2]),
    42: Problem("(a-1)^2 + (b-2)^2 + (c-3)^2 + (d-4)^2", "a - 2, c^2 + d^2 - 2", "", [1] * 4, 28 - 10 * 2**0.5),
    60: Problem("(a-1)^2 + (a-b)^2 + (b-c)^4", "a*(1+b^2) + c^4 - 4 - 3*2^0.5", "", [2] * 3, 0.0325682002513, -10, 10),
    61: Problem("4*a^2 + 2*b^2 + 2*c^2 - 33*a + 16*b - 24*c", "3*a - 2*b^2 - 7, 4*a - c^2 - 11", "", [0] * 3,
                -143.646142201),
    62: Problem("-32.174*(255*log((a+b+c+0.03)/(0.09*a+b+c+0.03)) + 280*log((b+c+0.03)/(0.07*b+c+0.03))"
                " + 290*log((c+0.03)/(0.13*c+0.03)))", "a + b + c - 1", "", [0.7, 0.2, 0.1], -26272.5144873, 0, 1),
    63: Problem("1000 - a^2 - 2*b^2 - c^2 - a*b - a*c", "8*a + 14*b + 7*c - 56, a^2 + b^2 + c^2 - 25", "", [2] * 3,
                961.715172127, 0),
    10: Problem("a - b", "", "-3*a^2 + 2*a*b - b^2 + 1", [-10, 10], -1),
    11: Problem("(a-5)^2 + b^2 - 25", "", "b - a^2", [4.9, 0.1], -8.498464223),
    12: Problem("a^2/2 + b^2 - a*b - 7*a - 7*b", "", "25 - 4*a^2 - b^2", [0, 0], -30),
    14: Problem("(a-2)^2 + (b-1)^2", "a - 2*b + 1", "1 - a^2/4 - b^2", [2, 2], 9 - 23 * 7**0.5 / 8),
    15: Problem("(b-a^2)^2 + 0.01*(1-a)^2", "", "a*b - 1, b^2 + a", [-2, 1], 3.065, -INF, [0.5, INF]),
    29: Problem("-a*b*c", "", "48 - a^2 - 2*b^2 - 4*c^2", [1] * 3, -16 * 2**0.5),
    31: Problem("9*a^2 + b^2 + 9*c^2", "", "a*b - 1", [1] * 3, 6, [-10, 1, -10], [10, 10, 1]),
    32: Problem("(a+3*b+c)^2 + 4*(a-b)^2", "1 - a - b - c", "-a^3 + 6*b + 4*c - 3", [0.1, 0.7, 0.2], 1, 0),
    33: Problem("(a-1)*(a-2)*(a-3) + c", "", "c^2 - a^2 - b^2, a^2 + b^2 + c^2 - 4", [0, 0, 3], 2**0.5 - 6, 0,
                [INF, INF, 5]),
    34: Problem("-a", "", "b - exp(a), c - exp(b)", [0, 1.05, 2.9], -np.log(np.log(10)), 0, [100, 100, 10]),
    35: Problem("9 - 8*a - 6*b - 4*c + 2*a^2 + 2*b^2 + c^2 + 2*a*b + 2*a*c", "", "3 - a - b - 2*c", [0.5] * 3,
                1 / 9, 0),
    37: Problem("-a*b*c", "", "72 - a - 2*b - 2*c, a + 2*b + 2*c", [10] * 3, -3456, 0, 42),
    43: Problem("a^2 + b^2 + 2*c^2 + d^2 - 5*a - 5*b - 21*c + 7*d", "",
                "8 - a^2 - b^2 - c^2 - d^2 - a + b - c + d, 10 - a^2 - 2*b^2 - c^2 - 2*d^2 + a + d,"
                " 5 - 2*a^2 - b^2 - c^2 - 2*a + b + d", [0] * 4, -44),
    64: Problem("5*a + 5e4/a + 20*b + 7.2e4/b + 10*c + 1.44e5/c", "", "1 - 4/a - 32/b - 120/c", [1] * 3, 6299.84242821,
                1e-5),
    65: Problem("(a-b)^2 + ((a+b-10)/3)^2 + (c-5)^2", "", "48 - a^2 - b^2 - c^2", [-5, 5, 0], 0.953528856757,
                [-4.5, -4.5, -5], [4.5, 4.5, 5]),
}
# fmt: on


def functions(text: str) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
    """Some formulas' values, and their derivatives by complex steps."""
    code = compile(f"[{text.replace('^', '**')}]", "<formula>", "eval")
    names = {"pi": np.pi, "sin": np.sin, "cos": np.cos, "exp": np.exp, "log": np.log}

    def values(x: Array) -> Array:
        return np.array(eval(code, names | dict(zip("abcd", x, strict=False))))

    return values, lambda x: np.array([values(x + 1e-30j * step).imag * 1e30 for step in np.eye(x.size)]).T


def solve(problem: Problem, method: str) -> tuple[bool, bool, int]:
    """Whether the optimum is reached, whether the solver says that it has converged, and its steps."""
    objective, gradient = functions(problem.objective)
    stated = [(*functions(text), most) for text, most in ((problem.equalities, 0), (problem.inequalities, INF)) if text]
    start = np.array(problem.start, float)
    arguments = {
        "jac": lambda x: gradient(x)[0],
        "bounds": scipy.optimize.Bounds(problem.lower + 0 * start, problem.upper + 0 * start),
        "constraints": [scipy.optimize.NonlinearConstraint(own, 0, most, jac=slopes) for own, slopes, most in stated],
    }
    if method != "dualstop":
        arguments |= {"method": method, "tol": 1e-10, "options": {"maxiter": 3000}}
    result = (dualstop if method == "dualstop" else scipy.optimize).minimize(
        lambda x: objective(x)[0], start, **arguments
    )
    is_feasible = all(((own(result.x) > -1e-6) & (own(result.x) < most + 1e-6)).all() for own, _, most in stated)
    is_near = abs(objective(result.x)[0] - problem.optimum) <= 1e-6 * max(abs(problem.optimum), 1)
    return bool(is_feasible and is_near), bool(result.success), int(result.nit)


def main() -> None:
    warnings.simplefilter("ignore")
    print("| solver | optima reached | missed | of those, reported as success | median steps |\n" + "|---" * 5 + "|")
    for method in ("dualstop", "SLSQP", "trust-constr"):
        runs = {number: solve(problem, method) for number, problem in PROBLEMS.items()}
        missed = [number for number, run in runs.items() if not run[0]]
        claimed, steps = [number for number in missed if runs[number][1]], np.median([run[2] for run in runs.values()])
        print(f"| {method} | {len(runs) - len(missed)} | {missed} | {claimed} | {steps:.0f} |")


if __name__ == "__main__":
    main()

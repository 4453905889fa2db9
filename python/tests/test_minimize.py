"""Minimisation under bounds and constraints."""

import runpy
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen, rosen_der, rosen_hess

import dualstop


def test_thirty_problems_of_hock_and_schittkowski() -> None:
    bench = runpy.run_path(str(Path(__file__).parents[2] / "benches/hock_schittkowski.py"))
    runs = {number: bench["solve"](problem, "dualstop") for number, problem in bench["PROBLEMS"].items()}
    assert len(runs) == 30 and [number for number, run in runs.items() if run[:2] != (True, True)] == []


@pytest.mark.parametrize("given", [{}, {"jac": rosen_der}, {"jac": rosen_der, "hess": rosen_hess}])
def test_derivatives_are_optional(given: dict[str, Any]) -> None:
    disk = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)
    result = dualstop.minimize(rosen, [0, 0], constraints=disk, **given)
    assert result.converged and result.x == pytest.approx([0.786415, 0.617698], abs=1e-5)
    assert result.fun == pytest.approx(0.0456748, abs=1e-6) and result.multipliers[0][0] > 0.1


def test_no_function_is_called_outside_the_bounds() -> None:
    def entropy(x: Any, weights: Any) -> Any:
        assert x.shape == (2, 2) and x.min() >= 0 and x[1, 1] == 0.5
        return (x * np.log(x) + weights * x).sum()

    weights, bounds = np.array([[0, 1], [9, 0]]), Bounds([0, 0, 0.01, 0.5], [np.inf, np.inf, np.inf, 0.5])
    result = dualstop.minimize(
        entropy, -np.ones((2, 2)), (weights,), bounds=bounds, constraints=LinearConstraint(np.ones(4), 1, 1)
    )
    assert result.success and result.x.ravel() == pytest.approx(
        [0.49 / (1 + 1 / np.e), 0.49 / (1 + np.e), 0.01, 0.5], abs=1e-5
    )


def test_many_bounds_with_products_alone() -> None:
    target = np.sin(np.arange(500.0))
    result = dualstop.minimize(
        lambda x: (np.cosh(x - target).sum(), np.sinh(x - target)), np.zeros(500), jac=True, bounds=[(0, None)] * 500
    )
    assert result.converged and result.x == pytest.approx(np.maximum(target, 0), abs=1e-6) and result.nit < 60


def test_failures_are_no_successes() -> None:
    apart = [{"type": "ineq", "fun": lambda x: x[0] - 1}, {"type": "ineq", "fun": lambda x: -x[0]}]
    assert not dualstop.minimize(lambda x: x @ x, [0.3, 1], constraints=apart).converged
    assert not dualstop.minimize(lambda x: -x[0], [1.0], bounds=[(0, None)]).converged
    assert dualstop.minimize(rosen, [0, 0], callback=lambda step: step.number == 2).outcome == "interrupted"
    with pytest.raises(ValueError, match="entry 1 cross"):
        dualstop.minimize(rosen, [0, 0], bounds=[(0, 1), (2, 1)])
    with pytest.raises(ZeroDivisionError):
        dualstop.minimize(lambda x: 1 // 0, [0.0])

from pathlib import Path
from typing import Any

import numpy as np
import pytest
import scipy.sparse as sp
from conftest import laplacian
from numpy.testing import assert_allclose

import dualstop
from dualstop import Forcing, Gram, Norm, Stop

K, EXACT = laplacian(50), np.sin(np.linspace(0, 3, 50))
NORM = Norm([Gram.exact(K)])


def residual(x: Any) -> Any:
    return K @ (x - EXACT) + (x**3 - EXACT**3) / 1000


def jacobian(x: Any) -> Any:
    return K + sp.diags(3 * x**2 / 1000)


def frozen(x: Any) -> Any:
    return K + sp.diags(x**2 / 1000)


@pytest.mark.parametrize(
    ("options", "methods"),
    [
        ({}, {"newton"}),
        ({"M": dualstop.cholesky(K)}, {"newton"}),
        ({"jacobian": jacobian, "norm": NORM, "linear": "minres"}, {"newton"}),
        ({"jacobian": lambda x: (jacobian(x).dot, dualstop.lu(jacobian(x)))}, {"newton"}),
        ({"jacobian": jacobian, "forcing": Forcing.eisenstat_walker_2(0.9, 2).euclidean()}, {"newton"}),
        ({"picard": frozen, "norm": NORM, "anderson": 3}, {"picard"}),
        ({"picard": frozen, "jacobian": jacobian, "norm": NORM}, {"picard", "newton"}),
    ],
)
def test_each_method_finds_the_solution(options: Any, methods: set[str]) -> None:
    start = np.zeros(50)
    result = dualstop.solve(residual, start, **options)
    assert result.converged, result.reason
    assert_allclose(result.x, EXACT, atol=1e-6)
    assert {step.method for step in result.history[1:]} == methods
    assert sum(step.inner_iterations for step in result.history) == result.inner_iterations
    assert not start.any()


def test_the_forcing_term_is_used() -> None:
    result = dualstop.solve(residual, np.zeros(50), jacobian, norm=NORM, forcing=Forcing.constant(0.3))
    assert result.history[1].forcing == 0.3


def test_the_balanced_rule_stops_at_the_given_error() -> None:
    options: dict[str, Any] = {"picard": frozen, "norm": NORM}
    early = dualstop.solve(residual, np.zeros(50), stop=Stop.balanced(), error_estimate=lambda _: [1e-3], **options)
    assert early.converged
    assert 1e-9 < NORM.of_solution(early.x - EXACT) < 1e-3


def test_an_error_estimate_brings_the_balanced_rule() -> None:
    result = dualstop.solve(residual, np.zeros(50), picard=frozen, norm=NORM, error_estimate=lambda _: [1e-3])
    assert result.converged
    assert result.estimates is not None
    assert result.estimates.discretisation == {"block1": 1e-3}
    assert NORM.of_solution(result.x - EXACT) <= result.estimates.algebraic["block1"] <= 2e-4
    assert dualstop.solve(residual, np.zeros(50)).estimates is None


def test_rtol_sets_the_accuracy_and_keeps_the_safeguards() -> None:
    def brown(x: Any) -> Any:
        return np.append(x[:-1] + x.sum() - 11, x.prod() - 1)

    result = dualstop.solve(brown, np.full(10, 50.0), rtol=1e-8)
    assert result.converged
    assert result.residual.dual < 1e-10
    loose, tight = (dualstop.solve(lambda x: (x - 1) ** 2, [3.0], rtol=rtol) for rtol in (1e-2, 1e-8))
    assert loose.converged
    assert abs(tight.x[0] - 1) < 1e-8
    assert abs(loose.x[0] - 1) < 1e-2
    assert loose.outer_iterations < tight.outer_iterations


@pytest.mark.parametrize("form", [sp.csr_matrix, lambda matrix: matrix.toarray()])
def test_an_explicit_jacobian_is_factored(form: Any) -> None:
    line = laplacian(400)
    result = dualstop.solve(lambda x: line @ x + x**3 - 1, np.zeros(400), lambda x: form(line + sp.diags(3 * x**2)))
    assert result.converged
    assert result.inner_iterations == result.outer_iterations


def test_the_globalization_can_be_chosen() -> None:
    def solve(name: Any) -> Any:
        return dualstop.solve(lambda x: [x[0] * x[1] - 4, x[0] + x[1] - 5], [1.0, 1.0 + 1e-12], globalization=name)

    assert solve("trust-region").converged
    with pytest.raises(ValueError, match="trust-region"):
        solve("dogleg")


def test_no_solution_is_no_success() -> None:
    assert not dualstop.solve(lambda x: x**2 + 1, [1.0]).converged


def test_a_case_gives_its_report() -> None:
    report = dualstop.solve_case(
        "cavity", {"mesh.cells": np.int64(32), "problem.viscosity": "1/100", "stop.tolerance": 1e-10}
    )
    assert report["converged"]
    assert report["quantities"]["kinetic_energy"] == pytest.approx(0.0344777841464, rel=1e-6)


def test_a_dictionary_states_an_equation() -> None:
    case = {
        "problem": {"kind": "custom"},
        "fields": {"u": {"flux": ["u_x", "u_y"], "source": "6*exp(u)"}},
        "mesh": {"box": [[0, 1], [0, 1]], "cells": 32},
        "boundary": [{"on": "all", "u": 0}],
        "output": {"probes": np.array([[0.5, 0.5]])},
    }
    assert dualstop.solve_case(case)["quantities"]["probes"][0]["u"] == pytest.approx(0.797109, abs=1e-5)
    with pytest.raises(ValueError, match="unknown name `w`"):
        dualstop.solve_case(case, {"fields.u.source": "w"})


def test_a_bad_case_names_its_fault(tmp_path: Path) -> None:
    with pytest.raises(ValueError, match="cels"):
        dualstop.solve_case("cavity", {"mesh.cels": 8})
    with pytest.raises(ValueError, match=r"missing\.toml"):
        dualstop.solve_case(tmp_path / "missing.toml")

"""Cases, SciPy's habits, complex systems, continuation, the HSS family and pickles."""

import pickle
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import scipy.sparse as sp
from conftest import Saddle

import dualstop
from dualstop import Forcing, Stop


def test_a_case_gives_its_fields_and_starts_warm(tmp_path: Path) -> None:
    case = dualstop.Case("cavity")
    case.set("mesh.cells", 12)
    cold = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(case)).solve()))
    velocity, nodes = cold.values("velocity"), cold.nodes("velocity")
    assert velocity.shape == (625, 2) and (velocity[(nodes[:, 1] == 1) & (nodes[:, 0] == 0.5)] == [[1, 0]]).all()
    case.set("problem.viscosity", 0.0101)
    cold.save(tmp_path / "saved")
    for start in (cold, tmp_path / "saved"):
        assert case.solve(start).report["inner_iterations"] < cold.report["inner_iterations"]
    with pytest.raises(ValueError, match="the fields are velocity, pressure"):
        cold.values("speed")
    with pytest.raises(ValueError, match="cavity"):
        dualstop.Case("cavty")


def test_results_unpack_and_pickle(saddle: Saddle) -> None:
    rule = (Stop.classic(1e-10) | Stop.block("all", 0)) & Stop.absolute(1)
    for own in (rule, Stop.balanced(), Forcing.eisenstat_walker_2(0.9, 2).euclidean().floor(1e-3)):
        assert repr(pickle.loads(pickle.dumps(own))) == repr(own)
    x, info = pickle.loads(pickle.dumps(dualstop.minres(saddle.A, saddle.b, stop=rule)))
    assert info == 0 and x == pytest.approx(saddle.x)
    assert dualstop.gmres(saddle.A, saddle.b, maxiter=3)[1] == 3


def test_a_start_has_any_shape_and_functions_further_arguments() -> None:
    cubes = np.arange(1.0, 7).reshape(2, 3)
    root = dualstop.solve(lambda x, c: x**3 - c, np.ones((2, 3)), lambda x, c: sp.diags(3 * x.ravel() ** 2), args=cubes)
    assert root.success and pickle.loads(pickle.dumps(root)).x == pytest.approx(np.cbrt(cubes))


def test_complex_systems(saddle: Saddle) -> None:
    upper = sp.eye(50, k=1)
    hermitian, x = (saddle.A + 0.3j * (upper - upper.T)).tocsr(), saddle.x + 1j * saddle.x[::-1]
    assert dualstop.minres(hermitian, hermitian @ x, blocks=[40, 10], rtol=1e-12).x == pytest.approx(x)
    damped = (saddle.A + 1j * sp.eye(50)).tocsr()
    for inverse, most in ((dualstop.lu(damped), 1), (dualstop.lu(saddle.A), 100)):
        result = dualstop.gmres(damped.dot, damped @ x, M=inverse, rtol=1e-12)
        assert result.x == pytest.approx(x) and result.iterations <= most
    assert dualstop.solve(lambda z: z**2 + 4, [1 + 1j], lambda z: np.diag(2 * z)).x == pytest.approx([2j])


def test_continuation_stops_at_a_fold() -> None:
    def solve(target: float) -> Any:
        return dualstop.solve(lambda x, k: x - k * np.exp(x), [0.0], continuation=dualstop.Continuation(0, target, "k"))

    assert solve(0.3).x == pytest.approx([0.4894022])
    beyond = solve(0.5)
    assert beyond.outcome == "continuation_stalled" and 0.33 < beyond.parameter < 1 / np.e


@pytest.mark.parametrize("kind", ["hss", "phss", "rhss"])
def test_the_hss_family(saddle: Saddle, kind: Any) -> None:
    splitting = dualstop.hss(saddle.K, saddle.B.T, kind)
    result = dualstop.gmres(saddle.A, saddle.b, M=splitting, rtol=1e-10)
    assert (
        result.x == pytest.approx(saddle.x)
        and result.iterations < dualstop.gmres(saddle.A, saddle.b, rtol=1e-10).iterations
    )
    splitting = dualstop.hss(saddle.K, saddle.B.T, kind, regularization="plain", stationary=True)
    assert splitting.alpha > 0 and dualstop.stationary(saddle.A, saddle.b, M=splitting, rtol=1e-10).x == pytest.approx(
        saddle.x
    )


def test_a_run_in_time_gives_its_results_against_time() -> None:
    case = dualstop.Case("cavity")
    case.set("mesh.cells", 6)
    assert case.solve().series == {}
    case.set("time", {"end": 1, "step": 0.25})
    solved = case.solve()
    assert list(solved.series["t"]) == [0, 0.25, 0.5, 0.75, 1]
    assert solved.series["kinetic_energy"][-1] == solved.report["quantities"]["kinetic_energy"] > 0

"""The plug-in's monitors, limits and reasons. `test_examples.py` runs it on several ranks."""

import os
from typing import Any

import numpy as np
import pytest

if "dolfinx" not in os.environ.get("DUALSTOP_REQUIRE", ""):
    pytest.importorskip("petsc4py")


def cubes(**tolerances: float) -> tuple[Any, Any, list[float]]:
    """Solves x³ = b."""
    from petsc4py import PETSc

    def residual(snes: Any, x: Any, f: Any) -> None:
        f.array = x.array_r**3

    def jacobian(snes: Any, x: Any, matrix: Any, _: Any) -> None:
        matrix.setDiagonal(3 * x * x)
        matrix.assemble()

    matrix, norms = PETSc.Mat().createAIJ(3, nnz=1), []
    matrix.assemble()
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    x, b = (PETSc.Vec().createWithArray(own) for own in (np.ones(3), np.array([1.0, 8, 27])))
    snes = PETSc.SNES().create()
    snes.setFunction(residual, x.duplicate())
    snes.setJacobian(jacobian, matrix)
    snes.setType("python")
    snes.setPythonType("dualstop.petsc.SNES")
    snes.setMonitor(lambda snes, number, norm: norms.append(norm))
    snes.setMaxFunctionEvaluations(int(tolerances.pop("evaluations", 1000)))
    snes.setTolerances(**tolerances)
    snes.solve(b, x)
    return snes, x.array, norms


def test_it_honours_monitors_and_limits() -> None:
    snes, x, norms = cubes(rtol=1e-12)
    assert snes.reason > 0 and x == pytest.approx([1, 2, 3])
    assert len(norms) == snes.its + 1 and norms[0] == pytest.approx(np.hypot(7, 26)) and norms[-1] == snes.norm
    assert cubes(atol=1e-2)[0].reason == snes.ConvergedReason.CONVERGED_FNORM_ABS
    short = cubes(max_it=2)[0]
    assert (short.reason, short.its) == (snes.ConvergedReason.DIVERGED_MAX_IT, 2)
    assert cubes(evaluations=3)[0].reason == snes.ConvergedReason.DIVERGED_FUNCTION_COUNT

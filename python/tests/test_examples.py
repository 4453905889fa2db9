"""The examples, and solves on several ranks. Those that lack their packages are skipped."""

import json
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pytest

HERE = Path(__file__).parent
#: The kinetic energy of the discrete cavity with 32 cells a side and viscosity 0.01.
ENERGY = 0.0344777841464
PLUG_IN = "-snes_type python -snes_python_type dualstop.petsc.SNES"


def run(script: Path, package: str, ranks: int = 0, options: str = "") -> Any:
    if find_spec(package) is None:
        if package in os.environ.get("DUALSTOP_REQUIRE", "").split():
            pytest.fail(f"{package} is not installed")
        pytest.skip(f"needs {package}")
    command = [sys.executable, str(script), *options.split()]
    if ranks:
        as_root = ["--allow-run-as-root"] if os.geteuid() == 0 else []
        command = ["mpirun", *as_root, "--oversubscribe", "--timeout", "240", "-n", str(ranks), *command]
    threads = {"OMP_NUM_THREADS": "1", "RAYON_NUM_THREADS": "1"}
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, env=os.environ | threads)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def test_the_scikit_fem_cavity() -> None:
    report = run(HERE.parent / "examples/skfem_cavity.py", "skfem")
    assert report["kinetic_energy"] == pytest.approx(ENERGY, rel=1e-8)


@pytest.mark.parametrize("ranks", [1, 2, 4])
def test_the_dolfinx_cavity(ranks: int) -> None:
    report = run(HERE.parent / "examples/dolfinx_cavity.py", "dolfinx", ranks)
    assert report["ranks"] == ranks
    assert report["kinetic_energy"] == pytest.approx(ENERGY, rel=1e-8)


@pytest.mark.parametrize("ranks", [1, 2, 4])
def test_options_alone_hand_a_snes_program_over(ranks: int) -> None:
    report = run(HERE.parent / "examples/petsc_cavity.py", "dolfinx", ranks, PLUG_IN)
    assert report["ranks"] == ranks and report["outer_iterations"] > 2
    assert report["kinetic_energy"] == pytest.approx(ENERGY, rel=1e-8)


def test_gram_matrices_let_a_snes_program_stop_sooner() -> None:
    dual = "-grams -snes_dualstop_stop dual -snes_dualstop_tolerance 1e-5"
    plain, own = (
        run(HERE.parent / "examples/petsc_cavity.py", "dolfinx", 2, f"{PLUG_IN} {more}") for more in ("", dual)
    )
    assert own["inner_iterations"] < 0.7 * plain["inner_iterations"]
    assert own["kinetic_energy"] == pytest.approx(ENERGY, rel=5e-4)


@pytest.mark.parametrize("ranks", [2, 4])
def test_trouble_on_one_rank_ends_all_alike(ranks: int) -> None:
    *others, last = run(HERE / "one_rank_fails.py", "mpi4py", ranks)
    shared = {
        "nothing": "converged",
        "an empty rank": "converged",
        "nan in b": "residual_not_finite",
        "nan in a product": "operator_not_finite",
        "nan in the residual": "residual_not_finite",
        "nan in the jacobian": "operator_not_finite",
        "a callback stops": "interrupted",
    }
    raising = dict.fromkeys(["a product raises", "the jacobian raises", "a wrong size"], "ValueError")
    raising |= dict.fromkeys(["a product exits", "a callback exits", "the jacobian exits"], "SystemExit")
    raising |= {"a signal": "KeyboardInterrupt"}
    assert last == shared | raising
    assert others == [shared | dict.fromkeys(raising, "RuntimeError")] * (ranks - 1)

"""Counts the work of flow-control as the mesh is refined, and races it against direct solves.

    python3 benches/flow_control.py [--program PATH] [--direct CELLS] [--set KEY=VALUE]

Each entry gives the steps and the inner iterations on the requested mesh. The rule is the default, unless it is set.
"""

import argparse
import itertools
import json
import subprocess
from typing import Any

from timing import ROOT, build, print_heading, print_row, with_set

CASE = ROOT / "benches/manufactured/flow-control.toml"
CELLS = [32, 64, 128, 256]


def solve(program: str, *keys: str) -> dict[str, Any]:
    sets = with_set(keys)
    run = subprocess.run([program, "solve", str(CASE), "--json", "--quiet", *sets], check=True, stdout=subprocess.PIPE)
    report: dict[str, Any] = json.loads(run.stdout)
    return report


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--program", help="a dualstop program to run, instead of building one")
    parser.add_argument("--direct", type=int, default=128, help="the cells for the race; 0 for none")
    parser.add_argument("--set", action="append", default=[], help="a key for every case of the table")
    options = parser.parse_args()
    program = options.program or build()
    print_heading("viscosity", "cost", *map(str, CELLS), "the velocity's error falls by")
    for viscosity, cost in itertools.product([0.1, 0.01], [1e-1, 1e-3, 1e-5]):
        keys = f"problem.viscosity={viscosity}", f"problem.control_cost={cost}", *options.set
        runs = [solve(program, *keys, f"mesh.cells={cells}") for cells in CELLS]
        gain = runs[0]["errors"]["velocity_h1"] / runs[-1]["errors"]["velocity_h1"]
        print_row(
            viscosity, cost, *(f"{run['outer_iterations']}, {run['inner_iterations']}" for run in runs), f"{gain:.0f}"
        )
    if not options.direct:
        return
    own, direct = (solve(program, f"mesh.cells={options.direct}", f"linear.method={way}") for way in ("auto", "direct"))
    print(f"\nAt {options.direct} cells: {own['seconds']:.1f} s, against {direct['seconds']:.1f} s with direct solves.")


if __name__ == "__main__":
    main()

"""Times `state-control` beside semismooth Newton in DOLFINx with PETSc, which has the same coarse start.

    python3 benches/control.py
    python3 benches/control.py --cells 128 --settings gamg

Both reduce the Euclidean residual by 1e-8. Times are medians for whole processes, taken in turns. The exit status is 1
if the objectives differ. petsc_control.py describes the peer.
"""

import argparse
import subprocess
import sys

from timing import ROOT, build, launcher, measure, print_heading, print_row, typical, with_set

COST, PENALTY, TOLERANCE = "1e-4", "1e-6", "1e-8"


def commands(cells: int, options: argparse.Namespace) -> dict[str, list[str]]:
    keys = [f"mesh.cells={cells}", f"problem.control_cost={COST}", f"problem.penalty={PENALTY}"]
    ours = [options.program, "solve", "state-control", "--json", "--threads", "2", *with_set(keys)]
    peer = [*launcher(2), options.python, str(ROOT / "benches" / "petsc_control.py"), str(cells), COST, PENALTY]
    return {
        "dualstop": ours + with_set(["stop.rule=classic", f"stop.tolerance={TOLERANCE}"]),
        "dualstop with default settings": ours,
    } | {f"PETSc {setting}": [*peer, setting, TOLERANCE] for setting in options.settings}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cells", type=int, default=512)
    parser.add_argument("--settings", nargs="+", default=["mumps", "gamg"], help="of the peer")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--program", help="a dualstop program to time, instead of building one")
    parser.add_argument("--python", default="/usr/bin/python3", help="the interpreter that has DOLFINx")
    options = parser.parse_args()
    options.program = options.program or build()
    for command in commands(16, options).values():
        # A small run fills the peer's cache of compiled forms.
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    contenders = commands(options.cells, options)
    turns = [{name: measure(command) for name, command in contenders.items()} for _ in range(options.repeats)]
    runs = {name: typical([turn[name] for turn in turns]) for name in contenders}

    objectives = {name: run.report["quantities"]["objective"] for name, run in runs.items()}
    print_heading("program", "steps", "iterations", "objective", "peak MiB", "seconds", "times our time")
    for name, run in runs.items():
        times = [f"{run.wall_seconds:.2f}", f"{run.wall_seconds / runs['dualstop'].wall_seconds:.1f}"]
        print_row(name, run.steps, run.iterations, f"{objectives[name]:.10f}", f"{run.peak_mib:.0f}", *times)
    if any(not abs(objectives[f"PETSc {own}"] / objectives["dualstop"] - 1) < 1e-7 for own in options.settings):
        sys.exit("error: the objectives differ")


if __name__ == "__main__":
    main()

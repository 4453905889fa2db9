"""Vortex shedding under the default and the classic rule, beside DOLFINx with PETSc on the same mesh and steps.

    python3 benches/shedding.py
    python3 benches/shedding.py --settings anderson --tolerances 1e-8

Our times are those of whole processes, and the peer's leave out its start-up. The exit status is 1 if dualstop misses
John's values by more than 0.1% in the drag, 2% in the lift or 1% in the pressure difference.
petsc_shedding.py describes the peer.
"""

import argparse
import sys
import tempfile

from timing import ROOT, Measurement, RunFailed, build, launcher, measure, print_heading, print_row

# John's largest drag, largest lift and final pressure difference, each with the relative error that is allowed.
REFERENCE = [(2.950922, 0.001), (0.47795, 0.02), (-0.1116, 0.01)]


def figures(run: Measurement) -> list[float]:
    results = run.report["results"]
    difference = [results["front"]["value"] - results["back"]["value"]] if "front" in results else []
    return [results["drag"]["max"], results["lift"]["max"], *difference]


def print_run(name: str, run: Measurement, seconds: float, ours: float) -> None:
    values = [*(f"{value:.6f}" for value in figures(run)), ""][:3]
    print_row(name, f"{run.iterations:,}", *values, f"{seconds:.1f}", f"{seconds / ours:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--settings", nargs="*", default=["chord", "anderson", "gmres"], help="of the peer")
    parser.add_argument("--tolerances", nargs="+", default=["1e-8", "1e-2"], help="of the peer")
    parser.add_argument("--program", help="a dualstop program to time, instead of building one")
    parser.add_argument("--python", default="/usr/bin/python3", help="the interpreter that has DOLFINx")
    options = parser.parse_args()
    solve = [options.program or build(), "solve", "shedding", "--json", "--threads", "2"]
    print_heading("run", "iterations", "drag", "lift", "pressure difference", "seconds", "times our time")
    with tempfile.TemporaryDirectory() as folder:
        ours = measure([*solve, "--out", folder, "--set", "time.save_every=8"])
        print_run("default rule", ours, ours.wall_seconds, ours.wall_seconds)
        classic = measure([*solve, "--set", "stop.rule=classic", "--set", "stop.tolerance=1e-8"])
        print_run("classic rule at 1e-8", classic, classic.wall_seconds, ours.wall_seconds)
        peer = [*launcher(2), options.python, str(ROOT / "benches" / "petsc_shedding.py")]
        peer += [str(ROOT / "problems" / "shedding.msh"), f"{folder}/steps.csv"]
        for tolerance in options.tolerances:
            for setting in options.settings:
                try:
                    run = measure([*peer, setting, tolerance])
                    print_run(f"PETSc {setting} at {tolerance}", run, run.own_seconds, ours.wall_seconds)
                except RunFailed:
                    print_row(f"PETSc {setting} at {tolerance}", "failed", *[""] * 5)
    if any(not abs(own / value - 1) <= bound for own, (value, bound) in zip(figures(ours), REFERENCE, strict=True)):
        sys.exit("error: dualstop misses the reference values")


if __name__ == "__main__":
    main()

"""Convection on graded and stretched meshes, beside the cavities and beside PETSc with MUMPS.

    python3 benches/convection.py
    python3 benches/convection.py --repeats 1 --no-peer

Every run has default settings apart from the classic rule at 1e-8. The runs take turns, so that a slow spell of the
machine falls on all of them. Times are medians of whole processes. The exit status is 1 if a run fails, or if the two
programs' drags differ. Needs Gmsh on the PATH; petsc_stream.py names the packages that the peer needs.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import ROOT, Measurement, RunFailed, build, launcher, measure, print_heading, print_row, typical, with_set

GRADED = ROOT / "benches" / "graded"
DIMENSIONS = {"sphere": 3, "block": 3, "pipe": 3, "bend": 3, "layered": 2}
SQUARE, CUBE, PEER = "cavity, 256 cells, Re 100", "cavity-3d, 24 cells, Re 100", "sphere, PETSc with MUMPS"
# Each run's case and keys, and the run that it is compared with.
RUNS = {
    SQUARE: ("cavity", ["mesh.cells=256"], SQUARE),
    "cavity, 256 cells, Re 1000": ("cavity", ["mesh.cells=256", "problem.viscosity=1e-3"], SQUARE),
    "cavity, 256 cells, Re 10,000": ("cavity", ["mesh.cells=256", "problem.viscosity=1e-4"], SQUARE),
    CUBE: ("cavity-3d", ["mesh.cells=24"], CUBE),
    "cavity-3d, 24 cells, Re 1000": ("cavity-3d", ["mesh.cells=24", "problem.viscosity=1e-3"], CUBE),
    "sphere": ("sphere.toml", [], PEER),
    "sphere, refined": ("sphere.toml", ["mesh.refine=1"], "sphere"),
    "sphere, Re 200": ("sphere.toml", ["problem.viscosity=0.005"], "sphere"),
    "block": ("block.toml", [], "sphere"),
    "pipe": ("pipe.toml", [], SQUARE),
    "bend": ("bend.toml", [], SQUARE),
    "layered": ("layered.toml", [], SQUARE),
}


def make_mesh(name: str, output: Path, *options: str) -> None:
    command = ["gmsh", f"-{DIMENSIONS[name]}", *options, str(GRADED / f"{name}.geo"), "-o", str(output)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def commands(folder: Path, options: argparse.Namespace) -> dict[str, list[str]]:
    """Makes the meshes in `folder`, and gives the command line of each run."""
    program, lines = options.program or build(), {}
    for name in DIMENSIONS:
        make_mesh(name, folder / f"{name}.msh")
        shutil.copy(GRADED / f"{name}.toml", folder)
    for name, (case, keys, _) in RUNS.items():
        sets = with_set([*keys, "stop.rule=classic", "stop.tolerance=1e-8"])
        path = str(folder / case) if case.endswith(".toml") else case
        lines[name] = [program, "solve", path, "--json", "--threads", str(options.cores), *sets]
    if options.peer:
        peer = [*launcher(options.cores), options.python, str(ROOT / "benches" / "petsc_stream.py")]
        # A small run fills the peer's cache of compiled forms.
        make_mesh("sphere", folder / "small.msh", "-clscale", "3")
        measure([*peer, str(folder / "small.msh"), "1"])
        lines[PEER] = [*peer, str(folder / "sphere.msh"), "0.01", "1e-8"]
    return lines


def print_table(results: dict[str, Measurement]) -> None:
    print_heading("run", "unknowns", "steps", "iterations", "s", "MiB", "against", "time per unknown", "memory")
    for name, run in results.items():
        against = RUNS[name][2] if name in RUNS else name
        ratios = ["", "", ""]
        if against != name and (other := results.get(against)):
            time = run.wall_seconds / run.unknowns / (other.wall_seconds / other.unknowns)
            ratios = [against, f"{time:.3g}", f"{run.peak_mib / other.peak_mib:.3g}"]
        work = [f"{run.unknowns:,}", run.steps, run.iterations, f"{run.wall_seconds:.2f}", f"{run.peak_mib:.0f}"]
        print_row(name, *work, *ratios)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--repeats", type=int, default=3, choices=range(1, 100), metavar="N", help="runs of each (default 3)")
    add("--cores", type=int, default=2, help="our threads and the peer's ranks (default 2)")
    add("--no-peer", dest="peer", action="store_false", help="leave PETSc out")
    add("--program", help="a dualstop program to time, instead of building one")
    add("--python", default="/usr/bin/python3", help="the interpreter that has DOLFINx (default %(default)s)")
    options = parser.parse_args()
    runs: dict[str, list[Measurement]] = {}
    try:
        with tempfile.TemporaryDirectory() as folder:
            lines = commands(Path(folder), options)
            for name, command in [*lines.items()] * options.repeats:
                runs.setdefault(name, []).append(measure(command))
                print(f"{name}: {runs[name][-1].wall_seconds:.2f} s", file=sys.stderr)
    except (RunFailed, OSError, subprocess.CalledProcessError) as failure:
        sys.exit(f"error: {failure}")
    results = {name: typical(each) for name, each in runs.items()}
    print_table(results)
    drags = {name: results[name].drag for name in ("sphere", PEER) if name in results}
    print("\nDrag force:", "; ".join(f"{name} {drag:.7f}" for name, drag in drags.items()))
    if not abs(max(drags.values()) / min(drags.values()) - 1) <= 1e-5:
        sys.exit("error: the drags differ")


if __name__ == "__main__":
    main()

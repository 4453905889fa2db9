"""Time and memory per unknown: at ten times the size, on an unstructured mesh, and on one thread.

    python3 benches/scaling.py [PROGRAM]

Needs Gmsh on the PATH. Flows stop by the classic rule at 1e-8, and control by the same reduction in the dual norm.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from against_petsc import ROOT, Measurement, build, measure, print_heading, print_row

CLASSIC = ["stop.rule=classic", "output.error_bars=false"]
CONTROL = ["stop.rule=dual-reduction", "problem.control_cost=1e-4", "problem.penalty=1e-6"]


def run(program: str, case: str, keys: list[str], threads: int = 2) -> Measurement:
    """The quickest of three runs, or of as many as fit in ten seconds."""
    command = [program, "solve", case, "--json", "--threads", str(threads)]
    runs: list[Measurement] = []
    while len(runs) < 3 and sum(each.wall_seconds for each in runs) < 10:
        runs.append(measure(command + [word for key in keys for word in ("--set", key)]))
    return min(runs, key=lambda each: each.wall_seconds)


def main() -> None:
    program = sys.argv[1] if len(sys.argv) > 1 else build()
    print_heading("case", "unknowns", "threads", "iterations", "seconds", "µs per unknown", "bytes per unknown")
    with tempfile.TemporaryDirectory() as folder:
        mesh = Path(folder) / "cylinder.msh"
        gmsh = ["gmsh", "-2", "-clscale", "0.195", str(ROOT / "problems/cylinder.geo"), "-o", str(mesh)]
        subprocess.run(gmsh, check=True, stdout=subprocess.DEVNULL)
        for case, size, keys, threads in [
            *(("cavity", f"mesh.cells={cells}", CLASSIC, 2) for cells in (256, 257, 810)),
            ("cavity", "mesh.cells=256", CLASSIC, 1),
            ("cylinder", f"mesh.file={mesh}", CLASSIC, 2),
            *(("cavity-3d", f"mesh.cells={cells}", CLASSIC, 2) for cells in (24, 52)),
            ("cavity-3d", "mesh.cells=24", CLASSIC, 1),
            *(("state-control", f"mesh.cells={cells}", CONTROL, 2) for cells in (160, 512)),
        ]:
            best = run(program, case, [size, *keys], threads)
            name = f"{case}, " + (f"{size.split('=')[1]} cells" if "cells" in size else "one unstructured mesh")
            each = [f"{1e6 * best.wall_seconds / best.unknowns:.2f}", f"{2**20 * best.peak_mib / best.unknowns:.0f}"]
            print_row(name, f"{best.unknowns:,}", threads, best.iterations, f"{best.wall_seconds:.2f}", *each)


if __name__ == "__main__":
    main()

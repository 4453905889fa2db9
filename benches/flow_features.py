"""What each of flow's conditions and materials costs, beside the plain flow, at about 500,000 unknowns.

    python3 benches/flow_features.py
    python3 benches/flow_features.py --repeats 1 --cells 120

Every run has default settings but no error bars, and the runs take turns. Times are medians of whole processes.
The exit status is 1 if a run fails.
"""

import argparse
import sys

from timing import ROOT, Measurement, RunFailed, build, measure, print_heading, print_row, typical, with_set

CELLS = str(ROOT / "benches" / "features" / "cells.toml")
HEAT = [
    "constants.b=2",
    'heat={diffusivity="kappa", source="heating", buoyancy=["0.3*b", "b"]}',
    "boundary.0.temperature=Temp",
]
# For each case, the keys of each run. The first run is the plain flow.
RUNS: dict[str, dict[str, list[str]]] = {
    CELLS: {
        "cells": [],
        "cells, slip": ['boundary.1={on=["ymin", "ymax"], slip=true}'],
        "cells, opening": ['boundary.1={on="xmax", pressure="P - Nu*Ux"}'],
        "cells, periodic": ['boundary.1={on=["xmin", "xmax"], periodic=true}'],
        "cells, traction": ['boundary.1={on="ymax", traction=[0, "-P - 2*Nu*Ux"]}'],
        "cells, Carreau": ["constants.m=-0.3", "problem.viscosity=nu*(1 + shear^2)^m"],
        "cells, heat": HEAT,
    },
    "cavity": {
        "cavity": [],
        "cavity, slip": ['boundary.2={on="ymin", slip=true}'],
        "cavity, opening": ['boundary.2={on="xmax", pressure=0.1}'],
        "cavity, periodic": [
            'boundary.0.velocity=["sin(pi*x)^2", 0]',
            'boundary.2={on=["xmin", "xmax"], periodic=true}',
        ],
        "cavity, Carreau": ["problem.viscosity=0.001 + 0.01*(1 + shear^2)^-0.35"],
        "cavity, power law": ["problem.viscosity=0.01*shear^-0.5"],
    },
    "heated-cavity": {"heated-cavity": []},
}


def commands(program: str, cells: int) -> dict[str, list[str]]:
    lines = {}
    for case, runs in RUNS.items():
        for name, keys in runs.items():
            # With a temperature, five cells have about as many unknowns as six without.
            count = cells * 5 // 6 if "heat" in name else cells
            sets = with_set([*keys, f"mesh.cells={count}", "output.error_bars=false"])
            lines[name] = [program, "solve", case, "--json", *sets]
    return lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add = parser.add_argument
    add("--repeats", type=int, default=3, choices=range(1, 100), metavar="N", help="runs of each (default 3)")
    add("--cells", type=int, default=240, help="along each axis (default 240)")
    add("--program", help="a dualstop program to time, instead of building one")
    options = parser.parse_args()
    runs: dict[str, list[Measurement]] = {}
    try:
        for name, command in [*commands(options.program or build(), options.cells).items()] * options.repeats:
            runs.setdefault(name, []).append(measure(command))
    except (RunFailed, OSError) as failure:
        sys.exit(f"error: {failure}")
    results = {name: typical(each) for name, each in runs.items()}
    print_heading("run", "unknowns", "steps", "iterations", "s", "MiB", "time per unknown, over the plain flow's")
    for name, run in results.items():
        plain = results["cells" if name.startswith("cells") else "cavity"]
        ratio = run.wall_seconds / run.unknowns / (plain.wall_seconds / plain.unknowns)
        work = [f"{run.unknowns:,}", run.steps, run.iterations, f"{run.wall_seconds:.2f}", f"{run.peak_mib:.0f}"]
        print_row(name, *work, f"{ratio:.2f}")


if __name__ == "__main__":
    main()

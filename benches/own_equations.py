"""Times users' own equations: the four examples beside DOLFINx with PETSc, and Navier-Stokes beside the built-in flow.

    python3 benches/own_equations.py [--settings amg mumps] [--program PATH]

Whole processes are timed on two cores. In the race each side's quicker run of two counts, both reduce the Euclidean
residual by 1e-8, and neither computes an error. The exit status is 1 if their solutions differ.
petsc_flow.py names the packages that the peer needs.
"""

import argparse
import math
import sys
import tempfile
from pathlib import Path

from timing import ROOT, Measurement, RunFailed, build, launcher, measure, print_heading, print_row, with_set

# The cells for about 500,000 unknowns, and the centre of the box.
EXAMPLES: dict[str, tuple[list[int], list[float]]] = {
    "bratu": ([352, 352], [0.5, 0.5]),
    "p-laplacian": ([352, 352], [0.5, 0.5]),
    "forchheimer": ([472, 118], [0.01, 0.0025]),
    "neo-hookean": ([136, 408], [0, 0]),
}
CAVITY = """problem.kind = "custom"
mesh = { box = [[0, 1], [0, 1]], cells = 128 }
boundary = [{ on = ["ymax"], velocity = [1, 0] }, { on = ["xmin", "xmax", "ymin"], velocity = [0, 0] }]
fields.velocity.components = ["u", "v"]
fields.velocity.flux = [["0.01*u_x - p", "0.01*u_y"], ["0.01*v_x", "0.01*v_y - p"]]
fields.velocity.source = ["-(u*u_x + v*u_y)", "-(u*v_x + v*v_y)"]
fields.p.source = "u_x + v_y"
"""


def ours(program: str, case: str, *keys: str) -> list[str]:
    return [program, "solve", case, "--json", "--threads", "2", *with_set(keys)]


def quickest(commands: list[list[str]], rounds: int) -> list[Measurement]:
    runs = [[measure(command) for command in commands] for _ in range(rounds)]
    return [min(own, key=lambda run: run.wall_seconds) for own in zip(*runs, strict=True)]


def race(program: str, name: str, settings: list[str]) -> None:
    cells, centre = EXAMPLES[name]
    keys = [f"mesh.cells={cells}", f"output.probes=[{centre}]", "stop.rule=classic", "exact={}"]
    commands = [ours(program, name, *keys), ours(program, name, *keys, "nonlinear.coarse_start=false")]
    (own, from_rest), peers = quickest(commands, 2), {}
    for setting in settings:
        peer = [*launcher(2), "/usr/bin/python3", str(ROOT / "benches/petsc_own.py"), name, setting]
        try:
            # A small run fills the peer's cache of compiled forms.
            measure([*peer, "8", "8"])
            peers[setting] = quickest([peer + [str(count) for count in cells]], 2)[0]
        except RunFailed as failure:
            print(failure, file=sys.stderr)
    setting, best = min(peers.items(), key=lambda peer: peer[1].wall_seconds)
    if not math.isclose(own.centre, best.centre, rel_tol=1e-4):
        sys.exit(f"{name}: the solutions differ, with {own.centre} against {best.centre}")
    ratios = [f"{best.wall_seconds / run.wall_seconds:.1f}" for run in (own, from_rest)]
    times = [f"{own.wall_seconds:.2f}", f"{best.wall_seconds:.1f} ({setting})"]
    print_row(f"`{name}`", f"{own.unknowns:,}", *times, *ratios, f"{own.peak_mib:.0f} against {best.peak_mib:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--settings", nargs="+", choices=["amg", "mumps"], default=["amg", "mumps"])
    parser.add_argument("--program")
    options = parser.parse_args()
    program = options.program or build()
    print_heading("rule", "built-in cavity, 128 cells", "as custom", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder) / "cavity.toml"
        case.write_text(CAVITY)
        for rule in ("balanced", "classic"):
            commands = [ours(program, own, "mesh.cells=128", f"stop.rule={rule}") for own in ("cavity", str(case))]
            built_in, custom = (run.wall_seconds for run in quickest(commands, 5))
            print_row(rule, f"{built_in:.2f} s", f"{custom:.2f} s", f"{custom / built_in:.1f}")
    print_heading("case", "unknowns", "dualstop", "PETSc", "times as fast", "with no coarse start", "MiB")
    for name in EXAMPLES:
        race(program, name, options.settings)


if __name__ == "__main__":
    main()

"""Times dualstop beside PETSc on the lid-driven cavities, and prints Markdown tables.

    python3 benches/against_petsc.py
    python3 benches/against_petsc.py --cases cavity:64 --settings pcd mass --repeats 1

Both sides reduce the Euclidean residual of the fluid at rest by 1e-8, on the same number of cores: once from rest, and
once from coarser meshes. The peer's fastest setting counts. dualstop's default settings, which stop sooner, are set
against the same runs, and against the peer's loosest power of ten that gives as accurate a kinetic energy.

The programs take turns, so that a slow spell of the machine falls on all of them. Times are medians, and memory is the
largest peak. The exit status is 1 if dualstop fails, if no setting of the peer converges, or if the solutions differ.
petsc_flow.py names the packages that the peer needs.
"""

import argparse
import subprocess
import sys
from dataclasses import dataclass

from timing import ROOT, Measurement, RunFailed, build, launcher, measure, print_heading, print_row, typical, with_set

DIMENSIONS = {"cavity": 2, "cavity-3d": 3}
SETTINGS = ["mumps", "pcd", "mass"]
VISCOSITY = "0.01"
TOLERANCE = "1e-8"
OURS, DEFAULT = "dualstop", "dualstop with default settings"
REST, COARSE = "rest", "coarser meshes"

# A program or a setting of the peer, and its start.
Contender = tuple[str, str]
Runs = dict[Contender, list[Measurement]]


@dataclass(frozen=True)
class Case:
    name: str
    cells: int

    @staticmethod
    def parse(text: str) -> "Case":
        name, _, cells = text.partition(":")
        if name not in DIMENSIONS or not cells.isdecimal():
            raise argparse.ArgumentTypeError("expected cavity:CELLS or cavity-3d:CELLS")
        return Case(name, int(cells))

    def __str__(self) -> str:
        return f"{self.name}, {self.cells} cells"


def commands(case: Case, options: argparse.Namespace, tolerance: str = TOLERANCE) -> dict[Contender, list[str]]:
    ours = [options.program, "solve", case.name, "--json", "--quiet", "--threads", str(options.cores)]
    ours += with_set([f"mesh.cells={case.cells}", f"problem.viscosity={VISCOSITY}", *options.set])
    classic = ours + with_set(["stop.rule=classic", f"stop.tolerance={tolerance}"])
    contenders = {
        (OURS, REST): classic + with_set(["nonlinear.coarse_start=false"]),
        (OURS, COARSE): classic,
        (DEFAULT, COARSE): ours,
    }
    dim, script = DIMENSIONS[case.name], str(ROOT / "benches" / "petsc_flow.py")
    peer = [*launcher(options.cores), options.python, script, str(dim), str(case.cells), VISCOSITY]
    for setting in options.settings:
        # The fill of a factorisation in 3D outgrows the memory at the sizes of interest.
        if setting != "mumps" or dim == 2:
            contenders[f"PETSc {setting}", REST] = [*peer, setting, tolerance]
            contenders[f"PETSc {setting}", COARSE] = [*peer, setting, tolerance, "--coarse"]
    return contenders


def race(case: Case, options: argparse.Namespace) -> Runs:
    """Every contender's runs. A setting of the peer that fails is left out."""
    for command in commands(Case(case.name, 4), options).values():
        # A small run fills the peer's cache of compiled forms.
        subprocess.run(command, stdout=subprocess.DEVNULL, check=False)
    contenders = commands(case, options)
    runs: Runs = {contender: [] for contender in contenders}
    for _ in range(options.repeats):
        for (name, start), own in list(runs.items()):
            try:
                # Short runs are the noisiest, and cost little to repeat.
                own.extend(measure(contenders[name, start]) for _ in range(3 if name in (OURS, DEFAULT) else 1))
                print(f"{case}: {name} from {start}, {own[-1].wall_seconds:.2f} s", file=sys.stderr)
            except RunFailed as failure:
                if name in (OURS, DEFAULT):
                    raise
                print(failure, file=sys.stderr)
                del runs[name, start]
    return runs


def print_runs(runs: Runs) -> None:
    print_heading("program", "start", "wall s (range)", "own s", "peak MiB", "steps", "iterations", "kinetic energy")
    for contender, own in runs.items():
        run, walls = typical(own), [each.wall_seconds for each in own]
        wall = f"{run.wall_seconds:.2f} ({min(walls):.2f} to {max(walls):.2f})"
        costs = [wall, f"{run.own_seconds:.2f}", f"{run.peak_mib:.0f}"]
        print_row(*contender, *costs, run.steps, run.iterations, f"{run.energy:.10f}")


def fastest_peer(runs: Runs, start: str, tight: Measurement, allowed: float) -> tuple[str, Measurement]:
    """Also checks that every setting has solved the same problem as the `tight` run."""
    peers = {name: typical(own) for (name, first), own in runs.items() if name.startswith("PETSc") and first == start}
    if not peers:
        raise RunFailed(f"no setting of the peer converged from {start}")
    for name, run in [*peers.items(), (OURS, typical(runs[OURS, start]))]:
        if run.unknowns != tight.unknowns or not abs(run.energy / tight.energy - 1) <= allowed:
            raise RunFailed(f"{name} from {start} has {run.unknowns} unknowns and the energy {run.energy}")
    return min(peers.items(), key=lambda item: item[1].wall_seconds)


def print_ratios(case: Case, runs: Runs, options: argparse.Namespace) -> None:
    def row(race: str, ours: Measurement, name: str, peer: Measurement) -> None:
        times = [f"{ours.wall_seconds:.2f}", f"{peer.wall_seconds:.1f}", name]
        memory = f"{ours.peak_mib:.0f} against {peer.peak_mib:.0f}"
        print_row(race, *times, f"{peer.wall_seconds / ours.wall_seconds:.1f}", memory)

    tight, default = typical(runs[OURS, REST]), typical(runs[DEFAULT, COARSE])
    best = {start: fastest_peer(runs, start, tight, options.energy_tolerance) for start in (REST, COARSE)}
    print_heading("race", "dualstop s", "PETSc s", "its setting", "times as fast", "peak MiB")
    for start, peer in best.items():
        row(f"Both from {start}", typical(runs[OURS, start]), *peer)
    for start, peer in best.items():
        row(f"Default settings; PETSc from {start}", default, *peer)
    error, name = abs(default.energy / tight.energy - 1), best[COARSE][0]
    for tolerance in (f"1e-{digits}" for digits in range(2, 9)):
        loose = measure(commands(case, options, tolerance)[name, COARSE])
        if abs(loose.energy / tight.energy - 1) <= error:
            break
    row(f"The same at {tolerance}, for our error of {error:.1e} in the energy", default, name, loose)


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    cases = [Case("cavity", 256), Case("cavity-3d", 24)]
    add = parser.add_argument
    add("--cases", nargs="+", type=Case.parse, default=cases, help="default: cavity:256 cavity-3d:24")
    add("--settings", nargs="+", choices=SETTINGS, default=SETTINGS, help="of the peer; mumps runs in 2D only")
    add("--repeats", type=int, default=3, help="runs of each program (default 3)")
    add("--cores", type=int, default=2, help="our threads and the peer's ranks (default 2)")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="a further override for dualstop")
    add("--energy-tolerance", type=float, default=1e-5, help="the relative difference allowed (default 1e-5)")
    add("--program", help="a dualstop program to time, instead of building one")
    add("--python", default="/usr/bin/python3", help="the interpreter that has DOLFINx (default %(default)s)")
    options = parser.parse_args()
    if min(options.repeats, options.cores) < 1:
        parser.error("--repeats and --cores must be at least 1")
    return options


def main() -> None:
    options = parse_options()
    try:
        options.program = options.program or build()
        for case in options.cases:
            runs = race(case, options)
            print(f"\n{case}: {runs[OURS, REST][0].unknowns:,} unknowns\n")
            print_runs(runs)
            print()
            print_ratios(case, runs, options)
    except (RunFailed, OSError, subprocess.CalledProcessError) as failure:
        sys.exit(f"error: {failure}")


if __name__ == "__main__":
    main()

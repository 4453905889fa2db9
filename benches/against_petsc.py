"""Times dualstop beside PETSc on the lid-driven cavities, and prints Markdown tables.

    python3 benches/against_petsc.py
    python3 benches/against_petsc.py --cases cavity:64 --settings pcd mass --repeats 1

Both sides reduce the Euclidean residual by 1e-8 on the same number of cores. The programs take turns, so that a
slow spell of the machine falls on all of them. Times are medians, and memory is the largest peak. The exit status
is 1 if dualstop fails, if no setting of the peer converges, or if the two solutions differ.
A last table sets dualstop's balanced rule, which stops sooner, against the same runs of the peer, and against the
peer at the loosest power of ten that gives as accurate a kinetic energy.
Linux only; petsc_flow.py names the packages that the peer needs.
"""

import argparse
import json
import math
import os
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
DIMENSIONS = {"cavity": 2, "cavity-3d": 3}
SETTINGS = ["mumps", "pcd", "mass"]
VISCOSITY = 0.01
TOLERANCE = 1e-8
OURS = "dualstop"
BALANCED = "dualstop, balanced rule"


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


@dataclass(frozen=True)
class Measurement:
    wall_seconds: float
    own_seconds: float
    peak_mib: float
    unknowns: int
    steps: int
    iterations: int
    energy: float
    drag: float
    centre: float


class RunFailed(Exception):
    """A program crashed or did not converge."""


def build() -> str:
    """Builds the release program and returns its path."""
    command = ["cargo", "build", "--release", "--bin", "dualstop", "--message-format=json-render-diagnostics"]
    output = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout
    messages = [json.loads(line) for line in output.splitlines()]
    return next(str(message["executable"]) for message in messages if message.get("executable"))


def measure(command: list[str]) -> Measurement:
    """Runs a program that prints a JSON report, and times the whole process."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    wall_seconds = time.perf_counter() - start
    if process.returncode != 0:
        raise RunFailed(f"exit status {process.returncode} from: {' '.join(command)}")
    report: dict[str, Any] = json.loads(output[output.index("{") :])
    if not report["converged"]:
        raise RunFailed(f"no convergence in: {' '.join(command)}")
    return Measurement(
        wall_seconds=wall_seconds,
        own_seconds=report["seconds"],
        # The system gives the peak of the largest process only, so the peer adds up its ranks itself.
        peak_mib=report.get("peak_mib", usage.ru_maxrss / 1024),
        unknowns=report["unknowns"],
        steps=report["outer_iterations"],
        iterations=report["inner_iterations"],
        energy=report.get("quantities", report).get("kinetic_energy", math.nan),
        drag=report.get("quantities", report).get("force", [math.nan])[0],
        centre=report.get("centre", first_probed(report)),
    )


def first_probed(report: dict[str, Any]) -> float:
    """The first component of the first field at the first probe."""
    _point, value, *_ = report.get("quantities", {}).get("probes", [{"point": [], "none": math.nan}])[0].values()
    return float(value[0] if isinstance(value, list) else value)


def launcher(ranks: int) -> list[str]:
    return ["mpirun", "-n", str(ranks), *(["--allow-run-as-root"] if os.geteuid() == 0 else [])]


def commands(case: Case, program: str, options: argparse.Namespace) -> dict[str, list[str]]:
    """The command line of each contender."""
    keys = [f"mesh.cells={case.cells}", f"problem.viscosity={VISCOSITY}", *options.set]
    ours = [program, "solve", case.name, "--json", "--quiet", "--threads", str(options.cores)]
    rules = {OURS: ["stop.rule=classic", f"stop.tolerance={TOLERANCE}"], BALANCED: ["stop.rule=balanced"]}
    contenders = {name: ours + [word for key in keys + rule for word in ("--set", key)] for name, rule in rules.items()}

    dim = DIMENSIONS[case.name]
    script = str(ROOT / "benches" / "petsc_flow.py")
    peer = [*launcher(options.cores), options.python, script, str(dim), str(case.cells)]
    for setting in options.settings:
        # The fill of a factorisation in 3D outgrows the memory at the sizes of interest.
        if setting != "mumps" or dim == 2:
            contenders[f"PETSc {setting}"] = [*peer, str(VISCOSITY), setting, str(TOLERANCE)]
    return contenders


def race(case: Case, program: str, options: argparse.Namespace) -> dict[str, list[Measurement]]:
    """Every contender's runs. A setting of the peer that fails has none."""
    for command in commands(Case(case.name, 4), program, options).values():
        # A small run fills the peer's cache of compiled forms.
        subprocess.run(command, stdout=subprocess.DEVNULL, check=False)
    contenders = commands(case, program, options)
    runs: dict[str, list[Measurement]] = {name: [] for name in contenders}
    for repeat in range(options.repeats):
        for name, command in list(contenders.items()):
            try:
                runs[name].append(measure(command))
                print(f"{case}, run {repeat + 1}: {name} {runs[name][-1].wall_seconds:.2f} s", file=sys.stderr)
            except RunFailed as failure:
                if name in (OURS, BALANCED):
                    raise
                print(failure, file=sys.stderr)
                runs[name].clear()
                del contenders[name]
    return runs


def typical(runs: list[Measurement]) -> Measurement:
    return Measurement(
        wall_seconds=statistics.median(run.wall_seconds for run in runs),
        own_seconds=statistics.median(run.own_seconds for run in runs),
        peak_mib=max(run.peak_mib for run in runs),
        unknowns=runs[0].unknowns,
        steps=runs[0].steps,
        iterations=runs[0].iterations,
        energy=runs[0].energy,
        drag=runs[0].drag,
        centre=runs[0].centre,
    )


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |")


def print_heading(*names: str) -> None:
    print_row(*names)
    print("|" + "---|" * len(names))


def print_runs(results: dict[Case, dict[str, list[Measurement]]]) -> None:
    print_heading("case", "program", "wall s (range)", "own s", "peak MiB", "steps", "iterations", "kinetic energy")
    for case, contenders in results.items():
        for name, runs in contenders.items():
            if not runs:
                print_row(case, name, "failed", *[""] * 5)
                continue
            run, walls = typical(runs), [each.wall_seconds for each in runs]
            wall = f"{run.wall_seconds:.2f} ({min(walls):.2f} to {max(walls):.2f})"
            own, peak = f"{run.own_seconds:.2f}", f"{run.peak_mib:.0f}"
            print_row(case, name, wall, own, peak, run.steps, run.iterations, f"{run.energy:.10f}")


def print_ratios(results: dict[Case, dict[str, list[Measurement]]], energy_tolerance: float) -> list[str]:
    """Prints ours over the fastest setting of the peer, and returns what makes a comparison void."""
    faults = []
    print_heading("case", "unknowns", "fastest peer", "wall ratio", "own ratio", "memory ratio", "energy difference")
    for case, contenders in results.items():
        peers = {name: typical(runs) for name, runs in contenders.items() if runs}
        ours, _ = peers.pop(OURS), peers.pop(BALANCED)
        if not peers:
            faults.append(f"{case}: no setting of the peer converged")
            continue
        difference = max(abs(ours.energy / peer.energy - 1) for peer in peers.values())
        if not difference <= energy_tolerance:
            faults.append(f"{case}: the energies differ by {difference:.1e}")
        if any(peer.unknowns != ours.unknowns for peer in peers.values()):
            faults.append(f"{case}: the numbers of unknowns differ")
        name, best = min(peers.items(), key=lambda item: item[1].wall_seconds)
        ratios = [
            ours.wall_seconds / best.wall_seconds,
            ours.own_seconds / best.own_seconds,
            ours.peak_mib / best.peak_mib,
        ]
        print_row(case, f"{ours.unknowns:,}", name, *(f"{ratio:.3f}" for ratio in ratios), f"{difference:.1e}")
    return faults


def print_balanced(
    results: dict[Case, dict[str, list[Measurement]]], program: str, options: argparse.Namespace
) -> None:
    print_heading("case", "balanced s", "energy error", "times as fast", "peer's tolerance", "peer s", "times as fast")
    for case, contenders in results.items():
        peers = {name: typical(runs) for name, runs in contenders.items() if runs}
        tight, ours = peers.pop(OURS), peers.pop(BALANCED)
        name, best = min(peers.items(), key=lambda item: item[1].wall_seconds)
        error = abs(ours.energy / tight.energy - 1)
        for tolerance in (f"1e-{digits}" for digits in range(2, 9)):
            loose = measure([*commands(case, program, options)[name][:-1], tolerance])
            if abs(loose.energy / tight.energy - 1) <= error:
                break
        speeds = [f"{peer.wall_seconds / ours.wall_seconds:.1f}" for peer in (best, loose)]
        own = [f"{ours.wall_seconds:.2f}", f"{error:.1e}", speeds[0]]
        print_row(case, *own, tolerance, f"{loose.wall_seconds:.2f}", speeds[1])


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
        program = options.program or build()
        results = {case: race(case, program, options) for case in options.cases}
    except (RunFailed, OSError, subprocess.CalledProcessError) as failure:
        sys.exit(f"error: {failure}")
    print_runs(results)
    print("\nRatios are dualstop over the peer; below 1 is faster or smaller.\n")
    if faults := print_ratios(results, options.energy_tolerance):
        sys.exit("\n".join(f"error: {fault}" for fault in faults))
    print("\nThe balanced rule is a different stopping rule from the peer's.\n")
    print_balanced(results, program, options)


if __name__ == "__main__":
    main()

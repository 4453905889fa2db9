"""Time and memory per unknown at the usual size and at ten times it, the memory that `check` expects, and threads.

    python3 benches/scaling.py
    python3 benches/scaling.py --cases cavity bratu

Each case has its default settings. Times are those of whole processes: the quickest of three runs, or of as many as fit
in 15 seconds. The usual size has 70,000 to 600,000 unknowns. User time leaves out what the system spends on paging.
"""

import argparse
import json
import subprocess

from timing import Measurement, build, measure, print_heading, print_row, with_set

# One case or more for each kind of problem, with its cells at both sizes.
SIZES = {
    "cavity": ["256", "810"],
    "cavity-3d": ["24", "52"],
    "heated-cavity": ["100", "316"],
    "stokes-cube": ["20", "44"],
    "elasticity-rod": ["[70,7,7]", "[160,16,16]"],
    "poisson-control": ["40", "86"],
    "boundary-control": ["40", "86"],
    "stokes-control": ["12", "26"],
    "state-control": ["320", "1024"],
    "step-control": ["[160,24]", "[512,76]"],
    "bratu": ["256", "810"],
    "neo-hookean": ["[64,192]", "[202,608]"],
}


def quickest(command: list[str], threads: list[int], seconds: float) -> list[Measurement]:
    """For each number of threads, in turns."""
    turns: list[list[Measurement]] = []
    while len(turns) < 3 and sum(turn[0].wall_seconds for turn in turns) < seconds:
        turns.append([measure([*command, "--threads", str(own)]) for own in threads])
    return [min(runs, key=lambda run: run.wall_seconds) for runs in zip(*turns, strict=True)]


def print_sizes(program: str, cases: list[str], threads: int) -> None:
    costs = ["µs per unknown", "growth", "growth of user time", "bytes per unknown", "growth"]
    print_heading("case", "unknowns", *costs, "expected over peak")
    for case in cases:
        runs, expected = [], []
        for cells in SIZES[case]:
            arguments = [case, "--json", *with_set([f"mesh.cells={cells}"])]
            runs += quickest([program, "solve", *arguments], [threads], 15)
            checked = subprocess.run([program, "check", *arguments], check=True, stdout=subprocess.PIPE).stdout
            expected.append(f"{json.loads(checked)['memory_bytes'] / 2**20 / runs[-1].peak_mib:.2f}")
        times = [1e6 * run.wall_seconds / run.unknowns for run in runs]
        sizes = [2**20 * run.peak_mib / run.unknowns for run in runs]
        own = [run.user_seconds / run.unknowns for run in runs]
        wall, user, size = (f"{large / usual:.2f}" for usual, large in (times, own, sizes))
        costs = [f"{times[0]:.1f}", wall, user, f"{sizes[0]:.0f}", size]
        print_row(f"`{case}`", " and ".join(f"{run.unknowns:,}" for run in runs), *costs, " and ".join(expected))


def print_threads(program: str, cases: list[str]) -> None:
    print_heading("case", "settings", "one thread, s", "two threads, s", "times as fast")
    routes = {"default": [], "from rest, classic rule": ["nonlinear.coarse_start=false", "stop.rule=classic"]}
    for case in (own for own in ("cavity", "cavity-3d") if own in cases):
        for name, keys in routes.items():
            command = [program, "solve", case, "--json", *with_set([f"mesh.cells={SIZES[case][0]}", *keys])]
            one, two = (run.wall_seconds for run in quickest(command, [1, 2], 30))
            print_row(f"`{case}`", name, f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", nargs="+", choices=SIZES, default=list(SIZES))
    parser.add_argument("--program", help="a dualstop program to time, instead of building one")
    parser.add_argument("--threads", type=int, default=2, help="for the table of sizes (default 2)")
    parser.add_argument("--only", choices=["sizes", "threads"], help="one of the two tables")
    options = parser.parse_args()
    program = options.program or build()
    if options.only != "threads":
        print_sizes(program, options.cases, options.threads)
        print()
    if options.only != "sizes":
        print_threads(program, options.cases)


if __name__ == "__main__":
    main()

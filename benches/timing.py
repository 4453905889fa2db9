"""What the benchmarks share: they build the program, time whole processes and print Markdown tables. Linux only."""

import json
import math
import os
import statistics
import subprocess
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Measurement:
    wall_seconds: float
    own_seconds: float
    user_seconds: float
    peak_mib: float
    unknowns: int
    steps: int
    iterations: int
    energy: float
    drag: float
    centre: float
    report: dict[str, Any]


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
        user_seconds=usage.ru_utime,
        # The system gives the peak of the largest process only, so the peer adds up its ranks itself.
        peak_mib=report.get("peak_mib", usage.ru_maxrss / 1024),
        unknowns=report["unknowns"],
        steps=report["outer_iterations"],
        iterations=report["inner_iterations"],
        energy=report.get("quantities", report).get("kinetic_energy", math.nan),
        drag=report.get("quantities", report).get("force", [math.nan])[0],
        centre=report.get("centre", first_probed(report)),
        report=report,
    )


def first_probed(report: dict[str, Any]) -> float:
    """The first component of the first field at the first probe."""
    _point, value, *_ = report.get("quantities", {}).get("probes", [{"point": [], "none": math.nan}])[0].values()
    return float(value[0] if isinstance(value, list) else value)


def launcher(ranks: int) -> list[str]:
    return ["mpirun", "-n", str(ranks), *(["--allow-run-as-root"] if os.geteuid() == 0 else [])]


def with_set(keys: Iterable[str]) -> list[str]:
    return [word for key in keys for word in ("--set", key)]


def typical(runs: list[Measurement]) -> Measurement:
    return replace(
        runs[0],
        wall_seconds=statistics.median(run.wall_seconds for run in runs),
        own_seconds=statistics.median(run.own_seconds for run in runs),
        peak_mib=max(run.peak_mib for run in runs),
    )


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |")


def print_heading(*names: str) -> None:
    print_row(*names)
    print("|" + "---|" * len(names))

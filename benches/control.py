"""Times the default solve of `state-control` beside plain semismooth Newton with direct solves.

    cargo build --release && python3 benches/control.py [CELLS]

Both reduce the dual residual by 1e-8, with control_cost = 1e-4 and penalty = 1e-6, at 256 cells unless given.
"""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

PROGRAM = Path(__file__).resolve().parents[1] / "target/release/dualstop"
PROBLEM = ["problem.control_cost=1e-4", "problem.penalty=1e-6", "stop.rule=dual-reduction"]
ROUTES = {"default": [], "plain Newton, direct": ["nonlinear.method=newton", "linear.method=direct"]}


def solve(overrides: list[str]) -> dict[str, Any]:
    sets = [word for override in overrides for word in ("--set", override)]
    run = subprocess.run([PROGRAM, "solve", "state-control", "--json", *sets], check=True, stdout=subprocess.PIPE)
    report: dict[str, Any] = json.loads(run.stdout)
    return report


def main() -> None:
    cells = int(sys.argv[1]) if len(sys.argv) > 1 else 256
    print("| route | steps | inner iterations | seconds | objective |\n|---|---|---|---|---|")
    seconds = []
    for name, route in ROUTES.items():
        report = solve([*PROBLEM, f"mesh.cells={cells}", *route])
        seconds.append(report["seconds"])
        work = f"{report['outer_iterations']} | {report['inner_iterations']} | {report['seconds']:.2f}"
        print(f"| {name} | {work} | {report['quantities']['objective']:.10f} |", flush=True)
    print(f"\nThe default solve is {seconds[1] / seconds[0]:.0f} times as fast.")


if __name__ == "__main__":
    main()

"""Holds the balanced rule against exact discrete solutions and the classic rule, on manufactured flows.

    cargo build --release && python3 benches/balanced.py

Prints a Markdown table. `error` is the balanced stop's error over the exact discrete solution's, and `estimate` is
the estimated discretisation error over the true one, each for the velocity and the pressure. `oracle` is the fewest
iterations with which any tolerance keeps both errors within 1.05 times the discrete solution's.
"""

import json
import statistics
import subprocess
from pathlib import Path
from typing import Any

from timing import with_set

HERE = Path(__file__).resolve().parent
PROGRAM = HERE.parent / "target/release/dualstop"
FIELDS = ["velocity_h1", "pressure_l2"]
# Each flow with its viscosities, the key that sets its size, and three sizes.
SWEEP = [
    ("vortex", [0.01, 1, 100], "mesh.cells", [24, 48, 96]),
    ("beltrami", [0.01, 1, 100], "mesh.cells", [5, 10, 14]),
    ("channel", [0.01, 1, 100], "constants.n", [4, 8, 16]),
    ("kovasznay", [0.01, 1, 100], "mesh.refine", [0, 1, 2]),
]


def solve(flow: str, overrides: list[str]) -> dict[str, Any]:
    case = flow if flow == "vortex" else str(HERE / "manufactured" / f"{flow}.toml")
    sets = with_set(overrides)
    run = subprocess.run([str(PROGRAM), "solve", case, "--json", *sets], check=True, stdout=subprocess.PIPE)
    report: dict[str, Any] = json.loads(run.stdout)
    return report


def oracle(flow: str, problem: list[str], exact: dict[str, Any]) -> int:
    """Bisects for the loosest reduction of the dual norm that is enough."""
    loose, tight, fewest = -1.0, -11.0, int(exact["inner_iterations"])
    for _ in range(8):
        middle = (loose + tight) / 2
        report = solve(flow, [*problem, f"stop.tolerance={10**middle}"])
        if all(report["errors"][name] <= 1.05 * exact["errors"][name] for name in FIELDS):
            tight, fewest = middle, min(fewest, report["inner_iterations"])
        else:
            loose = middle
    return fewest


def main() -> None:
    print("| flow | viscosity | unknowns | inner | oracle | classic | error | estimate | time estimating |")
    print("|---" * 9 + "|")
    errors, estimates, work, excess, shares = [], [], [], [], []
    for flow, viscosities, key, sizes in SWEEP:
        for viscosity, size in ((viscosity, size) for viscosity in viscosities for size in sizes):
            problem = [f"problem.viscosity={viscosity}", f"{key}={size}"]
            rules = [[], ["stop.rule=classic"], ["stop.rule=dual", "stop.tolerance=1e-11"]]
            balanced, classic, exact = (solve(flow, problem + rule) for rule in rules)
            errors += [balanced["errors"][name] / exact["errors"][name] for name in FIELDS]
            estimates += [
                balanced["estimate"]["discretisation_by_field"][name] / exact["errors"][name] for name in FIELDS
            ]
            work.append(balanced["inner_iterations"] / classic["inner_iterations"])
            shares.append(balanced["estimate"]["seconds"] / balanced["seconds"])
            fewest = oracle(flow, problem, exact)
            excess.append(balanced["inner_iterations"] / max(fewest, 1))
            counts = f"{exact['unknowns']} | {balanced['inner_iterations']} | {fewest} | {classic['inner_iterations']}"
            ratios = f"{errors[-2]:.3f}, {errors[-1]:.3f} | {estimates[-2]:.2f}, {estimates[-1]:.2f}"
            print(f"| {flow} | {viscosity} | {counts} | {ratios} | {shares[-1]:.0%} |", flush=True)
    print(f"\nLargest error ratio {max(errors):.3f}.")
    print(f"Estimates from {min(estimates):.2f} to {max(estimates):.2f} of the truth.")
    print(f"Inner iterations {statistics.geometric_mean(work):.3f} of the classic rule's (geometric mean).")
    print(f"Inner iterations {statistics.geometric_mean(excess):.3f} of the oracle's (geometric mean).")
    print(f"Estimating took {statistics.mean(shares):.0%} of the time on average, and {max(shares):.0%} at most.")


if __name__ == "__main__":
    main()

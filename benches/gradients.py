"""Times the gradient of a result by twenty numbers, half in a force and half in a wall's speed.

python3 benches/gradients.py [--program PATH]
"""

import argparse
import json
import subprocess

from timing import build, print_heading, print_row, with_set

NAMES = [f"c{k}" for k in range(20)]
SUMS = [" + ".join(f"{name}*x^{k}" for k, name in enumerate(half)) for half in (NAMES[:10], NAMES[10:])]
ENERGY = "results.energy.integral=u^2 + v^2"
CASES = {
    "cavity": [
        "mesh.cells=128",
        ENERGY,
        f"problem.force=['y*({SUMS[0]})', 0]",
        f"boundary.0.velocity=['1 + {SUMS[1]}', 0]",
    ],
    "cylinder": [
        "mesh.refine=1",
        "results={drag={force=[500, 0], on='cylinder'}}",
        f"problem.force=['1e-3*y*({SUMS[0]})', 0]",
        f"boundary.1.velocity=['1e-3*x*({SUMS[1]})', 0]",
    ],
}


def seconds(program: str, case: str, *keys: str) -> float:
    """The best of three runs."""
    sets = with_set([*keys, *(f"constants.{name}=0.01" for name in NAMES)])
    command = [program, "solve", case, "--json", "--quiet", *sets]
    reports = [json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout) for _ in range(3)]
    if missing := [warning for warning in reports[0]["warnings"] if "derivative" in warning or "gradient" in warning]:
        raise SystemExit(missing[0])
    return float(min(report["seconds"] for report in reports))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--program", help="a dualstop program to run, instead of building one")
    program = parser.parse_args().program or build()
    print_heading("case", "settings", "seconds without", "with one number", "with twenty", "ratio")
    for case, keys in CASES.items():
        for more in ([], ["output.error_bars=false"]):
            times = [seconds(program, case, *keys, *more, f"output.gradient={own}") for own in ([], NAMES[:1], NAMES)]
            print_row(
                case, ", ".join(more) or "default", *(f"{own:.2f}" for own in times), f"{times[2] / times[0]:.1f}"
            )


if __name__ == "__main__":
    main()

"""Holds the results' error bars against their true errors on manufactured flows, and times them.

    python3 benches/error_bars.py [--program PATH] [--verbose]

The true values come from the exact solutions, by Gauss quadrature. Needs NumPy.
"""

import argparse
import itertools
import json
import math
import re
import statistics
import subprocess
import tempfile
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from timing import ROOT, build, print_heading, print_row, with_set

Array = NDArray[Any]
Function = Callable[[Array], Array]
MANUFACTURED = ROOT / "benches/manufactured"
# Each flow with the key that sets its size, and three sizes.
FLOWS = [
    (ROOT / "problems/vortex.toml", "mesh.cells", [24, 48, 96]),
    (MANUFACTURED / "beltrami.toml", "mesh.cells", [5, 8, 12]),
    (MANUFACTURED / "channel.toml", "constants.n", [4, 8, 16]),
    (MANUFACTURED / "kovasznay.toml", "mesh.refine", [0, 1, 2]),
]
VISCOSITIES = [0.01, 1, 100]
# The box of the one mesh file, and the centre and the radius of its hole.
CHANNEL, CENTRE, RADIUS = [[0, 2.2], [0, 0.41]], 0.2, 0.05
EDGES = [0, 0.5, 0.7, 1, 1.6, 2, 3, math.inf]


def function(text: str, case: dict[str, Any], viscosity: float) -> Function:
    """An expression of a case, at points with a row for each axis."""

    def value(own: str | float, points: Array) -> Array:
        names = {"pi": np.pi, "viscosity": viscosity, **dict(zip("xyz", points, strict=False))}
        names |= {name: getattr(np, name) for name in ("sin", "cos", "exp", "sqrt")}
        used = set(re.findall(r"\w+", str(own))) & set(case["constants"])
        names |= {name: value(case["constants"][name], points) for name in used}
        return np.asarray(eval(str(own).replace("^", "**"), names) + 0 * points[0])

    return lambda points: value(text, points)


def gauss(ranges: list[list[float]]) -> tuple[Array, Array]:
    """Points and weights for a box. A range without width counts as a point."""
    rules = []
    for low, high in ranges:
        nodes, weights = np.polynomial.legendre.leggauss(40 + int(4 * (high - low)) if high > low else 1)
        rules.append((low + (high - low) * (nodes + 1) / 2, weights * ((high - low) or 1) / 2))
    points, factors = (np.array(np.meshgrid(*own)).reshape(len(ranges), -1) for own in zip(*rules, strict=True))
    return points, factors.prod(axis=0)


def results(case: dict[str, Any], viscosity: float) -> dict[str, tuple[str, float]]:
    """Each result's keys and its true value."""
    box = case["mesh"].get("box", CHANNEL)
    u, v, *_ = (function(own, case, viscosity) for own in case["exact"]["velocity"])
    pressure, (inside, volumes) = function(case["exact"]["pressure"], case, viscosity), gauss(box)
    if "file" in case["mesh"]:
        (radii, angles), areas = gauss([[0, RADIUS], [0, 2 * np.pi]])
        hole = CENTRE + radii * np.array([np.cos(angles), np.sin(angles)])
        inside, volumes = np.hstack([inside, hole]), np.hstack([volumes, -areas * radii])
    mean = volumes @ pressure(inside) / volumes.sum()
    point = [low + share * (high - low) for (low, high), share in zip(box, [0.4321, 0.6789, 0.3579], strict=False)]
    top, areas = gauss([box[0], [box[1][1]] * 2, *box[2:]])

    def slope(own: Function, axis: int) -> Array:
        return np.asarray(own(top + 1e-30j * np.eye(len(box))[:, [axis]]).imag / 1e-30)

    at, where, zeros = np.array([point]).T, f'where="y > {box[1][1]} - 1e-9"', [0] * (len(box) - 2)
    return {
        "velocity": (f'value="u", at={point}', u(at)[0]),
        "pressure": (f'value="p", at={point}', pressure(at)[0] - mean),
        "energy": ('integral="u^2 + v^2"', volumes @ (u(inside) ** 2 + v(inside) ** 2)),
        "moment": ('integral="p*x*y"', volumes @ ((pressure(inside) - mean) * inside[0] * inside[1])),
        "drag": (f"force={[1, 0, *zeros]}, {where}", -viscosity * areas @ (slope(u, 1) + slope(v, 0))),
        "lift": (f"force={[0, 1, *zeros]}, {where}", areas @ (pressure(top) - mean - 2 * viscosity * slope(v, 1))),
    }


def solve(program: str, case: Path, keys: list[str]) -> dict[str, Any]:
    sets = with_set(keys)
    run = subprocess.run([program, "solve", str(case), "--json", *sets], check=True, stdout=subprocess.PIPE)
    report: dict[str, Any] = json.loads(run.stdout)
    return report


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--program", help="a dualstop program to run, instead of building one")
    parser.add_argument("--verbose", action="store_true", help="print each run")
    options = parser.parse_args()
    program, costs = options.program or build(), []
    ratios: dict[str, list[float]] = {}
    with tempfile.TemporaryDirectory() as folder:
        for (source, key, sizes), viscosity in itertools.product(FLOWS, VISCOSITIES):
            # The cases' own constants u, v and w would hide the fields.
            text, path = re.sub(r"\b[uvw]\b", lambda own: own[0].upper(), source.read_text()), Path(folder) / "a.toml"
            path.write_text(text)
            known = results(tomllib.loads(text), viscosity)
            for size in sizes:
                keys = [f"problem.viscosity={viscosity}", f"{key}={size}"]
                keys += [f"results.{name}={{{own}}}" for name, (own, _) in known.items()]
                report = solve(program, path, keys)
                costs.append(report["error_bar_seconds"] / (report["seconds"] - report["error_bar_seconds"]))
                for name, found in report["results"].items():
                    ratios.setdefault(name, []).append(found["error"] / abs(found["value"] - known[name][1]))
                if options.verbose:
                    row = " ".join(f"{own[-1]:7.2f}" for own in ratios.values())
                    print(f"{source.stem:10}{viscosity:5}{size:3} {row}  cost {costs[-1]:.1f}", report["warnings"])
    ranges = list(itertools.pairwise(EDGES))
    print_heading("bar over true error", *(f"{low} to {high}" for low, high in ranges))
    for name, own in [*ratios.items(), ("all", list(itertools.chain(*ratios.values())))]:
        print_row(name, *(sum(low <= ratio < high for ratio in own) for low, high in ranges))
    print(f"\nThe bars cost {statistics.median(costs):.1f} times the solve (median), and {max(costs):.1f} at most.")


if __name__ == "__main__":
    main()

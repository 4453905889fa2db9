"""The case `shedding` with DOLFINx 0.5 and PETSc's SNES, on the steps that dualstop took.

    OMP_NUM_THREADS=1 mpirun -n 2 /usr/bin/python3 petsc_shedding.py MESH.msh steps.csv SETTING RTOL

It has the same elements, formulas and extrapolated starts. Each step reduces its Euclidean residual by RTOL. The
settings all keep MUMPS's factors over many steps, and make new ones once that is quicker by the clock:

    chord      the old factors stand for the Jacobian
    anderson   the same, with Anderson's acceleration
    gmres      Newton's method with a new Jacobian in each iteration, and the old factors as its preconditioner

Prints one line of JSON, whose `seconds` leave out the mesh and the compilation of forms. petsc_stream.py names the
packages that it needs.
"""

import argparse
import csv
import math
import time
from collections import deque
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from petsc4py import PETSc
from petsc_equations import Equations, compiled, print_report
from petsc_stream import COMM, read_mesh
from ufl import div, grad, inner

VISCOSITY = 0.001
HEIGHT = 0.41
FACTORS = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 50, "ksp_type": "preonly"}
SETTINGS: dict[str, dict[str, object]] = {
    "chord": FACTORS | {"snes_linesearch_type": "basic"},
    "anderson": {"snes_type": "anderson", "snes_anderson_m": 10, "snes_npc_side": "right", "npc_snes_type": "ksponly"}
    | {f"npc_{key}": value for key, value in FACTORS.items()},
    "gmres": FACTORS | {"snes_linesearch_type": "basic", "ksp_type": "gmres", "ksp_pc_side": "right", "ksp_rtol": 1e-4},
}
# The factors are also made anew once the factor on the mass matrix has changed by this much.
DRIFT = 1.3


class Channel(Equations):
    """One step, in which the velocity's derivative is rate (u - base)."""

    def __init__(self, path: str) -> None:
        grid, end = read_mesh(path)
        velocities = fem.VectorFunctionSpace(grid, ("Lagrange", 2))
        pressures = fem.FunctionSpace(grid, ("Lagrange", 1))
        u, self.base, given = (fem.Function(velocities) for _ in range(3))
        p = fem.Function(pressures)

        grid.topology.create_connectivity(1, 2)
        boundary = mesh.exterior_facet_indices(grid.topology)
        x, y, _ = mesh.compute_midpoints(grid, 1, boundary).T
        parts = (x < end - 1e-9, x < 1e-9, np.hypot(x - 0.2, y - 0.2) < 0.1)
        fixed, inlet, body = (fem.locate_dofs_topological(velocities, 1, boundary[part]) for part in parts)

        dx = ufl.dx(metadata={"quadrature_degree": 5})
        v, q = ufl.TestFunction(velocities), ufl.TestFunction(pressures)
        du, dp = ufl.TrialFunction(velocities), ufl.TrialFunction(pressures)
        self.rate, zero = (fem.Constant(grid, PETSc.ScalarType(value)) for value in (1, 0))
        momentum = (
            inner(self.rate * (u - self.base) + grad(u) * u, v) + VISCOSITY * inner(grad(u), grad(v)) - p * div(v)
        )
        residual = [momentum * dx, -q * div(u) * dx]
        jacobian = [[ufl.derivative(momentum * dx, u, du), -dp * div(v) * dx], [-q * div(du) * dx, zero * dp * q * dx]]
        super().__init__(u, p, residual, jacobian, given, fixed)

        self.inlet, self.body = (nodes[2 * nodes < self.velocity_count] for nodes in (inlet, body))
        heights = velocities.tabulate_dof_coordinates()[self.inlet, 1]
        self.profile = 4 * heights * (HEIGHT - heights) / HEIGHT**2
        # The forces need only the cells that touch the cylinder.
        cells = np.flatnonzero(np.isin(velocities.dofmap.list.array.reshape(-1, 6), body).any(axis=1)).astype(np.int32)
        tags = mesh.meshtags(grid, 2, cells, np.ones_like(cells))
        self.reactions = compiled(momentum * ufl.dx(1, subdomain_data=tags, metadata={"quadrature_degree": 5}))

    def coefficients(self) -> list[float]:
        """The drag and the lift of the functions u and p."""
        reactions = fem.petsc.assemble_vector(self.reactions)
        reactions.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        return [-20 * COMM.allreduce(reactions.array_r[2 * self.body + axis].sum()) for axis in range(2)]


class Upkeep:
    """Renews the factors when a step costs more than the mean since they were made, their own cost included."""

    def __init__(self, channel: Channel, is_newton: bool) -> None:
        self.channel, self.is_newton = channel, is_newton
        self.factored = fem.petsc.create_matrix_block(channel.jacobian_forms) if is_newton else channel.matrix
        self.is_due, self.rate, self.steps, self.seconds, self.renewals = True, math.nan, 0, 0.0, 0

    def jacobian(self, snes: Any, x: Any, matrix: Any, factored: Any) -> None:
        if self.is_due or self.is_newton:
            self.channel.jacobian(snes, x, matrix, None)
        if self.is_due:
            if self.is_newton:
                self.channel.jacobian(snes, x, factored, None)
            self.is_due, self.rate, self.steps, self.seconds = False, float(self.channel.rate.value), 0, 0.0
            self.renewals += 1

    def record(self, seconds: float) -> None:
        self.steps, self.seconds = self.steps + 1, self.seconds + seconds
        self.is_due = COMM.bcast(self.steps > 1 and seconds * self.steps > self.seconds)


def lagrange(times: list[float], at: float) -> list[float]:
    return [math.prod((at - other) / (own - other) for other in times if other != own) for own in times]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("mesh")
    parser.add_argument("steps")
    parser.add_argument("setting", choices=SETTINGS)
    parser.add_argument("rtol", type=float)
    options = parser.parse_args()
    with open(options.steps, newline="") as file:
        steps = [(float(row["t"]), int(row["order"])) for row in csv.DictReader(file)]

    channel = Channel(options.mesh)
    started = time.perf_counter()
    x, upkeep, count = channel.x, Upkeep(channel, options.setting == "gmres"), channel.velocity_count
    limits = {"snes_rtol": options.rtol, "snes_atol": 1e-15, "snes_stol": 0, "snes_max_it": 50}
    for key, value in (SETTINGS[options.setting] | limits).items():
        PETSc.Options()[key] = value
    snes = PETSc.SNES().create(COMM)
    snes.setFunction(channel.residual, fem.petsc.create_vector_block(channel.residual_forms))
    snes.setJacobian(upkeep.jacobian, channel.matrix, upkeep.factored)
    snes.setFromOptions()

    history, peaks, outer, inner_iterations = deque([(0.0, x.array.copy())], 5), [0.0, 0.0], 0, 0
    for now, order in steps:
        began, (times, states) = time.perf_counter(), map(list, zip(*history, strict=True))
        rate = sum(1 / (now - own) for own in times[:order])
        weights = zip(lagrange(times[:order], now), times, states, strict=False)
        base: Any = sum(weight / (now - own) / rate * state for weight, own, state in weights)
        channel.base.x.array[:count] = base[:count]
        channel.base.x.scatter_forward()
        channel.rate.value = rate
        x.array[:] = sum(weight * own for weight, own in zip(lagrange(times[: order + 1], now), states, strict=False))
        x.array[2 * channel.inlet] = 1.5 * math.sin(math.pi * now / 8) * channel.profile
        upkeep.is_due |= not 1 / DRIFT < rate / upkeep.rate < DRIFT
        snes.solve(None, x)
        if snes.getConvergedReason() < 0:
            break
        outer += snes.getIterationNumber()
        inner_iterations += max(snes.getLinearSolveIterations(), snes.getIterationNumber())
        channel.load(x)
        peaks = [max(pair) for pair in zip(peaks, channel.coefficients(), strict=True)]
        history.appendleft((now, x.array.copy()))
        upkeep.record(time.perf_counter() - began)

    figures = {
        "outer_iterations": outer,
        "inner_iterations": inner_iterations,
        "factorisations": upkeep.renewals,
        "results": {"drag": {"max": peaks[0]}, "lift": {"max": peaks[1]}},
        "seconds": time.perf_counter() - started,
    }
    print_report(COMM, snes, x.getSize(), figures)


if __name__ == "__main__":
    main()

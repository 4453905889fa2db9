"""The case `state-control` by semismooth Newton, with DOLFINx 0.5 and PETSc.

    OMP_NUM_THREADS=1 mpirun -n 2 /usr/bin/python3 petsc_control.py CELLS COST PENALTY {mumps,gamg} RTOL

It has dualstop's elements, lumped penalty and coarse start: the penalty falls by decades on the coarsest mesh, and each
finer mesh starts from the one before. The control is eliminated, and the matrices are assembled once for each mesh.

    mumps   a symmetric factorisation in each step, with one analysis for each mesh
    gamg    GMRES with multigrid for the state and the adjoint together, on the Laplacian's coarse spaces

The Euclidean residual falls to RTOL times that at zero. Prints one line of JSON. petsc_flow.py names the packages.
"""

import argparse
import math
import time
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc
from petsc_equations import assembled, compiled, print_report
from petsc_lattice import nested, prolong
from ufl import dx, grad, inner

COMM = MPI.COMM_WORLD
UPPER = 0.1
COARSE_RTOL = 1e-3


class Control:
    """The optimality system, with the state and the adjoint side by side at each node."""

    def __init__(self, cells: int, cost: float, is_symmetric: bool) -> None:
        """The order of the rows makes the matrix symmetric, or else puts the Laplacians on its diagonal."""
        self.cost, self.penalty, grid = cost, math.nan, mesh.create_unit_square(COMM, cells, cells)
        self.space = fem.VectorFunctionSpace(grid, ("Lagrange", 1), dim=2)
        self.function, self.target = fem.Function(self.space), fem.Function(self.space)
        walls = mesh.locate_entities_boundary(grid, 1, lambda x: np.full(x.shape[1], True))
        zero = [fem.dirichletbc(np.zeros(2), fem.locate_dofs_topological(self.space, 1, walls), self.space)]
        (u, p), tests, self.row = ufl.TrialFunction(self.space), ufl.TestFunction(self.space), int(not is_symmetric)
        v, q, weight = tests[self.row], tests[1 - self.row], fem.Constant(grid, PETSc.ScalarType(1 / cost))
        laplacians = inner(grad(p), grad(v)) + inner(grad(u), grad(q))
        self.linear = assembled(compiled((laplacians + weight * p * q - u * v) * dx), conditions=zero)
        self.matrix = self.linear.copy() if is_symmetric else assembled(compiled(laplacians * dx), conditions=zero)
        self.target.interpolate(lambda x: np.stack([np.sin(2 * np.pi * x[0] * x[1]), 0 * x[0]]))
        self.load, lumped = (fem.petsc.assemble_vector(compiled(own * dx)) for own in (self.target[0] * v, v))
        for vector in (self.load, lumped):
            vector.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
            fem.petsc.set_bc(vector, zero)
        self.lumped = lumped.array[self.row :: 2].copy()

    def residual(self, _snes: Any, x: Any, out: Any) -> None:
        self.linear.multAdd(x, self.load, out)
        out.array[self.row :: 2] -= self.lumped * np.maximum(x.array_r[::2] - UPPER, 0) / self.penalty

    def jacobian(self, _snes: Any, x: Any, out: Any, _preconditioner: Any) -> None:
        active = np.flatnonzero(x.array_r[::2] > UPPER)[:, None]
        states = (2 * active + out.getOwnershipRange()[0]).astype(PETSc.IntType)
        self.linear.copy(out, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        if active.size:
            out.setValuesRCV(states + self.row, states, -self.lumped[active] / self.penalty, PETSc.InsertMode.ADD)
        out.assemble()

    def objective(self) -> float:
        (u, p), weight = self.function, fem.Constant(self.space.mesh, PETSc.ScalarType(1 / self.cost))
        return float(
            COMM.allreduce(fem.assemble_scalar(compiled(((u - self.target[0]) ** 2 + weight * p**2) / 2 * dx)))
        )


def petsc_options(method: str) -> dict[str, object]:
    options: dict[str, object] = {"snes_rtol": 0, "snes_stol": 0, "snes_max_it": 60, "snes_linesearch_type": "basic"}
    options |= {"snes_divergence_tolerance": -1}
    if method == "mumps":
        return options | {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
    return options | {
        "ksp_type": "gmres",
        "ksp_pc_side": "right",
        "ksp_rtol": 1e-5,
        "pc_type": "gamg",
        "pc_gamg_reuse_interpolation": True,
        "pc_gamg_coarse_eq_limit": 800,
        "mg_levels_ksp_type": "richardson",
        "mg_levels_ksp_max_it": 1,
        "mg_levels_pc_type": "bjacobi",
    }


def solve(control: Control, penalties: list[float], method: str, rtol: float) -> Any:
    snes = PETSc.SNES().create(COMM)
    snes.setFunction(control.residual, control.load.duplicate())
    snes.setJacobian(control.jacobian, control.matrix)
    snes.setFromOptions()
    snes.setTolerances(atol=rtol * control.load.norm())
    if method == "gamg":
        snes.getKSP().setOperators(control.matrix)
        snes.getKSP().setUp()
    for control.penalty in penalties:
        snes.solve(None, control.function.vector)
    control.function.x.scatter_forward()
    return snes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cells", type=int)
    parser.add_argument("cost", type=float)
    parser.add_argument("penalty", type=float)
    parser.add_argument("method", choices=["mumps", "gamg"])
    parser.add_argument("rtol", type=float)
    given = parser.parse_args()
    for key, value in petsc_options(given.method).items():
        PETSc.Options()[key] = value

    start, coarser = time.perf_counter(), None
    for cells in nested(given.cells, 16):
        control = Control(cells, given.cost, given.method == "mumps")
        decades = [] if coarser else [10.0**-own for own in range(1, math.ceil(-math.log10(given.penalty)))]
        if coarser:
            prolong(coarser.function, cells // 2, control.function)
        snes = solve(
            control, [*decades, given.penalty], given.method, given.rtol if cells == given.cells else COARSE_RTOL
        )
        coarser = control
    seconds = time.perf_counter() - start
    figures = {"quantities": {"objective": control.objective()}, "seconds": seconds}
    print_report(COMM, snes, 3 * control.load.getSize() // 2, figures)


if __name__ == "__main__":
    main()

"""The lid-driven cavity on any number of ranks, with DOLFINx 0.5.

DOLFINx assembles, PETSc multiplies and hypre preconditions. The Newton and GMRES loops, with their forcing terms
and stopping rule, are dualstop's. Each rank's vector holds the velocities that it owns, then the pressures.

    RAYON_NUM_THREADS=1 mpirun -n 2 python dolfinx_cavity.py [CELLS]
"""

import json
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc
from scipy.sparse.linalg import LinearOperator
from ufl import div, dx, grad, inner

import dualstop

Vector = NDArray[np.float64]
VISCOSITY = 0.01
comm = MPI.COMM_WORLD


def on_arrays(action: Callable[[Any, Any], None], matrix: Any) -> Any:
    """A PETSc action with the shape of `matrix`, as an operator on this rank's entries."""
    source, target = matrix.createVecs()

    def apply(values: Vector) -> Any:
        source.array[:] = values
        action(source, target)
        return target.array_r

    return LinearOperator(matrix.getLocalSize(), apply, dtype=float)


def product(matrix: Any) -> Any:
    return on_arrays(matrix.mult, matrix)


def inverse(matrix: Any, kind: str) -> Any:
    pc = PETSc.PC().create(comm)
    pc.setType(kind)
    pc.setOperators(matrix)
    pc.setUp()
    return on_arrays(pc.apply, matrix)


def assemble(form: Any, conditions: list[Any]) -> Any:
    matrix = fem.petsc.assemble_matrix(form, bcs=conditions)
    matrix.assemble()
    return matrix


def gram(form: Any, conditions: list[Any], kind: str) -> tuple[dualstop.Gram, Any]:
    matrix = assemble(fem.form(form), conditions)
    solver = inverse(matrix, kind)
    return dualstop.Gram(product(matrix), solver, diagonal=matrix.getDiagonal().array.copy()), solver


def lid_speed(x: Vector) -> Vector:
    moving = np.isclose(x[1], 1) & (x[0] > 1e-12) & (x[0] < 1 - 1e-12)
    return np.array([moving, np.zeros_like(moving)], dtype=float)


cells = int(sys.argv[1]) if len(sys.argv) > 1 else 32
grid = mesh.create_unit_square(comm, cells, cells)
V, Q = fem.VectorFunctionSpace(grid, ("Lagrange", 2)), fem.FunctionSpace(grid, ("Lagrange", 1))
velocities, pressures = 2 * V.dofmap.index_map.size_local, Q.dofmap.index_map.size_local
u, p = fem.Function(V), fem.Function(Q)
du, dp, v, q = ufl.TrialFunction(V), ufl.TrialFunction(Q), ufl.TestFunction(V), ufl.TestFunction(Q)

# The start holds the boundary values, so corrections and residuals are zero there.
u.interpolate(lid_speed)
start = np.concatenate([u.x.array[:velocities], np.zeros(pressures)])
edges = mesh.locate_entities_boundary(grid, 1, lambda x: np.ones(x.shape[1], bool))
wall_nodes = fem.locate_dofs_topological(V, 1, edges)
walls = [fem.dirichletbc(np.zeros(2), wall_nodes, V)]
on_wall = np.zeros(u.x.array.size, bool)
on_wall.reshape(-1, 2)[wall_nodes] = True
fixed = np.flatnonzero(on_wall[:velocities])

momentum = (VISCOSITY * inner(grad(u), grad(v)) + inner(grad(u) * u, v) - p * div(v)) * dx
equations = fem.form([momentum, -q * div(u) * dx])
tangent = fem.form(ufl.derivative(momentum, u, du))
gradient = assemble(fem.form(-dp * div(v) * dx), walls)
upper, lower = product(gradient), product(gradient.copy().transpose())
velocity_gram, _ = gram(VISCOSITY * inner(grad(du), grad(v)) * dx, walls, "hypre")
pressure_gram, schur = gram(dp * q / VISCOSITY * dx, [], "jacobi")


def load(x: Vector) -> None:
    u.x.array[:velocities], p.x.array[:pressures] = x[:velocities], x[velocities:]
    u.x.scatter_forward()
    p.x.scatter_forward()


def residual(x: Vector) -> Vector:
    load(x)
    parts = [fem.petsc.assemble_vector(form) for form in equations]
    for part in parts:
        part.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    values: Vector = np.concatenate([part.array_r for part in parts])
    values[fixed] = x[fixed] - start[fixed]
    return values


def jacobian(x: Vector) -> tuple[Callable[[Vector], Vector], dualstop.Preconditioner]:
    load(x)
    block = assemble(tangent, walls)
    primal = product(block)

    def multiply(y: Vector) -> Vector:
        return np.concatenate([primal @ y[:velocities] + upper @ y[velocities:], lower @ y[:velocities]])

    return multiply, dualstop.block_triangular(inverse(block, "hypre"), upper, schur)


result = dualstop.solve(
    residual,
    start,
    jacobian,
    norm=dualstop.Norm({"velocity": velocity_gram, "pressure": pressure_gram}, comm=comm),
    null_vectors=[np.repeat([0.0, 1.0], [velocities, pressures])],
    forcing=dualstop.Forcing.dembo(0.1, 0.5),
    stop=dualstop.Stop.dual_reduction(1e-10) & dualstop.Stop.block("pressure", 1e-10),
)

load(result.x)
energy = comm.allreduce(fem.assemble_scalar(fem.form(inner(u, u) / 2 * dx)))
if comm.rank == 0:
    work = {"outer_iterations": result.outer_iterations, "inner_iterations": result.inner_iterations}
    print(json.dumps({"outcome": result.outcome, "ranks": comm.size, **work, "kinetic_energy": energy}))
sys.exit(0 if result.converged else result.reason)

"""The lid-driven cavity as an ordinary DOLFINx 0.5 and SNES program. Options alone hand it to dualstop:

    mpirun -n 2 python petsc_cavity.py -snes_type python -snes_python_type dualstop.petsc.SNES

With `-grams` it also tells dualstop the norms of its spaces. The solve can then end much sooner:
add `-snes_dualstop_stop dual -snes_dualstop_tolerance 1e-5`. `-cells N` sets the mesh.
"""

import json
import sys
from typing import Any

import numpy as np
import petsc4py
import ufl
from mpi4py import MPI
from ufl import div, dx, grad, inner

petsc4py.init(sys.argv)
from dolfinx import fem, mesh  # noqa: E402 - PETSc must have its options first
from petsc4py import PETSc  # noqa: E402

VISCOSITY = 0.01
options, comm = PETSc.Options(), MPI.COMM_WORLD
grid = mesh.create_unit_square(comm, *[options.getInt("cells", 32)] * 2)
W = fem.FunctionSpace(grid, ufl.VectorElement("Lagrange", "triangle", 2) * ufl.FiniteElement("Lagrange", "triangle", 1))
(V, velocities), (_, pressures) = W.sub(0).collapse(), W.sub(1).collapse()
w, lid = fem.Function(W), fem.Function(V)
lid.interpolate(lambda x: np.array([np.isclose(x[1], 1) & (abs(x[0] - 0.5) < 0.5 - 1e-12), 0 * x[0]], dtype=float))
edges = mesh.locate_entities_boundary(grid, 1, lambda x: np.ones(x.shape[1], bool))
walls = [fem.dirichletbc(lid, fem.locate_dofs_topological((W.sub(0), V), 1, edges), W.sub(0))]

(u, p), (du, dp), (v, q) = ufl.split(w), ufl.TrialFunctions(W), ufl.TestFunctions(W)
equations = (VISCOSITY * inner(grad(u), grad(v)) + inner(grad(u) * u, v) - p * div(v) - q * div(u)) * dx
triangular = VISCOSITY * inner(grad(du), grad(v)) + inner(grad(du) * u, v) - dp * div(v) - dp * q / VISCOSITY
F, J, P = fem.form([equations, ufl.derivative(equations, w), triangular * dx])


def load(x: Any) -> None:
    w.x.array[: x.local_size] = x.array_r
    w.x.scatter_forward()


def residual(snes: Any, x: Any, f: Any) -> None:
    load(x)
    with f.localForm() as local:
        local.set(0.0)
    fem.petsc.assemble_vector(f, F)
    f.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    fem.petsc.set_bc(f, walls, w.vector, -1.0)


def jacobian(snes: Any, x: Any, *matrices: Any) -> None:
    load(x)
    for matrix, form in zip(matrices, (J, P), strict=True):
        matrix.zeroEntries()
        fem.petsc.assemble_matrix(matrix, form, bcs=walls)
        matrix.assemble()


x, constant = w.vector.duplicate(), w.vector.duplicate()
x.set(0.0)
fem.petsc.set_bc(x, walls)
owned = [np.array(sorted(row for row in own if row < x.local_size), np.int32) for own in (velocities, pressures)]
blocks = {name: PETSc.IS().createGeneral(rows + x.owner_range[0], comm) for name, rows in zip("up", owned, strict=True)}
constant.array = np.isin(np.arange(x.local_size), owned[1])
constant.normalize()
matrix = fem.petsc.create_matrix(J)
matrix.setNullSpace(PETSc.NullSpace().create(vectors=[constant], comm=comm))

snes = PETSc.SNES().create(comm)
snes.setFunction(residual, fem.petsc.create_vector(F))
snes.setJacobian(jacobian, matrix, fem.petsc.create_matrix(P))
snes.setTolerances(rtol=1e-10)
snes.ksp.setType("fgmres")
snes.ksp.setGMRESRestart(200)
snes.ksp.pc.setType("fieldsplit")
snes.ksp.pc.setFieldSplitIS(*reversed(blocks.items()))
options["fieldsplit_u_pc_type"], options["fieldsplit_p_pc_type"] = "hypre", "jacobi"
snes.setFromOptions()

if options.hasName("grams"):
    import dualstop.petsc

    norm = fem.petsc.assemble_matrix(
        fem.form((VISCOSITY * inner(grad(du), grad(v)) + dp * q / VISCOSITY) * dx), bcs=walls
    )
    norm.assemble()
    dualstop.petsc.set_blocks(snes, blocks, {name: norm.createSubMatrix(own, own) for name, own in blocks.items()})

snes.solve(None, x)
load(x)
energy = comm.allreduce(fem.assemble_scalar(fem.form(inner(u, u) / 2 * dx)))
inner_iterations = snes.ksp.its if snes.type == "python" else snes.getLinearSolveIterations()
if comm.rank == 0:
    work = {"outer_iterations": snes.its, "inner_iterations": inner_iterations}
    print(json.dumps({"reason": snes.reason, "ranks": comm.size, **work, "kinetic_energy": energy}))
sys.exit(snes.reason <= 0)

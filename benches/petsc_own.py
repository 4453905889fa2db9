"""The built-in examples of users' own equations, with DOLFINx 0.5 and PETSc's SNES: the peer for own_equations.py.

    OMP_NUM_THREADS=1 mpirun -n 2 /usr/bin/python3 petsc_own.py NAME {mumps,amg} CELLS_X CELLS_Y

Newton's method starts from the harmonic extension of the boundary values, as dualstop's does, and reduces the Euclidean
residual by 1e-8. `amg` is BoomerAMG, inside a Schur preconditioner where there is a pressure. Prints one line of JSON.
"""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc
from petsc_equations import Equations, boomer_amg, compiled, print_report, solver_from_options
from ufl import div, grad, inner

COMM = MPI.COMM_WORLD
DX = ufl.dx(degree=5)
BOXES: dict[str, list[list[float]]] = {
    "bratu": [[0, 0], [1, 1]],
    "p-laplacian": [[0, 0], [1, 1]],
    "forchheimer": [[0, 0], [0.02, 0.005]],
    "neo-hookean": [[-0.01, -0.03], [0.01, 0.03]],
}


def bent(x: Any) -> Any:
    radius = np.sqrt(0.2 * x[0] + 0.1 * np.hypot(0.1, 0.02))
    return np.array([radius * np.cos(x[1] / 0.1) - 0.1 - x[0], radius * np.sin(x[1] / 0.1) - x[1]])


VALUES: dict[str, Callable[[Any], Any]] = {
    "bratu": lambda x: 0 * x[0],
    "p-laplacian": lambda x: 2 / 3 * 0.5**0.5 * (1 - np.hypot(x[0] + 0.1, x[1] + 0.1) ** 1.5),
    "forchheimer": lambda x: np.array([0.01 * (1 - (400 * x[1] - 1) ** 8), 0 * x[0]]),
    "neo-hookean": bent,
}
WALLS: dict[str, Callable[[Any], Any]] = {
    "forchheimer": lambda x: np.isclose(x[0], 0) | np.isclose(abs(x[1] - 0.0025), 0.0025),
    "neo-hookean": lambda x: np.isclose(abs(x[1]), 0.03),
}


def lifted(name: str, space: Any) -> tuple[Any, Any]:
    """The harmonic extension of the boundary values, and the unknowns at which they are given."""
    facets = mesh.locate_entities_boundary(space.mesh, 1, WALLS.get(name, lambda x: np.full(x.shape[1], True)))
    given, walls = fem.Function(space), fem.locate_dofs_topological(space, 1, facets)
    given.interpolate(VALUES[name])
    if name == "bratu":
        return given, walls
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    options = {"ksp_type": "cg", "ksp_rtol": 1e-5} | boomer_amg("", 2)
    load, conditions = inner(fem.Function(space), v) * DX, [fem.dirichletbc(given, walls)]
    start = fem.petsc.LinearProblem(inner(grad(u), grad(v)) * DX, load, conditions, petsc_options=options).solve()
    fem.petsc.set_bc(start.vector, conditions)
    start.x.scatter_forward()
    return start, walls


class Scalar:
    """One equation, with the interface of `Equations`."""

    def __init__(self, name: str, grid: Any) -> None:
        self.u, walls = lifted(name, fem.FunctionSpace(grid, ("Lagrange", 2)))
        u, v = self.u, ufl.TestFunction(self.u.function_space)
        if name == "bratu":
            form = (inner(grad(u), grad(v)) - 6 * ufl.exp(u) * v) * DX
        else:
            form = (ufl.sqrt(inner(grad(u), grad(u))) * inner(grad(u), grad(v)) - v) * DX
        self.conditions = [fem.dirichletbc(fem.Function(u.function_space), walls)]
        self.form, self.derivative = compiled(form), compiled(ufl.derivative(form, u))
        self.matrix, self.x = fem.petsc.create_matrix(self.derivative), u.vector.copy()

    def load(self, x: Any) -> None:
        self.u.x.array[: x.getLocalSize()] = x.array_r
        self.u.x.scatter_forward()

    def residual(self, _snes: Any, x: Any, out: Any) -> None:
        self.load(x)
        part = fem.petsc.assemble_vector(self.form)
        part.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        fem.petsc.set_bc(part, self.conditions, scale=0.0)
        out.array[:] = part.array_r

    def jacobian(self, _snes: Any, x: Any, out: Any, _preconditioner: Any) -> None:
        self.load(x)
        out.zeroEntries()
        fem.petsc.assemble_matrix(out, self.derivative, self.conditions)
        out.assemble()


def mixed(name: str, grid: Any) -> Equations:
    """The pressure is in a unit that balances the blocks, as a careful user would have it."""
    spaces = [fem.VectorFunctionSpace(grid, ("Lagrange", 2)), fem.FunctionSpace(grid, ("Lagrange", 1))]
    (u, p), (v, q) = map(fem.Function, spaces), map(ufl.TestFunction, spaces)
    if name == "forchheimer":
        drag = 1e7 + 0.55e6 / 1e-7**0.5 * ufl.sqrt(inner(u, u) + 1e-30)
        forms = [inner(grad(u), grad(v)) + drag * inner(u, v) - 1e4 * p * div(v), -1e4 * q * div(u)]
    else:
        deformation = ufl.Identity(2) + grad(u)
        stress = deformation - (1 + 1e3 * p) * ufl.cofac(deformation)
        forms = [inner(stress, grad(v)), -1e3 * q * (ufl.det(deformation) - 1)]
    residual = [form * DX for form in forms]
    jacobian = [[ufl.derivative(form, unknown) for unknown in (u, p)] for form in residual]
    jacobian[1][1] = fem.Constant(grid, PETSc.ScalarType(0)) * ufl.TrialFunction(spaces[1]) * q * DX
    return Equations(u, p, residual, jacobian, *lifted(name, spaces[0]))


def set_up(snes: Any, equations: Any, name: str, method: str) -> None:
    options: dict[str, Any] = {"snes_rtol": 1e-8, "snes_stol": 0, "snes_atol": 0}
    if method == "mumps":
        options |= {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
        options |= {"mat_mumps_icntl_14": 100}
    elif isinstance(equations, Scalar):
        options |= {"snes_ksp_ew": True, "ksp_type": "cg", "ksp_norm_type": "unpreconditioned"} | boomer_amg("", 2)
    else:
        options |= {"snes_ksp_ew": True, "ksp_type": "fgmres", "ksp_gmres_restart": 100, "ksp_max_it": 300}
        options |= {"pc_type": "fieldsplit", "pc_fieldsplit_type": "schur", "pc_fieldsplit_schur_fact_type": "upper"}
        options |= boomer_amg("fieldsplit_u_", 2)
        options |= {"fieldsplit_u_ksp_type": "preonly", "fieldsplit_p_ksp_type": "preonly"}
        options |= {"fieldsplit_p_pc_type": "none"}
    for key, value in options.items():
        PETSc.Options()[key] = value
    snes.setFromOptions()
    if method == "amg" and not isinstance(equations, Scalar):
        equations.split_fields(snes.getKSP().getPC(), Schur(name, equations.p.function_space))


class Schur:
    """Minus the inverse Schur complement: a mass matrix, and for porous flow a Laplacian (Cahouet and Chabard)."""

    def __init__(self, name: str, space: Any) -> None:
        p, q = ufl.TrialFunction(space), ufl.TestFunction(space)
        parts: list[tuple[str, Any, list[Any]]] = [
            ("mass_", (1e8 if name == "forchheimer" else 0.5e6) * p * q * DX, [])
        ]
        if name == "forchheimer":
            outlet = fem.locate_dofs_geometrical(space, lambda x: np.isclose(x[0], 0.02))
            parts.append(
                (
                    "laplacian_",
                    1e8 / 3.5e7 * inner(grad(p), grad(q)) * DX,
                    [fem.dirichletbc(fem.Function(space), outlet)],
                )
            )
        options = {"mass_ksp_type": "chebyshev", "mass_ksp_max_it": 3, "mass_ksp_norm_type": "none"}
        options |= {
            "mass_pc_type": "jacobi",
            "mass_ksp_chebyshev_eigenvalues": "0.5,2",
            "laplacian_ksp_type": "preonly",
        }
        for key, value in (options | boomer_amg("laplacian_", 2)).items():
            PETSc.Options()[key] = value
        self.solvers = []
        for prefix, form, conditions in parts:
            matrix = fem.petsc.assemble_matrix(compiled(form), conditions)
            matrix.assemble()
            self.solvers.append(solver_from_options(prefix, matrix))

    def apply(self, _pc: Any, x: Any, y: Any) -> None:
        y.set(0)
        part = y.duplicate()
        for solver in self.solvers:
            solver.solve(x, part)
            y.axpy(-1, part)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("name", choices=BOXES)
    parser.add_argument("method", choices=["mumps", "amg"])
    parser.add_argument("cells", type=int, nargs=2)
    arguments = parser.parse_args()
    name, start = arguments.name, time.perf_counter()
    grid = mesh.create_rectangle(COMM, np.array(BOXES[name], dtype=float), arguments.cells)
    equations: Any = mixed(name, grid) if name in WALLS else Scalar(name, grid)
    snes = PETSc.SNES().create(COMM)
    snes.setFunction(equations.residual, equations.x.duplicate())
    snes.setJacobian(equations.jacobian, equations.matrix)
    set_up(snes, equations, name, arguments.method)
    snes.solve(None, equations.x)
    equations.load(equations.x)
    seconds, space = time.perf_counter() - start, equations.u.function_space
    # The box's centre is a node.
    centre = np.array(BOXES[name]).mean(axis=0)
    nodes = fem.locate_dofs_geometrical(space, lambda x: np.hypot(x[0] - centre[0], x[1] - centre[1]) < 1e-9)
    values = COMM.allreduce(list(equations.u.x.array[nodes * space.dofmap.index_map_bs]))
    print_report(COMM, snes, equations.x.getSize(), {"centre": values[0], "seconds": seconds})


if __name__ == "__main__":
    main()

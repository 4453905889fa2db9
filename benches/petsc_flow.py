"""The lid-driven cavity on Taylor-Hood elements with DOLFINx 0.5 and PETSc's SNES: the peer for speed.

    apt-get install python3-dolfinx python3-petsc4py libopenblas0-pthread openmpi-bin
    OMP_NUM_THREADS=1 mpirun -n 2 /usr/bin/python3 petsc_flow.py DIM CELLS VISCOSITY {mumps,pcd,mass} [RTOL] [--coarse]

The Euclidean residual falls to RTOL times that of the fluid at rest. With --coarse, the solve starts from those on
coarser meshes, each with half the cells of the next.

Prints one line of JSON. `seconds` covers the mesh, assembly and the solve. It leaves out start-up, and also the
compilation of forms once they are cached, so run a small case first. `peak_mib` is the sum over the ranks.
"""

import argparse
import time
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from mpi4py import MPI
from petsc4py import PETSc
from petsc_equations import Equations, assembled, boomer_amg, compiled, print_report, solver_from_options
from petsc_lattice import nested, prolong
from ufl import div, dx, grad, inner

COMM = MPI.COMM_WORLD
COARSE_RTOL = 1e-4


class Cavity(Equations):
    """The discrete equations."""

    def __init__(self, dim: int, cells: int, viscosity: float, pressure_shift: float) -> None:
        self.dim, self.viscosity = dim, viscosity
        grid = (mesh.create_unit_square if dim == 2 else mesh.create_unit_cube)(COMM, *[cells] * dim)
        velocities = fem.VectorFunctionSpace(grid, ("Lagrange", 2))
        self.pressures = fem.FunctionSpace(grid, ("Lagrange", 1))

        lid = fem.Function(velocities)
        lid.interpolate(self.lid_velocity)
        walls = mesh.locate_entities_boundary(grid, dim - 1, lambda x: np.full(x.shape[1], True))

        u, p = fem.Function(velocities), fem.Function(self.pressures)
        v, q = ufl.TestFunction(velocities), ufl.TestFunction(self.pressures)
        du, dp = ufl.TrialFunction(velocities), ufl.TrialFunction(self.pressures)
        nu, shift = (fem.Constant(grid, PETSc.ScalarType(value)) for value in (viscosity, pressure_shift))
        momentum = (nu * inner(grad(u), grad(v)) + inner(grad(u) * u, v) - p * div(v)) * dx
        residual = [momentum, -q * div(u) * dx]
        jacobian = [[ufl.derivative(momentum, u, du), -dp * div(v) * dx], [-q * div(du) * dx, shift * dp * q * dx]]
        super().__init__(u, p, residual, jacobian, lid, fem.locate_dofs_topological(velocities, dim - 1, walls))

    def lid_velocity(self, x: Any) -> Any:
        """Unit speed along x on the top face, and zero on its rim."""
        across, height = x[: self.dim - 1], x[self.dim - 1]
        values = np.zeros((self.dim, x.shape[1]))
        values[0] = np.all((across > 1e-12) & (across < 1 - 1e-12), axis=0) & np.isclose(height, 1)
        return values

    def start_from(self, coarser: "Cavity", cells: int) -> None:
        prolong(coarser.u, cells, self.u)
        prolong(coarser.p, cells, self.p)
        fem.petsc.set_bc(self.u.vector, self.conditions)
        self.x.array[: self.velocity_count] = self.u.x.array[: self.velocity_count]
        self.x.array[self.velocity_count :] = self.p.x.array[: self.pressure_count]

    def kinetic_energy(self) -> float:
        return float(COMM.allreduce(fem.assemble_scalar(fem.form(0.5 * inner(self.u, self.u) * dx))))


class MassSchur:
    """The inverse Schur complement from the pressure mass matrix."""

    def __init__(self, cavity: Cavity) -> None:
        self.viscosity = cavity.viscosity
        self.dp, self.q = ufl.TrialFunction(cavity.pressures), ufl.TestFunction(cavity.pressures)
        self.mass = solver_from_options("mass_", assembled(compiled(self.dp * self.q * dx)))

    def apply(self, _pc: Any, r: Any, z: Any) -> None:
        self.mass.solve(r, z)
        z.scale(-self.viscosity)


class PcdSchur(MassSchur):
    """The inverse Schur complement by pressure convection-diffusion."""

    def __init__(self, cavity: Cavity) -> None:
        super().__init__(cavity)
        dp, q = self.dp, self.q
        laplacian = compiled((inner(grad(dp), grad(q)) + 1e-6 * dp * q) * dx)
        self.laplacian = solver_from_options("laplacian_", assembled(laplacian))
        self.form = compiled(inner(cavity.u, grad(dp)) * q * dx)
        self.convection = assembled(self.form)
        self.potential, self.convected = self.convection.createVecs()

    def setUp(self, _pc: Any) -> None:
        assembled(self.form, self.convection)

    def apply(self, _pc: Any, r: Any, z: Any) -> None:
        self.laplacian.solve(r, self.potential)
        self.convection.mult(self.potential, self.convected)
        self.convected.axpy(self.viscosity, r)
        self.mass.solve(self.convected, z)
        z.scale(-1)


def petsc_options(method: str, dim: int) -> dict[str, object]:
    options: dict[str, object] = {"snes_rtol": 0, "snes_stol": 0, "snes_max_it": 30}
    if method == "mumps":
        return options | {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
    options |= {
        "snes_ksp_ew": True,
        "ksp_type": "fgmres",
        "ksp_gmres_restart": 100,
        "ksp_max_it": 400,
        "pc_type": "fieldsplit",
        "pc_fieldsplit_type": "schur",
        "pc_fieldsplit_schur_fact_type": "upper",
        "fieldsplit_p_ksp_type": "preonly",
        "fieldsplit_p_pc_type": "none",
        "mass_ksp_type": "chebyshev",
        "mass_ksp_max_it": 3,
        "mass_ksp_norm_type": "none",
        "mass_pc_type": "jacobi",
        "mass_ksp_chebyshev_eigenvalues": f"0.5,{1 + dim / 2}",
    }
    for prefix in ("fieldsplit_u_", "laplacian_"):
        options |= {f"{prefix}ksp_type": "preonly"} | boomer_amg(prefix, dim)
    return options


def solve(cavity: Cavity, cells: int, coarser: Cavity | None, method: str, rtol: float) -> Any:
    snes, residual = PETSc.SNES().create(COMM), fem.petsc.create_vector_block(cavity.residual_forms)
    snes.setFunction(cavity.residual, residual)
    snes.setJacobian(cavity.jacobian, cavity.matrix)
    snes.setFromOptions()
    if coarser:
        cavity.residual(snes, cavity.x, residual)
        snes.setTolerances(atol=rtol * residual.norm())
        cavity.start_from(coarser, cells // 2)
    else:
        snes.setTolerances(rtol=rtol)
    if method != "mumps":
        cavity.split_fields(snes.getKSP().getPC(), (PcdSchur if method == "pcd" else MassSchur)(cavity))
    snes.solve(None, cavity.x)
    cavity.load(cavity.x)
    return snes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("dim", type=int, choices=[2, 3])
    parser.add_argument("cells", type=int)
    parser.add_argument("viscosity", type=float)
    parser.add_argument("method", choices=["mumps", "pcd", "mass"])
    parser.add_argument("rtol", type=float, nargs="?", default=1e-8)
    parser.add_argument("--coarse", action="store_true")
    given = parser.parse_args()
    method = given.method
    for key, value in petsc_options(method, given.dim).items():
        PETSc.Options()[key] = value

    start, coarser = time.perf_counter(), None
    for cells in nested(given.cells, 16 if given.dim == 2 else 6) if given.coarse else [given.cells]:
        # The shift removes the constant pressure's null space, which a factorisation cannot have.
        cavity = Cavity(given.dim, cells, given.viscosity, -1e-10 if method == "mumps" else 0)
        snes = solve(cavity, cells, coarser, method, given.rtol if cells == given.cells else COARSE_RTOL)
        coarser = cavity
    seconds = time.perf_counter() - start

    figures = {"peer": f"petsc-{method}", "kinetic_energy": cavity.kinetic_energy(), "seconds": seconds}
    print_report(COMM, snes, cavity.x.getSize(), figures)


if __name__ == "__main__":
    main()

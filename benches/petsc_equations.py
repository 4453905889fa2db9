"""What the PETSc peers share: Taylor-Hood equations in DOLFINx 0.5, as the callbacks of a SNES."""

import json
import resource
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dolfinx import fem
from petsc4py import PETSc

if "/blas/libblas.so" in Path("/proc/self/maps").read_text():
    sys.exit("error: the reference BLAS would slow the peer down; install libopenblas0-pthread")


def compiled(form: Any) -> Any:
    return fem.form(form, jit_params={"cffi_extra_compile_args": ["-O3", "-march=native"]})


def assembled(form: Any, matrix: Any = None, conditions: Sequence[Any] = ()) -> Any:
    if matrix is None:
        matrix = fem.petsc.create_matrix(form)
    matrix.zeroEntries()
    fem.petsc.assemble_matrix(matrix, form, list(conditions))
    matrix.assemble()
    return matrix


def print_report(comm: Any, snes: Any, unknowns: int, figures: dict[str, Any]) -> None:
    """Prints one line of JSON on the last solve, with the peak memory summed over the ranks."""
    report = {
        "converged": snes.getConvergedReason() > 0,
        "unknowns": unknowns,
        "outer_iterations": snes.getIterationNumber(),
        "inner_iterations": snes.getLinearSolveIterations(),
        **figures,
        "peak_mib": comm.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024),
    }
    if comm.rank == 0:
        print(json.dumps(report))


def solver_from_options(prefix: str, operator: Any) -> Any:
    ksp = PETSc.KSP().create(operator.comm)
    ksp.setOptionsPrefix(prefix)
    ksp.setOperators(operator)
    ksp.setFromOptions()
    return ksp


def boomer_amg(prefix: str, dim: int) -> dict[str, Any]:
    """The options of tuned BoomerAMG."""
    tuned = {
        "coarsen_type": "HMIS",
        "interp_type": "ext+i",
        "P_max": 4,
        "strong_threshold": 0.25 * (dim - 1),
        "agg_nl": 1,
        "no_CF": True,
        "relax_type_down": "SOR/Jacobi",
        "relax_type_up": "backward-SOR/Jacobi",
    }
    return {f"{prefix}pc_type": "hypre"} | {f"{prefix}pc_hypre_boomeramg_{key}": value for key, value in tuned.items()}


class Equations:
    """Block forms in the velocity u and the pressure p. A rank's unknowns are its velocities and then its pressures."""

    def __init__(self, u: Any, p: Any, residual: Any, jacobian: Any, start: Any, walls: Any) -> None:
        """The velocity `start` is also the given one at the unknowns `walls`."""
        self.u, self.p, self.conditions = u, p, [fem.dirichletbc(start, walls)]
        velocities = u.function_space.dofmap
        self.velocity_count = velocities.index_map.size_local * velocities.index_map_bs
        self.pressure_count = p.function_space.dofmap.index_map.size_local
        self.residual_forms, self.jacobian_forms = compiled(residual), compiled(jacobian)
        self.matrix = fem.petsc.create_matrix_block(self.jacobian_forms)
        self.x = fem.petsc.create_vector_block(self.residual_forms)
        self.x.array[: self.velocity_count] = start.x.array[: self.velocity_count]

    def load(self, x: Any) -> None:
        """Copies the unknowns into the functions u and p."""
        self.u.x.array[: self.velocity_count] = x.array_r[: self.velocity_count]
        self.p.x.array[: self.pressure_count] = x.array_r[self.velocity_count :]
        self.u.x.scatter_forward()
        self.p.x.scatter_forward()

    def residual(self, _snes: Any, x: Any, out: Any) -> None:
        self.load(x)
        rows = (slice(self.velocity_count), slice(self.velocity_count, None))
        for form, block, conditions in zip(self.residual_forms, rows, (self.conditions, []), strict=True):
            part = fem.petsc.assemble_vector(form)
            part.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
            fem.petsc.set_bc(part, conditions, scale=0.0)
            out.array[block] = part.array_r

    def jacobian(self, _snes: Any, x: Any, out: Any, _preconditioner: Any) -> None:
        self.load(x)
        out.zeroEntries()
        fem.petsc.assemble_matrix_block(out, self.jacobian_forms, self.conditions)
        out.assemble()

    def split_fields(self, pc: Any, schur: Any) -> None:
        """Names the two fields to a preconditioner, and gives the pressure's this Python context."""
        first, comm = self.matrix.getOwnershipRange()[0], self.matrix.comm
        velocity = PETSc.IS().createStride(self.velocity_count, first, 1, comm=comm)
        pressure = PETSc.IS().createStride(self.pressure_count, first + self.velocity_count, 1, comm=comm)
        velocity.setBlockSize(self.u.function_space.dofmap.index_map_bs)
        pc.setFieldSplitIS(("u", velocity), ("p", pressure))
        self.jacobian(None, self.x, self.matrix, None)
        pc.setOperators(self.matrix)
        pc.setUp()
        pressure_pc = pc.getFieldSplitSubKSP()[1].getPC()
        pressure_pc.setType("python")
        pressure_pc.setPythonContext(schur)

"""A coarse start for the PETSc peers on the unit square and cube, whose nodes lie on a lattice."""

from typing import Any

import numpy as np
from mpi4py import MPI

# The weights of a cell's nodes at the points between them, for linear and for quadratic elements.
BETWEEN = {1: [[0.5, 0.5]], 2: [[0.375, 0.75, -0.125], [-0.125, 0.75, 0.375]]}


def nested(cells: int, least: int) -> list[int]:
    """The cells of each mesh, the coarsest first."""
    return [*nested(cells // 2, least), cells] if cells % 2 == 0 and cells >= 2 * least else [cells]


def places(function: Any, intervals: int) -> tuple[Any, ...]:
    """The position of each of a function's nodes on the lattice."""
    space = function.function_space
    return tuple(np.rint(intervals * space.tabulate_dof_coordinates()[:, : space.mesh.geometry.dim]).astype(int).T)


def refined(values: Any, degree: int) -> Any:
    """Interpolates along the first axis, to twice as many intervals."""
    finer = np.empty((2 * len(values) - 1, *values.shape[1:]))
    finer[::2] = values
    for offset, weights in enumerate(BETWEEN[degree]):
        nodes = (values[node : len(values) - degree + node : degree] for node in range(degree + 1))
        finer[2 * offset + 1 :: 2 * degree] = sum(weight * own for weight, own in zip(weights, nodes, strict=True))
    return finer


def prolong(coarse: Any, cells: int, fine: Any) -> None:
    """Interpolates a function on `cells` cells into one on twice as many."""
    space = coarse.function_space
    degree, dim, components = space.ufl_element().degree(), space.mesh.geometry.dim, space.dofmap.index_map_bs
    values = np.full((*[degree * cells + 1] * dim, components), -np.inf)
    values[places(coarse, degree * cells)] = coarse.x.array.reshape(-1, components)
    space.mesh.comm.Allreduce(MPI.IN_PLACE, values, op=MPI.MAX)
    for axis in range(dim):
        values = refined(values.swapaxes(0, axis), degree).swapaxes(0, axis)
    fine.x.array[:] = values[places(fine, 2 * degree * cells)].ravel()

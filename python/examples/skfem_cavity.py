"""The lid-driven cavity, assembled by scikit-fem with Taylor-Hood elements.

python skfem_cavity.py [CELLS]
"""

import json
import sys
from typing import Any

import numpy as np
import scipy.sparse
import skfem
from numpy.typing import NDArray
from skfem.helpers import ddot, div, dot, grad, mul

import dualstop
from dualstop import Gram

Vector = NDArray[np.float64]
VISCOSITY = 0.01

ticks = np.linspace(0, 1, 1 + (int(sys.argv[1]) if len(sys.argv) > 1 else 32))
velocity = skfem.Basis(skfem.MeshTri.init_tensor(ticks, ticks), skfem.ElementVector(skfem.ElementTriP2()), intorder=5)
pressure = velocity.with_element(skfem.ElementTriP1())

# The lid moves at unit speed between its corners. The unknowns are the inner velocities, then the pressures.
free = velocity.complement_dofs(velocity.get_dofs())
along = velocity.split_indices()[0]
x, y = velocity.doflocs[:, along]
lid = velocity.zeros()
lid[along] = np.isclose(y, 1) & (x > 1e-12) & (x < 1 - 1e-12)

viscous = VISCOSITY * skfem.BilinearForm(lambda u, v, _: ddot(grad(u), grad(v))).assemble(velocity)
divergence = skfem.BilinearForm(lambda u, q, _: -div(u) * q).assemble(velocity, pressure)
mass = skfem.BilinearForm(lambda p, q, _: p * q).assemble(pressure) / VISCOSITY
convection = skfem.LinearForm(lambda v, w: dot(mul(grad(w.u), w.u), v))
derivative = skfem.BilinearForm(lambda du, v, w: dot(mul(grad(du), w.u) + mul(grad(w.u), du), v))
constraint, schur = divergence[:, free], dualstop.cholesky(mass)


def flow(unknowns: Vector) -> Any:
    u = lid.copy()
    u[free] = unknowns[: free.size]
    return u


def residual(unknowns: Vector) -> Vector:
    u = flow(unknowns)
    momentum = viscous @ u + convection.assemble(velocity, u=u) + divergence.T @ unknowns[free.size :]
    return np.concatenate([momentum[free], divergence @ u])


def jacobian(unknowns: Vector) -> tuple[Any, dualstop.Preconditioner]:
    block = (viscous + derivative.assemble(velocity, u=flow(unknowns)))[free][:, free]
    matrix = scipy.sparse.bmat([[block, constraint.T], [constraint, None]], format="csr")
    return matrix, dualstop.block_triangular(dualstop.lu(block), constraint.T, schur)


constant_pressure = np.repeat([0.0, 1.0], [free.size, pressure.N])
norm = dualstop.Norm(
    {"velocity": Gram.multigrid(viscous[free][:, free]), "pressure": Gram.exact(mass)},
    null_vectors=[constant_pressure],
)
result = dualstop.solve(residual, np.zeros(norm.size), jacobian, norm=norm, rtol=1e-10)

energy = skfem.Functional(lambda w: dot(w.u, w.u) / 2).assemble(velocity, u=flow(result.x))
work = {"outer_iterations": result.outer_iterations, "inner_iterations": result.inner_iterations}
print(json.dumps({"outcome": result.outcome, **work, "kinetic_energy": energy}))
sys.exit(0 if result.converged else result.reason)

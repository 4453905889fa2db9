"""Writes the files beside it with NumPy, SciPy and petsc4py. All hold one system, whose solution is (1, 2, 3, 4)."""

import os
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp
from petsc4py import PETSc

os.chdir(Path(__file__).parent)
dense = np.array([[4.0, 1, 0, 2], [-1, 5, 0, 1], [0, 3, 6, -1], [2, 1, -1, 0]])
rhs = dense @ np.arange(1.0, 5)
matrix = sp.csr_matrix(dense)

for form in ["csr", "csc", "coo", "dia"]:
    sp.save_npz(form, matrix.asformat(form))
sp.save_npz("bsr", matrix.tobsr((2, 2)), compressed=False)
sp.save_npz("complex", (1 + 2j) * matrix)
np.save("complex-rhs", ((1 + 2j) * rhs).astype(np.complex64))
np.save("dense", dense)
np.save("by-columns", np.asfortranarray(dense.astype(">i2")))
np.save("rhs", rhs)
np.save("rhs-row", rhs.astype(np.float32)[None, :])
np.save("pickled", matrix)
np.savez("both", A=dense, b=rhs)
scipy.io.savemat("system.mat", {"A": matrix, "b": rhs})

viewer = PETSc.Viewer().createBinary("system.petsc", "w")
PETSc.Mat().createAIJ(dense.shape, csr=(matrix.indptr, matrix.indices, matrix.data)).view(viewer)
PETSc.Vec().createWithArray(rhs).view(viewer)
viewer.destroy()
viewer = PETSc.Viewer().createBinary("dense.petsc", "w")
viewer.pushFormat(PETSc.Viewer.Format.NATIVE)
PETSc.Mat().createDense(dense.shape, array=np.asfortranarray(dense)).view(viewer)
viewer.destroy()
for info in Path().glob("*.info"):
    info.unlink()

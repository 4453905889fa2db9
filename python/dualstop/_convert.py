"""From NumPy's and SciPy's many types to the few that the native half takes."""

import copy
from collections.abc import Callable
from typing import Any, Self, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from . import _team
from ._native import Map

Vector: TypeAlias = NDArray[np.float64]
Function: TypeAlias = Callable[[Vector], ArrayLike]
#: A SciPy sparse matrix or array, or a dense array.
Matrix: TypeAlias = Any
#: A matrix, anything with `shape` and `matvec`, or a function from vector to vector.
Operator: TypeAlias = Any


class NativeOperator:
    """A map that the solvers apply without returning to Python. SciPy's cg, minres and gmres accept it too."""

    dtype = np.dtype(np.float64)

    def __init__(self, native: Map) -> None:
        self._native = native
        self.shape = native.shape

    def matvec(self, x: ArrayLike) -> Vector:
        """Applies the map to one vector."""
        return self._native.matvec(vector(x, "the vector", self.shape[1]))

    __call__ = __matmul__ = matvec

    @property
    def T(self) -> Self:
        """The transposed map. Applying it raises ValueError if some part of this one has no transpose."""
        transposed = copy.copy(self)
        NativeOperator.__init__(transposed, self._native.transposed())
        return transposed

    def rmatvec(self, x: ArrayLike) -> Vector:
        """Applies the transposed map to one vector."""
        return self.T.matvec(x)


def real(values: ArrayLike, what: str) -> Vector:
    array = np.asarray(values)
    if array.dtype.kind == "c":
        raise TypeError(f"{what} is complex, but must be real here")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{what} must hold real numbers, not {type(values).__name__} of {array.dtype}")
    return array.astype(np.float64, copy=False)


def vector(values: ArrayLike, what: str, size: int | None = None) -> Vector:
    array = real(values, what)
    if array.ndim > 1 and array.shape[1:] != (1,):
        raise ValueError(f"{what} must be a vector, but has shape {array.shape}")
    if size is not None and array.size != size:
        raise ValueError(f"{what} has size {array.size}, where {size} is needed")
    return np.require(array.reshape(-1), requirements=["C", "A"])


def count(value: int, what: str) -> int:
    if not isinstance(value, int | np.integer) or not 0 <= value < 2**63:
        raise ValueError(f"{what} must be a whole number, not negative and below 2**63, not {value!r}")
    return int(value)


def checked(function: Function, what: str, size: int) -> Callable[[Vector], Vector]:
    """Wraps a callback so that it returns a float64 vector of this size."""

    def call(x: Vector) -> Vector:
        try:
            return vector(function(x), f"the result of {what}", size)
        except BaseException as error:
            _team.current.get().defer(error)
            return np.full(size, np.nan)

    return call


def _as_csr(matrix: Matrix, what: str) -> Any:
    if not scipy.sparse.issparse(matrix):
        if callable(matrix) or hasattr(matrix, "matvec"):
            raise TypeError(f"{what} must be a sparse or dense matrix here, since its entries are needed")
        return scipy.sparse.csr_matrix(_dense(matrix, what))
    if len(matrix.shape) != 2:
        raise ValueError(f"{what} must be a matrix, but has shape {matrix.shape}")
    # SciPy's conversions trust the indices, so they are checked first.
    if matrix.format in ("csc", "bsr"):
        matrix = copy.copy(matrix)
        matrix.check_format(full_check=True)
    elif matrix.format == "coo":
        matrix = scipy.sparse.coo_matrix((real(matrix.data, what), (matrix.row, matrix.col)), shape=matrix.shape)
    return matrix.tocsr()


def _dense(matrix: Matrix, what: str) -> Vector:
    array = real(matrix, what)
    if array.ndim != 2:
        raise ValueError(f"{what} must be a matrix, but has shape {array.shape}")
    return array


def entries(matrix: Matrix, what: str = "the matrix") -> Map:
    """A matrix as checked CSR. It shares the arrays of a float64 CSR matrix."""
    csr = _as_csr(matrix, what)
    narrow = csr.indptr.dtype == csr.indices.dtype == np.int32
    signed, unsigned = (np.int32, np.uint32) if narrow else (np.int64, np.uint64)
    indices = [np.require(array, signed, ["C", "A"]).view(unsigned) for array in (csr.indptr, csr.indices)]
    return Map.csr(csr.shape, [*indices, vector(csr.data, what)])


def is_matrix(given: Operator) -> bool:
    return bool(scipy.sparse.issparse(given)) or not (callable(given) or hasattr(given, "matvec"))


def operator(given: Operator, what: str, shape: tuple[int, int] | None = None) -> Map:
    """Any operator as a native map, which must have `shape` if that is given."""
    if isinstance(given, NativeOperator):
        native = given._native
    elif scipy.sparse.issparse(given):
        native = entries(given, what)
    elif is_matrix(given):
        dense = _dense(given, what)
        native = Map.callback((dense.shape[0], dense.shape[1]), dense.dot, dense if dense.flags.aligned else None)
        native = native.with_transpose(Map.callback((dense.shape[1], dense.shape[0]), dense.T.dot))
    else:
        own = getattr(given, "shape", shape)
        if own is None:
            raise TypeError(f"{what} needs a shape here; wrap the function in a SciPy LinearOperator")
        function = given.matvec if hasattr(given, "matvec") else given
        native = Map.callback((own[0], own[1]), checked(function, what, own[0]))
        if hasattr(given, "rmatvec"):
            native = native.with_transpose(Map.callback((own[1], own[0]), checked(given.rmatvec, what, own[1])))
    if shape is not None and native.shape != shape:
        raise ValueError(f"{what} has shape {native.shape}, where {shape} is needed")
    return native


def square(given: Operator, what: str, size: int | None = None) -> Map:
    native = operator(given, what, None if size is None else (size, size))
    if native.shape[0] != native.shape[1]:
        raise ValueError(f"{what} must be square, but has shape {native.shape}")
    return native

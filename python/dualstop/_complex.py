"""Complex systems as real ones of twice the size, in which each real part is followed by its imaginary part."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from ._convert import NativeOperator, Operator, Vector, is_matrix


def is_complex(*given: object) -> bool:
    """Whether any of some arrays and operators is. A plain function has no type, and does not count."""
    typed = (
        own if hasattr(own, "dtype") else np.asarray(own)
        for own in given
        if isinstance(own, list | tuple) or hasattr(own, "dtype")
    )
    return any(np.dtype(own.dtype).kind == "c" for own in typed)


def split(values: ArrayLike) -> Vector:
    return np.array(values, np.complex128).reshape(-1).view(np.float64)


def joined(values: Vector) -> NDArray[np.complex128]:
    return np.ascontiguousarray(values).view(np.complex128)


def function(given: Callable[[Any], ArrayLike]) -> Callable[[Vector], Vector]:
    return lambda x: split(given(joined(x)))


def blocks(sizes: Sequence[int] | Mapping[str, int] | None) -> Sequence[int] | Mapping[str, int] | None:
    if isinstance(sizes, Mapping):
        return {name: 2 * size for name, size in sizes.items()}
    return None if sizes is None else [2 * size for size in sizes]


def null_vectors(vectors: Sequence[ArrayLike]) -> list[Vector]:
    return [split(factor * np.asarray(own)) for own in vectors for factor in (1, 1j)]


def operator(given: Operator) -> Operator:
    """The real form of any operator, real or complex."""
    if isinstance(given, ComplexOperator):
        return NativeOperator(given.real_form)
    if isinstance(given, NativeOperator):
        return function(lambda z: given.matvec(z.real) + 1j * given.matvec(z.imag))
    if not is_matrix(given):
        return function(given.matvec if hasattr(given, "matvec") else given)
    matrix = scipy.sparse.csr_matrix(given)
    return (
        scipy.sparse.kron(matrix.real, np.eye(2), "csr") + scipy.sparse.kron(matrix.imag, [[0, -1], [1, 0]], "csr")
    ).tocsr()


class ComplexOperator:
    """A map on complex vectors, which the solvers apply without returning to Python."""

    dtype = np.dtype(np.complex128)

    def __init__(self, real_form: Any) -> None:
        self.real_form = real_form
        self.shape = (real_form.shape[0] // 2, real_form.shape[1] // 2)

    def matvec(self, x: ArrayLike) -> NDArray[np.complex128]:
        """Applies the map to one vector."""
        return joined(NativeOperator(self.real_form).matvec(split(x)))

    __call__ = __matmul__ = matvec

    def rmatvec(self, x: ArrayLike) -> NDArray[np.complex128]:
        """Applies the conjugate transpose."""
        return joined(NativeOperator(self.real_form).rmatvec(split(x)))

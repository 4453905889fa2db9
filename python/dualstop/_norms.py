"""Blocks of unknowns and the norm on them."""

from collections.abc import Mapping, Sequence
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._convert import Matrix, NativeOperator, Operator, count, entries, is_matrix, square, vector
from ._results import Residual
from ._team import Team, collective

#: The sizes of blocks that follow one another, in a list or by name.
Blocks: TypeAlias = Sequence[int] | Mapping[str, int]


def named(blocks: Sequence[Any] | Mapping[str, Any]) -> dict[str, Any]:
    return dict(blocks) if isinstance(blocks, Mapping) else {f"block{i + 1}": item for i, item in enumerate(blocks)}


def block_sizes(blocks: Blocks | None, size: int) -> dict[str, int]:
    sizes = {"all": size} if blocks is None else {k: count(n, "a block size") for k, n in named(blocks).items()}
    if sum(sizes.values()) != size:
        raise ValueError(f"the block sizes add up to {sum(sizes.values())}, but there are {size} unknowns")
    return sizes


class Gram:
    """One block of a norm: a symmetric positive definite matrix with its (approximate) inverse.

    Both may be any operator. If both are plain functions, give `size`. GMRES scales rows by the `diagonal`, which
    is taken from a matrix with entries.
    """

    def __init__(
        self, matrix: Operator, inverse: Operator, *, size: int | None = None, diagonal: ArrayLike | None = None
    ) -> None:
        if size is None:
            size = next((given.shape[0] for given in (matrix, inverse) if hasattr(given, "shape")), None)
        forward = square(matrix, "the Gram matrix", size)
        if diagonal is None and is_matrix(matrix):
            diagonal = matrix.diagonal() if hasattr(matrix, "tocsr") else np.diag(matrix)
        self._native = _native.Gram(
            forward,
            square(inverse, "the inverse of the Gram matrix", forward.shape[0]),
            None if diagonal is None else vector(diagonal, "the diagonal"),
        )

    @classmethod
    def _of(cls, native: _native.Gram) -> Self:
        gram = cls.__new__(cls)
        gram._native = native
        return gram

    @classmethod
    def identity(cls, size: int) -> Self:
        """The Euclidean norm on `size` unknowns."""
        return cls._of(_native.Gram.identity(count(size, "the size")))

    @classmethod
    def diagonal(cls, entries: ArrayLike) -> Self:
        """A diagonal matrix with positive entries."""
        return cls._of(_native.Gram.diagonal(vector(entries, "the diagonal")))

    @classmethod
    def exact(cls, matrix: Matrix) -> Self:
        """A matrix inverted by a sparse Cholesky factorisation."""
        return cls(matrix, NativeOperator(entries(matrix).cholesky()))

    @classmethod
    def multigrid(cls, matrix: Matrix) -> Self:
        """The matrix of an elliptic equation, inverted approximately by one multigrid cycle."""
        return cls(matrix, NativeOperator(entries(matrix).multigrid(1, 1)))

    def weighted(self, factor: float) -> Self:
        """This block times a positive factor, such as a viscosity."""
        return self._of(self._native.weighted(factor))


class Norm:
    """The block-diagonal norm H of the unknowns, from one `Gram` for each block, in a list or by name.

    Blocks follow one another unless `labels` gives the block number of each unknown. `null_vectors` are null
    vectors of the operator and its transpose. With `comm`, each rank gives its own share.
    """

    @collective
    def __init__(
        self,
        grams: Sequence[Gram] | Mapping[str, Gram],
        *,
        labels: ArrayLike | None = None,
        null_vectors: Sequence[ArrayLike] = (),
        comm: Any = None,
    ) -> None:
        self._team = team = Team(comm)
        with team.together():
            blocks = named(grams)
            if not all(isinstance(gram, Gram) for gram in blocks.values()):
                raise TypeError("each block of a norm must be a Gram, such as Gram.exact(matrix)")
            self.names = tuple(blocks)
            self._grams, self._labels, self._null_vectors = blocks, labels, list(null_vectors)
            numbers = None if labels is None else np.asarray(labels).reshape(-1)
            if numbers is not None and numbers.size and (numbers.dtype.kind not in "biu" or numbers.min() < 0):
                raise ValueError("labels must be block numbers, counted from zero")
            self._native = _native.Norm(
                self.names,
                [gram._native for gram in blocks.values()],
                None if numbers is None else numbers.astype(np.uintp),
                None if comm is None else team.sum,
            )
            self.size = self._native.riesz_map().shape[0]
            directions = [vector(direction, "a null vector", self.size) for direction in self._null_vectors]
        with team.working():
            for direction in directions:
                self._native = self._native.with_null_vector(direction)

    def of_solution(self, x: ArrayLike) -> float:
        """The norm of a vector of unknowns."""
        with self._team.working():
            return self._native.of_solution(vector(x, "x"))

    def of_residual(self, residual: ArrayLike) -> Residual:
        """The dual, Euclidean and block norms of a residual."""
        with self._team.working():
            return Residual._of(self.names, self._native.of_residual(vector(residual, "the residual")))


def team_for(norm: Norm | None, comm: Any) -> Team:
    if norm is not None and not isinstance(norm, Norm):
        raise TypeError(f"norm must be a dualstop.Norm, not {type(norm).__name__}")
    return norm._team if norm is not None and comm is None else Team(comm)


def norm_for(
    size: int, norm: Norm | None, blocks: Blocks | None, null_vectors: Sequence[ArrayLike], team: Team
) -> Norm:
    """The norm that a solver's arguments describe."""
    with team.together():
        if norm is None:
            grams = {name: Gram.identity(n) for name, n in block_sizes(blocks, size).items()}
        elif blocks is not None:
            raise ValueError("give either `blocks` or `norm`; a norm names its own blocks")
        elif norm.size != size:
            raise ValueError(f"the norm has {norm.size} unknowns, but the problem has {size}")
    if norm is None:
        return Norm(grams, null_vectors=null_vectors, comm=team.comm)
    if norm._team is team and not len(null_vectors):
        return norm
    return Norm(norm._grams, labels=norm._labels, null_vectors=[*norm._null_vectors, *null_vectors], comm=team.comm)

"""The norm H = M⁻¹ that a symmetric positive definite preconditioner M induces."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._convert import Vector
from ._native import Krylov, Map, Stop
from ._norms import Gram, Norm
from ._team import Team


def _is_block_diagonal(inverse: Map, parts: list[slice], team: Team) -> bool:
    """Tries M on a random vector in each block, and looks for anything outside that block."""
    random, coupled = np.random.default_rng(0), False
    for part in parts:
        probe = np.zeros(inverse.shape[0])
        probe[part] = random.standard_normal(part.stop - part.start)
        image = inverse.matvec(probe)
        image[part] = 0.0
        coupled |= bool(image.any())
    return not team.any(coupled)


def _gram(inverse: Map, part: slice, team: Team) -> Gram:
    size = part.stop - part.start

    def solve(residual: Vector) -> Vector:
        whole = np.zeros(inverse.shape[0])
        whole[part] = residual
        return inverse.matvec(whole)[part]

    def multiply(x: Vector) -> Vector:
        """H x, by conjugate gradients on M. Only null vectors and rules on the solution's norm need it."""
        plain = _native.Norm(["all"], [_native.Gram.identity(size)], None, None if team.comm is None else team.sum)
        image, method, rule = np.zeros(size), Krylov("cg", 10_000, None), Stop.classic(1e-10)
        outcome, reason, *_ = _native.solve_linear(method, rule, (block, None), plain, x, image, (None, False))
        if outcome not in ("converged", "accuracy_exhausted"):
            raise ValueError(f"M could not be inverted to measure a solution ({reason}); give a `norm`")
        return image

    block = Map.callback((size, size), solve)
    return Gram._of(_native.Gram(Map.callback((size, size), multiply), block, None))


def induced_norm(inverse: Map, sizes: dict[str, int], null_vectors: Sequence[ArrayLike], team: Team) -> Norm:
    """A preconditioner that couples the blocks has no block norms, so its norm has the one block "all"."""
    parts = [slice(*ends) for ends in pairwise(accumulate(sizes.values(), initial=0))]
    blocks = dict(zip(sizes, parts, strict=True))
    with team.working():
        if len(parts) > 1 and not _is_block_diagonal(inverse, parts, team):
            blocks = {"all": slice(0, inverse.shape[0])}
        grams = {name: _gram(inverse, part, team) for name, part in blocks.items()}
        norm = Norm(grams, null_vectors=null_vectors, comm=team.comm)
    norm._native = norm._native.with_riesz_map(inverse)
    return norm

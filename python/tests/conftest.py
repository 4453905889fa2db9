from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest
import scipy.sparse as sp


@dataclass
class Saddle:
    """The system [K Bᵀ; B 0] x = b, with its exact Schur complement S and its solution."""

    K: Any
    B: Any
    S: Any
    A: Any
    b: Any
    x: Any


def laplacian(size: int) -> Any:
    return sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(size, size), format="csr")


@pytest.fixture
def saddle() -> Saddle:
    K, B = (laplacian(40) + sp.eye(40)).tocsr(), sp.kron(sp.eye(10), [[1.0, -2.0, 3.0, 1.0]], format="csr")
    A = sp.bmat([[K, B.T], [B, None]], format="csr")
    x = np.random.default_rng(1).standard_normal(50)
    return Saddle(K, B, B @ np.linalg.solve(K.toarray(), B.T.toarray()), A, A @ x, x)

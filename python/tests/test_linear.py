from typing import Any

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from conftest import Saddle, laplacian
from numpy.testing import assert_allclose

import dualstop
from dualstop import Gram, Norm, Stop


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int16, np.longdouble])
@pytest.mark.parametrize("form", ["csr", "csc", "coo", "bsr", "dia", "lil", "dok"])
@pytest.mark.parametrize("kind", ["matrix", "array"])
def test_every_sparse_format_and_dtype(saddle: Saddle, kind: str, form: str, dtype: type) -> None:
    A = getattr(sp, f"{form}_{kind}")(saddle.A.astype(dtype))
    assert_allclose(dualstop.minres(A, saddle.b, blocks=[40, 10], rtol=1e-12).x, saddle.x, atol=1e-9)


@pytest.mark.parametrize("solver", [dualstop.minres, dualstop.gmres])
def test_dense_matrices_operators_and_functions(saddle: Saddle, solver: Any) -> None:
    A = saddle.A
    for given in (A.toarray(), A.toarray().T, A.todense(), A.toarray().tolist(), sla.aslinearoperator(A), A.dot):
        result = solver(given, np.repeat(saddle.b, 2)[::2, None], rtol=1e-12)
        assert (result.converged, result.outcome, len(result.history)) == (True, "converged", result.iterations + 1)
        assert_allclose(result.x, saddle.x, atol=1e-9)


@pytest.mark.parametrize("index", [np.int32, np.int64])
def test_csr_arrays_are_used_in_place(index: type) -> None:
    A = sp.csr_matrix(([1.0, 2.0, 3.0, 4.0], [1, 0, 1, 1], [0, 3, 4]))  # unsorted, with a repeated entry
    A.indices, A.indptr = A.indices.astype(index), A.indptr.astype(index)
    held = dualstop.block_diagonal(A)
    assert_allclose(held @ [1, 1], [6, 4])
    A.data[3], A.indices[3] = 5, 0
    assert_allclose(held @ [1, 0], [2, 5])


@pytest.mark.parametrize("form", ["csr", "csc"])
@pytest.mark.parametrize(
    ("array", "at", "value"),
    [("indices", 3, 50), ("indices", 3, -1), ("indptr", 0, 1), ("indptr", 5, 0), ("indptr", -1, 10**6)],
)
def test_a_corrupt_matrix_is_refused(saddle: Saddle, form: str, array: str, at: int, value: int) -> None:
    A = saddle.A.asformat(form)
    getattr(A, array)[at] = value
    with pytest.raises(ValueError, match="corrupt" if form == "csr" else "ind"):
        dualstop.minres(A, saddle.b)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"A": lambda x: 1j * x}, TypeError, "A is complex"),
        ({"A": lambda x: x[1:]}, ValueError, "size 49"),
        ({"A": lambda x: None}, TypeError, "real numbers"),
        ({"b": np.ones(3)}, ValueError, "shape"),
        ({"blocks": [40, 9]}, ValueError, "add up to 49"),
        ({"rtol": -1}, ValueError, "tolerance"),
        ({"maxiter": -1}, ValueError, "maxiter"),
        ({"stop": Stop.block("p", 1)}, ValueError, "no block `p`"),
        ({"tol": 1}, TypeError, "tol"),
    ],
)
def test_bad_arguments_are_named(saddle: Saddle, change: Any, error: type[Exception], message: str) -> None:
    with pytest.raises(error, match=message):
        dualstop.minres(**{"A": saddle.A, "b": saddle.b, **change})


def test_a_tolerance_beside_a_rule_is_refused() -> None:
    rule = dualstop.Stop.classic(1e-6)
    with pytest.raises(ValueError, match="either"):
        dualstop.minres(np.eye(2), np.ones(2), stop=rule, rtol=1e-3)
    with pytest.raises(ValueError, match="either"):
        dualstop.minres(np.eye(2), np.ones(2), stop=rule, atol=1e-3)


def test_failures_are_outcomes(saddle: Saddle) -> None:
    A, b = saddle.A, saddle.b
    for outcome, result in {
        "iteration_limit": dualstop.minres(A, b, maxiter=2),
        "residual_not_finite": dualstop.minres(A, b * np.nan),
        "not_symmetric": dualstop.minres(A + sp.eye(50, k=3), b),
        "preconditioner_not_positive_definite": dualstop.minres(A, b, M=-sp.eye(50)),
    }.items():
        assert (result.converged, result.outcome) == (False, outcome)


def test_a_block_diagonal_m_gives_true_block_norms_for_one_product_an_iteration(saddle: Saddle) -> None:
    weights, products, seen = np.linspace(0.2, 3, 50), [], list[dualstop.Iteration]()

    def M(r: Any) -> Any:
        products.append(1)
        return weights * r

    result = dualstop.minres(saddle.A, saddle.b, blocks={"u": 40, "p": 10}, M=M)
    assert result.converged
    assert len(products) <= result.iterations + 6
    dualstop.minres(saddle.A, saddle.b, M=M, callback=seen.append, iterates=True)
    for tracked, shown in zip(result.history[1:20], seen, strict=False):
        squares = weights * (saddle.b - saddle.A @ shown.x) ** 2
        assert tracked.residual.blocks == pytest.approx({"u": sum(squares[:40]) ** 0.5, "p": sum(squares[40:]) ** 0.5})


def test_an_m_that_couples_the_blocks_gives_only_the_total(saddle: Saddle) -> None:
    M = laplacian(50) + sp.eye(50)
    result = dualstop.minres(saddle.A, saddle.b, blocks=[40, 10], M=M)
    assert result.converged
    assert result.history[0].residual.blocks == pytest.approx({"all": (saddle.b @ M @ saddle.b) ** 0.5})


def test_exact_blocks_take_the_iterations_of_theory(saddle: Saddle) -> None:
    A, b, primal, schur = saddle.A, saddle.b, dualstop.lu(saddle.K), dualstop.cholesky(saddle.S)
    norm = Norm({"u": Gram.exact(saddle.K), "p": Gram(saddle.S, np.linalg.inv(saddle.S))})
    assert dualstop.minres(A, b, norm=norm).iterations == 3
    assert dualstop.minres(A, b, M=dualstop.block_diagonal(primal, schur)).iterations == 3
    assert dualstop.gmres(A, b, M=dualstop.block_triangular(primal, saddle.B.T, schur)).iterations == 2


def test_preconditioners_speed_up_cg_and_suit_scipy() -> None:
    A, b = sp.kronsum(laplacian(60), laplacian(60)), np.ones(3600)
    plain = dualstop.cg(A, b)
    for M in (dualstop.multigrid(A), dualstop.incomplete_cholesky(A), dualstop.chebyshev(A, (0.01, 2), 5)):
        result = dualstop.cg(A, b, M=M)
        assert result.iterations < 0.6 * plain.iterations
        assert_allclose(result.x, plain.x, rtol=1e-5)
        assert sla.cg(A, b, M=M, atol=0, maxiter=result.iterations)[1] == 0
    with pytest.raises(np.linalg.LinAlgError, match="positive definite"):
        dualstop.cholesky(-A)


def test_rules_combine(saddle: Saddle) -> None:
    loose, tight = Stop.dual_reduction(0.1), Stop.block("block2", 1e-9)
    either, both = (
        dualstop.minres(saddle.A, saddle.b, blocks=[40, 10], stop=s) for s in (loose | tight, loose & tight)
    )
    assert np.linalg.norm((saddle.b - saddle.A @ both.x)[40:]) <= 1e-9 < either.residual.blocks["block2"]


def test_interleaved_and_weighted_norms() -> None:
    norm = Norm([Gram.diagonal([1, 4]), Gram.identity(1).weighted(9)], labels=[0, 1, 0])
    assert norm.of_residual([0, 6, 2]).blocks == pytest.approx({"block1": 1, "block2": 2})
    assert norm.of_solution([0, 1, 2]) == pytest.approx(5)


def test_null_vectors_in_the_norm_of_m() -> None:
    A, weights = laplacian(30), np.linspace(1, 2, 30)
    A[0, 0] = A[-1, -1] = 1
    b, options = A @ np.arange(30.0), dict[str, Any](M=sp.diags(weights), null_vectors=[np.ones(30)])
    result = dualstop.minres(A, b, **options)
    assert_allclose(result.x, np.arange(30) - np.average(np.arange(30), weights=1 / weights), atol=1e-5)
    assert dualstop.minres(A, b + 1, **options).outcome == "incompatible"


def test_transposed_preconditioners_solve_the_adjoint_system() -> None:
    rng = np.random.default_rng(1)
    F, G, S = rng.normal(size=(6, 6)) + 5 * np.eye(6), rng.normal(size=(6, 2)), rng.normal(size=(2, 2)) + 3 * np.eye(2)
    b, upper = rng.normal(size=8), np.block([[F, G], [np.zeros((2, 6)), -S]])
    for coupling in (G, sp.csr_matrix(G), sla.aslinearoperator(G)):
        P = dualstop.block_triangular(dualstop.lu(F), coupling, np.linalg.inv(S))
        assert_allclose(upper.T @ P.rmatvec(b), b)
        assert dualstop.gmres(upper.T, b, M=P.T).iterations == 1
    assert_allclose(sp.block_diag([F, S]).T @ (dualstop.block_diagonal(dualstop.lu(F), dualstop.lu(S)).T @ b), b)
    with pytest.raises(ValueError, match="no transpose"):
        dualstop.multigrid(sp.identity(8)).rmatvec(b)

//! Multigrid, factorisations, Chebyshev iteration and block forms.

use dualstop::{
    BlockDiagonal, BlockTriangular, Chebyshev, Error, Factorization, Gram, Identity, Layout, LinearSolver, Multigrid,
    MultigridOptions, Norm, Preconditioner, SparseMatrix, Stop, System,
};
use ndarray::{Array2, array, s};

use crate::support::*;

fn solved(preconditioner: impl Preconditioner, residual: &[f64]) -> Vec<f64> {
    let mut update = vec![f64::NAN; residual.len()];
    preconditioner.solve(residual, &mut update).unwrap();
    update
}

#[track_caller]
fn assert_symmetric(preconditioner: impl Preconditioner, tolerance: f64) {
    let [r, s] = [1, 2].map(|seed| scattered(preconditioner.size(), seed));
    let (pr, ps) = (solved(&preconditioner, &r), solved(&preconditioner, &s));
    assert!((dot(&s, &pr) - dot(&r, &ps)).abs() <= tolerance * (dot(&r, &pr) * dot(&s, &ps)).sqrt());
}

#[test]
fn the_multigrid_dual_norm_is_near_the_exact_one() {
    for (side, dimension) in [(64, 2), (13, 3)] {
        let (a, size) = (laplacian(side, dimension), side.pow(dimension));
        let [exact, cycle] =
            [Gram::exact(&a), Gram::multigrid(&a)].map(|gram| Norm::new([("u", gram.unwrap())]).unwrap());
        let point = (0..size).map(|i| f64::from(i == size / 2 + side / 2)).collect();
        for residual in [vec![1.0; size], vec![1e-60; size], vec![1e60; size], scattered(size, 1), point] {
            let ratio = cycle.of_residual(&residual).unwrap().dual / exact.of_residual(&residual).unwrap().dual;
            assert!((0.75..1.25).contains(&ratio), "{dimension}D, {}: {ratio}", residual[0]);
        }
        assert_symmetric(&cycle, 1e-5);
        for mut solver in [LinearSolver::cg(), LinearSolver::minres()] {
            let report = solver.solve(&System::new(&a), &cycle, &scattered(size, 3)).unwrap().report;
            assert_converged(&report.outcome, &solver);
            assert!(report.iterations <= 20, "{dimension}D: {}", report.iterations);
        }
    }
}

#[test]
fn components_are_solved_like_separate_vectors() {
    let (a, both) = (laplacian(24, 2), scattered(2 * 576, 1));
    let second = |x: &[f64]| x.iter().skip(1).step_by(2).copied().collect::<Vec<_>>();
    let paired = Multigrid::with_options(&a, MultigridOptions::default().components(2)).unwrap();
    assert_close(&second(&solved(paired, &both)), &solved(Multigrid::new(&a).unwrap(), &second(&both)), 1e-5, "cycle");
    let paired = Factorization::cholesky(&a).unwrap().components(2).unwrap();
    assert_close(&product(&a, &second(&solved(paired, &both))), &second(&both), 1e-12, "factors");
}

#[test]
fn factorizations_invert_at_any_scale() {
    let x = scattered(32, 1);
    for c in [1.0, 1e-18, 1e18] {
        let times = |(a, _): (SparseMatrix, Norm)| sparse(32, a.triplets().map(|(i, j, value)| (i, j, c * value)));
        let (definite, general, other) =
            (times(two_blocks(50.0, 0.0)), times(two_blocks(0.0, 0.4)), times(two_blocks(1.0, 0.2)));
        assert_close(&solved(Factorization::cholesky(&definite).unwrap(), &product(&definite, &x)), &x, 1e-12, c);
        let lu = Factorization::lu(&general).unwrap();
        assert_close(&solved(&lu, &product(&general, &x)), &x, 1e-12, c);
        assert_close(&solved(lu.refactor(&other).unwrap(), &product(&other, &x)), &x, 1e-12, c);
    }
}

#[test]
fn unsuitable_matrices_are_refused() {
    let refused = |result: dualstop::Result<Factorization>, cause: &str| {
        assert!(matches!(&result, Err(Error::Factorization(message)) if message.contains(cause)), "{result:?}");
    };
    refused(Factorization::lu(&array![[1.0, 2.0], [2.0, 4.0]]), "singular");
    refused(Factorization::lu(&array![[0.1, 0.2, 0.3], [0.4, 0.5, 0.6], [0.7, 0.8, 0.9]]), "singular");
    refused(Factorization::lu(&diagonal([1.0, 0.0])), "singular");
    refused(Factorization::lu(&array![[2.0, 1.0, -1.0], [1.0, 0.0, 0.0], [-1.0, 0.0, 0.0]]), "singular");
    refused(
        Factorization::lu(sparse(40, laplacian(40, 1).triplets().chain([(0, 39, -1.0), (39, 0, -1.0)]))),
        "singular",
    );
    refused(Factorization::cholesky(&small_saddle()), "positive definite");
    refused(Factorization::cholesky(&array![[2.0, 1.0], [0.0, 2.0]]), "symmetric");
    assert!(matches!(Factorization::lu(&diagonal([f64::NAN])), Err(Error::NotFinite)));
    assert!(matches!(Factorization::lu(&Array2::<f64>::ones((2, 3))), Err(Error::Input(_))));
    assert!(Multigrid::new(&diagonal([1.0, -1.0])).is_err());
    assert!(Chebyshev::new(&diagonal([1.0]), [2.0, 1.0], 3).is_err());
}

#[test]
fn chebyshev_iteration_meets_its_error_bound() {
    // The mass matrix of linear elements on a line: the scaled eigenvalues lie in [1/2, 3/2].
    let mass = sparse(50, laplacian(50, 1).triplets().map(|(i, j, _)| (i, j, if i == j { 4.0 } else { 1.0 })));
    let x = scattered(50, 1);
    for steps in [1, 2, 5, 10] {
        let chebyshev = Chebyshev::new(&mass, [0.5, 1.5], steps).unwrap();
        let error: Vec<f64> = solved(&chebyshev, &product(&mass, &x)).iter().zip(&x).map(|(y, x)| y - x).collect();
        let bound = 1.0 / (steps as f64 * 2f64.acosh()).cosh();
        assert!(dot(&error, &error).sqrt() <= bound * dot(&x, &x).sqrt(), "{steps}");
        assert_symmetric(chebyshev, 1e-14);
    }
}

/// For a matrix of [`two_blocks`]: the factored first block, the upper right block, and the factored Schur complement.
fn exact_blocks(a: &SparseMatrix) -> (Factorization, Array2<f64>, Factorization) {
    let mut dense = Array2::zeros((32, 32));
    a.triplets().for_each(|(i, j, value)| dense[[i, j]] = value);
    let (primal, upper) = (Factorization::lu(&dense.slice(s![..24, ..24])).unwrap(), dense.slice(s![..24, 24..]));
    let schur = Array2::from_shape_fn((8, 8), |(i, j)| {
        dot(&upper.column(i).to_vec(), &solved(&primal, &upper.column(j).to_vec()))
    });
    (primal, upper.to_owned(), Factorization::lu(&schur).unwrap())
}

#[test]
fn exact_triangular_blocks_need_two_iterations() {
    let (a, norm) = two_blocks(0.0, 0.4);
    let (primal, upper, schur) = exact_blocks(&a);
    assert!(BlockTriangular::new(&primal, upper.t(), &schur).is_err());
    let system = System::new(&a).preconditioner(BlockTriangular::new(primal, upper, schur).unwrap());
    for variant in gmres_variants() {
        let rule = Stop::dual_reduction(if variant.compact { 1e-5 } else { 1e-12 });
        let report = variant.solver().stop(rule).solve(&system, &norm, &scattered(32, 2)).unwrap().report;
        assert_eq!((report.outcome.is_converged(), report.iterations), (true, 2), "{variant:?}");
    }
}

#[test]
fn exact_diagonal_blocks_need_three_iterations() {
    let (a, norm) = two_blocks(0.0, 0.0);
    let (primal, _, schur) = exact_blocks(&a);
    assert!(BlockDiagonal::new(norm.layout(), vec![Box::new(&schur), Box::new(&primal)]).is_err());
    let blocks = BlockDiagonal::new(norm.layout(), vec![Box::new(primal), Box::new(schur)]).unwrap();
    let system = System::new(&a).preconditioner(blocks);
    let report = LinearSolver::minres().solve(&system, &norm, &scattered(32, 2)).unwrap().report;
    assert_eq!((report.outcome.is_converged(), report.iterations), (true, 3));
}

#[test]
fn diagonal_blocks_may_be_interleaved() {
    let layout = Layout::interleaved(["a", "b"], &[0, 1, 0]).unwrap();
    let first = Factorization::lu(&diagonal([2.0, 4.0])).unwrap();
    let blocks = BlockDiagonal::new(&layout, vec![Box::new(first), Box::new(Identity(1))]).unwrap();
    assert_eq!(solved(blocks, &[8.0; 3]), [4.0, 8.0, 2.0]);
}

#[test]
fn transposes_solve_the_adjoint_system() {
    use dualstop::{IncompleteCholesky, Operator, Transposed, WithTranspose};
    // The rows have very different sizes, so that the factors' scales matter.
    let upper = array![[4e6, 1e6, 2e6], [-3.0, 5.0, 1.0], [0.0, 0.0, -2.0]];
    let (primal, coupling) = (Factorization::lu(&upper.slice(s![..2, ..2])).unwrap(), upper.slice(s![..2, 2..]));
    let schur = || IncompleteCholesky::new(&array![[2.0]]).unwrap();
    let triangular = BlockTriangular::new(&primal, coupling, schur()).unwrap();
    let (norm, b, matrix) =
        (Norm::new([("all", Gram::identity(3))]).unwrap(), [1.0, 2.0, 3.0], SparseMatrix::from(&upper));
    let system = System::new(&matrix).preconditioner(&triangular);
    let found = LinearSolver::gmres().solve(&system.transposed(), &norm, &b).unwrap();
    assert!(found.report.outcome.is_converged() && found.report.iterations == 1);
    assert!(upper.t().dot(&found.x).iter().zip(b).all(|(own, b)| (own - b).abs() < 1e-9));

    let layout = Norm::new([("u", Gram::identity(2)), ("p", Gram::identity(1))]).unwrap().layout().clone();
    let diagonal = BlockDiagonal::new(&layout, vec![Box::new(&primal), Box::new(schur())]).unwrap();
    let expected = [found.x[0], found.x[1], 1.5];
    assert!(
        solved(Transposed(&diagonal), &b).iter().zip(expected).all(|(own, expected)| (own - expected).abs() < 1e-12)
    );

    let closure = || dualstop::operator_fn(1, |x, y| Identity(1).apply(x, y));
    assert!(matches!(closure().apply_transposed(&[1.0], &mut [0.0]), Err(Error::Input(_))));
    let mut product = [0.0];
    WithTranspose(closure(), array![[7.0]]).apply_transposed(&[2.0], &mut product).unwrap();
    assert_eq!(product, [14.0]);
}

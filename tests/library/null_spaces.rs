//! Singular systems whose null vectors are declared.

use dualstop::{Equations, Factorization, Gram, LinearSolver, NonlinearSolver, Norm, Outcome, Stop, System};
use ndarray::{Array2, array};

use crate::support::*;

fn enclosed() -> (Array2<f64>, Norm) {
    let norm = euclidean(&[1, 2]).with_null_vector([0.0, 1.0, 1.0]).unwrap();
    (array![[2.0, 1.0, -1.0], [1.0, 0.0, 0.0], [-1.0, 0.0, 0.0]], norm)
}

/// The Laplacian of a ring of 40 points, and a right-hand side with this part along the constants.
fn ring(part: f64) -> (dualstop::SparseMatrix, Norm, Vec<f64>) {
    let a = sparse(40, laplacian(40, 1).triplets().chain([(0, 39, -1.0), (39, 0, -1.0)]));
    let b = product(&a, &scattered(40, 5)).iter().map(|b| b + part / 40f64.sqrt()).collect();
    (a, euclidean(&[40]).with_null_vector([1.0; 40]).unwrap(), b)
}

#[track_caller]
fn assert_incompatible(outcome: &Outcome, expected: f64, context: impl std::fmt::Debug) {
    let Outcome::Incompatible { part, .. } = outcome else { panic!("{context:?}: {outcome:?}") };
    assert_close(&[*part], &[expected], 1e-6, context);
}

#[test]
fn the_solution_is_orthogonal_to_the_null_space() {
    let (a, norm) = enclosed();
    for variant in indefinite_variants() {
        for (c, start) in [(1.0, [0.0; 3]), (1e-18, [0.0; 3]), (1e18, [0.0; 3]), (1.0, [3.0, 50.0, 20.0])] {
            let (x, report) = variant.solve_from(&a, &norm, &[4.0 * c, c, -c], &start, Stop::dual_reduction(1e-12));
            assert_converged(&report.outcome, (variant, c));
            assert_close(&x, &[c, c, -c], 1e-10, variant);
        }
    }
}

#[test]
fn orthogonality_is_in_the_norm_and_to_every_null_vector() {
    let pair = [(0, 0, 1.0), (0, 1, -1.0), (1, 0, -1.0), (1, 1, 1.0)];
    let a = sparse(4, pair.into_iter().chain(pair.map(|(i, j, value)| (i + 2, j + 2, value))));
    let norm = Norm::new([("x", Gram::diagonal([1.0, 3.0, 1.0, 1.0]))]).unwrap();
    let norm = norm.with_null_vector([1.0; 4]).unwrap().with_null_vector([1.0, 1.0, 0.0, 0.0]).unwrap();
    let b = [4.0, -4.0, 2.0, -2.0];
    for variant in all_variants() {
        let (x, report) = variant.solve(&a, &norm, &b, Stop::dual_reduction(1e-12));
        assert_converged(&report.outcome, variant);
        assert_close(&x, &[3.0, -1.0, 1.0, -1.0], 1e-10, variant);
    }
    let direct = System::new(&a).preconditioner(Factorization::lu_with_null_space(&a, &norm).unwrap());
    let solution = LinearSolver::gmres().solve(&direct, &norm, &b).unwrap();
    assert_eq!(solution.report.iterations, 1);
    assert_close(&solution.x.to_vec(), &[3.0, -1.0, 1.0, -1.0], 1e-10, "direct");
    assert!(norm.with_null_vector([0.0, 0.0, 2.0, 2.0]).unwrap_err().to_string().contains("independent"));
}

#[test]
fn the_incompatible_part_is_reported() {
    let (a, norm) = enclosed();
    for variant in indefinite_variants() {
        for c in [1.0, 1e-18, 1e18] {
            let (x, report) = variant.solve(&a, &norm, &[4.0 * c, 1.001 * c, -c], Stop::dual_reduction(1e-8));
            assert_incompatible(&report.outcome, c * 1e-3 / 2f64.sqrt(), variant);
            assert_close(&x, &[1.0005 * c, 0.9995 * c, -0.9995 * c], 1e-7, variant);
            assert_eq!(report.outcome.to_string().contains("7.071e-4"), c == 1.0);
        }
        // Here the part dwarfs the rest, so that its rounding errors keep the rest from being solved.
        for b in [[0.0, 0.3, 0.3], [1e-12, 0.3, 0.3]] {
            let (_, report) = variant.solve(&a, &norm, &b, Stop::dual_reduction(1e-8));
            assert_incompatible(&report.outcome, 0.3 * 2f64.sqrt(), (variant, b));
        }
    }
}

#[test]
fn a_part_within_the_tolerance_is_no_failure() {
    for bound in [1e-1, 3e-2, 1e-2, 3e-3] {
        let (a, norm, b) = ring(0.95 * bound);
        for variant in all_variants() {
            let (x, report) = variant.solve(&a, &norm, &b, Stop::absolute(bound));
            assert_converged(&report.outcome, (variant, bound));
            assert!(residual_norms(&a, &norm, &b, &x).dual <= bound);
            assert_close(&[report.incompatible], &[0.95 * bound], 1e-9, variant);
        }
        let mut problem = Equations::new(norm, |x, f| {
            f.iter_mut().zip(product(&a, x)).zip(&b).for_each(|((f, ax), b)| *f = ax - b);
            Ok(())
        });
        let report =
            NonlinearSolver::newton().stop(Stop::absolute(bound)).solve(&mut problem, &[0.0; 40]).unwrap().report;
        assert_converged(&report.outcome, bound);
        assert!((0.95 * bound..=bound).contains(&report.residual.dual));
    }
}

#[test]
fn rounding_errors_are_not_called_incompatible() {
    let (a, norm, b) = ring(0.0);
    for variant in all_variants() {
        let (_, report) = variant.solve(&a, &norm, &b, Stop::dual_reduction(1e-20));
        assert_eq!(report.outcome, Outcome::AccuracyExhausted, "{variant:?}");
        assert!(report.residual.dual < 1e-12, "{variant:?}: {}", report.residual.dual);
    }
}

#[test]
fn the_outer_loop_heeds_the_null_space() {
    let (a, norm) = enclosed();
    let problem = |inflow: f64, variant: Option<Variant>| {
        let equations = Equations::new(norm.clone(), move |x, f| {
            f.copy_from_slice(&[2.0 * x[0] + x[0].powi(3) + x[1] - x[2] - 5.0, x[0] - 1.0 - inflow, 1.0 - x[0]]);
            Ok(())
        });
        let (Some(variant), a, norm) = (variant, &a, &norm) else { return equations };
        equations.jacobian(move |x| Ok(variant.system(a + diagonal([3.0 * x[0] * x[0], 0.0, 0.0]), norm)))
    };
    for variant in indefinite_variants().map(Some).chain([None]) {
        let mut solver = NonlinearSolver::newton().linear(variant.map_or(LinearSolver::gmres(), Variant::solver));
        for start in [[0.0; 3], [3.0, 50.0, 20.0]] {
            let solution = solver.solve(&mut problem(0.0, variant), &start).unwrap();
            assert_converged(&solution.report.outcome, variant);
            assert_close(&solution.x.to_vec(), &[1.0, 1.0, -1.0], 1e-7, variant);

            let leaking = solver.solve(&mut problem(1e-3, variant), &start).unwrap();
            assert_incompatible(&leaking.report.outcome, 1e-3 / 2f64.sqrt(), (variant, start));
            let again = solver.solve(&mut problem(1e-3, variant), &leaking.x).unwrap();
            assert_incompatible(&again.report.outcome, 1e-3 / 2f64.sqrt(), (variant, "again"));
        }
    }
}

#[test]
fn an_iterate_that_grows_along_an_undeclared_null_vector_does_not_meet_the_dual_rule() {
    for n in [50, 90] {
        let neighbours = |i: usize| f64::from(i > 0) + f64::from(i + 1 < n);
        let entry = |(i, j): (usize, usize)| if i == j { neighbours(i) } else { -f64::from(i.abs_diff(j) == 1) };
        let (matrix, b) = (ndarray::Array2::from_shape_fn((n, n), entry), ndarray::Array1::range(0.0, n as f64, 1.0));
        for solver in [dualstop::LinearSolver::minres(), dualstop::LinearSolver::gmres()] {
            let mut solver = solver.stop(dualstop::Stop::dual(1e-8));
            let report = solver.solve(&dualstop::System::new(&matrix), &euclidean(&[n]), &b).unwrap().report;
            assert!(!report.outcome.is_converged(), "{n}: {:?}", report.residual);
        }
    }
}

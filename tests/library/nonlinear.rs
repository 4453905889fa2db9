//! Equations on which Newton solvers are known to go wrong.

use std::f64::consts::SQRT_2;

use dualstop::{
    DifferenceQuotient, Equations, Factorization, Forcing, Gram, LinearSolver, NonlinearSolver, Norm, Operator,
    Outcome, Stop, System,
};

use crate::support::*;

/// Newton's method with each inner solver, and once without a Jacobian.
fn solvers() -> impl Iterator<Item = (Option<Variant>, NonlinearSolver)> {
    let with_jacobian = indefinite_variants().map(|variant| (Some(variant), variant.solver()));
    let all = with_jacobian.chain([(None, LinearSolver::gmres())]);
    all.map(|(variant, linear)| (variant, NonlinearSolver::newton().linear(linear)))
}

#[test]
fn a_step_out_of_the_domain_is_shortened() {
    for (variant, mut solver) in solvers() {
        for (start, c) in [(3.0, 1.0), (3.0, 1e-18), (3.0, 1e18), (1e6, 1.0), (1e-9, 1.0)] {
            let mut problem = uncoupled(&euclidean(&[1]), variant, |_, x| (c * x.ln(), c / x));
            let solution = solver.solve(&mut problem, &[start]).unwrap();
            assert_converged(&solution.report.outcome, (variant, start, c));
            assert_close(&solution.x.to_vec(), &[1.0], 1e-7, (variant, start, c));
            assert_eq!(solution.report.history[1].length < 1.0, start > 1.0);
        }
    }
}

#[test]
fn the_line_search_cures_overshooting() {
    for (variant, mut solver) in solvers() {
        let mut problem =
            uncoupled(&euclidean(&[1]), variant, |_, x| ((x - 1.0).atan(), 1.0 / (1.0 + (x - 1.0).powi(2))));
        let solution = solver.solve(&mut problem, &[20.0]).unwrap();
        assert_converged(&solution.report.outcome, variant);
        assert!(solution.report.history.is_sorted_by(|a, b| a.residual.dual >= b.residual.dual));
        let unguarded = solver.line_search(false).solve(&mut problem, &[20.0]).unwrap();
        assert!(!unguarded.report.outcome.is_converged() && unguarded.x[0].is_finite(), "{variant:?}");
    }
}

#[test]
fn a_first_residual_without_a_norm_names_its_block() {
    for (variant, mut solver) in solvers() {
        for (residual, name) in [([0.0, f64::NAN], "b"), ([f64::NAN, 0.0], "a"), ([1e300, f64::NEG_INFINITY], "b")] {
            let mut problem = uncoupled(&euclidean(&[1, 1]), variant, |i, _| (residual[i], 1.0));
            let report = solver.solve(&mut problem, &[1.0, 1.0]).unwrap().report;
            assert!(matches!(&report.outcome, Outcome::ResidualNotFinite { block, .. } if block == name), "{report:?}");
            assert_eq!(report.outer_iterations, 0);
        }
    }
}

#[test]
fn a_jacobian_with_nan_has_its_own_outcome() {
    let norm = euclidean(&[1, 1]);
    for variant in all_variants() {
        // The fault shows at once, or after a first step.
        for below in [9.0, 3.0] {
            let f = |i, x: f64| (x * x - 2.0, if i == 1 && x < below { f64::NAN } else { 2.0 * x });
            let mut solver = NonlinearSolver::newton().linear(variant.solver());
            let solution = solver.solve(&mut uncoupled(&norm, Some(variant), f), &[4.0, 4.0]).unwrap();
            assert_eq!(solution.report.outcome, Outcome::OperatorNotFinite, "{variant:?}");
            assert_close(&solution.x.to_vec(), &[if below > 4.0 { 4.0 } else { 2.25 }; 2], 1e-6, variant);
        }
    }
}

#[test]
fn a_jacobian_that_cannot_be_factored_has_an_outcome() {
    let outcome = |entry: f64| {
        let mut problem = uncoupled(&euclidean(&[2]), None, |_, x| (x, 1.0)).jacobian(|_| {
            let jacobian = diagonal([1.0, entry]);
            Ok(System::new(jacobian.clone()).preconditioner(Factorization::lu(&jacobian)?))
        });
        NonlinearSolver::newton().solve(&mut problem, &[1.0, 1.0]).unwrap().report.outcome
    };
    assert!(matches!(outcome(0.0), Outcome::FactorizationFailed { cause, .. } if cause.contains("singular")));
    assert_eq!(outcome(f64::NAN), Outcome::OperatorNotFinite);
}

#[test]
fn a_huge_first_residual_does_not_end_the_solve_early() {
    type Function = fn(f64) -> (f64, f64);
    let cases: [(Function, f64, f64); 5] = [
        (|x| (x * x - 2.0, 2.0 * x), 1e8, SQRT_2),
        (|x| (x * x - 2.0, 2.0 * x), 1e30, SQRT_2),
        (|x| (x.powi(3) - 8.0, 3.0 * x * x), 1e10, 2.0),
        (|x| (x.exp() - 2.0, x.exp()), 100.0, 2f64.ln()),
        (|x| (x + x.powi(5), 1.0 + 5.0 * x.powi(4)), 1e4, 0.0),
    ];
    for (variant, mut solver) in solvers() {
        for (f, start, root) in cases {
            // Alone, and beside a large unknown that is solved at once, in the same block or another.
            for sizes in [&[1][..], &[2], &[1, 1]] {
                let len: usize = sizes.iter().sum();
                let mut problem = uncoupled(&euclidean(sizes), variant, |i, x| [f(x), (x - 100.0, 1.0)][i]);
                let solution = solver.solve(&mut problem, &[start, 90.0][..len]).unwrap();
                assert_converged(&solution.report.outcome, (variant, start, sizes));
                assert_close(&[1.0 + solution.x[0]], &[1.0 + root], 1e-5, (variant, start, sizes));
                assert_close(&solution.x.to_vec()[1..], &[100.0][..len - 1], 1e-6, (variant, start, sizes));
            }
        }
    }
}

#[test]
fn a_start_at_the_root_takes_no_steps() {
    for (variant, mut solver) in solvers() {
        // The last two are roots only to working precision.
        for (square, c) in [(0.0, 1.0), (4.0, 1.0), (2.0, 1.0), (2.0, 1e18)] {
            let mut problem = uncoupled(&euclidean(&[1, 1]), variant, |_, x| (c * (x * x - square), 2.0 * c * x));
            let start = [f64::sqrt(square); 2];
            let solution = solver.solve(&mut problem, &start).unwrap();
            assert_converged(&solution.report.outcome, (variant, square));
            assert_eq!((solution.report.outer_iterations, solution.x.to_vec()), (0, start.to_vec()));
        }
    }
}

#[test]
fn a_small_step_is_not_convergence() {
    for (variant, mut solver) in solvers() {
        for sizes in [&[2][..], &[1, 1]] {
            for large in [1e10, 1e14] {
                let f = |i, x: f64| if i == 0 { (x - large, 1.0) } else { (x * x + 1.0, 2.0 * x) };
                for start in [[large, 0.5], [large, 0.0], [large, 1e5], [0.0, 0.5], [0.0, 10.0]] {
                    let solution = solver.solve(&mut uncoupled(&euclidean(sizes), variant, f), &start).unwrap();
                    assert!(!solution.report.outcome.is_converged(), "{variant:?} {sizes:?} {large} {start:?}");
                    assert!(solution.x.iter().all(|x| x.is_finite()));
                }
            }
        }
    }
}

#[test]
fn a_double_root_is_found() {
    for (variant, mut solver) in solvers() {
        let mut problem = uncoupled(&euclidean(&[1]), variant, |_, x| ((x - 1.0).powi(2), 2.0 * (x - 1.0)));
        let solution = solver.solve(&mut problem, &[3.0]).unwrap();
        assert_converged(&solution.report.outcome, variant);
        assert_close(&solution.x.to_vec(), &[1.0], 1e-6, variant);
    }
}

#[test]
fn the_inner_solve_is_never_idle_while_the_outer_rule_fails() {
    for variant in all_variants() {
        for slope in [1e8, 1e16] {
            let preconditioner = Norm::new([("x", Gram::diagonal([slope]))]).unwrap();
            let mut problem = uncoupled(&euclidean(&[1]), None, |_, x| (slope * x - 1e-5, slope))
                .jacobian(|_| Ok(variant.system(diagonal([slope]), &preconditioner)));
            let inner = variant.solver().stop(Stop::absolute(1e-6));
            let mut solver = NonlinearSolver::newton().linear(inner).stop(Stop::absolute(1e-6));
            let solution = solver.solve(&mut problem, &[0.0]).unwrap();
            assert_converged(&solution.report.outcome, variant);
            assert_eq!((solution.report.outer_iterations, solution.report.inner_iterations), (1, 1));
            assert_close(&solution.x.to_vec(), &[1e-5 / slope], 1e-6, variant);
        }
    }
}

#[test]
fn a_large_block_does_not_hide_a_small_one() {
    for (variant, solver) in solvers() {
        let by_block = solver.clone().stop(Stop::each_block_reduction(1e-8));
        let loose = by_block.clone().forcing(Forcing::constant(0.5));
        for mut solver in [by_block, loose, solver] {
            for c in [1e9, 1e12, 1e-9] {
                for start in [[0.0, 1.0], [1.0, 1.0], [0.3, 30.0]] {
                    let f = |i, x: f64| if i == 0 { (c * (x - 1.0), c) } else { (x * x - 2.0, 2.0 * x) };
                    let solution = solver.solve(&mut uncoupled(&euclidean(&[1, 1]), variant, f), &start).unwrap();
                    assert_converged(&solution.report.outcome, (variant, c, start, &solver));
                    assert_close(&solution.x.to_vec(), &[1.0, SQRT_2], 1e-5, (variant, c, start, &solver));
                }
            }
        }
    }
}

#[test]
fn a_large_equation_does_not_hide_a_small_one_in_its_block() {
    for (variant, mut solver) in solvers() {
        // A difference quotient has only eight digits.
        for c in [1e-6, 1e-9, 1e-12].into_iter().take(if variant.is_some() { 3 } else { 2 }) {
            let f = |i, x: f64| if i == 0 { (c * (x - 1.0), c) } else { (x * x - 2.0, 2.0 * x) };
            let solution = solver.solve(&mut uncoupled(&euclidean(&[2]), variant, f), &[0.3, 30.0]).unwrap();
            assert_converged(&solution.report.outcome, (variant, c));
            assert_close(&solution.x.to_vec(), &[1.0, SQRT_2], 1e-5, (variant, c));
        }
    }
}

#[test]
fn difference_quotients_are_accurate_beside_a_tiny_block() {
    let problem = Equations::new(euclidean(&[1, 1]), |x, f| {
        f.copy_from_slice(&[x[0].exp() - 2.0 + x[0] * x[1], x[0] * x[0] - 0.5]);
        Ok(())
    });
    for multiplier in [0.0, 1e-200, 1e-14, 1e-9, 1e-5, 1.0] {
        let x = [0.7, multiplier];
        let (quotient, mut product) = (DifferenceQuotient::new(&problem, &x).unwrap(), [0.0; 2]);
        for [u, p] in [[1.0, 0.0], [0.0, 1.0], [0.6, 0.8]] {
            quotient.apply(&[u, p], &mut product).unwrap();
            assert_close(&product, &[(0.7f64.exp() + multiplier) * u + 0.7 * p, 1.4 * u], 1e-5, (multiplier, u));
        }
    }
}

#[test]
fn a_rule_below_rounding_errors_is_named() {
    for (variant, solver) in solvers() {
        let mut problem = uncoupled(&euclidean(&[1]), variant, |_, x| (x * x - 2.0, 2.0 * x));
        let solution = solver.stop(Stop::absolute(1e-30)).solve(&mut problem, &[1.0]).unwrap();
        assert_eq!(solution.report.outcome, Outcome::AccuracyExhausted, "{variant:?}");
        assert!(solution.report.outer_iterations < 12);
        assert_close(&solution.x.to_vec(), &[SQRT_2], 1e-15, variant);
    }
}

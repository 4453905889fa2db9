//! Linear systems on which Krylov solvers are known to go wrong.

use std::ops::ControlFlow;

use dualstop::{
    Event, Gram, Identity, LinearMethod, LinearSolver, Norm, Operator, Outcome, Silent, Stop, System, operator_fn,
    preconditioner_fn,
};
use ndarray::array;

use crate::support::*;

#[test]
fn a_recurrence_alone_is_never_success() {
    for variant in all_variants() {
        let (a, norm) = two_blocks_for(variant.method);
        let b = scattered(32, 2);
        // Products rounded to single precision let the recurrence fall far below the true residual.
        let coarse =
            operator_fn(32, |x, y| a.apply(x, y).map(|()| y.iter_mut().for_each(|y| *y = f64::from(*y as f32))));
        for (operator, tolerance) in [(&coarse as &dyn Operator, 1e-12), (&a, 1e-19), (&a, 0.0)] {
            let (x, report) = variant.solve(operator, &norm, &b, Stop::dual_reduction(tolerance));
            assert_eq!(report.outcome, Outcome::AccuracyExhausted, "{variant:?} {tolerance}");
            assert_eq!(report.residual, residual_norms(operator, &norm, &b, &x), "{variant:?}");
            assert!(report.iterations < 600 && report.residual.dual < 1e-6, "{variant:?} {}", report.iterations);
        }
    }
}

#[test]
fn a_far_start_is_followed_to_the_true_residual() {
    for variant in all_variants() {
        let (a, norm) = two_blocks_for(variant.method);
        let (b, start) = (scattered(32, 2), scaled(&scattered(32, 3), 1e14));
        let (x, report) = variant.solve_from(&a, &norm, &b, &start, Stop::dual_reduction(1e-12));
        assert_converged(&report.outcome, variant);
        assert!(residual_norms(&a, &norm, &b, &x).dual <= 1e-12 * norm.of_residual(&b).unwrap().dual);
    }
}

#[test]
fn a_block_that_the_preconditioner_hides_is_solved_too() {
    for variant in all_variants() {
        for weight in [1e6, 1e12, 1e20, 1e-12] {
            let norm = Norm::new([("a", Gram::identity(1)), ("b", Gram::diagonal([weight]))]).unwrap();
            let rule = Stop::each_block_reduction(1e-5);
            let (x, report) = variant.solve(Identity(2), &norm, &[1.0, 1.0], rule.clone());
            assert_converged(&report.outcome, (variant, weight));
            assert_close(&x, &[1.0, 1.0], 1e-5, (variant, weight));

            let system = System::new(Identity(2)).preconditioner(&norm);
            let solution = variant.solver().stop(rule).solve(&system, &euclidean(&[1, 1]), &[1.0, 1.0]).unwrap();
            assert_converged(&solution.report.outcome, (variant, weight, "own"));
            assert_close(&solution.x.to_vec(), &[1.0, 1.0], 1e-5, (variant, weight, "own"));
        }
    }
}

#[test]
fn a_solved_system_takes_no_steps() {
    let rules = [Stop::classic(1e-8), Stop::dual(1e-8), Stop::each_block_reduction(1e-8), Stop::absolute(0.0)];
    for variant in all_variants() {
        for rule in &rules {
            for (b, start) in [([0.0, 0.0], [0.0, 0.0]), ([0.0, 0.0], [3.0, 1.0]), ([2.0, 0.0], [2.0, 0.0])] {
                let (x, report) = variant.solve_from(Identity(2), &euclidean(&[1, 1]), &b, &start, rule.clone());
                assert_converged(&report.outcome, (variant, rule));
                assert_eq!((&x[..], report.iterations, report.residual.dual), (&b[..], 0, 0.0));
            }
        }
    }
}

#[test]
fn an_exhausted_krylov_space_is_no_breakdown() {
    for variant in all_variants() {
        for norm in [euclidean(&[2]), euclidean(&[1, 1]), euclidean(&[1, 0, 1])] {
            let (x, report) = variant.solve(diagonal([2.0, 2.0]), &norm, &[1.0, 0.0], Stop::dual_reduction(1e-14));
            assert_converged(&report.outcome, variant);
            assert_eq!((x, report.iterations), (vec![0.5, 0.0], 1), "{variant:?}");
        }
    }
}

#[test]
fn the_scale_of_the_data_changes_no_iteration_count() {
    for variant in all_variants() {
        let matrix = match variant.method {
            LinearMethod::Cg => small_saddle() + diagonal([0.0, 0.0, 4.0]),
            _ => small_saddle(),
        };
        let (norm, b) = (euclidean(&[2, 1]), product(&matrix, &[1.0, 2.0, 3.0]));
        let run = |of_b: f64, of_a: f64, rule: Stop| {
            let (x, report) = variant.solve(&matrix * of_a, &norm, &scaled(&b, of_b), rule);
            assert_converged(&report.outcome, (variant, of_b, of_a));
            assert_close(&x, &scaled(&[1.0, 2.0, 3.0], of_b / of_a), 1e-4, (variant, of_b, of_a));
            report.iterations
        };
        for rule in [Stop::dual_reduction(1e-5), Stop::classic(1e-5), Stop::dual(1e-5)] {
            for c in [1e-18, 1e18, 1e-170, 1e170] {
                assert_eq!(run(c, 1.0, rule.clone()), run(1.0, 1.0, rule.clone()), "{variant:?} {c} {rule:?}");
            }
        }
        for c in [1e-18, 1e18, 1e-60, 1e60] {
            assert_eq!(run(1.0, c, Stop::classic(1e-5)), run(1.0, 1.0, Stop::classic(1e-5)), "{variant:?} {c}");
        }
    }
}

#[test]
fn the_limit_is_exact_and_an_observer_changes_nothing() {
    let (a, norm, b) = (diagonal((1..=50).map(f64::from)), euclidean(&[30, 20]), [1.0; 50]);
    for variant in all_variants() {
        let mut previous = 0.5 * norm.of_residual(&b).unwrap().dual;
        for limit in [7, 20, 25] {
            let mut solver = variant.solver().restart(20).max_iterations(limit).stop(Stop::dual_reduction(1e-14));
            let system = variant.system(&a, &norm);
            let (mut x, mut watched, mut iterates) = ([0.0; 50], [0.0; 50], Iterates::default());
            let report = solver.solve_in_place(&system, &norm, &b, &mut x, &mut Silent).unwrap().clone();
            assert_eq!((&report.outcome, report.iterations), (&Outcome::IterationLimit, limit), "{variant:?}");
            assert_eq!(report.residual, residual_norms(&a, &norm, &b, &x));
            assert!(report.residual.dual < previous, "{variant:?} {limit}");
            previous = report.residual.dual;

            let again = solver.solve_in_place(&system, &norm, &b, &mut watched, &mut iterates).unwrap();
            assert_eq!((x, &report.history), (watched, &again.history), "{variant:?}");
            assert_eq!((iterates.0.len(), &iterates.0[limit - 1][..]), (limit, &x[..]));
        }
    }
}

#[test]
fn an_observer_can_interrupt_and_keeps_the_progress() {
    for variant in all_variants() {
        let ((a, norm), b, mut x) = (two_blocks_for(variant.method), scattered(32, 2), [0.0; 32]);
        let mut observer = |event: Event<'_>| match event {
            Event::Iteration(iteration) if iteration.number == 6 => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        };
        let mut solver = variant.solver();
        let report = solver.solve_in_place(&variant.system(&a, &norm), &norm, &b, &mut x, &mut observer).unwrap();
        assert_eq!((&report.outcome, report.iterations), (&Outcome::Interrupted, 6));
        assert_eq!(report.residual, residual_norms(&a, &norm, &b, &x));
        assert!(report.residual.dual < report.history[0].dual);
    }
}

#[test]
fn an_indefinite_preconditioner_is_named() {
    let a = array![[2.0, 1.0], [1.0, 0.0]];
    for c in [1.0, 1e-18, 1e18] {
        let signs = || {
            preconditioner_fn(2, move |r, z| {
                z.copy_from_slice(&[c * r[0], -c * r[1]]);
                Ok(())
            })
        };
        let as_norm = Norm::new([("x", Gram::new(diagonal([1.0 / c, -1.0 / c]), signs()))]).unwrap();
        let own = System::new(&a).preconditioner(signs());
        for b in [[0.0, 1.0], [1.0, 0.0], [1.0, 1.0]] {
            for method in [LinearMethod::Minres, LinearMethod::Cg, LinearMethod::Gmres] {
                let mut solver = LinearSolver::new(method);
                let outcome = solver.solve(&System::new(&a), &as_norm, &b).unwrap().report.outcome;
                assert_eq!(outcome, Outcome::PreconditionerNotPositiveDefinite, "{method:?} {b:?} {c}");
                assert!(outcome.to_string().contains("not positive definite"));

                let expected = if method == LinearMethod::Gmres { Outcome::Converged } else { outcome };
                let found = solver.solve(&own, &euclidean(&[2]), &b).unwrap().report.outcome;
                assert_eq!(found, expected, "{method:?} {b:?} {c}");
            }
        }
    }
}

#[test]
fn a_negative_of_rounding_size_at_convergence_is_not_indefiniteness() {
    // The second unknown's residual stays at rounding size, and only there is the preconditioner negative.
    let signs = preconditioner_fn(2, |r, z| {
        z.copy_from_slice(&[r[0], -r[1]]);
        Ok(())
    });
    let system = System::new(array![[2.0, 1e-16], [1e-16, 1.0]]).preconditioner(signs);
    for mut solver in [LinearSolver::minres(), LinearSolver::cg()] {
        let solution = solver.solve(&system, &euclidean(&[2]), &[1.0, 0.0]).unwrap();
        assert_converged(&solution.report.outcome, &solver);
        assert_close(&solution.x.to_vec(), &[0.5, 0.0], 1e-15, &solver);
    }
}

#[test]
fn a_nonsymmetric_matrix_is_named_with_the_remedy() {
    let negated_row = diagonal([1.0, 1.0, -1.0]).dot(&small_saddle());
    for variant in all_variants().filter(|variant| variant.method != LinearMethod::Gmres) {
        let mut cases = vec![two_blocks(50.0, 0.9)];
        if variant.method == LinearMethod::Minres {
            cases.extend([two_blocks(0.0, 0.4), two_blocks(0.0, 0.01), ((&negated_row).into(), euclidean(&[2, 1]))]);
        }
        for (case, (a, norm)) in cases.iter().enumerate() {
            for c in [1.0, 1e-18, 1e18] {
                let b = scaled(&scattered(a.shape().0, 2), c);
                let (_, report) = variant.solve(a, norm, &b, Stop::dual_reduction(1e-10));
                assert_eq!(report.outcome, Outcome::NotSymmetric, "{variant:?} {case}");
                assert!(report.outcome.to_string().contains("GMRES"));
            }
        }
    }
}

#[test]
fn cg_names_an_indefinite_matrix() {
    let (a, norm) = two_blocks(0.0, 0.0);
    let solution = LinearSolver::cg().solve(&System::new(&a), &norm, &scattered(32, 2)).unwrap();
    assert_eq!(solution.report.outcome, Outcome::NotPositiveDefinite);
}

#[test]
fn a_singular_system_without_a_solution_ends_early_and_no_worse() {
    let cases = [diagonal([0.0; 3]), diagonal([1.0, 2.0, 0.0]), diagonal((0..20).map(f64::from))];
    for variant in indefinite_variants() {
        for a in &cases {
            let (norm, b) = (euclidean(&[a.nrows()]), vec![1.0; a.nrows()]);
            let (x, report) = variant.solve(a, &norm, &b, Stop::dual_reduction(1e-8));
            let context = (variant, a.nrows(), &report.outcome, report.iterations, report.residual.dual);
            assert_eq!(report.outcome, Outcome::Stagnated, "{context:?}");
            assert!(report.iterations < 1000 && x.iter().all(|x| x.is_finite()), "{context:?}");
            assert!(report.residual.dual <= report.history[0].dual, "{context:?}");
        }
    }
}

#[test]
fn nan_has_an_outcome_and_leaves_x_finite() {
    let norm = euclidean(&[1, 1]);
    for variant in all_variants() {
        for bad in [f64::NAN, f64::INFINITY] {
            let (x, report) = variant.solve(Identity(2), &norm, &[0.0, bad], Stop::classic(1e-8));
            assert!(matches!(&report.outcome, Outcome::ResidualNotFinite { block, .. } if block == "b"));
            assert_eq!(x, [0.0, 0.0]);
            let (x, report) = variant.solve(diagonal([1.0, bad]), &norm, &[1.0, 1.0], Stop::classic(1e-8));
            assert_eq!((x, report.outcome), (vec![0.0, 0.0], Outcome::OperatorNotFinite), "{variant:?}");
        }
    }
}

#[test]
fn a_solver_can_be_kept_for_other_systems() {
    for variant in all_variants() {
        let ((a, norm), b) = (two_blocks_for(variant.method), scattered(32, 2));
        let (mut solver, system) = (variant.solver(), variant.system(&a, &norm));
        let first = solver.solve(&system, &norm, &b).unwrap();
        for size in [32, 3] {
            let other = euclidean(&[size]);
            solver.solve(&variant.system(diagonal(vec![f64::NAN; size]), &other), &other, &b[..size]).unwrap();
            assert_eq!(solver.solve(&system, &norm, &b).unwrap().x, first.x, "{variant:?}");
        }
    }
}

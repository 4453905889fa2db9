//! The default rule on standard equations: it finds their roots, and succeeds nowhere else.

use dualstop::{Equations, NonlinearSolution, NonlinearSolver, Outcome, Stop};
use faer::c64;

use crate::equations::{brown, problem};
use crate::support::*;

type Function = fn(&[c64]) -> Vec<c64>;

/// With and without the Jacobian, in one block and in a block for each unknown.
fn solutions(f: Function, start: &[f64]) -> impl Iterator<Item = NonlinearSolution> {
    let n = start.len();
    let forms = [vec![n], vec![1; n]].into_iter().flat_map(|sizes| [(sizes.clone(), true), (sizes, false)]);
    forms.map(move |(sizes, exact)| NonlinearSolver::newton().solve(&mut problem(&f, &sizes, exact), start).unwrap())
}

#[track_caller]
fn assert_finds(f: Function, start: &[f64], root: &[f64]) {
    for NonlinearSolution { x, report, .. } in solutions(f, start) {
        assert_converged(&report.outcome, (start, &x));
        assert!(
            x.iter().zip(root).all(|(x, root)| (x - root).abs() <= 1e-6 * root.abs() + 1e-12 * f64::from(*root == 0.0)),
            "{start:?}: {x}"
        );
    }
}

#[test]
fn solving_one_huge_equation_is_not_convergence() {
    for scale in [5.0, 15.0, 50.0, 53.0] {
        for NonlinearSolution { x, report, .. } in solutions(brown, &[scale; 10]) {
            assert!(report.outcome.is_converged() && report.residual.dual < 1e-12, "{scale}: {x}, {report:?}");
        }
    }
    for y in [20.0, 33.0, 40.0, 50.0, 60.0] {
        assert_finds(|x| vec![x[0] * x[1].exp() - 1.0, x[1] - 1.0], &[1.0, y], &[(-1f64).exp(), 1.0]);
    }
}

#[test]
fn a_small_unknown_is_solved_beside_a_large_one() {
    let root = std::f64::consts::SQRT_2;
    assert_finds(|x| vec![x[0] - 1e6, x[1] * x[1] - 2.0], &[0.0, 1.0], &[1e6, root]);
    assert_finds(|x| vec![x[0] - 1e8, x[1] * x[1] - 2.0], &[0.0, 1.0], &[1e8, root]);
    assert_finds(|x| vec![x[0] - 1e12, x[1] * x[1] - 2.0], &[0.0, 1.0], &[1e12, root]);
}

#[test]
fn large_terms_that_cancel_hide_nothing() {
    let root = std::f64::consts::SQRT_2;
    for start in [[0.0, 1.0], [1e8, 1.4], [3e8, 50.0], [1e8 + 1.0, 3.0]] {
        assert_finds(|x| vec![x[0] - 1e8, x[1] * x[1] - 2.0 + (x[0] - 1e8)], &start, &[1e8, root]);
    }
    assert_finds(|x| vec![x[0] - 1e13, x[1] * x[1] - 2.0 + (x[0] - 1e13)], &[1e13, 1.41], &[1e13, root]);
    let rootless: [(Function, &[f64]); 4] = [
        (|x| vec![x[0] - 1e8, x[1] * x[1] + 1.0 + (x[0] - 1e8)], &[1e8, 3.0]),
        (|x| vec![(x[0] - 1e8) * (x[0] - 1e8) + 1.0], &[0.0]),
        (|x| vec![(1e9 * (x[0] - 1.0)).exp() + 1e-30], &[1.0]),
        (|x| vec![x[0] * x[0] + 1e-40], &[1.0]),
    ];
    for (f, start) in rootless {
        solutions(f, start).for_each(|found| assert!(!found.report.outcome.is_converged(), "{start:?}: {}", found.x));
    }
}

#[test]
fn ripples_in_a_small_unknown_are_not_noise_beside_a_large_one() {
    let ripples: [Function; 2] =
        [|x| vec![x[0] - 1e8, x[1] + 2.0 * x[1].sin() - 7.0], |x| vec![x[0] - 1e12, x[1] + 2.0 * x[1].sin() - 7.0]];
    let mut solved = 0;
    for (f, y) in ripples.into_iter().flat_map(|f| (-10..=10).map(f64::from).chain([1e9]).map(move |y| (f, y))) {
        for found in solutions(f, &[1.1e8, y]).filter(|found| found.report.outcome.is_converged()) {
            assert!((found.x[1] + 2.0 * found.x[1].sin() - 7.0).abs() < 1e-8, "{y}: {}", found.x);
            solved += 1;
        }
    }
    assert!(solved > 88, "{solved} of 176");
}

#[test]
fn a_weak_direction_is_solved_too() {
    let weak: Function = |x| {
        let (s, d) = ((x[0] + x[1]).powi(3) - 8.0, 1e-7 * (x[0] - x[1]));
        vec![s + d, s - d]
    };
    for start in [[10.0, 0.0], [6.0, -4.0], [1.001, 0.999]] {
        assert_finds(weak, &start, &[1.0, 1.0]);
    }
}

#[test]
fn roots_that_are_not_isolated_are_roots() {
    for found in
        solutions(|x| vec![x[0] * x[0] + x[1] * x[1] - 2.0, 3.0 * (x[0] * x[0] + x[1] * x[1]) - 6.0], &[3.0, 1.0])
    {
        assert!(found.report.outcome.is_converged() && found.report.residual.dual < 1e-14, "{found:?}");
    }
}

#[test]
fn a_singular_jacobian_at_the_start_is_left() {
    assert_finds(|x| vec![x[0] * x[1] - 4.0, x[0] - 2.0], &[0.0, 0.0], &[2.0, 2.0]);
}

#[test]
fn a_small_equation_without_a_root_is_noticed() {
    for solution in solutions(|x| vec![x[0] * x[0] - 2e4, x[1] * x[1] + 1e-9], &[1.0, 1e-3]) {
        assert!(!solution.report.outcome.is_converged(), "{}", solution.x);
    }
}

#[test]
fn roots_at_zero_are_found() {
    assert_finds(|x| vec![x[0].exp() - 1.0 + 0.3 * x[1], x[1].exp() - 1.0 - 0.3 * x[0]], &[1.0, 0.5], &[0.0; 2]);
    assert_finds(|x| vec![(1.0 + x[0]).ln()], &[0.5], &[0.0]);
    assert_finds(|x| vec![(x[0] + std::f64::consts::PI).sin()], &[0.5], &[0.0]);
    assert_finds(|x| vec![x[0] * x[0]], &[1.0], &[0.0]);
    assert_finds(|x| vec![x[0] * x[0] * x[0]], &[1.0], &[0.0]);
    assert_finds(|x| vec![x[0] * x[0] - 4.0, x[1] * x[1]], &[1.0, 1.0], &[2.0, 0.0]);
    let powell: Function = |x| {
        let [a, b] = [x[1] - 2.0 * x[2], x[0] - x[3]];
        vec![x[0] + 10.0 * x[1], 5f64.sqrt() * (x[2] - x[3]), a * a, 10f64.sqrt() * b * b]
    };
    assert_finds(powell, &[3.0, -1.0, 0.0, 1.0], &[0.0; 4]);
}

#[test]
fn a_tiny_root_is_not_taken_for_zero() {
    for solution in solutions(|x| vec![x[0] * x[0] - 1e-40], &[1.0]) {
        assert_converged(&solution.report.outcome, &solution.x);
        assert_close(&solution.x.to_vec(), &[1e-20], 1e-6, "the root");
    }
}

#[test]
fn rounding_errors_in_one_equation_do_not_excuse_another() {
    let rootless: [(Function, [f64; 2]); 2] = [
        (|x| vec![x[0] * x[0] - 2e18, x[1] * x[1] + 1.0], [1e9, 3.0]),
        (|x| vec![x[0] + x[1] - 1.0, x[1] * x[1] + 1e-18], [0.5, 5e-9]),
    ];
    for (f, start) in rootless {
        solutions(f, &start).for_each(|found| assert!(!found.report.outcome.is_converged(), "{}", found.x));
    }
    assert_finds(|x| vec![x[0] * x[0] - 2.0, 1e-19 * (x[1] - 5.0)], &[1.0, 3.0], &[2f64.sqrt(), 5.0]);
}

#[test]
fn a_small_root_near_the_start_is_not_given_up_for_zero() {
    assert_finds(|x| vec![x[0] - 1e5, x[1] * (x[1] - 1e-6)], &[0.0, 1.001e-6], &[1e5, 1e-6]);
}

#[test]
fn tiny_unknowns_keep_their_own_scale() {
    for found in solutions(|x| vec![x[0] * x[1] - 2e-18, 1e-9 * (x[0] - 2.0 * x[1])], &[5e-9, 3e-9]) {
        assert!(found.report.outcome.is_converged() && found.report.outer_iterations < 10, "{:?}", found.report);
    }
}

#[test]
fn a_decaying_tail_costs_at_most_one_more_step() {
    let n = 100;
    let mut problem = Equations::new(euclidean(&[n]), |u, f| {
        let at = |i: usize| u.get(i).copied().unwrap_or(0.0);
        let source = |i: usize| 10.0 * (-(i as f64 / 4.0).powi(2)).exp();
        (0..n).for_each(|i| f[i] = 2.0 * u[i] - at(i.wrapping_sub(1)) - at(i + 1) + u[i].sinh() - source(i));
        Ok(())
    });
    let [checked, plain] = [NonlinearSolver::newton(), NonlinearSolver::newton().stop(Stop::dual_reduction(1e-8))]
        .map(|mut solver| solver.solve(&mut problem, &vec![0.0; n]).unwrap().report);
    assert_converged(&checked.outcome, "the tail");
    assert!(checked.outer_iterations <= plain.outer_iterations + 1, "{checked:?}");
    assert!(2 * checked.inner_iterations <= 3 * plain.inner_iterations, "{checked:?}");
}

#[test]
fn a_tiny_start_does_no_harm() {
    assert_finds(|x| vec![x[0] * x[0] * x[0] + x[0] - 2.0], &[1e-30], &[1.0]);
}

#[test]
fn unusable_requests_are_refused() {
    let mut problem = uncoupled(&euclidean(&[1]), None, |_, x| (x.tanh() - 1.0, 0.0));
    let mut solver = NonlinearSolver::newton();
    assert_converged(&solver.solve(&mut problem, &[100.0]).unwrap().report.outcome, "a root in floating point");
    assert!(solver.solve(&mut problem, &[1.0, 2.0]).is_err());
    assert_eq!(solver.report().outcome, Outcome::Unfinished);
    assert!(solver.solve(&mut problem, &[f64::INFINITY]).unwrap_err().to_string().contains("infinity"));
    assert!(NonlinearSolver::picard().solve(&mut problem, &[0.0]).unwrap_err().to_string().contains("Picard"));
}

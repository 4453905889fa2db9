//! Evidence about the error where nothing is factored, or rounding errors and noise limit it.

use std::f64::consts::PI;

use dualstop::{
    Equations, Gram, Identity, LinearSolver, NonlinearSolver, Norm, Operator, Outcome, SparseMatrix, Stop, System,
    operator_fn,
};
use faer::c64;

use crate::equations::problem;
use crate::support::*;

/// Too many unknowns for the solver to compute a Jacobian's entries.
const MANY: usize = 4000;

/// x + x³/10 = 1.1 in every entry, except that the mean of the misfits counts only `weak` times.
fn hidden_mean(weak: f64, exact: bool) -> Equations<'static> {
    let mix = move |f: &mut [f64]| {
        let mean = f.iter().sum::<f64>() / MANY as f64;
        f.iter_mut().for_each(|f| *f += (weak - 1.0) * mean);
        Ok(())
    };
    let equations = Equations::new(euclidean(&[MANY]), move |x, f| {
        f.iter_mut().zip(x).for_each(|(f, x)| *f = x + 0.1 * x.powi(3) - 1.1);
        mix(f)
    });
    if !exact {
        return equations;
    }
    equations.jacobian(move |x| {
        let x = x.to_vec();
        Ok(System::new(operator_fn(MANY, move |v, f| {
            (0..MANY).for_each(|i| f[i] = (1.0 + 0.3 * x[i] * x[i]) * v[i]);
            mix(f)
        })))
    })
}

fn shifted_start() -> Vec<f64> {
    scattered(MANY, 3).iter().map(|x| 1.05 + 0.5 * x).collect()
}

#[test]
fn a_weak_direction_is_found_by_krylov_solves_alone() {
    for (weak, exact) in [1e-3, 1e-6, 1e-9].into_iter().flat_map(|weak| [(weak, true), (weak, false)]) {
        let found = NonlinearSolver::newton().solve(&mut hidden_mean(weak, exact), &shifted_start()).unwrap();
        // Difference quotients have eight digits.
        if exact || weak > 1e-8 || found.report.outcome.is_converged() {
            assert_converged(&found.report.outcome, (weak, exact));
            assert!(found.x.iter().all(|x| (x - 1.0).abs() < 1e-5), "{weak} {exact}: {}", found.x[0]);
        }
    }
}

#[test]
fn a_solver_that_cannot_see_the_weak_direction_says_so() {
    let mut solver = NonlinearSolver::newton().linear(LinearSolver::gmres().max_iterations(1));
    let found = solver.solve(&mut hidden_mean(1e-9, true), &shifted_start()).unwrap();
    assert!((found.x[0] - 1.0).abs() > 1e-3 && found.report.residual.dual < 1e-8);
    assert_eq!(found.report.outcome, Outcome::Unconfirmed);
    // A rule that is set explicitly asks no more than it says.
    let literal =
        solver.stop(Stop::dual_reduction(1e-8)).solve(&mut hidden_mean(1e-9, true), &shifted_start()).unwrap();
    assert_converged(&literal.report.outcome, "literal");
}

#[test]
fn the_balanced_rule_finds_a_weak_direction_too() {
    let mut problem = hidden_mean(1e-6, true).error_estimate(|_| Ok(vec![0.1]));
    let found = NonlinearSolver::newton().stop(Stop::balanced()).solve(&mut problem, &shifted_start()).unwrap();
    assert_converged(&found.report.outcome, "balanced");
    assert!(found.x.iter().map(|x| (x - 1.0).powi(2)).sum::<f64>().sqrt() < 0.02);
}

#[test]
fn picard_steps_do_not_stop_while_a_slow_mode_is_left() {
    let mut problem = uncoupled(&euclidean(&[2]), None, |i, x| ([0.5, 1e-9][i] * (x - 1.0), 0.0))
        .jacobian(|_| Ok(System::new(Identity(2))));
    let found = NonlinearSolver::picard().solve(&mut problem, &[3.0, 3.0]).unwrap();
    assert_converged(&found.report.outcome, "Picard");
    assert_close(&found.x.to_vec(), &[1.0; 2], 1e-6, "Picard");

    let mut problem = problem.error_estimate(|_| Ok(vec![0.01]));
    let found = NonlinearSolver::picard().anderson(3).stop(Stop::balanced()).solve(&mut problem, &[3.0, 3.0]).unwrap();
    assert_converged(&found.report.outcome, "balanced");
    assert_close(&found.x.to_vec(), &[1.0; 2], 2e-3, "balanced");
}

#[test]
fn a_root_that_rounding_errors_leave_open_is_not_claimed() {
    for (n, expected) in [(6, Outcome::Converged), (11, Outcome::Unconfirmed)] {
        let hilbert = |x: &[c64]| {
            let row = |i: usize| (0..n).map(move |j| 1.0 / (i + j + 1) as f64);
            (0..n).map(|i| row(i).zip(x).map(|(a, x)| a * x).sum::<c64>() - row(i).sum::<f64>()).collect()
        };
        let found = NonlinearSolver::newton().solve(&mut problem(&hilbert, &[n], true), &vec![0.0; n]).unwrap();
        assert_eq!(found.report.outcome, expected, "{}", found.x);
    }
}

#[test]
fn a_tolerance_is_met_or_named_as_out_of_reach() {
    let solve = |rule: Stop| {
        let single = |_, x: f64| (f64::from((x as f32).exp() - 2.3), x.exp());
        NonlinearSolver::newton()
            .stop(rule)
            .solve(&mut uncoupled(&euclidean(&[1]), all_variants().next(), single), &[3.0])
            .unwrap()
    };
    let found = solve(Stop::correction(1e-3));
    assert_converged(&found.report.outcome, "single precision");
    assert_close(&found.x.to_vec(), &[2.3f64.ln()], 1e-6, "single precision");
    assert_eq!(solve(Stop::correction(1e-12)).report.outcome, Outcome::Unconfirmed);

    let mut root = uncoupled(&euclidean(&[1]), None, |_, x| (x * x - 2.0, 0.0));
    let report = NonlinearSolver::newton()
        .stop(Stop::correction(1e-7) & Stop::absolute(1e-30))
        .solve(&mut root, &[1.0])
        .unwrap()
        .report;
    assert!(report.outcome == Outcome::AccuracyExhausted && report.outer_iterations < 12, "{report:?}");
}

/// −Δu + sinh u = a narrow source, on a line. The sinh is written so that it is noise in the decaying tail.
fn tail(n: usize, noise: f64, exact: bool) -> Equations<'static> {
    let matrix = laplacian(n, 1);
    let linear = matrix.clone();
    let equations = Equations::new(euclidean(&[n]), move |u, f| {
        linear.apply(u, f)?;
        for i in 0..n {
            let jitter = noise * (1e18 * u[0] + i as f64).sin();
            f[i] += 0.5 * (u[i].exp() - (-u[i]).exp()) - 10.0 * (-(i as f64 / 4.0).powi(2)).exp() + jitter;
        }
        Ok(())
    });
    let jacobian = move |u: &[f64]| {
        Ok(System::new(sparse(n, matrix.triplets().chain(u.iter().enumerate().map(|(i, u)| (i, i, u.cosh()))))))
    };
    if exact { equations.jacobian(jacobian) } else { equations }
}

#[test]
fn noise_in_the_residual_is_no_failure_while_it_leaves_the_answer() {
    for (n, exact) in [80, 500, MANY].into_iter().flat_map(|n| [(n, true), (n, false)]) {
        let solve = |noise| NonlinearSolver::newton().solve(&mut tail(n, noise, exact), &vec![0.0; n]).unwrap();
        let clean = solve(0.0);
        assert_converged(&clean.report.outcome, (n, exact));
        assert!(clean.report.outer_iterations < 20, "{n} {exact}: {}", clean.report.outer_iterations);
        let noisy = solve(1e-12);
        assert_converged(&noisy.report.outcome, (n, exact, "noisy"));
        assert_close(&noisy.x.to_vec(), &clean.x.to_vec(), 1e-9, (n, exact));
        assert!(n > 80 || !solve(1e-3).report.outcome.is_converged(), "{exact}");
    }
}

/// −div((1 + `contrast` u²) grad u) = f by differences on a square, with a solution near sin πx sin πy.
struct Diffusion {
    side: usize,
    contrast: f64,
    stiffness: SparseMatrix,
}

impl Diffusion {
    fn new(cells: usize, contrast: f64) -> Self {
        Self { side: cells - 1, contrast, stiffness: laplacian(cells - 1, 2) }
    }

    fn equations(&self, exact: bool) -> Equations<'_> {
        let (n, h) = (self.side * self.side, 1.0 / (self.side + 1) as f64);
        let wave = |k: usize| (PI * h * (k + 1) as f64).sin();
        let potential = |u: &[f64]| u.iter().map(|u| u + self.contrast * u.powi(3) / 3.0).collect::<Vec<_>>();
        let target: Vec<f64> = (0..n).map(|i| wave(i % self.side) * wave(i / self.side)).collect();
        let load = product(&self.stiffness, &potential(&target));
        let norm = Norm::new([("u", Gram::exact(&self.stiffness).unwrap())]).unwrap();
        let equations = Equations::new(norm, move |u, f| {
            self.stiffness.apply(&potential(u), f).map(|()| f.iter_mut().zip(&load).for_each(|(f, load)| *f -= load))
        });
        let jacobian = move |u: &[f64]| {
            let entries =
                self.stiffness.triplets().map(|(i, j, entry)| (i, j, entry * (1.0 + self.contrast * u[j] * u[j])));
            Ok(System::new(sparse(n, entries)))
        };
        if exact { equations.jacobian(jacobian) } else { equations }
    }
}

#[test]
fn the_balanced_rule_holds_where_the_coefficient_varies() {
    for (contrast, exact) in [(10.0, true), (10.0, false), (100.0, true)] {
        let model = Diffusion::new(48, contrast);
        let start = vec![0.0; 47 * 47];
        let reference = NonlinearSolver::newton().solve(&mut model.equations(exact), &start).unwrap();
        assert_converged(&reference.report.outcome, contrast);
        for discretisation in [0.2, 0.07, 0.02, 1e-3] {
            let mut problem = model.equations(exact).error_estimate(move |_| Ok(vec![discretisation]));
            let found = NonlinearSolver::newton().stop(Stop::balanced()).solve(&mut problem, &start).unwrap();
            let error = (&found.x - &reference.x).to_vec();
            let error = dot(&error, &product(&model.stiffness, &error)).sqrt();
            assert!(
                found.report.outcome.is_converged() && error <= 0.2 * discretisation,
                "{contrast} {discretisation}: {error}"
            );
            assert!(found.report.inner_iterations < reference.report.inner_iterations);
        }
    }
}

#[test]
fn a_restart_at_the_answer_succeeds_for_a_fraction_of_the_work() {
    for (cells, exact) in [(8, true), (8, false), (48, true), (80, false)] {
        let (model, mut solver) = (Diffusion::new(cells, 1.0), NonlinearSolver::newton());
        let cold = solver.solve(&mut model.equations(exact), &vec![0.0; model.side * model.side]).unwrap();
        let warm = solver.solve(&mut model.equations(exact), &cold.x).unwrap();
        assert_converged(&warm.report.outcome, (cells, exact));
        assert!(5 * warm.report.inner_iterations <= cold.report.inner_iterations, "{cells} {exact}: {:?}", warm.report);
    }
}

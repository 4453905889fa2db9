//! The solvers under argmin, and constrained minimisation.

use std::cell::Cell;
use std::sync::mpsc::{Sender, channel};

use argmin::core::observers::{Observe, ObserverMode};
use argmin::core::{Executor, KV, State, TerminationReason};
use dualstop::optimize::{Constrained, KktSolution, NewtonKkt, SolverState};
use dualstop::{Equations, Error, Gram, NonlinearSolver, Norm, Outcome};
use faer::c64;

use crate::stepping::cubic;

use crate::support::{euclidean, uncoupled};

/// The objective and then the constraints. Complex arguments give their derivatives to full accuracy.
type Functions = fn(&[c64]) -> Vec<c64>;

/// The problem in `n` unknowns, with no Jacobian, and its number of constraints.
fn constrained(functions: Functions, n: usize) -> (Constrained<'static>, usize) {
    let at = move |x: &[f64], moved: usize| {
        functions(&(0..n).map(|i| c64::new(x[i], if i == moved { 1e-40 } else { 0.0 })).collect::<Vec<_>>())
    };
    let m = at(&vec![1.0; n], n).len() - 1;
    let norm = Norm::new([("x", Gram::identity(n)), ("multipliers", Gram::identity(m))]).unwrap();
    let conditions = Equations::new(norm, move |x, f| {
        for i in 0..n {
            let values = at(x, i);
            f[i] = 1e40 * (values[0].im + (0..m).map(|j| x[n + j] * values[j + 1].im).sum::<f64>());
            (0..m).for_each(|j| f[n + j] = values[j + 1].re);
        }
        Ok(())
    });
    (Constrained::new(conditions, &["multipliers"], move |x| Ok(at(x, n)[0].re)).unwrap(), m)
}

fn minimise(mut solver: NewtonKkt, functions: Functions, start: &[f64]) -> KktSolution {
    let (mut problem, m) = constrained(functions, start.len());
    solver.solve(&mut problem, &[start, &vec![0.0; m]].concat()).unwrap()
}

fn sq(x: c64) -> c64 {
    x * x
}

#[test]
fn hock_schittkowski_problems_reach_their_optima() {
    const ROOT: f64 = std::f64::consts::SQRT_2;
    #[rustfmt::skip]
    let problems: [(u32, Functions, &[f64], f64); 12] = [
        (6, |x| vec![sq(1.0 - x[0]), 10.0 * (x[1] - sq(x[0]))], &[-1.2, 1.0], 0.0),
        (7, |x| vec![(1.0 + sq(x[0])).ln() - x[1], sq(1.0 + sq(x[0])) + sq(x[1]) - 4.0], &[2.0; 2], -(3f64.sqrt())),
        (8, |x| vec![c64::from(-1.0), sq(x[0]) + sq(x[1]) - 25.0, x[0] * x[1] - 9.0], &[2.0, 1.0], -1.0),
        (26, |x| vec![sq(x[0] - x[1]) + sq(sq(x[1] - x[2])), (1.0 + sq(x[1])) * x[0] + sq(sq(x[2])) - 3.0],
            &[-2.6, 2.0, 2.0], 0.0),
        (27, |x| vec![0.01 * sq(x[0] - 1.0) + sq(x[1] - sq(x[0])), x[0] + sq(x[2]) + 1.0], &[2.0; 3], 0.04),
        (28, |x| vec![sq(x[0] + x[1]) + sq(x[1] + x[2]), x[0] + 2.0 * x[1] + 3.0 * x[2] - 1.0], &[-4.0, 1.0, 1.0], 0.0),
        (39, |x| vec![-x[0], x[1] - x[0].powu(3) - sq(x[2]), sq(x[0]) - x[1] - sq(x[3])], &[2.0; 4], -1.0),
        (40, |x| vec![-x[0] * x[1] * x[2] * x[3], x[0].powu(3) + sq(x[1]) - 1.0, sq(x[0]) * x[3] - x[2], sq(x[3]) - x[1]],
            &[0.8; 4], -0.25),
        (42, |x| vec![sq(x[0] - 1.0) + sq(x[1] - 2.0) + sq(x[2] - 3.0) + sq(x[3] - 4.0), x[0] - 2.0,
            sq(x[2]) + sq(x[3]) - 2.0], &[1.0; 4], 28.0 - 10.0 * ROOT),
        (77, |x| vec![sq(x[0] - 1.0) + sq(x[0] - x[1]) + sq(x[2] - 1.0) + (x[3] - 1.0).powu(4) + (x[4] - 1.0).powu(6),
            sq(x[0]) * x[3] + (x[3] - x[4]).sin() - 2.0 * ROOT, x[1] + sq(sq(x[2]) * x[3]) - 8.0 - ROOT],
            &[2.0; 5], 0.24150513),
        (78, |x| vec![x.iter().product(), x.iter().map(|x| x * x).sum::<c64>() - 10.0, x[1] * x[2] - 5.0 * x[3] * x[4],
            x[0].powu(3) + x[1].powu(3) + 1.0], &[-2.0, 1.5, 2.0, -1.0, -1.0], -2.91970041),
        (79, |x| vec![sq(x[0] - 1.0) + sq(x[0] - x[1]) + sq(x[1] - x[2]) + sq(sq(x[2] - x[3])) + sq(sq(x[3] - x[4])),
            x[0] + sq(x[1]) + x[2].powu(3) - 2.0 - 3.0 * ROOT, x[1] - sq(x[2]) + x[3] + 2.0 - 2.0 * ROOT,
            x[0] * x[4] - 2.0], &[2.0; 5], 0.0787768209),
    ];
    let missed = problems.map(|(number, functions, start, optimum)| {
        let report = minimise(NewtonKkt::new(1e-8, 1e-10), functions, start).report;
        println!("{number}: {report:?}");
        let within_bounds = report.optimality <= 1e-8 && report.feasibility <= 1e-10;
        (!(report.outcome.is_converged() && within_bounds && (report.objective - optimum).abs() < 1e-7))
            .then_some(number)
    });
    assert_eq!(missed, [None; 12]);
}

/// On the unit sphere, the minimum 1 is on the first axis, a saddle on the second and the maximum on the third.
const SPHERE: Functions = |x| vec![sq(x[0]) + 2.0 * sq(x[1]) + 3.0 * sq(x[2]), sq(x[0]) + sq(x[1]) + sq(x[2]) - 1.0];

#[test]
fn starts_at_or_near_a_maximum_or_saddle_end_at_the_minimum() {
    for start in
        [[0.01, 0.02, 1.0], [1e-3, 1.0, 0.1], [0.0, 0.9, 0.3], [1e-8, 1.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]
    {
        let KktSolution { x, report, .. } = minimise(NewtonKkt::new(1e-9, 1e-11), SPHERE, &start);
        assert!(report.outcome.is_converged() && (x[0].abs() - 1.0).abs() < 1e-8, "{start:?}: {x}, {report:?}");
    }
    // The test of each step suffices near the maximum, but only the search sees a direction that no step has.
    let unsearched =
        |start| minimise(NewtonKkt::new(1e-9, 1e-11).curvature_iterations(0), SPHERE, start).report.objective;
    assert!((unsearched(&[0.01, 0.02, 1.0]) - 1.0).abs() < 1e-8);
    assert!((unsearched(&[0.0, 0.9, 0.3]) - 2.0).abs() < 1e-8);
}

#[test]
fn problems_without_a_minimum_do_not_converge() {
    let infeasible: Functions = |x| vec![x[0] + x[1], sq(x[0]) + sq(x[1]) + 1.0];
    let unbounded: Functions = |x| vec![-sq(x[0]), x[0] - x[1]];
    for functions in [infeasible, unbounded] {
        let report = minimise(NewtonKkt::new(1e-8, 1e-8), functions, &[1.0, 0.5]).report;
        assert!(!report.outcome.is_converged(), "{report:?}");
    }
}

#[test]
fn bad_constrained_input_is_named() {
    let refusal = |bound, start: &[f64]| {
        NewtonKkt::new(bound, 1e-8).solve(&mut constrained(SPHERE, 3).0, start).unwrap_err().to_string()
    };
    assert!(refusal(f64::NAN, &[1.0; 4]).contains("positive"));
    assert!(refusal(1e-8, &[1.0; 3]).contains("size 3"));
    assert!(refusal(1e-8, &[f64::NAN; 4]).contains("objective"));
    let broken = Cell::new(false);
    for (names, cause) in [(&["c"][..], "no block `c`"), (&["a", "b"], "every block")] {
        assert!(Constrained::new(cubic(&broken), names, |_| Ok(0.0)).err().unwrap().to_string().contains(cause));
    }
}

/// Sends the value of one key after each step.
struct Watch(&'static str, Sender<f64>);

impl Observe<SolverState> for Watch {
    fn observe_iter(&mut self, _: &SolverState, keys: &KV) -> Result<(), argmin::core::Error> {
        Ok(self.1.send(keys.get(self.0).unwrap().get_float().unwrap())?)
    }
}

#[test]
fn the_executor_takes_the_outer_loops_own_steps() {
    let (broken, (sender, seen)) = (Cell::new(false), channel());
    let whole = NonlinearSolver::newton().solve(&mut cubic(&broken), &[5.0, 1.0]).unwrap();
    let result = Executor::new(Box::new(cubic(&broken)), NonlinearSolver::newton())
        .configure(|state| state.param(vec![5.0, 1.0]))
        .add_observer(Watch("dual.a", sender), ObserverMode::Always)
        .run()
        .unwrap();
    assert_eq!(result.state.get_termination_reason(), Some(&TerminationReason::SolverConverged));
    assert_eq!(result.state.get_best_param(), Some(&whole.x.to_vec()));
    assert!(seen.try_iter().eq(whole.report.history[1..].iter().map(|step| step.residual.blocks()[0])));
}

#[test]
fn the_executor_reports_limits_failures_and_errors() {
    let broken = Cell::new(false);
    let run = |solver: NonlinearSolver, configure: fn(SolverState) -> SolverState| {
        let result = Executor::new(cubic(&broken), solver).configure(configure).run();
        result.map(|result| result.state.get_termination_reason().unwrap().clone())
    };
    let (newton, limit) = (NonlinearSolver::newton, TerminationReason::MaxItersReached);
    assert_eq!(run(newton(), |state| state.param(vec![5.0; 2]).max_iters(1)).unwrap(), limit);
    assert_eq!(run(newton().max_iterations(1), |state| state.param(vec![5.0; 2])).unwrap(), limit);
    let target = run(newton(), |state| state.param(vec![5.0; 2]).target_cost(1.0));
    assert_eq!(target.unwrap(), TerminationReason::TargetCostReached);
    assert!(run(newton(), |state| state.param(vec![f64::NAN; 2])).unwrap().text().contains("NaN"));
    assert!(run(newton(), |state| state).unwrap_err().to_string().contains("no start"));
    broken.set(true);
    let error = run(newton(), |state| state.param(vec![5.0; 2])).unwrap_err();
    assert!(matches!(error.downcast_ref(), Some(Error::User(_))));
}

#[test]
fn the_executors_best_point_is_argmins() {
    let run = |solver: NonlinearSolver, start: f64| {
        let (sender, seen) = channel();
        let result = Executor::new(uncoupled(&euclidean(&[1]), None, |_, x| (x.atan(), 0.0)), solver)
            .configure(|state| state.param(vec![start]).max_iters(4))
            .add_observer(Watch("dual", sender), ObserverMode::NewBest)
            .run();
        (result.unwrap().state, seen.try_iter().count())
    };
    let (state, _) = run(NonlinearSolver::newton(), f64::NAN);
    assert!(state.get_best_param().is_some() && state.get_best_cost() == f64::INFINITY);
    assert_eq!(run(NonlinearSolver::newton(), 1.3).1, 4);
    // Full steps lead away from the root. argmin reports the first as it does the start, since both have number zero.
    let (state, reported) = run(NonlinearSolver::newton().line_search(false), 2.0);
    assert_eq!((state.get_best_param(), reported), (Some(&vec![2.0]), 1));
}

#[test]
fn the_executors_best_point_is_the_feasible_one() {
    let (sender, seen) = channel();
    let result = Executor::new(constrained(SPHERE, 3).0, NewtonKkt::new(1e-8, 1e-10))
        .configure(|state| state.param(vec![0.3, 0.2, 0.1, 0.0]))
        .add_observer(Watch("feasibility", sender), ObserverMode::Always)
        .run()
        .unwrap();
    assert_eq!(result.solver.report().outcome, Outcome::Converged);
    assert!((result.state.get_best_cost() - 1.0).abs() < 1e-8);
    assert!(seen.try_iter().last().unwrap() <= 1e-10);
}

#[test]
fn a_maximum_at_the_origin_is_left() {
    let solution = minimise(NewtonKkt::new(1e-8, 1e-10), |x| vec![sq(sq(x[0])) - sq(x[0]), x[1]], &[0.0; 2]);
    assert!(solution.report.outcome.is_converged() && (solution.report.objective + 0.25).abs() < 1e-10, "{solution:?}");
}

#[test]
fn an_unbounded_objective_diverges() {
    let solution = minimise(NewtonKkt::new(1e-8, 1e-10), |x| vec![x[0] - sq(x[0]), x[1] - 1.0], &[3.0, 0.0]);
    assert_eq!(solution.report.outcome, Outcome::Diverged, "{solution:?}");
}

#[test]
fn dependent_constraint_gradients_are_left_behind() {
    let number_61: Functions = |x| {
        let objective = 4.0 * sq(x[0]) + 2.0 * sq(x[1]) + 2.0 * sq(x[2]) - 33.0 * x[0] + 16.0 * x[1] - 24.0 * x[2];
        vec![objective, 3.0 * x[0] - 2.0 * sq(x[1]) - 7.0, 4.0 * x[0] - sq(x[2]) - 11.0]
    };
    let repeated: Functions = |x| vec![sq(x[0]) + sq(x[1]), x[0] + x[1] - 2.0, 3.0 * (x[0] + x[1] - 2.0)];
    for (functions, start, optimum) in [(number_61, &[0.0; 3][..], -143.646_142_2), (repeated, &[5.0, 0.0], 2.0)] {
        let report = minimise(NewtonKkt::new(1e-8, 1e-10), functions, start).report;
        assert!(report.outcome.is_converged() && (report.objective - optimum).abs() < 1e-7, "{report:?}");
    }
}

#[test]
fn bounds_and_inequalities_hold_and_observers_see_each_step() {
    // The nearest point to (2, 2, 2) in the unit disk's cylinder, with the third coordinate at most a half. The last is idle.
    let functions: Functions = |x| vec![x.iter().map(|x| sq(x - 2.0)).sum(), sq(x[0]) + sq(x[1]), x[0] - x[2]];
    let far = f64::INFINITY;
    let problem = constrained(functions, 3).0.bounds("x", &[-far; 3], &[far, far, 0.5]).unwrap();
    let mut problem = problem.inequalities("multipliers", &[-far, -1.0], &[1.0, 1.0]).unwrap();
    let (mut x, mut steps) = ([3.0, 0.0, 9.0, 0.0, 0.0], 0);
    let mut observer = |event: dualstop::Event<'_>| {
        if let dualstop::Event::Step(_, x) = event {
            steps += 1;
            assert!(x[2] < 0.5);
        }
        std::ops::ControlFlow::Continue(())
    };
    let report = NewtonKkt::new(1e-9, 1e-9).solve_in_place(&mut problem, &mut x, &mut observer).unwrap().clone();
    assert!(report.outcome.is_converged() && report.history.len() == steps && steps < 30, "{report:?}");
    let root = 0.5f64.sqrt();
    approx::assert_abs_diff_eq!(x[..], [root, root, 0.5, 2.0 / root - 1.0, 0.0][..], epsilon = 1e-7);

    let refusal =
        |block, lower: &[f64]| constrained(functions, 3).0.bounds(block, lower, &[1.0; 3]).unwrap_err().to_string();
    assert!(refusal("x", &[0.0, 2.0, 0.0]).contains("entry 1") && refusal("x", &[0.0]).contains("size 1"));
    assert!(refusal("multipliers", &[0.0; 3]).contains("inequalities"));
}

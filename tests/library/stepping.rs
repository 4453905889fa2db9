//! Driving the outer loop step by step, and starting a case from another's solution.

use std::cell::Cell;
use std::ops::ControlFlow;

use dualstop::{Continuation, Equations, Error, Event, Gram, NonlinearSolver, Norm, Outcome, Silent};

/// Its root is (2, 4). It fails with an error of the caller's own while `broken` is set.
pub fn cubic(broken: &Cell<bool>) -> Equations<'_> {
    Equations::new(Norm::new([("a", Gram::identity(1)), ("b", Gram::identity(1))]).unwrap(), |x, f| {
        f.copy_from_slice(&[x[0].powi(3) + x[1] - 12.0, x[1] - 2.0 * x[0]]);
        if broken.get() { Err(Error::user(std::fmt::Error)) } else { Ok(()) }
    })
}

#[test]
fn steps_repeat_a_whole_solve_and_then_change_nothing() {
    let broken = Cell::new(false);
    let (mut problem, mut solver) = (cubic(&broken), NonlinearSolver::newton());
    let whole = solver.solve(&mut problem, &[5.0, 1.0]).unwrap();
    assert!(whole.report.outcome.is_converged());
    for _ in 0..2 {
        let mut x = [5.0, 1.0];
        solver.start(&mut problem, &mut x, &mut Silent).unwrap();
        for _ in 0..whole.report.outer_iterations + 3 {
            solver.step(&mut problem, &mut x, &mut Silent).unwrap();
        }
        assert_eq!((x.to_vec(), &solver.report().history), (whole.x.to_vec(), &whole.report.history));
    }
}

#[test]
fn misuse_is_refused_and_own_errors_pass_through() {
    let broken = Cell::new(false);
    let (mut problem, mut solver, mut x) = (cubic(&broken), NonlinearSolver::newton(), [5.0, 1.0]);
    assert!(solver.step(&mut problem, &mut x, &mut Silent).unwrap_err().to_string().contains("`start` first"));
    solver.start(&mut problem, &mut x, &mut Silent).unwrap();
    assert!(solver.step(&mut problem, &mut [5.0], &mut Silent).unwrap_err().to_string().contains("size 1"));
    assert!(solver.step(&mut problem, &mut [4.0, 1.0], &mut Silent).unwrap_err().to_string().contains("changed"));

    broken.set(true);
    let error = solver.step(&mut problem, &mut x, &mut Silent).unwrap_err();
    assert!(matches!(error, Error::User(own) if own.is::<std::fmt::Error>()));
    broken.set(false);
    assert!(solver.step(&mut problem, &mut x, &mut Silent).unwrap_err().to_string().contains("after an error"));

    let mut continued = solver.continuation(Continuation::new("load", 0.0, 1.0));
    assert!(continued.start(&mut problem, &mut x, &mut Silent).unwrap_err().to_string().contains("continuation"));
}

#[test]
fn an_observer_ends_the_steps() {
    let broken = Cell::new(false);
    let (mut problem, mut solver, mut x) = (cubic(&broken), NonlinearSolver::newton(), [5.0, 1.0]);
    let mut observer = |event: Event<'_>| match event {
        Event::Step(step, _) if step.number == 2 => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    };
    solver.start(&mut problem, &mut x, &mut observer).unwrap();
    while solver.step(&mut problem, &mut x, &mut observer).unwrap().outcome == Outcome::Unfinished {}
    assert_eq!((&solver.report().outcome, solver.report().outer_iterations), (&Outcome::Interrupted, 2));
}

#[cfg(feature = "models")]
mod cases {
    use dualstop::case::Case;

    use super::*;

    fn case(name: &str, cells: &str) -> Case {
        let mut case = Case::load(name).unwrap();
        case.set("mesh.cells", cells).unwrap();
        case.set("stop.tolerance", "1e-9").unwrap();
        case
    }

    #[test]
    fn the_start_solves_the_coarser_meshes() {
        let mut problem = case("cavity", "32").problem().unwrap();
        let mut x = problem.reference_state().unwrap().to_vec();
        let mut solver = NonlinearSolver::newton().coarse_start(true);
        let report = solver.start(&mut *problem, &mut x, &mut Silent).unwrap();
        assert!(!report.coarser.is_empty() && report.outer_iterations == 0);
    }

    #[test]
    fn a_warm_start_reaches_the_same_solution() {
        let quiet = &mut |_: dualstop::case::Progress<'_>| ControlFlow::Continue(());
        for name in ["cavity", "state-control", "poisson-control"] {
            let (fine, coarse) = (case(name, "16"), case(name, "10").solve().unwrap());
            let (cold, warm) = (fine.solve().unwrap(), fine.solve_from(&coarse, quiet).unwrap());
            assert!(warm.report().converged && warm.report().coarser_meshes.is_empty(), "{name}");
            let field = cold.field_names().next().unwrap();
            let (expected, found) = (cold.values(field).unwrap(), warm.values(field).unwrap());
            assert_eq!(found.nrows(), warm.nodes(field).unwrap().len());
            assert!((&found - &expected).abs().sum() < 1e-5 * expected.abs().sum(), "{name}");
            assert_eq!(fine.solve_from(&warm, quiet).unwrap().report().outer_iterations, 0, "{name}");

            assert!(cold.values("salinity").unwrap_err().to_string().contains(field));
            let other = case(if name == "cavity" { "poisson-control" } else { "cavity" }, "4");
            assert!(other.solve_from(&cold, quiet).unwrap_err().to_string().contains("same kind"));
        }
    }
}

//! The solvers as argmin's `Executor` sees them.

use argmin::core::{self, IterState, KV, Solver, State, TerminationReason, TerminationStatus};

use super::{Constrained, NewtonKkt};
use crate::algebra::Layout;
use crate::error::{Error, Result};
use crate::nonlinear::{NonlinearReport, NonlinearSolver, Problem};
use crate::stop::{Outcome, Silent};

/// The state that argmin keeps for these solvers, and shows to its observers.
pub type SolverState = IterState<Vec<f64>, (), (), (), (), f64>;

type Advanced = Result<(SolverState, Option<KV>), core::Error>;

/// Lets `change` move the state's iterate, and records the cost and the keys that it returns. It also says whether
/// the solver has converged.
fn advance<O>(
    problem: &mut core::Problem<O>,
    mut state: SolverState,
    change: impl FnOnce(&mut O, &mut [f64]) -> Result<(f64, KV, bool)>,
) -> Advanced {
    let problem = problem.problem.as_mut().ok_or_else(|| Error::input("the executor's problem has been taken"))?;
    let mut x = (state.get_param().cloned())
        .ok_or_else(|| Error::input("there is no start; give one with `configure(|state| state.param(start))`"))?;
    let (cost, keys, converged) = change(problem, &mut x)?;
    // An earlier iterate may cost less than the solution, but only by missing a bound or a constraint.
    if converged && state.get_best_param() != Some(&x) {
        state.best_cost = f64::INFINITY;
    }
    // No cost is below NaN, so argmin would never have a best parameter.
    let cost = if cost.is_nan() { f64::INFINITY } else { cost };
    Ok((state.param(x).cost(cost), Some(keys)))
}

fn status(outcome: &Outcome) -> TerminationStatus {
    TerminationStatus::Terminated(match outcome {
        Outcome::Unfinished => return TerminationStatus::NotTerminated,
        Outcome::Converged => TerminationReason::SolverConverged,
        Outcome::IterationLimit => TerminationReason::MaxItersReached,
        other => TerminationReason::SolverExit(other.to_string()),
    })
}

fn describe(report: &NonlinearReport, layout: &Layout) -> (f64, KV, bool) {
    let mut keys = argmin::kv!(
        "dual" => report.residual.dual;
        "euclidean" => report.residual.euclidean;
        "inner_iterations" => report.inner_iterations as u64;
    );
    for (name, &norm) in layout.names().zip(report.residual.blocks()) {
        keys.insert(format!("dual.{name}"), norm.into());
    }
    if let Some(step) = report.history.last() {
        keys.insert("forcing", step.forcing.into()).insert("step_length", step.length.into());
    }
    (report.residual.dual, keys, report.outcome.is_converged())
}

impl<P: Problem> Solver<P, SolverState> for NonlinearSolver {
    fn name(&self) -> &str {
        "dualstop outer loop"
    }

    fn init(&mut self, problem: &mut core::Problem<P>, state: SolverState) -> Advanced {
        advance(problem, state, |problem, x| {
            Ok(describe(self.start(problem, x, &mut Silent)?, problem.norm().layout()))
        })
    }

    fn next_iter(&mut self, problem: &mut core::Problem<P>, state: SolverState) -> Advanced {
        advance(problem, state, |problem, x| Ok(describe(self.step(problem, x, &mut Silent)?, problem.norm().layout())))
    }

    fn terminate(&mut self, _: &SolverState) -> TerminationStatus {
        status(&self.report().outcome)
    }
}

impl NewtonKkt {
    fn describe(&self) -> (f64, KV, bool) {
        let report = self.report();
        let keys = argmin::kv!(
            "optimality" => report.optimality;
            "feasibility" => report.feasibility;
            "regularization" => report.regularization;
            "step_length" => report.step_length;
            "inner_iterations" => report.inner_iterations as u64;
        );
        (report.objective, keys, report.outcome.is_converged())
    }
}

impl<'a> Solver<Constrained<'a>, SolverState> for NewtonKkt {
    fn name(&self) -> &str {
        "dualstop Newton-KKT"
    }

    fn init(&mut self, problem: &mut core::Problem<Constrained<'a>>, state: SolverState) -> Advanced {
        advance(problem, state, |problem, x| self.start(problem, x, &mut Silent).map(|()| self.describe()))
    }

    fn next_iter(&mut self, problem: &mut core::Problem<Constrained<'a>>, state: SolverState) -> Advanced {
        advance(problem, state, |problem, x| self.step(problem, x, &mut Silent).map(|()| self.describe()))
    }

    fn terminate(&mut self, _: &SolverState) -> TerminationStatus {
        status(&self.report().outcome)
    }
}

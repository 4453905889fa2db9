//! The linear solve of one outer step.

mod automatic;
mod goal;
mod weak_modes;

use std::ops::ControlFlow;

use automatic::{Automatic, Choice, Setting};
use goal::Aim;

use super::globalization::Globalizer;
use super::record::{Plan, Record, Solve};
use super::rules::Rules;
use super::work::Work;
use crate::algebra::vector;
use crate::error::{Error, Result};
use crate::krylov::{Goal, LinearSolver, System, is_slow};
use crate::nonlinear::options::Options;
use crate::nonlinear::{Problem, Request, announce};
use crate::norm::Norm;
use crate::stop::{Event, Iteration, Observer, Outcome};

/// The last iterations of a solve say something of its error if they reduce the residual by this factor.
const TELLING: f64 = 1.5;

/// All that a linear solve works on.
pub(super) struct Task<'a> {
    pub problem: &'a mut dyn Problem,
    pub x: &'a [f64],
    pub work: &'a mut Work,
    pub options: &'a Options,
    pub rules: &'a Rules,
    pub globalizer: &'a mut dyn Globalizer,
    pub observer: &'a mut dyn Observer,
}

/// The Krylov solver, and what it remembers from one linear solve to the next.
pub(in crate::nonlinear) struct Inner {
    pub solver: LinearSolver,
    /// Whether a failure would only lead to an easier problem, so that it is best had soon.
    pub can_retreat: bool,
    /// The iterations after which a solve asks the problem for a stronger preconditioner. Each refusal doubles them.
    pub(super) patience: Option<usize>,
    memory: Memory,
}

#[derive(Default)]
struct Memory {
    automatic: Automatic,
    /// The relative change of x since the preconditioner was made, unless that must be made anew.
    drift: Option<f64>,
    previous_iterations: usize,
    /// The least residual so far in the systems' own norms.
    least_own: Option<f64>,
}

impl Inner {
    pub(super) fn new(solver: LinearSolver) -> Self {
        Self { solver, can_retreat: false, patience: None, memory: Memory::default() }
    }

    pub(super) fn forget(&mut self) {
        self.memory = Memory::default();
    }

    pub(super) fn watch(&mut self, record: &Record) {
        let moved = if record.moved() { record.taken.length * record.change.largest } else { 0.0 };
        self.memory.drift = self.memory.drift.map(|drift| drift + moved).filter(|_| !record.solve.fell_short());
    }

    /// Whether the Jacobian is not factored, but might be.
    pub(super) fn may_factor(&self) -> bool {
        self.memory.automatic.may_factor()
    }

    pub(super) fn insist_on_factors(&mut self) {
        self.memory.automatic.insist();
    }

    /// Leaves the correction in the task's `work.direction`. A solve that stalls is repeated with a stronger
    /// preconditioner, if there is one.
    pub(super) fn correct(&mut self, task: &mut Task<'_>, plan: &Plan) -> Result<Solve> {
        let mut spent = 0;
        loop {
            let mut solve = self.solve(task, plan)?;
            let (iterations, reduction) = (solve.iterations, solve.reduction);
            self.memory.previous_iterations = iterations;
            spent += iterations;
            solve.iterations = spent;
            if matches!(solve.outcome, Outcome::Converged | Outcome::Interrupted) {
                return Ok(solve);
            }
            // A solve that was asked for many digits may just be unfinished; the next step carries on with it.
            let asks = solve.fell_short() && self.patience.is_some() && is_slow(iterations, reduction);
            let offered = if asks { task.problem.strengthen(task.x)? } else { None };
            let Some(stronger) = offered.or_else(|| self.memory.automatic.strengthen().map(str::to_owned)) else {
                let was_cut = asks && self.patience <= Some(iterations);
                self.patience = self.patience.map(|patience| patience.saturating_mul(if asks { 2 } else { 1 }));
                if was_cut && !solve.is_useful() && !self.can_retreat {
                    continue;
                }
                return Ok(solve);
            };
            let choice = format!(
                "{iterations} iterations left {reduction:.1e} of the residual, so the preconditioner is now {stronger}"
            );
            if announce(task.observer, &choice).is_break() {
                return Ok(Solve { outcome: Outcome::Interrupted, ..solve });
            }
        }
    }

    fn solve(&mut self, task: &mut Task<'_>, plan: &Plan) -> Result<Solve> {
        let Task { problem, x, work, options, rules, globalizer, observer } = task;
        let (norm, memory, Work { current, direction, trial, candidate }) =
            (problem.norm().clone(), &mut self.memory, work);
        let kept = memory.drift.is_some_and(|drift| drift < options.reuse_within);
        memory.drift = memory.drift.filter(|_| kept).or(Some(0.0));
        let request = Request {
            linearization: plan.linearization,
            reuse_preconditioner: kept,
            previous_iterations: memory.previous_iterations,
        };
        let by_equation = plan.confirming.is_some();
        let setting = Setting { norm: &norm, x, residual: &current.residual, sure: by_equation, by_equation };
        let in_one_run = rules.whole_reduction(*problem, &current.norms).is_some();
        let mut relay = Relay { observer: *observer, x, shown: trial, interrupted: false };

        let (system, terms, patience) = match pose(problem.linearize(x, request), &mut memory.automatic, &setting)? {
            Err(outcome) => return Ok(Solve::failed(outcome, &current.norms)),
            Ok(Choice::Direct(factored)) => {
                let residual = norm.of_residual(&factored.solve(&norm, &current.residual, direction)?)?;
                let shown = relay.wants_iterates().then_some(&direction[..]);
                let outcome =
                    match relay.observe(Event::Iteration(Iteration { number: 1, residual: &residual, x: shown })) {
                        ControlFlow::Break(()) => Outcome::Interrupted,
                        _ if residual.fault.is_some() => Outcome::OperatorNotFinite,
                        _ => Outcome::Converged,
                    };
                let reduction = residual.dual / current.norms.dual;
                return Ok(Solve {
                    outcome,
                    iterations: 1,
                    residual,
                    reduction,
                    factored: Some(factored),
                    ..Solve::default()
                });
            }
            Ok(Choice::Iterative { system, terms, patience }) => (system, terms, patience),
        };

        // A system is solved in the scales of its equations, or in a norm of its own, if it has either.
        let weighted = terms.as_ref().map(|terms| norm.reweighted(terms));
        let own_norm = weighted.as_ref().or(system.norm());
        let riesz = vector::fitted(&mut candidate.riesz, x.len());
        let own = own_norm.map(|own| own.measure(&current.residual, riesz)).transpose()?;
        let (first, riesz) = own.as_ref().map_or((&current.norms, &current.riesz), |own| (own, &candidate.riesz));
        let mut aim = Aim::new(&norm, &current.norms, own.as_ref(), plan, options, rules, in_one_run)?;
        if weighted.is_none() {
            aim.allow_for_overshoot(&mut memory.least_own);
        }
        let patience = patience.into_iter().chain(self.patience).min();
        let keeps_tail = rules.is_balanced();
        let goal = Goal { excess: &|residual, _| aim.excess(residual), needs_solution: false, patience, keeps_tail };
        let rhs = (&current.residual[..], &riesz[..], first);
        let report =
            self.solver.solve_correction((&system, own_norm.unwrap_or(&norm)), rhs, direction, goal, &mut relay)?;
        let outcome = match &report.outcome {
            // A linear solve that is interrupted as it converges reports success.
            _ if relay.interrupted => Outcome::Interrupted,
            Outcome::ResidualNotFinite { .. } => Outcome::OperatorNotFinite,
            other => other.clone(),
        };
        let (iterations, residual) = (report.iterations, aim.converted(&report.residual));
        let reduction = residual.dual / current.norms.dual;
        let tail =
            self.solver.tail().filter(|tail| (TELLING..f64::INFINITY).contains(&tail.1)).map(|(earlier, gain)| {
                vector::axpy(earlier, -1.0, direction);
                norm.project_solution(earlier)?;
                Ok::<_, Error>(
                    norm.block_sizes(earlier)?.iter().map(|own| own / ((gain - 1.0) * residual.dual)).collect(),
                )
            });
        let (tail, kept_preconditioner) = (tail.transpose()?, kept);
        let solve =
            Solve { outcome, iterations, residual, reduction, kept_preconditioner, factored: None, terms, tail };
        if solve.is_usable() {
            globalizer.prepare(&system, [&norm, weighted.as_ref().unwrap_or(&norm)], &current.residual, direction)?;
        }
        Ok(solve)
    }
}

/// Chooses how to solve a linearised problem, or gives the outcome that prevents this.
fn pose<'a>(
    system: Result<System<'a>>,
    automatic: &mut Automatic,
    setting: &Setting<'_>,
) -> Result<Result<Choice<'a>, Outcome>> {
    // A process that went on alone would wait for the others for ever.
    let faults =
        [matches!(system, Err(Error::NotFinite)), matches!(system, Err(Error::Factorization(_))), system.is_err()];
    let norm: &Norm = setting.norm;
    Ok(match (system, norm.layout().total(faults.map(f64::from))?.map(|count| count > 0.0)) {
        (Ok(system), [_, _, false]) => match automatic.choose(system, setting) {
            Err(Error::NotFinite) => Err(Outcome::OperatorNotFinite),
            other => Ok(other?),
        },
        (Ok(_) | Err(Error::NotFinite | Error::Factorization(_)), [true, ..]) => Err(Outcome::OperatorNotFinite),
        (Err(Error::Factorization(cause)), _) => Err(Outcome::FactorizationFailed { cause }),
        (Ok(_), [_, true, _]) => Err(Outcome::FactorizationFailed { cause: "it failed on another process".into() }),
        (Ok(_), _) => return Err(Error::input("the linearisation failed on another process")),
        (Err(error), _) => return Err(error),
    })
}

/// Passes on a linear solve's events, with the iterate x − d in place of the correction d.
struct Relay<'a> {
    observer: &'a mut dyn Observer,
    x: &'a [f64],
    shown: &'a mut [f64],
    interrupted: bool,
}

impl Observer for Relay<'_> {
    fn observe(&mut self, event: Event<'_>) -> ControlFlow<()> {
        let flow = self.observer.observe(match event {
            Event::Iteration(iteration @ Iteration { x: Some(correction), .. }) => {
                vector::copy(self.shown, self.x);
                vector::axpy(self.shown, -1.0, correction);
                Event::Iteration(Iteration { x: Some(self.shown), ..iteration })
            }
            other => other,
        });
        self.interrupted |= flow.is_break();
        flow
    }

    fn wants_iterates(&self) -> bool {
        self.observer.wants_iterates()
    }
}

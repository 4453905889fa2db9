//! The linear solve of one outer step.

use std::ops::ControlFlow;

use super::Outer;
use crate::algebra::vector;
use crate::error::{Error, Result};
use crate::krylov::{Goal, is_slow};
use crate::nonlinear::{Problem, Request, announce};
use crate::norm::ResidualNorms;
use crate::stop::{Event, Iteration, Linearization, Observer, Outcome, Rule, Snapshot, ratio};

/// A linear solve ends once its residual is within this fraction of what the outer rule allows.
const MARGIN: f64 = 0.5;
/// The balanced rule's estimates need less margin: with this, four fifths of the allowed error.
const BALANCED_MARGIN: f64 = MARGIN / 0.8;
/// The same where the outer norm can only be guessed from another.
const OWN_NORM_MARGIN: f64 = 0.01;
/// In a system's own norm, the forcing term applies to no more than this times the least residual so far.
const OVERSHOOT: f64 = 3.0;

/// What a linear solve achieved.
pub(super) struct Correction {
    pub outcome: Outcome,
    pub iterations: usize,
    /// Those with the last preconditioner.
    pub last_iterations: usize,
    pub residual: ResidualNorms,
    pub kept_preconditioner: bool,
}

impl Outer {
    /// The reduction that the rule still asks for, if one linear solve can go all the way.
    pub(super) fn whole_reduction(&self, problem: &dyn Problem) -> Option<f64> {
        let (rule, state) = (&self.options.stop.0, &self.state);
        let by_residual = !rule.contains(Rule::needs_solution) && !rule.contains(Rule::is_for_outer_loops);
        let snapshot = Snapshot::new(problem.norm().layout(), &self.current.norms, &state.first, state.solution);
        (problem.is_linear() && by_residual).then(|| 1.0 / rule.excess(&snapshot))
    }

    /// Leaves the correction at `x` in `direction`. If the linear solve tries the solver's patience, it is repeated
    /// with a stronger preconditioner.
    pub(super) fn find_correction(
        &mut self,
        problem: &mut dyn Problem,
        x: &[f64],
        linearization: Linearization,
        forcing: f64,
        observer: &mut dyn Observer,
    ) -> Result<Correction> {
        let mut spent = 0;
        loop {
            let mut correction = self.solve_linear(problem, x, linearization, forcing, observer)?;
            let (iterations, reduction) = (correction.iterations, correction.residual.dual / self.current.norms.dual);
            spent += iterations;
            correction.iterations = spent;
            let stalled = matches!(correction.outcome, Outcome::IterationLimit | Outcome::Stagnated);
            // A solve that was asked for many digits may just be unfinished; the next step carries on with it.
            if !stalled || self.patience.is_none() || !is_slow(iterations, reduction) {
                return Ok(correction);
            }
            let Some(stronger) = problem.strengthen(x)? else {
                let was_cut = self.patience <= Some(iterations);
                self.patience = self.patience.map(|patience| patience.saturating_mul(2));
                if reduction < 0.5 || self.can_retreat || !was_cut {
                    return Ok(correction);
                }
                continue;
            };
            let choice = format!(
                "{iterations} iterations left {reduction:.1e} of the residual, so the preconditioner is now {stronger}"
            );
            if announce(observer, &choice).is_break() {
                return Ok(Correction { outcome: Outcome::Interrupted, ..correction });
            }
        }
    }

    fn solve_linear(
        &mut self,
        problem: &mut dyn Problem,
        x: &[f64],
        linearization: Linearization,
        forcing: f64,
        observer: &mut dyn Observer,
    ) -> Result<Correction> {
        let (norm, in_one_run) = (problem.norm().clone(), self.whole_reduction(problem).is_some());
        let reuse_preconditioner = self.state.drift < self.options.reuse_within;
        if !reuse_preconditioner {
            self.state.drift = 0.0;
        }
        let (options, state, current) = (&self.options, &self.state, &self.current);
        let failed = |outcome| {
            Ok(Correction {
                outcome,
                iterations: 0,
                last_iterations: 0,
                residual: current.norms.clone(),
                kept_preconditioner: false,
            })
        };
        let request = Request { linearization, reuse_preconditioner, previous_iterations: state.previous_iterations };
        let system = problem.linearize(x, request);
        // A process that went on alone would wait for the others for ever.
        let faults =
            [matches!(system, Err(Error::NotFinite)), matches!(system, Err(Error::Factorization(_))), system.is_err()];
        let system = match (system, norm.layout().total(faults.map(f64::from))?.map(|count| count > 0.0)) {
            (Ok(system), [_, _, false]) => system,
            (Ok(_) | Err(Error::NotFinite | Error::Factorization(_)), [true, ..]) => {
                return failed(Outcome::OperatorNotFinite);
            }
            (Err(Error::Factorization(cause)), _) => return failed(Outcome::FactorizationFailed { cause }),
            (Ok(_), [_, true, _]) => {
                return failed(Outcome::FactorizationFailed { cause: "it failed on another process".into() });
            }
            (Ok(_), _) => return Err(Error::input("the linearisation failed on another process")),
            (Err(error), _) => return Err(error),
        };

        // A system with a norm of its own is solved in that norm, and its residuals are converted in proportion.
        let own = system
            .norm()
            .map(|own| own.measure(&current.residual, vector::fitted(&mut self.candidate.riesz, x.len())))
            .transpose()?;
        let (first, riesz) = own.as_ref().map_or((&current.norms, &current.riesz), |own| (own, &self.candidate.riesz));
        let converted = |residual: &ResidualNorms| match own {
            Some(_) => {
                ResidualNorms { euclidean: residual.euclidean, ..current.norms.scaled(residual.dual / first.dual) }
            }
            None => residual.clone(),
        };

        // The outer rule, as if the linear residual were the next nonlinear one. It can end the linear solve only if
        // it does not hold yet, so that no linear solve returns idle.
        let outlook = |residual: &ResidualNorms| {
            let snapshot = Snapshot::new(norm.layout(), residual, &state.first, state.solution);
            let correction = state.correction * residual.dual / current.norms.dual;
            let imbalance =
                state.balance.outlook(residual.dual).map_or(f64::INFINITY, |imbalance| imbalance * BALANCED_MARGIN);
            options.stop.0.excess(&Snapshot { correction, imbalance, ..snapshot })
        };
        // After a full step that overshot, a fraction of the large residual could still be more than the whole solution.
        let least = own
            .as_ref()
            .filter(|_| !options.forcing.is_literal())
            .map(|own| own.dual.min(state.least_own.unwrap_or(f64::INFINITY)));
        let forcing = least.map_or(forcing, |least| forcing * (OVERSHOOT * least / first.dual).min(1.0));
        let guarded = !options.forcing.is_literal()
            && (outlook(&current.norms) > 1.0 || options.stop.0.contains(Rule::is_balanced));
        let margin = if own.is_some() { OWN_NORM_MARGIN } else { MARGIN };
        let excess = |residual: &ResidualNorms, _: f64| {
            let residual = &converted(residual);
            if in_one_run && own.is_none() {
                return outlook(residual);
            }
            let reduction = residual.dual / current.norms.dual;
            let forced = ratio(options.forcing.norm.of(residual), forcing * state.forcing.current);
            if guarded { forced.min((outlook(residual) / margin).max(reduction / 0.4)) } else { forced }
        };
        let goal = Goal { excess: &excess, needs_solution: false, patience: self.patience };
        let rhs = (&current.residual[..], &riesz[..], first);
        let mut inner = Inner { observer, x, shown: &mut self.trial, interrupted: false };
        let posed = (&system, system.norm().unwrap_or(&norm));
        let report = self.linear.solve_correction(posed, rhs, &mut self.direction, goal, &mut inner)?;
        let outcome = match &report.outcome {
            // A linear solve that is interrupted as it converges reports success.
            _ if inner.interrupted => Outcome::Interrupted,
            Outcome::ResidualNotFinite { .. } => Outcome::OperatorNotFinite,
            other => other.clone(),
        };
        let (iterations, residual) = (report.iterations, converted(&report.residual));
        self.state.least_own = least;
        Ok(Correction {
            outcome,
            iterations,
            last_iterations: iterations,
            residual,
            kept_preconditioner: reuse_preconditioner,
        })
    }
}

/// Passes on a linear solve's events, with the iterate x − d in place of the correction d.
struct Inner<'a> {
    observer: &'a mut dyn Observer,
    x: &'a [f64],
    shown: &'a mut [f64],
    interrupted: bool,
}

impl Observer for Inner<'_> {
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

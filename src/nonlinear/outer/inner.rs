//! The linear solve of one outer step.

use std::ops::ControlFlow;

use super::Outer;
use crate::algebra::vector;
use crate::krylov::Goal;
use crate::nonlinear::{Problem, Request};
use crate::norm::ResidualNorms;
use crate::stop::{Event, Iteration, Linearization, Observer, Outcome, Snapshot, ratio};
use crate::{Error, Result};

/// A linear solve ends once its residual is within this fraction of what the outer rule allows.
const MARGIN: f64 = 0.5;

/// What a linear solve achieved.
pub(super) struct Correction {
    pub outcome: Outcome,
    pub iterations: usize,
    pub residual: ResidualNorms,
    pub kept_preconditioner: bool,
}

impl Outer {
    /// Linearises at `x`, and leaves the correction in `direction`.
    pub(super) fn solve_linear(
        &mut self,
        problem: &mut dyn Problem,
        x: &[f64],
        linearization: Linearization,
        forcing: f64,
        observer: &mut dyn Observer,
    ) -> Result<Correction> {
        let norm = problem.norm().clone();
        let reuse_preconditioner = self.state.drift < self.options.reuse_within;
        if !reuse_preconditioner {
            self.state.drift = 0.0;
        }
        let (options, state, current) = (&self.options, &self.state, &self.current);
        let failed = |outcome| {
            Ok(Correction { outcome, iterations: 0, residual: current.norms.clone(), kept_preconditioner: false })
        };
        let system = match problem.linearize(x, Request { linearization, reuse_preconditioner }) {
            Ok(system) => system,
            Err(Error::NotFinite) => return failed(Outcome::OperatorNotFinite),
            Err(Error::Factorization(cause)) => return failed(Outcome::FactorizationFailed { cause }),
            Err(error) => return Err(error),
        };

        // The outer rule, as if the linear residual were the next nonlinear one. It can end the linear solve only if
        // it does not hold yet, so that no linear solve returns idle.
        let outlook = |residual: &ResidualNorms| {
            let snapshot = Snapshot::new(norm.layout(), residual, &state.first, state.solution);
            let correction = state.correction * residual.dual / current.norms.dual;
            options.stop.0.excess(&Snapshot { correction, ..snapshot })
        };
        let guarded = outlook(&current.norms) > 1.0;
        let excess = |residual: &ResidualNorms, _: f64| {
            let reduction = residual.dual / current.norms.dual;
            let forced = ratio(options.forcing.norm.of(residual), forcing * state.forcing.current);
            if guarded { forced.min((outlook(residual) / MARGIN).max(reduction / 0.4)) } else { forced }
        };
        let goal = Goal { excess: &excess, needs_solution: false };
        let rhs = (&current.residual[..], &current.riesz[..], &current.norms);
        let mut inner = Inner { observer, x, shown: &mut self.trial, interrupted: false };
        let report = self.linear.solve_correction((&system, &norm), rhs, &mut self.direction, goal, &mut inner)?;
        let outcome = match &report.outcome {
            // A linear solve that is interrupted as it converges reports success.
            _ if inner.interrupted => Outcome::Interrupted,
            Outcome::ResidualNotFinite { .. } => Outcome::OperatorNotFinite,
            other => other.clone(),
        };
        Ok(Correction {
            outcome,
            iterations: report.iterations,
            residual: report.residual.clone(),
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

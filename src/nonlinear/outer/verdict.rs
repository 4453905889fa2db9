//! What the stopping rule needs to know of a step, and whether the solve has ended.

use std::time::Instant;

use super::Outer;
use crate::error::{Error, Result};
use crate::nonlinear::{Problem, rounding};
use crate::norm::{ResidualNorms, total};
use crate::stop::{Event, Linearization, Observer, Outcome, Rule, Snapshot, Step, ratio};

/// Newton steps far from any root, or near a multiple one, leave at least a quarter of the residual however well
/// the linear system is solved. A step that misses its linear model by half of that is taken for one of them.
pub(super) const MODEL_GAP: f64 = 0.125;
/// A solution whose rounding errors exceed this fraction of it does not meet the balanced rule.
const NOISY: f64 = 1e-3;

impl Outer {
    /// Renews what the rule needs to know of the new iterate, after a step that reduced the residual by
    /// `contraction` where its linear model promised `linear`.
    pub(super) fn measure_step(
        &mut self,
        problem: &dyn Problem,
        x: &[f64],
        kind: Linearization,
        length: f64,
        contraction: f64,
        linear: f64,
    ) -> Result<()> {
        let norm = problem.norm();
        if !self.options.stop.0.contains(Rule::needs_solution) {
            return Ok(());
        }
        let sizes = norm.block_sizes(x)?;
        self.state.solution = total(&sizes);
        self.state.correction = f64::INFINITY;
        if !self.options.stop.0.contains(Rule::is_correction) {
            return Ok(());
        }
        self.record_size(problem, x)?;
        let newton = kind == Linearization::Newton;
        let contracts = contraction < if newton { 0.5 } else { 0.98 };
        if !(length == 1.0 && contracts) {
            self.state.confirming = None;
            return Ok(());
        }
        let steps = norm.block_sizes(&self.direction)?;
        let relative = if newton && contraction > linear + MODEL_GAP {
            // There may be no root, so a large unknown must not make the step of a small one look negligible.
            let squares = self.direction.iter().zip(x).map(|(step, x)| ratio(step.abs(), x.abs()).powi(2));
            norm.layout().total([squares.sum()])?[0].sqrt()
        } else {
            let floor = 1e-6 * self.state.solution;
            steps.iter().zip(&sizes).map(|(step, size)| ratio(*step, size.max(floor))).fold(0.0, f64::max)
        };
        // Steps that shrink by θ add up to θ / (1 − θ) times the last. One residual cannot vouch for a tiny θ.
        self.state.correction = relative * (contraction / (1.0 - contraction)).max(1e-3);
        if !self.correction_suffices(problem) {
            self.state.confirming = None;
        } else if self.may_have_laggards(problem, x, contraction, newton)? {
            self.state.correction = f64::INFINITY;
        }
        Ok(())
    }

    /// After a step that gained little: whether rounding errors are to blame. At the `last` step that can be tried,
    /// the noise of a large block may have spread to the others.
    pub(super) fn is_at_rounding_level(&mut self, problem: &dyn Problem, x: &[f64], last: bool) -> Result<bool> {
        let mut level = rounding::probe(problem, x, &self.current.norms)?;
        level.in_norm |= last && level.in_total;
        self.state.rounding = level;
        if level.in_norm && self.options.stop.0.contains(Rule::is_correction) {
            self.state.correction = if self.noise_hides_laggards(problem, x)? { f64::INFINITY } else { 0.0 };
        }
        Ok(level.in_norm)
    }

    /// Whether the rule would hold with the present estimate of the corrections to come.
    pub(super) fn correction_suffices(&self, problem: &dyn Problem) -> bool {
        let state = &self.state;
        let snapshot = Snapshot::new(problem.norm().layout(), &self.current.norms, &state.first, state.solution);
        self.options.stop.0.excess(&Snapshot { correction: state.correction, imbalance: 0.0, ..snapshot }) <= 1.0
    }

    /// Renews the balanced rule's estimates after a step, given its length and the dual norm before it. With no
    /// step, it only makes sure that they belong to `x`.
    pub(super) fn weigh_errors(&mut self, problem: &dyn Problem, x: &[f64], step: Option<(f64, f64)>) -> Result<()> {
        if !self.options.stop.0.contains(Rule::is_balanced) {
            return Ok(());
        }
        let (started, dual, state) = (Instant::now(), self.current.norms.dual, &mut self.state);
        if let Some((length, before)) = step {
            state.balance.record(problem.norm(), &self.direction, length, [before, dual])?;
        }
        let due = if step.is_some() { state.balance.is_due(dual, state.solution) } else { !state.balance.is_current() };
        if due && !state.balance.estimate(problem, x, state.solution)? && !self.is_coarse {
            return Err(Error::input(
                "the balanced rule needs the problem's estimate of its discretisation error, and it has none",
            ));
        }
        self.report.estimate_seconds += started.elapsed().as_secs_f64();
        Ok(())
    }

    /// Records a step and decides whether the solve has ended. The rule has the last word over any `failure`.
    pub(super) fn conclude(
        &mut self,
        problem: &dyn Problem,
        x: &[f64],
        step: Step,
        failure: Option<Outcome>,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let (norm, state) = (problem.norm(), &self.state);
        let holds = |residual: &ResidualNorms| {
            let snapshot = Snapshot::new(norm.layout(), residual, &state.first, state.solution);
            let at_rounding_level = state.rounding.in_every_entry;
            // At rounding level the algebraic error is as small as it can be made.
            let at_best = state.rounding.in_norm && state.balance.algebraic(residual.dual) <= NOISY * state.solution;
            let imbalance = if at_best { 0.0 } else { state.balance.imbalance(residual.dual) };
            self.options.stop.0.excess(&Snapshot {
                correction: state.correction,
                imbalance,
                at_rounding_level,
                ..snapshot
            }) <= 1.0
        };
        log::debug!(
            "step {}: dual residual {:.3e} after {} iterations",
            step.number,
            step.residual.dual,
            step.inner_iterations
        );
        let interrupted = observer.observe(Event::Step(&step, x)).is_break();
        self.report.residual = step.residual.clone();
        self.report.history.push(step);
        if let Some(fault) = Outcome::of_fault(&self.current.norms, norm.layout()) {
            self.report.outcome = fault;
            return Ok(());
        }
        let (part, rest) = (self.current.incompatible, self.current.norms.dual);
        let otherwise = (interrupted.then_some(Outcome::Interrupted))
            .or(failure)
            .or_else(|| (rest == 0.0).then_some(Outcome::AccuracyExhausted))
            .or_else(|| {
                (self.report.outer_iterations >= self.options.max_iterations).then_some(Outcome::IterationLimit)
            })
            .unwrap_or_default();
        let mut outcome = if holds(&self.current.norms) { Outcome::Converged } else { otherwise.clone() };

        // So far the residual has left out what no solution can meet. The verdict is on all of it.
        if outcome != Outcome::Unfinished && part > 1e-6 * rest {
            problem.residual(x, &mut self.trial)?;
            self.report.residual = norm.measure(&self.trial, &mut self.direction)?;
            let holds = holds(&self.report.residual);
            if !holds && Outcome::may_yet_hold(part, rest) {
                outcome = otherwise;
            }
            outcome = outcome.for_whole_residual(holds, part, rest, state.first.dual);
        }
        if outcome.is_converged() {
            self.weigh_errors(problem, x, None)?;
        }
        self.report.estimates = self.state.balance.estimates(self.report.residual.dual);
        self.report.outcome = outcome;
        Ok(())
    }
}

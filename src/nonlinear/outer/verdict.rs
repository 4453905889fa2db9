//! Whether the solve has ended, and how.

use super::Outer;
use super::linear::Task;
use super::record::{Change, Move, Record};
use super::rules::Evidence;
use crate::error::Result;
use crate::nonlinear::Problem;
use crate::stop::{Event, Linearization, Observer, Outcome, Step};

/// A part along the null space that is below this fraction of the rest changes no norm.
const INVISIBLE_PART: f64 = 1e-6;

impl Outer {
    pub(super) fn task<'a>(
        &'a mut self,
        problem: &'a mut dyn Problem,
        x: &'a [f64],
        linearization: Linearization,
        observer: &'a mut dyn Observer,
    ) -> (&'a mut super::Inner, Task<'a>) {
        let Self { inner, work, options, rules, course, .. } = self;
        (
            inner,
            Task { problem, x, work, options, rules, globalizer: course.strategy.for_step(linearization), observer },
        )
    }

    /// For a start at rounding level: finds its correction, and so its error, without taking a step. Returns the
    /// iterations and any failure.
    pub(super) fn confirm_start(
        &mut self,
        problem: &mut dyn Problem,
        x: &[f64],
        observer: &mut dyn Observer,
    ) -> Result<(usize, Option<Outcome>)> {
        let holds = self.rules.hold(problem.norm().layout(), &self.work.current.norms, false);
        if holds || self.rules.confirming().is_none() {
            return Ok((0, None));
        }
        let plan = self.plan(problem);
        let (inner, mut task) = self.task(problem, x, plan.linearization, observer);
        let solve = inner.correct(&mut task, &plan)?;
        let change = Change::new(problem.norm().layout(), x, &self.work.direction)?;
        let record = Record { plan, solve, change, taken: Move::NONE, before: self.work.current.norms.dual };
        match &mut self.rules.accuracy {
            Some(accuracy) if record.solve.is_usable() => accuracy.judge(problem, x, &self.work, &record, false)?,
            _ => return Ok((record.solve.iterations, Some(record.solve.outcome))),
        }
        Ok((record.solve.iterations, None))
    }

    /// If only the balanced rule would end the solve, first looks for modes that its steps have not met. Returns the
    /// iterations and any failure.
    pub(super) fn confirm_balance(
        &mut self,
        problem: &mut dyn Problem,
        x: &[f64],
        linearization: Linearization,
        observer: &mut dyn Observer,
    ) -> Result<(usize, Option<Outcome>)> {
        let hold = |trusted| self.rules.hold(problem.norm().layout(), &self.work.current.norms, trusted);
        if self.trusts_balance() || self.course.search_failed || !hold(true) || hold(false) {
            return Ok((0, None));
        }
        let (inner, mut task) = self.task(problem, x, linearization, observer);
        let search = inner.search(&mut task, linearization)?;
        // A rule with another part may still be met by that.
        let has_other_way = self.rules.excess(problem.norm().layout(), &self.work.current.norms).is_finite();
        self.course.search_failed = !search.outcome.is_converged();
        let failure = match search.outcome {
            Outcome::Converged => {
                self.rules.balance.raise(&search.ratios);
                self.rules.balance.searched = true;
                None
            }
            Outcome::Interrupted => Some(Outcome::Interrupted),
            _ => (!has_other_way).then_some(Outcome::Unconfirmed),
        };
        Ok((search.iterations, failure))
    }

    fn trusts_balance(&self) -> bool {
        self.options.trusts_norm || self.rules.balance.searched
    }

    /// Reports a step and decides whether the solve has ended. The rule has the last word over any `failure`.
    pub(super) fn conclude(
        &mut self,
        problem: &dyn Problem,
        x: &[f64],
        step: Step,
        failure: Option<Outcome>,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        log::debug!(
            "step {}: dual residual {:.3e} after {} iterations",
            step.number,
            step.residual.dual,
            step.inner_iterations
        );
        let interrupted = observer.observe(Event::Step(&step, x)).is_break();
        self.report.inner_iterations += step.inner_iterations;
        self.report.residual = step.residual.clone();
        self.report.history.push(step);
        let (norm, trusted) = (problem.norm(), self.trusts_balance());
        if let Some(fault) = Outcome::of_fault(&self.work.current.norms, norm.layout()) {
            self.report.outcome = fault;
            return Ok(());
        }
        let otherwise = if interrupted { Outcome::Interrupted } else { self.outcome_of(failure) };
        let holds = self.rules.hold(norm.layout(), &self.work.current.norms, trusted);
        let mut outcome = if holds { Outcome::Converged } else { otherwise.clone() };

        // So far the residual has left out what no solution can meet. The verdict is on all of it.
        let (part, rest) = (self.work.current.incompatible, self.work.current.norms.dual);
        if outcome != Outcome::Unfinished && part > INVISIBLE_PART * rest {
            problem.residual(x, &mut self.work.trial)?;
            self.report.residual = norm.measure(&self.work.trial, &mut self.work.direction)?;
            let holds = self.rules.hold_with(norm.layout(), &self.report.residual, part, trusted);
            if !holds && Outcome::may_yet_hold(part, rest) {
                outcome = otherwise;
            }
            outcome = outcome.for_whole_residual(holds, part, rest, self.rules.first.dual);
        }
        if outcome.is_converged() {
            self.rules.estimate(problem, x)?;
        }
        self.report.estimate_seconds += std::mem::take(&mut self.rules.seconds);
        self.report.estimates = self.rules.balance.estimates(self.report.residual.dual);
        self.report.outcome = outcome;
        Ok(())
    }

    /// How the solve stands if the rule does not hold.
    fn outcome_of(&self, failure: Option<Outcome>) -> Outcome {
        use Outcome::*;
        match failure {
            Some(Stagnated | LineSearchFailed | AccuracyExhausted)
                if self.rules.evidence() == Some(Evidence::Doubtful) =>
            {
                Unconfirmed
            }
            Some(failure) => failure,
            None if self.work.current.norms.dual == 0.0 => AccuracyExhausted,
            None if self.report.outer_iterations >= self.options.max_iterations => IterationLimit,
            None => Unfinished,
        }
    }
}

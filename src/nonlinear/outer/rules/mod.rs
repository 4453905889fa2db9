//! The stopping rule of one solve, with the state that its parts keep.

mod accuracy;
mod balance;
mod cycling;
mod zeros;

use std::time::Instant;

use accuracy::Accuracy;
pub(super) use accuracy::Evidence;
pub(super) use balance::Balance;
pub(super) use cycling::Visits;

use super::backward::Rounding;
use super::record::Record;
use super::work::Work;
use crate::algebra::Layout;
use crate::error::{Error, Result};
use crate::nonlinear::Problem;
use crate::norm::ResidualNorms;
use crate::stop::{Rule, Snapshot};

/// Rounding errors are looked for after a stalled step that is below this fraction of the iterate.
const TINY: f64 = 1e-7;

/// A solution that may be zero counts as at least this fraction of the start.
const VANISHED: f64 = 1e-8;
/// Boundary values can give a solution whose norm is zero, such as a uniform stream, and yet bring their rounding errors. So the
/// balanced rule aims no lower than for a solution of this fraction of the state at rest.
const OF_REST: f64 = 0.01;

pub(super) struct Rules {
    rule: Rule,
    /// The residual that relative rules compare with.
    pub first: ResidualNorms,
    /// |x|_H, if the rule needs it.
    solution: f64,
    least_solution: f64,
    /// The norm of the state at rest, once the residual has fallen so far that it may matter.
    rest: Option<f64>,
    /// What is known of the rounding errors at the iterate.
    pub rounding: Rounding,
    pub accuracy: Option<Accuracy>,
    pub balance: Balance,
    /// Whether the balanced rule may go without an estimate, as it does on a coarser mesh.
    may_lack_estimate: bool,
    /// The wall time of its estimates since this was last taken.
    pub seconds: f64,
}

impl Default for Rules {
    fn default() -> Self {
        Self::new(Rule::Rounding, ResidualNorms::default(), Balance::default(), false)
    }
}

impl Rules {
    pub fn new(rule: Rule, first: ResidualNorms, balance: Balance, may_lack_estimate: bool) -> Self {
        Self {
            rule,
            first,
            solution: 0.0,
            least_solution: 0.0,
            rest: None,
            rounding: Rounding::default(),
            accuracy: None,
            balance,
            may_lack_estimate,
            seconds: 0.0,
        }
    }

    pub fn is_balanced(&self) -> bool {
        self.rule.contains(Rule::is_balanced)
    }

    /// Requires another rule as well.
    #[cfg(feature = "models")]
    pub fn add(&mut self, other: crate::stop::Stop) {
        self.rule = (crate::stop::Stop(self.rule.clone()) & other).0;
    }

    /// Takes in an iterate that no step has led to.
    pub fn begin(&mut self, problem: &dyn Problem, x: &[f64], work: &Work) -> Result<()> {
        let dual = work.current.norms.dual;
        self.accuracy = self.rule.accuracy().map(|tolerance| Accuracy::new(tolerance, x, dual));
        let watches = self.accuracy.is_some() || self.rule.contains(|rule| *rule == Rule::Rounding);
        self.rounding =
            if watches && dual > 0.0 { Rounding::at(problem, x, &work.current)? } else { Rounding::default() };
        self.balance = self.balance.inherited(1.0);
        self.follow_rounding();
        self.measure_solution(problem, x)
    }

    /// Beside a solution of zero no error is small, so the start must give the scale.
    pub fn allow_for_vanishing(&mut self) {
        self.least_solution = VANISHED * self.solution;
    }

    /// Takes in a step, which has led to `x`.
    pub fn watch(&mut self, problem: &dyn Problem, x: &mut [f64], work: &mut Work, record: &Record) -> Result<()> {
        if !record.solve.is_usable() {
            return Ok(());
        }
        if let Some(accuracy) = &mut self.accuracy {
            accuracy.watch(problem, x, work, record)?;
        }
        let suspect = record.stalled() && (record.change.overall < TINY || !record.moved());
        self.rounding = if suspect { Rounding::at(problem, x, &work.current)? } else { Rounding::default() };
        self.follow_rounding();
        self.measure_solution(problem, x)?;
        if self.is_balanced() && record.moved() {
            let (started, dual) = (Instant::now(), work.current.norms.dual);
            self.balance.record(problem.norm(), record, &work.direction, dual)?;
            if self.rest.is_none() && dual < TINY * self.first.dual {
                self.rest = problem.reference_state().map(|rest| problem.norm().of_solution(rest)).transpose()?;
            }
            self.seconds += started.elapsed().as_secs_f64();
            if self.balance.is_due(dual, self.scale()) {
                self.estimate(problem, x)?;
            }
        }
        Ok(())
    }

    /// Once the dual norm is noise, only a solve that sees each equation can tell more.
    fn follow_rounding(&mut self) {
        self.accuracy.iter_mut().for_each(|accuracy| accuracy.confirming |= self.rounding.in_total);
    }

    fn measure_solution(&mut self, problem: &dyn Problem, x: &[f64]) -> Result<()> {
        if self.rule.contains(Rule::needs_solution) {
            self.solution = problem.norm().of_solution(x)?.max(self.least_solution);
        }
        Ok(())
    }

    /// The size of the solution, as far as its rounding errors go.
    fn scale(&self) -> f64 {
        self.solution.max(OF_REST * self.rest.unwrap_or(0.0))
    }

    /// Makes sure that the balanced rule's estimate belongs to `x`.
    pub fn estimate(&mut self, problem: &dyn Problem, x: &[f64]) -> Result<()> {
        let started = Instant::now();
        let wanted = self.is_balanced() && !self.balance.is_current();
        if wanted && !self.balance.estimate(problem, x, self.scale())? && !self.may_lack_estimate {
            return Err(Error::input(
                "the balanced rule needs the problem's estimate of its discretisation error, and it has none",
            ));
        }
        self.seconds += if wanted { started.elapsed().as_secs_f64() } else { 0.0 };
        Ok(())
    }

    fn snapshot<'a>(&'a self, layout: &'a Layout, residual: &'a ResidualNorms) -> Snapshot<'a> {
        Snapshot::new(layout, residual, &self.first, self.solution)
    }

    /// The factor by which a residual misses the rule, leaving out the parts that need more than a residual.
    pub fn excess(&self, layout: &Layout, residual: &ResidualNorms) -> f64 {
        self.rule.excess(&self.snapshot(layout, residual))
    }

    /// The same for a residual still to be reached, with the balanced rule's last estimate times `weight`.
    pub fn expected_excess(&self, layout: &Layout, residual: &ResidualNorms, weight: f64) -> f64 {
        let imbalance =
            self.balance.expected_imbalance(residual.dual).map_or(f64::INFINITY, |imbalance| imbalance * weight);
        self.rule.excess(&Snapshot { imbalance, ..self.snapshot(layout, residual) })
    }

    /// Whether the rule holds for the iterate, if this is its residual. The balanced rule counts only if it is `trusted`.
    pub fn hold(&self, layout: &Layout, residual: &ResidualNorms, trusted: bool) -> bool {
        self.hold_with(layout, residual, 0.0, trusted)
    }

    /// The same for a residual that includes this `incompatible` part.
    pub fn hold_with(&self, layout: &Layout, residual: &ResidualNorms, incompatible: f64, trusted: bool) -> bool {
        let imbalance = self.balance.imbalance(residual.dual, self.solution, self.rounding.in_norm);
        self.rule.excess(&Snapshot {
            correction: self.accuracy.as_ref().map_or(f64::INFINITY, |own| own.error(incompatible, self.first.dual)),
            imbalance: if trusted { imbalance } else { f64::INFINITY },
            at_rounding_level: self.rounding.in_every_entry,
            ..self.snapshot(layout, residual)
        }) <= 1.0
    }

    /// What is known of the error, if the rule asks about it.
    pub fn evidence(&self) -> Option<Evidence> {
        self.accuracy.as_ref().map(|accuracy| accuracy.evidence)
    }

    /// The backward error that steps aim for, if they are confirming the solution.
    pub fn confirming(&self) -> Option<f64> {
        self.accuracy.as_ref().filter(|accuracy| accuracy.confirming).map(Accuracy::backward_error)
    }

    /// At the last step that can be tried, the rounding errors of a large block may have spread to the others.
    pub fn allow_for_spread(&mut self) {
        self.rounding.in_norm |= self.rounding.in_total;
    }

    /// The reduction that the rule still asks for, if one linear solve can go all the way.
    pub fn whole_reduction(&self, problem: &dyn Problem, residual: &ResidualNorms) -> Option<f64> {
        let by_residual = !self.rule.contains(Rule::needs_solution) && !self.rule.contains(Rule::is_for_outer_loops);
        (problem.is_linear() && by_residual).then(|| 1.0 / self.excess(problem.norm().layout(), residual))
    }
}

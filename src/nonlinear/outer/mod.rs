//! The outer loop: linearise, solve J d = F as far as the forcing term asks, step to x − t d, and test the rule.
//!
//! | part | job |
//! |---|---|
//! | `linear` | finds the correction |
//! | `globalization` | turns it into a step |
//! | `record` | says what the step did |
//! | `rules` | watch the records, and say whether the stopping rule holds |
//! | `recovery` | changes course after a bad step, or names the failure |
//! | `verdict` | reports the step and ends the solve |

mod anderson;
mod backward;
mod disturbance;
mod factored;
mod globalization;
mod linear;
mod record;
mod recovery;
mod rules;
#[cfg(feature = "argmin")]
mod steered;
mod switch;
mod verdict;
mod work;

use anderson::Anderson;
use globalization::{Attempt, Strategy};
use linear::Inner;
use record::{Change, Move, Plan, Record};
use recovery::{TIGHT, Trouble};
use rules::{Rules, Visits};
#[cfg(feature = "argmin")]
pub(crate) use steered::Steered;
use switch::Switch;
use work::Work;

use super::options::Options;
use super::{NonlinearReport, Problem};
use crate::algebra::{check_size, vector};
use crate::error::{Error, Result};
use crate::krylov::LinearSolver;
use crate::stop::{ForcingState, Linearization, Observer, Step, ratio};

/// Halving the cells of a mesh divides the error of a second-order method by four.
const FINER_ERROR: f64 = 0.25;
/// The earlier steps that accelerate Picard steps while they confirm a solution, so that slow modes are met too.
const CONFIRMING_DEPTH: usize = 10;

pub(super) struct Outer {
    pub options: Options,
    pub inner: Inner,
    pub report: NonlinearReport,
    /// Whether this solve only supplies the start for a finer mesh.
    pub is_coarse: bool,
    work: Work,
    rules: Rules,
    course: Course,
}

/// What decides the next step.
#[derive(Default)]
struct Course {
    switch: Switch,
    forcing: ForcingState,
    strategy: Strategy,
    anderson: Anderson,
    visits: Visits,
    trouble: Trouble,
    /// Whether a search for weak modes has failed, so that the balanced rule cannot hold.
    search_failed: bool,
}

impl Outer {
    pub fn new(options: Options, linear: LinearSolver) -> Self {
        let (report, work, rules, course) = Default::default();
        Self { options, inner: Inner::new(linear), report, is_coarse: false, work, rules, course }
    }

    /// Empties the report. Without this, a start adds to the work of the solves before it.
    pub fn reset(&mut self) {
        let mut history = std::mem::take(&mut self.report.history);
        history.clear();
        self.report = NonlinearReport { history, ..NonlinearReport::default() };
        (self.rules, self.inner.patience) = (Rules::default(), self.options.patience);
    }

    pub fn for_coarser_mesh(&self) -> Self {
        Self { is_coarse: true, ..Self::new(self.options.clone(), self.inner.solver.clone()) }
    }

    /// Takes over what a solve on a coarser mesh has learnt.
    pub fn inherit(&mut self, coarser: &Self) {
        self.rules.balance = coarser.rules.balance.inherited(FINER_ERROR);
        self.report.estimate_seconds = coarser.report.estimate_seconds;
    }

    /// The dual norm relative to that of the first residual.
    pub fn reduction(&self) -> f64 {
        ratio(self.work.current.norms.dual, self.rules.first.dual)
    }

    pub fn start(&mut self, problem: &mut dyn Problem, x: &mut [f64], observer: &mut dyn Observer) -> Result<()> {
        let (norm, work) = (problem.norm().clone(), &mut self.work);
        check_size("the start vector", x.len(), norm.layout().unknowns())?;
        self.options.check(norm.layout())?;
        vector::fit(&mut work.direction, x.len());
        vector::fit(&mut work.trial, x.len());

        self.report.unknowns = x.len();
        norm.project_solution(x)?;
        work.current.compute(problem, x)?;
        if work.current.norms.fault.is_none() && norm.layout().any(x.iter().any(|x| !x.is_finite()))? {
            return Err(Error::input("the start vector holds NaN or infinity"));
        }
        let (mut first, mut rest_is_root) = (work.current.norms.clone(), false);
        if let Some(reference) = problem.reference_state() {
            check_size("the reference state", reference.len(), x.len())?;
            work.candidate.compute(problem, reference)?;
            rest_is_root = work.candidate.norms.dual == 0.0;
            if work.candidate.norms.dual > 0.0 {
                first = work.candidate.norms.clone();
            }
        }
        let strategy = Strategy::new(&self.options);
        self.course = Course {
            switch: Switch::new(first.dual),
            forcing: ForcingState { first: self.options.forcing.norm.of(&first), ..ForcingState::default() },
            trouble: Trouble::new(work.current.norms.dual.max(first.dual), strategy.has_reserves().then_some(x)),
            strategy,
            ..Course::default()
        };
        self.rules =
            Rules::new(self.options.stop.0.clone(), first, std::mem::take(&mut self.rules.balance), self.is_coarse);
        self.rules.begin(problem, x, work)?;
        if rest_is_root {
            self.rules.allow_for_vanishing();
        }
        self.rules.balance.is_blind =
            self.options.trusts_norm && !self.is_coarse && work.current.norms.dual == self.rules.first.dual;
        if let Some((dual, stability)) = &self.options.resumed
            && self.rules.balance.resume(*dual, stability, work.current.norms.dual)
        {
            self.rules.estimate(problem, x)?;
        }
        self.inner.forget();

        self.watch_active_set(problem, x, observer)?;
        let (inner_iterations, failure) = self.confirm_start(problem, x, observer)?;
        let (number, residual) = (self.report.outer_iterations, self.work.current.norms.clone());
        self.conclude(problem, x, Step { number, inner_iterations, residual, ..Step::default() }, failure, observer)
    }

    pub fn step(&mut self, problem: &mut dyn Problem, x: &mut [f64], observer: &mut dyn Observer) -> Result<()> {
        let (plan, before) = (self.plan(problem), self.work.current.norms.dual);
        let (inner, mut task) = self.task(problem, x, plan.linearization, observer);
        let solve = inner.correct(&mut task, &plan)?;
        if solve.is_usable() {
            self.accelerate(problem, x, &plan)?;
        }

        let change = Change::new(problem.norm().layout(), x, &self.work.direction)?;
        let mut attempt =
            Attempt { problem, x, work: &mut self.work, plan: &plan, solve: &solve, change, rules: &self.rules };
        let globalizer = self.course.strategy.for_step(plan.linearization);
        let taken = if solve.is_usable() { globalizer.advance(&mut attempt)? } else { Move::NONE };
        let record = Record { plan, solve, change, taken, before };
        if record.moved() {
            self.work.accept(x);
            self.course.forcing.record(
                self.options.forcing.norm.of(&record.solve.residual),
                taken.length,
                plan.forcing,
            );
        }

        self.inner.watch(&record);
        self.rules.watch(problem, x, &mut self.work, &record)?;
        let failure = self.recover(problem, x, &record, observer)?.or(self.watch_active_set(problem, x, observer)?);
        let (searching, unconfirmed) = self.confirm_balance(problem, x, plan.linearization, observer)?;

        self.report.outer_iterations += 1;
        if failure.is_some() || self.report.outer_iterations >= self.options.max_iterations {
            self.keep_the_best(problem, x)?;
        }
        let step = Step {
            number: self.report.outer_iterations,
            linearization: Some(plan.linearization),
            forcing: plan.forcing,
            inner_iterations: record.solve.iterations + searching,
            length: taken.length,
            residual: self.work.current.norms.clone(),
        };
        self.conclude(problem, x, step, unconfirmed.or(failure), observer)
    }

    #[cfg(feature = "models")]
    pub fn improve(
        &mut self,
        problem: &mut dyn Problem,
        x: &mut [f64],
        reduction: f64,
        observer: &mut dyn Observer,
    ) -> Result<bool> {
        let (before, start) = (self.report.clone(), x.to_vec());
        self.rules.add(crate::stop::Stop::absolute(reduction * self.work.current.norms.dual));
        self.report.outcome = crate::stop::Outcome::Unfinished;
        // So close to a solution, only rounding errors or the limit keep a step from gaining.
        let mut last = f64::INFINITY;
        while self.report.outcome == crate::stop::Outcome::Unfinished
            && self.report.outer_iterations < self.options.max_iterations
            && self.work.current.norms.dual < record::CONTRACTS * last
        {
            last = self.work.current.norms.dual;
            self.step(problem, x, observer)?;
        }
        let has_gained = self.report.outcome.is_converged();
        if !has_gained && self.work.current.norms.dual < before.residual.dual {
            self.report.outcome = before.outcome;
        } else if !has_gained {
            x.copy_from_slice(&start);
            let NonlinearReport { outcome, residual, estimates, .. } = &mut self.report;
            (*outcome, *residual, *estimates) = (before.outcome, before.residual, before.estimates);
        }
        Ok(has_gained)
    }

    fn plan(&mut self, problem: &dyn Problem) -> Plan {
        let (course, residual) = (&mut self.course, &self.work.current.norms);
        course.forcing.current = self.options.forcing.norm.of(residual);
        let forcing =
            self.rules.whole_reduction(problem, residual).unwrap_or_else(|| self.options.forcing.term(&course.forcing));
        let tight = std::mem::take(&mut course.trouble.tighten) || course.visits.cycles > 0;
        Plan {
            linearization: course.switch.choose(self.options.method, residual.dual),
            forcing: if tight { forcing.min(TIGHT) } else { forcing },
            confirming: self.rules.confirming(),
        }
    }

    fn accelerate(&mut self, problem: &dyn Problem, x: &[f64], plan: &Plan) -> Result<()> {
        let depth = self.options.anderson.max(plan.confirming.map_or(0, |_| CONFIRMING_DEPTH));
        if plan.linearization == Linearization::Picard && depth > 0 {
            self.course.anderson.accelerate(problem.norm(), depth, x, &mut self.work.direction)?;
        }
        Ok(())
    }
}

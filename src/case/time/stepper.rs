//! The equations of one step in time, and their solution.

use std::sync::Arc;

use super::allowance::{Allowance, Verdict};
use super::history::History;
use super::upkeep::{Kept, Upkeep};
use crate::case::file::CaseFile;
use crate::case::recorder::Recorder;
use crate::case::{model, strategy};
use crate::form::TimeStep;
use crate::io::case_file::TimeSpec;
use crate::mesh::Mesh;
use crate::models::Evolving;
use crate::stop::ratio;
use crate::{Error, NonlinearSolver, Outcome, Result, Stop};

/// No solve goes below this share of the solution in the norm H. One that rounding ends sooner must reach the second.
const FLOOR: f64 = 1e-13;
const NEAR_FLOOR: f64 = 1e-9;
/// The range of the reduction that a solve is first asked for, which is what the step before turned out to need.
const REDUCTIONS: [f64; 2] = [1e-6, 0.05];
/// The reduction for a start that continuation finds.
const ROUGH: f64 = 1e-4;

/// Why a step has no solution.
pub(super) enum Failure {
    Unsolved(Outcome),
    /// The case has no meaning at that time, or the machine is too small.
    Refused(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

/// The solution of one step.
pub(super) struct Stepped {
    pub time: f64,
    pub order: usize,
    pub step: TimeStep,
    pub x: Vec<f64>,
    pub values: Vec<f64>,
    /// Unless there were too few states before it.
    pub verdict: Option<Verdict>,
}

pub(super) struct Stepper {
    /// With its data at the time of the model's step.
    pub case: CaseFile,
    pub model: Box<dyn Evolving>,
    pub allowance: Allowance,
    /// The outer and the inner iterations of all steps, refused ones included.
    pub iterations: [usize; 2],
    pub varies: bool,
    solver: NonlinearSolver,
    upkeep: Upkeep,
    reduction: f64,
    /// The share of the solution at which rounding ends a solve.
    floor: f64,
}

/// The model of a step, for a case with its data at that step's time.
fn build(case: &CaseFile, mesh: &Arc<Mesh>, step: TimeStep) -> Result<Box<dyn Evolving>> {
    let mut domain = case.domain(mesh)?;
    domain.step = Some(step);
    let model = case.equation.build(&domain, model::choices(case))?;
    model.into_evolving().ok_or_else(|| case.place.error("these equations have no time"))
}

impl Stepper {
    /// Begins with the equations of this `step` to `time`.
    pub fn new((case, spec): (&CaseFile, &TimeSpec), mesh: &Arc<Mesh>, time: f64, step: TimeStep) -> Result<Self> {
        let case = case.at(time)?;
        let model = build(&case, mesh, step)?;
        Ok(Self {
            allowance: Allowance::new(&*model, spec),
            solver: strategy::for_time_steps(&case, &*model),
            case,
            model,
            iterations: [0; 2],
            varies: spec.varies,
            upkeep: Upkeep::default(),
            reduction: REDUCTIONS[1],
            floor: FLOOR,
        })
    }

    /// Gives the model the equations of this `step` to `time`.
    pub fn pose(&mut self, time: f64, step: TimeStep) -> Result<()> {
        if !self.varies {
            self.model.set_step(step);
            return Ok(());
        }
        self.case = self.case.at(time)?;
        let (mesh, equation) = (self.model.mesh().clone(), &self.case.equation);
        let mut domain = self.case.domain(&mesh)?;
        domain.step = Some(step);
        let restated = equation.discretise(&domain).and_then(|equations| self.model.restate(equations));
        restated.map_err(|error| equation.placed(error, &domain))
    }

    /// The step of this `order` from the `history` to `time`, solved from the fields' values `start`. If its error can be
    /// estimated, it is solved only as far as that deserves; and not even that far if it `may_be_refused` for it.
    pub fn solve(
        &mut self,
        (history, order, time): (&History, usize, f64),
        start: Vec<f64>,
        may_be_refused: bool,
        recorder: &mut Recorder<'_>,
    ) -> Result<Stepped, Failure> {
        let (step, mut x) = (history.step(order, time), start);
        self.pose(time, step.clone())?;
        self.model.equations().to_unknowns(&mut x);
        if self.upkeep.is_due(step.rate, self.model.renewal_cost()) {
            self.model.renew(&x)?;
            self.allowance.forget_survey();
            self.upkeep = Upkeep::renewed(step.rate);
        }
        recorder.begin_time_step();
        let found = self.iterate((history, order, time), &mut x, may_be_refused, recorder);
        let report = self.solver.report();
        self.iterations = [self.iterations[0] + report.outer_iterations, self.iterations[1] + report.inner_iterations];
        self.upkeep.record(report.inner_iterations);
        let verdict = found.inspect_err(|_| self.upkeep = Upkeep::default())?;
        if !self.case.description.habits.trusts_norm {
            self.model.equations().level(self.model.norm(), &mut x, None);
        }
        Ok(Stepped { time, order, step, values: self.model.equations().values(&x).into_owned(), x, verdict })
    }

    fn iterate(
        &mut self,
        (history, order, time): (&History, usize, f64),
        x: &mut [f64],
        may_be_refused: bool,
        recorder: &mut Recorder<'_>,
    ) -> Result<Option<Verdict>, Failure> {
        let has_estimate = history.len() > order;
        let floor = self.floor * self.allowance.solution(&*self.model, x)?;
        self.solver.set_stop(match has_estimate {
            true => strategy::beside_own_rule(&self.case, Stop::dual_reduction(self.reduction)) | Stop::absolute(floor),
            false => Stop::dual(self.floor),
        });
        let mut problem = Kept { model: &mut *self.model, is_first: true, is_fresh: self.upkeep.is_fresh() };
        let mut is_gaining = self.solver.solve_in_place(&mut problem, x, recorder)?.outcome.is_converged();
        loop {
            let report = self.solver.report();
            if recorder.interrupted {
                return Err(Failure::Unsolved(Outcome::Interrupted));
            }
            if !is_gaining {
                let share = ratio(report.residual.dual, problem.model.norm().of_solution(x)?);
                if share > NEAR_FLOOR {
                    let failed = Some(report.outcome.clone()).filter(|own| !own.is_converged());
                    return Err(Failure::Unsolved(failed.unwrap_or(Outcome::Stagnated)));
                }
                self.floor = self.floor.max(2.0 * share).min(NEAR_FLOOR);
            }
            if !has_estimate {
                return Ok(None);
            }
            let values = problem.model.equations().values(x);
            let verdict = self.allowance.judge(problem.model, (history, order, time), [x, &values])?;
            let floor = self.floor * self.allowance.solution(problem.model, x)?;
            let fraction = strategy::fraction(&self.case);
            let bound = |field: usize| {
                let judged = Some(field).filter(|&own| self.allowance.follows(own));
                floor.max(fraction * verdict.truncation(judged.or(self.case.description.constrained_field())))
            };
            let blocks = report.residual.blocks().iter().enumerate();
            let excess = blocks.map(|(field, &own)| ratio(own, bound(field))).fold(0.0, f64::max);
            if excess <= 1.0 || !is_gaining || (may_be_refused && !verdict.is_acceptable()) {
                let needed = ratio(report.residual.dual, excess * report.history[0].residual.dual);
                self.reduction = if needed > 0.0 { needed.clamp(REDUCTIONS[0], REDUCTIONS[1]) } else { self.reduction };
                return Ok(Some(verdict));
            }
            is_gaining = self.solver.improve(&mut problem, x, (0.5 / excess).max(REDUCTIONS[0]), recorder)?;
        }
    }

    /// A start for a step that is too long for Newton's method: its rough solution as a steady case would find it, by continuation.
    pub fn far_start(
        &mut self,
        (history, order, time): (&History, usize, f64),
        recorder: &mut Recorder<'_>,
    ) -> Result<Vec<f64>, Failure> {
        let mut model = build(&self.case, self.model.mesh(), history.step(order, time))?;
        let mut solver =
            strategy::solver(&self.case, &*model, true).coarse_start(false).stop(Stop::dual_reduction(ROUGH));
        let mut x = history.latest().to_vec();
        model.equations().to_unknowns(&mut x);
        recorder.begin_time_step();
        let report = solver.solve_in_place(&mut model, &mut x, recorder)?;
        self.iterations = [self.iterations[0] + report.outer_iterations, self.iterations[1] + report.inner_iterations];
        match report.outcome.is_converged() {
            true => Ok(model.equations().values(&x).into_owned()),
            false => Err(Failure::Unsolved(report.outcome.clone())),
        }
    }
}

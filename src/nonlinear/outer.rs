//! The outer loop: linearise, solve J d = F as far as the forcing term asks, step to x − t d, and test the rule.

use std::ops::ControlFlow;

use super::rounding::{self, RoundingLevel};
use super::solver::Options;
use super::{NonlinearMethod, NonlinearReport, Problem, Request, line_search};
use crate::algebra::{check_size, vector};
use crate::krylov::{Goal, LinearSolver};
use crate::norm::{Norm, ResidualNorms, total};
use crate::stop::{Event, ForcingState, Iteration, Linearization, Observer, Outcome, Rule, Snapshot, Step, ratio};
use crate::{Error, Result};

/// A linear solve ends once its residual is within this fraction of what the outer rule allows.
const MARGIN: f64 = 0.5;

/// An iterate's residual.
#[derive(Default)]
struct Evaluation {
    /// F(x), less its part along the null space.
    residual: Vec<f64>,
    riesz: Vec<f64>,
    norms: ResidualNorms,
    incompatible: f64,
}

impl Evaluation {
    fn compute(&mut self, problem: &dyn Problem, x: &[f64]) -> Result<()> {
        vector::fit(&mut self.residual, x.len());
        vector::fit(&mut self.riesz, x.len());
        problem.residual(x, &mut self.residual)?;
        self.incompatible = problem.norm().project_residual(&mut self.residual)?;
        self.norms = problem.norm().measure(&self.residual, &mut self.riesz)?;
        Ok(())
    }
}

/// What one solve remembers from step to step.
#[derive(Default)]
struct State {
    first: ResidualNorms,
    forcing: ForcingState,
    /// |x|_H now and at the start, if the rule needs them.
    solution: f64,
    first_solution: f64,
    correction: f64,
    rounding: RoundingLevel,
    /// The relative change of x since the preconditioner was made.
    drift: f64,
    /// Newton steps take over from Picard steps below this dual norm, or after the Picard steps still allowed.
    newton_below: f64,
    picard_left: usize,
    failed_solves: usize,
}

/// What a linear solve achieved.
struct Correction {
    outcome: Outcome,
    iterations: usize,
    residual: ResidualNorms,
}

pub(super) struct Outer {
    pub options: Options,
    pub linear: LinearSolver,
    pub report: NonlinearReport,
    state: State,
    current: Evaluation,
    candidate: Evaluation,
    direction: Vec<f64>,
    trial: Vec<f64>,
}

impl Outer {
    pub fn new(options: Options, linear: LinearSolver) -> Self {
        let (report, state, current, candidate, direction, trial) = Default::default();
        Self { options, linear, report, state, current, candidate, direction, trial }
    }

    pub fn start(&mut self, problem: &mut dyn Problem, x: &mut [f64], observer: &mut dyn Observer) -> Result<()> {
        let (norm, rule) = (problem.norm().clone(), &self.options.stop.0);
        check_size("the start vector", x.len(), norm.layout().unknowns())?;
        rule.check(norm.layout())?;
        self.options.forcing.check()?;
        vector::fit(&mut self.direction, x.len());
        vector::fit(&mut self.trial, x.len());
        let mut history = std::mem::take(&mut self.report.history);
        history.clear();
        self.report = NonlinearReport { history, ..NonlinearReport::default() };

        norm.project_solution(x)?;
        self.current.compute(problem, x)?;
        let mut first = self.current.norms.clone();
        if let Some(reference) = problem.reference_state() {
            check_size("the reference state", reference.len(), x.len())?;
            self.candidate.compute(problem, reference)?;
            if self.candidate.norms.dual > 0.0 {
                first = self.candidate.norms.clone();
            }
        }
        let solution = if rule.contains(Rule::needs_solution) { norm.of_solution(x)? } else { 0.0 };
        self.state = State {
            forcing: ForcingState { first: self.options.forcing.norm.of(&first), ..ForcingState::default() },
            newton_below: 0.1 * first.dual,
            picard_left: 8,
            first,
            solution,
            first_solution: solution,
            correction: f64::INFINITY,
            drift: f64::INFINITY,
            ..State::default()
        };
        if rule.contains(|rule| *rule == Rule::Rounding) && self.current.norms.dual > 0.0 {
            self.state.rounding = rounding::probe(problem, x, &self.current.norms)?;
        }
        let step = Step { residual: self.current.norms.clone(), ..Step::default() };
        self.conclude(problem, x, step, None, observer)
    }

    pub fn step(&mut self, problem: &mut dyn Problem, x: &mut [f64], observer: &mut dyn Observer) -> Result<()> {
        let norm = problem.norm().clone();
        let linearization = self.choose_linearization();
        let before = self.current.norms.clone();
        self.state.forcing.current = self.options.forcing.norm.of(&before);
        let forcing = self.options.forcing.term(&self.state.forcing);

        let correction = self.solve_linear(problem, x, linearization, forcing, observer)?;
        let usable = matches!(
            correction.outcome,
            Outcome::Converged | Outcome::IterationLimit | Outcome::Stagnated | Outcome::AccuracyExhausted
        );
        let linear = correction.residual.dual / before.dual;
        let change = relative_change(&norm, x, &self.direction)?;
        let length = if usable { self.search(problem, x, linearization, linear, change)? } else { 0.0 };

        let mut failure = None;
        if length > 0.0 {
            vector::copy(x, &self.trial);
            std::mem::swap(&mut self.current, &mut self.candidate);
            let model = (1.0 - length) * self.state.forcing.current
                + length * self.options.forcing.norm.of(&correction.residual);
            self.state.forcing.previous = Some([self.state.forcing.current, model, forcing]);
            self.state.drift += length * change.largest;
            self.state.rounding = RoundingLevel::default();
            self.measure_step(&norm, x, linearization, length, self.current.norms.dual / before.dual)?;
        } else if !usable {
            failure = Some(correction.outcome.clone());
        } else if !self.retreat_to_picard(linearization) {
            failure = Some(match correction.outcome {
                Outcome::IterationLimit | Outcome::Stagnated if linear > 0.5 => Outcome::Stagnated,
                _ if self.backtracks(linearization) => Outcome::LineSearchFailed,
                _ => Outcome::Diverged,
            });
        }

        let contraction = self.current.norms.dual / before.dual;
        if usable && contraction > 0.7 && (change.is_tiny() || length == 0.0) {
            self.state.rounding = rounding::probe(problem, x, &self.current.norms)?;
            if self.state.rounding.in_norm {
                self.state.correction = 0.0;
                failure = Some(Outcome::AccuracyExhausted);
            }
        }
        let solved = !matches!(correction.outcome, Outcome::IterationLimit | Outcome::Stagnated);
        self.state.failed_solves = if solved || contraction < 0.8 { 0 } else { self.state.failed_solves + 1 };
        if !solved {
            self.state.drift = f64::INFINITY;
        }
        let failure = failure.or_else(|| (self.state.failed_solves >= 3).then_some(Outcome::Stagnated)).or_else(|| {
            (self.current.norms.dual > 1e12 * self.report.history[0].residual.dual).then_some(Outcome::Diverged)
        });

        self.report.outer_iterations += 1;
        self.report.inner_iterations += correction.iterations;
        let step = Step {
            number: self.report.outer_iterations,
            linearization: Some(linearization),
            forcing,
            inner_iterations: correction.iterations,
            length,
            residual: self.current.norms.clone(),
        };
        self.conclude(problem, x, step, failure, observer)
    }

    fn choose_linearization(&mut self) -> Linearization {
        match self.options.method {
            NonlinearMethod::Newton => Linearization::Newton,
            NonlinearMethod::Picard => Linearization::Picard,
            _ if self.state.picard_left == 0 || self.current.norms.dual <= self.state.newton_below => {
                self.state.picard_left = 0;
                Linearization::Newton
            }
            _ => {
                self.state.picard_left -= 1;
                Linearization::Picard
            }
        }
    }

    /// After a failed Newton step, allows more Picard steps if the method has them and they have been helping.
    fn retreat_to_picard(&mut self, failed: Linearization) -> bool {
        let retreat = self.options.method == NonlinearMethod::PicardThenNewton
            && failed == Linearization::Newton
            && self.current.norms.dual < 5.0 * self.state.newton_below;
        if retreat {
            (self.state.newton_below, self.state.picard_left) = (0.1 * self.current.norms.dual, 8);
        }
        retreat
    }

    fn backtracks(&self, linearization: Linearization) -> bool {
        self.options.line_search.unwrap_or(linearization == Linearization::Newton)
    }

    fn solve_linear(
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
        let failed = |outcome| Ok(Correction { outcome, iterations: 0, residual: current.norms.clone() });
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
        let mut inner = Inner { observer, x, shown: &mut self.trial };
        let report = self.linear.solve_correction((&system, &norm), rhs, &mut self.direction, goal, &mut inner)?;
        let outcome = match &report.outcome {
            Outcome::ResidualNotFinite { .. } => Outcome::OperatorNotFinite,
            other => other.clone(),
        };
        Ok(Correction { outcome, iterations: report.iterations, residual: report.residual.clone() })
    }

    /// Finds a step length and leaves its iterate in `trial`, or returns zero.
    fn search(
        &mut self,
        problem: &dyn Problem,
        x: &[f64],
        linearization: Linearization,
        linear: f64,
        change: Change,
    ) -> Result<f64> {
        let layout = problem.norm().layout();
        let mut length = 1.0;
        loop {
            vector::copy(&mut self.trial, x);
            vector::axpy(&mut self.trial, -length, &self.direction);
            self.candidate.compute(problem, &self.trial)?;
            let factor = self.candidate.norms.dual / self.current.norms.dual;
            let excess = |norms| {
                self.options.stop.0.excess(&Snapshot::new(layout, norms, &self.state.first, self.state.solution))
            };
            // Noise in a large block must not veto the progress of a small block that the rule is waiting for.
            let helps = factor < 2.0 && excess(&self.candidate.norms) < 0.5 * excess(&self.current.norms);
            let finite = factor.is_finite() && layout.total([vector::magnitude(&self.trial)])?[0].is_finite();
            if finite && (!self.backtracks(linearization) || helps || line_search::accepts(length, factor, linear)) {
                return Ok(length);
            }
            length = line_search::shorten(length, factor);
            if length < self.options.shortest_step.max(1e-300) || length * change.largest < f64::EPSILON {
                return Ok(0.0);
            }
        }
    }

    /// Renews what the rule needs to know of the new iterate and of the step that led to it.
    fn measure_step(
        &mut self,
        norm: &Norm,
        x: &[f64],
        kind: Linearization,
        length: f64,
        contraction: f64,
    ) -> Result<()> {
        let rule = &self.options.stop.0;
        if !rule.contains(Rule::needs_solution) {
            return Ok(());
        }
        let sizes = norm.block_sizes(x)?;
        self.state.solution = total(&sizes);
        self.state.correction = f64::INFINITY;
        let contracts = contraction < if kind == Linearization::Newton { 0.5 } else { 0.98 };
        if rule.contains(|rule| matches!(rule, Rule::Correction(_))) && length == 1.0 && contracts {
            // Steps that shrink by θ add up to θ / (1 − θ) times the last. One residual cannot vouch for a tiny θ.
            let to_come = (contraction / (1.0 - contraction)).max(1e-3);
            let steps = norm.block_sizes(&self.direction)?;
            let relative =
                steps.iter().zip(&sizes).map(|(step, size)| ratio(*step, size.max(1e-6 * self.state.solution)));
            let at_zero = contraction < 1e-3 && total(&steps) < 1e-20 * self.state.first_solution;
            self.state.correction = if at_zero { 0.0 } else { to_come * relative.fold(0.0, f64::max) };
        }
        Ok(())
    }

    /// Records a step and decides whether the solve has ended. The rule has the last word over any `failure`.
    fn conclude(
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
            self.options.stop.0.excess(&Snapshot { correction: state.correction, at_rounding_level, ..snapshot }) <= 1.0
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
        self.report.outcome = Outcome::of_fault(&self.current.norms, norm.layout())
            .or_else(|| holds(&self.current.norms).then_some(Outcome::Converged))
            .or_else(|| interrupted.then_some(Outcome::Interrupted))
            .or(failure)
            .or_else(|| (self.current.norms.dual == 0.0).then_some(Outcome::AccuracyExhausted))
            .or_else(|| {
                (self.report.outer_iterations >= self.options.max_iterations).then_some(Outcome::IterationLimit)
            })
            .unwrap_or_default();

        // So far the residual has left out what no solution can meet. The verdict is on all of it.
        if self.report.outcome != Outcome::Unfinished && self.current.incompatible > 1e-6 * self.current.norms.dual {
            problem.residual(x, &mut self.trial)?;
            self.report.residual = norm.measure(&self.trial, &mut self.direction)?;
            if self.report.outcome.is_converged() && !holds(&self.report.residual) {
                self.report.outcome = Outcome::Incompatible { part: self.current.incompatible };
            }
        }
        Ok(())
    }
}

/// The Euclidean size of a correction relative to the iterate.
#[derive(Clone, Copy)]
struct Change {
    overall: f64,
    /// In the block where it is largest.
    largest: f64,
}

impl Change {
    fn is_tiny(self) -> bool {
        self.overall < 1e-7
    }
}

fn relative_change(norm: &Norm, x: &[f64], direction: &[f64]) -> Result<Change> {
    let (sizes, steps) = (norm.layout().block_lengths(x)?, norm.layout().block_lengths(direction)?);
    let largest = steps.iter().zip(&sizes).map(|(step, size)| ratio(*step, *size)).fold(0.0, f64::max);
    Ok(Change { overall: ratio(total(&steps), total(&sizes)), largest })
}

/// Passes on a linear solve's events, with the iterate x − d in place of the correction d.
struct Inner<'a> {
    observer: &'a mut dyn Observer,
    x: &'a [f64],
    shown: &'a mut [f64],
}

impl Observer for Inner<'_> {
    fn observe(&mut self, event: Event<'_>) -> ControlFlow<()> {
        let Event::Iteration(iteration @ Iteration { x: Some(correction), .. }) = event else {
            return self.observer.observe(event);
        };
        vector::copy(self.shown, self.x);
        vector::axpy(self.shown, -1.0, correction);
        self.observer.observe(Event::Iteration(Iteration { x: Some(self.shown), ..iteration }))
    }

    fn wants_iterates(&self) -> bool {
        self.observer.wants_iterates()
    }
}

//! The outer loop: linearise, solve J d = F as far as the forcing term asks, step to x − t d, and test the rule.

mod anderson;
mod balance;
mod cycling;
mod inner;
mod laggards;
mod line_search;
mod switch;
mod verdict;
mod zeros;

use switch::Switch;

use super::options::Options;
use super::rounding::{self, RoundingLevel};
use super::{NonlinearReport, Problem};
use crate::algebra::{check_size, vector};
use crate::error::{Error, Result};
use crate::krylov::LinearSolver;
use crate::norm::{Norm, ResidualNorms, total};
use crate::stop::{ForcingState, Linearization, Observer, Outcome, Rule, Step, ratio};

/// The forcing term after a stall. The outer rule usually ends such a solve sooner.
const TIGHT: f64 = 1e-12;
/// The least forcing term of a step that only confirms the solution.
const CONFIRMING: f64 = 0.02;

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
    /// |x|_H, if the rule needs it.
    solution: f64,
    /// The largest mean size of the unknowns so far, if the rule watches corrections.
    largest_mean: f64,
    correction: f64,
    /// While the rule holds but for unmet equations: how far those have fallen.
    confirming: Option<f64>,
    rounding: RoundingLevel,
    /// The relative change of x since the preconditioner was made.
    drift: f64,
    switch: Switch,
    failed_solves: usize,
    previous_iterations: usize,
    /// Whether the next linear solve ignores the forcing term.
    tighten: bool,
    /// The dual norm at the start.
    start: f64,
    /// The least residual so far in the systems' own norms.
    least_own: Option<f64>,
    visits: cycling::Visits,
    anderson: anderson::Anderson,
    balance: balance::Balance,
}

pub(super) struct Outer {
    pub options: Options,
    pub linear: LinearSolver,
    pub report: NonlinearReport,
    /// Whether this solve only supplies the start for a finer mesh.
    pub is_coarse: bool,
    /// Whether a failure would only lead to an easier problem, so that it is best had soon.
    pub can_retreat: bool,
    /// The iterations after which a linear solve asks for a stronger preconditioner. Each refusal doubles them.
    patience: Option<usize>,
    state: State,
    current: Evaluation,
    candidate: Evaluation,
    direction: Vec<f64>,
    trial: Vec<f64>,
    /// Which equations are far from holding, in the search for laggards.
    unmet: Vec<bool>,
}

impl Outer {
    pub fn new(options: Options, linear: LinearSolver) -> Self {
        let (report, state, current, candidate, direction, trial, unmet) = Default::default();
        Self {
            options,
            linear,
            report,
            is_coarse: false,
            patience: None,
            can_retreat: false,
            state,
            current,
            candidate,
            direction,
            trial,
            unmet,
        }
    }

    /// Empties the report. Without this, a start adds to the work of the solves before it.
    pub fn reset(&mut self) {
        let mut history = std::mem::take(&mut self.report.history);
        history.clear();
        self.report = NonlinearReport { history, ..NonlinearReport::default() };
        (self.state, self.patience) = (State::default(), self.options.patience);
    }

    pub fn for_coarser_mesh(&self) -> Self {
        Self { is_coarse: true, ..Self::new(self.options.clone(), self.linear.clone()) }
    }

    /// Takes over what a solve on a coarser mesh has learnt.
    pub fn inherit(&mut self, coarser: &Self) {
        self.state.balance = coarser.state.balance.inherited(0.25);
        self.report.estimate_seconds = coarser.report.estimate_seconds;
    }

    /// The dual norm relative to that of the first residual.
    pub fn reduction(&self) -> f64 {
        ratio(self.current.norms.dual, self.state.first.dual)
    }

    fn backtracks(&self, linearization: Linearization) -> bool {
        self.state.visits.curing || self.options.line_search.unwrap_or(linearization == Linearization::Newton)
    }

    pub fn start(&mut self, problem: &mut dyn Problem, x: &mut [f64], observer: &mut dyn Observer) -> Result<()> {
        let (norm, rule) = (problem.norm().clone(), &self.options.stop.0);
        check_size("the start vector", x.len(), norm.layout().unknowns())?;
        self.options.check(norm.layout())?;
        vector::fit(&mut self.direction, x.len());
        vector::fit(&mut self.trial, x.len());

        self.report.unknowns = x.len();
        norm.project_solution(x)?;
        self.current.compute(problem, x)?;
        if self.current.norms.fault.is_none() && norm.layout().any(x.iter().any(|x| !x.is_finite()))? {
            return Err(Error::input("the start vector holds NaN or infinity"));
        }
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
            switch: Switch::new(first.dual),
            first,
            solution,
            balance: self.state.balance.inherited(1.0),
            start: self.current.norms.dual,
            correction: f64::INFINITY,
            drift: f64::INFINITY,
            ..State::default()
        };
        if rule.contains(|rule| *rule == Rule::Rounding) && self.current.norms.dual > 0.0 {
            self.state.rounding = rounding::probe(problem, x, &self.current.norms)?;
        }
        if rule.contains(Rule::is_correction) {
            self.record_size(problem, x)?;
        }
        self.watch_active_set(problem, x, observer)?;
        let step =
            Step { number: self.report.outer_iterations, residual: self.current.norms.clone(), ..Step::default() };
        self.conclude(problem, x, step, None, observer)
    }

    pub fn step(&mut self, problem: &mut dyn Problem, x: &mut [f64], observer: &mut dyn Observer) -> Result<()> {
        let norm = problem.norm().clone();
        let linearization = self.state.switch.choose(self.options.method, self.current.norms.dual);
        let before = self.current.norms.clone();
        self.state.forcing.current = self.options.forcing.norm.of(&before);
        let forcing = self.whole_reduction(problem).unwrap_or_else(|| self.options.forcing.term(&self.state.forcing));
        let forcing = if self.state.confirming.is_some() { forcing.max(CONFIRMING) } else { forcing };
        let tight = std::mem::take(&mut self.state.tighten) || self.state.visits.curing;
        let forcing = if tight { forcing.min(TIGHT) } else { forcing };

        let correction = self.find_correction(problem, x, linearization, forcing, observer)?;
        let usable = matches!(
            correction.outcome,
            Outcome::Converged | Outcome::IterationLimit | Outcome::Stagnated | Outcome::AccuracyExhausted
        );
        let solved = !matches!(correction.outcome, Outcome::IterationLimit | Outcome::Stagnated);
        // A kept preconditioner may be to blame for a failed solve. The next step has a fresh one.
        let retry = !solved && correction.kept_preconditioner;
        let linear = correction.residual.dual / before.dual;
        if usable && linearization == Linearization::Picard && self.options.anderson > 0 {
            self.state.anderson.accelerate(&norm, self.options.anderson, x, &mut self.direction)?;
        }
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
            self.measure_step(problem, x, linearization, length, self.current.norms.dual / before.dual, linear)?;
            self.weigh_errors(problem, x, Some((length, before.dual)))?;
        } else if !usable {
            failure = Some(correction.outcome.clone());
        } else if !retry && !self.state.switch.retreat(self.options.method, linearization, before.dual) {
            failure = Some(match correction.outcome {
                Outcome::IterationLimit | Outcome::Stagnated if linear > 0.5 => Outcome::Stagnated,
                _ if problem.is_linear() => Outcome::AccuracyExhausted,
                _ if self.state.visits.curing => Outcome::Cycling,
                _ if self.backtracks(linearization) => Outcome::LineSearchFailed,
                _ => Outcome::Diverged,
            });
        }

        let contraction = self.current.norms.dual / before.dual;
        if usable && !retry && contraction > 0.7 && (change.is_tiny() || length == 0.0) {
            // The solve may have met its forcing term on one block's rounding noise, and left a smaller block untouched.
            let may_tighten = solved && change.overall < 1e-13 && forcing > TIGHT;
            if self.is_at_rounding_level(problem, x, length == 0.0 && !may_tighten)? {
                failure = Some(Outcome::AccuracyExhausted);
            } else if may_tighten {
                self.state.tighten = true;
                failure = None;
            }
        }
        self.state.failed_solves = if solved || contraction < 0.8 { 0 } else { self.state.failed_solves + 1 };
        if !solved {
            self.state.drift = f64::INFINITY;
        }
        let failure = failure.or_else(|| (self.state.failed_solves >= 3).then_some(Outcome::Stagnated)).or_else(|| {
            (self.current.norms.dual > 1e12 * self.state.start.max(self.state.first.dual)).then_some(Outcome::Diverged)
        });

        if usable && self.options.stop.0.contains(Rule::is_correction) && !self.correction_suffices(problem) {
            self.try_zeros(problem, x, failure.is_some(), linearization == Linearization::Newton && contraction > 0.9)?;
        }
        let failure = failure.or(self.watch_active_set(problem, x, observer)?);

        self.state.previous_iterations = correction.last_iterations;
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

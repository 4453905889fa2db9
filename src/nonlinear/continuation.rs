//! Continuation: reaching a hard value of a parameter through easier ones, in steps that adapt.

use super::Problem;
use super::outer::Outer;
use crate::algebra::vector;
use crate::error::{Error, Result};
use crate::stop::{Observer, Outcome, Step, Stop};

/// A path for the parameter that [`Problem::set_parameter`] changes.
///
/// Each stage is solved loosely, from the solutions of the stages before it. A stage that fails is tried again with
/// half the step, and one that succeeds quickly doubles the next. Steps are equal in the logarithm if both ends have
/// the same sign, and in the value otherwise.
#[derive(Clone, Debug, PartialEq)]
pub struct Continuation {
    name: String,
    ends: [f64; 2],
    /// The place on the path, from 0 to 1, that is tried first.
    begin: f64,
    first_step: f64,
    extrapolate: bool,
}

/// The reduction of the dual norm that counts as solving a stage.
const STAGE_TOLERANCE: f64 = 1e-4;
/// A stage that needs more steps, or a shorter step, than these is given up: a smaller stage is cheaper.
const STAGE_STEPS: usize = 25;
const STAGE_SHORTEST_STEP: f64 = 0.1;
/// So is a first attempt at the target that gets nowhere in this many damped steps.
const DAMPED_STEPS: usize = 5;
/// For monotone equations even short steps gain, and an easier stage saves few of them.
const MONOTONE_STEPS: usize = 100;
/// The least step, as a fraction of the way already gone, which counts as at least `BEGINNING` of the path. On a
/// coarser mesh it is cheaper to hand over to the next than to creep up to a turning point.
const SMALLEST_STEP: f64 = 0.02;
const SMALLEST_COARSE_STEP: f64 = 0.08;
const BEGINNING: f64 = 0.1;
/// A stage that takes no more steps than this doubles the next.
const QUICK: usize = 3;
/// A step is stretched by up to this factor to reach the target: a sliver is not worth a stage of its own.
const STRETCH: f64 = 1.25;

/// A solved stage: its place on the path, from 0 to 1, and its solution.
type Stage = (f64, Vec<f64>);

/// Where the start of a solve comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    Caller,
    Coarser,
    /// There is none, and the problem may guess one.
    Rest,
}

impl Continuation {
    /// A path from an `easy` value of the parameter to the `target`. The name appears in messages.
    pub fn new(name: impl Into<String>, easy: f64, target: f64) -> Self {
        Self { name: name.into(), ends: [easy, target], begin: 1.0, first_step: 0.25, extrapolate: true }
    }

    /// Begins at the easy value. By default the target is tried first, and the path is taken only if that fails.
    #[must_use]
    pub fn always(mut self) -> Self {
        self.begin = 0.0;
        self
    }

    /// Sets the first step, as a fraction of the path; the default is a quarter.
    #[must_use]
    pub fn first_step(mut self, fraction: f64) -> Self {
        self.first_step = fraction;
        self
    }

    /// Whether a stage starts from the line through the last two solutions (the default) or from the last one.
    /// The latter suits solutions with kinks.
    #[must_use]
    pub fn extrapolate(mut self, on: bool) -> Self {
        self.extrapolate = on;
        self
    }

    /// The path for a finer mesh, whose start solves a coarser one at the value `reached`.
    pub(super) fn resumed(self, reached: Option<f64>) -> Self {
        let reached = reached.filter(|&reached| reached != self.ends[1]);
        let begin = reached.map_or(1.0, |reached| {
            let [easy, target] = self.ends;
            if easy * target > 0.0 {
                (reached / easy).ln() / (target / easy).ln()
            } else {
                (reached - easy) / (target - easy)
            }
        });
        Self { begin, ..self }
    }

    fn value(&self, place: f64) -> f64 {
        let [easy, target] = self.ends;
        match place {
            1.0 => target,
            _ if easy * target > 0.0 => easy * (target / easy).powf(place),
            _ => easy + place * (target - easy),
        }
    }

    /// Tries the target from the problem's own guess, if it has one. Returns whether that has ended the solve.
    fn leap(
        &self,
        outer: &mut Outer,
        problem: &mut dyn Problem,
        x: &mut [f64],
        observer: &mut dyn Observer,
    ) -> Result<bool> {
        let mut guess = x.to_vec();
        problem.set_parameter(self.ends[1])?;
        problem.guess(&mut guess)?;
        if !problem.norm().layout().any(guess != x)? {
            return Ok(false);
        }
        let choice = format!(
            "the coarser mesh's solution does not reach {} {:.3e}, so this mesh makes its own start",
            self.name, self.ends[1]
        );
        if super::announce(observer, &choice).is_break() {
            return self.give_up(outer, problem, x, None, Outcome::Interrupted, observer).map(|()| true);
        }
        let outcome = solve_stage(outer, problem, &mut guess, [true; 2], observer)?;
        if is_curable(&outcome) {
            return Ok(false);
        }
        vector::copy(x, &guess);
        outer.report.parameter = outcome.is_converged().then_some(self.ends[1]);
        Ok(true)
    }

    /// Follows the path. The problem is left at the target, and `x` at the furthest solution found.
    pub(super) fn run(
        &self,
        outer: &mut Outer,
        problem: &mut dyn Problem,
        x: &mut [f64],
        origin: Origin,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        if !(self.ends.iter().all(|end| end.is_finite()) && self.first_step > 0.0) {
            return Err(Error::input("a continuation needs finite ends and a positive first step"));
        }
        let (start, name) = (x.to_vec(), &self.name);
        let smallest = if outer.is_coarse { SMALLEST_COARSE_STEP } else { SMALLEST_STEP };
        let mut solved: Vec<Stage> = Vec::new();
        let (mut place, mut step) = (if self.ends[0] == self.ends[1] { 1.0 } else { self.begin }, self.first_step);
        // A coarser mesh's solution may be far off, so before any easier stage the problem's own guess gets a try.
        let mut may_leap = origin == Origin::Coarser;
        loop {
            if place < 1.0 && std::mem::take(&mut may_leap) && self.leap(outer, problem, x, observer)? {
                return Ok(());
            }
            let before = outer.report.outer_iterations;
            problem.set_parameter(self.value(place))?;
            if origin == Origin::Rest && solved.is_empty() {
                problem.guess(x)?;
            }
            let gamble = place == 1.0 && solved.is_empty() && self.ends[0] != self.ends[1];
            let outcome = solve_stage(outer, problem, x, [place == 1.0, gamble], observer)?;
            let reached = solved.last().map(|stage| stage.0);
            let reason = match (outcome, reached) {
                (Outcome::Converged, _) if place < 1.0 => {
                    let steps = outer.report.outer_iterations - before;
                    step *= if steps <= QUICK && reached.is_some() { 2.0 } else { 1.0 };
                    solved.drain(..solved.len().saturating_sub(1));
                    solved.push((place, x.to_vec()));
                    format!("solved at {name} {:.3e}", self.value(place))
                }
                (outcome, _) if !is_curable(&outcome) => {
                    // An iterate that solves the target as well as any stage is solved is the furthest there is.
                    if place == 1.0
                        && (solved.is_empty() || outer.reduction() <= STAGE_TOLERANCE || outcome.is_converged())
                    {
                        let counts = outcome.is_converged() || outer.is_coarse && !solved.is_empty();
                        outer.report.parameter = counts.then_some(self.ends[1]);
                        return Ok(());
                    }
                    return self.give_up(outer, problem, x, solved.last(), outcome, observer);
                }
                (outcome, None) if place == 0.0 || self.ends[0] == self.ends[1] => {
                    let outcome = if outcome == Outcome::Unfinished { Outcome::IterationLimit } else { outcome };
                    return self.give_up(outer, problem, x, None, outcome, observer);
                }
                (_, Some(reached)) if place - reached < 2.0 * smallest * reached.max(BEGINNING) => {
                    let outcome = Outcome::ContinuationStalled { name: name.clone(), reached: self.value(reached) };
                    return self.give_up(outer, problem, x, solved.last(), outcome, observer);
                }
                (_, reached) => {
                    step = reached.map_or(step, |reached| 0.5 * (place - reached));
                    format!("no convergence at {name} {:.3e}", self.value(place))
                }
            };
            place = match solved.last() {
                Some((reached, _)) if reached + STRETCH * step >= 1.0 => 1.0,
                Some((reached, _)) => reached + step,
                None if place > 0.5 => 0.5 * place,
                None => 0.0,
            };
            self.predict(&start, &solved, place, x);
            let choice = format!("{reason}; continuing with {:.3e}", self.value(place));
            if super::announce(observer, &choice).is_break() {
                return self.give_up(outer, problem, x, solved.last(), Outcome::Interrupted, observer);
            }
        }
    }

    fn predict(&self, start: &[f64], solved: &[Stage], place: f64, x: &mut [f64]) {
        vector::copy(x, solved.last().map_or(start, |stage| &stage.1));
        if let ([(earlier, old), (later, _)], true) = (solved, self.extrapolate) {
            let factor = (place - later) / (later - earlier);
            vector::zip(x, old, |x, old| *x += factor * (*x - old));
        }
    }

    /// Ends with `outcome`, the solution of the `furthest` stage if there is one, and its residual at the target.
    fn give_up(
        &self,
        outer: &mut Outer,
        problem: &mut dyn Problem,
        x: &mut [f64],
        furthest: Option<&Stage>,
        outcome: Outcome,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        if let Some((place, solution)) = furthest {
            vector::copy(x, solution);
            outer.report.parameter = Some(self.value(*place));
        }
        problem.set_parameter(self.ends[1])?;
        outer.start(problem, x, observer)?;
        if !outer.report.outcome.is_converged() {
            outer.report.outcome = outcome;
        }
        Ok(())
    }
}

/// Whether a smaller step could avoid this outcome. `Unfinished` stands for a stage that was too slow.
fn is_curable(outcome: &Outcome) -> bool {
    use Outcome::*;
    matches!(
        outcome,
        Unfinished
            | LineSearchFailed
            | Stagnated
            | Diverged
            | Cycling
            | FactorizationFailed { .. }
            | ResidualNotFinite { .. }
            | OperatorNotFinite
    )
}

/// Whether the last steps of a stage were all damped, and have not even halved the residual between them.
fn creeps(history: &[Step]) -> bool {
    history.last_chunk::<{ DAMPED_STEPS + 1 }>().is_some_and(|[before, steps @ ..]| {
        steps.iter().all(|step| step.length < 1.0 && step.residual.dual > 0.5 * before.residual.dual)
    })
}

/// Solves at the present value of the parameter, tightly if that is the `last`. A `gamble` is an attempt at the target
/// with no solved stage behind it, and is given up as soon as it looks hopeless.
fn solve_stage(
    outer: &mut Outer,
    problem: &mut dyn Problem,
    x: &mut [f64],
    [last, gamble]: [bool; 2],
    observer: &mut dyn Observer,
) -> Result<Outcome> {
    let options = outer.options.clone();
    outer.inner.can_retreat = gamble;
    outer.options.shortest_step = options.shortest_step.max(STAGE_SHORTEST_STEP);
    if !last {
        outer.options.stop = Stop::dual_reduction(STAGE_TOLERANCE) | Stop::rounding();
    }
    let is_monotone = problem.monotone_work(x, x).is_some();
    let (limit, first) = (
        outer.report.outer_iterations + if is_monotone { MONOTONE_STEPS } else { STAGE_STEPS },
        outer.report.history.len(),
    );
    let mut result = outer.start(problem, x, observer);
    while result.is_ok() && outer.report.outcome == Outcome::Unfinished {
        let hopeless = gamble && !is_monotone && creeps(&outer.report.history[first..]);
        if (hopeless || outer.report.outer_iterations >= limit) && outer.reduction() > STAGE_TOLERANCE {
            break;
        }
        result = outer.step(problem, x, observer);
    }
    (outer.options, outer.inner.can_retreat) = (options, false);
    result.map(|()| outer.report.outcome.clone())
}

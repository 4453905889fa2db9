//! What all methods share in one solve: the stopping test on a recomputed residual, restarts, history and events.
//!
//! A method runs in cycles. It starts from the session's measured residual and reports the norm that its recurrence
//! tracks after each iteration. When that norm suggests that the goal is met, the session recomputes the residual,
//! and then ends the solve, lets the cycle go on, or ends the cycle because the recurrence has drifted from the truth.

use super::{LinearReport, System};
use crate::algebra::{Preconditioner, vector};
use crate::error::Result;
use crate::norm::{Norm, ResidualNorms, total};
use crate::stop::{Event, Iteration, Observer, Outcome};

/// When a linear solve is done.
pub(crate) struct Goal<'a> {
    /// The factor by which a residual misses the goal, given the norm of the iterate.
    pub excess: &'a dyn Fn(&ResidualNorms, f64) -> f64,
    /// Whether `excess` looks at the norm of the iterate.
    pub needs_solution: bool,
    /// The iterations after which a solve ends, as if at its limit, once it [is slow](is_slow).
    pub patience: Option<usize>,
    /// Whether to keep the iterate at which the [tail](Vectors::tail) begins.
    pub keeps_tail: bool,
}

/// A preconditioner has stalled if a digit takes more iterations than this.
const SLOW: f64 = 15.0;

/// The tail of a solve begins where the residual is this many times its goal.
const TAIL: f64 = 3.0;

/// Whether these iterations were too many for this reduction of the residual.
pub(crate) fn is_slow(iterations: usize, reduction: f64) -> bool {
    reduction.log10() >= -(iterations as f64) / SLOW
}

/// The vectors of a session, kept between solves.
#[derive(Default)]
pub(super) struct Vectors {
    /// The last recomputed residual.
    pub residual: Vec<f64>,
    /// H⁻¹ times it.
    pub riesz: Vec<f64>,
    trial: Vec<f64>,
    /// An iterate shortly before the last; and the size of its residual and of the last one, in the method's own norm.
    pub tail: (Vec<f64>, Option<[f64; 2]>),
}

impl Vectors {
    pub fn fit(&mut self, len: usize) {
        self.tail.1 = None;
        [&mut self.residual, &mut self.riesz, &mut self.trial].into_iter().for_each(|work| vector::fit(work, len));
    }
}

/// A method's account of one iteration.
pub(super) struct Tracked {
    /// The residual in the method's own norm.
    pub size: f64,
    /// All norms, if the method's own is the dual norm.
    pub norms: Option<ResidualNorms>,
    /// Whether the method cannot go on without a restart.
    pub last: bool,
    /// Whether the operator looks so near to singular that rounding may have parted `size` from the truth.
    pub doubtful: bool,
}

/// Adds to a copy of `x` the part of the update that a method has not applied to it.
pub(super) type Pending<'a> = &'a mut dyn FnMut(&mut [f64]);

/// A measured residual, with the size that the method tracked at the time.
#[derive(Clone, Default)]
struct Mark {
    tracked: f64,
    norms: ResidualNorms,
}

impl Mark {
    /// Whether `norms` are below this mark's by `factor`, in the dual or the Euclidean norm.
    fn fell(&self, norms: &ResidualNorms, factor: f64) -> bool {
        norms.dual < factor * self.norms.dual || norms.euclidean < factor * self.norms.euclidean
    }
}

pub(super) struct Session<'a> {
    pub system: &'a System<'a>,
    pub norm: &'a Norm,
    pub b: &'a [f64],
    pub x: &'a mut [f64],
    pub vectors: &'a mut Vectors,
    pub report: &'a mut LinearReport,
    pub goal: Goal<'a>,
    pub observer: &'a mut dyn Observer,
    pub max_iterations: usize,
    pub state: State,
}

#[derive(Default)]
pub(super) struct State {
    solution: f64,
    cycle_start: Mark,
    latest: Mark,
    /// The last measurement that confirmed the recurrence.
    confirmed: Mark,
    /// The least reduction that one cycle can be trusted with.
    floor: f64,
    idle_cycles: usize,
}

impl<'a> Session<'a> {
    pub fn preconditioner(&self) -> &'a dyn Preconditioner {
        self.system.preconditioner.as_deref().unwrap_or(self.norm)
    }

    pub fn preconditioned_by_norm(&self) -> bool {
        self.system.preconditioner.is_none() || self.system.norm().is_some_and(|own| own.is(self.norm))
    }

    /// Whether the last cycle left the true residual where it was.
    pub fn is_stuck(&self) -> bool {
        self.state.idle_cycles > 0
    }

    /// Takes the first residual from `known` (that of x = 0), or else computes it.
    pub fn open(&mut self, known: Option<&ResidualNorms>) -> Result<()> {
        let norms = match known {
            Some(norms) => norms.clone(),
            None => {
                let norms = self.measure(&mut |_| ())?;
                self.measure_solution()?;
                vector::copy(self.x, &self.vectors.trial);
                norms
            }
        };
        self.report.history.push(norms.clone());
        self.report.outcome = self.verdict(&norms).unwrap_or_default();
        self.report.residual = norms;
        Ok(())
    }

    /// Writes the residual and P⁻¹ times it, scaled to ⟨v, z⟩ = 1, and returns the scale. If there is none because
    /// P is not positive definite, the solve ends.
    pub fn unit_residual(&mut self, v: &mut [f64], z: &mut [f64]) -> Result<Option<f64>> {
        let dual = self.report.residual.dual;
        vector::zip(v, &self.vectors.residual, |v, r| *v = r / dual);
        if self.preconditioned_by_norm() {
            vector::zip(z, &self.vectors.riesz, |z, riesz| *z = riesz / dual);
            return Ok(Some(dual));
        }
        self.preconditioner().solve(v, z)?;
        let square = self.norm.layout().dot(v, z)?;
        if !square.is_finite() {
            self.report.outcome = Outcome::OperatorNotFinite;
        } else if square <= 0.0 {
            self.report.outcome = Outcome::PreconditionerNotPositiveDefinite;
        } else {
            [v, z].into_iter().for_each(|work| vector::scale(work, 1.0 / square.sqrt()));
            return Ok(Some(dual * square.sqrt()));
        }
        Ok(None)
    }

    /// Begins a cycle whose own norm of the residual is `size`, and which can reduce it by `floor` at best.
    pub fn begin(&mut self, size: f64, floor: f64) {
        let mark = Mark { tracked: size, norms: self.report.residual.clone() };
        (self.state.cycle_start, self.state.latest, self.state.confirmed) = (mark.clone(), mark.clone(), mark);
        self.state.floor = floor;
    }

    /// Records an iteration. Returns whether the cycle goes on; if not, `x` holds its whole update.
    pub fn advance(&mut self, tracked: Tracked, pending: Pending<'_>) -> Result<bool> {
        self.report.iterations += 1;
        let since_latest = tracked.size / self.state.latest.tracked;
        let exact = tracked.norms.is_some();
        let mut norms = tracked
            .norms
            .unwrap_or_else(|| ResidualNorms { extrapolated: true, ..self.state.latest.norms.scaled(since_latest) });
        self.follow_tail(&norms, tracked.size, pending);
        let spent = tracked.last || tracked.size <= self.state.floor * self.state.cycle_start.tracked;
        // The norm of the iterate settles early, so it is enough to renew it as the residual falls.
        let stale = self.goal.needs_solution && since_latest < if self.state.solution == 0.0 { 0.5 } else { 0.01 };
        let due = spent
            || stale
            || tracked.doubtful
            || self.is_out_of_time(&norms)
            || (self.goal.excess)(&norms, self.state.solution) <= 1.0;

        let shown = self.observer.wants_iterates();
        let measured = if due || shown { Some(self.measure(pending)?) } else { None };
        let iteration = Iteration {
            number: self.report.iterations,
            residual: measured.as_ref().filter(|_| shown || !exact).unwrap_or(&norms),
            x: shown.then_some(&self.vectors.trial),
        };
        log::trace!("iteration {}: dual residual {:.3e}", iteration.number, iteration.residual.dual);
        if self.observer.observe(Event::Iteration(iteration)).is_break() {
            self.report.history.push(norms);
            return self.end(Outcome::Interrupted, pending).map(|()| false);
        }
        let Some(measured) = measured.filter(|_| due) else {
            self.report.history.push(norms);
            return Ok(true);
        };
        let singular = tracked.doubtful && measured.dual > 1.5 * norms.dual;
        if !exact {
            norms = measured.clone();
        }
        self.report.history.push(norms);

        self.measure_solution()?;
        let mut drifted = singular || exact && measured.dual > 1.5 * tracked.size;
        let mark = Mark { tracked: tracked.size, norms: measured };
        if tracked.size < 0.1 * self.state.confirmed.tracked {
            drifted |= !self.state.confirmed.fell(&mark.norms, 0.5);
            self.state.confirmed = mark.clone();
        }
        let outcome = self.verdict(&mark.norms);
        if outcome.is_none() && !spent && !drifted {
            // Drift adds up over doubtful steps, so those are all compared with one earlier measurement.
            if !tracked.doubtful || since_latest < 0.5 {
                self.state.latest = mark;
            }
            return Ok(true);
        }
        let outcome = outcome.or_else(|| self.judge_cycle(&mark, drifted, singular));
        self.commit(mark.norms, outcome.unwrap_or_default());
        Ok(false)
    }

    fn follow_tail(&mut self, norms: &ResidualNorms, size: f64, pending: Pending<'_>) {
        match &mut self.vectors.tail {
            (_, Some([_, last])) => *last = size,
            (iterate, sizes) if self.goal.keeps_tail && (self.goal.excess)(norms, self.state.solution) <= TAIL => {
                vector::copy(vector::fitted(iterate, self.x.len()), self.x);
                pending(iterate);
                *sizes = Some([size; 2]);
            }
            _ => {}
        }
    }

    /// Ends the solve with `outcome`, unless the iterate meets the goal after all.
    pub fn end(&mut self, outcome: Outcome, pending: Pending<'_>) -> Result<()> {
        let norms = self.measure(pending)?;
        self.measure_solution()?;
        let outcome = self.verdict(&norms).filter(Outcome::is_converged).unwrap_or(outcome);
        self.commit(norms, outcome);
        Ok(())
    }

    /// Gives up after cycles that leave the true residual where it was.
    fn judge_cycle(&mut self, end: &Mark, drifted: bool, singular: bool) -> Option<Outcome> {
        let start = &self.state.cycle_start;
        let claimed = end.tracked / start.tracked;
        let rounding = drifted || claimed < 0.25;
        let idle = if rounding { !start.fell(&end.norms, 0.7) } else { claimed > 0.9999 };
        self.state.idle_cycles = if idle { self.state.idle_cycles + 1 } else { 0 };
        (self.state.idle_cycles >= 2).then_some(if rounding && !singular {
            Outcome::AccuracyExhausted
        } else {
            Outcome::Stagnated
        })
    }

    fn verdict(&self, norms: &ResidualNorms) -> Option<Outcome> {
        Outcome::of_fault(norms, self.norm.layout())
            .or_else(|| ((self.goal.excess)(norms, self.state.solution) <= 1.0).then_some(Outcome::Converged))
            .or_else(|| (norms.dual == 0.0).then_some(Outcome::AccuracyExhausted))
            .or_else(|| self.is_out_of_time(norms).then_some(Outcome::IterationLimit))
    }

    fn is_out_of_time(&self, norms: &ResidualNorms) -> bool {
        let iterations = self.report.iterations;
        let impatient = self.goal.patience.is_some_and(|patience| iterations >= patience);
        iterations >= self.max_iterations || impatient && is_slow(iterations, norms.dual / self.report.history[0].dual)
    }

    /// Makes the trial iterate the solution, unless its residual has no norm.
    fn commit(&mut self, norms: ResidualNorms, outcome: Outcome) {
        if norms.fault.is_none() {
            vector::copy(self.x, &self.vectors.trial);
            self.report.residual = norms;
        }
        self.report.outcome = outcome;
    }

    /// Forms the trial iterate and recomputes its residual.
    fn measure(&mut self, pending: Pending<'_>) -> Result<ResidualNorms> {
        let Vectors { residual, riesz, trial, .. } = self.vectors;
        vector::copy(trial, self.x);
        pending(trial);
        self.norm.project_solution(trial)?;
        self.system.operator.apply(trial, residual)?;
        vector::zip(residual, self.b, |r, b| *r = b - *r);
        self.report.incompatible = self.norm.project_residual(residual)?;
        self.norm.measure(residual, riesz)
    }

    fn measure_solution(&mut self) -> Result<()> {
        if self.goal.needs_solution {
            self.state.solution = total(&self.norm.block_sizes(&self.vectors.trial)?);
        }
        Ok(())
    }
}

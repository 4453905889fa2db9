//! What follows a step that went badly: another way to go on, or the outcome that ends the solve.

use super::Outer;
use super::record::Record;
use super::rules::Evidence;
use crate::error::Result;
use crate::nonlinear::{Problem, announce};
use crate::stop::{Linearization, Observer, Outcome};

/// The forcing term after a stall. The outer rule usually ends such a solve sooner.
pub(super) const TIGHT: f64 = 1e-12;
/// A correction below this fraction of the iterate answers nothing but rounding errors.
const NOISE_STEP: f64 = 1e-13;
/// The steps in a row whose linear solves may fall short and gain little.
const SHORTFALLS: usize = 3;
/// Steps that nothing guards have diverged once the residual has grown by this factor.
const DIVERGED: f64 = 1e12;

#[derive(Default)]
pub(super) struct Trouble {
    /// The largest dual norm of the start and of the reference state.
    start: f64,
    /// The start, if the solve may return to it.
    origin: Vec<f64>,
    /// The best iterate that it then left, with its dual norm.
    abandoned: Option<(Vec<f64>, f64)>,
    shortfalls: usize,
    /// Whether the next linear solve ignores the forcing term.
    pub tighten: bool,
}

impl Trouble {
    pub fn new(start: f64, origin: Option<&[f64]>) -> Self {
        Self { start, origin: origin.unwrap_or_default().to_vec(), ..Self::default() }
    }
}

impl Outer {
    /// The failure that this step amounts to, unless there is a way on.
    pub(super) fn recover(
        &mut self,
        problem: &dyn Problem,
        x: &mut [f64],
        record: &Record,
        observer: &mut dyn Observer,
    ) -> Result<Option<Outcome>> {
        let (solve, creeps) = (&record.solve, self.course.strategy.creeps(record));
        let guarded = self.course.strategy.for_step(record.plan.linearization).guards();
        // Full steps that were only a venture end nothing by failing.
        let is_lost = !solve.is_usable()
            || solve.fell_short()
            || self.work.current.norms.dual > DIVERGED * self.course.trouble.start;
        if !guarded
            && record.plan.linearization == Linearization::Newton
            && self.course.strategy.has_reserves()
            && is_lost
            && solve.outcome != Outcome::Interrupted
        {
            return self.change_course(problem, x, record, guarded, observer);
        }
        if !solve.is_usable() {
            return Ok(Some(solve.outcome.clone()));
        }
        // A kept preconditioner may be to blame for a failed solve. The next step has a fresh one.
        let excused = solve.fell_short() && solve.kept_preconditioner;
        // The solve may have met its forcing term on one block's rounding noise, and left a smaller block untouched.
        let loose = !solve.fell_short() && solve.factored.is_none() && record.plan.confirming.is_none();
        let may_tighten =
            loose && record.stalled() && record.change.overall < NOISE_STEP && record.plan.forcing > TIGHT;
        if !record.moved() && !may_tighten {
            self.rules.allow_for_spread();
        }
        if self.rules.hold(problem.norm().layout(), &self.work.current.norms, true) {
            return Ok(None);
        }

        let (evidence, trouble) = (self.rules.evidence(), &mut self.course.trouble);
        trouble.shortfalls = if solve.fell_short() && !record.contracted() { trouble.shortfalls + 1 } else { 0 };
        Ok(if evidence == Some(Evidence::Exhausted) {
            Some(Outcome::Unconfirmed)
        } else if self.rules.rounding.in_norm && !excused && matches!(evidence, None | Some(Evidence::Confirmed(_))) {
            Some(Outcome::AccuracyExhausted)
        } else if trouble.shortfalls >= SHORTFALLS {
            Some(Outcome::Stagnated)
        } else if !guarded && self.work.current.norms.dual > DIVERGED * trouble.start {
            Some(Outcome::Diverged)
        } else if may_tighten || loose && !record.moved() && self.rules.confirming().is_some() {
            trouble.tighten = true;
            None
        } else if record.moved() && !creeps || excused {
            None
        } else {
            self.change_course(problem, x, record, guarded, observer)?
        })
    }

    /// After a correction that gave no step, or steps that creep: Picard steps, a surer solve or another globalisation, if any is left.
    fn change_course(
        &mut self,
        problem: &dyn Problem,
        x: &mut [f64],
        record: &Record,
        guarded: bool,
        observer: &mut dyn Observer,
    ) -> Result<Option<Outcome>> {
        let (course, kind) = (&mut self.course, record.plan.linearization);
        if course.switch.retreat(self.options.method, kind, record.before) {
            return Ok(None);
        }
        if kind == Linearization::Newton && course.strategy.has_reserves() && self.inner.may_factor() {
            self.inner.insist_on_factors();
            course.strategy = super::Strategy::new(&self.options);
            return Ok(None);
        }
        // Near a root no other way there would help.
        let is_near = self.rules.rounding.in_norm || self.rules.evidence().is_some_and(|known| known != Evidence::None);
        let next = if kind == Linearization::Newton { course.strategy.fall_back() } else { None };
        if let Some((method, afresh)) = next.filter(|&(_, afresh)| !(afresh && is_near)) {
            if afresh {
                let (dual, origin) = (self.work.current.norms.dual, course.trouble.origin.clone());
                if course.trouble.abandoned.as_ref().is_none_or(|best| dual < best.1) {
                    course.trouble.abandoned = Some((x.to_vec(), dual));
                }
                self.jump(problem, x, &origin)?;
            }
            let from = if afresh { ", from the start again" } else { "" };
            let choice = format!("the steps make no progress, so they now use {method}{from}");
            return Ok(announce(observer, &choice).is_break().then_some(Outcome::Interrupted));
        }
        Ok(Some(match () {
            () if record.solve.fell_short() && !record.solve.is_useful() => Outcome::Stagnated,
            () if problem.is_linear() => Outcome::AccuracyExhausted,
            () if course.visits.cycles > 0 => Outcome::Cycling,
            () if guarded => Outcome::LineSearchFailed,
            () => Outcome::Diverged,
        }))
    }

    fn jump(&mut self, problem: &dyn Problem, x: &mut [f64], to: &[f64]) -> Result<()> {
        x.copy_from_slice(to);
        self.work.current.compute(problem, x)?;
        self.rules.begin(problem, x, &self.work)
    }

    /// At the end of a solve that has failed, returns to the iterate of an earlier attempt if that was better.
    pub(super) fn keep_the_best(&mut self, problem: &dyn Problem, x: &mut [f64]) -> Result<()> {
        let (layout, now) = (problem.norm().layout(), &self.work.current.norms);
        match self.course.trouble.abandoned.take() {
            Some((earlier, dual)) if dual < now.dual && !self.rules.hold(layout, now, true) => {
                self.jump(problem, x, &earlier)
            }
            _ => Ok(()),
        }
    }

    /// Records the active set at `x`. The first cycle starts a cure, and the second is returned as an outcome.
    pub(super) fn watch_active_set(
        &mut self,
        problem: &dyn Problem,
        x: &[f64],
        observer: &mut dyn Observer,
    ) -> Result<Option<Outcome>> {
        if !self.course.visits.watch(problem, x, self.work.current.norms.dual)? {
            return Ok(None);
        }
        if self.course.visits.cycles > 1 {
            return Ok(Some(Outcome::Cycling));
        }
        self.course.strategy.damp();
        let choice = "the active set has come back, so steps are now solved accurately and damped";
        Ok(announce(observer, choice).is_break().then_some(Outcome::Interrupted))
    }
}

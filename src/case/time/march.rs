//! The loop over the steps.

use super::history::{History, STABLE_ORDER};
use super::log::Log;
use super::pacing::Pacing;
use super::stepper::{Failure, Stepped, Stepper};
use crate::Outcome;
use crate::algebra::vector;
use crate::case::outputs::Outputs;
use crate::case::recorder::{Recorder, Records};
use crate::case::strategy;
use crate::form::TimeStep;
use crate::io::case_file::TimeSpec;

/// The length of the two steps that begin a run: at most these shares of the whole run, of a fixed step, and of the
/// time in which a field diffuses across a cell.
const BRIEF: [f64; 3] = [1e-6, 1e-3, 1e-2];
/// No step is shorter than this share of its time, which floating point could hardly tell from none.
const SHORTEST: f64 = 1e-12;
/// A run has at least these steps, so that its results make a curve.
const FEWEST: f64 = 20.0;
/// If the data vary, it has at least these, so that no pulse in them is stepped over.
const FEWEST_DRIVEN: f64 = 100.0;
/// A fixed step takes in a remainder of up to this share of its length.
const SLACK: f64 = 0.01;
/// Beyond this size, the squares in a norm would soon overflow.
const VAST: f64 = 1e100;

/// Why a run has not reached its end.
pub(super) enum Halt {
    Interrupted,
    /// The step to this time has no solution, and no shorter one is to be tried.
    Failed(f64, Failure),
    /// Steps of this length were still too long for their errors.
    BlowUp(f64),
    /// The solution is about to leave the range of floating point.
    Overflow,
}

pub(super) struct March<'a> {
    pub spec: &'a TimeSpec,
    pub stepper: Stepper,
    pub outputs: Outputs,
    pub history: History,
    /// The step that led to the latest state, and how to go on. Both are unknown before the first.
    pub course: Option<(TimeStep, Pacing)>,
    pub log: Log,
    /// How that step was solved.
    pub records: Records,
}

/// The length of the two steps that begin a run.
pub(super) fn brief(spec: &TimeSpec) -> f64 {
    (BRIEF[0] * spec.end).min(BRIEF[1] * spec.step.unwrap_or(f64::INFINITY))
}

impl March<'_> {
    pub fn run(&mut self, recorder: &mut Recorder<'_>) -> Result<(), Halt> {
        while self.history.now() < self.spec.end {
            match (self.course.as_ref().map(|own| own.1), self.spec.step) {
                _ if recorder.interrupted => return Err(Halt::Interrupted),
                _ if vector::magnitude(self.history.latest()) > VAST => return Err(Halt::Overflow),
                (None, _) => {
                    let diffusive = BRIEF[2] * self.stepper.allowance.cell_time(&*self.stepper.model);
                    self.begin(brief(self.spec).min(diffusive), recorder)?
                }
                (Some(_), Some(length)) => self.fixed_step(length, recorder)?,
                (Some(pacing), None) => self.chosen_step(pacing, recorder)?,
            }
        }
        Ok(())
    }

    fn shortest(&self) -> f64 {
        let now = self.history.now();
        SHORTEST * if now > 0.0 { now } else { SHORTEST * brief(self.spec) }
    }

    /// Starts afresh from the latest state, by two steps of this `length` or less.
    ///
    /// The first absorbs any jump, with an impulse in the pressure. The second finds the pressure that belongs to the new state.
    fn begin(&mut self, length: f64, recorder: &mut Recorder<'_>) -> Result<(), Halt> {
        let now = self.history.now();
        let mut length = length.max(2.0 * self.shortest()).min(0.5 * (self.spec.end - now));
        let first_length = length;
        let (first, second) = loop {
            match self.two_steps([now + length, (now + 2.0 * length).min(self.spec.end)], recorder) {
                Ok(both) => break both,
                Err(_) if recorder.interrupted => return Err(Halt::Interrupted),
                Err(failure) if 0.01 * length < self.shortest().max(SHORTEST * first_length) => {
                    return Err(Halt::Failed(now + 2.0 * length, failure));
                }
                Err(_) => length *= 0.01,
            }
        };
        let (is_start, before) = (self.course.is_none(), self.history.now());
        let shown = if is_start { before } else { second.time };
        let earlier = std::mem::replace(&mut self.history, first);
        self.stepper.allowance.forget_survey();
        self.accept(second, Pacing::new(1, length), shown, recorder).inspect_err(|_| self.history = earlier)?;
        if self.spec.step.is_some() {
            self.history.keep(1);
        }
        Ok(())
    }

    /// The history after the first of two Euler steps to these `times`, and the second.
    fn two_steps(&mut self, times: [f64; 2], recorder: &mut Recorder<'_>) -> Result<(History, Stepped), Failure> {
        let before = History::new(self.history.now(), self.history.latest().to_vec());
        let mut start = before.latest().to_vec();
        if self.course.is_none() {
            let model = &self.stepper.model;
            model.reference_state().into_iter().for_each(|own| start.copy_from_slice(&model.equations().values(own)));
        }
        let mut first = self.stepper.solve((&before, 1, times[0]), start.clone(), false, recorder)?.values;
        let fields = self.stepper.model.fields().iter().enumerate();
        let multipliers = fields.filter(|own| !self.stepper.allowance.follows(own.0)).map(|own| own.1.range.clone());
        let multipliers: Vec<_> = multipliers.collect();
        multipliers.iter().for_each(|rows| first[rows.clone()].copy_from_slice(&start[rows.clone()]));
        let mut history = History::new(times[0], first.clone());
        let second = self.stepper.solve((&history, 1, times[1]), first, false, recorder)?;
        multipliers.into_iter().for_each(|rows| history.states[0][rows.clone()].copy_from_slice(&second.values[rows]));
        Ok((history, second))
    }

    /// One step to the next multiple of `length`.
    fn fixed_step(&mut self, length: f64, recorder: &mut Recorder<'_>) -> Result<(), Halt> {
        let (history, stepper) = (&self.history, &mut self.stepper);
        let time = ((history.now() / length + SLACK).floor() + 1.0) * length;
        let time = if time + SLACK * length >= self.spec.end { self.spec.end } else { time };
        let step @ (_, order, _) = (history, history.len().min(STABLE_ORDER), time);
        let stepped = stepper.solve(step, history.polynomial(order, time), false, recorder).or_else(|failure| {
            let may_go_on = !recorder.interrupted && strategy::may_start_afresh(&stepper.case);
            if !may_go_on || matches!(failure, Failure::Refused(_)) {
                return Err(failure);
            }
            let start = stepper.far_start(step, recorder)?;
            stepper.solve(step, start, false, recorder)
        });
        let stepped = stepped.map_err(|failure| halt(time, failure))?;
        self.accept(stepped, Pacing::new(order, length), time, recorder)
    }

    /// One step as long as its error allows.
    fn chosen_step(&mut self, mut pacing: Pacing, recorder: &mut Recorder<'_>) -> Result<(), Halt> {
        let TimeSpec { end, save_every, varies, .. } = *self.spec;
        let (now, longest) =
            (self.history.now(), if varies { save_every.min(end / FEWEST_DRIVEN) } else { end / FEWEST });
        if self.history.len() < 2 {
            return self.begin(brief(self.spec), recorder);
        }
        pacing.order = pacing.order.min(self.history.len() - 1);
        loop {
            let time = pacing.next(now, longest, end);
            let (length, start) = (time - now, self.history.polynomial(pacing.order, time));
            let (ratios, failure) = match self.stepper.solve((&self.history, pacing.order, time), start, true, recorder)
            {
                Ok(stepped) => match &stepped.verdict {
                    Some(verdict) if verdict.is_surprise => ([None; 3], None),
                    Some(verdict) if !verdict.is_acceptable() => (verdict.ratios, None),
                    verdict => {
                        pacing.accept(length, verdict.as_ref().map_or([None; 3], |own| own.ratios));
                        self.accept(stepped, pacing, time, recorder)?;
                        let is_stuck = pacing.length < self.shortest() && time < end;
                        return if is_stuck { Err(Halt::BlowUp(length)) } else { Ok(()) };
                    }
                },
                Err(_) if recorder.interrupted => return Err(Halt::Interrupted),
                Err(failure) => ([None; 3], Some(failure)),
            };
            self.log.refused += 1;
            pacing.refuse(length, ratios);
            if pacing.length < self.shortest() {
                return Err(failure.map_or(Halt::BlowUp(length), |failure| Halt::Failed(time, failure)));
            }
            if pacing.is_sudden(length) {
                return self.begin(length, recorder);
            }
        }
    }

    /// Makes the step that was solved last the latest state. The output has it under the time `shown`.
    fn accept(
        &mut self,
        stepped: Stepped,
        pacing: Pacing,
        shown: f64,
        recorder: &mut Recorder<'_>,
    ) -> Result<(), Halt> {
        let Self { spec, stepper, outputs, history, log, .. } = self;
        let recorded = log.record((stepper, outputs), (&stepped, shown), spec.end, recorder);
        recorded.map_err(|error| Halt::Failed(stepped.time, error.into()))?;
        stepped.verdict.iter().for_each(|verdict| stepper.allowance.accept(stepped.time - history.now(), verdict));
        history.push(stepped.time, stepped.values);
        log.show_frames((stepper, history), (spec.save_every, stepped.order), (shown, shown >= spec.end), recorder);
        (self.course, self.records) = (Some((stepped.step, pacing)), std::mem::take(&mut recorder.records));
        Ok(())
    }
}

fn halt(time: f64, failure: Failure) -> Halt {
    if matches!(failure, Failure::Unsolved(Outcome::Interrupted)) {
        Halt::Interrupted
    } else {
        Halt::Failed(time, failure)
    }
}

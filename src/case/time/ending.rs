//! From the end of a run to its report.

use super::march::{Halt, March};
use super::stepper::Failure;
use super::{TimeReport, checkpoint};
use crate::case::recorder::Recorder;
use crate::case::{Computed, Solved, attempt, coarseness, error_bars};
use crate::models::Model;
use crate::{NonlinearReport, Outcome, Result};

/// Fixed steps get a warning if their errors add up to this share of the fields' path.
const TOO_LONG: f64 = 0.05;

/// The latest state of a run that has `ended` so.
pub(super) fn solved(mut march: March<'_>, ended: Result<(), Halt>, recorder: &mut Recorder<'_>) -> Result<Solved> {
    let now = if march.course.is_some() { march.history.now() } else { 0.0 };
    if let Some((step, _)) = &march.course {
        march.stepper.pose(now, step.clone())?;
    }
    if ended.as_ref().is_err_and(|halt| !matches!(halt, Halt::Interrupted)) {
        let at = (march.log.results.times().last().copied().unwrap_or(now), true);
        march.log.show_frames((&march.stepper, &march.history), (march.spec.save_every, 0), at, recorder);
    }
    let extras = checkpoint::extras(&mut march);
    let March { spec, stepper, history, log, records, outputs, .. } = march;
    let (case, model, equations) = (&stepper.case, &*stepper.model as &dyn Model, stepper.model.equations());
    let mut x = history.latest().to_vec();
    equations.to_unknowns(&mut x);

    let mut residual = vec![0.0; x.len()];
    model.residual(&x, &mut residual)?;
    let ([outer_iterations, inner_iterations], errors) = (stepper.iterations, model.estimate(&x));
    let residual = model.norm().of_residual(&residual)?;
    let result = NonlinearReport { outer_iterations, inner_iterations, residual, ..NonlinearReport::default() };
    recorder.records = records;
    let mut report = attempt::report(case, model, (&result, &errors), recorder)?;
    report.converged = ended.is_ok();
    (report.outcome, report.reason) = explained(ended, now, &largest(model, history.latest()), spec.step.is_some());
    if report.converged && !stepper.allowance.has_faded(history.latest()) {
        coarseness::judge(model, &x, &errors, &mut report);
    }
    let estimated_relative_error = stepper.allowance.relative_error();
    if let Some(error) = estimated_relative_error.filter(|&own| own > TOO_LONG && spec.step.is_some()) {
        report.warnings.push(format!(
            "the steps are too long for this solution: their errors add up to {:.0}% of its changes; shorten time.step, or leave \
             it out",
            100.0 * error
        ));
    }
    error_bars::add_values(case, &outputs.functionals_of(case, equations)?, (equations, &x), &mut report);
    for (name, result) in &mut report.results.0 {
        add_extremes(result, log.results.times(), log.results.get(name).unwrap_or_default());
    }
    let (steps, end) = (log.steps(), spec.end);
    let (results, work, frames, refused_steps) = (log.results, log.work, log.frames, log.refused);
    report.time =
        Some(TimeReport { reached: now, end, steps, refused_steps, estimated_relative_error, results, work, frames });
    report.seconds = recorder.seconds();
    let outputs = outputs.with_exact(&case.at(now)?, model)?;
    let mut solved = Solved::new(case, model, (&outputs, &errors), x, report)?;
    solved.extras = extras;
    Ok(solved)
}

fn add_extremes(result: &mut Computed, times: &[f64], values: &[f64]) {
    let known = values.iter().copied().zip(times.iter().copied()).filter(|own| !own.0.is_nan());
    (result.max, result.max_at) = known.clone().reduce(|best, own| if own.0 > best.0 { own } else { best }).unzip();
    (result.min, result.min_at) = known.reduce(|best, own| if own.0 < best.0 { own } else { best }).unzip();
}

/// The largest magnitude of each field, in words.
fn largest(model: &dyn Model, values: &[f64]) -> String {
    let of_field = model.fields().iter().map(|field| {
        format!(
            "`{}` up to {:.2e}",
            field.name,
            values[field.range.clone()].iter().fold(0.0, |most, own| own.abs().max(most))
        )
    });
    of_field.collect::<Vec<_>>().join(", ")
}

/// The name of the outcome, and the reason.
fn explained(ended: Result<(), Halt>, now: f64, largest: &str, is_fixed: bool) -> (&'static str, String) {
    let [now, kept] = [time(now), "The output is that of the run so far".to_owned()];
    match ended {
        Ok(()) => (
            Outcome::Converged.name(),
            format!("the run has reached t = {now}, and each step has met its stopping rule"),
        ),
        Err(Halt::Interrupted) => {
            (Outcome::Interrupted.name(), format!("the run was interrupted at t = {now}; it can be resumed from there"))
        }
        Err(Halt::BlowUp(length)) => (
            "blow_up",
            format!(
                "the solution blows up at t = {now}, or its data are singular there: it changes ever faster, until \
                 steps of {length:.1e} are too long, with {largest}. {kept}"
            ),
        ),
        Err(Halt::Overflow) => (
            "blow_up",
            format!("the solution blows up: it grows without bound, and at t = {now} has {largest}. {kept}"),
        ),
        Err(Halt::Failed(to, Failure::Refused(error))) => {
            ("step_failed", format!("the run stops at t = {now}, since at t = {}: {error}. {kept}", time(to)))
        }
        Err(Halt::Failed(to, Failure::Unsolved(outcome))) => {
            let advice = if is_fixed {
                "The solution may blow up, or need a shorter time.step"
            } else {
                "The solution may blow up"
            };
            let step = format!("the step to t = {} has no solution", time(to));
            ("step_failed", format!("the run stops at t = {now}, with {largest}; {step}: {outcome}. {advice}. {kept}"))
        }
    }
}

/// A time to seven digits.
fn time(value: f64) -> String {
    let rounded: f64 = format!("{value:.6e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded) { rounded.to_string() } else { format!("{rounded:e}") }
}

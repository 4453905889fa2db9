//! One solve of a case on one mesh, and its report.

use std::rc::Rc;

use super::adaptation::{self, Need};
use super::error_bars::{self, Bars};
use super::file::CaseFile;
use super::level::Level;
use super::outputs::Outputs;
use super::recorder::Recorder;
use super::solved::Solved;
use super::start::{self, Start};
use super::{CoarseWork, Estimate, Named, Refinement, Report, accuracy, coarseness, gradient, meshes, strategy, units};
use crate::mesh::repair::Findings;
use crate::models::{FieldError, Model};
use crate::norm::total;
use crate::{ErrorEstimates, NonlinearReport, Outcome, Problem, Result};

pub(super) fn attempt(
    mut case: CaseFile,
    start: Option<&Start<'_>>,
    recorder: &mut Recorder<'_>,
) -> Result<(Solved, NonlinearReport)> {
    if start.is_some() {
        case.settings.nonlinear.coarse_start = Some(false);
    }
    let case = Rc::new(case);
    let (mut level, outputs) = prepare(&case, recorder)?;
    let mut x = vec![0.0; level.norm().layout().unknowns()];
    match start {
        Some(start) => start.write(&*level.model, &mut x)?,
        None => {
            level.model.reference_state().into_iter().for_each(|rest| x.copy_from_slice(rest));
            level.model.equations().constraints.impose(&mut x);
        }
    }
    let mut solver = strategy::solver(&case, &*level.model, start.is_some()).resuming(start.and_then(Start::balance));
    let result = solver.solve_in_place(&mut level, &mut x, recorder)?;
    // The outputs belong to the value at which the iterate is a solution.
    if let Some(value) = result.parameter.filter(|_| !result.outcome.is_converged()) {
        level.model.set_parameter(value)?;
    }

    let (results, mut bars) = (outputs.functionals(level.model.equations())?, None);
    let (is_solved, has_gradient) = (result.outcome.is_converged(), !case.output.gradient.is_empty());
    if is_solved && has_gradient && case.is_balanced() {
        let reduction = gradient::SOLUTION * level.norm().of_solution(&x)? / result.residual.dual;
        if reduction < 1.0 {
            solver.improve(&mut level, &mut x, reduction, recorder)?;
        }
    }
    if is_solved && case.output.has_error_bars() {
        let result = solver.report();
        let errors = level.errors(&x, result.estimates.is_some());
        let values = results.iter().map(|own| own.at(level.model.equations(), &x, None));
        let is_settled = result.outer_iterations == 0 && start.is_some_and(|start| start.was_settled_for(values));
        let found = bars.insert(Bars::new(&case, &mut *level.model, (&x, &errors), recorder));
        if case.is_balanced() && !is_settled && !has_gradient {
            accuracy::settle((&case, &outputs, &results), found.richer(), (&mut solver, &mut level), &mut x, recorder)?;
        }
    }
    let mut result = solver.report().clone();
    if is_solved && (bars.is_some() || has_gradient) && recorder.interrupted {
        (result.outcome, result.parameter, bars) = (Outcome::Interrupted, None, None);
    }
    if !case.description.habits.trusts_norm {
        level.model.equations().level(level.norm(), &mut x, None);
    }

    level.model.enforce_bounds(&mut x);
    let errors = level.errors(&x, result.estimates.is_some());
    let mut report = report(&case, &*level.model, (&result, &errors), recorder)?;
    if report.converged {
        coarseness::judge(&*level.model, &x, &errors, &mut report);
    }
    error_bars::add_values(&case, &results, (level.model.equations(), &x), &mut report);
    let need = bars.and_then(|bars| bars.report(&case, &results, (&mut *level.model, &x), &mut report));
    let worst = report.estimated_relative_errors.iter().map(|own| own.1).fold(0.0, f64::max);
    let unmet = case.mesh.tolerance.filter(|&tolerance| worst > tolerance);
    if report.converged && has_gradient && need.is_none() && unmet.is_none() {
        gradient::report((&case, &results), (&mut *level.model, &x), recorder, &mut report);
    }
    report.seconds = recorder.seconds();
    if adaptation::is_asked_for(&case) {
        let Report { unknowns, seconds, results, estimated_relative_errors, .. } = &report;
        let own = Refinement {
            unknowns: *unknowns,
            seconds: *seconds,
            results: results.clone(),
            estimated_relative_errors: estimated_relative_errors.clone(),
        };
        report.adaptation = case.refined.iter().flat_map(|own| &own.earlier).cloned().chain([own]).collect();
    }
    let mut solved = Solved::new(&case, &*level.model, (&outputs, &errors), x, report)?;
    let of_fields = unmet.map(|tolerance| Need::of_fields(solved.form(), &solved.indicators(), worst / tolerance));
    solved.need = need.into_iter().chain(of_fields).reduce(Need::and);
    solved.extras = start::extras(&result, &solved.report.results);
    Ok((solved, result))
}

/// The requested mesh's model comes first, so that a fault in the case shows before any solving.
fn prepare(case: &Rc<CaseFile>, recorder: &mut Recorder<'_>) -> Result<(Level, Outputs)> {
    gradient::check(case)?;
    let meshes::Meshes { levels, findings } = meshes::build(case, strategy::starts_coarse(case))?;
    let explained = |fault| meshes::explained(fault, &findings);
    let mut level = Level::new(case.clone(), levels).map_err(explained)?;
    if case.output.has_error_bars() {
        level.power = 0.0;
    }
    let outputs = Outputs::new(case, &*level.model).map_err(explained)?;
    if !strategy::starts_coarse(case) {
        recorder.begin_mesh(level.norm().layout(), true);
    }
    announce(case, &findings, &outputs, recorder);
    Ok((level, outputs))
}

/// Tells how the case and its mesh are treated, unless an earlier attempt has.
pub(super) fn announce(case: &CaseFile, findings: &Findings, outputs: &Outputs, recorder: &mut Recorder<'_>) {
    let notes = findings.notes.iter().chain(&outputs.notes).map(String::as_str);
    for remark in strategy::remarks(case).collect::<Vec<_>>().into_iter().chain(notes) {
        if !recorder.notes.iter().any(|note| note == remark) {
            recorder.note(remark);
        }
    }
    findings.warnings.iter().for_each(|warning| recorder.warn(warning));
}

/// What the solve itself has to tell.
pub(super) fn report(
    case: &CaseFile,
    model: &dyn Model,
    (result, errors): (&NonlinearReport, &[FieldError]),
    recorder: &mut Recorder<'_>,
) -> Result<Report> {
    let work = |mesh: &NonlinearReport| CoarseWork {
        unknowns: mesh.unknowns,
        outer_iterations: mesh.outer_iterations,
        inner_iterations: mesh.inner_iterations,
    };
    let furthest = model.parameter().zip(result.parameter).filter(|_| !result.outcome.is_converged());
    Ok(Report {
        converged: result.outcome.is_converged(),
        outcome: result.outcome.name(),
        reason: reason(result, model, strategy::continues(case)),
        unknowns: model.norm().layout().unknowns(),
        outer_iterations: result.outer_iterations,
        inner_iterations: result.inner_iterations,
        residual: recorder.residual(&result.residual),
        estimate: result.estimates.as_ref().map(|estimates| estimate(estimates, errors, result.estimate_seconds)),
        units: units::of(&case.description, model.norm().layout(), model.mesh())?,
        furthest_converged: Named(furthest.map(|(parameter, value)| (parameter.name, value)).into_iter().collect()),
        coarser_meshes: result.coarser.iter().map(work).collect(),
        notes: recorder.notes.clone(),
        warnings: recorder.warnings.clone(),
        history: std::mem::take(&mut recorder.records.history),
        trace: std::mem::take(&mut recorder.records.trace),
        ..Report::default()
    })
}

/// How the solve ended, with the model's advice if its nonlinearity was to blame.
fn reason(result: &NonlinearReport, model: &dyn Model, continued: bool) -> String {
    let outcome = &result.outcome;
    match (model.parameter(), outcome, result.parameter) {
        (Some(parameter), Outcome::ContinuationStalled { .. } | Outcome::LineSearchFailed | Outcome::Diverged, _) => {
            let aid =
                if continued { "" } else { " With nonlinear.continuation = true, easier problems are solved first." };
            format!("{outcome}. {}{aid}", parameter.advice)
        }
        (Some(parameter), _, Some(reached)) if !outcome.is_converged() => {
            let advice = if *outcome == Outcome::IterationLimit { parameter.advice } else { "" };
            let name = parameter.name;
            format!("{outcome}. Continuation had got as far as {name} {reached:.4e}, and the output is that solution. {advice}")
                .trim_end()
                .to_owned()
        }
        _ => outcome.to_string(),
    }
}

fn estimate(estimates: &ErrorEstimates, fields: &[FieldError], seconds: f64) -> Estimate {
    let named = |value: &dyn Fn(usize) -> f64| {
        Named(fields.iter().enumerate().map(|(i, field)| (field.name.clone(), value(i))).collect())
    };
    Estimate {
        discretisation: total(&fields.iter().map(FieldError::in_norm).collect::<Vec<_>>()),
        algebraic: total(&estimates.algebraic),
        discretisation_by_field: named(&|i| fields[i].error.total),
        algebraic_by_field: named(&|i| estimates.algebraic[i] / fields[i].scale),
        seconds,
    }
}

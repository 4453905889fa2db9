//! Solving a case.

use std::ops::ControlFlow;
use std::path::Path;
use std::rc::Rc;

use super::adaptation::{self, Need};
use super::fallback::{self, Fallback};
use super::file::CaseFile;
use super::level::Level;
use super::outputs::Outputs;
use super::recorder::{Listener, Recorder};
use super::solved::Solved;
use super::start::Start;
use super::{
    Case, CoarseWork, Estimate, Named, Progress, Refinement, Report, coarseness, error_bars, meshes, strategy,
};
use crate::io::case_file::ResultSpec;
use crate::io::saved::{self, Saved};
use crate::models::{FieldError, Model};
use crate::norm::total;
use crate::{Error, ErrorEstimates, NonlinearReport, Outcome, Problem, Result};

/// The outcome of solves that converged, but not to the tolerance on the error.
const UNMET: &str = "tolerance_not_met";

impl Case {
    /// Solves the case. A solve that does not converge is no error: see [`Report::converged`].
    pub fn solve(&self) -> Result<Solved> {
        self.solve_with(&mut |_| ControlFlow::Continue(()))
    }

    /// Like [`Case::solve`], and tells `progress` of each step. If it breaks, the solve ends with its latest iterate.
    pub fn solve_with(&self, progress: &mut dyn FnMut(Progress<'_>) -> ControlFlow<()>) -> Result<Solved> {
        Self::run(self.file()?, Recorder::new(progress))
    }

    /// Like [`Case::solve_with`], but starts from the solution of a similar case, which must have the same fields.
    ///
    /// If the meshes differ, the solution is interpolated. No coarser mesh is solved, and continuation is used only if
    /// the direct attempt fails. If that fails too, the solve may start again from rest.
    /// Relative rules still compare with the state at rest, so a good start saves steps.
    pub fn solve_from(
        &self,
        start: &Solved,
        progress: &mut dyn FnMut(Progress<'_>) -> ControlFlow<()>,
    ) -> Result<Solved> {
        self.solve_starting(&start.as_start(), progress)
    }

    /// Like [`Case::solve_from`], with a solution that [`Solved::save`] wrote to a file.
    pub fn resume(
        &self,
        file: impl AsRef<Path>,
        progress: &mut dyn FnMut(Progress<'_>) -> ControlFlow<()>,
    ) -> Result<Solved> {
        let Saved { mesh, fields, x, extras } = saved::read(file.as_ref())?;
        self.solve_starting(&Start { mesh: &mesh, fields, x: &x, extras: &extras }, progress)
    }

    fn solve_starting(&self, start: &Start<'_>, progress: Listener<'_>) -> Result<Solved> {
        Self::run_from(self.file()?, Some(start), Recorder::new(progress))
    }

    /// The discrete equations, for a solver that you set up or drive yourself. Start from their
    /// [reference state](Problem::reference_state), which holds the boundary values. In a flow whose force is nearly
    /// uniform, the unknown pressure leaves out the hydrostatic one.
    pub fn problem(&self) -> Result<Box<dyn Problem>> {
        let case = Rc::new(self.file()?);
        strategy::check(&case)?;
        Ok(Box::new(Level::new(case.clone(), meshes::build(&case, strategy::starts_coarse(&case))?.levels)?))
    }

    pub(super) fn run(case: CaseFile, recorder: Recorder<'_>) -> Result<Solved> {
        Self::run_from(case, None, recorder)
    }

    /// Solves on the case's mesh, and on finer ones until the tolerances are met.
    fn run_from(mut case: CaseFile, start: Option<&Start<'_>>, mut recorder: Recorder<'_>) -> Result<Solved> {
        strategy::check(&case)?;
        let mut solved = Self::on_one_mesh(&case, start, &mut recorder)?;
        let (outcome, obstacle) = loop {
            let (Some(need), report) = (solved.need.take(), &solved.report) else {
                let is_judged = |own: &ResultSpec| {
                    own.tolerance.is_none()
                        || solved.report.results.get(&own.name).is_some_and(|own| own.error.is_some())
                };
                if !solved.report.converged || case.output.results.iter().all(is_judged) {
                    return Ok(solved);
                }
                break (UNMET, "a result has no error bar".to_owned());
            };
            case.refined = match adaptation::next(&case, solved.form(), &need, report) {
                Ok(refined) => Some(refined),
                Err(obstacle) => break (UNMET, obstacle),
            };
            let results: Vec<String> = report.results.iter().map(|(name, own)| format!("{name} is {own}")).collect();
            let found =
                if results.is_empty() { "the fields miss their tolerance".to_owned() } else { results.join(", ") };
            recorder.note(&format!("with {} unknowns {found}, so the mesh is refined", report.unknowns));
            match Self::on_one_mesh(&case, Some(&solved.as_start()), &mut recorder) {
                Ok(finer) if finer.report.converged => solved = finer,
                Ok(finer) => break (finer.report.outcome, format!("on a finer mesh, {}", finer.report.reason)),
                Err(Error::OutOfMemory(cause) | Error::Factorization(cause)) => break (UNMET, cause),
                Err(error) => return Err(error),
            }
        };
        let report = &mut solved.report;
        (report.converged, report.outcome, report.seconds) = (false, outcome, recorder.seconds());
        report.reason =
            format!("the tolerance is not met, and the output is that of the finest mesh that was solved: {obstacle}");
        Ok(solved)
    }

    fn on_one_mesh(case: &CaseFile, start: Option<&Start<'_>>, recorder: &mut Recorder<'_>) -> Result<Solved> {
        let (mut solved, result) = Self::attempt(case.clone(), start, recorder)?;
        for Fallback { case, warm, note } in fallback::after(&result, &solved, case, start.is_some()) {
            recorder.note(&note);
            match Self::attempt(case, start.filter(|_| warm), recorder) {
                Err(Error::OutOfMemory(cause) | Error::Factorization(cause)) => {
                    solved.note(format!("{note}; but {cause}"), recorder.seconds())
                }
                Err(error) => return Err(error),
                Ok((next, own)) if matches!(own.outcome, Outcome::Converged | Outcome::Interrupted) => return Ok(next),
                // The solution at an easier parameter is worth more than the iterate of another failure.
                Ok((_, own)) if result.parameter.is_some() => {
                    let note = format!("{note}; but that failed too, after {} iterations", own.inner_iterations);
                    solved.note(note, recorder.seconds());
                }
                Ok((next, _)) => solved = next,
            }
        }
        Ok(solved)
    }

    fn attempt(
        mut case: CaseFile,
        start: Option<&Start<'_>>,
        recorder: &mut Recorder<'_>,
    ) -> Result<(Solved, NonlinearReport)> {
        if start.is_some() {
            case.settings.nonlinear.coarse_start = Some(false);
        }
        let case = Rc::new(case);
        // The requested mesh's model comes first, so that a fault in the case shows before any solving.
        let meshes::Meshes { levels, findings } = meshes::build(&case, strategy::starts_coarse(&case))?;
        let explained = |fault| meshes::explained(fault, &findings);
        let mut level = Level::new(case.clone(), levels).map_err(explained)?;
        let outputs = Outputs::new(&case, &*level.model).map_err(explained)?;
        if !strategy::starts_coarse(&case) {
            recorder.begin_mesh(level.norm().layout(), true);
        }
        let notes = findings.notes.iter().chain(&outputs.notes).map(String::as_str);
        for remark in strategy::remarks(&case).collect::<Vec<_>>().into_iter().chain(notes) {
            if !recorder.notes.iter().any(|note| note == remark) {
                recorder.note(remark);
            }
        }
        findings.warnings.iter().for_each(|warning| recorder.warn(warning));

        let mut x = vec![0.0; level.norm().layout().unknowns()];
        match start {
            Some(start) => start.write(&*level.model, &mut x)?,
            None => {
                level.model.reference_state().into_iter().for_each(|rest| x.copy_from_slice(rest));
                level.model.equations().constraints.impose(&mut x);
            }
        }
        let mut solver =
            strategy::solver(&case, &*level.model, start.is_some()).resuming(start.and_then(Start::balance));
        let result = solver.solve_in_place(&mut level, &mut x, recorder)?;
        let work = |mesh: &NonlinearReport| CoarseWork {
            unknowns: mesh.unknowns,
            outer_iterations: mesh.outer_iterations,
            inner_iterations: mesh.inner_iterations,
        };
        let parameter = level.model.parameter().zip(result.parameter).filter(|_| !result.outcome.is_converged());
        // The outputs belong to the value at which the iterate is a solution.
        if let Some((_, value)) = parameter {
            level.model.set_parameter(value)?;
        }
        if !case.description.habits.trusts_norm {
            level.model.equations().level(level.norm(), &mut x, None);
        }
        let mut report = Report {
            converged: result.outcome.is_converged(),
            outcome: result.outcome.name(),
            reason: reason(result, &*level.model, strategy::continues(&case)),
            unknowns: x.len(),
            outer_iterations: result.outer_iterations,
            inner_iterations: result.inner_iterations,
            seconds: recorder.seconds(),
            residual: recorder.residual(&result.residual),
            estimate: result
                .estimates
                .as_ref()
                .map(|estimates| estimate(estimates, &level.estimate.borrow(), result.estimate_seconds)),
            units: super::units::of(&case.description, level.norm().layout(), level.model.mesh())?,
            furthest_converged: Named(
                parameter.map(|(parameter, value)| (parameter.name, value)).into_iter().collect(),
            ),
            coarser_meshes: result.coarser.iter().map(work).collect(),
            notes: recorder.notes.clone(),
            warnings: recorder.warnings.clone(),
            history: std::mem::take(&mut recorder.history),
            trace: std::mem::take(&mut recorder.trace),
            ..Report::default()
        };
        let known = Some(level.estimate.take()).filter(|errors| !errors.is_empty() && result.estimates.is_some());
        let errors = known.unwrap_or_else(|| level.model.estimate(&x));
        if report.converged {
            coarseness::judge(&*level.model, &x, &errors, &mut report);
        }
        let before = recorder.seconds();
        let need = error_bars::report((&case, &outputs.results), &mut level.model, (&x, &errors), &mut report)?;
        if report.results.iter().any(|own| own.1.error.is_some()) {
            (report.seconds, report.error_bar_seconds) = (recorder.seconds(), Some(recorder.seconds() - before));
        }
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
        let worst = report.estimated_relative_errors.iter().map(|own| own.1).fold(0.0, f64::max);
        let mut solved = Solved::new(&case, &*level.model, (&outputs, &errors), x, report)?;
        let unmet = case.mesh.tolerance.filter(|&tolerance| worst > tolerance);
        let of_fields = unmet.map(|tolerance| Need::of_fields(solved.form(), &solved.indicators(), worst / tolerance));
        solved.need = need.into_iter().chain(of_fields).reduce(Need::and);
        solved.extras = super::start::extras(result);
        Ok((solved, result.clone()))
    }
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

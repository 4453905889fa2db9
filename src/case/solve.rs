//! Solving a case.

use std::ops::ControlFlow;
use std::path::Path;
use std::rc::Rc;

use super::attempt::attempt;
use super::fallback::{self, Fallback};
use super::file::CaseFile;
use super::level::Level;
use super::recorder::{Listener, Recorder};
use super::solved::Solved;
use super::start::Start;
use super::{Case, Progress, adaptation, meshes, strategy, time};
use crate::io::case_file::ResultSpec;
use crate::io::saved::{self, Saved};
use crate::{Error, Outcome, Problem, Result};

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
    ///
    /// A case with `[time]` goes on from where an earlier run in time has ended. A steady solution is its state at time zero.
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
        if case.time.is_some() {
            return Err(case
                .place
                .error("a case with [time] is many systems of equations, and not one; solve it instead"));
        }
        Ok(Box::new(Level::new(case.clone(), meshes::build(&case, strategy::starts_coarse(&case))?.levels)?))
    }

    pub(super) fn run(case: CaseFile, recorder: Recorder<'_>) -> Result<Solved> {
        Self::run_from(case, None, recorder)
    }

    /// Solves on the case's mesh, and on finer ones until the tolerances are met.
    fn run_from(mut case: CaseFile, start: Option<&Start<'_>>, mut recorder: Recorder<'_>) -> Result<Solved> {
        strategy::check(&case)?;
        if let Some(spec) = &case.time {
            return time::run((&case, spec), start, &mut recorder);
        }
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
        let is_zero = |own: &&ResultSpec| {
            let found = report.results.get(&own.name).filter(|_| own.tolerance.is_some());
            found.is_some_and(|found| found.error.is_some_and(|error| 2.0 * error >= found.value.abs()))
        };
        for ResultSpec { name, .. } in Vec::from_iter(case.output.results.iter().filter(is_zero)) {
            report.warnings.push(format!("`{name}` may be zero, and could then meet no relative tolerance"));
        }
        (report.converged, report.outcome, report.seconds) = (false, outcome, recorder.seconds());
        report.reason =
            format!("the tolerance is not met, and the output is that of the finest mesh that was solved: {obstacle}");
        Ok(solved)
    }

    fn on_one_mesh(case: &CaseFile, start: Option<&Start<'_>>, recorder: &mut Recorder<'_>) -> Result<Solved> {
        let (mut solved, result) = attempt(case.clone(), start, recorder)?;
        for Fallback { case, warm, note } in fallback::after(&result, &solved, case, start.is_some()) {
            recorder.note(&note);
            match attempt(case, start.filter(|_| warm), recorder) {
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
}

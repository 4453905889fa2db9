//! One case under several stopping rules.

mod gauge;
mod plot;
mod rules;

use std::cell::Cell;
use std::fmt;
use std::ops::ControlFlow;

use serde::Serialize;

use super::recorder::Recorder;
use super::{Case, Progress, Report, strategy};
use crate::case::file::CaseFile;
use crate::io::case_file::settings::StopRule;
use crate::{Error, Result};
use gauge::Gauge;
pub use rules::NamedRule;

/// The work and the errors of one case under several stopping rules. It serialises to the program's JSON.
#[derive(Serialize)]
pub struct Comparison {
    /// Whether every run converged, and the tight solve too if there was one.
    pub converged: bool,
    /// Present if an interruption kept the comparison from converging.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// What the runs' errors are measured against.
    pub reference: Reference,
    /// Why errors or runs are missing.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
    /// One run for each rule, in their order.
    pub runs: Vec<Run>,
    #[serde(skip)]
    case: CaseFile,
    #[serde(skip)]
    gauge: Gauge,
}

/// What errors are measured against.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub enum Reference {
    /// The case's `[exact]` solution. The errors include the discretisation error.
    #[serde(rename = "exact")]
    Exact,
    /// A solve on the same mesh down to rounding. The errors are the algebraic ones only.
    #[serde(rename = "tight solve")]
    TightSolve,
    /// A run on the same mesh with shorter steps in time. The errors are those of the steps and the algebraic ones, at the end.
    #[serde(rename = "shorter steps")]
    ShorterSteps,
}

/// The solve under one rule.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Run {
    /// The rule's name, as in `stop.rule`.
    pub rule: &'static str,
    /// The rule's tolerance.
    pub tolerance: f64,
    /// How the solve went. Its errors are against [`Comparison::reference`].
    #[serde(flatten)]
    pub report: Report,
    #[serde(skip)]
    kind: StopRule,
}

impl Case {
    /// Solves the case once for each rule, with all its other settings, and measures each result's errors.
    ///
    /// A rule that repeats an earlier one with the same tolerance is skipped. If `progress` breaks, the current run
    /// ends with its latest iterate and no other begins.
    ///
    /// ```
    /// use dualstop::case::{Case, NamedRule};
    ///
    /// let mut case = Case::load("vortex")?;
    /// case.set("mesh.cells", "8")?;
    /// let comparison = case.compare(&NamedRule::defaults(), &mut |_| std::ops::ControlFlow::Continue(()))?;
    /// let [classic, dual] = [0, 1].map(|run| &comparison.runs[run].report);
    /// assert!(dual.inner_iterations < classic.inner_iterations);
    /// # Ok::<(), dualstop::Error>(())
    /// ```
    pub fn compare(
        &self,
        rules: &[NamedRule],
        progress: &mut dyn FnMut(Progress<'_>) -> ControlFlow<()>,
    ) -> Result<Comparison> {
        if rules.is_empty() {
            return Err(Error::input("there is no rule to compare; begin with NamedRule::defaults()"));
        }
        // All rules work on the same mesh.
        let mut case = self.file()?;
        case.mesh.tolerance = None;
        case.output.results.iter_mut().for_each(|result| result.tolerance = None);
        strategy::check(&case)?;
        let interrupted = Cell::new(false);
        let mut progress = |event: Progress<'_>| {
            interrupted.set(progress(event).is_break() || interrupted.get());
            if interrupted.get() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };

        let (mut gauge, mut notes, mut runs) = (Gauge::new(&case)?, Vec::new(), Vec::<Run>::new());
        let reference = match (case.exact.is_empty(), &case.time) {
            (false, _) => Reference::Exact,
            (true, None) => Reference::TightSolve,
            (true, Some(_)) => Reference::ShorterSteps,
        };
        if reference != Reference::Exact {
            let name = if case.time.is_some() { "run with shorter steps" } else { "tight solve" };
            _ = progress(Progress::Run(name));
            if let Err(reason) = gauge.solve_tightly(&case, &mut progress)? {
                notes.push(format!("no errors are given, because the {name} failed: {reason}"));
            }
        }
        for rule in rules {
            let tolerance = rule.tolerance(&case, gauge.model.mesh());
            if runs.iter().any(|run| (run.kind, run.tolerance) == (rule.rule, tolerance)) {
                continue;
            }
            let mut run = Run { rule: rule.name(), tolerance, report: Report::default(), kind: rule.rule };
            if progress(Progress::Run(&run.to_string())).is_break() {
                notes.push(format!("the comparison was interrupted before the run under {run}"));
                break;
            }
            let (report, x) = Self::run(run.applied_to(&case), Recorder::new(&mut progress))?.into_parts();
            run.report = report;
            if reference != Reference::Exact {
                run.report.errors = gauge.errors(&x);
            }
            runs.push(run);
        }
        let converged = notes.is_empty() && runs.iter().all(|run| run.report.converged);
        let reason = (interrupted.get() && !converged).then(|| "the comparison was interrupted".to_owned());
        Ok(Comparison { converged, reason, reference, notes, runs, case, gauge })
    }
}

impl Run {
    fn applied_to(&self, case: &CaseFile) -> CaseFile {
        let mut case = case.clone();
        let (stop, balanced) = (&mut case.settings.stop, self.kind == StopRule::Balanced);
        (stop.rule, stop.tolerance, stop.fraction) =
            (Some(self.kind), (!balanced).then_some(self.tolerance), balanced.then_some(self.tolerance));
        case
    }
}

/// The rule and its tolerance, as in `classic 1e-8`.
impl fmt::Display for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {:e}", self.rule, self.tolerance)
    }
}

impl fmt::Debug for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Comparison")
            .field("reference", &self.reference)
            .field("runs", &self.runs)
            .finish_non_exhaustive()
    }
}

//! What a case tries next when its solve has failed.

use super::file::CaseFile;
use super::{Solved, strategy};
use crate::io::case_file::settings::{LinearMethod, NonlinearMethod};
use crate::models::factoring_cost;
use crate::precond::Elimination;
use crate::{NonlinearReport, Outcome};

const PICARD_STEPS: usize = 150;

/// Another attempt at a case.
pub(super) struct Fallback {
    pub case: CaseFile,
    /// Whether it uses the caller's start.
    pub warm: bool,
    /// What went wrong, and what changes.
    pub note: String,
}

/// The attempts to follow one that gave `result`, in order. Each changes a choice that the case leaves open and that may be to blame.
pub(super) fn after(result: &NonlinearReport, solved: &Solved, case: &CaseFile, warm: bool) -> Vec<Fallback> {
    other_solver(result, solved, case, warm).into_iter().chain(other_equation(result, solved, case, warm)).collect()
}

fn other_equation(result: &NonlinearReport, solved: &Solved, case: &CaseFile, warm: bool) -> Option<Fallback> {
    use Outcome::{ContinuationStalled, Cycling, Diverged, IterationLimit, LineSearchFailed, Stagnated};
    let is_lost = matches!(
        result.outcome,
        ContinuationStalled { .. } | Cycling | Diverged | IterationLimit | LineSearchFailed | Stagnated
    );
    let (form, values) = (solved.form(), solved.all_values());
    let domain = case.domain(&form.mesh).ok().filter(|_| is_lost && strategy::may_start_afresh(case))?;
    let (equation, change) = case.equation.milder(&domain, &form.fields, values)?;
    let case = CaseFile { description: equation.describe(), equation, ..case.clone() };
    strategy::check(&case).is_ok().then(|| Fallback { case, warm, note: format!("no solution was found; {change}") })
}

fn other_solver(result: &NonlinearReport, solved: &Solved, case: &CaseFile, warm: bool) -> Option<Fallback> {
    let (mut case, spent) = (case.clone(), result.inner_iterations);
    let (warm, note) = match result.outcome {
        // Multigrid works in single precision, which very stretched domains or cells can exhaust.
        Outcome::PreconditionerNotPositiveDefinite | Outcome::NotSymmetric
            if case.settings.norm.exact.is_none() && may_factor_norm(solved, &case) =>
        {
            case.settings.norm.exact = Some(true);
            if result.outcome == Outcome::NotSymmetric && strategy::chooses_method(&case) {
                case.settings.linear.method = Some(LinearMethod::Gmres);
            }
            (warm, format!("multigrid failed on the norm after {spent} iterations, so the norm is now factored"))
        }
        Outcome::LineSearchFailed
        | Outcome::Diverged
        | Outcome::Stagnated
        | Outcome::Cycling
        | Outcome::IterationLimit
            if warm && result.parameter.is_none() && strategy::may_start_afresh(&case) =>
        {
            (false, format!("{spent} iterations from the given start led nowhere, so the solve starts again from rest"))
        }
        Outcome::ContinuationStalled { .. } | Outcome::LineSearchFailed | Outcome::Diverged
            if case.description.habits.falls_back_on_picard && strategy::may_start_afresh(&case) =>
        {
            let nonlinear = &mut case.settings.nonlinear;
            (nonlinear.method, nonlinear.max_iterations) = (Some(NonlinearMethod::PicardNewton), Some(PICARD_STEPS));
            nonlinear.anderson.get_or_insert(strategy::ANDERSON_DEPTH);
            (false, format!("Newton's method failed after {spent} iterations, so Picard steps start again from rest"))
        }
        _ => return None,
    };
    Some(Fallback { case, warm, note })
}

/// A norm is factored block by block, and the first is the largest.
fn may_factor_norm(solved: &Solved, case: &CaseFile) -> bool {
    let mut first = solved.form().fields[0].clone();
    if !case.description.habits.norm_couples_components {
        first.components = 1;
    }
    factoring_cost(&solved.form().mesh, &[first], Elimination::InOrder).is_affordable()
}

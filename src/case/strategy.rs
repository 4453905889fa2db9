//! From a case's settings to a solver, with the defaults for what the case leaves open.

use crate::io::case_file::settings::{self, ForcingRule, PreconditionerKind, StopRule};
use crate::io::case_file::{CaseFile, ProblemSpec};
use crate::{Forcing, ForcingNorm, LinearSolver, NonlinearMethod, NonlinearSolver, Result, Stop};

/// Coarser meshes only supply a start, which need be no better than their own discretisation error.
const COARSE_REDUCTION: f64 = 1e-4;

/// Refuses settings that cannot work together.
pub(super) fn check(case: &CaseFile) -> Result<()> {
    let linear = &case.settings.linear;
    if linear.method == Some(settings::LinearMethod::Minres) {
        if matches!(case.problem, ProblemSpec::Flow { convection: true, .. }) {
            return Err(case.place.error(
                "linear.method: the Navier-Stokes matrix is not symmetric, as MINRES requires; use GMRES (\"gmres\")",
            ));
        } else if linear.preconditioner == Some(PreconditionerKind::Pcd) {
            return Err(case
                .place
                .error("linear.preconditioner: \"pcd\" is not symmetric, as MINRES requires; use \"norm\", or GMRES"));
        }
    }
    Ok(())
}

fn is_automatic(case: &CaseFile) -> bool {
    matches!(case.settings.nonlinear.method, None | Some(settings::NonlinearMethod::Auto))
}

/// Whether to solve on coarser meshes first.
pub(super) fn starts_coarse(case: &CaseFile) -> bool {
    case.settings.nonlinear.coarse_start.unwrap_or(is_automatic(case))
}

/// The solver for the requested mesh, or for a coarser one.
pub(super) fn solver(case: &CaseFile, requested: bool) -> NonlinearSolver {
    let method = match case.settings.nonlinear.method {
        Some(settings::NonlinearMethod::Picard) => NonlinearMethod::Picard,
        Some(settings::NonlinearMethod::PicardNewton) => NonlinearMethod::PicardThenNewton,
        _ => NonlinearMethod::Newton,
    };
    let direct = case.settings.linear.method == Some(settings::LinearMethod::Direct);
    let limit = case.settings.nonlinear.max_iterations.filter(|_| requested);
    NonlinearSolver::new(method)
        .stop(if requested { stop(case) } else { Stop::dual_reduction(COARSE_REDUCTION) })
        .forcing(forcing(&case.settings.forcing))
        .linear(linear(&case.settings.linear))
        .max_iterations(limit.unwrap_or(200))
        .shortest_step(1e-6)
        .reuse_preconditioner(if direct { 0.0 } else { 0.1 })
}

fn stop(case: &CaseFile) -> Stop {
    let given = &case.settings.stop;
    let tolerance = given.tolerance.unwrap_or(1e-8);
    let rule = match given.rule.unwrap_or(StopRule::DualReduction) {
        StopRule::Classic => Stop::classic(tolerance),
        StopRule::DualReduction => Stop::dual_reduction(tolerance),
        StopRule::Dual => Stop::dual(tolerance),
    };
    given.blocks.iter().fold(rule, |rule, (name, bound)| rule & Stop::block(name, *bound))
}

fn forcing(given: &settings::ForcingSettings) -> Forcing {
    let (c, q) = (given.c.unwrap_or(0.1), given.q.unwrap_or(0.5));
    let forcing = match given.rule.unwrap_or(ForcingRule::Dembo) {
        ForcingRule::Dembo if given.relative == Some(false) => Forcing::dembo_unscaled(c, q),
        ForcingRule::Dembo => Forcing::dembo(c, q),
        ForcingRule::EisenstatWalker1 => Forcing::eisenstat_walker_1(),
        ForcingRule::EisenstatWalker2 => Forcing::eisenstat_walker_2(given.c.unwrap_or(0.9), given.q.unwrap_or(2.0)),
        ForcingRule::Constant => Forcing::constant(c),
    };
    forcing.norm(if given.norm == Some(settings::ForcingNorm::Euclidean) {
        ForcingNorm::Euclidean
    } else {
        ForcingNorm::Dual
    })
}

fn linear(given: &settings::LinearSettings) -> LinearSolver {
    let by_norm = matches!(given.preconditioner, Some(PreconditionerKind::Norm | PreconditionerKind::None));
    let solver = match given.method {
        Some(settings::LinearMethod::Minres) => LinearSolver::minres(),
        Some(settings::LinearMethod::Direct) => LinearSolver::gmres(),
        _ => LinearSolver::gmres().compact_basis(true),
    };
    // A weak preconditioner needs long runs, and loses most by a restart.
    let (restart, limit) = if by_norm { (1000, 5000) } else { (100, 1000) };
    solver.restart(given.restart.unwrap_or(restart)).max_iterations(given.max_iterations.unwrap_or(limit))
}

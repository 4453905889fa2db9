//! From a case's settings to a solver, with the defaults for what the case leaves open.

use crate::io::case_file::settings::{self, ForcingRule, PreconditionerKind, StopRule};
use crate::io::case_file::{CaseFile, ProblemSpec};
use crate::models::{Model, Parameter};
use crate::{
    Continuation, Forcing, ForcingNorm, LinearMethod, LinearSolver, NonlinearMethod, NonlinearSolver, Result, Stop,
};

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
    let is_flow = matches!(case.problem, ProblemSpec::Flow { .. });
    if linear.method == Some(settings::LinearMethod::Gmres3) && !is_flow {
        return Err(case
            .place
            .error("linear.method: \"gmres3\" is for flow; this matrix is symmetric, so use \"minres\""));
    }
    if matches!(linear.preconditioner, Some(PreconditionerKind::Mass | PreconditionerKind::Pcd)) && !is_flow {
        return Err(case.place.error("linear.preconditioner: \"mass\" and \"pcd\" are for flow; use \"auto\""));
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

/// The solver for `model`, on the requested mesh or a coarser one. It starts from rest, or from a solution on
/// another mesh if `warm`.
pub(super) fn solver(case: &CaseFile, model: &dyn Model, requested: bool, warm: bool) -> NonlinearSolver {
    let (given, is_control) = (&case.settings, matches!(case.problem, ProblemSpec::StateControl { .. }));
    let method = match given.nonlinear.method {
        Some(settings::NonlinearMethod::Picard) => NonlinearMethod::Picard,
        Some(settings::NonlinearMethod::PicardNewton) => NonlinearMethod::PicardThenNewton,
        Some(settings::NonlinearMethod::Newton) => NonlinearMethod::Newton,
        _ if given.linear.method == Some(settings::LinearMethod::Gmres3) => NonlinearMethod::Picard,
        _ => NonlinearMethod::Newton,
    };
    let direct = given.linear.method == Some(settings::LinearMethod::Direct);
    let mut solver = NonlinearSolver::new(method)
        .stop(if requested { stop(case) } else { Stop::dual_reduction(COARSE_REDUCTION) })
        .forcing(forcing(case))
        .linear(linear(&given.linear, is_control))
        .max_iterations(given.nonlinear.max_iterations.filter(|_| requested).unwrap_or(500))
        .shortest_step(1e-6)
        .reuse_preconditioner(if direct { 0.0 } else { 0.1 });
    if is_control {
        // A step that finds new active nodes raises the residual by up to 1/ε, and is right to.
        solver = solver.line_search(false);
    }
    let continued = given.nonlinear.continuation.unwrap_or(is_automatic(case));
    match model.parameter().filter(|parameter| continued && parameter.value < parameter.easy) {
        Some(Parameter { name, value, easy }) if is_control => {
            let decade = 1.0 / (easy / value).log10();
            let path = Continuation::new(name, easy, value).first_step(decade).extrapolate(false);
            solver.continuation(if warm { path } else { path.always() })
        }
        _ => solver,
    }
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

fn forcing(case: &CaseFile) -> Forcing {
    let (c, q) = match case.problem {
        // Errors of √ε in the linear solve are enough to move nodes in or out of the active set.
        ProblemSpec::StateControl { penalty, .. } => (penalty.sqrt().min(0.01), 0.0),
        ProblemSpec::Flow { .. } => (0.1, 0.5),
    };
    let given = &case.settings.forcing;
    let (c, q) = (given.c.unwrap_or(c), given.q.unwrap_or(q));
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

fn linear(given: &settings::LinearSettings, symmetric: bool) -> LinearSolver {
    let by_norm = matches!(given.preconditioner, Some(PreconditionerKind::Norm | PreconditionerKind::None));
    let solver = match given.method {
        Some(settings::LinearMethod::Minres) => LinearSolver::minres(),
        None | Some(settings::LinearMethod::Auto) if symmetric => LinearSolver::minres(),
        Some(settings::LinearMethod::Gmres3) => LinearSolver::new(LinearMethod::Gmres3),
        Some(settings::LinearMethod::Direct) => LinearSolver::gmres(),
        _ => LinearSolver::gmres().compact_basis(true),
    };
    // A weak preconditioner needs long runs, and loses most by a restart.
    let (restart, limit) = if by_norm { (1000, 5000) } else { (100, 1000) };
    solver.restart(given.restart.unwrap_or(restart)).max_iterations(given.max_iterations.unwrap_or(limit))
}

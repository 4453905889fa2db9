//! From a case's settings to a solver, with the defaults for what the case leaves open.

use super::file::CaseFile;
use crate::io::case_file::settings::{self, ForcingRule, PreconditionerKind, StopRule};
use crate::models::{Model, Parameter, Preconditioning};
use crate::physics::{Linearity, Pace, Steps};
use crate::{
    Continuation, Forcing, ForcingNorm, Globalization, LinearMethod, LinearSolver, NonlinearMethod, NonlinearSolver,
    Result, Stop,
};

pub(super) const ANDERSON_DEPTH: usize = 5;
/// Dembo's c where no nonlinearity calls for a new matrix soon.
const NEARLY_LINEAR: f64 = 0.001;
/// Extrapolation magnifies what the steps before have left, so a step in time leaves less than a steady solve.
const FRACTION_IN_TIME: f64 = 0.1;
/// The outer iterations of a step in time: if a shorter one can be tried instead, and if not.
const ITERATIONS_IN_TIME: [usize; 2] = [20, 50];

/// Refuses settings that cannot work together.
pub(super) fn check(case: &CaseFile) -> Result<()> {
    use PreconditionerKind::{Auto, Coupled, Factored, Mass, Norm, Pcd, Rhss};
    let (linear, habits, refuse) =
        (&case.settings.linear, &case.description.habits, |fault| Err(case.place.error(fault)));
    let has_tolerance = case.mesh.tolerance.is_some() || case.output.results.iter().any(|own| own.tolerance.is_some());
    if case.time.is_some() && has_tolerance {
        return refuse("with [time] the mesh is not refined to a `tolerance`; remove that, and set mesh.refine".into());
    }
    if case.time.is_some() && !case.output.gradient.is_empty() {
        return refuse("output.gradient is for steady cases, and this one has [time]".into());
    }
    let preconditioner = linear.preconditioner.unwrap_or(Auto);
    if ![Auto, Norm, PreconditionerKind::None].iter().chain(habits.preconditioners).any(|&own| own == preconditioner) {
        let whose = match preconditioner {
            Rhss => "\"rhss\" is for the kind \"state-constrained-control\"",
            Mass | Pcd => {
                "\"mass\" and \"pcd\" are for flow with a constant viscosity and no heat, traction, axis or stabilisation"
            }
            _ => {
                "\"coupled\" and \"factored\" are for flow, its control and your own equations; the first also for bounds on a state"
            }
        };
        return refuse(format!("linear.preconditioner: {whose}; use \"auto\""));
    }
    let is_three_term = linear.method == Some(settings::LinearMethod::Gmres3);
    match (linear.method == Some(settings::LinearMethod::Minres), habits.unsymmetric) {
        (true, Some(name)) => {
            refuse(format!("linear.method: the {name} matrix is not symmetric, as MINRES requires; use GMRES (\"gmres\")"))
        }
        (true, _) if matches!(preconditioner, Pcd | Coupled | Factored | Rhss) => {
            refuse("linear.preconditioner: this one is not symmetric, as MINRES requires; use \"norm\", or GMRES".into())
        }
        _ if is_three_term && !habits.has_three_term_gmres => {
            refuse("linear.method: \"gmres3\" is for flow with a constant viscosity, walls and openings alone; use \"auto\", or \"minres\" if the matrix is symmetric".into())
        }
        _ if case.settings.nonlinear.jacobian_free == Some(true) && (is_three_term || !habits.may_be_jacobian_free) => {
            refuse("nonlinear.jacobian_free is for flow and for your own equations, and not with \"gmres3\"".into())
        }
        _ => Ok(()),
    }
}

/// Keys that the case gives but that have no effect.
pub(super) fn remarks(case: &CaseFile) -> impl Iterator<Item = &'static str> {
    let (given, balanced) = (&case.settings.stop, case.is_balanced());
    let idle = [
        (balanced && given.tolerance.is_some(), "stop.tolerance is ignored, as the balanced rule has none"),
        (!balanced && given.fraction.is_some(), "stop.fraction is ignored, as only the balanced rule has one"),
        (
            case.time.as_ref().is_some_and(|time| time.step.and(time.tolerance).is_some()),
            "time.tolerance does not change the steps, as time.step fixes them",
        ),
    ];
    idle.into_iter().filter(|remark| remark.0).map(|remark| remark.1)
}

/// The algebraic error that the balanced rule leaves, over that of the mesh or of a step in time.
pub(super) fn fraction(case: &CaseFile) -> f64 {
    let usual = if case.time.is_some() { FRACTION_IN_TIME } else { Stop::BALANCED_FRACTION };
    case.settings.stop.fraction.filter(|_| case.is_balanced()).unwrap_or(usual)
}

fn is_automatic(case: &CaseFile) -> bool {
    matches!(case.settings.nonlinear.method, None | Some(settings::NonlinearMethod::Auto))
}

/// Whether the linear method is left to the solver.
pub(super) fn chooses_method(case: &CaseFile) -> bool {
    matches!(case.settings.linear.method, None | Some(settings::LinearMethod::Auto))
}

pub(super) fn continues(case: &CaseFile) -> bool {
    case.settings.nonlinear.continuation.unwrap_or(is_automatic(case))
}

/// Whether a solve that fails may begin again from rest. A case that limits the work gets no more.
pub(super) fn may_start_afresh(case: &CaseFile) -> bool {
    is_automatic(case) && case.settings.nonlinear.max_iterations.or(case.settings.linear.max_iterations).is_none()
}

/// Whether the problem is linear, and is solved with its norm as the preconditioner by default.
fn is_linear(case: &CaseFile) -> bool {
    match case.description.habits.linearity {
        Linearity::IfNormIsChosen => super::model::choices(case).preconditioning == Preconditioning::Norm,
        linearity => linearity == Linearity::Always,
    }
}

/// Whether to solve on coarser meshes first.
pub(super) fn starts_coarse(case: &CaseFile) -> bool {
    // Such a solve is one Krylov run from rest, whose count can be set beside published ones.
    let in_one_run = is_linear(case) && matches!(case.stop_rule(), StopRule::Classic | StopRule::DualReduction);
    case.settings.nonlinear.coarse_start.unwrap_or(is_automatic(case) && !in_one_run)
}

/// With a `warm` start, the case's own parameter is always tried first.
pub(super) fn solver(case: &CaseFile, model: &dyn Model, warm: bool) -> NonlinearSolver {
    let (given, habits) = (&case.settings, &case.description.habits);
    let method = match given.nonlinear.method {
        Some(settings::NonlinearMethod::Picard) => NonlinearMethod::Picard,
        Some(settings::NonlinearMethod::PicardNewton) => NonlinearMethod::PicardThenNewton,
        Some(settings::NonlinearMethod::Newton) => NonlinearMethod::Newton,
        _ if given.linear.method == Some(settings::LinearMethod::Gmres3) => NonlinearMethod::Picard,
        _ => NonlinearMethod::Newton,
    };
    let direct = given.linear.method == Some(settings::LinearMethod::Direct);
    let mut solver = NonlinearSolver::new(method)
        .stop(stop(case))
        .forcing(forcing(case))
        .linear(linear(&given.linear, model.suits_minres()))
        .max_iterations(given.nonlinear.max_iterations.unwrap_or(500))
        .globalization(Globalization::LineSearch)
        .shortest_step(1e-6)
        .reuse_preconditioner(if direct { 0.0 } else { 0.1 })
        .coarse_start(starts_coarse(case))
        .anderson(given.nonlinear.anderson.unwrap_or(if is_automatic(case) { ANDERSON_DEPTH } else { 0 }));
    solver = match habits.steps {
        Steps::Full => solver.line_search(false),
        Steps::LineSearch => solver,
        Steps::Venturing => solver.globalization(Globalization::Auto).venturing(),
    };
    if habits.trusts_norm {
        solver = solver.trusting_the_norm();
    }
    let may_change = habits.linearity != Linearity::Always || chooses_method(case);
    if let Some(patience) =
        habits.patience.filter(|_| may_change && super::model::choices(case).preconditioning == Preconditioning::Auto)
    {
        solver = solver.strengthen_after(patience);
    }
    let is_hard = |own: &Parameter| match habits.pace {
        Pace::Any => own.value != own.easy,
        Pace::Up => own.value > own.easy,
        Pace::Down | Pace::Decades => own.value < own.easy,
    };
    let Some(Parameter { name, value, easy, .. }) = model.parameter().filter(|own| continues(case) && is_hard(own))
    else {
        return solver;
    };
    let (path, decade) = (Continuation::new(name, easy, value), 1.0 / (easy / value).log10().abs());
    solver.continuation(match habits.pace {
        Pace::Any => path,
        Pace::Up | Pace::Down => path.first_step(0.3 * decade),
        Pace::Decades => if warm { path } else { path.always() }.first_step(decade).extrapolate(false),
    })
}

/// The solver for steps in time, which begin so near their solutions that they are all but linear. Its rule is still to be set.
pub(super) fn for_time_steps(case: &CaseFile, model: &dyn Model) -> NonlinearSolver {
    let (mut case, is_fixed) = (case.clone(), case.time.as_ref().is_some_and(|time| time.step.is_some()));
    let settings::Settings { nonlinear, forcing, .. } = &mut case.settings;
    (nonlinear.coarse_start, nonlinear.continuation) = (Some(false), Some(false));
    nonlinear.max_iterations.get_or_insert(ITERATIONS_IN_TIME[usize::from(is_fixed)]);
    if forcing.rule.is_none() {
        forcing.c.get_or_insert(NEARLY_LINEAR);
    }
    solver(&case, model, true)
}

/// The rule that a step in time needs, and any that the case asks for as well.
pub(super) fn beside_own_rule(case: &CaseFile, needed: Stop) -> Stop {
    if case.is_balanced() { with_blocks(&case.settings.stop, needed) } else { needed & stop(case) }
}

fn stop(case: &CaseFile) -> Stop {
    stop_with(&case.settings.stop, case.stop_rule())
}

pub(super) fn stop_with(given: &settings::StopSettings, rule: StopRule) -> Stop {
    let tolerance = given.tolerance.unwrap_or(1e-8);
    let rule = match rule {
        StopRule::Balanced => given.fraction.map_or_else(Stop::balanced, Stop::balanced_within),
        StopRule::Classic => Stop::classic(tolerance),
        StopRule::DualReduction => Stop::dual_reduction(tolerance),
        StopRule::Dual => Stop::dual(tolerance),
    };
    with_blocks(given, rule)
}

fn with_blocks(given: &settings::StopSettings, rule: Stop) -> Stop {
    given.blocks.iter().fold(rule, |rule, (name, bound)| rule & Stop::block(name, *bound))
}

fn forcing(case: &CaseFile) -> Forcing {
    // Each restart of MINRES loses what it has learnt, and in a linear problem no nonlinearity calls for one.
    let [c, q] =
        case.description.habits.forcing.unwrap_or(if is_linear(case) { [NEARLY_LINEAR, 0.5] } else { [0.1, 0.5] });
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
        _ if given.preconditioner == Some(PreconditionerKind::Rhss) => LinearSolver::gmres(),
        None | Some(settings::LinearMethod::Auto) if symmetric => LinearSolver::minres(),
        Some(settings::LinearMethod::Gmres3) => LinearSolver::new(LinearMethod::Gmres3),
        Some(settings::LinearMethod::Direct) => LinearSolver::gmres(),
        _ => LinearSolver::gmres().compact_basis(true),
    };
    // A weak preconditioner needs long runs, and loses most by a restart.
    let (restart, limit) = if by_norm { (1000, 5000) } else { (100, 1000) };
    solver.restart(given.restart.unwrap_or(restart)).max_iterations(given.max_iterations.unwrap_or(limit))
}

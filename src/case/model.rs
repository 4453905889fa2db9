//! From a case's equation and boundary entries to a model on one mesh.

use std::sync::Arc;

use crate::fem::{Function, Mesh, Point, constant, show_point};
use crate::io::case_file::settings::{LinearMethod, PreconditionerKind};
use crate::io::case_file::{
    BoundaryKind, BoundarySpec, CaseFile, Data, Group, LinearSpec, ProblemSpec, Selection, TrackingSpec,
};
use crate::io::expression::Expression;
use crate::io::{suggest, text};
use crate::models::linear::{self, LinearModel, Tracking};
use crate::models::{
    Choices, Condition, ConditionFault, Conditions, Flow, FlowData, Model, Preconditioning, StateControl,
    StateControlData,
};
use crate::{Error, Result};

pub(super) fn build(case: &CaseFile, mesh: &Arc<Mesh>) -> Result<Box<dyn Model>> {
    construct(case, mesh).map_err(|error| match error {
        Error::Input(message) if !message.starts_with("--set") => case.place.error(message),
        Error::NotFinite => case.place.error("the mesh or the data are too large or too small for floating point"),
        Error::User(cause) => match cause.downcast::<ConditionFault>() {
            Ok(fault) => case.boundaries[fault.entry].place.error(fault.message),
            Err(cause) => Error::User(cause),
        },
        error => error,
    })
}

fn construct(case: &CaseFile, mesh: &Arc<Mesh>) -> Result<Box<dyn Model>> {
    let dim = mesh.dim;
    let scalar = |given: &Data| Ok(functions(given, 1, dim)?.remove(0));
    Ok(match &case.problem {
        ProblemSpec::Flow { convection, viscosity, force } => {
            let force = force.as_ref().map(|force| functions(force, dim, dim)).transpose()?;
            let data = FlowData { viscosity: *viscosity, convection: *convection, force };
            Box::new(Flow::new(mesh.clone(), conditions(case, mesh, dim)?, &data, choices(case))?)
        }
        ProblemSpec::StateControl { cost, penalty, target, bounds } => {
            let [lower, upper]: [Result<_>; 2] = bounds.each_ref().map(|bound| bound.as_ref().map(scalar).transpose());
            let data =
                StateControlData { cost: *cost, penalty: *penalty, target: scalar(target)?, bounds: [lower?, upper?] };
            Box::new(StateControl::new(mesh.clone(), &conditions(case, mesh, 1)?, &data, choices(case))?)
        }
        ProblemSpec::Linear(problem) => Box::new(linear_model(case, problem, mesh)?),
    })
}

fn linear_model(case: &CaseFile, problem: &LinearSpec, mesh: &Arc<Mesh>) -> Result<LinearModel> {
    let (dim, choices) = (mesh.dim, &choices(case));
    let components =
        if matches!(problem, LinearSpec::Elasticity { .. } | LinearSpec::StokesControl { .. }) { dim } else { 1 };
    let conditions = &conditions(case, mesh, components)?;
    let tracked = |given: &TrackingSpec| {
        functions(&given.target, components, dim).map(|target| Tracking {
            alpha: given.alpha,
            beta: given.beta,
            target,
        })
    };
    match problem {
        LinearSpec::Elasticity { mu, lambda, force } => {
            let force = force.as_ref().map(|force| functions(force, dim, dim)).transpose()?;
            linear::elasticity(mesh, conditions, [*mu, *lambda], force.as_deref(), choices)
        }
        LinearSpec::PoissonControl { tracking, kappa } => {
            linear::poisson_control(mesh, conditions, tracked(tracking)?, *kappa, choices)
        }
        LinearSpec::BoundaryControl { tracking, kappa, delta } => {
            linear::boundary_control(mesh, conditions, tracked(tracking)?, [*kappa, *delta], choices)
        }
        LinearSpec::StokesControl { tracking, viscosity } => {
            linear::stokes_control(mesh, conditions, tracked(tracking)?, *viscosity, choices)
        }
    }
}

pub(super) fn choices(case: &CaseFile) -> Choices {
    let (linear, norm) = (&case.settings.linear, &case.settings.norm);
    let preconditioning = match (linear.method, linear.preconditioner.unwrap_or(PreconditionerKind::Auto)) {
        (Some(LinearMethod::Direct), _) => Preconditioning::Direct,
        (Some(LinearMethod::Gmres3), _) => Preconditioning::SymmetricPart,
        (Some(LinearMethod::Minres), PreconditionerKind::Auto | PreconditionerKind::Mass)
            if matches!(case.problem, ProblemSpec::Flow { .. }) =>
        {
            Preconditioning::Norm
        }
        (_, PreconditionerKind::Norm) => Preconditioning::Norm,
        (_, PreconditionerKind::Auto) => Preconditioning::Auto,
        (_, PreconditionerKind::None) => Preconditioning::None,
        (_, PreconditionerKind::Mass) => Preconditioning::Mass,
        (_, PreconditionerKind::Coupled) => Preconditioning::Coupled,
        (_, PreconditionerKind::Factored) => Preconditioning::Factored,
        (_, PreconditionerKind::Rhss) => Preconditioning::Rhss,
        (_, PreconditionerKind::Pcd) => Preconditioning::Pcd,
    };
    Choices {
        preconditioning,
        rho: linear.rho,
        jacobian_free: case.settings.nonlinear.jacobian_free == Some(true),
        weights: norm.weights.clone(),
        exact_norm: norm.exact.unwrap_or(false),
    }
}

/// The components of given data, which refuse to give NaN or infinity.
pub(super) fn functions(given: &Data, components: usize, dim: usize) -> Result<Vec<Function>> {
    if given.value.len() != components {
        let found = given.value.len();
        return Err(given
            .place
            .error(format!("there are {found} components, but the mesh is {dim}D; give {components}")));
    }
    let function = |expression: &Expression| -> Function {
        let (expression, place) = (expression.clone(), given.place.clone());
        Arc::new(move |points: &[Point], values: &mut [f64]| {
            expression.eval_many(points, values);
            match values.iter().position(|value| !value.is_finite()) {
                Some(index) => Err(place.error(not_finite(&expression, values[index], &points[index], dim))),
                None => Ok(()),
            }
        })
    };
    Ok(given.value.iter().map(function).collect())
}

fn not_finite(expression: &Expression, value: f64, point: &Point, dim: usize) -> String {
    format!(
        "`{}` gives {} at {}; guard roots, logarithms and divisions there, for instance with max(..., 0)",
        text::excerpt(expression.text()),
        if value.is_nan() { "NaN" } else { "infinity" },
        show_point(point, dim)
    )
}

/// Gives each boundary facet the last entry that selects it.
fn conditions(case: &CaseFile, mesh: &Mesh, components: usize) -> Result<Conditions> {
    let midpoints: Vec<Point> = mesh.boundary.iter().map(|facet| facet.midpoint(mesh)).collect();
    let (mut entries, mut of_facet) = (Vec::new(), vec![usize::MAX; midpoints.len()]);
    for (index, entry) in case.boundaries.iter().enumerate() {
        select(entry, mesh, &midpoints)?.into_iter().for_each(|facet| of_facet[facet] = index);
        let values = match &entry.kind {
            BoundaryKind::Dirichlet(values) => Some(functions(values, components, mesh.dim)?),
            BoundaryKind::Zero => Some(vec![constant(0.0); components]),
            BoundaryKind::Natural | BoundaryKind::Traction(_) | BoundaryKind::Controlled => None,
        };
        let traction = match &entry.kind {
            BoundaryKind::Traction(values) => Some(functions(values, components, mesh.dim)?),
            _ => None,
        };
        let controlled = matches!(entry.kind, BoundaryKind::Controlled);
        entries.push(Condition { values, traction, controlled, report_force: entry.report_force });
    }
    if let Some(first) = of_facet.iter().position(|&entry| entry == usize::MAX) {
        let count = of_facet.iter().filter(|&&entry| entry == usize::MAX).count();
        let name = |tag: &i64| {
            mesh.groups
                .iter()
                .find(|group| group.0 == *tag)
                .and_then(|group| group.1.clone())
                .unwrap_or(tag.to_string())
        };
        let group =
            mesh.boundary[first].groups.first().map_or("in no group".into(), |tag| format!("in group `{}`", name(tag)));
        let place = case.boundaries.first().map_or(&case.place, |entry| &entry.place);
        return Err(place.error(format!(
            "no [[boundary]] entry selects {count} of the boundary facets, such as the facet at {} ({group}); add an entry, \
             or begin with one that has on = \"all\"",
            show_point(&midpoints[first], mesh.dim)
        )));
    }
    Ok(Conditions { entries, of_facet })
}

/// The facets that an entry selects, of which there must be some.
fn select(entry: &BoundarySpec, mesh: &Mesh, midpoints: &[Point]) -> Result<Vec<usize>> {
    let mut facets: Vec<usize> = (0..midpoints.len()).collect();
    if let Some(Selection::Groups(groups)) = &entry.on {
        let tags = groups.iter().map(|group| tags(group, mesh).map_err(|fault| entry.place.error(fault)));
        let tags = tags.collect::<Result<Vec<_>>>()?.concat();
        facets.retain(|&facet| mesh.boundary[facet].groups.iter().any(|tag| tags.contains(tag)));
    }
    if let Some(condition) = &entry.condition {
        let mut holds = vec![0.0; midpoints.len()];
        condition.eval_many(midpoints, &mut holds);
        if let Some(&facet) = facets.iter().find(|&&facet| holds[facet].is_nan()) {
            return Err(entry.place.error(not_finite(condition, f64::NAN, &midpoints[facet], mesh.dim)));
        }
        facets.retain(|&facet| holds[facet] != 0.0);
    }
    if facets.is_empty() {
        return Err(entry.place.error("this selects no boundary facet; `where` is tested at the facets' midpoints"));
    }
    Ok(facets)
}

/// The tags of a group that has boundary facets.
fn tags(group: &Group, mesh: &Mesh) -> Result<Vec<i64>, String> {
    let given = match group {
        Group::Name(name) => name.clone(),
        Group::Number(number) => number.to_string(),
    };
    let by_name = |known: &&(i64, Option<String>)| matches!(group, Group::Name(_)) && known.1.as_ref() == Some(&given);
    let mut tags: Vec<i64> = mesh.groups.iter().filter(by_name).map(|known| known.0).collect();
    if tags.is_empty() {
        tags.extend(mesh.groups.iter().map(|known| known.0).filter(|tag| tag.to_string() == given));
    }
    if tags.is_empty() && given.eq_ignore_ascii_case("all") {
        Err(format!("unknown group `{given}`; for the whole boundary write on = \"all\", without brackets"))
    } else if mesh.groups.is_empty() {
        Err(format!(
            "unknown group `{given}`: the mesh has no boundary groups; select facets with on = \"all\" or `where`"
        ))
    } else if tags.is_empty() {
        let names = mesh.groups.iter().filter_map(|known| known.1.clone());
        let known: Vec<String> = names.chain(mesh.groups.iter().map(|known| known.0.to_string())).collect();
        Err(suggest::unknown("group", &given, &known))
    } else if !mesh.boundary.iter().any(|facet| facet.groups.iter().any(|tag| tags.contains(tag))) {
        Err(format!(
            "group `{given}` has no facet on the boundary; it is empty, lies inside the domain, or was lost by saving \
             all elements (Mesh.SaveAll) in format 2.2"
        ))
    } else {
        Ok(tags)
    }
}

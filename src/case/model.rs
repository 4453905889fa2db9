//! From a case's equation and boundary entries to a model on one mesh.

use std::sync::Arc;

use super::boundaries::conditions;
use crate::fem::Function;
use crate::io::case_file::settings::{LinearMethod, PreconditionerKind};
use crate::io::case_file::{CaseFile, Data, LinearSpec, Place, ProblemSpec, TrackingSpec};
use crate::io::expression::Expression;
use crate::io::text;
use crate::mesh::geometry::{length, show};
use crate::mesh::{Mesh, Plane, Point};
use crate::models::linear::{self, LinearModel, Tracking};
use crate::models::{Choices, ConditionFault, Flow, FlowData, Model, Preconditioning, StateControl, StateControlData};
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
    let scalar = |given: &Data| Ok(functions(given, 1, mesh)?.remove(0));
    Ok(match &case.problem {
        ProblemSpec::Flow { convection, viscosity, force } => {
            let force = force.as_ref().map(|force| functions(force, dim, mesh)).transpose()?;
            let data = FlowData { viscosity: *viscosity, convection: *convection, force };
            Box::new(Flow::new(mesh.clone(), conditions(case, mesh, dim)?, &data, choices(case))?)
        }
        ProblemSpec::StateControl { cost, penalty, target, bounds } => {
            let [lower, upper]: [Result<_>; 2] = bounds.each_ref().map(|bound| bound.as_ref().map(scalar).transpose());
            let data =
                StateControlData { cost: *cost, penalty: *penalty, target: scalar(target)?, bounds: [lower?, upper?] };
            Box::new(StateControl::new(mesh.clone(), &conditions(case, mesh, 1)?, &data, choices(case))?)
        }
        ProblemSpec::Custom(spec) => Box::new(super::custom::build(case, spec, mesh)?),
        ProblemSpec::Linear(problem) => Box::new(linear_model(case, problem, mesh)?),
    })
}

fn linear_model(case: &CaseFile, problem: &LinearSpec, mesh: &Arc<Mesh>) -> Result<LinearModel> {
    let (dim, choices) = (mesh.dim, &choices(case));
    let components =
        if matches!(problem, LinearSpec::Elasticity { .. } | LinearSpec::StokesControl { .. }) { dim } else { 1 };
    let conditions = &conditions(case, mesh, components)?;
    let tracked = |given: &TrackingSpec| {
        functions(&given.target, components, mesh).map(|target| Tracking {
            alpha: given.alpha,
            beta: given.beta,
            target,
        })
    };
    match problem {
        LinearSpec::Elasticity { mu, lambda, force } => {
            let force = force.as_ref().map(|force| functions(force, dim, mesh)).transpose()?;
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
            if matches!(case.problem, ProblemSpec::Flow { .. } | ProblemSpec::Custom(_)) =>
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

/// The components of given data, which refuse to give NaN or infinity. On a flat mesh in another plane, a vector has the
/// plane's two components or the three of space.
pub(super) fn functions(given: &Data, components: usize, mesh: &Mesh) -> Result<Vec<Function>> {
    let (found, dim, plane) = (given.value.len(), mesh.dim, mesh.plane);
    let function = |expression: &Expression| -> Function {
        let (expression, place) = (expression.clone(), given.place.clone());
        Arc::new(move |points: &[Point], values: &mut [f64]| {
            let points = Plane::placed(plane.as_ref(), points);
            expression.eval_many(&points, values);
            let shown = |index: usize| show(&points[index][..if plane.is_some() { 3 } else { dim }]);
            match values.iter().position(|value| !value.is_finite()) {
                Some(index) => Err(place.error(not_finite(&expression, values[index], &shown(index)))),
                None => Ok(()),
            }
        })
    };
    let functions: Vec<Function> = given.value.iter().map(function).collect();
    match plane {
        _ if found == components => Ok(functions),
        Some(plane) if (found, components) == (3, 2) => {
            Ok(Vec::from([0, 1].map(|axis| along(plane, axis, functions.clone(), given.place.clone()))))
        }
        _ => Err(given.place.error(format!("there are {found} components, but the mesh is {dim}D; give {components}"))),
    }
}

/// The component along one axis of a plane, of a vector in space that must lie in it.
fn along(plane: Plane, axis: usize, vector: Vec<Function>, place: Place) -> Function {
    Arc::new(move |points: &[Point], values: &mut [f64]| {
        let mut vectors = vec![[0.0; 3]; points.len()];
        for (d, component) in vector.iter().enumerate() {
            component(points, values)?;
            vectors.iter_mut().zip(&*values).for_each(|(vector, value)| vector[d] = *value);
        }
        let largest = vectors.iter().map(length).fold(0.0, f64::max);
        if let Some(index) = vectors.iter().position(|vector| !plane.holds(vector, largest)) {
            let (vector, point) = (show(&vectors[index]), show(&plane.point(&points[index])));
            return Err(
                place.error(format!("the vector {vector} at {point} does not lie in the plane of this flat mesh"))
            );
        }
        values.iter_mut().zip(&vectors).for_each(|(value, vector)| *value = plane.project(vector)[axis]);
        Ok(())
    })
}

pub(super) fn not_finite(expression: &Expression, value: f64, place: &str) -> String {
    format!(
        "`{}` gives {} at {place}; guard roots, logarithms and divisions there, for instance with max(..., 0)",
        text::excerpt(expression.text()),
        if value.is_nan() { "NaN" } else { "infinity" },
    )
}

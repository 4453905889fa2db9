//! Distributed control of Navier-Stokes flow, with bounds on the control and a Moreau-Yosida penalty on the velocity:
//!
//!   minimise ½ |u − target|² + α/2 |c|² + 1/(2ε) |u − clamp(u, lower, upper)|²  with the force f + c.
//!
//! The adjoint λ has the transposed equations of the flow. The control needs no elements of its own, as c = clamp(−λ/α) at every
//! point (Hinze), and the derivatives of the clamps make Newton's method the semismooth one.

use std::sync::Arc;

use super::{Flow, NAVIER_STOKES};
use crate::Result;
use crate::fem::Function;
use crate::form::{Input, Point, Symbol};
use crate::io::case_file::{Data, Shape};
use crate::mesh::Order;
use crate::models::derived::{Derived, Hints, Path};
use crate::models::{Choices, Discretisation, Model, Quantities, crossed_bounds};
use crate::physics::description::field;
use crate::physics::{Description, Domain, Equation, Habits, Kind, Source};
use crate::symbolic::Formula;

pub(in crate::physics) const KIND: Kind = Kind {
    name: "flow-control",
    required: &[("control_cost", "0.01")],
    optional: &["viscosity", "density", "dynamic_viscosity", "penalty"],
    others: &["force", "backflow_damping", "target", "control_lower", "control_upper", "lower", "upper"],
    sections: &["mesh.axisymmetric"],
    components: &["u", "v", "w", "p", "adjoint_u", "adjoint_v", "adjoint_w", "adjoint_p"],
    symbols: &["shear", "control_u", "control_v", "control_w", OBJECTIVE],
    conditions: NAVIER_STOKES.conditions.split_at(7).0,
    read,
    ..NAVIER_STOKES
};

/// The symbol for the integrand of the objective.
const OBJECTIVE: &str = "objective";
const ADJOINT: usize = 2;
/// Continuation begins with this factor on convection.
const EASIEST: f64 = 0.01;

/// The lower and the upper one.
type Bounds = [Option<Data>; 2];

#[derive(Debug)]
struct FlowControl {
    flow: Flow,
    target: Data,
    cost: f64,
    of_control: Bounds,
    of_velocity: Bounds,
    penalty: f64,
}

fn read(source: &Source<'_>) -> Result<Arc<dyn Equation>> {
    let bounds = |keys: [&str; 2]| {
        Ok::<_, crate::Error>([source.data(keys[0], Shape::Vector)?, source.data(keys[1], Shape::Vector)?])
    };
    let of_velocity = bounds(["lower", "upper"])?;
    let penalty = match (of_velocity.iter().any(Option::is_some), source.problem.get("penalty")) {
        (true, _) => source.scope.positive(&source.problem.require("penalty", "1e-3")?.node)?,
        (false, node) => node.map_or(Ok(1.0), |node| source.scope.positive(node))?,
    };
    Ok(Arc::new(FlowControl {
        flow: Flow { fast: None, ..Flow::new(source, true)? },
        target: Shape::Vector.read(&source.problem.require("target", "[1, 0]")?.node, source.scope)?,
        cost: source.positive("control_cost")?,
        of_control: bounds(["control_lower", "control_upper"])?,
        of_velocity,
        penalty,
    }))
}

/// Each component brought within its bounds.
fn clamped<'a>(
    at: &Point<'a>,
    domain: &Domain<'_>,
    mut vector: Vec<Symbol<'a>>,
    bounds: &Bounds,
) -> Result<Vec<Symbol<'a>>> {
    for (bound, is_lower) in bounds.iter().zip([true, false]) {
        if let Some(bound) = bound {
            let limits = domain.terms(at, bound, vector.len(), None)?;
            vector = vector
                .into_iter()
                .zip(limits)
                .map(|(own, bound)| if is_lower { own.max(bound) } else { own.min(bound) })
                .collect();
        }
    }
    Ok(vector)
}

/// By node and axis; infinite where there is none.
fn at_nodes(domain: &Domain<'_>, bounds: &Bounds) -> Result<[Vec<f64>; 2]> {
    let (points, dim) = (&domain.mesh.points, domain.mesh.dim);
    let sampled = |bound: &Option<Data>, absent: f64| {
        let (mut all, mut values) = (vec![absent; dim * points.len()], vec![0.0; points.len()]);
        let functions: Vec<Function> = bound.as_ref().map_or(Ok(Vec::new()), |own| domain.functions(own, dim))?;
        for (axis, function) in functions.iter().enumerate() {
            function(points, &mut values)?;
            all[axis..].iter_mut().step_by(dim).zip(&values).for_each(|(own, value)| *own = *value);
        }
        Ok::<_, crate::Error>(all)
    };
    let [lower, upper] = [sampled(&bounds[0], f64::NEG_INFINITY)?, sampled(&bounds[1], f64::INFINITY)?];
    match (lower.iter().zip(&upper).position(|(lower, upper)| lower - upper > 1e-14 * upper.abs()), &bounds[0]) {
        (Some(k), Some(bound)) => Err(bound.place.error(crossed_bounds(domain.mesh, k / dim, [lower[k], upper[k]]))),
        _ => Ok([lower, upper]),
    }
}

impl FlowControl {
    /// A cost at which the control does no more than the viscosity does across the domain.
    fn mild_cost(&self, domain: &Domain<'_>) -> f64 {
        let (mesh, viscosity) =
            (&**domain.mesh, self.flow.viscosity.values(&domain.mesh.points[..1], &[1.0], &[0.0])[0]);
        let width = 2.0 * mesh.volume() / mesh.measure_facets(mesh.boundary.iter()).size;
        (width * width / (12.0 * viscosity)).powi(2)
    }

    fn state(&self, at: &Point<'_>, domain: &Domain<'_>) -> Result<()> {
        let (names, adjoints) = (domain.components(0), domain.components(ADJOINT));
        let velocity: Vec<_> = names.iter().map(|name| at.value(name)).collect();
        // As continuation lowers the factor on convection, a number moves to an easy value.
        let eased =
            |own: f64, easy: f64| own * at.input(Input::Parameter).powf((easy / own).max(1.0).ln() / EASIEST.ln());
        let cost = if self.of_control.iter().any(Option::is_some) {
            eased(self.cost, self.mild_cost(domain))
        } else {
            at.number(self.cost)
        };
        let control =
            clamped(at, domain, adjoints.iter().map(|name| -at.value(name) / cost).collect(), &self.of_control)?;
        let misfit: Vec<_> =
            velocity.iter().zip(domain.terms(at, &self.target, names.len(), None)?).map(|(&u, own)| u - own).collect();
        let within = clamped(at, domain, velocity.clone(), &self.of_velocity)?;
        for axis in 0..names.len() {
            at.source(&names[axis], control[axis]);
            at.source(&adjoints[axis], misfit[axis]);
            if self.of_velocity.iter().any(Option::is_some) {
                at.source(&adjoints[axis], (velocity[axis] - within[axis]) / eased(self.penalty, 1.0));
            }
            at.define(&format!("control_{}", names[axis]), control[axis]);
        }
        at.define(OBJECTIVE, 0.5 * (Symbol::dot(&misfit, &misfit) + self.cost * Symbol::dot(&control, &control)));
        at.show("control", &control, None);
        Ok(())
    }
}

impl Equation for FlowControl {
    fn describe(&self) -> Description {
        let flow = self.flow.describe();
        let adjoints = [
            field("adjoint_velocity", Order::Quadratic, &KIND.components[4..7]),
            field("adjoint_pressure", Order::Linear, &["adjoint_p"]),
        ];
        let Description { fields, cost, .. } = Description::new([&flow.fields[..], &adjoints].concat(), &[]);
        let habits = Habits { unsymmetric: Some("controlled flow's"), trusts_norm: true, ..flow.habits };
        Description { fields, cost, habits, adjoint: Some(ADJOINT), units: None, ..flow }
    }

    fn discretise(&self, domain: &Domain<'_>) -> Result<Discretisation> {
        [&self.of_control, &self.of_velocity].into_iter().try_for_each(|bounds| at_nodes(domain, bounds).map(drop))?;
        let flow = self.flow.discretise(domain)?;
        let mut statement = crate::form::Statement::clone(&flow.form.statement);
        statement.add_adjoint(domain.mesh.dim);
        Ok(Discretisation { form: flow.form.restated(statement.with(|at| self.state(at, domain))?), ..flow })
    }

    fn model(&self, equations: Discretisation, _: &Domain<'_>, choices: Choices) -> Result<Box<dyn Model>> {
        super::check_inflow(&equations)?;
        let advice = "Raise the viscosity, the cost of the control or the penalty, or refine the mesh.";
        let path = Some(Path { name: "convection".into(), easy: Some(EASIEST), advice });
        let has_kinks = self.of_control.iter().chain(&self.of_velocity).any(Option::is_some);
        Ok(Box::new(Derived::new(equations, Hints { path, has_kinks, ..Hints::default() }, choices)?))
    }

    fn quantities(&self, model: &dyn Model, domain: &Domain<'_>, x: &[f64]) -> Quantities {
        let objective = model.equations().integral(&Formula::symbol(OBJECTIVE), None).at(model.equations(), x, None);
        let mut quantities = Quantities { objective: Some(objective), ..self.flow.quantities(model, domain, x) };
        if let (Ok([lower, upper]), true) =
            (at_nodes(domain, &self.of_velocity), self.of_velocity.iter().any(Option::is_some))
        {
            let velocity = model.equations().values(x);
            let violations: Vec<f64> = velocity
                .iter()
                .zip(lower.iter().zip(&upper))
                .map(|(u, (lower, upper))| (lower - u).max(u - upper))
                .collect();
            quantities.active =
                Some(violations.chunks(domain.mesh.dim).filter(|node| node.iter().any(|&own| own > 0.0)).count());
            quantities.max_violation = Some(violations.into_iter().fold(0.0, f64::max));
        }
        quantities
    }

    fn remarks(&self, model: &dyn Model, domain: &Domain<'_>) -> Vec<&'static str> {
        self.flow.remarks(model, domain)
    }

    fn doubts(&self, model: &dyn Model, x: &[f64]) -> Vec<String> {
        self.flow.doubts(model, x)
    }
}

//! Control of Poisson's equation with bounds on the state, by a Moreau-Yosida penalty:
//!
//!   minimise ½ |u − u_d|² + β/2 |v|² + 1/(2ε) |u − clamp(u, lower, upper)|²  subject to  −Δu = v.

use std::sync::Arc;

use super::description::field;
use super::heat_control::{INSULATED, STATE};
use super::{Description, Domain, Equation, Habits, Kind, Linearity, Pace, Source, Steps, Unselected};
use crate::Result;
use crate::io::case_file::settings::PreconditionerKind::{Coupled, Rhss};
use crate::io::case_file::{Data, Shape};
use crate::mesh::Order;
use crate::models::{self, Choices, Discretisation, Model, StateControlData};

pub(super) const KIND: Kind = Kind {
    required: &[("control_cost", "0.01"), ("penalty", "0.01"), ("target", "\"sin(2*pi*x*y)\"")],
    optional: &["lower", "upper", "control_lower", "control_upper"],
    components: &["state", "control", "adjoint"],
    conditions: &[STATE, INSULATED],
    ..Kind::new("state-constrained-control", read)
};

#[derive(Debug)]
struct StateControl {
    cost: f64,
    penalty: f64,
    target: Data,
    /// The lower and the upper one.
    bounds: [Option<Data>; 2],
    of_control: [Option<Data>; 2],
}

fn read(source: &Source<'_>) -> Result<Arc<dyn Equation>> {
    let Source { problem, scope, .. } = source;
    let positive = |key, what| scope.number_where(&problem.require(key, "1")?.node, what, |value| value > 0.0);
    let cost = positive("control_cost", "a positive cost, without which no optimal control exists")?;
    let penalty = positive("penalty", "a positive penalty (the smaller it is, the more exactly the bounds hold)")?;
    let bounds = [source.data("lower", Shape::Scalar)?, source.data("upper", Shape::Scalar)?];
    let of_control = [source.data("control_lower", Shape::Scalar)?, source.data("control_upper", Shape::Scalar)?];
    if bounds.iter().chain(&of_control).all(Option::is_none) {
        return Err(problem.place.error("give a bound on the state: `upper`, `lower` or both; or on the control"));
    }
    let target = Shape::Scalar.read(&problem.require("target", "1")?.node, scope)?;
    Ok(Arc::new(StateControl { cost, penalty, target, bounds, of_control }))
}

impl Equation for StateControl {
    fn describe(&self) -> Description {
        let fields = KIND.components.iter().map(|name| field(name, Order::Linear, &[name])).collect();
        let is_bounded = self.of_control.iter().any(Option::is_some);
        Description {
            unselected: Unselected::Takes("state"),
            adjoint: Some(2),
            units: Some(("V K^2", vec!["K", "K/m^2", "K m^2"])),
            cost: [[40.0, 950.0], [40.0, 680.0]],
            habits: Habits {
                preconditioners: if is_bounded { &[Coupled] } else { &[Coupled, Rhss] },
                has_definite_preconditioner: true,
                unsymmetric: is_bounded.then_some("bounded control's"),
                linearity: Linearity::Never,
                // Errors of √ε in the linear solve are enough to move nodes in or out of the active set.
                forcing: Some([self.penalty.sqrt().min(0.01), 0.0]),
                // A step that finds new active nodes raises the residual by up to 1/ε, and is right to.
                steps: if is_bounded { Steps::LineSearch } else { Steps::Full },
                pace: Pace::Decades,
                patience: None,
                ..Habits::LINEAR
            },
            ..Description::new(fields, KIND.conditions)
        }
    }

    fn discretise(&self, domain: &Domain<'_>) -> Result<Discretisation> {
        domain.discretise(|at| {
            let ([u, v, p], penalty) =
                (["state", "control", "adjoint"].map(|name| at.value(name)), at.parameter(self.penalty));
            let [lower, upper] =
                self.bounds.each_ref().map(|bound| Some(u - at.formula(bound.as_ref()?.value[0].formula())));
            for violation in lower.map(|gap| gap.min(0.0)).into_iter().chain(upper.map(|gap| gap.max(0.0))) {
                at.source("state", -violation / penalty);
            }
            at.flux("state", at.gradient("adjoint").map(|slope| -slope));
            at.source("state", at.formula(self.target.value[0].formula()) - u);
            let [lower, upper] =
                self.of_control.each_ref().map(|own| Some(-self.cost * at.formula(own.as_ref()?.value[0].formula())));
            let p = upper.iter().fold(lower.iter().fold(p, |p, &bound| p.min(bound)), |p, &bound| p.max(bound));
            at.source("control", -(self.cost * v + p));
            at.flux("adjoint", at.gradient("state").map(|slope| -slope));
            at.source("adjoint", -v);
            Ok(())
        })
    }

    fn model(&self, equations: Discretisation, domain: &Domain<'_>, choices: Choices) -> Result<Box<dyn Model>> {
        let scalar = |given: &Data| Ok(domain.functions(given, 1)?.remove(0));
        let both = |[lower, upper]: &[Option<Data>; 2]| -> Result<_> {
            Ok([lower.as_ref().map(scalar).transpose()?, upper.as_ref().map(scalar).transpose()?])
        };
        let (bounds, of_control) = (both(&self.bounds)?, both(&self.of_control)?);
        let data = StateControlData { cost: self.cost, target: scalar(&self.target)?, bounds, of_control };
        Ok(Box::new(models::StateControl::new(equations, &data, choices)?))
    }
}

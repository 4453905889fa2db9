//! Stokes and Navier-Stokes flow: −div(ν ∇u − p I) = f − (u · ∇) u and div u = 0.

use std::sync::Arc;

use super::description::field;
use super::{Description, Domain, Equation, Habits, Kind, Linearity, Pace, Source, Steps, Unselected};
use crate::Result;
use crate::form::{Point, Symbol};
use crate::io::case_file::settings::PreconditionerKind::{Coupled, Factored, Mass, Pcd};
use crate::io::case_file::{BoundaryKey, Data, Role, Shape};
use crate::mesh::Order;
use crate::models::{self, Choices, Discretisation, FlowData, Model, Quantities};

pub(super) const NAVIER_STOKES: Kind = Kind {
    required: &[("viscosity", "0.01")],
    others: &["force"],
    automatic: &[("convection", 1.0)],
    components: &["u", "v", "w", "p"],
    conditions: CONDITIONS,
    ..Kind::new("navier-stokes", |source| Flow::read(source, true))
};

pub(super) const STOKES: Kind = Kind {
    name: "stokes",
    automatic: &[("convection", 0.0)],
    read: |source| Flow::read(source, false),
    ..NAVIER_STOKES
};

pub(super) const CONDITIONS: &[BoundaryKey] = &[
    BoundaryKey::new("velocity", 0, Some(Shape::Vector), Role::Given),
    BoundaryKey::new("outflow", 0, None, Role::Outside),
];

#[derive(Debug)]
struct Flow {
    convection: bool,
    viscosity: f64,
    force: Option<Data>,
}

impl Flow {
    fn read(source: &Source<'_>, convection: bool) -> Result<Arc<dyn Equation>> {
        Ok(Arc::new(Self {
            convection,
            viscosity: source.positive("viscosity")?,
            force: source.data("force", Shape::Vector)?,
        }))
    }
}

/// States the stress ν ∇u − p I in the `rows` of one vector field, and div u in those of one scalar field.
pub(super) fn state_stokes<'a>(
    at: &Point<'a>,
    rows: (&[String], &str),
    viscosity: Symbol<'a>,
    (u, p): (&[String], &str),
) {
    for (axis, (row, name)) in rows.0.iter().zip(u).enumerate() {
        let mut stress = at.gradient(name).map(|slope| viscosity * slope);
        stress[axis] = stress[axis] - at.value(p);
        at.flux(row, stress);
        at.source(rows.1, at.gradient(name)[axis]);
    }
}

impl Equation for Flow {
    fn describe(&self) -> Description {
        let fields =
            vec![field("velocity", Order::Quadratic, &["u", "v", "w"]), field("pressure", Order::Linear, &["p"])];
        Description {
            unselected: Unselected::Refused,
            has_forces: true,
            // With convection the equation is per unit density: viscosity and pressure are kinematic.
            units: Some(if self.convection {
                ("V m^2/s^3", vec!["m/s", "m^2/s^2"])
            } else {
                ("V W/m^3", vec!["m/s", "Pa"])
            }),
            cost: [[160.0, 2400.0], [500.0, 3100.0]],
            habits: Habits {
                preconditioners: &[Mass, Pcd, Coupled, Factored],
                has_three_term_gmres: true,
                unsymmetric: self.convection.then_some("Navier-Stokes"),
                linearity: if self.convection { Linearity::Never } else { Linearity::IfNormIsChosen },
                steps: Steps::LineSearch,
                pace: Pace::Down,
                patience: Some(models::FLOW_PATIENCE),
                trusts_norm: true,
                // A force that suits the target viscosity can lead the solutions at higher ones into a dead end.
                falls_back_on_picard: self.convection && self.force.is_some(),
                ..Habits::DERIVED
            },
            ..Description::new(fields, CONDITIONS)
        }
    }

    fn state(&self, at: &Point<'_>, domain: &Domain<'_>) -> Result<()> {
        let velocity = domain.components(0);
        state_stokes(at, (velocity, "p"), at.parameter(self.viscosity), (velocity, "p"));
        let wind: Vec<_> = velocity.iter().map(|name| at.lagged(at.value(name))).collect();
        for name in velocity.iter().filter(|_| self.convection) {
            at.source(name, -Symbol::dot(&wind, &at.gradient(name)));
        }
        if let Some(force) = &self.force {
            velocity
                .iter()
                .zip(domain.terms(at, force, velocity.len(), None)?)
                .for_each(|(name, own)| at.source(name, own));
        }
        Ok(())
    }

    fn model(&self, equations: Discretisation, domain: &Domain<'_>, choices: Choices) -> Result<Box<dyn Model>> {
        let force = self.force.as_ref().map(|force| domain.functions(force, domain.mesh.dim)).transpose()?;
        Ok(Box::new(models::Flow::new(equations, &FlowData { convection: self.convection, force }, choices)?))
    }

    fn quantities(&self, model: &dyn Model, domain: &Domain<'_>, x: &[f64]) -> Quantities {
        let kinetic_energy = Some(0.5 * model.fields()[0].square_integral(domain.mesh, x));
        Quantities { kinetic_energy, force: domain.force(model, 0, x), ..Quantities::default() }
    }

    fn remarks(&self, domain: &Domain<'_>) -> Vec<&'static str> {
        domain.force_remark().into_iter().collect()
    }
}

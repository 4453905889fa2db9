//! Optimal control of Stokes flow by a body force: −ν Δu + ∇p = f and div u = 0.

use std::sync::Arc;

use super::description::field;
use super::tracking::Tracking;
use super::{Description, Domain, Equation, Habits, Kind, Unselected};
use crate::Result;
use crate::algebra::memory;
use crate::form::{Point, Symbol};
use crate::io::case_file::settings::PreconditionerKind;
use crate::io::case_file::{BoundaryKey, Role, Shape};
use crate::mesh::Order;
use crate::models::linear::{self, Assembled};
use crate::models::{Choices, Discretisation, Model, Preconditioning, Quantities};

pub(super) const KIND: Kind = Kind {
    required: &[("alpha", "0.01"), ("beta", "1"), ("viscosity", "1")],
    others: &["target"],
    components: &["u", "v", "w", "p", "adjoint_u", "adjoint_v", "adjoint_w", "adjoint_p"],
    conditions: &[
        BoundaryKey::new("velocity", 0, Some(Shape::Vector), Role::Given),
        BoundaryKey::new("outflow", 0, None, Role::Outside),
    ],
    ..Kind::new("stokes-control", |source| {
        Ok(Arc::new(StokesControl {
            tracking: Tracking::read(source, Shape::Vector)?,
            viscosity: source.positive("viscosity")?,
        }))
    })
};

/// The memory of a solve with the coupled multigrid, for each entry of its finest matrix.
const BYTES: f64 = 14.0;

#[derive(Debug)]
struct StokesControl {
    tracking: Tracking,
    viscosity: f64,
}

/// States the stress ν ∇u − p I in the `rows` of one vector field, and div u in those of one scalar field.
fn state_stokes<'a>(at: &Point<'a>, rows: (&[String], &str), viscosity: Symbol<'a>, (u, p): (&[String], &str)) {
    for (axis, (row, name)) in rows.0.iter().zip(u).enumerate() {
        let mut stress = at.gradient(name).map(|slope| viscosity * slope);
        stress[axis] = stress[axis] - at.value(p);
        at.flux(row, stress);
        at.source(rows.1, at.gradient(name)[axis]);
    }
}

impl Equation for StokesControl {
    fn describe(&self) -> Description {
        let fields = vec![
            field("velocity", Order::Quadratic, &KIND.components[..3]),
            field("pressure", Order::Linear, &["p"]),
            field("adjoint_velocity", Order::Quadratic, &KIND.components[4..7]),
            field("adjoint_pressure", Order::Linear, &["adjoint_p"]),
        ];
        Description {
            unselected: Unselected::Takes("velocity"),
            forces: Some(2),
            has_report_force: true,
            adjoint: Some(2),
            units: Some(("obj", vec!["m/s", "Pa", "obj m^3/(N V)", "obj s/V"])),
            cost: [[500.0, 5200.0], [1600.0, 7000.0]],
            habits: Habits { preconditioners: &[PreconditionerKind::Coupled], ..Habits::LINEAR },
            ..Description::new(fields, KIND.conditions)
        }
    }

    /// The state's equations stand in the adjoint's rows, and the other way round, so that the matrix is symmetric.
    fn discretise(&self, domain: &Domain<'_>) -> Result<Discretisation> {
        domain.discretise(|at| {
            let (state, adjoint, viscosity) = (domain.components(0), domain.components(2), at.number(self.viscosity));
            state_stokes(at, (adjoint, "adjoint_p"), viscosity, (state, "p"));
            state_stokes(at, (state, "p"), viscosity, (adjoint, "adjoint_p"));
            adjoint.iter().for_each(|name| at.source(name, at.value(name) / self.tracking.alpha));
            self.tracking.state(at, domain)
        })
    }

    fn model(&self, equations: Discretisation, domain: &Domain<'_>, choices: Choices) -> Result<Box<dyn Model>> {
        let costs = [self.tracking.alpha, self.tracking.beta];
        let entries = domain.mesh.pattern(Order::Quadratic, Order::Quadratic).columns().len()
            * equations.form.components.len().pow(2);
        let fits = memory::shortage(BYTES * entries as f64).is_none();
        let mut model = linear::with_control_norm(Assembled::new(equations)?, costs, self.viscosity, &choices)?;
        // The other rules keep the published method, so that their counts can be compared.
        let is_free = choices.preconditioning == Preconditioning::Auto && choices.is_balanced && !choices.exact_norm;
        if is_free && fits || choices.preconditioning == Preconditioning::Coupled {
            model.couple()?;
        }
        Ok(Box::new(model))
    }

    fn quantities(&self, model: &dyn Model, domain: &Domain<'_>, x: &[f64]) -> Quantities {
        let objective = self.tracking.objective(model, domain, x, model.fields()[2].square_integral(domain.mesh, x));
        Quantities { objective, force: domain.force(model, 2, x), ..Quantities::default() }
    }
}

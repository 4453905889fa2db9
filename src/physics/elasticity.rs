//! Nearly incompressible elasticity, and plane strain in 2D: −div(2μ ε(u) + p I) = f and div u = p/λ.

use std::sync::Arc;

use super::description::field;
use super::{Description, Domain, Equation, Habits, Kind, Unselected};
use crate::Result;
use crate::io::case_file::{BoundaryKey, Data, Role, Shape};
use crate::mesh::Order;
use crate::models::linear::{self, Assembled};
use crate::models::{Choices, Discretisation, Model, Quantities};

pub(super) const KIND: Kind = Kind {
    required: &[("mu", "1"), ("lambda", "100")],
    others: &["force"],
    components: &["u", "v", "w", "p"],
    conditions: &[
        BoundaryKey::new("displacement", 0, Some(Shape::Vector), Role::Given),
        BoundaryKey::new("free", 0, None, Role::Wall),
        BoundaryKey::new("traction", 0, Some(Shape::Vector), Role::Outside),
    ],
    ..Kind::new("elasticity", |source| {
        let (mu, lambda) = (source.positive("mu")?, source.positive("lambda")?);
        Ok(Arc::new(Elasticity { mu, lambda, force: source.data("force", Shape::Vector)? }))
    })
};

#[derive(Debug)]
struct Elasticity {
    mu: f64,
    lambda: f64,
    force: Option<Data>,
}

impl Equation for Elasticity {
    fn describe(&self) -> Description {
        let fields =
            vec![field("displacement", Order::Quadratic, &["u", "v", "w"]), field("pressure", Order::Linear, &["p"])];
        Description {
            unselected: Unselected::Refused,
            forces: Some(0),
            has_report_force: true,
            units: Some(("V J/m^3", vec!["m", "Pa"])),
            cost: [[160.0, 7000.0], [500.0, 20_000.0]],
            habits: Habits { norm_couples_components: true, ..Habits::LINEAR },
            ..Description::new(fields, KIND.conditions)
        }
    }

    fn discretise(&self, domain: &Domain<'_>) -> Result<Discretisation> {
        domain.discretise(|at| {
            let (names, p) = (domain.components(0), at.value("p"));
            let slope = |i: usize, j: usize| names.get(i).map_or(at.number(0.0), |name| at.gradient(name)[j]);
            for (i, name) in names.iter().enumerate() {
                let mut stress = [0, 1, 2].map(|j| self.mu * (slope(i, j) + slope(j, i)));
                stress[i] = stress[i] + p;
                at.flux(name, stress);
                at.source("p", -slope(i, i));
            }
            at.source("p", p / self.lambda);
            if let Some(force) = &self.force {
                names
                    .iter()
                    .zip(domain.terms(at, force, names.len(), None)?)
                    .for_each(|(name, own)| at.source(name, own));
            }
            domain.state_fluxes(at, 0)
        })
    }

    fn model(&self, equations: Discretisation, _: &Domain<'_>, choices: Choices) -> Result<Box<dyn Model>> {
        Ok(Box::new(linear::with_strain_norm(Assembled::new(equations)?, [self.mu, self.lambda], &choices)?))
    }

    fn quantities(&self, model: &dyn Model, domain: &Domain<'_>, x: &[f64]) -> Quantities {
        Quantities { force: domain.force(model, 0, x), ..Quantities::default() }
    }
}

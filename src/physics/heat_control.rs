//! Optimal control of steady heat conduction, on linear elements. The state obeys −κ Δu = f in the domain; or
//! −κ Δu + δ u = 0 there and κ ∂u/∂n = f on the controlled facets.

use std::sync::Arc;

use super::description::field;
use super::tracking::Tracking;
use super::{Description, Domain, Equation, Habits, Kind, Source, Unselected};
use crate::Result;
use crate::fem::assemble;
use crate::io::case_file::{BoundaryKey, Role, Shape};
use crate::mesh::geometry::length;
use crate::mesh::{Order, quadrature};
use crate::models::linear::{Assembled, Block, with_layer_norm};
use crate::models::{Choices, Discretisation, Model, Quantities, grams};

pub(super) const STATE: BoundaryKey = BoundaryKey::new("state", 0, Some(Shape::Scalar), Role::Given);
pub(super) const INSULATED: BoundaryKey = BoundaryKey::new("insulated", 0, None, Role::Wall);

pub(super) const DISTRIBUTED: Kind = Kind {
    required: &[("alpha", "0.01"), ("beta", "1"), ("kappa", "1"), ("target", "\"x\"")],
    components: &["state", "adjoint"],
    conditions: &[STATE, INSULATED],
    ..Kind::new("poisson-control", |source| HeatControl::read(source, None))
};

pub(super) const ON_BOUNDARY: Kind = Kind {
    name: "boundary-control",
    required: &[("alpha", "0.01"), ("beta", "1"), ("kappa", "1"), ("delta", "1"), ("target", "\"x\"")],
    conditions: &[STATE, INSULATED, BoundaryKey::new("controlled", 0, None, Role::Outside)],
    read: |source| HeatControl::read(source, Some(source.positive("delta")?)),
    ..DISTRIBUTED
};

#[derive(Debug)]
struct HeatControl {
    tracking: Tracking,
    kappa: f64,
    /// Present if the control acts on the boundary.
    delta: Option<f64>,
}

impl HeatControl {
    fn read(source: &Source<'_>, delta: Option<f64>) -> Result<Arc<dyn Equation>> {
        Ok(Arc::new(Self { tracking: Tracking::read(source, Shape::Scalar)?, kappa: source.positive("kappa")?, delta }))
    }
}

impl Equation for HeatControl {
    fn describe(&self) -> Description {
        let fields = ["state", "adjoint"].map(|name| field(name, Order::Linear, &[name])).into();
        let (conditions, default) = match self.delta {
            None => (DISTRIBUTED.conditions, "state"),
            Some(_) => (ON_BOUNDARY.conditions, "controlled"),
        };
        Description {
            unselected: Unselected::Takes(default),
            adjoint: Some(1),
            units: Some(("obj", vec!["K", "obj m^3/(W V)"])),
            cost: [[40.0, 880.0], [40.0, 630.0]],
            habits: Habits::LINEAR,
            ..Description::new(fields, conditions)
        }
    }

    fn discretise(&self, domain: &Domain<'_>) -> Result<Discretisation> {
        domain.discretise(|at| {
            for [row, other] in [["state", "adjoint"], ["adjoint", "state"]] {
                at.flux(row, at.gradient(other).map(|slope| self.kappa * slope));
                self.delta.into_iter().for_each(|delta| at.source(row, -delta * at.value(other)));
            }
            let control = at.value("adjoint") / self.tracking.alpha;
            match self.delta {
                None => at.source("adjoint", control),
                Some(_) => at.boundary_flux(&domain.facets_with("controlled"), [("adjoint", control)]),
            }
            self.tracking.state(at, domain)
        })
    }

    /// The norm is a multiple of P = M + ℓ² K for each field: Herzog's (3.8), or Example 3.5 of Herzog and Soodhalter.
    fn model(&self, equations: Discretisation, domain: &Domain<'_>, choices: Choices) -> Result<Box<dyn Model>> {
        let (mesh, Tracking { alpha, beta, .. }) = (&**domain.mesh, &self.tracking);
        // The latter suits only parameters near one. With others, it hides most of the error.
        if let Some(delta) = self.delta.filter(|_| choices.is_balanced && choices.weights.is_empty()) {
            let (system, controlled) = (Assembled::new(equations)?, domain.facets_with("controlled"));
            return Ok(Box::new(with_layer_norm(system, [*alpha, *beta, self.kappa, delta], &controlled, &choices)?));
        }
        let (layer, weights) = match self.delta {
            None => ((alpha / beta).sqrt() * self.kappa, [*beta, 1.0 / alpha]),
            Some(delta) => (self.kappa / delta, [*beta, (delta / self.kappa).sqrt() / alpha]),
        };
        let energy = assemble::mass(mesh, Order::Linear).plus(layer, &assemble::stiffness(mesh, Order::Linear));
        let (state, fixed) = (&equations.form.fields[0], &equations.constraints[0].fixed);
        let gram =
            grams::componentwise(&energy, 1, grams::elliptic_inverse(mesh, state, &energy, fixed, choices.exact_norm)?);
        let blocks = weights.map(|weight| Block { gram: gram.clone(), weight, size: 1.0 });
        Ok(Box::new(Assembled::new(equations)?.with_norm(&blocks, &choices)?))
    }

    fn quantities(&self, model: &dyn Model, domain: &Domain<'_>, x: &[f64]) -> Quantities {
        let (mesh, adjoint, rule) = (&**domain.mesh, &model.fields()[1], quadrature::rule(domain.mesh.dim - 1, 5));
        let on_facet = |facet: usize| -> f64 {
            let (facet, nodal) = (&mesh.boundary[facet], |node| adjoint.component(x, 0).at_node(node));
            let points = facet.quadrature(mesh, &rule);
            points
                .map(|at| {
                    length(&at.normal) * mesh.interpolate(Order::Linear, facet.cell, &at.coordinates, nodal).powi(2)
                })
                .sum()
        };
        let square = match self.delta {
            None => adjoint.square_integral(mesh, x),
            Some(_) => domain.facets_with("controlled").into_iter().map(on_facet).sum(),
        };
        Quantities { objective: self.tracking.objective(model, domain, x, square), ..Quantities::default() }
    }

    fn vertex_data(&self, model: &dyn Model, domain: &Domain<'_>, x: &[f64]) -> Vec<(&'static str, Vec<f64>)> {
        let mut acts = vec![self.delta.is_none(); domain.mesh.vertices];
        let corners = domain
            .facets_with("controlled")
            .into_iter()
            .flat_map(|facet| domain.mesh.boundary[facet].corners(domain.mesh));
        corners.for_each(|vertex| acts[vertex as usize] = true);
        let values = x[model.fields()[1].range.clone()].iter().zip(acts);
        vec![("control", values.map(|(p, acts)| if acts { p / self.tracking.alpha } else { 0.0 }).collect())]
    }
}

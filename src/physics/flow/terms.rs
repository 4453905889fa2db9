//! The equations of a flow at a point, per unit density:
//!
//!   −div σ = f + b T − (u · ∇) u − ∂u/∂t,    div u = 0,    −div(κ ∇T) = q − u · ∇T − ∂T/∂t.
//!
//! The stress σ is 2 ν e(u) − p I. For a constant ν its divergence is that of ν ∇u − p I, which is cheaper, and the two
//! differ on the boundary by the *twist* ν ((∇u)ᵀ n − n div u). That has only derivatives along the boundary.

use super::known::Known;
use super::motion::{Motion, square_size};
use super::{Flow, TEMPERATURE, openings};
use crate::Result;
use crate::fem::Constraints;
use crate::form::{Input, Point, Symbol};
use crate::mesh::geometry::{inner, length};
use crate::physics::Domain;

/// No shear rate counts as less than this share of a typical one, so that a power law stays finite.
const LEAST_SHEAR: f64 = 1e-6;
/// A facet with given velocities is a wall if less than this share of them crosses it.
const GRAZING: f64 = 0.1;

pub(super) fn state(
    flow: &Flow,
    at: &Point<'_>,
    domain: &Domain<'_>,
    constraints: &Constraints,
    known: &Known,
) -> Result<()> {
    let (dim, p) = (domain.mesh.dim, at.value("p"));
    let motion = Motion::new(at, domain.components(0), domain.mesh.radial);
    at.define("shear", motion.shear(LEAST_SHEAR * at.input(Input::Steepness)));
    // Continuation raises the kernel's viscosity, and otherwise lowers a factor on all convection.
    let (viscosity, inertia) = match flow.fast {
        Some(viscosity) => (at.parameter(viscosity), at.number(1.0)),
        None => (at.lagged(flow.viscosity.at(at)), at.parameter(1.0)),
    };
    let wind: Vec<_> = motion.velocity.iter().map(|&own| inertia * at.lagged(own)).collect();
    let mut forces: Vec<_> = known.gravity[..dim].iter().map(|&own| at.number(0.0 - own)).collect();
    let buoyancy = flow.heat.as_ref().and_then(|heat| heat.buoyancy.as_ref()).map(|own| (own, at.value("T")));
    for (data, factor) in flow.force.iter().map(|own| (own, at.number(1.0))).chain(buoyancy) {
        forces
            .iter_mut()
            .zip(domain.terms(at, data, dim, None)?)
            .for_each(|(sum, own)| *sum = sum.plus(Symbol::dot(&[own], &[factor])));
    }

    for (i, name) in motion.names.iter().enumerate() {
        let mut stress =
            if flow.has_whole_stress { motion.strain(i) } else { motion.gradient[i] }.map(|own| viscosity.times(own));
        stress[i] = stress[i] - p;
        at.flux(name, stress);
        let source = if flow.convection { forces[i].plus(-Symbol::dot(&wind, &motion.gradient[i])) } else { forces[i] };
        let source = source.plus(-domain.time_derivative(at, name));
        at.source(name, source);
        if flow.is_stabilised && flow.convection {
            at.flux(name, streamline(at, &wind, viscosity, at.gradient("p")[i] - source));
            at.flux(name, motion.gradient[i].map(|own| (inertia * motion.roughness(at)).times(own)));
        }
    }
    if let Some((axis, radius)) = motion.radial {
        let hoop_stress = viscosity.times(motion.hoop) * if flow.has_whole_stress { 2.0 } else { 1.0 } - p;
        at.source(&motion.names[axis], -hoop_stress / radius);
    }
    at.source("p", motion.divergence);

    if let Some(heat) = &flow.heat {
        let (diffusivity, slopes) = (at.lagged(at.formula(heat.diffusivity.formula())), at.gradient("T"));
        let heating = heat.source.as_ref().map_or(Ok(vec![at.number(0.0)]), |own| domain.terms(at, own, 1, None))?[0];
        let source = heating.plus(-Symbol::dot(&wind, &slopes)).plus(-domain.time_derivative(at, "T"));
        at.flux("T", slopes.map(|own| diffusivity.times(own)));
        at.source("T", source);
        if flow.is_stabilised {
            at.flux("T", streamline(at, &wind, diffusivity, -source));
        }
        domain.state_fluxes(at, TEMPERATURE)?;
    }
    let rest = constraints.at_rest();
    openings::state(flow, at, domain, (&motion, viscosity, &wind), known)?;
    state_slip(flow, at, domain, (&motion, viscosity), |facet| {
        constraints[0].seals(domain.mesh, &domain.mesh.boundary[facet], &rest)
    });
    show(flow, at, domain, (&motion, viscosity), &rest);
    Ok(())
}

/// The flux τ w R that stabilises an equation with the residual R along the `wind` w (Brooks and Hughes).
///
/// R lacks its second derivatives. They matter only where diffusion prevails, and there τ falls as the cube of the cell's size.
fn streamline<'a>(at: &Point<'a>, wind: &[Symbol<'a>], diffusion: Symbol<'a>, residual: Symbol<'a>) -> [Symbol<'a>; 3] {
    // On a regular cell with edges h, the two rates are 4 |w| / h and 48 ν / h².
    let carried = 8.0 * Symbol::dot(wind, &at.metric().map(|row| Symbol::dot(wind, &row)));
    let spread = 48.0 * diffusion / square_size(at, wind.len());
    let timed = (carried.sqrt() / (carried + spread * spread)).times(residual);
    std::array::from_fn(|d| wind.get(d).map_or(at.number(0.0), |own| own.times(timed)))
}

/// On a curved wall with slip, the velocity is along the wall only at the nodes. With the terms p v · n and q u · n, which vanish
/// for the true flow, no fluid is lost between them and the level of the pressure moves nothing. A facet that `is_sealed` needs none.
fn state_slip<'a>(
    flow: &Flow,
    at: &Point<'a>,
    domain: &Domain<'_>,
    (motion, viscosity): (&Motion<'a>, Symbol<'a>),
    is_sealed: impl Fn(usize) -> bool,
) {
    let (normal, mut facets) = (at.normal(), domain.facets_with("slip"));
    let twist =
        |i: usize| if flow.has_whole_stress { at.number(0.0) } else { viscosity.times(motion.twist(i, &normal)) };
    motion.names.iter().enumerate().for_each(|(i, name)| at.unstated_flux(name, twist(i)));
    facets.retain(|&facet| !is_sealed(facet));
    if !facets.is_empty() {
        let momentum =
            motion.names.iter().enumerate().map(|(i, name)| (name.as_str(), -twist(i).plus(at.value("p") * normal[i])));
        at.boundary_flux(&facets, momentum.chain([("p", -Symbol::dot(&motion.velocity, &normal))]).collect::<Vec<_>>());
    }
}

/// Names the vorticity, the shear stress on the walls and a viscosity that varies. `rest` holds the given velocities.
fn show<'a>(
    flow: &Flow,
    at: &Point<'a>,
    domain: &Domain<'_>,
    (motion, viscosity): (&Motion<'a>, Symbol<'a>),
    rest: &[f64],
) {
    let (mesh, normal, slopes) = (&**domain.mesh, at.normal(), &motion.gradient);
    let curl = [(2, 1), (0, 2), (1, 0)].map(|(i, j)| slopes[i][j] - slopes[j][i]);
    at.show("vorticity", if mesh.dim == 2 { &curl[2..] } else { &curl }, None);
    if flow.viscosity.constant().is_none() {
        at.show("viscosity", &[viscosity * flow.viscosity.divisor], None);
    }
    let is_wall = |&facet: &usize| {
        let (facet, centre) = (&mesh.boundary[facet], mesh.boundary[facet].centre(mesh.dim));
        let nodal = |c: usize| {
            mesh.interpolate(crate::mesh::Order::Quadratic, facet.cell, &centre, |node| rest[node * mesh.dim + c])
        };
        let velocity = std::array::from_fn(|c| if c < mesh.dim { nodal(c) } else { 0.0 });
        inner(&velocity, &facet.normal(mesh, &centre)).abs() <= GRAZING * length(&velocity)
    };
    // The fluid pulls on the wall with minus its own stress.
    let pull =
        [0, 1, 2].map(|i| -flow.density.unwrap_or(1.0) * viscosity.times(Symbol::dot(&motion.strain(i), &normal)));
    let along: Vec<_> = (0..mesh.dim).map(|i| pull[i] - Symbol::dot(&pull, &normal) * normal[i]).collect();
    at.show("wall_shear_stress", &along, Some(domain.facets_with("velocity").into_iter().filter(is_wall).collect()));
}

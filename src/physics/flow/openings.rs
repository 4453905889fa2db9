//! The terms on the parts of the boundary that fluid may cross freely.
//!
//! An opening has ν ∂u/∂n − p n = −P n, and a traction the whole stress. Under either, fluid that enters brings in any energy it
//! likes, so a steady flow need not exist. Damping adds ½ min(u · n, 0) u, which takes that energy away (Braack and Mucha).

use super::Flow;
use super::known::Known;
use super::motion::Motion;
use crate::Result;
use crate::fem::Field;
use crate::form::{Point, Symbol};
use crate::mesh::geometry::inner;
use crate::physics::Domain;

pub(super) fn state<'a>(
    flow: &Flow,
    at: &Point<'a>,
    domain: &Domain<'_>,
    (motion, viscosity, wind): (&Motion<'a>, Symbol<'a>, &[Symbol<'a>]),
    known: &Known,
) -> Result<()> {
    let (mesh, normal, density) = (&**domain.mesh, at.normal(), flow.density.unwrap_or(1.0));
    let [gravity, origin] =
        mesh.plane.map_or([known.gravity, known.origin], |own| [own.vector(&known.gravity), own.point(&known.origin)]);
    let height = Symbol::dot(&gravity.map(|own| at.number(own)), &[0, 1, 2].map(|d| at.position()[d] - origin[d]));
    let openings = domain.openings();
    for ((said, mut facets), &is_inlet) in openings.zip(&known.inlets) {
        let is_traction = said.key.name == "traction";
        let given = said
            .data
            .as_ref()
            .map(|own| domain.terms(at, own, if is_traction { mesh.dim } else { 1 }, Some(&facets)))
            .transpose()?;
        // An inlet keeps its pressure, and only what moves along it is damped.
        let damping = |i: usize| {
            let across = if is_inlet { Symbol::dot(&motion.velocity, &normal) * normal[i] } else { at.number(0.0) };
            0.5 * Symbol::dot(wind, &normal).min(0.0) * (motion.velocity[i] - across)
        };
        let piece = |facet: &usize| known.piece(mesh, &mesh.boundary[*facet]);
        facets.sort_by_key(piece);
        for facets in facets.chunk_by(|a, b| piece(a) == piece(b)) {
            let level = known.levels.get(piece(&facets[0])).filter(|_| !known.meets_openings);
            let split = level.map_or(at.number(0.0), |&level| height.plus(at.number(level)));
            let flux = |i: usize| {
                let pressed = |pressure: Symbol<'a>| split.plus(pressure).times(normal[i]);
                let stated = match &given {
                    Some(traction) if is_traction => return pressed(at.number(0.0)).plus(traction[i] / density),
                    Some(pressure) => pressed(-pressure[0] / density),
                    None => pressed(at.number(0.0)),
                };
                if flow.has_whole_stress { stated.plus(viscosity.times(motion.twist(i, &normal))) } else { stated }
            };
            let damped = |i: usize| if flow.is_damped() { flux(i).plus(damping(i)) } else { flux(i) };
            at.boundary_flux(
                facets,
                motion.names.iter().enumerate().map(|(i, name)| (name, damped(i))).collect::<Vec<_>>(),
            );
        }
    }
    Ok(())
}

/// Whether the `velocity` in the fields' `values` enters through an opening.
pub(super) fn has_backflow(domain: &Domain<'_>, velocity: &Field, values: &[f64]) -> bool {
    let mesh = &**domain.mesh;
    let mut facets = domain.openings().flat_map(|part| part.1);
    facets.any(|facet| {
        let (facet, centre) = (&mesh.boundary[facet], mesh.boundary[facet].centre(mesh.dim));
        let at = |c: usize| {
            mesh.interpolate(velocity.order, facet.cell, &centre, |node| velocity.component(values, c).at_node(node))
        };
        inner(&std::array::from_fn(|c| if c < mesh.dim { at(c) } else { 0.0 }), &facet.normal(mesh, &centre)) < 0.0
    })
}

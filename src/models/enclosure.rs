//! Enclosed flow: the pressure is fixed only up to a constant, and as much fluid must leave as enters.

use super::ConditionFault;
use crate::algebra::sparse::Csr;
use crate::algebra::vector;
use crate::fem::{Condition, Conditions, Field};
use crate::mesh::{Mesh, quadrature};
use crate::{Error, Result};

/// Each enclosed piece costs a vector, and a mesh of more is a mesh whose cells are not joined.
const MAX_PIECES: usize = 64;
/// The net inflow, as a fraction of all flow through the boundary, that counts as rounded data.
const TOLERATED: f64 = 1e-3;

/// For each connected piece of the mesh without an outflow, the pressure that is one on it and zero elsewhere.
pub(crate) fn enclosed_pieces(mesh: &Mesh, conditions: &Conditions) -> Result<Vec<Vec<f64>>> {
    let (piece_of, count) = mesh.pieces();
    if count > MAX_PIECES {
        return Err(Error::input(format!(
            "the mesh falls into {count} separate pieces, and at most {MAX_PIECES} are allowed; if its cells should be joined, \
             merge duplicate nodes (Coherence Mesh in Gmsh)"
        )));
    }
    let (mut open, mut walled) = (vec![false; count], vec![false; count]);
    for (facet, condition) in conditions.facets(mesh) {
        let kind = if matches!(condition, Condition::Natural) { &mut open } else { &mut walled };
        kind[piece_of[mesh.cell(facet.cell)[0] as usize] as usize] = true;
    }
    if let Some(vertex) = piece_of.iter().position(|&piece| !walled[piece as usize]) {
        return Err(Error::input(format!(
            "the boundary around {} is all outflow, which leaves the velocity undetermined; give a velocity on part of it",
            mesh.show(&mesh.points[vertex])
        )));
    }
    let enclosed = (0..count as u32).filter(|&piece| !open[piece as usize]);
    Ok(enclosed
        .map(|piece| {
            (0..mesh.vertices).map(|own| f64::from(piece_of[own] == piece && mesh.owner(own) == own)).collect()
        })
        .collect())
}

/// Refuses boundary values with a net inflow into an enclosed piece. What inflow comes only from interpolating them is
/// spread over the piece as a uniform source, so that the discrete equations have a solution. Returns its load.
pub(crate) fn inflow_source(
    mesh: &Mesh,
    conditions: &Conditions,
    velocity: &Field,
    rest: &[f64],
    constant_pressures: &[Vec<f64>],
    mass: &Csr,
) -> Result<Option<Vec<f64>>> {
    let mut source = None;
    let rule = quadrature::rule(mesh.dim - 1, 5);
    for constant in constant_pressures {
        let [mut given, mut interpolated, mut uncertainty] = [0.0; 3];
        let mut by_entry = vec![0.0; conditions.entries.len()];
        let facets = conditions.facets(mesh).zip(&conditions.of_facet);
        for ((facet, condition), &entry) in
            facets.filter(|((facet, _), _)| constant[mesh.owner(mesh.cell(facet.cell)[0] as usize)] > 0.0)
        {
            let points: Vec<_> = facet.quadrature(mesh, &rule).collect();
            let positions: Vec<_> = points.iter().map(|point| point.position).collect();
            let (mut values, mut fluxes) = (vec![0.0; points.len()], vec![[0.0; 2]; points.len()]);
            for c in (0..mesh.dim).filter(|_| condition.is_given()) {
                let function = condition.values().get(c);
                function.map_or(Ok(()), |function| function(&positions, &mut values))?;
                for ((point, value), flux) in points.iter().zip(&values).zip(&mut fluxes) {
                    let nodal = |node| velocity.component(rest, c).at_node(node);
                    let interpolated = mesh.interpolate(velocity.order, facet.cell, &point.coordinates, nodal);
                    let value = if function.is_some() { *value } else { interpolated };
                    (flux[0], flux[1]) = (flux[0] + value * point.normal[c], flux[1] + interpolated * point.normal[c]);
                    uncertainty += 1e-12 * value.abs() * crate::norm::total(&point.normal);
                }
            }
            let [own, nodal] = [0, 1].map(|k| fluxes.iter().map(|flux| flux[k]).sum::<f64>());
            by_entry[entry] += own;
            (given, interpolated) = (given + own, interpolated + nodal);
            uncertainty += TOLERATED * fluxes.iter().map(|flux| flux[0].abs()).sum::<f64>() + (own - nodal).abs();
        }
        if given.abs() > uncertainty {
            let (direction, missing) =
                if given < 0.0 { ("inflow into", "an outlet") } else { ("outflow from", "an inlet") };
            let share = |entry: &usize| by_entry[*entry] * given.signum();
            let entry = (0..by_entry.len()).max_by(|a, b| share(a).total_cmp(&share(b))).unwrap_or(0);
            let pieces = match mesh.pieces().1 {
                1 => String::new(),
                count => {
                    format!(
                        ". The mesh has {count} separate pieces; if no wall is meant to part them, merge duplicate nodes"
                    )
                }
            };
            let message = format!(
                "the boundary velocities give a net {direction} a closed domain of {:.3e}, which is incompatible with an \
                     incompressible flow; balance them, or make {missing} with outflow = true{pieces}",
                given.abs()
            );
            return Err(Error::user(ConditionFault { entry, message }));
        }
        if interpolated != 0.0 {
            let mut volumes = vec![0.0; constant.len()];
            mass.multiply(constant, &mut volumes);
            let load = source.get_or_insert_with(|| vec![0.0; constant.len()]);
            vector::axpy(load, -interpolated / volumes.iter().sum::<f64>(), &volumes);
        }
    }
    Ok(source)
}

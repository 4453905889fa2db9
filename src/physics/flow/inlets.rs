//! The velocities on the inlets whose flow rate is given.

use std::sync::Arc;

use super::{Flow, TEMPERATURE};
use crate::Result;
use crate::fem::{Condition, Conditions, developed_profile};
use crate::io::case_file::Role;
use crate::mesh::{Facet, Point};
use crate::physics::Domain;

/// Gives each such entry among the velocity's `conditions` its developed profile.
pub(super) fn develop(flow: &Flow, domain: &Domain<'_>, conditions: &mut Conditions) -> Result<()> {
    let mesh = &**domain.mesh;
    for (index, entry) in domain.entries.iter().enumerate() {
        let Some(rate) =
            entry.about(0).filter(|said| said.key.role == Role::Inflow).and_then(|said| said.data.as_ref())
        else {
            continue;
        };
        let (mut facets, mut is_wall) = (Vec::<&Facet>::new(), vec![false; mesh.points.len()]);
        for (facet, &own) in mesh.boundary.iter().zip(&conditions.of_facet) {
            if own == index {
                facets.push(facet);
            } else if conditions.entries[own].is_given() {
                facet.owners(mesh).for_each(|node| is_wall[node] = true);
            }
        }
        let value = rate.value[0]
            .as_constant()
            .ok_or_else(|| rate.place.error("a flow rate is a number that does not depend on x, y or z"))?;
        if facets.is_empty() {
            continue;
        }
        // A viscosity that depends on the temperature takes that of the inlet, if it has one.
        let heated = domain.parts(TEMPERATURE.min(domain.fields.len() - 1)).find(|(said, own)| {
            said.key.name == "temperature" && own.iter().any(|&facet| conditions.of_facet[facet] == index)
        });
        let temperature = heated.and_then(|part| part.0.data.as_ref());
        let viscosity = |points: &[Point], shears: &[f64]| {
            let (points, mut temperatures) = (mesh.in_space(points), vec![0.0; points.len()]);
            temperature.into_iter().for_each(|own| own.value[0].eval_many(&points, &mut temperatures));
            flow.viscosity.values(&points, shears, &temperatures)
        };
        let varies = flow.viscosity.constant().is_none() && (temperature.is_some() || !flow.viscosity.depends_on("T"));
        let profile = developed_profile(mesh, &facets, &is_wall, value, varies.then_some(&viscosity));
        conditions.entries[index] = Condition::Nodal(Arc::new(profile.map_err(|fault| rate.place.error(fault))?));
    }
    Ok(())
}

//! From a case's own equations to a model on one mesh.

use std::sync::Arc;

use super::boundaries;
use super::model::{choices, functions};
use crate::io::case_file::{BoundaryKind, CaseFile, CustomSpec, FieldCondition, Placed};
use crate::io::suggest;
use crate::mesh::Mesh;
use crate::models::derived::{Derived, DerivedData, EquationFault, FaultyPart};
use crate::models::{Condition, Conditions};
use crate::{Error, Result};

/// The key of a constant's value in all regions that it does not name.
const OTHERS: &str = "default";

pub(super) fn build(case: &CaseFile, spec: &CustomSpec, mesh: &Arc<Mesh>) -> Result<Derived> {
    for flux in spec.fields.iter().filter_map(|field| field.flux.as_ref()) {
        if let Some(axes) = flux.value.iter().find(|&&axes| axes != mesh.dim) {
            let dim = mesh.dim;
            return Err(flux
                .place
                .error(format!("there are {axes} expressions in a row, but the mesh is {dim}D; give {dim}")));
        }
    }
    boundaries::check_selections(case, mesh)?;
    let (mut conditions, mut fluxes, mut starts) = (Vec::new(), vec![Vec::new(); spec.flux_places.len()], Vec::new());
    for (index, (field, own)) in spec.statement.fields.iter().zip(&spec.fields).enumerate() {
        let said = |entry: usize| match &case.boundaries.get(entry)?.kind {
            BoundaryKind::Fields(conditions) => conditions[index].as_ref(),
            _ => None,
        };
        // One entry more stands for the facets with no condition.
        let condition = |entry: usize| {
            let given = if let Some(FieldCondition::Values(given)) = said(entry) { Some(given) } else { None };
            let values = given.map(|given| functions(given, field.components, mesh)).transpose()?;
            Ok(Condition { values, traction: None, controlled: false, report_force: false })
        };
        let of_facet: Vec<usize> = boundaries::last_entries(case, mesh, index)
            .into_iter()
            .map(|entry| entry.unwrap_or(case.boundaries.len()))
            .collect();
        for (facet, &entry) in of_facet.iter().enumerate() {
            if let Some(FieldCondition::Flux(flux)) = said(entry) {
                fluxes[*flux].push(facet);
            }
        }
        conditions
            .push(Conditions { entries: (0..=case.boundaries.len()).map(condition).collect::<Result<_>>()?, of_facet });
        starts.push(own.start.as_ref().map(|start| functions(start, field.components, mesh)).transpose()?);
    }
    let in_region = |tags: &[i64]| spec.regional.iter().map(|constant| value_in(constant, tags, mesh)).collect();
    let regional = match &mesh.regions.tags[..] {
        [] => vec![in_region(&[])?],
        regions => regions.iter().map(|tags| in_region(tags)).collect::<Result<_>>()?,
    };
    let data = DerivedData {
        statement: spec.statement.clone(),
        conditions,
        fluxes,
        regional,
        starts,
        continuation: spec.continuation.clone(),
    };
    Derived::new(mesh.clone(), &data, choices(case)).map_err(|error| placed(error, spec))
}

/// A constant's value in the cells of these groups: that of the last group which it names.
fn value_in(constant: &Placed<Vec<(String, f64)>>, tags: &[i64], mesh: &Mesh) -> Result<f64> {
    let regions = &mesh.regions;
    let names = |tag: &i64| {
        regions
            .names
            .iter()
            .filter(|own| own.0 == *tag)
            .map(|own| own.1.clone())
            .chain([tag.to_string()])
            .collect::<Vec<_>>()
    };
    let known: Vec<String> = regions.tags.iter().flatten().flat_map(names).chain([OTHERS.to_owned()]).collect();
    if let Some((name, _)) = constant.value.iter().find(|own| !known.contains(&own.0)) {
        return Err(constant.place.error(suggest::unknown("region", name, &known)));
    }
    let own: Vec<String> = tags.iter().flat_map(names).collect();
    let found = constant
        .value
        .iter()
        .rfind(|value| own.contains(&value.0))
        .or(constant.value.iter().find(|value| value.0 == OTHERS));
    found.map(|found| found.1).ok_or_else(|| {
        let cells = own.first().map_or("the cells in no region".to_owned(), |name| format!("the region `{name}`"));
        constant.place.error(format!("there is no value for {cells}; add one, or `{OTHERS}` for all others"))
    })
}

/// Gives a fault in the equations the place of their text.
fn placed(error: Error, spec: &CustomSpec) -> Error {
    let Error::User(cause) = error else { return error };
    cause.downcast::<EquationFault>().map_or_else(Error::User, |fault| {
        let field = &spec.fields[fault.field];
        let place = match fault.part {
            FaultyPart::Field => None,
            FaultyPart::Flux => field.flux.as_ref().map(|flux| &flux.place),
            FaultyPart::Source => field.source.as_ref(),
            FaultyPart::BoundaryFlux(flux) => spec.flux_places.get(flux),
        };
        place.unwrap_or(&field.place).error(fault.message)
    })
}

//! Which boundary facets of a mesh the keys `on` and `where` select.

use super::data::not_finite;
use crate::Result;
use crate::io::case_file::{BoundarySpec, Group, Selection, Selector};
use crate::io::suggest;
use crate::mesh::{Mesh, Point};

/// The facets of each entry. One with a fault selects none.
pub(crate) fn parts(entries: &[BoundarySpec], mesh: &Mesh) -> Vec<Vec<usize>> {
    let midpoints = midpoints(mesh);
    entries.iter().map(|entry| select(&entry.selector, mesh, &midpoints).unwrap_or_default()).collect()
}

/// For each boundary facet, the last of the entries with these `parts` that selects it and speaks of this field. The axis of a
/// body of revolution is no boundary, and has none.
pub(crate) fn last_entries(
    entries: &[BoundarySpec],
    parts: &[Vec<usize>],
    mesh: &Mesh,
    field: usize,
) -> Vec<Option<usize>> {
    let mut of_facet = vec![None; mesh.boundary.len()];
    for (index, part) in parts.iter().enumerate().filter(|own| entries[own.0].about(field).is_some()) {
        part.iter()
            .filter(|&&facet| !mesh.is_on_axis(&mesh.boundary[facet]))
            .for_each(|&facet| of_facet[facet] = Some(index));
    }
    of_facet
}

pub(crate) fn midpoints(mesh: &Mesh) -> Vec<Point> {
    mesh.boundary.iter().map(|facet| facet.midpoint(mesh)).collect()
}

/// The facets that `on` and `where` select, of which there must be some.
pub(crate) fn select(entry: &Selector, mesh: &Mesh, midpoints: &[Point]) -> Result<Vec<usize>> {
    let mut facets: Vec<usize> = (0..midpoints.len()).collect();
    if let Some(Selection::Groups(groups)) = &entry.on {
        let tags = groups.iter().map(|group| on_boundary(group, mesh).map_err(|fault| entry.place.error(fault)));
        let tags = tags.collect::<Result<Vec<_>>>()?.concat();
        facets.retain(|&facet| mesh.boundary[facet].groups.iter().any(|tag| tags.contains(tag)));
    }
    if let Some(condition) = &entry.condition {
        let mut holds = vec![0.0; midpoints.len()];
        condition.eval_many(&mesh.in_space(midpoints), &mut holds);
        if let Some(&facet) = facets.iter().find(|&&facet| holds[facet].is_nan()) {
            return Err(entry.place.error(not_finite(condition, f64::NAN, &mesh.show(&midpoints[facet]))));
        }
        facets.retain(|&facet| holds[facet] != 0.0);
    }
    if facets.is_empty() {
        return Err(entry.place.error("this selects no boundary facet; `where` is tested at the facets' midpoints"));
    }
    Ok(facets)
}

/// The tags with this name, or else with this number.
pub(crate) fn tags(group: &Group, mesh: &Mesh) -> Vec<i64> {
    let given = group.to_string();
    let by_name = |known: &&(i64, Option<String>)| matches!(group, Group::Name(_)) && known.1.as_ref() == Some(&given);
    let mut tags: Vec<i64> = mesh.groups.iter().filter(by_name).map(|known| known.0).collect();
    if tags.is_empty() {
        tags.extend(mesh.groups.iter().map(|known| known.0).filter(|tag| tag.to_string() == given));
    }
    tags
}

/// The tags of a group that has boundary facets.
fn on_boundary(group: &Group, mesh: &Mesh) -> Result<Vec<i64>, String> {
    let (given, tags) = (group.to_string(), tags(group, mesh));
    if tags.is_empty() && given.eq_ignore_ascii_case("all") {
        Err(format!("unknown group `{given}`; for the whole boundary write on = \"all\", without brackets"))
    } else if mesh.groups.is_empty() {
        Err(format!(
            "unknown group `{given}`: the mesh has no boundary groups; select facets with on = \"all\" or `where`"
        ))
    } else if tags.is_empty() {
        let names = mesh.groups.iter().filter_map(|known| known.1.clone());
        let known: Vec<String> = names.chain(mesh.groups.iter().map(|known| known.0.to_string())).collect();
        Err(suggest::unknown("group", &given, &known))
    } else if !mesh.boundary.iter().any(|facet| facet.groups.iter().any(|tag| tags.contains(tag))) {
        Err(format!(
            "group `{given}` has no facet on the boundary; it is empty, lies inside the domain, or was lost by saving \
             all elements (Mesh.SaveAll) in format 2.2"
        ))
    } else {
        Ok(tags)
    }
}

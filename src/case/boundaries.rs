//! Which facets of a mesh each `[[boundary]]` entry selects, and the conditions that follow.

use super::model::{functions, not_finite};
use crate::Result;
use crate::fem::constant;
use crate::io::case_file::{BoundaryKind, BoundarySpec, CaseFile, Group, Selection};
use crate::io::suggest;
use crate::mesh::repair::{Intent, Purpose};
use crate::mesh::{Mesh, Point};
use crate::models::{Condition, Conditions};

/// The last entry that selects each boundary facet and speaks of this field. Entries with a fault select nothing here.
pub(super) fn last_entries(case: &CaseFile, mesh: &Mesh, field: usize) -> Vec<Option<usize>> {
    let mut of_facet = vec![None; mesh.boundary.len()];
    for (index, part) in
        case.parts(mesh).into_iter().enumerate().filter(|own| case.boundaries[own.0].kind.holds(field).is_some())
    {
        part.into_iter().for_each(|facet| of_facet[facet] = Some(index));
    }
    of_facet
}

/// Refuses an entry that selects nothing.
pub(super) fn check_selections(case: &CaseFile, mesh: &Mesh) -> Result<()> {
    let midpoints = midpoints(mesh);
    case.boundaries.iter().try_for_each(|entry| select(entry, mesh, &midpoints).map(drop))
}

/// Gives each boundary facet the last entry that selects it.
pub(super) fn conditions(case: &CaseFile, mesh: &Mesh, components: usize) -> Result<Conditions> {
    let midpoints = midpoints(mesh);
    let (mut entries, mut of_facet) = (Vec::new(), vec![usize::MAX; midpoints.len()]);
    for (index, entry) in case.boundaries.iter().enumerate() {
        select(entry, mesh, &midpoints)?.into_iter().for_each(|facet| of_facet[facet] = index);
        let values = match &entry.kind {
            BoundaryKind::Dirichlet(values) => Some(functions(values, components, mesh)?),
            BoundaryKind::Zero => Some(vec![constant(0.0); components]),
            _ => None,
        };
        let traction = match &entry.kind {
            BoundaryKind::Traction(values) => Some(functions(values, components, mesh)?),
            _ => None,
        };
        let controlled = matches!(entry.kind, BoundaryKind::Controlled);
        entries.push(Condition { values, traction, controlled, report_force: entry.report_force });
    }
    if let Some(first) = of_facet.iter().position(|&entry| entry == usize::MAX) {
        let count = of_facet.iter().filter(|&&entry| entry == usize::MAX).count();
        let tag = mesh.boundary[first].groups.first();
        let group = tag.map_or("in no group".into(), |&tag| format!("in group `{}`", mesh.group_name(tag)));
        let place = case.boundaries.first().map_or(&case.place, |entry| &entry.place);
        return Err(place.error(format!(
            "no [[boundary]] entry selects {count} of the boundary facets, such as the facet at {} ({group}); add an entry, \
             or begin with one that has on = \"all\"",
            mesh.show(&midpoints[first])
        )));
    }
    Ok(Conditions { entries, of_facet })
}

/// A warning for each entry that later ones override on all its facets. A plain wall for "all" is only a default.
pub(super) fn overridden(case: &CaseFile, mesh: &Mesh) -> Vec<String> {
    let last: Vec<_> = (0..case.problem.bounded_fields()).map(|field| last_entries(case, mesh, field)).collect();
    let warning = |(index, part): (usize, Vec<usize>)| {
        let entry: &BoundarySpec = &case.boundaries[index];
        let spoken = last.iter().enumerate().filter(|field| entry.kind.holds(field.0).is_some());
        let mut winners = spoken.flat_map(|(_, last)| part.iter().filter_map(|&facet| last[facet]));
        let is_default = entry.on == Some(Selection::All) && entry.condition.is_none() && entry.is_plain();
        (!is_default && winners.clone().all(|winner| winner != index)).then_some(())?;
        // A later entry that says the same loses nothing.
        let says_otherwise = |own: &BoundarySpec| own.text != entry.text || own.report_force != entry.report_force;
        winners.find(|&winner| says_otherwise(&case.boundaries[winner])).map(|winner| {
            format!(
                "{} has no effect, because later entries such as {} override it on all its facets; a facet takes the last \
                 entry that selects it, so put general entries first",
                entry.place.entry(),
                case.boundaries[winner].place.entry()
            )
        })
    };
    case.parts(mesh).into_iter().enumerate().filter_map(warning).collect()
}

impl Purpose for CaseFile {
    fn parts(&self, mesh: &Mesh) -> Vec<Vec<usize>> {
        let midpoints = midpoints(mesh);
        self.boundaries.iter().map(|entry| select(entry, mesh, &midpoints).unwrap_or_default()).collect()
    }

    fn intent(&self, mesh: &Mesh, groups: &[i64], midpoint: &Point) -> Intent {
        let names = |entry: &&BoundarySpec| {
            let Some(Selection::Groups(named)) = &entry.on else { return false };
            let mut holds = [1.0];
            entry.condition.iter().for_each(|condition| condition.eval_many(&mesh.in_space(&[*midpoint]), &mut holds));
            holds[0] != 0.0 && named.iter().flat_map(|group| tags(group, mesh)).any(|tag| groups.contains(&tag))
        };
        match self.boundaries.iter().rfind(names).map(|entry| &entry.kind) {
            None => Intent::Unnamed,
            Some(BoundaryKind::Dirichlet(_) | BoundaryKind::Zero | BoundaryKind::Fields(_)) => Intent::Wall,
            Some(BoundaryKind::Natural) if !self.problem.is_fluid() => Intent::Wall,
            Some(_) => Intent::Unclear,
        }
    }

    fn held(&self, mesh: &Mesh) -> Option<Vec<bool>> {
        let field = self.problem.constrained_field()?;
        let holds =
            |entry: Option<usize>| entry.and_then(|entry| self.boundaries[entry].kind.holds(field)) == Some(true);
        Some(last_entries(self, mesh, field).into_iter().map(holds).collect())
    }
}

fn midpoints(mesh: &Mesh) -> Vec<Point> {
    mesh.boundary.iter().map(|facet| facet.midpoint(mesh)).collect()
}

/// The facets that an entry selects, of which there must be some.
fn select(entry: &BoundarySpec, mesh: &Mesh, midpoints: &[Point]) -> Result<Vec<usize>> {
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
fn tags(group: &Group, mesh: &Mesh) -> Vec<i64> {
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

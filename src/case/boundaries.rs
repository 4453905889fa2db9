//! What a case's boundary entries mean for its mesh, and which of them have no effect.

use super::file::CaseFile;
use crate::Result;
use crate::io::case_file::{BoundarySpec, Role, Selection};
use crate::mesh::repair::{Intent, Purpose};
use crate::mesh::{Mesh, Point};
use crate::physics::selection;

/// For each field and boundary facet, the last entry that selects it and speaks of the field, given each entry's facets.
pub(super) fn last_entries(case: &CaseFile, mesh: &Mesh, parts: &[Vec<usize>]) -> Vec<Vec<Option<usize>>> {
    (0..case.description.fields.len())
        .map(|field| selection::last_entries(&case.boundaries, parts, mesh, field))
        .collect()
}

/// Joins the two groups of each periodic entry.
pub(super) fn join_periods(case: &CaseFile, mesh: &mut Mesh) -> Result<()> {
    let is_periodic = |own: &(usize, &BoundarySpec)| own.1.about(0).is_some_and(|said| said.key.role == Role::Periodic);
    let periodic: Vec<_> = case.boundaries.iter().enumerate().filter(is_periodic).collect();
    if periodic.is_empty() {
        return Ok(());
    }
    let (last, mut pairs, mut places) =
        (selection::last_entries(&case.boundaries, &case.parts(mesh), mesh, 0), Vec::new(), Vec::new());
    for (index, BoundarySpec { selector, .. }) in periodic {
        selection::select(selector, mesh, &selection::midpoints(mesh))?;
        let Some(Selection::Groups(groups)) = &selector.on else { continue };
        let sides = [0, 1].map(|side| {
            let tags = selection::tags(&groups[side], mesh);
            let is_own = |&facet: &usize| {
                last[facet] == Some(index) && mesh.boundary[facet].groups.iter().any(|tag| tags.contains(tag))
            };
            (0..last.len()).filter(is_own).collect::<Vec<_>>()
        });
        if sides.iter().any(|side| !side.is_empty()) {
            pairs.push(sides);
            places.push((&selector.place, groups));
        }
    }
    mesh.join(&pairs).map_err(|(pair, cause)| {
        let (place, groups) = places[pair];
        place.error(format!(
            "the periodic groups `{}` and `{}` do not match: {cause}; one must be a translate of the other, node by node \
             (`Periodic Curve` or `Periodic Surface` in Gmsh), and no later entry may take a part of either",
            groups[0], groups[1]
        ))
    })
}

/// A warning for each entry that later ones override on all its facets. A plain wall for "all" is only a default.
pub(super) fn overridden(case: &CaseFile, mesh: &Mesh) -> Vec<String> {
    let parts = case.parts(mesh);
    let last = last_entries(case, mesh, &parts);
    let warning = |(index, (entry, part)): (usize, (&BoundarySpec, &Vec<usize>))| {
        let mut winners =
            entry.said.iter().flat_map(|said| part.iter().filter_map(|&facet| last[said.key.field][facet]));
        (!entry.is_default() && winners.clone().all(|winner| winner != index)).then_some(())?;
        // A later entry that says the same loses nothing.
        winners.find(|&winner| !case.boundaries[winner].says_the_same(entry)).map(|winner| {
            format!(
                "{} has no effect, because later entries such as {} override it on all its facets; a facet takes the last \
                 entry that selects it, so put general entries first",
                entry.selector.place.entry(),
                case.boundaries[winner].selector.place.entry()
            )
        })
    };
    case.boundaries.iter().zip(&parts).enumerate().filter_map(warning).collect()
}

impl Purpose for CaseFile {
    fn parts(&self, mesh: &Mesh) -> Vec<Vec<usize>> {
        selection::parts(&self.boundaries, mesh)
    }

    fn intent(&self, mesh: &Mesh, groups: &[i64], midpoint: &Point) -> Intent {
        let names = |BoundarySpec { selector, .. }: &&BoundarySpec| {
            let Some(Selection::Groups(named)) = &selector.on else { return false };
            let mut holds = [1.0];
            selector
                .condition
                .iter()
                .for_each(|condition| condition.eval_many(&mesh.in_space(&[*midpoint]), &mut holds));
            holds[0] != 0.0
                && named.iter().flat_map(|group| selection::tags(group, mesh)).any(|tag| groups.contains(&tag))
        };
        match self.boundaries.iter().rfind(names) {
            None => Intent::Unnamed,
            Some(entry)
                if entry
                    .said
                    .iter()
                    .any(|said| matches!(said.key.role, Role::Outside | Role::Inflow | Role::Periodic)) =>
            {
                Intent::Unclear
            }
            Some(_) => Intent::Wall,
        }
    }

    fn held(&self, mesh: &Mesh) -> Option<Vec<bool>> {
        let field = self.description.constrained_field()?;
        let last = selection::last_entries(&self.boundaries, &self.parts(mesh), mesh, field);
        let role = |entry: Option<usize>| Some(self.boundaries[entry?].about(field)?.key.role);
        Some(last.into_iter().map(|entry| role(entry).is_some_and(Role::gives_values)).collect())
    }
}

//! What a case would be solved on, without solving it.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::file::CaseFile;
use super::meshes::{self, Meshes};
use super::outputs::Outputs;
use super::{Case, boundaries, capacity, model, strategy};
use crate::Result;
use crate::mesh::repair::Purpose;
use crate::mesh::{Facet, Measured, Mesh};

/// A case's mesh and conditions as a solve would take them. It serialises to the JSON of `dualstop check`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Checked {
    /// Why the case cannot be solved on this mesh, if it cannot.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// 2 or 3.
    pub dimension: usize,
    /// All the triangles or tetrahedra, after repair and refinement.
    pub domain: CheckedGroup,
    /// The physical groups of cells.
    pub regions: Vec<CheckedGroup>,
    /// The physical groups of facets. The boundary facets that are in none come last.
    pub groups: Vec<CheckedGroup>,
    /// The shape of the cells.
    pub quality: MeshQuality,
    /// The number of unknowns, Dirichlet nodes included, unless the case cannot be solved.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unknowns: Option<usize>,
    /// The memory that a solve is expected to take, unless it turns to a factorisation.
    pub memory_bytes: u64,
    /// What was repaired or assumed.
    pub notes: Vec<String>,
    /// What would make the result doubtful.
    pub warnings: Vec<String>,
}

/// Some facets or cells.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CheckedGroup {
    /// The group's name, if it has one.
    pub name: Option<String>,
    /// The group's number, if this is a physical group.
    pub tag: Option<i64>,
    /// The number of facets or cells. Both sides of a wall count.
    pub count: usize,
    /// Their length, area or volume.
    pub size: f64,
    /// The range of each coordinate.
    pub extent: Vec<[f64; 2]>,
    /// For facets, the conditions that they receive.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub conditions: Vec<CheckedCondition>,
}

/// The condition on some facets of a group.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CheckedCondition {
    /// The condition as the case states it, or why there is none.
    pub condition: String,
    /// The entry that states it.
    pub entry: Option<String>,
    /// The number of facets.
    pub facets: usize,
}

/// The extremes among a mesh's cells.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MeshQuality {
    /// The length of the shortest edge.
    pub shortest_edge: f64,
    /// The length of the longest edge.
    pub longest_edge: f64,
    /// The largest ratio of a cell's longest edge to its least height.
    pub stretch: f64,
    /// The largest angle between two sides of a cell, in degrees. Accuracy is lost as it nears 180.
    pub widest_angle: f64,
    /// The centre of that cell.
    pub widest_at: Vec<f64>,
    /// The number of cells with a curved edge.
    pub curved_cells: usize,
}

impl Case {
    /// Reads and repairs the mesh, and sets the equations up on it, but solves nothing.
    ///
    /// A fault that shows only on the mesh, such as an unknown group, is no error here. It becomes the
    /// [`reason`](Checked::reason), beside the groups that help to mend it.
    ///
    /// ```
    /// let checked = dualstop::case::Case::load("cylinder")?.check()?;
    /// assert_eq!(checked.groups[0].name.as_deref(), Some("inlet"));
    /// assert!((checked.groups[0].size - 0.41).abs() < 1e-12 && checked.warnings.is_empty());
    /// # Ok::<(), dualstop::Error>(())
    /// ```
    pub fn check(&self) -> Result<Checked> {
        let case = self.file()?;
        strategy::check(&case)?;
        let Meshes { levels, mut findings } = meshes::build(&case, false)?;
        let mesh = &levels[0];
        let set_up = model::build(&case, mesh).and_then(|model| {
            findings
                .notes
                .extend(strategy::remarks(&case).map(str::to_owned).chain(Outputs::new(&case, &*model)?.notes));
            Ok(model)
        });
        let model = set_up.as_deref().ok();
        Ok(Checked {
            reason: set_up.as_ref().err().map(ToString::to_string),
            dimension: mesh.dim,
            domain: group(None, None, mesh.measure_cells(|_| true)),
            regions: regions(mesh),
            groups: groups(&case, mesh),
            quality: quality(mesh),
            unknowns: model.map(|model| model.norm().layout().unknowns()),
            memory_bytes: capacity::expected(&case, mesh, model) as u64,
            notes: findings.notes,
            warnings: findings.warnings,
        })
    }
}

fn group(name: Option<String>, tag: Option<i64>, Measured { count, size, extent }: Measured) -> CheckedGroup {
    CheckedGroup { name, tag, count, size, extent, conditions: Vec::new() }
}

fn regions(mesh: &Mesh) -> Vec<CheckedGroup> {
    let regions = &mesh.regions;
    let mut names: BTreeMap<i64, _> = regions.tags.iter().flatten().map(|&tag| (tag, None)).collect();
    names.extend(regions.names.iter().map(|(tag, name)| (*tag, Some(name.clone()))));
    let measured = |tag: i64| mesh.measure_cells(|cell| regions.tags[regions.of(cell) as usize].contains(&tag));
    names.into_iter().map(|(tag, name)| group(name, Some(tag), measured(tag))).collect()
}

/// What a facet receives.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Received {
    Entry(usize),
    Nothing,
    Axis,
    Inside,
}

fn groups(case: &CaseFile, mesh: &Mesh) -> Vec<CheckedGroup> {
    let last = boundaries::last_entries(case, mesh, &case.parts(mesh));
    let received = |facet: usize| {
        let entries: BTreeSet<Received> = last.iter().filter_map(|last| last[facet]).map(Received::Entry).collect();
        let unselected = if mesh.is_on_axis(&mesh.boundary[facet]) { Received::Axis } else { Received::Nothing };
        if entries.is_empty() { [unselected].into() } else { entries }
    };
    let inner = mesh.inner.iter().map(|sides| (&sides[0], [Received::Inside].into()));
    let mut members = BTreeMap::<Option<i64>, Vec<(&Facet, BTreeSet<Received>)>>::new();
    for (facet, received) in mesh.boundary.iter().zip((0..mesh.boundary.len()).map(received)).chain(inner) {
        let tags = facet.groups.iter().copied().map(Some).chain(facet.groups.is_empty().then_some(None));
        tags.for_each(|tag| members.entry(tag).or_default().push((facet, received.clone())));
    }
    let untagged = members.contains_key(&None).then_some((None, None));
    let checked = |(tag, name): (Option<i64>, Option<String>)| {
        let (facets, mut counts) = (members.get(&tag).map_or(&[][..], Vec::as_slice), BTreeMap::new());
        facets.iter().flat_map(|facet| &facet.1).for_each(|&own| *counts.entry(own).or_insert(0) += 1);
        let condition = |(received, facets)| {
            let (condition, entry) = match received {
                Received::Entry(index) => {
                    (case.boundaries[index].text(), Some(case.boundaries[index].selector.place.entry()))
                }
                Received::Nothing => ("none".to_owned(), None),
                Received::Axis => ("none, on the axis".to_owned(), None),
                Received::Inside => ("none, inside the domain".to_owned(), None),
            };
            CheckedCondition { condition, entry, facets }
        };
        let measured = mesh.measure_facets(facets.iter().map(|facet| facet.0));
        CheckedGroup { conditions: counts.into_iter().map(condition).collect(), ..group(name, tag, measured) }
    };
    mesh.groups.iter().map(|(tag, name)| (Some(*tag), name.clone())).chain(untagged).map(checked).collect()
}

fn quality(mesh: &Mesh) -> MeshQuality {
    let ([shortest_edge, longest_edge], (widest_angle, centre)) = (mesh.edge_range(), mesh.widest_angle());
    MeshQuality {
        shortest_edge,
        longest_edge,
        stretch: mesh.extremes()[1],
        widest_angle,
        widest_at: mesh.in_space(&[centre])[0][..mesh.space_dim()].to_vec(),
        curved_cells: mesh.curved.iter().filter(|&&curved| curved).count(),
    }
}

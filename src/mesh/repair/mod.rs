//! Checking and repairing a mesh. What has one meaning is repaired, with a note; the rest gets a warning with a place.
//!
//! Each check looks at the built mesh, mostly at its boundary alone. Only a repair builds it again, so a sound mesh keeps
//! its numbering and pays little.

mod contact;
mod folds;
mod pressure;
mod seams;
mod walls;

use contact::Contacts;
pub(crate) use pressure::with_determined_pressure;

use super::construct::Built;
use super::geometry::{distance, mean};
use super::{Mesh, MeshDescription, MixedMesh, Plane, Point, PolytopeKind};

/// Sentences for the user.
#[derive(Clone, Debug, Default)]
pub(crate) struct Findings {
    /// What was repaired or assumed.
    pub notes: Vec<String>,
    /// What may make the result wrong.
    pub warnings: Vec<String>,
}

/// What a problem says of a tagged facet that is not on the boundary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Intent {
    /// Nothing.
    Unnamed,
    /// Its condition holds on both sides.
    Wall,
    /// It has a condition that makes sense only on the outside.
    Unclear,
}

/// What the repairs need to know of the problem that is to be solved.
pub(crate) trait Purpose: Sync {
    /// For each of its conditions, the boundary facets that it selects.
    fn parts(&self, mesh: &Mesh) -> Vec<Vec<usize>>;

    /// For a facet in these groups, with this midpoint.
    fn intent(&self, mesh: &Mesh, groups: &[i64], midpoint: &Point) -> Intent;

    /// If it has a pressure, whether each boundary facet holds the velocity or the displacement fixed.
    fn held(&self, mesh: &Mesh) -> Option<Vec<bool>>;
}

/// The mesh that a file means, fit to be refined. To be solved on, a mesh also needs [`with_determined_pressure`].
/// The error says why it cannot be used.
pub(crate) fn from_file(mut source: MixedMesh, purpose: &dyn Purpose, findings: &mut Findings) -> Result<Mesh, String> {
    if source.simplices.dim == 2 {
        Plane::flatten(&mut source)?;
    }
    findings.notes.extend(source.simplices.plane.map(|plane| {
        format!("the mesh is flat, and is solved in its own plane: two components are along {}", plane.show_axes())
    }));
    findings.notes.extend(cutting_note(&source));

    walls::parted(joined(source, purpose, findings)?, purpose, findings)
}

/// The mesh with its seams closed. What still touches or overlaps is reported.
fn joined(source: MixedMesh, purpose: &dyn Purpose, findings: &mut Findings) -> Result<Mesh, String> {
    let reported = |built: Built, findings: &mut Findings| {
        walls::report_strays(&built, findings);
        folds::reported(built, findings)
    };
    let mut built = folds::unfolded(&source.cut())?;
    walls::report_rims(&built, &source.untagged_rims, findings);
    let mut contacts = Contacts::of(&built.mesh);
    let crossing = seams::crossing_edges(&built.mesh, &contacts, purpose);
    let source = if crossing.is_empty() {
        source
    } else {
        let simplices = reported(built, findings).subdivided(&crossing);
        built = folds::unfolded(&simplices)?;
        contacts = Contacts::of(&built.mesh);
        MixedMesh { simplices, ..MixedMesh::default() }
    };
    if let Some(joined) = seams::joined(source, &built, &contacts, purpose, findings) {
        (contacts, built) = (Contacts::of(&joined.mesh), joined);
    }
    contacts.report(&built, purpose, findings);
    Ok(reported(built, findings))
}

/// A mesh whose cells are known to be joined as they should be, such as a refined one.
pub(crate) fn rebuilt(source: &MeshDescription, findings: &mut Findings) -> Result<Mesh, String> {
    folds::unfolded(source).map(|built: Built| folds::reported(built, findings))
}

fn cutting_note(source: &MixedMesh) -> Option<String> {
    let count = |kind: PolytopeKind| source.polytopes.iter().filter(|cell| cell.kind == kind).count();
    let present = PolytopeKind::ALL.into_iter().filter(|&kind| count(kind) > 0);
    let counts: Vec<String> = present.map(|kind| counted(count(kind), kind.names())).collect();
    let simplices = if source.simplices.dim == 2 { "triangles" } else { "tetrahedra" };
    (!counts.is_empty())
        .then(|| format!("the mesh's {} split into {simplices}", counts.join(", ") + were(source.polytopes.len())))
}

/// A number with the singular or the plural of its noun.
fn counted(count: usize, nouns: [&str; 2]) -> String {
    format!("{count} {}", nouns[usize::from(count != 1)])
}

fn were(count: usize) -> &'static str {
    if count == 1 { " was" } else { " were" }
}

/// Where some things are: their number, and the most central of these `places`.
fn located(mesh: &Mesh, places: impl Iterator<Item = Point>, nouns: [&str; 2]) -> String {
    let places: Vec<Point> = places.collect();
    let centre = mean(places.iter().copied());
    let central = places.iter().min_by(|a, b| distance(a, &centre).total_cmp(&distance(b, &centre))).unwrap_or(&centre);
    format!(
        "{}{} at {}",
        counted(places.len(), nouns),
        if places.len() == 1 { "" } else { ", such as" },
        mesh.show(central)
    )
}

const FACETS: [&str; 2] = ["facet", "facets"];
const CELLS: [&str; 2] = ["cell", "cells"];

fn centres<'a>(mesh: &'a Mesh, cells: &'a [usize]) -> impl Iterator<Item = Point> + 'a {
    cells.iter().map(|&cell| mesh.position(cell, &mesh.centre()))
}

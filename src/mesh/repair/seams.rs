//! Joining parts of a mesh whose facets coincide but have nodes of their own.

use super::contact::{Contact, Contacts, TOUCHING};
use super::{FACETS, Findings, Purpose, folds, located};
use crate::mesh::classes::Classes;
use crate::mesh::construct::Built;
use crate::mesh::geometry::{OBLIQUE, distance, inner, length};
use crate::mesh::{Facet, Mesh, MixedMesh, NONE, sorted};

/// Copies of a node differ by at most this fraction of their coordinates, as they do if a file has six digits.
const ROUNDED: f64 = 1e-5;

/// The mesh that `source` makes once its seams are closed, if it has any and that gives a sound mesh.
pub(super) fn joined(
    mut source: MixedMesh,
    Built { mesh, vertex_of, .. }: &Built,
    contacts: &Contacts,
    purpose: &dyn Purpose,
    findings: &mut Findings,
) -> Option<Built> {
    let meant = (!contacts.facets.is_empty()).then(|| contacts.deliberate(mesh, purpose))?;
    let open = contacts.facets.iter().filter(|&&(facet, contact)| contact != Contact::Overlap && !meant[facet]);
    let open: Vec<&Facet> = open.map(|contact| &mesh.boundary[contact.0]).collect();

    let mut places = coincident(mesh, &open);
    let mut keyed: Vec<([u32; 3], &Facet)> =
        open.iter().map(|&facet| (sorted(facet.corners(mesh).map(|corner| places.of(corner))), facet)).collect();
    keyed.sort_by_key(|facet| facet.0);
    let (mut merged, mut midpoints) = (Classes::new(mesh.vertices), Vec::new());
    for twins in keyed.chunk_by(|a, b| a.0 == b.0) {
        let [(_, first), (_, second)] = twins else { continue };
        for (a, b) in first.corners(mesh).flat_map(|a| second.corners(mesh).map(move |b| (a, b))) {
            if places.of(a) == places.of(b) {
                merged.join(a, b);
            }
        }
        midpoints.push(first.midpoint(mesh));
    }
    if midpoints.is_empty() {
        return None;
    }

    let mut point_of = vec![NONE; mesh.vertices];
    (0..).zip(vertex_of).filter(|pair| *pair.1 != NONE).for_each(|(point, &vertex)| point_of[vertex as usize] = point);
    let kept =
        |(point, &vertex): (u32, &u32)| if vertex == NONE { point } else { point_of[merged.of(vertex) as usize] };
    let kept: Vec<u32> = (0..).zip(vertex_of).map(kept).collect();
    source.merge(|point| kept[point as usize]);
    // The two faces of a very thin body look like a seam, but closing it would flatten the cells at its rim.
    let joined = folds::unfolded(&source.cut()).ok()?;
    findings.notes.push(format!(
        "parts of the mesh were joined where their nodes coincide ({}); to keep a wall there, put it in a physical group",
        located(mesh, midpoints.into_iter(), FACETS)
    ));
    Some(joined)
}

/// The vertices, with those corners of `facets` that are in one place in one class.
fn coincident(mesh: &Mesh, facets: &[&Facet]) -> Classes {
    let (mut tolerances, diameter) = (vec![f64::INFINITY; mesh.vertices], mesh.diameter());
    let at = |vertex: u32| &mesh.points[vertex as usize];
    for facet in facets {
        for corner in facet.corners(mesh) {
            let own = (TOUCHING * facet.extent(mesh)[0]).min(ROUNDED * diameter.max(length(at(corner))));
            tolerances[corner as usize] = own.min(tolerances[corner as usize]);
        }
    }
    let corners = (0..mesh.vertices as u32).filter(|&vertex| tolerances[vertex as usize].is_finite());
    let mut corners: Vec<(f64, u32)> = corners.map(|vertex| (inner(at(vertex), &OBLIQUE), vertex)).collect();
    corners.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut places = Classes::new(mesh.vertices);
    for (index, &(height, vertex)) in corners.iter().enumerate() {
        let tolerance = tolerances[vertex as usize];
        let mut near = corners[index + 1..].iter().take_while(|other| other.0 - height <= 2.0 * tolerance);
        let same =
            |other: &&(f64, u32)| distance(at(vertex), at(other.1)) <= tolerance.min(tolerances[other.1 as usize]);
        // That one finds the next in turn.
        near.find(same).into_iter().for_each(|other| _ = places.join(vertex, other.1));
    }
    places
}

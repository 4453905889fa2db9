//! Joining parts of a mesh whose facets coincide but have nodes of their own.

use std::collections::{BTreeMap, BTreeSet};

use super::contact::{Contact, Contacts, TOUCHING};
use super::{FACETS, Findings, Purpose, folds, located};
use crate::mesh::classes::Classes;
use crate::mesh::construct::Built;
use crate::mesh::geometry::{OBLIQUE, distance, inner, length};
use crate::mesh::subdivide::Simplex;
use crate::mesh::{Facet, Mesh, MixedMesh, NONE, sorted};

/// Copies of a node differ by at most this fraction of their coordinates, as they do if a file has six digits.
const ROUNDED: f64 = 1e-5;

/// The facets that lie flat against other cells, each with whether it is open: not meant as a wall.
fn touching<'a>(mesh: &'a Mesh, contacts: &Contacts, purpose: &dyn Purpose) -> (Vec<&'a Facet>, Vec<bool>) {
    let meant = std::cell::LazyCell::new(|| contacts.deliberate(mesh, purpose));
    let flat = contacts.facets.iter().filter(|contact| matches!(contact.1, Contact::Slit | Contact::Seam));
    flat.map(|&(facet, _)| (&mesh.boundary[facet], !meant[facet])).unzip()
}

/// Where the two sides of a seam cut the same parallelogram along different diagonals, those diagonals. With a vertex at
/// their common middle, the sides match.
pub(super) fn crossing_edges(mesh: &Mesh, contacts: &Contacts, purpose: &dyn Purpose) -> Vec<Simplex> {
    let (facets, is_open) = touching(mesh, contacts, purpose);
    let open: Vec<&Facet> = facets.into_iter().zip(is_open).filter_map(|(facet, open)| open.then_some(facet)).collect();
    if open.is_empty() || mesh.dim == 2 {
        return Vec::new();
    }
    let (mut places, mut at_place) = (coincident(mesh, &open), BTreeMap::<u32, BTreeSet<usize>>::new());
    open.iter()
        .flat_map(|facet| facet.nodes(mesh))
        .for_each(|node| _ = at_place.entry(places.of(node as u32)).or_default().insert(node));
    let mut crossing = Vec::new();
    for nodes in at_place.values() {
        let edges: Vec<[u32; 2]> =
            nodes.iter().filter_map(|node| Some(mesh.edges[node.checked_sub(mesh.vertices)?])).collect();
        let ends: BTreeSet<u32> = edges.as_flattened().iter().map(|&end| places.of(end)).collect();
        if edges.len() == 2 && ends.len() == 4 && ends.iter().all(|end| at_place[end].len() > 1) {
            crossing.extend(edges.iter().map(|ends| Simplex::from_slice(ends)));
        }
    }
    crossing
}

/// The mesh that `source` makes once its seams are closed, if it has any and that gives a sound mesh.
pub(super) fn joined(
    mut source: MixedMesh,
    Built { mesh, vertex_of, .. }: &Built,
    contacts: &Contacts,
    purpose: &dyn Purpose,
    findings: &mut Findings,
) -> Option<Built> {
    let (facets, is_open) = touching(mesh, contacts, purpose);
    let mut places = is_open.contains(&true).then(|| coincident(mesh, &facets))?;
    let (mut merged, mut midpoints) = (Classes::new(mesh.vertices), Vec::new());
    for [first, second] in twins_to_join(mesh, &facets, &is_open, &mut places) {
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
    let joined = folds::unfolded(&source.cut()).ok()?;
    findings.notes.push(format!(
        "parts of the mesh were joined where their nodes coincide ({}); to keep a wall there, put it in a physical group",
        located(mesh, midpoints.into_iter(), FACETS)
    ));
    Some(joined)
}

/// The pairs of open facets that coincide, in the seams that can be closed whole. To close a seam in part would make a
/// sieve of it, and one that ends inside the domain is a thin plate.
fn twins_to_join<'a>(mesh: &Mesh, facets: &[&'a Facet], is_open: &[bool], places: &mut Classes) -> Vec<[&'a Facet; 2]> {
    let key = |index: usize| (sorted::<3>(facets[index].corners(mesh).map(|corner| places.of(corner))), index);
    let mut keyed: Vec<_> = (0..facets.len()).map(key).collect();
    keyed.sort_unstable();
    // How many sides of the boundary end in each vertex, less those that touch.
    let mut others = vec![0i32; mesh.vertices];
    let sides = mesh.boundary.iter().map(|facet| (facet, 1)).chain(facets.iter().map(|&facet| (facet, -1)));
    sides.for_each(|(facet, count)| facet.corners(mesh).for_each(|corner| others[corner as usize] += count));

    let (mut seams, mut pairs, mut faults) = (Classes::new(mesh.vertices), Vec::new(), Vec::new());
    for same in keyed.chunk_by(|a, b| a.0 == b.0).filter(|same| same.iter().all(|facet| is_open[facet.1])) {
        let corners = &same[0].0[..mesh.dim];
        corners.iter().for_each(|&corner| _ = seams.join(corners[0], corner));
        let is_tip = |corner: u32, twin: usize| {
            others[corner as usize] == 0 && facets[twin].corners(mesh).any(|own| own == corner)
        };
        match *same {
            [(_, a), (_, b)] if !facets[a].corners(mesh).any(|corner| is_tip(corner, b)) => {
                pairs.push((corners[0], [facets[a], facets[b]]));
            }
            _ => faults.push(corners[0]),
        }
    }
    let faulty: BTreeSet<u32> = faults.into_iter().map(|corner| seams.of(corner)).collect();
    pairs.into_iter().filter(|pair| !faulty.contains(&seams.of(pair.0))).map(|pair| pair.1).collect()
}

/// The mesh's nodes, with those of `facets` that are in one place in one class.
fn coincident(mesh: &Mesh, facets: &[&Facet]) -> Classes {
    let (mut tolerances, diameter) = (vec![f64::INFINITY; mesh.points.len()], mesh.diameter());
    let at = |node: u32| &mesh.points[node as usize];
    for facet in facets {
        for node in facet.nodes(mesh) {
            let own = (TOUCHING * facet.extent(mesh)[0]).min(ROUNDED * diameter.max(length(&mesh.points[node])));
            tolerances[node] = own.min(tolerances[node]);
        }
    }
    let nodes = (0..mesh.points.len() as u32).filter(|&node| tolerances[node as usize].is_finite());
    let mut nodes: Vec<(f64, u32)> = nodes.map(|node| (inner(at(node), &OBLIQUE), node)).collect();
    nodes.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut places = Classes::new(mesh.points.len());
    for (index, &(height, node)) in nodes.iter().enumerate() {
        let tolerance = tolerances[node as usize];
        let mut near = nodes[index + 1..].iter().take_while(|other| other.0 - height <= 2.0 * tolerance);
        let same = |other: &&(f64, u32)| distance(at(node), at(other.1)) <= tolerance.min(tolerances[other.1 as usize]);
        // That one finds the next in turn.
        near.find(same).into_iter().for_each(|other| _ = places.join(node, other.1));
    }
    places
}

//! Cells whose free velocities are too few to determine a linear pressure are split at their centres.
//!
//! A pressure q is undetermined if (q, div v) = 0 for every free quadratic velocity v. Each free edge gives one vector
//! equation. Its component along the edge says that q is the same at both ends. The others tie further vertices to
//! those, where they are independent. Vertices that end up in different classes can differ unseen.

use smallvec::SmallVec;

use super::{CELLS, Findings, Purpose, centres, located, rebuilt};
use crate::algebra::simd::LANES;
use crate::mesh::classes::Classes;
use crate::mesh::geometry::{determinant, inner, length, minus, plus, unit};
use crate::mesh::subdivide::Simplex;
use crate::mesh::{Mesh, Point};

/// An equation that depends on the others up to this fraction would magnify errors too much to count.
const INDEPENDENT: f64 = 1e-3;

pub(crate) fn with_determined_pressure(
    mesh: Mesh,
    purpose: &dyn Purpose,
    findings: &mut Findings,
) -> Result<Mesh, String> {
    let cells = purpose.held(&mesh).map_or(Vec::new(), |held| to_split(&mesh, &held));
    if cells.is_empty() {
        return Ok(mesh);
    }
    findings.notes.push(format!(
        "cells with too few free nodes to determine their pressure were split at their centres ({})",
        located(&mesh, centres(&mesh, &cells), CELLS)
    ));
    rebuilt(
        &mesh.subdivided(&cells.iter().map(|&cell| Simplex::from_slice(mesh.corners(cell))).collect::<Vec<_>>()),
        findings,
    )
}

fn to_split(mesh: &Mesh, held: &[bool]) -> Vec<usize> {
    let mut fixed = vec![false; mesh.points.len()];
    let facets = mesh.boundary.iter().zip(held).filter(|facet| *facet.1);
    facets.flat_map(|facet| facet.0.nodes(mesh)).for_each(|node| fixed[node] = true);
    // The last item stands for the pressure zero outside an open boundary.
    let mut classes = Classes::new(mesh.vertices + 1);
    let edges = || mesh.edges.iter().zip(mesh.vertices..);
    edges().filter(|edge| !fixed[edge.1]).for_each(|(&[a, b], _)| _ = classes.join(a, b));

    let apart = edges().filter(|&(&[a, b], node)| fixed[node] && classes.of(a) != classes.of(b));
    let mut doubtful: Vec<usize> = apart.flat_map(|edge| mesh.cells_around(edge.1)).collect();
    doubtful.sort_unstable();
    doubtful.dedup();
    let is_mixed = |classes: &mut Classes, cell: usize| {
        mesh.corners(cell).windows(2).any(|pair| classes.of(pair[0]) != classes.of(pair[1]))
    };
    loop {
        let mut gained = false;
        doubtful.retain(|&cell| {
            for &node in mesh.cell(cell)[mesh.dim + 1..].iter().filter(|&&node| !fixed[node as usize]) {
                gained |= is_mixed(&mut classes, cell) && tie(mesh, node as usize, &mut classes);
            }
            is_mixed(&mut classes, cell)
        });
        if !gained {
            break;
        }
        // Sweeps in both directions follow a chain of cells to its end.
        doubtful.reverse();
    }

    // A centre has a free edge to each corner.
    let size = |cell: usize| determinant(&mesh.points, mesh.corners(cell)).abs();
    doubtful.sort_by(|&a, &b| size(b).total_cmp(&size(a)).then(a.cmp(&b)));
    doubtful.retain(|&cell| mesh.corners(cell).windows(2).filter(|pair| classes.join(pair[0], pair[1])).count() > 0);
    doubtful
}

/// Joins to a free edge's class those that its equation determines, and tells whether there were any.
fn tie(mesh: &Mesh, node: usize, classes: &mut Classes) -> bool {
    let (ends, mut frame) = (mesh.edges[node - mesh.vertices], None);
    // For each class its coefficient, and the sum of the lengths of that coefficient's terms.
    let mut terms = SmallVec::<[(u32, Point, f64); 8]>::new();
    for cell in mesh.cells_around(node) {
        let (corners, lane) = (mesh.corners(cell), cell % LANES);
        // Components along one cell's edges make the test the same for stretched cells as for regular ones.
        let along = |k: usize| minus(&mesh.points[corners[k] as usize], &mesh.points[corners[0] as usize]);
        let frame: &[Point; 3] =
            frame.get_or_insert_with(|| [1, 2, 3].map(|k| if k <= mesh.dim { along(k) } else { [0.0; 3] }));
        let at = mesh.batch(cell / LANES).straightened().at(&([0.0; 4], 1.0));
        let [a, b] = ends.map(|end| {
            let slope = at.gradients[corners.iter().position(|&corner| corner == end).unwrap_or(0)].map(|x| x.0[lane]);
            frame.map(|edge| at.weight.0[lane] * inner(&edge, &slope))
        });
        // ∫ λ ∇(λa λb) is in proportion to ∇λa + ∇λb for any other corner's λ. The ends' terms are not needed.
        let sum = plus(&a, 1.0, &b);
        let outside = (mesh.vertices as u32, -(mesh.dim as f64) - 2.0);
        for (item, factor) in corners.iter().map(|&corner| (corner, 1.0)).chain([outside]) {
            let class = classes.of(item);
            let index = terms.iter().position(|term| term.0 == class).unwrap_or(terms.len());
            terms.resize(terms.len().max(index + 1), (class, [0.0; 3], 0.0));
            terms[index] = (class, plus(&terms[index].1, factor, &sum), terms[index].2 + factor.abs() * length(&sum));
        }
    }
    let own = classes.of(ends[0]);
    terms.retain(|term| term.0 != own);
    let determined = terms.iter().filter(|term| {
        let mut basis = SmallVec::<[Point; 3]>::new();
        let rest = |basis: &[Point], vector: &Point| {
            basis.iter().fold(*vector, |rest, axis| plus(&rest, -inner(&rest, axis), axis))
        };
        for other in terms.iter().filter(|other| other.0 != term.0) {
            let new = rest(&basis, &other.1);
            basis.extend((length(&new) > 1e-9 * other.2).then(|| unit(&new)));
        }
        length(&rest(&basis, &term.1)) > INDEPENDENT * term.2
    });
    determined.filter(|term| classes.join(own, term.0)).count() > 0
}

//! Curved cells that fold over themselves are straightened.

use super::{CELLS, Findings, centres, located};
use crate::mesh::construct::Built;
use crate::mesh::geometry::mean;
use crate::mesh::{Mesh, MeshDescription};

/// The mesh with no folded cell. Its list of them holds those that were straightened.
pub(super) fn unfolded(source: &MeshDescription) -> Result<Built, String> {
    let mut built = Built::new(source)?;
    let (mesh, mut next) = (&mut built.mesh, 0);
    // A neighbour loses the bulge of the edges that it shares, and may fold in turn. A straight cell never does.
    while let Some(&cell) = built.folded.get(next) {
        for local in mesh.dim + 1..mesh.cell(cell).len() {
            let node = mesh.cell(cell)[local];
            mesh.points[node as usize] = chord_middle(mesh, node);
        }
        next += 1;
        if next == built.folded.len() {
            let edges = built.folded.iter().flat_map(|&cell| &mesh.cell(cell)[mesh.dim + 1..]);
            let mut near: Vec<usize> = edges.flat_map(|&node| mesh.cells_around(node as usize)).collect();
            near.sort_unstable();
            near.dedup();
            for &cell in &near {
                let is_bent = |&node: &u32| mesh.points[node as usize] != chord_middle(mesh, node);
                mesh.curved[cell] = mesh.cell(cell)[mesh.dim + 1..].iter().any(is_bent);
            }
            mesh.batches.mark_curved(&mesh.curved);
            built.folded.extend(mesh.folded(near.into_iter()));
        }
    }
    Ok(built)
}

fn chord_middle(mesh: &Mesh, node: u32) -> crate::mesh::Point {
    mean(mesh.edges[node as usize - mesh.vertices].iter().map(|&end| mesh.points[end as usize]))
}

pub(super) fn reported(Built { mesh, folded, .. }: Built, findings: &mut Findings) -> Mesh {
    if !folded.is_empty() {
        findings.warnings.push(format!(
            "folded curved cells were straightened, so the wall is less exact there ({}); refine there, or export with \
             Mesh.HighOrderOptimize = 2",
            located(&mesh, centres(&mesh, &folded), CELLS)
        ));
    }
    mesh
}

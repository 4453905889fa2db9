//! Uniform refinement. The nodes of a mesh become the vertices of the next.

use super::{EDGES, Mesh, MeshDescription, TaggedFacet, sorted};

const TRIANGLES: [[usize; 3]; 4] = [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]];
const CORNER_TETRAHEDRA: [[usize; 4]; 4] = [[0, 4, 6, 7], [4, 1, 5, 8], [6, 5, 2, 9], [7, 8, 9, 3]];
/// The three diagonals of the octahedron that remains between the corner tetrahedra.
const DIAGONALS: [[usize; 2]; 3] = [[4, 9], [5, 7], [6, 8]];

impl Mesh {
    /// Each triangle cut into four, or each tetrahedron into eight. Curved cells keep their shape.
    pub fn refined(&self) -> MeshDescription {
        let dim = self.dim;
        let regions = self.regions.inherited((0..self.cell_count() << dim).map(|child| child >> dim));
        let mut fine = MeshDescription { regions, ..self.outline() };
        let curved = self.is_curved();
        for cell in 0..self.cell_count() {
            let nodes = self.cell(cell);
            for child in self.children(nodes).chunks_exact(dim + 1) {
                fine.cells.extend(child.iter().map(|&local| nodes[local]));
                for ends in EDGES[..nodes.len() - dim - 1].iter().filter(|_| curved) {
                    let mut coordinates = [0.0; 4];
                    for local in ends.map(|end| child[end]) {
                        let corners = local.checked_sub(dim + 1).map_or([local; 2], |edge| EDGES[edge]);
                        corners.iter().for_each(|&corner| coordinates[corner] += 0.25);
                    }
                    fine.midside.push(fine.points.len() as u32);
                    fine.points.push(self.position(cell, &coordinates));
                }
            }
        }
        for facet in self.tagged() {
            let nodes = self.cell(facet.cell);
            let on_facet: Vec<usize> = facet.nodes(self).collect();
            for child in self.children(nodes).chunks_exact(dim + 1) {
                let shared: Vec<u32> = child
                    .iter()
                    .map(|&local| nodes[local])
                    .filter(|&node| on_facet.contains(&(node as usize)))
                    .collect();
                if shared.len() == dim {
                    let corners = sorted(shared);
                    fine.facets.extend(facet.groups.iter().map(|&group| TaggedFacet { corners, group }));
                }
            }
        }
        fine
    }

    /// The local nodes of all children. Cutting along the shortest diagonal keeps tetrahedra well shaped.
    fn children(&self, nodes: &[u32]) -> smallvec::SmallVec<[usize; 32]> {
        if self.dim == 2 {
            return TRIANGLES.as_flattened().into();
        }
        let length = |diagonal: usize| {
            let [a, b] = DIAGONALS[diagonal].map(|local| self.points[nodes[local] as usize]);
            (0..3).map(|k| (a[k] - b[k]).powi(2)).sum::<f64>()
        };
        let shortest = (0..3).min_by(|&a, &b| length(a).total_cmp(&length(b))).unwrap_or(0);
        let [[top, bottom], first, second] = [0, 1, 2].map(|k| DIAGONALS[(shortest + k) % 3]);
        let inner = first.into_iter().flat_map(|a| second.into_iter().flat_map(move |b| [top, bottom, a, b]));
        CORNER_TETRAHEDRA.as_flattened().iter().copied().chain(inner).collect()
    }
}

//! Describing a mesh again with a few changes: new vertices at the centres of edges, facets or cells, or other corners.

use std::collections::HashMap;

use smallvec::{SmallVec, smallvec};

use super::{EDGES, Facet, Mesh, MeshDescription, NONE, TaggedFacet, sorted};

/// The vertices of an edge, a facet or a cell.
pub(super) type Simplex = SmallVec<[u32; 4]>;

/// A part of a cell: each corner's point, and its barycentric coordinates in the cell.
type Part = SmallVec<[(u32, [f64; 4]); 4]>;

impl Mesh {
    /// The groups and the plane, with the nodes as points but no cells.
    pub(super) fn outline(&self) -> MeshDescription {
        let group_names = self.groups.iter().filter_map(|(tag, name)| Some((*tag, name.clone()?))).collect();
        MeshDescription {
            dim: self.dim,
            points: self.points.clone(),
            group_names,
            plane: self.plane,
            ..Default::default()
        }
    }

    /// The sides of cells that are in some group.
    pub(super) fn tagged(&self) -> impl Iterator<Item = &Facet> {
        self.boundary.iter().chain(self.inner.as_flattened()).filter(|facet| !facet.groups.is_empty())
    }

    /// The same cells in the same order, with the point `corner(cell, vertex)` for each corner. The points are the nodes.
    pub(super) fn described(&self, corner: impl Fn(usize, u32) -> u32) -> MeshDescription {
        let (mut mesh, cells) =
            (MeshDescription { regions: self.regions.clone(), ..self.outline() }, 0..self.cell_count());
        let corner = &corner;
        mesh.cells =
            cells.clone().flat_map(|cell| self.corners(cell).iter().map(move |&own| corner(cell, own))).collect();
        if self.is_curved() {
            mesh.midside = cells.flat_map(|cell| &self.cell(cell)[self.dim + 1..]).copied().collect();
        }
        for facet in self.tagged() {
            let corners = sorted(facet.corners(self).map(|own| corner(facet.cell, own)));
            mesh.facets.extend(facet.groups.iter().map(|&group| TaggedFacet { corners, group }));
        }
        mesh
    }

    /// With a new vertex at the centre of each of these simplices, joined to the corners of the cells that hold it. Cells
    /// match across their sides, as each takes the centres in the same order. Curved cells keep their shape.
    pub(super) fn subdivided(&self, simplices: &[Simplex]) -> MeshDescription {
        let (mut mesh, curved) = (self.outline(), self.is_curved());
        let mut parts = HashMap::<usize, Vec<Part>>::new();
        for simplex in simplices {
            let centre = mesh.points.len() as u32;
            for (count, cell) in self.cells_with(simplex).enumerate() {
                let share = |k: usize| self.corners(cell).get(k).is_some_and(|corner| simplex.contains(corner));
                let coordinates = std::array::from_fn(|k| f64::from(share(k)) / simplex.len() as f64);
                if count == 0 {
                    mesh.points.push(self.position(cell, &coordinates));
                }
                let parts = parts.entry(cell).or_insert_with(|| vec![self.whole(cell)]);
                *parts = parts.iter().flat_map(|part| split(part, simplex, (centre, coordinates))).collect();
            }
        }

        let parts_of = |cell: usize| -> SmallVec<[Part; 1]> {
            parts.get(&cell).map_or_else(|| smallvec![self.whole(cell)], |parts| parts.as_slice().into())
        };
        let mut parents = Vec::new();
        for (cell, part) in
            (0..self.cell_count()).flat_map(|cell| parts_of(cell).into_iter().map(move |part| (cell, part)))
        {
            parents.push(cell);
            mesh.cells.extend(part.iter().map(|corner| corner.0));
            for &[a, b] in EDGES[..3 * self.dim - 3].iter().filter(|_| curved) {
                mesh.midside.push(if self.curved[cell] { mesh.points.len() as u32 } else { NONE });
                if self.curved[cell] {
                    mesh.points
                        .push(self.position(cell, &std::array::from_fn(|k| 0.5 * (part[a].1[k] + part[b].1[k]))));
                }
            }
        }
        for facet in self.tagged() {
            for part in parts_of(facet.cell) {
                let on_facet = || part.iter().filter(|corner| corner.1[facet.opposite] == 0.0).map(|corner| corner.0);
                if on_facet().count() == self.dim {
                    mesh.facets
                        .extend(facet.groups.iter().map(|&group| TaggedFacet { corners: sorted(on_facet()), group }));
                }
            }
        }
        MeshDescription { regions: self.regions.inherited(parents.into_iter()), ..mesh }
    }

    fn whole(&self, cell: usize) -> Part {
        let corners = self.corners(cell).iter().enumerate();
        corners.map(|(own, &corner)| (corner, std::array::from_fn(|k| f64::from(k == own)))).collect()
    }
}

/// If `part` has all corners of `simplex`, one part for each, in which `centre` replaces it.
fn split(part: &Part, simplex: &[u32], centre: (u32, [f64; 4])) -> Vec<Part> {
    if !simplex.iter().all(|&vertex| part.iter().any(|corner| corner.0 == vertex)) {
        return vec![part.clone()];
    }
    simplex.iter().map(|&vertex| part.iter().map(|&own| if own.0 == vertex { centre } else { own }).collect()).collect()
}

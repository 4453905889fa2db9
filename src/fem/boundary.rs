//! The boundary facets of a mesh, and their groups.

use smallvec::SmallVec;

use super::numbering::Incidence;
use super::{EDGES, Mesh, MeshDescription, Point, quadrature, show_point};
use crate::algebra::parallel;
use crate::algebra::simd::LANES;

/// The side of a cell that lies opposite one of its corners.
#[derive(Clone, Debug)]
pub(crate) struct Facet {
    pub cell: usize,
    pub opposite: usize,
    pub groups: SmallVec<[i64; 2]>,
}

/// A quadrature point on a facet.
pub(crate) struct FacetPoint {
    pub position: Point,
    /// The outward normal, as long as the point's share of the facet's area.
    pub normal: Point,
    /// The barycentric coordinates in the cell.
    pub coordinates: [f64; 4],
}

/// The facets that belong to one cell only. Tags on interior facets are dropped.
pub(super) fn find(
    source: &MeshDescription,
    simplices: &[u32],
    around: &Incidence,
    vertex_of: &[u32],
    vertices: &[Point],
) -> Result<Vec<Facet>, String> {
    const TASK: usize = 2048;
    let corners = source.dim + 1;
    // Each facet is looked at from its lowest vertex, so they come out in ascending order of their sorted corners.
    let found = parallel::collect(vertices.len().div_ceil(TASK), 1, |task| {
        let (mut single, mut sides) = (Vec::new(), Vec::new());
        for vertex in task * TASK..vertices.len().min((task + 1) * TASK) {
            sides.clear();
            for cell in around.of(vertex) {
                let simplex = &simplices[cell * corners..][..corners];
                for opposite in 0..corners {
                    let mut key = [u32::MAX; 3];
                    (1..corners).for_each(|k| key[k - 1] = simplex[(opposite + k) % corners]);
                    if key[0].min(key[1]).min(key[2]) as usize == vertex {
                        key.sort_unstable();
                        sides.push((key, cell, opposite));
                    }
                }
            }
            sides.sort_unstable_by_key(|side| side.0);
            for same in sides.chunk_by(|a, b| a.0 == b.0) {
                match same {
                    [side] => single.push(*side),
                    [_, _] => {}
                    _ => return Err(vertex),
                }
            }
        }
        Ok(single)
    });
    let found = found.into_iter().collect::<Result<Vec<_>, _>>().map_err(|vertex| {
        let place = show_point(&vertices[vertex], source.dim);
        format!(
            "more than two cells share a facet at {place}: cells overlap or are listed twice; mesh and export again"
        )
    })?;
    let found = found.concat();
    let mut facets: Vec<Facet> =
        found.iter().map(|&(_, cell, opposite)| Facet { cell, opposite, groups: SmallVec::new() }).collect();
    for tagged in &source.facets {
        let mut key = tagged.corners.map(|point| vertex_of.get(point as usize).copied().unwrap_or(u32::MAX));
        key.sort_unstable();
        if let Ok(index) = found.binary_search_by_key(&key, |side| side.0) {
            facets[index].groups.push(tagged.group);
        }
    }
    if facets.is_empty() {
        return Err("the mesh has no boundary: its cells are listed twice; mesh and export again".into());
    }
    Ok(facets)
}

/// The source's facet groups, by ascending tag.
pub(super) fn groups(source: &MeshDescription) -> Vec<(i64, Option<String>)> {
    let mut groups: std::collections::BTreeMap<_, _> = source.facets.iter().map(|facet| (facet.group, None)).collect();
    groups.extend(source.group_names.iter().map(|(tag, name)| (*tag, Some(name.clone()))));
    groups.into_iter().collect()
}

impl Facet {
    /// The corners, and then the edge nodes.
    pub fn nodes<'a>(&self, mesh: &'a Mesh) -> impl Iterator<Item = usize> + Clone + use<'a> {
        let (corners, opposite) = (mesh.dim + 1, self.opposite);
        let on_facet = move |local: usize| match local.checked_sub(corners) {
            None => local != opposite,
            Some(edge) => !EDGES[edge].contains(&opposite),
        };
        mesh.cell(self.cell)
            .iter()
            .enumerate()
            .filter(move |(local, _)| on_facet(*local))
            .map(|(_, &node)| node as usize)
    }

    /// The mean of the corners.
    pub fn midpoint(&self, mesh: &Mesh) -> Point {
        std::array::from_fn(|k| {
            self.nodes(mesh).take(mesh.dim).map(|node| mesh.points[node][k]).sum::<f64>() / mesh.dim as f64
        })
    }

    /// Maps a rule of dimension `dim − 1` onto the facet.
    pub fn quadrature(&self, mesh: &Mesh, rule: &[quadrature::Node]) -> impl Iterator<Item = FacetPoint> {
        let (batch, lane) = (mesh.batch(self.cell / LANES), self.cell % LANES);
        rule.iter().map(move |(on_facet, weight)| {
            let mut coordinates = [0.0; 4];
            (0..mesh.dim).for_each(|k| coordinates[(self.opposite + 1 + k) % (mesh.dim + 1)] = on_facet[k]);
            let at = batch.at(&(coordinates, *weight));
            // |∇λ| is one over the cell's height above the facet.
            let normal =
                at.gradients[self.opposite].map(|slope| -(mesh.dim as f64) * at.weight.0[lane] * slope.0[lane]);
            FacetPoint { position: mesh.position(self.cell, &coordinates), normal, coordinates }
        })
    }
}

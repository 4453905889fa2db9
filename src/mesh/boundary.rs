//! The sides of a mesh's cells: which lie on the boundary, and their groups.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use super::cell::{Order, node_coordinates};
use super::geometry::{cross, determinant, distance, length, mean, minus, unit};
use super::numbering::Incidence;
use super::plane::show_in_space;
use super::{EDGES, Mesh, MeshDescription, NONE, Point, quadrature, sorted};
use crate::algebra::parallel::{self, GRAIN};
use crate::algebra::simd::LANES;

/// The physical groups of a facet.
pub(crate) type Tags = SmallVec<[i64; 2]>;

/// The side of a cell that lies opposite one of its corners.
#[derive(Clone, Debug)]
pub(crate) struct Facet {
    pub cell: usize,
    pub opposite: usize,
    pub groups: Tags,
}

/// A quadrature point on a facet.
pub(crate) struct FacetPoint {
    pub position: Point,
    /// The outward normal, as long as the point's share of the facet's area.
    pub normal: Point,
    /// The barycentric coordinates in the cell.
    pub coordinates: [f64; 4],
}

/// What matching the cells' sides with one another and with the tagged facets gives.
pub(super) struct Sides {
    /// Those of one cell only.
    pub boundary: Vec<Facet>,
    /// The tagged ones of two cells.
    pub inner: Vec<[Facet; 2]>,
    /// The group and the midpoint of each tagged facet of no cell.
    pub strays: Vec<(i64, Point)>,
    /// Cells that lie on the same side of a facet as their neighbour.
    pub tangled: Vec<usize>,
}

pub(super) fn find(
    source: &MeshDescription,
    simplices: &[u32],
    around: &Incidence,
    vertex_of: &[u32],
    vertices: &[Point],
) -> Result<Sides, String> {
    let (dim, corners) = (source.dim, source.dim + 1);
    let (single, tangled) = unmatched(dim, simplices, around, vertices).map_err(|vertex| {
        let place = show_in_space(&vertices[vertex], dim, source.plane.as_ref());
        format!(
            "more than two cells share a facet at {place}: cells overlap or are listed twice; mesh and export again"
        )
    })?;
    if single.is_empty() {
        return Err("the mesh has no boundary: its cells are listed twice; mesh and export again".into());
    }
    let side = |cell: u32, opposite: u8| Facet { cell: cell as usize, opposite: opposite.into(), groups: Tags::new() };
    let mut boundary: Vec<Facet> = single.iter().map(|own| side(own.cell, own.opposite)).collect();
    let between = |key: &[u32; 3]| {
        let mut sides = (key[dim - 1] != NONE).then(|| around.of(key[0] as usize))?.filter_map(|cell| {
            let mut others = (0..corners).filter(|k| !key.contains(&simplices[cell * corners + k]));
            others.next().filter(|_| others.next().is_none()).map(|opposite| side(cell as u32, opposite as u8))
        });
        Some([sides.next()?, sides.next()?])
    };
    let (mut inner, mut strays) = (BTreeMap::new(), Vec::new());
    for tagged in &source.facets {
        let key = sorted(tagged.corners.map(|point| vertex_of.get(point as usize).copied().unwrap_or(NONE)));
        let sides = match single.binary_search_by_key(&key, |side| side.corners) {
            Ok(index) => &mut boundary[index..=index],
            Err(_) => between(&key).map_or(&mut [][..], |sides| inner.entry(key).or_insert(sides)),
        };
        let midpoint = || mean(tagged.corners[..dim].iter().map(|&point| source.points[point as usize]));
        strays.extend(sides.is_empty().then(|| (tagged.group, midpoint())));
        sides
            .iter_mut()
            .filter(|side| !side.groups.contains(&tagged.group))
            .for_each(|side| side.groups.push(tagged.group));
    }
    Ok(Sides { boundary, inner: inner.into_values().collect(), strays, tangled })
}

#[derive(Clone, Copy)]
struct Side {
    /// In rising order.
    corners: [u32; 3],
    cell: u32,
    opposite: u8,
    /// On which side of those corners the cell lies.
    above: bool,
}

/// The sides of one cell only, by rising corners; and the tangled cells. The error is a vertex of a side of three cells.
fn unmatched(
    dim: usize,
    simplices: &[u32],
    around: &Incidence,
    vertices: &[Point],
) -> Result<(Vec<Side>, Vec<usize>), usize> {
    const TASK: usize = 2048;
    // Each cell's corners in rising order with their local numbers, and its orientation in that order.
    let rising = parallel::collect(simplices.len() / (dim + 1), GRAIN, |cell| {
        let simplex = &simplices[cell * (dim + 1)..][..=dim];
        let mut local = [0u8; 4];
        (0..=dim).for_each(|k| local[simplex.iter().filter(|&&other| other < simplex[k]).count()] = k as u8);
        (local, determinant(vertices, &local.map(|k| simplex[k as usize])[..=dim]) > 0.0)
    });
    // Each side is looked at from its lowest vertex.
    let found = parallel::collect(vertices.len().div_ceil(TASK), 1, |task| {
        let (mut single, mut tangled, mut sides) = (Vec::new(), Vec::new(), Vec::new());
        for vertex in task * TASK..vertices.len().min((task + 1) * TASK) {
            sides.clear();
            for cell in around.of(vertex) {
                let (local, positive) = rising[cell];
                let corner = |k: usize| if k <= dim { simplices[cell * (dim + 1) + local[k] as usize] } else { NONE };
                let left_out = match vertex as u32 {
                    lowest if lowest == corner(0) => 1..dim + 1,
                    lowest if lowest == corner(1) => 0..1,
                    _ => continue,
                };
                sides.extend(left_out.map(|out| Side {
                    corners: [0, 1, 2].map(|k| corner(k + usize::from(k >= out))),
                    cell: cell as u32,
                    opposite: local[out],
                    above: positive == (out % 2 == 0),
                }));
            }
            sides.sort_unstable_by_key(|side| u64::from(side.corners[1]) << 32 | u64::from(side.corners[2]));
            for same in sides.chunk_by(|a, b| a.corners == b.corners) {
                match same {
                    [side] => single.push(*side),
                    [a, b] => tangled.extend((a.above == b.above).then_some(a.cell as usize)),
                    _ => return Err(vertex),
                }
            }
        }
        Ok((single, tangled))
    });
    let (single, tangled): (Vec<_>, Vec<_>) = found.into_iter().collect::<Result<_, _>>()?;
    Ok((single.concat(), tangled.concat()))
}

/// The source's facet groups, by ascending tag.
pub(super) fn groups(source: &MeshDescription) -> Vec<(i64, Option<String>)> {
    let mut groups: BTreeMap<_, _> = source.facets.iter().map(|facet| (facet.group, None)).collect();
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

    /// The [owners](Mesh::owner) of those.
    pub fn owners<'a>(&self, mesh: &'a Mesh) -> impl Iterator<Item = usize> + Clone + use<'a> {
        self.nodes(mesh).map(|node| mesh.owner(node))
    }

    /// The barycentric coordinates of those, in the cell.
    pub fn node_coordinates(&self, dim: usize) -> impl Iterator<Item = [f64; 4]> + use<> {
        let opposite = self.opposite;
        (0..Order::Quadratic.local_nodes(dim))
            .map(move |local| node_coordinates(dim, local))
            .filter(move |own| own[opposite] == 0.0)
    }

    /// The outward unit normal at these barycentric coordinates of the cell.
    pub fn normal(&self, mesh: &Mesh, coordinates: &[f64; 4]) -> Point {
        let slope = mesh.batch(self.cell / LANES).at(&(*coordinates, 1.0)).gradients[self.opposite];
        unit(&slope.map(|own| -own.0[self.cell % LANES]))
    }

    /// The barycentric coordinates of its centre, in the cell.
    pub fn centre(&self, dim: usize) -> [f64; 4] {
        std::array::from_fn(|k| f64::from(k <= dim && k != self.opposite) / dim as f64)
    }

    pub fn corners<'a>(&self, mesh: &'a Mesh) -> impl Iterator<Item = u32> + Clone + use<'a> {
        self.nodes(mesh).take(mesh.dim).map(|node| node as u32)
    }

    /// The mean of the corners.
    pub fn midpoint(&self, mesh: &Mesh) -> Point {
        mean(self.corners(mesh).map(|corner| mesh.points[corner as usize]))
    }

    /// The least width and the greatest length of the straight facet with the same corners.
    pub fn extent(&self, mesh: &Mesh) -> [f64; 2] {
        let corner = |k: usize| &mesh.points[mesh.cell(self.cell)[(self.opposite + k) % (mesh.dim + 1)] as usize];
        let [a, b, c] = [1, 2, mesh.dim].map(corner);
        let longest = distance(a, b).max(distance(b, c)).max(distance(a, c));
        [if mesh.dim == 2 { longest } else { length(&cross(&minus(b, a), &minus(c, a))) / longest }, longest]
    }

    /// Maps a rule of dimension `dim − 1` onto the facet.
    pub fn quadrature(&self, mesh: &Mesh, rule: &[quadrature::Node]) -> impl Iterator<Item = FacetPoint> {
        let (batch, lane) = (mesh.batch(self.cell / LANES), self.cell % LANES);
        rule.iter().map(move |node| {
            let at = batch.at(&quadrature::on_facet(mesh.dim, self.opposite, node));
            let coordinates = at.coordinates;
            // |∇λ| is one over the cell's height above the facet.
            let normal =
                at.gradients[self.opposite].map(|slope| -(mesh.dim as f64) * at.weight.0[lane] * slope.0[lane]);
            FacetPoint { position: mesh.position(self.cell, &coordinates), normal, coordinates }
        })
    }
}

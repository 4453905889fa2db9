//! From a description to a mesh: numbering, edges, and what is wrong with single cells.

use super::batch::Batches;
use super::boundary::{self, Sides};
use super::cell::Order;
use super::geometry::distance;
use super::numbering::{self, Incidence};
use super::plane::show_in_space;
use super::{EDGES, Mesh, MeshDescription, NONE, Point, quadrature};
use crate::algebra::parallel::{self, GRAIN};
use crate::algebra::simd::LANES;
use crate::algebra::sparse::Csr;

/// A cell is flat if its volume is below this times its longest edge to the power of the dimension.
const FLAT: f64 = 1e-13;
/// An edge is curved if its middle node is off centre by more than this fraction of its length.
const CURVED: f64 = 1e-8;

/// A mesh, and what building it has shown.
pub(super) struct Built {
    pub mesh: Mesh,
    /// The vertex of each point of the description, or [`NONE`].
    pub vertex_of: Vec<u32>,
    /// The curved cells that fold over themselves.
    pub folded: Vec<usize>,
    /// Cells that lie on the same side of a facet as their neighbour.
    pub tangled: Vec<usize>,
    /// The group and the midpoint of each tagged facet that is no side of a cell.
    pub strays: Vec<(i64, Point)>,
}

impl Mesh {
    /// Checks and renumbers a mesh, and repairs nothing. The error says what is wrong with it.
    pub fn new(source: &MeshDescription) -> Result<Self, String> {
        let Built { mesh, folded, .. } = Built::new(source)?;
        match folded.first() {
            Some(&cell) => Err(format!("the curved cell at {} folds over itself", mesh.show_cell(cell))),
            None => Ok(mesh),
        }
    }

    /// The place of a cell, for a message.
    pub(super) fn show_cell(&self, cell: usize) -> String {
        self.show(&self.position(cell, &self.centre()))
    }

    /// Those of these `cells`, in rising order, that fold over themselves.
    pub(super) fn folded(&self, cells: impl Iterator<Item = usize>) -> Vec<usize> {
        let curved: Vec<usize> = cells.filter(|&cell| self.curved[cell]).collect();
        let batches: Vec<&[usize]> = curved.chunk_by(|a, b| a / LANES == b / LANES).collect();
        let samples = quadrature::rule(self.dim, 5);
        let folds = parallel::collect(batches.len(), 256, |index| {
            let (batch, mut folded) = (self.batch(batches[index][0] / LANES), [false; LANES]);
            for at in samples.iter().map(|node| batch.at(node)) {
                (0..LANES).for_each(|lane| folded[lane] |= at.weight.0[lane] <= 0.0);
            }
            folded
        });
        let folded = batches
            .iter()
            .zip(folds)
            .flat_map(|(cells, folded)| cells.iter().filter(move |&cell| folded[cell % LANES]));
        folded.copied().collect()
    }

    fn refuse_flat_cells(&self) -> Result<(), String> {
        let flat = parallel::collect(self.batch_count(), 256, |index| {
            let batch = self.batch(index);
            let is_flat = |&lane: &usize| {
                let volume = batch.volume().0[lane];
                !(volume > FLAT * self.longest_edge(batch.first + lane).powi(self.dim as i32) && volume.is_finite())
            };
            (0..batch.len).find(is_flat).map(|lane| batch.nodes[0][lane])
        });
        let first = flat.into_iter().flatten().next();
        first.map_or(Ok(()), |corner| Err(flat_cell(self.show(&self.points[corner as usize]), self.dim)))
    }
}

impl Built {
    pub fn new(source: &MeshDescription) -> Result<Self, String> {
        let (dim, corners, plane) = (source.dim, source.dim + 1, source.plane);
        let order = numbering::cell_order(source);
        if order.is_empty() {
            return Err("the mesh has no cells".into());
        }
        let (mut vertex_of, mut points) = (vec![NONE; source.points.len()], Vec::new());
        let mut simplices = Vec::with_capacity(source.cells.len());
        for &point in order.iter().flat_map(|&cell| &source.cells[cell as usize * corners..][..corners]) {
            if vertex_of[point as usize] == NONE {
                vertex_of[point as usize] = points.len() as u32;
                points.push(source.points[point as usize]);
            }
            simplices.push(vertex_of[point as usize]);
        }
        let vertices = points.len();
        if let Some(cell) = simplices.chunks_exact(corners).find(|c| (1..corners).any(|k| c[..k].contains(&c[k]))) {
            return Err(flat_cell(show_in_space(&points[cell[0] as usize], dim, plane.as_ref()), dim));
        }

        let around = Incidence::new(&simplices, corners, vertices);
        let (edges, cells) = with_edges(dim, &simplices, &around, vertices);
        let middle =
            |edge: usize| std::array::from_fn(|k| edges[edge].iter().map(|&end| 0.5 * points[end as usize][k]).sum());
        points.extend(parallel::collect(edges.len(), GRAIN, middle));
        let curved = bend(source, &order, &cells, &mut points);

        let (sides, (incidence, batches)) = parallel::both(
            || boundary::find(source, &simplices, &around, &vertex_of, &points[..vertices]),
            || {
                parallel::both(
                    || Incidence::new(&cells, Order::Quadratic.local_nodes(dim), points.len()),
                    || Batches::new(dim, &points, [&cells; 2], &curved),
                )
            },
        );
        let Sides { boundary, inner, strays, tangled } = sides?;
        let (groups, patterns) = (boundary::groups(source), Default::default());
        let regions = source.regions.inherited(order.iter().map(|&cell| cell as usize));
        #[rustfmt::skip]
        let mesh = Mesh {
            dim, points, vertices, edges, cells, curved, boundary, inner, groups, regions, plane, batches, incidence, patterns,
            radial: None, joins: None,
        };
        mesh.refuse_flat_cells()?;
        Ok(Self { folded: mesh.folded(0..mesh.cell_count()), mesh, vertex_of, tangled, strays })
    }
}

/// The ends of each edge, and the cells with their edges' nodes.
fn with_edges(dim: usize, simplices: &[u32], around: &Incidence, vertices: usize) -> (Vec<[u32; 2]>, Vec<u32>) {
    let (corners, stride) = (dim + 1, Order::Quadratic.local_nodes(dim));
    let simplex = |cell: usize| &simplices[cell * corners..][..corners];
    // Each edge is an entry in the row of its higher vertex, and takes that entry's number.
    let links = Csr::<f32>::from_rows(vertices, vertices, |vertex, row| {
        let neighbours = around.of(vertex).flat_map(simplex).map(|&other| other as usize);
        neighbours.filter(|&other| other < vertex).for_each(|other| row.add(other, 0.0));
    });
    let links = links.pattern();
    let edges = (0..vertices).flat_map(|high| links.row(high).iter().map(move |&low| [low, high as u32])).collect();
    let mut cells = vec![0; simplices.len() / corners * stride];
    parallel::update(&mut cells, stride * GRAIN, |piece, cells| {
        for (cell, nodes) in (piece.start / stride..).zip(cells.chunks_exact_mut(stride)) {
            nodes[..corners].copy_from_slice(simplex(cell));
            for (edge, [a, b]) in EDGES[..stride - corners].iter().enumerate() {
                let (low, high) = (nodes[*a].min(nodes[*b]), nodes[*a].max(nodes[*b]) as usize);
                let offset = links.row(high).iter().filter(|&&other| other < low).count();
                nodes[corners + edge] = (vertices + links.span(high).start + offset) as u32;
            }
        }
    });
    (edges, cells)
}

/// Moves the edges' nodes to where the source has them, and tells for each cell whether it is then curved.
fn bend(source: &MeshDescription, order: &[u32], cells: &[u32], points: &mut [Point]) -> Vec<bool> {
    let (corners, stride) = (source.dim + 1, Order::Quadratic.local_nodes(source.dim));
    if source.midside.is_empty() {
        return vec![false; order.len()];
    }
    let mut bent = vec![false; points.len()];
    for (nodes, &cell) in cells.chunks_exact(stride).zip(order) {
        let given = &source.midside[cell as usize * (stride - corners)..];
        for ((&node, &given), ends) in nodes[corners..].iter().zip(given).zip(EDGES).filter(|edge| *edge.0.1 != NONE) {
            let (node, given) = (node as usize, source.points[given as usize]);
            let [a, b] = ends.map(|end| points[nodes[end] as usize]);
            if distance(&given, &points[node]) > CURVED * distance(&a, &b) {
                (points[node], bent[node]) = (given, true);
            }
        }
    }
    parallel::collect(order.len(), GRAIN, |cell| cells[cell * stride..][..stride].iter().any(|&n| bent[n as usize]))
}

fn flat_cell(place: String, dim: usize) -> String {
    let measure = if dim == 2 { "area" } else { "volume" };
    format!(
        "the cell at {place} is flat (it has no {measure}); remove duplicate points (Coherence in Gmsh), then mesh and export again"
    )
}

//! A checked simplex mesh with the nodes of quadratic elements, laid out for SIMD kernels.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::OnceLock;

use super::batch::Batches;
use super::boundary::Facet;
use super::cell::Order;
use super::classes::Classes;
use super::couplings::Couplings;
use super::geometry::{bounding_box, distance};
use super::numbering::Incidence;
use super::periodic::Joins;
use super::{EDGES, Plane, Point, Regions, dot, plane};
use crate::algebra::parallel;
use crate::algebra::simd::LANES;
use crate::algebra::sparse::Csr;

/// Nodes are the vertices followed by the edges' middles, so linear elements use a prefix of them. Cells may have
/// either orientation.
pub(crate) struct Mesh {
    pub dim: usize,
    /// The position of every node.
    pub points: Vec<Point>,
    pub vertices: usize,
    /// The ends of each edge.
    pub edges: Vec<[u32; 2]>,
    /// The corners and then the edge nodes of each cell.
    pub cells: Vec<u32>,
    /// Whether each cell has a curved edge.
    pub curved: Vec<bool>,
    pub boundary: Vec<Facet>,
    /// The two sides of each facet that is in a group but not on the boundary.
    pub inner: Vec<[Facet; 2]>,
    /// The tag of every facet group in the source, and its name if it has one.
    pub groups: Vec<(i64, Option<String>)>,
    pub regions: Regions,
    /// Where a 2D mesh lies in space, if not in the x-y plane.
    pub plane: Option<Plane>,
    /// If the mesh stands for a body of revolution, the coordinate that is the distance from the axis. Every integral is then
    /// over that body.
    pub radial: Option<usize>,
    pub(super) joins: Option<Joins>,
    pub(super) batches: Batches,
    pub(super) incidence: Incidence,
    pub(super) patterns: [[OnceLock<Couplings>; 2]; 2],
}

impl Mesh {
    /// A point, for a message.
    pub fn show(&self, point: &Point) -> String {
        plane::show_in_space(point, self.dim, self.plane.as_ref())
    }

    /// Points of the mesh in the coordinates that the user knows.
    pub fn in_space<'a>(&self, points: &'a [Point]) -> std::borrow::Cow<'a, [Point]> {
        Plane::placed(self.plane.as_ref(), points)
    }

    /// The number of those coordinates.
    pub fn space_dim(&self) -> usize {
        if self.plane.is_some() { 3 } else { self.dim }
    }

    /// The name of a facet group, or else its number.
    pub fn group_name(&self, tag: i64) -> String {
        self.groups.iter().find(|group| group.0 == tag).and_then(|group| group.1.clone()).unwrap_or(tag.to_string())
    }

    #[inline(always)]
    pub fn corners(&self, cell: usize) -> &[u32] {
        &self.cell(cell)[..=self.dim]
    }

    /// The barycentric coordinates of a cell's centre.
    pub fn centre(&self) -> [f64; 4] {
        std::array::from_fn(|k| if k <= self.dim { 1.0 / (self.dim + 1) as f64 } else { 0.0 })
    }

    /// The cells that have all these vertices.
    pub fn cells_with<'a>(&'a self, vertices: &'a [u32]) -> impl Iterator<Item = usize> + 'a {
        let has_all = |cell: &usize| vertices[1..].iter().all(|vertex| self.corners(*cell).contains(vertex));
        self.cells_around(vertices[0] as usize).filter(has_all)
    }

    /// A cell's volume, or that of its body of revolution.
    pub fn cell_measure(&self, cell: usize) -> f64 {
        self.batch(cell / LANES).measure().0[cell % LANES]
    }

    pub fn cell_count(&self) -> usize {
        self.curved.len()
    }

    /// The nodes of a cell.
    #[inline(always)]
    pub fn cell(&self, cell: usize) -> &[u32] {
        let stride = Order::Quadratic.local_nodes(self.dim);
        &self.cells[cell * stride..][..stride]
    }

    pub fn cells_around(&self, node: usize) -> impl Iterator<Item = usize> + Clone {
        self.incidence.of(node)
    }

    /// The number of nodes that elements of this order use.
    pub fn nodes(&self, order: Order) -> usize {
        if order == Order::Linear { self.vertices } else { self.points.len() }
    }

    pub fn is_curved(&self) -> bool {
        self.curved.contains(&true)
    }

    /// The length of the bounding box's diagonal.
    pub fn diameter(&self) -> f64 {
        let [low, high] = bounding_box(self.points[..self.vertices].iter());
        distance(&low, &high)
    }

    /// The longest edge, and the largest ratio of a cell's longest edge to its least height.
    pub fn extremes(&self) -> [f64; 2] {
        let of_batches = parallel::collect(self.batch_count(), 256, |index| {
            let batch = self.batch(index);
            let slopes = batch.straightened().at(&([0.0; 4], 0.0)).gradients.map(|slope| dot(&slope, &slope));
            (0..batch.len).fold([0.0f64; 2], |[length, stretch], lane| {
                let own = self.longest_edge(index * LANES + lane);
                let steepest = slopes.iter().map(|square| square.0[lane]).fold(0.0, f64::max).sqrt();
                [length.max(own), stretch.max(own * steepest)]
            })
        });
        of_batches.into_iter().fold([0.0; 2], |most, own| [most[0].max(own[0]), most[1].max(own[1])])
    }

    pub fn longest_edge(&self, cell: usize) -> f64 {
        let nodes = self.cell(cell);
        let ends =
            EDGES[..nodes.len() - self.dim - 1].iter().map(|ends| ends.map(|end| &self.points[nodes[end] as usize]));
        ends.map(|[a, b]| distance(a, b)).fold(0.0, f64::max)
    }

    /// For each vertex, the number of the connected piece of the mesh that holds it; and the number of pieces.
    pub fn pieces(&self) -> (Vec<u32>, usize) {
        let mut pieces = Classes::new(self.vertices);
        self.edges.iter().for_each(|&[a, b]| _ = pieces.join(a, b));
        self.images()
            .take_while(|&node| node < self.vertices)
            .for_each(|node| _ = pieces.join(node as u32, self.owner(node) as u32));
        pieces.numbered()
    }

    /// The piece of each vertex, and the first vertex of each piece in which none is `fixed`.
    pub fn free_pieces(&self, fixed: &[bool]) -> (Vec<u32>, Vec<usize>) {
        let (piece_of, count) = self.pieces();
        let mut seen = vec![false; count];
        (0..self.vertices).filter(|&vertex| fixed[vertex]).for_each(|vertex| seen[piece_of[vertex] as usize] = true);
        let free = (0..self.vertices)
            .filter(|&vertex| !std::mem::replace(&mut seen[piece_of[vertex] as usize], true))
            .collect();
        (piece_of, free)
    }

    /// Whether it differs from `other` at most in the positions of its nodes.
    pub fn has_cells_of(&self, other: &Self) -> bool {
        self.cells == other.cells
    }

    /// For each vertex, the length of the shortest path along edges to a `source` vertex (Dijkstra's algorithm).
    pub fn distances_from(&self, source: impl Fn(usize) -> bool) -> Vec<f64> {
        let neighbours = self.pattern(Order::Linear, Order::Linear);
        let mut distances: Vec<f64> =
            (0..self.vertices).map(|vertex| if source(vertex) { 0.0 } else { f64::INFINITY }).collect();
        let on_rim =
            |&vertex: &usize| source(vertex) && neighbours.row(vertex).iter().any(|&other| !source(other as usize));
        // The bits of numbers that are not negative are ordered as the numbers are.
        let mut front: BinaryHeap<_> = (0..self.vertices).filter(on_rim).map(|vertex| Reverse((0, vertex))).collect();
        while let Some(Reverse((bits, vertex))) = front.pop() {
            for other in neighbours.row(vertex).iter().map(|&other| other as usize) {
                let through = f64::from_bits(bits) + distance(&self.points[vertex], &self.points[other]);
                if through < distances[other] {
                    distances[other] = through;
                    front.push(Reverse((through.to_bits(), other)));
                }
            }
        }
        distances
    }

    /// The embedding of linear elements in quadratic ones, without the `fixed` vertices.
    pub fn linear_in_quadratic(&self, fixed: &[bool]) -> Csr {
        let mut free = 0;
        let columns: Vec<usize> =
            (0..self.vertices).map(|vertex| (free, free += usize::from(!fixed[vertex])).0).collect();
        Csr::from_rows(self.points.len(), free, |node, row| {
            let ends =
                node.checked_sub(self.vertices).map_or([node; 2], |edge| self.edges[edge].map(|end| end as usize));
            ends.into_iter()
                .map(|end| self.owner(end))
                .filter(|&end| !fixed[end])
                .for_each(|end| row.add(columns[end], 0.5));
        })
    }
}

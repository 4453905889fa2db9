//! A checked simplex mesh with the nodes of quadratic elements, laid out for SIMD kernels.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::{Arc, OnceLock};

use super::boundary::{self, Facet};
use super::cell::{Batches, Order};
use super::numbering::{self, Incidence};
use super::{EDGES, MeshDescription, Point, dot, quadrature, show_point};
use crate::algebra::parallel::{self, GRAIN};
use crate::algebra::simd::LANES;
use crate::algebra::sparse::{Csr, Pattern};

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
    /// The tag of every facet group in the source, and its name if it has one.
    pub groups: Vec<(i64, Option<String>)>,
    pub(super) batches: Batches,
    incidence: Incidence,
    patterns: [[OnceLock<Arc<Pattern>>; 2]; 2],
}

/// A cell is flat if its volume is below this times its longest edge to the power of the dimension.
const FLAT: f64 = 1e-13;
/// An edge is curved if its middle node is off centre by more than this fraction of its length.
const CURVED: f64 = 1e-8;

fn distance(a: &Point, b: &Point) -> f64 {
    (0..3).map(|k| (a[k] - b[k]).powi(2)).sum::<f64>().sqrt()
}

impl Mesh {
    /// Checks and renumbers a mesh. The error says what is wrong with it.
    pub fn new(source: &MeshDescription) -> Result<Self, String> {
        let (dim, corners) = (source.dim, source.dim + 1);
        let order = numbering::cell_order(source);
        if order.is_empty() {
            return Err("the mesh has no cells".into());
        }
        let (mut vertex_of, mut points) = (vec![u32::MAX; source.points.len()], Vec::new());
        let mut simplices = Vec::with_capacity(source.cells.len());
        for &point in order.iter().flat_map(|&cell| &source.cells[cell as usize * corners..][..corners]) {
            if vertex_of[point as usize] == u32::MAX {
                vertex_of[point as usize] = points.len() as u32;
                points.push(source.points[point as usize]);
            }
            simplices.push(vertex_of[point as usize]);
        }
        let vertices = points.len();
        let simplex = |cell: usize| &simplices[cell * corners..][..corners];
        if let Some(cell) = simplices.chunks_exact(corners).find(|c| (1..corners).any(|k| c[..k].contains(&c[k]))) {
            return Err(flat_cell(&points[cell[0] as usize], dim));
        }

        // Each edge is an entry in the row of its higher vertex, and takes that entry's number.
        let around = Incidence::new(&simplices, corners, vertices);
        let links = Csr::<f32>::from_rows(vertices, vertices, |vertex, row| {
            let neighbours = around.of(vertex).flat_map(simplex).map(|&other| other as usize);
            neighbours.filter(|&other| other < vertex).for_each(|other| row.add(other, 0.0));
        });
        let links = links.pattern();
        let edges: Vec<[u32; 2]> =
            (0..vertices).flat_map(|high| links.row(high).iter().map(move |&low| [low, high as u32])).collect();
        let stride = Order::Quadratic.local_nodes(dim);
        let mut cells = vec![0; order.len() * stride];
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
        let middle =
            |edge: usize| std::array::from_fn(|k| edges[edge].iter().map(|&end| 0.5 * points[end as usize][k]).sum());
        points.extend(parallel::collect(edges.len(), GRAIN, middle));

        let mut bent = vec![false; points.len()];
        if !source.midside.is_empty() {
            for (nodes, &cell) in cells.chunks_exact(stride).zip(&order) {
                for (&node, &given) in
                    nodes[corners..].iter().zip(&source.midside[cell as usize * (stride - corners)..])
                {
                    let (node, given) = (node as usize, source.points[given as usize]);
                    let [a, b] = edges[node - vertices].map(|end| points[end as usize]);
                    if distance(&given, &points[node]) > CURVED * distance(&a, &b) {
                        (points[node], bent[node]) = (given, true);
                    }
                }
            }
        }
        let curved = parallel::collect(order.len(), GRAIN, |cell| {
            cells[cell * stride..][..stride].iter().any(|&n| bent[n as usize])
        });

        let (boundary, (incidence, batches)) = parallel::both(
            || boundary::find(source, &simplices, &around, &vertex_of, &points[..vertices]),
            || {
                parallel::both(
                    || Incidence::new(&cells, stride, points.len()),
                    || Batches::new(dim, &points, &cells, &curved),
                )
            },
        );
        let (boundary, groups, patterns) = (boundary?, boundary::groups(source), Default::default());
        let mesh = Self { dim, points, vertices, edges, cells, curved, boundary, groups, batches, incidence, patterns };
        mesh.check_cells().map(|()| mesh)
    }

    fn check_cells(&self) -> Result<(), String> {
        let samples = quadrature::rule(self.dim, 5);
        let faults = parallel::collect(self.batch_count(), 256, |index| {
            let batch = self.batch(index);
            (0..batch.len).find_map(|lane| {
                let nodes = self.cell(index * LANES + lane);
                let corner = |k: usize| &self.points[nodes[k] as usize];
                let volume = batch.volume().0[lane];
                if !(volume > FLAT * self.longest_edge(index * LANES + lane).powi(self.dim as i32) && volume.is_finite()) {
                    return Some(flat_cell(corner(0), self.dim));
                }
                let folded = batch.curved && samples.iter().any(|node| batch.at(node).weight.0[lane] <= 0.0);
                folded.then(|| {
                    let place = show_point(corner(0), self.dim);
                    format!("the curved cell at {place} folds over itself; refine there, or export with Mesh.HighOrderOptimize = 2")
                })
            })
        });
        faults.into_iter().flatten().next().map_or(Ok(()), Err)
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
        let [low, high] = numbering::bounding_box(self.points[..self.vertices].iter());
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

    /// The pairs of test and trial nodes that share a cell.
    pub fn pattern(&self, test: Order, trial: Order) -> Arc<Pattern> {
        let known = &self.patterns[test as usize][trial as usize];
        // Building takes all threads, so it must not happen under the cell's lock.
        known.get().cloned().unwrap_or_else(|| {
            let local = trial.local_nodes(self.dim);
            let pairs = Csr::<f32>::from_rows(self.nodes(test), self.nodes(trial), |node, row| {
                self.cells_around(node)
                    .flat_map(|cell| &self.cell(cell)[..local])
                    .for_each(|&other| row.add(other as usize, 0.0));
            });
            known.get_or_init(|| pairs.pattern().clone()).clone()
        })
    }

    /// For each vertex, the number of the connected piece of the mesh that holds it; and the number of pieces.
    pub fn pieces(&self) -> (Vec<u32>, usize) {
        let mut parent: Vec<u32> = (0..self.vertices as u32).collect();
        for edge in &self.edges {
            let [a, b] = edge.map(|mut vertex| {
                while parent[vertex as usize] != vertex {
                    parent[vertex as usize] = parent[parent[vertex as usize] as usize];
                    vertex = parent[vertex as usize];
                }
                vertex
            });
            parent[a.max(b) as usize] = a.min(b);
        }
        // Parents come before their children, so one pass turns parents into piece numbers.
        let mut count = 0;
        for vertex in 0..self.vertices {
            let root = parent[vertex] as usize == vertex;
            parent[vertex] = if root { count } else { parent[parent[vertex] as usize] };
            count += u32::from(root);
        }
        (parent, count as usize)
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
            ends.into_iter().filter(|&end| !fixed[end]).for_each(|end| row.add(columns[end], 0.5));
        })
    }
}

fn flat_cell(corner: &Point, dim: usize) -> String {
    let measure = if dim == 2 { "area" } else { "volume" };
    format!(
        "the cell at {} is flat (it has no {measure}); remove duplicate points (Coherence in Gmsh), then mesh and export again",
        show_point(corner, dim)
    )
}
